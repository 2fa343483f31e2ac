"""Columns that say whether a row counts, or which lake it is of. None may be passed over in silence."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lamprey.tables.columns import Table
from lamprey.tables.names import YEAR, bare_key, multiple_in, name_key, split_unit
from lamprey.tables.numbers import is_missing, readings

TICKS = {"true", "t", "yes", "y", "x", "\u2713", "\u2714", "\u221a", "\u00d7", "*", "\u2022", "\u25cf", "wahr", "vrai"}
CROSSES = {"false", "f", "no", "n", "falsch", "faux"}
DONE = {
    *("treated", "complete", "completed", "done", "carried out", "finished", "applied", "ok"),
    *("active", "final", "valid", "included", "accepted", "approved", "verified"),
}
UNDONE = re.compile(
    r"\b(cancel+ed|postponed|deferred|aborted|abandoned|skipped|missed|untreated|incomplete|failed"
    r"|no treatment|not (treated|done|completed|carried out|surveyed|sampled|counted)"
    r"|excluded?|inactive|deleted|rejected|invalid|void)\b"
)
NOT_YET = re.compile(r"^(planned|proposed|scheduled|pending)\b")
LAMPRICIDES = re.compile(r"tfm|bayluscide|bayer|niclosamide|lampricide", re.IGNORECASE)
NOT_LAMPRICIDE = re.compile(
    r"none|no|(?!above|below|after|before)(\w+ )?(barriers?|trap\w*|steril\w*( males?)?|surveys?|assessments?)( \w+)?"
)
HEADS_A_REASON_AGAINST = re.compile(r"cancel|postpon|defer|exclu[ds]|\bomit|outlier|reject|suspect|discard")
HEADS_A_CHOICE = re.compile(r"^(use|used|include|included|keep|valid)\b")
HEADS_AN_AMOUNT = re.compile(r"treat|tfm|lampricide|dose|appl|^(n|freq|frequency|count|number|times|amount|kg|lbs?)$")
COUNTS_IF = ("include", "included", "use", "used", "keep", "valid", "active", "status", "in model")
COUNTS_UNLESS = ("exclude", "excluded", "omit", "skip", "deleted", "invalid", "inactive")
TREATED_IF = (
    "treated",
    "was treated",
    "is treated",
    "done",
    "complete",
    "completed",
    "carried out",
    "treatment status",
)
TREATED_UNLESS = ("cancelled", "canceled", "postponed", "deferred", "untreated", "not treated")
LAKE_HEADER = re.compile(r"(great ?)?lake ?(name|id|code|no|nr|num|number|basin)?")
OF_THE_LAND = ("name", "stream", "river", "county", "township", "town", "state", "province", "district")
OTHER_GROUPS = ("species", "scenario", "replicate", "seed")
GREAT_LAKES, ALSO_STATES = {"superior", "huron", "erie", "champlain"}, {"michigan", "ontario"}
LAKES = GREAT_LAKES | ALSO_STATES


def lake_key(name: str) -> str:
    return " ".join(word for word in re.findall(r"\w+", name.casefold()) if word not in ("lake", "l"))


def labels_of(table: Table, column: str) -> list[str]:
    """Return a column's distinct values, each as it is first typed."""
    labels = dict[str, str]()
    for text in dict.fromkeys(table.texts(column)):
        labels |= {} if is_missing(text) or name_key(text) in labels else {name_key(text): text}
    return list(labels.values())


def lake_columns(table: Table) -> list[str]:
    """Find them by their headers, or else by the lakes that they name."""

    def names_lakes(column: str) -> bool:
        labels = labels_of(table, column)
        named = set(map(lake_key, labels))
        if name_key(column) in ("basin", "waterbody", "water body"):
            lakes = named & {*LAKES, *(lake[:3] for lake in LAKES)}
            lakes |= {lake_key(label) for label in labels if re.search(r"^lake | lake$", label.casefold())}
        else:
            lakes = named & LAKES if named & GREAT_LAKES else set()
        return len(lakes) > max(len(named) / 2, 1)

    others = [column for column in table.columns if column not in table.named(*OF_THE_LAND)]
    return [each for each in others if LAKE_HEADER.fullmatch(bare_key(each))] or list(filter(names_lakes, others))


