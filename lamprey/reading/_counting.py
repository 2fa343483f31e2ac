"""Columns that say whether a row counts, or which lake it is of. None may be passed over in silence."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lamprey.reading.columns import Table
from lamprey.reading.names import name_key, split_unit
from lamprey.reading.numbers import is_missing, readings

TICKS = {"true", "t", "yes", "y", "x", "\u2713", "\u2714", "\u221a", "\u00d7", "*", "\u2022", "\u25cf", "wahr", "vrai"}
CROSSES = {"false", "f", "no", "n", "falsch", "faux"}
DONE = {
    *("treated", "complete", "completed", "done", "carried out", "finished", "applied", "ok"),
    *("active", "final", "valid", "included", "accepted", "approved", "verified"),
}
UNDONE = re.compile(
    r"\b(cancel+ed|postponed|deferred|aborted|abandoned|skipped|missed|untreated|incomplete"
    r"|not (treated|done|completed|carried out)|excluded|inactive|deleted|rejected|invalid|void)\b"
)
NOT_LAMPRICIDE = re.compile(r"\b(planned|proposed|scheduled|barriers?|trap\w*|steril\w*|survey|assessment)\b")
COUNTS_IF = ("include", "included", "use", "used", "keep", "valid", "active", "status")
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
LAKE_COLUMNS = ("lake", "lake name", "lake id", "lake code", "lakename", "waterbody", "water body")
OTHER_GROUPS = ("species", "scenario", "replicate", "seed")
GREAT_LAKES, ALSO_STATES = {"superior", "huron", "erie", "champlain"}, {"michigan", "ontario"}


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
        named = {lake_key(label) for label in labels_of(table, column)}
        return bool(named & GREAT_LAKES) and len(named) > 1 and named <= GREAT_LAKES | ALSO_STATES

    return table.named(*LAKE_COLUMNS) or list(filter(names_lakes, table.columns))


def answers(table: Table, column: str) -> NDArray[np.float64]:
    """Return 1 for yes, 0 for no, NaN for an empty cell, and -1 for anything else. An amount above 0 is a yes."""

    def answer(text: str) -> float:
        word = name_key(text)
        if is_missing(text):
            return np.nan
        if number := readings(text):
            return float(np.sign(min(number.values())))
        return 1.0 if word in TICKS | DONE else 0.0 if word in CROSSES or UNDONE.fullmatch(word) else -1.0

    return np.array([answer(text) for text in table.texts(column)])


def counting_rows(table: Table, column: str, *, is_reversed: bool, advice: str) -> NDArray[np.bool_]:
    """An empty cell says the opposite of the only thing that the others say, unless they say it in words."""
    said, words = answers(table, column), [name_key(text) for text in table.texts(column)]
    is_worded = np.array([word in DONE or bool(UNDONE.fullmatch(word)) for word in words], bool)
    is_coded = name_key(split_unit(column)[0]).endswith("status") & ~is_worded & (said >= 0)
    is_unclear = (said < 0) | is_coded
    said = np.where(is_reversed & ~is_worded & (said >= 0), 1 - said, said)
    given = set(said[said >= 0].tolist())
    blank = 1.0 if given <= {0.0} else 0.0 if given == {1.0} and not (is_reversed or is_worded.any()) else np.nan
    said = np.where(np.isnan(said), 1.0 if is_reversed else blank, said)
    table.refuse(column, is_unclear | np.isnan(said), f"does not say whether the row counts. {advice}")
    return np.asarray(said == 1)


def doubts_on_treatments(table: Table, column: str) -> Iterator[tuple[NDArray[np.bool_], str]]:
    """Yield the cells of an unused column that could mean that a row is not the treatment that it seems to be."""
    texts, said = [text.casefold() for text in table.texts(column)], answers(table, column)
    yield np.array([bool(UNDONE.search(text)) for text in texts]), "could mean that this treatment was not made"
    is_short = [len(text.split()) <= 2 and bool(NOT_LAMPRICIDE.search(text)) for text in texts]
    yield np.array(is_short), "could mean that this is not a treatment with lampricide"
    is_switch = all(is_missing(text) or text in ("0", "1", "0.0", "1.0") or not readings(text) for text in texts)
    is_dose = re.search(r"treat|tfm|lampricide|dose|appl", column.casefold())
    if (is_switch or is_dose) and (said > 0).any() and not (said < 0).any():
        yield (said == 0) | (np.isnan(said) & is_switch), "could say that the row does not count"
    is_year = np.array([bool(re.fullmatch(r"(19|20)\d\d(\.0)?", text)) for text in texts])
    if np.all(is_year | np.isnan(said)):
        yield is_year, "could be the year of another treatment"
