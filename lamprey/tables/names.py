"""Column names: what does not count in them, and the units that they state."""

import re
from collections.abc import Iterable, Mapping
from unicodedata import normalize


def _spellings(sizes: Mapping[str, float]) -> dict[str, float]:
    return {word + plural: size for words, size in sizes.items() for word in words.split() for plural in ("", "s")}


MILLIMETRES = _spellings(
    {
        "mm millimetre millimeter": 1,
        "cm centimetre centimeter": 10,
        "dm": 100,
        "m metre meter": 1000,
        "\u03bcm um micron": 0.001,
        "in inch inche": 25.4,
        "ft foot feet": 304.8,
        "km kilometre kilometer": 1e6,
        "mi mile": 1_609_344,
    }
)
YEARS = _spellings(
    {"year yr y": 1, "month mo": 1 / 12, "week wk": 1 / 52, "day d": 1 / 365.25, "hour hr h": 1 / 365.25 / 24}
)
MASSES = _spellings({"mg": 0.001, "g gram": 1, "kg": 1000})
SQUARE_METRES = _spellings({"m2": 1, "ha hectare": 1e4, "km2": 1e6, "acre": 4046.8564224, "ft2": 0.09290304})
UNITS = {*MILLIMETRES, *YEARS, *MASSES, *SQUARE_METRES}
MULTIPLES = {
    r"hundreds|\b100s|[x\u00d7*] ?100\b(?![,. ]0)": 1e2,
    r"million|\bmio\b|(?<!\d)1([,. ]?000){2}(?![,. ]?0)|10(\^6|⁶)|\b1e\+?0?6|\bm ?[$€£]|[$€£] ?m\b": 1e6,
    r"thousand|(?<![\d,.])['\u2019]?(1[,. ]?)?000(?![,. ]?0)|10(\^3|³)|\b1e\+?0?3|^k$|\bk ?[$€£]|[$€£] ?k\b": 1e3,
}
TWIN = re.compile(r" \(column \d+\)$")
"""What tells apart columns that a file gives one name."""
BRACKETED = re.compile(r"(.*?)\s*[(\[\uff08](.*)[)\]\uff09]\s*(.*)")
TRAILING = re.compile(r"(.+?)(?:[\s_,./-]+in)?[\s_,./-]+([^\W\d_]+(?:\^?2)?)\.?")
HYPHEN = re.compile(r"(?<=\S)-+(?=\s*[^\s)\]])|(?<=\S\s)-+(?=\s+\S|[^\W\d])")
YEAR = r"(?:1[7-9]|2[01])\d\d"
YEAR_HEADER = re.compile(
    rf"(?:x|y|fy|yr|year|treated|treated in|larvae)?[ _.]?({YEAR})(?:\.0|/\d\d|-01-01)?[*†]*", re.IGNORECASE
)
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
UNIT_WORD = re.compile(r"[^\W\d_]+(?:[23]\b)?")


def name_key(name: object) -> str:
    """What is left of a name when letter case, spaces, hyphens and underscores do not count. A minus sign does."""
    return " ".join(HYPHEN.sub(" ", str(name).casefold().replace("_", " ").replace("\u2212", "-")).split())


def unguarded(cell: str) -> str:
    """Drop the apostrophe that kept a spreadsheet from reading text as a formula."""
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip(" ").startswith(FORMULA_STARTS) else cell


def bare_key(name: str) -> str:
    """Leave out the signs that decorate a header too, as in "Cost $" and "# larvae", and part "StreamName"."""
    return name_key(re.sub(r"[#*$€£%°:?.†]|(?<=[a-z])(?=[A-Z])", " ", name))


def year_in_header(header: str) -> int | None:
    """Read 1990, X1990 as R writes it, "treated 1990" and the season 1990/91."""
    found = YEAR_HEADER.fullmatch(TWIN.sub("", header))
    return int(found[1]) if found else None


def split_unit(header: str) -> tuple[str, str]:
    """Part "Length (cm)", "length_cm", "LengthCm" or "Length in cm" into the name and the unit, which may be ""."""
    header = TWIN.sub("", header)
    if found := BRACKETED.fullmatch(header):
        name = f"{found[1]} {found[3]}".strip()
        return (name, found[2].strip()) if name else (found[2], "")
    found = TRAILING.fullmatch(re.sub(r"(?<=[a-z]{2})(?=[A-Z][A-Za-z]+$)", " ", header))
    known = found and _plain_unit(found[2]) in {*UNITS, "thousands", "millions"}
    return (found[1], found[2]) if found and known else (header, "")


def unit_among(text: str, known: Iterable[str]) -> str | None:
    """Return the last word of `text` that is one of `known`: "cm" from "total, in cm"."""
    return next((word for word in reversed(UNIT_WORD.findall(_plain_unit(text))) if word in known), None)


def is_compound(unit: str) -> bool:
    """Tell "0.1 mm", "mm/day" and "log mm" from a unit that only needs looking up."""
    return bool(re.search(r"(?<![a-z])\d|/|\b(per|log|log10|ln)\b", _plain_unit(unit))) or multiple_in(unit) != 1


def _plain_unit(text: str) -> str:
    plain = normalize("NFKC", text).casefold().replace("^2", "2")
    plain = re.sub(r"(kilo)?met(?:re|er)s?", lambda found: "km" if found[1] else "m", plain) if "sq" in plain else plain
    return re.sub(r"\bsq(?:uare)?\.? ?(k?m|ft|mi)\b", r"\g<1>2", plain)


def multiple_in(unit: str) -> float:
    """Return 1000 for "thousands", "x 1,000" or "k$", and so on. A rate "per 1000" is no multiple."""
    counted = re.split(r"\bper\b|/", unit.casefold())[0].strip()
    return next((size for pattern, size in MULTIPLES.items() if re.search(pattern, counted)), 1.0)
