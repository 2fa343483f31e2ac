"""The words that could change what a lake's numbers mean, wherever they stand. To doubt another, add it here."""

import re
from typing import NamedTuple

from lamprey.tables.cells import CROSSES
from lamprey.tables.headings import PLAIN_WORDS, YEAR, Meaning, multiple_in_prose, words_of

ANYWHERE, IN_A_CELL, IN_A_TITLE = ".*", ".+", ""
"""Patterns for the heading above a remark. A title, a footnote or a sheet's name has none."""


class Doubt(NamedTuple):
    heading: str
    """A pattern for all the words of a heading, in the singular."""
    text: str
    """A pattern to search a remark for, in lower case."""
    problem: str


class RowDoubt(Doubt):
    """About whether a row counts at all. A user who has chosen rows by its column has settled that."""


def _other_than(pattern: str) -> str:
    return rf"^(?!(?:{pattern})$)"


# Units and footnotes

UNIT_WORDS = words_of("unit uom scale multiplier basis currency transform transformation")
LIKE_A_UNIT = re.compile(
    r"(?i)^[^\d\s]+$|(\bin|\bx|\u00d7) ?(\w+ of |ten )?(hundred|thousand|million|['\d])|[(\[].*[)\]]"
)
"""Whether a remark is put as a unit is: as one word, after "in" or "x", or in brackets."""
OF_A_TITLE = "table figure note is are given shown expressed data year"

HARMLESS_WORDS = PLAIN_WORDS | words_of(
    "approximate approximately rounded revised revision updated corrected subject to change confirmed unconfirmed"
    " verified unverified checked uncertain data date year is are was be yet on from with and based this model modelled"
    " modeled mark recapture report record database pers personal comm communication et al unpublished draft treated"
)
"""They say where a number is from, or how sure it is, but not that it means something else."""


def states_unit_of(meaning: Meaning, title: str) -> bool:
    """Tell "Adults (thousands)" and "Values x 1000" from "Trout (thousands)" and "Thousands of adults died"."""
    unknown = meaning._replace(words=f"{meaning.words} {OF_A_TITLE}").strict.unknown_in(title)
    return all(map(str.isdecimal, unknown)) or (meaning.rank(title) is not None and bool(LIKE_A_UNIT.search(title)))


def is_harmless(footnote: str) -> bool:
    """A source may be anything, and so may a name or a number after the first word."""
    words = words_of(re.sub(r"(?i:\b(sources?|see)\b.*)|(?<=\s)\(?[A-Z]\w*|\b(?!10+\b)\d+", " ", footnote))
    return words <= HARMLESS_WORDS and multiple_in_prose(footnote) == 1


# Every table

NO = "|".join([*sorted(CROSSES), r"0(\.0)?"])
UNDONE = (
    r"\b(cancel+ed|postponed|deferred|aborted|abandoned|skipped|missed|untreated|incomplete|failed|no treatment"
    r"|not (treated|done|completed|carried out|surveyed|sampled|counted)|called off|rained out"
    r"|excluded?|inactive|deleted|rejected|invalid|void)\b"
)
NOT_YET = r"^\W*(planned|proposed|scheduled|pending)\b"
LEFT_OUT = r".*(cancel|postpon|defer|exclu|\bomit|outlier|reject|suspect|discard).*"
NOT_COUNTED = "could mean that this row does not count"
ONE_SEX = "could mean that this counts one sex only, but the numbers have to be of both"
ON_ANY_ROW = (
    RowDoubt(IN_A_CELL, UNDONE, NOT_COUNTED),
    RowDoubt(LEFT_OUT, _other_than(f"{NO}|none"), NOT_COUNTED),
    RowDoubt(r"(used?|included?|keep|valid)\b.*", f"^({NO})$", NOT_COUNTED),
    RowDoubt("status", NOT_YET, NOT_COUNTED),
    RowDoubt("species?", _other_than(r".*(lampr|marinus|petromyzon).*|\w{1,4}|\d+"), "could be another animal"),
    Doubt("(sex|gender)( code| group)?", _other_than("b|(both|all|total|combined|pooled|mixed|unsexed).*"), ONE_SEX),
)
CONVERT = "could change what the numbers mean. Convert them if it does"
ON_AN_INDEX = (
    Doubt(IN_A_TITLE, r"log(?=.?(10|e\b|scale)|\))|\bln\b|logarithm|(?<=natural )log|logged(?! by)", CONVERT),
    Doubt(IN_A_TITLE, r"square.root|anomal|z.score|(change|difference) (from|since)", CONVERT),
    Doubt(IN_A_TITLE, r"smoothed|cumulative|(moving|running|rolling|\w+.y(ea)?r) (mean|average)", CONVERT),
    Doubt(ANYWHERE, r"^(log|ln)\W*(10|e|scale)?\W*$|sqrt|transformed", CONVERT),
    Doubt(IN_A_TITLE, r"(?<!sterile[ -])\b(fe)?males?\b", ONE_SEX),
    Doubt(ANYWHERE, r"^(fe)?males?$|\b(fe)?males? only|only (the )?(fe)?males", ONE_SEX),
)
DIVISOR = r"k?m[2²]?|ha|hectare|acre|sq\w*|mile|trap|night|day|hour|larva|kill"
ON_AN_AMOUNT = (
    *ON_AN_INDEX,
    Doubt(IN_A_TITLE, rf"(\bper |/ ?)(100 ?)?({DIVISOR})\b|densit\w+|cpue|\b(tonnes?|biomass)\b", CONVERT),
    Doubt(IN_A_TITLE, r"\b(dozens?|lakhs?)\b|(multipl\w+|divided?) (\w+ )?by 1|/ ?1,?000\b", CONVERT),
    Doubt(IN_A_TITLE, r"(percent\w*|%|proportion)(?= of)|scaled|relative to (the )?(\d|mean)|normali[sz]ed", CONVERT),
)
"""Unlike an index, animals and money may not be rescaled."""

