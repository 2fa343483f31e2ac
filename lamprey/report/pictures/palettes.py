"""The colours of cells, by the names that legends give them."""

from collections.abc import Mapping

from ca.errors import InputError, unknown_name

Palette = Mapping[str, str]

_SHARED = {
    "vacant": "#000000",
    "land": "#cfc8b8",
    "infected": "#ffffff",
    "free nursery": "#000000",
    "no nursery": "#6f8fa8",
    "competitor": "#606468",
}
_LAKE = {
    "page": "#ffffff",
    "shore": "#f3efe2",
    "lake": "#b5dcf5",
    "fish": "#5fa3d6",
    "ink": "#1d2329",
    "rim": "#7a7466",
}
_LAKE |= {"lampreys": "#7d1f10", "male lamprey": "#14181c", "female lamprey": "#d92b04"}
_LAKE |= {"larvae": "#e69f00", "treated": "#7b2fbe"}
"""A lake's map is the same in every palette: its signs differ in shape and lightness as well as in hue."""


def _palette(prey: str, male: str, female: str, sterile: str, larva: str) -> Palette:
    water = {"prey": prey, "male": male, "female": female, "sterile male": sterile}
    return _SHARED | _LAKE | water | {"unsexed larva": larva, "male larva": male, "female larva": female}


PALETTES = {
    "paper": _palette("#e02020", "#18c018", "#2858ff", "#b040e0", "#f09838"),
    "colour-blind": _palette("#d55e00", "#009e73", "#56b4e9", "#f0e442", "#e69f00"),  # Okabe and Ito's
}
TRAIT_COLOURS = ("#009e73", "#cc79a7", "#0072b2", "#e69f00", "#d55e00", "#56b4e9", "#000000", "#999999")
_CELL_OF = {"prey": "prey", "males": "male", "females": "female", "larvae": "unsexed larva"}
_CELL_OF |= {"sterile_males": "sterile male", "competitors": "competitor", "parasites": "infected"}
_SIGN_OF = {"prey": "fish", "males": "male lamprey", "females": "female lamprey", "larvae": "larvae"}
_TOO_PALE_FOR_A_LINE = {"#ffffff": "#cc79a7", "#f0e442": "#a89c00"}


def check_palette(name: str) -> None:
    if name not in PALETTES:
        raise InputError(unknown_name("palette", name, PALETTES))


def curve_colour(palette: Palette, population: str, in_lake: bool = False) -> str:
    """Return the colour of a population's curve on white, as near to that of its cells as stays legible."""
    colour = palette[(_CELL_OF | _SIGN_OF if in_lake else _CELL_OF)[population]]
    return _TOO_PALE_FOR_A_LINE.get(colour, colour)
