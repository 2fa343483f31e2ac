"""What a heading says, and whether all of it is understood: its name, a unit, a multiple, a currency, other words."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize


def _spellings(sizes: Mapping[str, float]) -> dict[str, float]:
    return {word + plural: size for words, size in sizes.items() for word in words.split() for plural in ("", "s")}


MILLIMETRES = _spellings(
    {"mm millimetre millimeter": 1, "cm centimetre centimeter": 10, "m metre meter": 1000, "in inch inche": 25.4}
)
YEARS = _spellings(
    {"year yr y": 1, "month mo": 1 / 12, "week wk": 1 / 52, "day d": 1 / 365.25, "hour hr h": 1 / 365.25 / 24}
)
UNCONVERTED = "\u03bcm um micron dm ft foot feet km kilometre kilometer mi mile mg g gram kg m2 km2 ft2 ha hectare acre"
UNITS = {*MILLIMETRES, *YEARS, *_spellings({UNCONVERTED: 1})}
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
MONEY, SHORT = "|".join(CURRENCIES.values()), "|".join(SHORT_SIZES)
SIZED_MONEY = re.compile(rf"(?<![a-z])(?:({SHORT}) ?({MONEY})|({MONEY}) ?({SHORT}))(?![a-z])")
"""Beside a currency, m is millions. Elsewhere it may be metres, males, or the Roman thousand."""
MULTIPLE = re.compile(
    r"(?<![a-z\d.,<>/])(?<!per )(?<!/ )(?:(?:x|times) ?)?(?:"
    r"(?:(?P<times>ten|hundred|100?)s?(?: of)?[ -])?(?P<word>hundred|thousand|million|billion)s?"
    r"|(?P<short>k|thous|mio|bn)"
    r"|(?:10 ?\^ ?|1e\+?0?)(?P<power>\d)"
    r"|(?P<figures>(?:10{0,2})?(?:[,. ]?000)+|(?<=x)100?|(?<=x )100?|100?(?='?s))'?s?"
    r")(?![a-z\d]|[,.]\d)"
)
"""A rate "per 1000" has none."""
MULTIPLE_IN_PROSE = re.compile(
    r"(?:^|[(\[:=] ?|\bin )(?:\w+ of |ten |hundred )?(?:hundred|thousand|million|billion|k(?=$|[)\]]))s?\b(?! island)"
    r"|\b(?:thousand|million|billion)s\b|(?:\bx|\u00d7) ?10(?: ?[\d,.^³⁶])*"
    r"|(?:[(\[]|\bin |\b1 ?= ?|units?\W+(?:of )?)1?[, ]?000[0,]*"
    rf"|\b1?,?000['\u2019]?s\b|['\u2019]000\b|10(?:\^\d|[²³⁴-⁹])|\b1e\+?0?\d\b|{SIZED_MONEY.pattern}"
)
SAME_WORDS = {
    **dict.fromkeys(("%", "percent", "percentage", "pct", "perc", "proportion", "prop", "fraction", "frac"), "share"),
    **dict.fromkeys(("indices", "indexes", "idx"), "index"),
    **dict.fromkeys(("ln", "logarithm", "logged", "logarithmic", "lognormal"), "log"),
    **dict.fromkeys(("no", "nr", "num", "n"), "number"),
    **dict.fromkeys(("average", "avg"), "mean"),
    **{"/": "per", "yr": "year", "ccy": "currency"},
}
BOTH_SEXES = re.compile(r"(?i)(fe)?males? ?(and|&|\+|/) ?(fe)?males?|\bm ?[&+/] ?f\b|\b(both|all) sexes|sexes combined")
TWIN = re.compile(r" \(column \d+\)$")
"""What tells apart columns that a file gives one name."""
BRACKETED = re.compile(r"(.*?)\s*[(\[\uff08](.*)[)\]\uff09]\s*(.*)")
TRAILING = re.compile(r"(.+?)(?:[\s_,./-]+in)?[\s_,./-]+([^\W\d_]+2?)\.?")
HYPHEN = re.compile(r"(?<=\S)-+(?=\s*[^\s)\]])|(?<=\S\s)-+(?=\s+\S|[^\W\d])")
YEAR = r"(?:1[7-9]|2[01])\d\d"
YEAR_HEADER = re.compile(rf"(?i)(?:x|y|fy|yr|year|treated|treated in|larvae)?[ _.]?({YEAR})(?:\.0|/\d\d|-01-01)?[*†]*")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def name_key(name: object) -> str:
    """What is left of a name when letter case, spaces, hyphens and underscores do not count. A minus sign does."""
    return " ".join(HYPHEN.sub(" ", str(name).casefold().replace("_", " ").replace("\u2212", "-")).split())


def lake_key(name: str) -> str:
    return " ".join(word for word in re.findall(r"\w+", name.casefold()) if word not in ("lake", "l"))


def unguarded(cell: str) -> str:
    """Drop the apostrophe that kept a spreadsheet from reading text as a formula."""
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip(" ").startswith(FORMULA_STARTS) else cell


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
    return (found[1], found[2]) if found and unit_among(found[2], {*UNITS, "thousands", "millions"}) else (header, "")


def unit_among(text: str, known: Iterable[str]) -> str | None:
    """Return the last word of `text` that is one of `known`: "cm" from "total, in cm"."""
    words = re.findall(r"[^\W\d_]+(?:[23]\b)?", normalize("NFKC", text).casefold().replace("^2", "2"))
    return next((word for word in reversed(words) if word in known), None)


def is_percent(heading: str) -> bool:
    return bool(re.search(r"(?i)%|per ?cent|pct", heading))


class Wording(NamedTuple):
    """A heading, a unit or a title, taken apart so that nothing in it is lost."""

    words: tuple[str, ...]
    """In lower case and in the singular, with one spelling for each of `SAME_WORDS`."""
    multiples: frozenset[float]
    currencies: frozenset[str]


@lru_cache(maxsize=2**12)
def wording_of(text: str) -> Wording:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", BOTH_SEXES.sub("both", TWIN.sub("", text)))
    text = normalize("NFKC", re.sub(r"(?<=10)(?=[²³⁴-⁹])", "^", text)).casefold()
    text = re.sub(r"[\u00d7*](?= ?1)", " x", text.replace("**", "^")).replace("_", " ").replace("\u2019", "'")
    multiples = {SHORT_SIZES[found[1] or found[4]] for found in SIZED_MONEY.finditer(text)}
    text, currencies = SIZED_MONEY.sub(r" \2\3 ", text), set[str]()
    for code, pattern in CURRENCIES.items():
        text, count = re.subn(rf"(?:(?<![a-z])|(?=\W))(?:{pattern})(?![a-z])", " ", text)
        currencies |= {code} if count else set()
    multiples |= set(map(_size_of, MULTIPLE.finditer(text)))
    words = re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?|[%/<>±]", MULTIPLE.sub(" ", text))
    singular = (SAME_WORDS.get(word) or re.sub(r"(?<=\w\w[^siu])s$", "", word) for word in words)
    return Wording(tuple(singular), frozenset(multiples), frozenset(currencies))


def _size_of(multiple: re.Match[str]) -> float:
    if multiple["word"]:
        return SIZES[multiple["word"]] * {None: 1, "ten": 10, "10": 10}.get(multiple["times"], 100)
    if multiple["short"]:
        return SHORT_SIZES[multiple["short"]]
    return 10.0 ** int(multiple["power"] or multiple["figures"].count("0"))


def words_of(text: str) -> set[str]:
    return set(wording_of(text).words)


def reads(heading: str, pattern: str) -> bool:
    """Tell whether a pattern matches all the words of a heading, as a `Wording` has them."""
    return bool(re.fullmatch(pattern, " ".join(wording_of(heading).words)))


def multiple_in(unit: str) -> float:
    """Return 1000 for "thousands", "x 1,000" or "k$", and so on."""
    return max(wording_of(unit).multiples, default=1.0)


def multiple_in_prose(text: str) -> float:
    """Return the multiple that a sentence may state. There is none in "2 million eggs" or "Thousand Islands"."""
    return max((multiple_in(found[0]) for found in MULTIPLE_IN_PROSE.finditer(text.casefold())), default=1.0)


# Columns that are looked for

LAKES = {"superior", "huron", "erie", "champlain", "michigan", "ontario"}
PLAIN_WORDS = LAKES | words_of(
    "a the of in for at as by all both total whole estimate estimated est number count value unit actual final observed"
    " preliminary provisional recorded reported annual yearly sea lamprey lake wide lakewide individual animal fish"
)
"""These change the meaning of no column."""
NOT_IN_PROPORTION = words_of("log logit sqrt root anomaly z score cumulative male female")


class Meaning(NamedTuple):
    names: tuple[str, ...]
    """Its heading has all the words of one of these. Of two columns of labels, that with the earlier name is taken."""
    kind: str
    """A "label", a "number", a "share", a "count" or "money"; or "relative" if any unit in proportion will do."""
    words: str = ""
    """Those that leave its meaning as it is."""

    @property
    def name(self) -> str:
        return min(self.names, key=lambda name: name.count(" "))

    @property
    def is_amount(self) -> bool:
        return self.kind in ("count", "money", "relative")

    @property
    def strict(self) -> "Meaning":
        """The same, but with no allowance for what stands in brackets."""
        return self._replace(kind={"label": "number", "relative": "count"}.get(self.kind, self.kind))

    def rank(self, text: str) -> int | None:
        """Tell which of its names a text has, if any."""
        return next((at for at, name in enumerate(self.names) if words_of(name) <= words_of(text)), None)

    def unknown_in(self, text: str) -> list[str]:
        """Return what is not understood in a heading, or in a unit."""
        words, multiples, currencies = wording_of(re.sub("(?i)per.treatment", " ", text))
        known = ({"of", "the"} if self.kind == "label" else PLAIN_WORDS) | words_of(" ".join([self.words, *self.names]))
        unknown = [word for word in words if word not in known and not (self.is_amount and re.fullmatch(YEAR, word))]
        if self.kind == "relative":
            return [word for word in unknown if word in NOT_IN_PROPORTION]
        unknown += [f"{multiple:,.0f}" for multiple in multiples if len(multiples) > self.is_amount]
        return unknown + sorted(currencies) * (self.kind != "money")

    def fits(self, heading: str) -> bool:
        """Labels and relative numbers may have anything in brackets, but no unknown word outside them."""
        stem = re.split(r"(?i)\bper\b|/", split_unit(heading)[0].replace("_", " "))[0]
        if self.kind == "relative":
            return self.rank(stem) is not None and not self.strict.unknown_in(stem)
        return self.rank(heading) is not None and not self.unknown_in(stem if self.kind == "label" else heading)
