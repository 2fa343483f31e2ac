"""What a heading says: its name, its unit, a multiple such as "thousands", a currency, and any other words."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple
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
SIZES = {"hundred": 1e2, "thousand": 1e3, "million": 1e6, "billion": 1e9}
SHORT_SIZES = {"k": 1e3, "thous": 1e3, "m": 1e6, "mm": 1e6, "mn": 1e6, "mio": 1e6, "mill": 1e6, "bn": 1e9}
CURRENCIES = {
    "USD": r"usd|u\.?s\.? ?(?:\$|dollars?)|\$ ?us",
    "CAD": r"cad|(?:c|ca|can|cdn|canadian) ?(?:\$|dollars?)|\$ ?(?:can|cdn|ca)|cdn",
    "EUR": r"eur|euros?|€",
    "GBP": r"gbp|£",
    **{code: code.casefold() for code in ("SEK", "NOK", "DKK", "CHF", "PLN", "AUD", "NZD")},
    "$": r"\$|dollars?",
}
MONEY = "|".join(CURRENCIES.values())
SHORT = "|".join(SHORT_SIZES)
SIZED_MONEY = re.compile(rf"(?<![a-z])(?:({SHORT}) ?({MONEY})|({MONEY}) ?({SHORT}))(?![a-z])")
"""Beside a currency, m is millions. Elsewhere it may be metres, males, or the Roman thousand."""
MULTIPLE = re.compile(
    r"(?<![a-z\d.,<>])(?:(?:x|times) ?)?(?:"
    r"(?:(?P<times>ten|hundred|100?)s?(?: of)?[ -])?(?P<word>hundred|thousand|million|billion)s?"
    r"|(?P<short>k|thous|mio|bn)"
    r"|(?:10 ?\^ ?|1e\+?0?)(?P<power>\d)"
    r"|(?P<figures>(?:10{0,2})?(?:[,. ]?000)+|(?<=x)100?|(?<=x )100?|100?(?='?s))'?s?"
    r")(?![a-z\d]|[,.]\d)"
)
MULTIPLE_IN_PROSE = re.compile(
    r"(?P<clear>(?<=[(\[])[^)\]=]+(?=[)\]])|\bin (?:\w+ of |ten |hundred )?(?:hundred|thousand|million|billion)s\b"
    r"|(?:\bx|\u00d7) ?10[\d,.^³⁶]*|\bin '?[10][0,]*00'?s?\b)"
    r"|\b(?:thousand|million|billion)s\b|\b(?:in|units?\W*) (?:thousand|million|1[, ]?000)\b(?! island)"
    rf"|\b1?,?000'?s\b|'000\b|10(?:\^[36]|[³⁶])|{SIZED_MONEY.pattern}"
)
SAME_WORDS = {
    **dict.fromkeys(("%", "percent", "percentage", "pct", "perc", "proportion", "prop", "fraction", "frac"), "share"),
    **dict.fromkeys(("indices", "indexes", "idx"), "index"),
    **dict.fromkeys(("ln", "logarithm", "logged", "logarithmic", "lognormal"), "log"),
    **dict.fromkeys(("no", "nr", "num", "n"), "number"),
    **dict.fromkeys(("ccy", "curr"), "currency"),
    "/": "per",
    "yr": "year",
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
    return max(wording_of(unit).multiples, default=1.0)


class Wording(NamedTuple):
    """A heading, a unit or a title, taken apart so that nothing in it is lost."""

    words: tuple[str, ...]
    """In lower case and in the singular, with one spelling for each of `SAME_WORDS`."""
    multiples: frozenset[float]
    currencies: frozenset[str]


@lru_cache(maxsize=2**12)
def wording_of(text: str) -> Wording:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", TWIN.sub("", text))
    text = normalize("NFKC", re.sub(r"(?<=10)(?=[²³⁴-⁹])", "^", text)).casefold()
    text = re.sub(r"[\u00d7*](?= ?1)", " x", text.replace("**", "^")).replace("_", " ").replace("\u2019", "'")
    multiples, currencies = set[float](), set[str]()

    def take_size(found: re.Match[str]) -> str:
        multiples.add(SHORT_SIZES[found[1] or found[4]])
        return f" {found[2] or found[3]} "

    def take_multiple(found: re.Match[str]) -> str:
        if re.search(r"(\bper|/) ?$", found.string[: found.start()]):
            return found[0]
        multiples.add(_size_of(found))
        return " "

    text = SIZED_MONEY.sub(take_size, text)
    for code, pattern in CURRENCIES.items():
        text, count = re.subn(rf"(?:(?<![a-z])|(?=\W))(?:{pattern})(?![a-z])", " ", text)
        currencies |= {code} if count else set()
    words = re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?|[%/<>±]", MULTIPLE.sub(take_multiple, text))
    singular = (SAME_WORDS.get(word) or re.sub(r"(?<=\w\w[^siu])s$", "", word) for word in words)
    return Wording(tuple(singular), frozenset(multiples), frozenset(currencies))


def multiple_in_prose(caption: str) -> tuple[float, bool]:
    """Return the multiple that a title or a footnote may state, and whether it clearly states one unit."""
    found = [
        (multiple, bool(phrase["clear"]))
        for phrase in MULTIPLE_IN_PROSE.finditer(caption.casefold().replace("\u2019", "'"))
        if not re.search(r"\b\d{1,3}\b|island", " ".join(wording_of(phrase[0]).words))  # as in (2 million)
        for multiple in wording_of(phrase[0]).multiples
    ]
    return found[0][0] if found else 1.0, len(set(found)) < 2 and all(is_clear for _, is_clear in found)


def words_of(text: str) -> set[str]:
    return set(wording_of(text).words)


def _size_of(multiple: re.Match[str]) -> float:
    if multiple["word"]:
        return SIZES[multiple["word"]] * {None: 1, "ten": 10, "10": 10}.get(multiple["times"], 100)
    if multiple["short"]:
        return SHORT_SIZES[multiple["short"]]
    return 10.0 ** int(multiple["power"] or multiple["figures"].count("0"))
