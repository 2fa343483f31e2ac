"""The rule for a lake's tables: whatever qualifies a column that is used is understood, or stops the reading.

What belongs to a column has to be understood word for word, by its `Meaning`: its heading, its unit and its footnotes.
All other text is a `Remark`, whether it is a title, a sheet's name or a cell of another column. A remark may be about
anything, so it is searched for a multiple, a currency and each `Doubt`, and otherwise passes.
"""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.errors import InputError
from lamprey.notes import warn
from lamprey.tables.cells import CROSSES, MISSING, TICKS, is_missing, readings, sign_of
from lamprey.tables.doubts import ANYWHERE, ON_AN_AMOUNT, ON_ANIMALS_OR_MONEY, UNDONE, Doubt, RowDoubt
from lamprey.tables.headings import (
    BOTH_SEXES,
    PLAIN_WORDS,
    UNITS,
    YEAR,
    Meaning,
    is_percent,
    multiple_in,
    multiple_in_prose,
    name_key,
    reads,
    split_unit,
    unit_among,
    wording_of,
    words_of,
)
from lamprey.tables.lake_files import LakeSource, Role, TableFile, column_for, open_lake_table
from lamprey.tables.reading import UNNAMED
from lamprey.tables.table import Table, fail, has_failed
from lamprey.words import listed

Numbers = NDArray[np.float64]


class Remark(NamedTuple):
    text: str
    place: str
    """Its column, or the place of its title."""
    rows: NDArray[np.intp]
    """Those that it is about."""


LABEL = Meaning(("label",), "label")
COST = Meaning(("cost",), "money", "treatment one each price spent lampricide control nominal real constant")
DONE = {"treated", "complete", "completed", "done", "carried out", "finished", "applied", "ok"}
DONE |= {"active", "final", "valid", "included", "accepted", "approved", "verified"}
COUNTS_IF = "included?|used?|keep|valid|active|status|in model"
COUNTS_UNLESS = "excluded?|omit|skip|deleted|invalid|inactive"
UNIT_WORDS = words_of("unit uom scale multiplier basis currency transform transformation")
LIKE_A_UNIT = re.compile(
    r"(?i)^[^\d\s]+$|(\bin|\bx|\u00d7) ?(\w+ of |ten )?(hundred|thousand|million|['\d])|[(\[].*[)\]]"
)
"""Whether a remark is put as a unit is: as one word, after "in" or "x", or in brackets."""
OF_A_TITLE = "table figure note is are given shown expressed data year"
FEWEST_WITH_DECIMALS = 1000
"""Smaller counts that are not whole are more likely thousands, or logarithms."""

FOOTNOTE_MARK = r"[*†‡§¶ᵃᵇᶜᵈᵉᶠ]"
FOOTNOTED = re.compile(rf"(?!10[¹²³⁰⁴-⁹])(.*\d)\s*(?:{FOOTNOTE_MARK}+|[#¹²³⁰⁴-⁹]+|[a-f]|\([a-z]\)|\[\w\])")
FOOTNOTE = re.compile(rf"(?:(?i:notes?\W+))?(?:{FOOTNOTE_MARK}+|[¹²³⁴-⁹]|[(\[]?[a-f1-9][)\].:]? )\W*(.*)")
HARMLESS_WORDS = PLAIN_WORDS | words_of(
    "approximate approximately rounded revised revision updated corrected subject to change confirmed unconfirmed"
    " verified unverified checked uncertain data date year is are was be yet on from with and based this model modelled"
    " modeled mark recapture report record database pers personal comm communication et al unpublished draft treated"
)
"""They say where a number is from, or how sure it is, but not that it means something else."""