# Streams and surveys

NOT_ALL_LARVAE = "could mean that not all the larvae are counted"
ON_LARVAE = (
    *ON_ANY_ROW,
    Doubt("(life ?)?stage|(age|size|length) (class|group)|age", _other_than("(larv|ammo|all|total).*"), NOT_ALL_LARVAE),
    Doubt(IN_A_TITLE, r"(over|under|above|below|than|[<>≤≥]) ?\d+ ?[mc]m\b|\bage.?\d|\blarge larvae", NOT_ALL_LARVAE),
)
OF_AN_ANGLE = "could be a part of an angle, which belongs in one cell"
ON_PLACES = (
    Doubt(r".*(hemi|\b(ns|ew|per s|e per w)\b).*", "^(s|w|south|west)$", OF_AN_ANGLE),
    Doubt(".*(lat|lon).*(min|sec).*", ".", OF_AN_ANGLE),
)

# The record

METHOD = (
    r"(\w+ )?(method|methodology|technique|gear|protocol|design|serie|fleet|period|era|programme|program|vessel|regime"
    r"|version)( name| id| type| used| code)?|((index|survey|trap|estimate|data) )?type|(index|survey) (name|id)"
    r"|survey|trap"
)
SITE, REGION = "(stream|river|tributary|site|station)( name)?", "location|region|zone|area|state|country|jurisdiction"
COVERAGE = ".*coverage.*|(?=.*share).*(sampled|surveyed|covered|counted).*"
ON_A_RECORD = (
    *ON_ANY_ROW,
    Doubt("(life ?)?stage", _other_than("(adult|spawn|all).*"), "could mean that these are no adults"),
    RowDoubt(ANYWHERE, r"\b(partial|minimum) count", "could mean that a part of the run is missing"),
    Doubt(
        "(error|se|interval|ci) (type|scale|level)|confidence( level)?",
        _other_than(r"0?\.?95(\.0)? ?%?|normal|absolute|low|medium|high"),
        "could say how an error is meant. Put that in its heading, as in 'se_log' or 'lower 90%'",
    ),
)
NOT_THE_RUN = "could mean that this is only a part of the run, or is an index. If so, name the counts 'index'"
ON_ADULTS = (
    Doubt(SITE, _other_than(r".*\b(lake|all|total|whole|lakewide)\b.*|[\d.,]+"), NOT_THE_RUN),
    Doubt(REGION, r"\b(only|north|south|east|west)|\b(waters|side|river|creek)\b", NOT_THE_RUN),
    Doubt(METHOD, r"\bindex|cpue|relative", NOT_THE_RUN),
    Doubt(COVERAGE, _other_than(r"1(00)?(\.0+)? ?%?|full|all"), NOT_THE_RUN),
    Doubt(IN_A_TITLE, r"(?<!use )(?<!read.)\bonly\b|\bexclud\w*|\bexcept .*(river|creek)|not includ", NOT_THE_RUN),
    Doubt(IN_A_TITLE, r"\b(side|waters|half of|pairs|nests|redds|trap catch\w*|minimum (?=est))\b", NOT_THE_RUN),
    Doubt(IN_A_TITLE, r"\bind(ex|ices)\b(?! s[ti])|relative abundance", NOT_THE_RUN),
)
GEAR, CHANGED, NEAR = r"\b(traps?|methods?|gear|protocol)\b", r"(chang|replac|switch|redesign)\w*", r" (\w+ ){0,2}"
ON_ONE_METHOD = Doubt(
    ANYWHERE,
    rf"\b(new|different) (\w+ )?{GEAR}|{CHANGED}{NEAR}{GEAR}|{GEAR}{NEAR}{CHANGED}|not comparable",
    "could mean that the method changed. If so, give an index with a column 'method'",
)
WITHOUT_ERRORS = Doubt(
    r"(?!.*(mark|wound|larva|length|weight)).*(\b(error|err|uncertainty|ci|confidence interval|moe|precision)\b|±).*",
    r"\d",
    "could be the error of a count. Name its column se, cv or se_log, or give low and high",
)