def answers(table: Table, column: str) -> NDArray[np.float64]:
    """Return 1 for yes, 0 for no, NaN for an empty cell, and -1 for anything else. An amount or a date is a yes."""

    def answer(text: str) -> float:
        word = name_key(text)
        if is_missing(text):
            return np.nan
        if re.search(rf"\d.*{YEAR}|{YEAR}-", text) and not UNDONE.search(word):  # the date on which it was done
            return 1.0
        if number := readings(text):
            return float(np.sign(min(number.values())))
        return 1.0 if word in TICKS | DONE else 0.0 if word in CROSSES or UNDONE.fullmatch(word) else -1.0

    return np.array([answer(text) for text in table.texts(column)])


def counting_rows(table: Table, column: str, *, is_reversed: bool, advice: str) -> NDArray[np.bool_]:
    """An empty cell says the opposite of the only thing that the others say, unless they say it in words."""
    said, words = answers(table, column), [name_key(text) for text in table.texts(column)]
    is_worded = np.array([word in DONE or bool(UNDONE.fullmatch(word)) for word in words], bool)
    is_coded = name_key(split_unit(column)[0]).endswith("status") & ~is_worded & (said >= 0)
    is_unclear = (said < 0) | is_coded | np.isin(words, ("2", "2.0")) | (np.isnan(said) & ~np.isin(words, ("", "-")))
    said = np.where(is_reversed & ~is_worded & (said >= 0), 1 - said, said)
    given = set(said[said >= 0].tolist())
    blank = 1.0 if given <= {0.0} else 0.0 if given == {1.0} and not (is_reversed or is_worded.any()) else np.nan
    said = np.where(np.isnan(said), 1.0 if is_reversed else blank, said)
    table.refuse(column, is_unclear := is_unclear | np.isnan(said), f"does not say whether the row counts. {advice}")
    return np.asarray((said == 1) | is_unclear)


Doubts = Iterator[tuple[NDArray[np.bool_], str]]
"""The cells of an unused column that could change what their rows mean, and how."""


def doubts_on_any_row(table: Table, column: str) -> Doubts:
    texts = [text.casefold() for text in table.texts(column)]
    yield np.array([bool(UNDONE.search(text)) for text in texts], bool), "could mean that this row does not count"
    yield from _doubts_by_header(table, column)
    if name_key(column) in ("unit", "units"):
        yield np.array([multiple_in(text) != 1 for text in texts], bool), "could be the unit of this row's numbers"


def _doubts_by_header(table: Table, column: str) -> Doubts:
    header, doubt = bare_key(column), "could mean that this row does not count"
    if HEADS_A_REASON_AGAINST.search(header):
        yield np.nan_to_num(answers(table, column)) != 0, doubt
    if HEADS_A_CHOICE.search(header):
        yield answers(table, column) == 0, doubt
    if header == "status":
        yield np.array([bool(NOT_YET.search(text.casefold())) for text in table.texts(column)], bool), doubt


def doubts_on_treatments(table: Table, column: str, *, lists_every_year: bool) -> Doubts:
    """A table that `lists_every_year` for every stream most likely has rows for the years without a treatment."""
    texts, said = [text.casefold() for text in table.texts(column)], answers(table, column)
    is_undone = [bool(UNDONE.search(text) or NOT_YET.search(text)) for text in texts]
    yield np.array(is_undone, bool), "could mean that this treatment was not made"
    yield from _doubts_by_header(table, column)
    if re.search(r"treat|method|type|kind|action|activity|control", column.casefold()):
        is_other = [bool(NOT_LAMPRICIDE.fullmatch(text)) and not LAMPRICIDES.search(text) for text in texts]
        yield np.array(is_other, bool), "could mean that this is not a treatment with lampricide"
    if re.search(YEAR, column):
        yield ~np.isnan(said), "could be a treatment, but its column is not named for one year"
    is_switch = all(is_missing(text) or text in ("0", "1", "0.0", "1.0") or not readings(text) for text in texts)
    is_amount = lists_every_year or HEADS_AN_AMOUNT.search(bare_key(column))
    if (is_switch or is_amount) and (said > 0).any() and not (said < 0).any():
        yield (said == 0) | (np.isnan(said) & (is_switch or lists_every_year)), "could say that the row does not count"
    is_year = np.array([bool(re.fullmatch(r"(19|20)\d\d(\.0)?", text)) for text in texts])
    if np.all(is_year | np.isnan(said)):
        yield is_year, "could be the year of another treatment"