class LakeTable:
    """The rows of one lake, and the meanings of the columns that have been put to use."""

    def __init__(self, source: LakeSource, role: Role, lake: str = "") -> None:
        self.file = source if isinstance(source, TableFile) else TableFile(source)
        self.table = open_lake_table(self.file, role, lake)
        self.chosen_by = set(map(self.table.match, self.file.where or {}))
        self.meanings: dict[str, Meaning] = {}
        self.currencies: set[str] = set()

    @property
    def unused(self) -> list[str]:
        return [column for column in self.table.columns if column not in self.meanings]

    def headed(self, pattern: str) -> list[str]:
        return [column for column in self.unused if reads(column, pattern)]

    def heading(self, column: str) -> str:
        """Return it together with the unit under it."""
        return f"{column} ({unit})" if (unit := self.table.units.get(column)) else column

    def finish(self) -> None:
        """Give the table's notes, and name the columns that were passed over."""
        units = [unit for column in self.meanings for unit in self._unit_columns(column)]
        if unused := [column for column in self.unused if column not in (*self.chosen_by, *units)]:
            self.table.note(f"Did not use the column{'s' * (len(unused) > 1)} {', '.join(unused)}.")
        for note in self.table.notes:
            warn(f"{self.table.source}: {note}")
        self.table.notes.clear()

    # Columns

    def find(self, meaning: Meaning, *, insists: bool = False, among: Iterable[str] | None = None) -> str | None:
        """Take the column that has this meaning. Failing that, stop at one that has it but for an unknown qualifier.

        A qualifier outside brackets may as well make it another column, so it stops only a caller that `insists`.
        """
        columns = self.unused if among is None else [column for column in among if column not in self.meanings]
        if found := column_for(self.table, meaning, columns):
            return self.take(found, meaning)
        for column in columns:
            is_meant = insists and meaning.rank(column) is not None and not reads(column, r".*\b(id|code|cent\w\w)")
            if (is_meant or meaning.fits(split_unit(column)[0])) and self.table.holds_numbers(column):
                return self.take(column, meaning.strict)
        return None

    def need(self, meaning: Meaning) -> str:
        found = self.find(meaning) or self.find(meaning, insists=True)
        return found or self.take(self.table.find(meaning.name), meaning)

    def take(self, column: str, meaning: Meaning) -> str:
        """Put a column to use, if its whole heading is understood, and any footnote to it."""
        if meaning.kind != "label" and (unknown := meaning.unknown_in(self.heading(column))):
            hint = " If it means millions, write (millions)." * (unknown in (["m"], ["mm"]))
            raise InputError(
                f"{self.table.source}, column '{self.heading(column)}': it is not known what '{' '.join(unknown)}' "
                f"does to its meaning.{hint} Convert the numbers if need be, and name the column '{meaning.name}'. "
                + self.file.advice(column)
            )
        self.meanings[column] = meaning
        self.heed_footnotes(column, has_numbers=meaning.kind != "label")
        return column

    def time(self, meaning: Meaning) -> str | None:
        """Take the column of years. Another that disagrees with it yields only to a name such as "spawning year"."""
        unnamed = list(filter(self.table.holds_numbers, filter(UNNAMED.fullmatch, self.table.columns[:1])))
        if not (column := self.find(meaning) or next(iter(unnamed), None)):  # R and pandas give row names no heading
            return None
        is_another_year = re.search(r"(?i)fiscal|\bfy\b|brood|hatch|class|cohort|feeding", self.heading(column))
        self.skip_totals(self.take(column, meaning.strict if is_another_year else meaning))
        self.heed_footnotes(column)
        is_specific = len(words_of(meaning.names[meaning.rank(column) or 0])) > 1 and not unnamed
        for other in filter(meaning.fits, self.unused):
            pairs = zip(self.table.years(column), self.table.years(other), strict=True)
            if any(differs := [bool(one and two and one != two) for one, two in pairs]) and is_specific:
                self.table.note(f"Took the years from {column}, not from {self.take(other, LABEL)}.")
            else:
                self.refuse(other, differs, f"is not of the year that {column} gives")
        return column

    def heed_footnotes(self, column: str, *, has_numbers: bool = True) -> None:
        """Take the marks off its numbers. If it has any mark, stop at a footnote that is not wholly understood."""
        table, texts = self.table, self.table.texts(column)
        marked = map(FOOTNOTED.fullmatch, texts) if has_numbers else ()
        if plain := {at: found[1] for at, found in enumerate(marked) if found and readings(found[1])}:
            table.note(f"Read {column} without its footnote marks: {table.list_rows(list(plain))}.")
            self.table = table.with_columns({column: [plain.get(*cell) for cell in enumerate(table.cells[column])]})
        if plain or re.search(FOOTNOTE_MARK, "".join([self.heading(column), *texts])):
            for place, caption in table.captions.items():
                if (footnote := FOOTNOTE.match(caption)) and not _is_harmless(footnote[1]):
                    self.refuse(place, True, f"could change what {column} means. Mend what is marked if it does")

    # Numbers

    def shares(self, column: str) -> Numbers:
        """Return numbers from 0 to 1, from shares or percentages."""
        table, values = self.table, self.table.numbers(column)
        if not is_percent(self.heading(column)) or "%" in "".join(table.texts(column)):
            return values
        if (values > 1).any():
            return values / 100
        if (values > 0).any():  # a spreadsheet stores 5% as 0.05
            table.note(f"Took {column} for shares, in which 1 is 100%, since none of its numbers is above 1.")
        return values

    def amounts(self, column: str) -> Numbers:
        """Return counts or money, multiplied out."""
        table, meaning = self.table, self.meanings[column]
        rescaled = ON_ANIMALS_OR_MONEY * (meaning.kind != "relative")
        self.refuse_doubts([*ON_AN_AMOUNT, *rescaled], table.is_filled(column), about=column)
        values, multiples = table.numbers(column), self.multiples(column)
        is_bare = (multiples == 1).all() and "individual" not in words_of(self.heading(column))
        if meaning.kind == "count" and is_bare and table.captions and not (values >= FEWEST_WITH_DECIMALS).any():
            problem = "is no whole number of animals. Put its unit in the heading, as (thousands) or (individuals)"
            self.refuse(column, (values > 0) & (values % 1 > 0), problem)
        for size in sorted(set(multiples) - {1}):
            table.note(f"Multiplied {column} by {size:,.0f}, as its unit says.")
        return values * multiples

    def multiples(self, column: str) -> Numbers:
        """Return each row's multiple. A remark gives one only if it is wholly understood, and of this column alone."""
        table, meaning, units = self.table, self.meanings[column], self._unit_columns(column)
        own, is_filled = multiple_in(self.heading(column)), table.is_filled(column)
        multiples = np.full(len(table.rows), own)
        for text in (self.heading(column), *set(map(sign_of, table.texts(column)))):
            self.keep_one_currency(column, wording_of(text).currencies)
        for text, place, rows in self.remarks(ANYWHERE, is_filled):
            is_unit, is_title = place in units, place in table.captions
            if not (is_unit or is_title or LIKE_A_UNIT.search(text)):
                continue  # as in "thousands of suckers were seen"
            if column not in (subjects := self._subjects(f"{place} {text}" if is_unit else text)):
                continue
            size, is_currency = (multiple_in if is_unit else multiple_in_prose)(text), "currency" in words_of(place)
            self.keep_one_currency(column, wording_of(text).currencies or [text.upper()] * is_currency)
            is_unknown = is_unit and not is_currency and text != "1" and meaning.unknown_in(text)
            is_clear = not is_unknown and (is_unit or (is_title and _states_unit_of(meaning, text)))
            if is_clear and subjects == [column] and (multiples[rows] == 1).all():
                multiples[rows] = size
            elif is_unknown or (size not in (1, multiples[rows[0]]) and (own == 1 or subjects == [column])):
                self.refuse(place, rows, f"could be the unit of {column}. Put each column's unit in its own heading")
        for unit in units if len(set(multiples[is_filled])) > 1 else ():
            self.refuse(unit, is_filled & ~table.is_filled(unit), f"leaves {column} without its unit")
        return multiples

    def keep_one_currency(self, column: str, currencies: Iterable[str]) -> None:
        if self.meanings[column].kind == "money":
            self.currencies.update(currencies)
        named = self.currencies - {"$"}
        if len(named) > 1 or (named - {"USD", "CAD", "AUD", "NZD"} and "$" in self.currencies):
            fail(
                f"{self.table.source}: the lake's costs are in {listed(sorted(self.currencies))}, which cannot be "
                "added up. Convert them all to one currency, and name only that."
            )

    def _unit_columns(self, column: str) -> list[str]:
        """One that follows other numbers, and has only metres, grams or the like, is theirs."""
        table, meaning = self.table, self.meanings[column]
        own = UNIT_WORDS | words_of(" ".join(["of measure measurement code", *meaning.names]))
        befores = dict(zip(table.columns[1:], table.columns, strict=False))

        def is_theirs(unit: str) -> bool:
            are_metric = all(unit_among(re.split("per|/", label)[0], {*UNITS, "m3"}) for label in table.labels(unit))
            return befores.get(unit) in self.unused and are_metric

        found = [each for each in self.unused if words_of(each) & UNIT_WORDS and words_of(each) <= own]
        return [each for each in found if meaning.is_amount and not is_theirs(each)]

    # Remarks

    def remarks(self, headings: str, rows: Any = True) -> Iterator[Remark]:
        """Yield what is said about these rows under such headings: each clause of a title, and each distinct cell."""
        chosen = np.flatnonzero(np.broadcast_to(rows, len(self.table.rows)))
        for place, caption in self.table.captions.items() if chosen.size and re.fullmatch(headings, "") else ():
            for clause in re.split(r";|(?<=\w\w\w)\. |(?<=[)\]])(?:,| and\b)|https?://\S+", caption):
                yield Remark(clause.strip(), place, chosen)
        for column in self.headed(headings):
            texts = np.array(self.table.texts(column), object)[chosen]
            for text, at in pd.Series(chosen).groupby(texts, sort=False).indices.items():
                if str(text).casefold() not in MISSING - {"none"}:
                    yield Remark(str(text), column, chosen[at])

    def refuse_doubts(self, doubts: Iterable[Doubt], rows: Any = True, about: str | None = None) -> None:
        """Stop at a remark that could change the meaning of these rows, or of one column in them."""
        headings = words_of(" ".join(map(self.heading, self.table.columns)))
        for doubt in doubts:
            for text, place, its_rows in self.remarks(doubt.heading, rows):
                found = [each[0] for each in re.finditer(doubt.text, BOTH_SEXES.sub("both", text.casefold()))]
                if about and place in self.table.captions:  # a title may speak of other columns
                    found = [each for each in found if about in self._subjects(text) and not words_of(each) <= headings]
                if found and not (isinstance(doubt, RowDoubt) and place in self.chosen_by):
                    self.refuse(place, its_rows, doubt.problem, can_choose=True)

    def refuse(self, place: str, rows: Any, problem: str, *, can_choose: bool = False) -> None:
        """Stop at a title, or at the first of some rows in a column, and say how to go on."""
        table, once = self.table, f"{self.table.source}, {place}"
        if place in table.captions:
            fail(f"{once}: '{table.captions[place]}' {problem}. Then take those words out.", once)
        elif len(wrong := np.arange(len(table.rows))[np.asarray(rows)]) and not has_failed([once]):
            can_choose = can_choose and len(table.labels(place)) > 1
            advice = "" if self.meanings.get(place, LABEL).is_amount else self.file.advice(place, "VALUE" * can_choose)
            fail(f"{table.cell(wrong[0], place)} {problem}. {advice}".strip(), once)

    def _subjects(self, text: str) -> list[str]:
        """Return the columns of amounts that a remark could be about: those that it names, or else all."""
        amounts = {column: its for column, its in self.meanings.items() if its.is_amount}
        is_money = bool(wording_of(text).currencies) or reads(text, r".*\b(currency|cost|budget)\b.*")
        named = [
            each for each, its in amounts.items() if its.rank(text) is not None or (is_money and its.kind == "money")
        ]
        others = [each for each in self.unused if words_of(each) <= words_of(text) and self.table.holds_numbers(each)]
        is_particular = (named or is_money) and not re.search(r"(?i)\band\b|&", text)
        return [*(named if is_particular else amounts), *others, *["its error"] * ("error" in words_of(text))]

    # Rows

    def skip_totals(self, column: str) -> None:
        if any(totals := list(map(is_total, self.table.texts(column)))):
            self.table.note(f"Skipped as totals: {self.table.list_rows(totals)}.")
            self.table = self.table.only(np.logical_not(totals))

    def keep_rows_that_count(self, counts_if: str = "", counts_unless: str = "", *, is_strict: bool = False) -> None:
        """Go by the columns with these headings, or the usual ones.

        Unless it `is_strict`, a column that never says no, and is not all ticks, is taken to be about something else.
        """
        for column in (each for each in self.unused if each not in self.chosen_by and words_of(each)):
            stem = split_unit(column)[0]
            is_reversed = reads(stem, f"{COUNTS_UNLESS}|{counts_unless}")
            if is_reversed or reads(stem, f"{COUNTS_IF}|{counts_if}"):
                said = answers(self.table, column)
                if is_strict or is_reversed or (said == 0).any() or not (said < 0).any():
                    if not (kept := self._counting_rows(column, said, is_reversed=is_reversed)).all():
                        self.table.note(f"Left out, as {self.take(column, LABEL)} says: {self.table.list_rows(~kept)}.")
                    self.meanings[column], self.table = LABEL, self.table.only(kept)

    def _counting_rows(self, column: str, said: Numbers, *, is_reversed: bool) -> NDArray[np.bool_]:
        """An empty cell says the opposite of the only thing that the others say, unless they say it in words."""
        words = [name_key(text) for text in self.table.texts(column)]
        is_worded = np.array([word in DONE or bool(re.fullmatch(UNDONE, word)) for word in words], bool)
        is_amount = np.array([min(readings(word).values(), default=0) not in (0, 1) for word in words], bool)
        is_coded = ("status" in words_of(column)) & ~is_worded & (said >= 0)
        is_unclear = (said < 0) | is_amount | is_coded | (np.isnan(said) & ~np.isin(words, ("", "-")))
        said = np.where(is_reversed & ~is_worded & (said >= 0), 1 - said, said)
        given = set(said[said >= 0].tolist())
        blank = 1.0 if is_reversed or given <= {0.0} else 0.0 if given == {1.0} and not is_worded.any() else np.nan
        said = np.where(np.isnan(said), blank, said)
        is_unclear |= np.isnan(said)
        self.refuse(column, is_unclear, "does not say whether the row counts", can_choose=True)
        return np.asarray((said == 1) | is_unclear)