# Treatments

LAMPRICIDES = "tfm|bayluscide|bayer|niclosamide|lampricide"
KILL = ".*(efficac|effectiveness|kill (rate|share)|share kill).*|kill|strength"
ON_A_HISTORY = (
    RowDoubt(IN_A_CELL, UNDONE, "could mean that this treatment was not made"),
    RowDoubt(ANYWHERE, NOT_YET, "could mean that this treatment was not made"),
    *ON_ANY_ROW,
    RowDoubt(
        ".*(treat|method|type|kind|action|activity|control).*",
        rf"^(?!.*({LAMPRICIDES})|above|below|after|before)"
        r"(none|no|(\w+ )?(barriers?|trap\w*|steril\w*( males?)?|surveys?|assessments?)( \w+)?)$",
        "could mean that this is not a treatment with lampricide",
    ),
    RowDoubt(rf".*{YEAR}.*", ".", "could be a treatment, but its column is not named for one year"),
    RowDoubt(KILL, r"\d", "could be the kill of this treatment, but a programme has one strength for all"),
)
IN_PART = "could mean that only a part of the stream was treated. Say how much in a column 'share', from 0 to 1"
PART = "(upper|lower|branch|reach|fork|trib|section|segment|main ?stem|mouth|headwater|lentic|estuary|above|below)"
PIECE = "tributary|tributarie|trib|reach|reache|branch|section|segment|part|portion|sub ?stream|extent|scope"
WHOLE = r"(the )?(whole|entire|all|full|complete|total)\b.*"
ON_A_WHOLE_TREATMENT = (
    Doubt(IN_A_CELL, rf"\bpart(ial|ly|$)|\bspot\b|halfway|{PART}.* only|only .*{PART}|\bone {PART}", IN_PART),
    Doubt(IN_A_CELL, r"(part|half|\d ?%) (of )?(the )?(stream|river|creek|habitat|treated|complete|done)", IN_PART),
    Doubt(IN_A_CELL, r"^\w+ (branch|fork)\b(?! office)|\d of [\d.]+ ?(km|mi)", IN_PART),
    Doubt(
        f"(treated |stream |treatment )?({PIECE})( name| id| number| code| treated)?",
        _other_than(f"{WHOLE}|none|no|100 ?%"),
        IN_PART,
    ),
    Doubt("(treatment )?(site|location|area|zone)( name| treated)?", f"^(?!below .*(dam|barrier)).*{PART}", IN_PART),
    Doubt("(is )?partial.*", _other_than(f"{NO}|none"), IN_PART),
    Doubt("(is )?(full|whole|entire)( stream| treatment)?", f"^({NO})$", IN_PART),
)
WITHOUT_SHARES = (
    RowDoubt(r"(?=.*treated).*\b(km|kilomet\w+|mi|mile|ha|length|distance|area)\b.*", r"\d", IN_PART),
    Doubt(IN_A_TITLE, r"\bpartial|\bspot\b", IN_PART),
)