def is_total(label: str) -> bool:
    return bool(re.search(r"\b(sub)?totals?\b|^(sum|mean|average|all|all (streams|rivers|years))$", name_key(label)))


def answers(table: Table, column: str) -> Numbers:
    """Return 1 for yes, 0 for no, NaN for an empty cell, and -1 for anything else. An amount or a date is a yes."""

    def answer(text: str) -> float:
        word = name_key(text)
        if is_missing(text):
            return np.nan
        if re.search(rf"\d.*{YEAR}|{YEAR}-", text) and not re.search(UNDONE, word):  # the date on which it was done
            return 1.0
        if number := readings(text):
            return float(np.sign(min(number.values())))
        return 1.0 if word in TICKS | DONE else 0.0 if word in CROSSES or re.fullmatch(UNDONE, word) else -1.0

    return np.array(list(map(cache(answer), table.texts(column))))


def _states_unit_of(meaning: Meaning, title: str) -> bool:
    """Tell "Adults (thousands)" and "Values x 1000" from "Trout (thousands)" and "Thousands of adults died"."""
    unknown = meaning._replace(words=f"{meaning.words} {OF_A_TITLE}").strict.unknown_in(title)
    return all(map(str.isdecimal, unknown)) or (meaning.rank(title) is not None and bool(LIKE_A_UNIT.search(title)))


def _is_harmless(footnote: str) -> bool:
    """A source may be anything, and so may a name or a number after the first word."""
    words = words_of(re.sub(r"(?i:\b(sources?|see)\b.*)|(?<=\s)\(?[A-Z]\w*|\b(?!10+\b)\d+", " ", footnote))
    return words <= HARMLESS_WORDS and multiple_in_prose(footnote) == 1
