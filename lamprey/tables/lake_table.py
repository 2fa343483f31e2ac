"""The one reader of a lake's tables. Whatever qualifies a column that is used is understood, or stops the reading.

What belongs to a column has to be understood word for word, by its `Meaning`: its heading, its unit and its footnotes.
All other text is a remark, whether it is a title, a sheet's name or a cell of another column. A remark may be about
anything, so it is searched for a multiple, a currency and each `Doubt`, and otherwise passes.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ca.errors import InputError
from ca.parameters.declaring import declarations_of
from ca.parameters.lake import MOST_LARVAE, MOST_MONEY, Stream
from lamprey.tables import doubts, headings
from lamprey.tables.cells import MISSING, readings, sign_of
from lamprey.tables.headings import YEAR, Meaning, multiple_in, name_key, reads, split_unit, wording_of, words_of
from lamprey.tables.reading import UNNAMED
from lamprey.tables.table import NEGATIVE, Numbers, Table, fail, has_failed
from lamprey.words import listed

STREAM_NAMES = declarations_of(Stream)["name"].synonyms
STREAM = Meaning((STREAM_NAMES[0], "name", *STREAM_NAMES[1:], "creek"), "label", "treated")
COST = Meaning(("cost",), "money", "treatment one each price spent lampricide control nominal real constant")
LABEL = Meaning(("label",), "label")
MOST = {"share": 1, "money": MOST_MONEY, "count": MOST_LARVAE, "relative": MOST_LARVAE}
"""By the kind of a meaning."""
FEWEST_WITH_DECIMALS = 1000
"""Smaller counts that are not whole are more likely thousands, or logarithms."""

FOOTNOTE_MARK = r"[*†‡§¶ᵃᵇᶜᵈᵉᶠ]"
FOOTNOTED = re.compile(rf"(?!10[¹²³⁰⁴-⁹])(.*\d)\s*(?:{FOOTNOTE_MARK}+|[#¹²³⁰⁴-⁹]+|[a-f]|\([a-z]\)|\[\w\])")
FOOTNOTE = re.compile(rf"(?:(?i:notes?\W+))?(?:{FOOTNOTE_MARK}+|[¹²³⁴-⁹]|[(\[]?[a-f1-9][)\].:]? )\W*(.*)")


@dataclass(kw_only=True)
class LakeTable(Table):
    """A table that knows which of its columns have been put to use, and what they mean."""

    advice: Callable[[str, str], str]
    """Says how to pass a column over, or to choose a value in it."""
    chosen_by: set[str] = field(default_factory=set)
    """The columns by which the user has chosen rows."""
    meanings: dict[str, Meaning] = field(default_factory=dict)
    currencies: set[str] = field(default_factory=set)

    def finish(self) -> None:
        units = [unit for column in self.meanings for unit in self._unit_columns(column)]
        self.give_notes([column for column in self.unused if column not in (*self.chosen_by, *units)])

    # Finding columns

    @property
    def unused(self) -> list[str]:
        return [column for column in self.columns if column not in self.meanings]

    def headed(self, pattern: str) -> list[str]:
        return [column for column in self.unused if reads(column, pattern)]

    def taken_as(self, meaning: Meaning) -> list[str]:
        return [column for column, its in self.meanings.items() if its == meaning]

    def heading(self, column: str) -> str:
        """Return it together with the unit under it."""
        return f"{column} ({unit})" if (unit := self.units.get(column)) else column

    def column_for(self, meaning: Meaning, among: Iterable[str] | None = None) -> str | None:
        """Return the column whose heading fits a meaning. A bare name is preferred to one with further words."""

        def merit(column: str) -> tuple[bool, int | None]:
            is_bare = any(words_of(name) == words_of(column) for name in meaning.names)
            return not is_bare, meaning.rank(column) if meaning.kind == "label" else 0

        fitting = sorted(filter(meaning.fits, self.columns if among is None else among), key=merit)
        if len(best := [repr(column) for column in fitting if merit(column) == merit(fitting[0])]) > 1:
            raise InputError(f"{self.source}: {listed(best)} could each be the {meaning.name}. Rename all but one.")
        return next(iter(fitting), None)

    def column_of_streams(self) -> str | None:
        """R and pandas write the names of rows under no heading, or under "index"."""
        unnamed = [each for each in self.columns[:1] if UNNAMED.fullmatch(each) or each == "index"]
        return self.column_for(STREAM) or next((each for each in unnamed if not self.holds_numbers(each)), None)

    def year_columns(self) -> dict[str, str]:
        """Return the year of each column that is named for one, unless the table has a column of years."""
        if any(map(self.holds_numbers, self.named("year", "years"))):
            return {}
        years = {column: str(year) for column in self.columns if (year := headings.year_in_header(column))}
        if twice := [column for column, year in years.items() if [*years.values()].count(year) > 1]:
            raise InputError(f"{self.source} has several columns for one year: {', '.join(twice[:4])}.")
        return years

    # Putting columns to use

    def take(self, column: str, meaning: Meaning) -> str:
        """Put a column to use, if its whole heading is understood, and any footnote to it."""
        if meaning.kind != "label" and (unknown := meaning.unknown_in(self.heading(column))):
            hint = " If it means millions, write (millions)." if unknown in (["m"], ["mm"]) else ""
            raise InputError(
                f"{self.source}, column '{self.heading(column)}': it is not known what '{' '.join(unknown)}' "
                f"does to its meaning.{hint} Convert the numbers if need be, and name the column '{meaning.name}'. "
                + self.advice(column, "")
            )
        self.meanings[column] = meaning
        self.heed_footnotes(column, has_numbers=meaning.kind != "label")
        return column

    def optional(self, meaning: Meaning, *, insists: bool = False, among: Iterable[str] | None = None) -> str | None:
        """Take the column that has this meaning. Failing that, stop at one that has it but for an unknown qualifier.

        A qualifier outside brackets may as well make it another column, so it stops only a caller that `insists`.
        """
        columns = self.unused if among is None else [column for column in among if column not in self.meanings]
        if found := self.column_for(meaning, columns):
            return self.take(found, meaning)
        for column in columns:
            is_meant = insists and meaning.rank(column) is not None and not reads(column, r".*\b(id|code|cent\w\w)")
            if (is_meant or meaning.fits(split_unit(column)[0])) and self.holds_numbers(column):
                return self.take(column, meaning.strict)
        return None

    def required(self, meaning: Meaning) -> str:
        found = self.optional(meaning) or self.optional(meaning, insists=True)
        return found or self.take(self.find(meaning.name), meaning)

    def take_streams(self) -> str:
        """Take the column that names the streams, and leave out its totals."""
        column = self.take(self.column_of_streams() or self.find("stream"), STREAM)
        self.skip_totals(column)
        return column

    def take_time(self, meaning: Meaning) -> str | None:
        """Take the column of years. Another that disagrees with it yields only to a name such as "spawning year"."""
        unnamed = [each for each in self.columns[:1] if UNNAMED.fullmatch(each) and self.holds_numbers(each)]
        if not (column := self.optional(meaning) or next(iter(unnamed), None)):  # R and pandas leave it unnamed
            return None
        is_another_year = re.search(r"(?i)fiscal|\bfy\b|brood|hatch|class|cohort|feeding", self.heading(column))
        self.skip_totals(self.take(column, meaning.strict if is_another_year else meaning))
        self.heed_footnotes(column)
        is_specific = len(words_of(meaning.names[meaning.rank(column) or 0])) > 1 and not unnamed
        for other in filter(meaning.fits, self.unused):
            pairs = zip(self.years_named(column), self.years_named(other), strict=True)
            differs = [bool(one and two and one != two) for one, two in pairs]
            if any(differs) and is_specific:
                self.note(f"Took the years from {column}, not from {self.take(other, LABEL)}.")
            else:
                self.question(other, differs, f"is not of the year that {column} gives")
        return column

    def years_named(self, column: str) -> list[list[str]]:
        """Return the years that each cell names, whatever else it says."""
        return [re.findall(YEAR, text) for text in self.texts(column)]

    def heed_footnotes(self, column: str, *, has_numbers: bool = True) -> None:
        """Take the marks off its numbers. If it has any mark, stop at a footnote that is not wholly understood."""
        texts = self.texts(column)
        plain = [found[1] if has_numbers and (found := FOOTNOTED.fullmatch(text)) else "" for text in texts]
        is_marked = np.array([bool(readings(text)) for text in plain], bool)
        if is_marked.any():
            self.note(f"Read {column} without its footnote marks", is_marked)
            self.put(column, np.where(is_marked, plain, self.cells[column].astype(object)))
        if is_marked.any() or re.search(FOOTNOTE_MARK, "".join([self.heading(column), *texts])):
            for place, caption in self.captions.items():
                if (footnote := FOOTNOTE.match(caption)) and not doubts.is_harmless(footnote[1]):
                    self.question(place, True, f"could change what {column} means. Mend what is marked if it does")

    # Rows

    def skip_totals(self, column: str) -> None:
        self.leave_out(list(map(is_total, self.texts(column))), "Skipped as totals")

    def fill_down(self, column: str) -> None:
        """Repeat a label that is given once for the rows under it. Where labels repeat, a blank is an omission."""
        labels = pd.Series(self.texts(column), dtype=object)
        is_blank = labels == ""
        if is_blank.any() and not is_blank[0] and not (~is_blank & (labels == labels.shift())).any():
            self.note(f"Took an empty {column} to repeat the one above it", is_blank)
            self.put(column, labels.mask(is_blank).ffill())

    def melted(self, cells: Mapping[str, Any], variable: str, value: str, labels: Mapping[str, str]) -> Self:
        """Replace some columns by a `variable` with their `labels`, and a `value` with their `cells`, row by row."""
        long = self.without(cells).only(np.repeat(np.arange(len(self.rows)), len(cells)))
        long.put(variable, [labels[column] for column in cells] * len(self.rows))
        long.put(value, np.array([*cells.values()], object).T.ravel())
        return long

    # Checked values

    def values(self, column: str, least: float | None = 0, most: float | None = None) -> Numbers:
        """Return the numbers of a column that has been taken, in the unit of its meaning and within its limits."""
        meaning = self.meanings[column]
        read = self.amounts if meaning.is_amount else self.shares if meaning.kind == "share" else self.numbers
        return self.within(column, read(column), least, MOST.get(meaning.kind) if most is None else most)

    def within(self, column: str, values: Numbers, least: float | None, most: float | None) -> Numbers:
        """Refuse the values beyond the limits. While errors are gathered, those become NaN."""
        meaning, low, high = self.meanings[column], -inf if least is None else least, inf if most is None else most
        too_low = f"is less than {low:,.16g}, the least that {meaning.name} can be." if low else NEGATIVE
        advice = " For percent, put (%) in the heading." if meaning.kind == "share" else ""
        self.refuse(column, values < low, too_low)
        self.refuse(column, values > high, f"is more than {high:,.16g}, the most that {meaning.name} can be.{advice}")
        return np.where((values < low) | (values > high), np.nan, values)

    def shares(self, column: str) -> Numbers:
        """Return numbers from 0 to 1, from shares or percentages."""
        values = self.numbers(column)
        if not headings.is_percent(self.heading(column)) or self.has_percent_signs(column):
            return values
        if (values > 1).any():
            return values / 100
        if (values > 0).any():  # a spreadsheet stores 5% as 0.05
            self.note(f"Took {column} for shares, in which 1 is 100%, since none of its numbers is above 1.")
        return values

    def amounts(self, name: str) -> Numbers:
        """Return counts or money, multiplied out."""
        kind = self.meanings[name].kind
        raised = doubts.ON_AN_INDEX if kind == "relative" else doubts.ON_AN_AMOUNT
        self.refuse_doubts(raised, self.is_filled(name), about=name)
        values, multiples = self.numbers(name), self.multiples(name)
        is_bare = (multiples == 1).all() and "individual" not in words_of(self.heading(name))
        if kind == "count" and is_bare and self.captions and not (values >= FEWEST_WITH_DECIMALS).any():
            problem = "is no whole number of animals. Put its unit in the heading, as (thousands) or (individuals)"
            self.question(name, (values > 0) & (values % 1 > 0), problem)
        for size in sorted(set(multiples) - {1}):
            self.note(f"Multiplied {name} by {size:,.0f}, as its unit says.")
        return values * multiples

    def multiples(self, column: str) -> Numbers:
        """Return each row's multiple. A remark gives one only if it is wholly understood, and of this column alone."""
        meaning, units, is_filled = self.meanings[column], self._unit_columns(column), self.is_filled(column)
        own = multiple_in(self.heading(column))
        multiples = np.full(len(self.rows), own)
        for text in (self.heading(column), *set(map(sign_of, self.texts(column)))):
            self._keep_one_currency(column, wording_of(text).currencies)
        for text, place, rows in self._remarks(doubts.ANYWHERE, is_filled):
            is_unit, is_title = place in units, place in self.captions
            if not (is_unit or is_title or doubts.LIKE_A_UNIT.search(text)):
                continue  # as in "thousands of suckers were seen"
            if column not in (subjects := self._subjects(f"{place} {text}" if is_unit else text)):
                continue
            is_currency = "currency" in words_of(place)
            self._keep_one_currency(column, wording_of(text).currencies or [text.upper()] * is_currency)
            size = multiple_in(text) if is_unit else headings.multiple_in_prose(text)
            is_unknown = is_unit and not is_currency and text != "1" and meaning.unknown_in(text)
            is_clear = not is_unknown and (is_unit or (is_title and doubts.states_unit_of(meaning, text)))
            if is_clear and subjects == [column] and (multiples[rows] == 1).all():
                multiples[rows] = size
            elif is_unknown or (size not in (1, multiples[rows[0]]) and (own == 1 or subjects == [column])):
                self.question(place, rows, f"could be the unit of {column}. Put each column's unit in its own heading")
        if len(set(multiples[is_filled])) > 1:
            for unit in units:
                self.question(unit, is_filled & ~self.is_filled(unit), f"leaves {column} without its unit")
        return multiples

    def _keep_one_currency(self, column: str, currencies: Iterable[str]) -> None:
        if self.meanings[column].kind == "money":
            self.currencies.update(currencies)
        named = self.currencies - {"$"}
        if len(named) > 1 or (named - {"USD", "CAD", "AUD", "NZD"} and "$" in self.currencies):
            fail(
                f"{self.source}: the lake's costs are in {listed(sorted(self.currencies))}, which cannot be "
                "added up. Convert them all to one currency, and name only that."
            )

    def _unit_columns(self, column: str) -> list[str]:
        """One that follows other numbers, and has only metres, grams or the like, is theirs."""
        if not (meaning := self.meanings[column]).is_amount:
            return []
        own = doubts.UNIT_WORDS | words_of(" ".join(["of measure measurement code", *meaning.names]))

        def is_theirs(before: str, unit: str) -> bool:
            units = (re.split("per|/", label)[0] for label in self.labels(unit))
            return before in self.unused and all(headings.unit_among(each, {*headings.UNITS, "m3"}) for each in units)

        found = [each for each in self.unused if words_of(each) & doubts.UNIT_WORDS and words_of(each) <= own]
        return [each for before, each in pairwise(["", *self.columns]) if each in found and not is_theirs(before, each)]

    # Remarks

    def refuse_doubts(self, raised: Iterable[doubts.Doubt], rows: ArrayLike = True, about: str | None = None) -> None:
        """Stop at a remark that could change the meaning of these rows, or of one column in them."""
        of_columns = words_of(" ".join(map(self.heading, self.columns)))
        for doubt in raised:
            for text, place, its_rows in self._remarks(doubt.heading, rows):
                found = [each[0] for each in re.finditer(doubt.text, headings.BOTH_SEXES.sub("both", text.casefold()))]
                if about and place in self.captions:  # a title may speak of other columns
                    found = [each for each in found if about in self._subjects(text) and words_of(each) - of_columns]
                if found and not (isinstance(doubt, doubts.RowDoubt) and place in self.chosen_by):
                    self.question(place, its_rows, doubt.problem, can_choose=True)

    def question(self, place: str, rows: Any, problem: str, *, can_choose: bool = False) -> None:
        """Stop at a title, or at the first of some rows in a column, and say how to go on."""
        once = f"{self.source}, {place}"
        if place in self.captions:
            fail(f"{once}: '{self.captions[place]}' {problem}. Then take those words out.", once)
        elif len(wrong := np.arange(len(self.rows))[np.asarray(rows)]) and not has_failed([once]):
            value = "VALUE" if can_choose and len(self.labels(place)) > 1 else ""
            advice = "" if self.meanings.get(place, LABEL).is_amount else self.advice(place, value)
            fail(f"{self.cell(wrong[0], place)} {problem}. {advice}".strip(), once)

    def _remarks(self, under: str, rows: ArrayLike) -> Iterator[tuple[str, str, NDArray[np.intp]]]:
        """Yield each clause of a title and each distinct cell under such headings, with its place and its rows."""
        chosen = np.flatnonzero(np.broadcast_to(rows, len(self.rows)))
        if chosen.size and re.fullmatch(under, ""):
            for place, caption in self.captions.items():
                clauses = re.split(r";|(?<=\w\w\w)\. |(?<=[)\]])(?:,| and\b)|https?://\S+", caption)
                yield from ((clause.strip(), place, chosen) for clause in clauses)
        for column in self.headed(under):
            texts = np.array(self.texts(column), object)[chosen]
            for text, at in pd.Series(chosen).groupby(texts, sort=False).indices.items():
                if str(text).casefold() not in MISSING - {"none"}:
                    yield str(text), column, chosen[at]

    def _subjects(self, text: str) -> list[str]:
        """Return the columns of amounts that a remark could be about: those that it names, or else all."""
        amounts = {column: its for column, its in self.meanings.items() if its.is_amount}
        is_money = bool(wording_of(text).currencies) or reads(text, r".*\b(currency|cost|budget)\b.*")
        named = [
            each for each, its in amounts.items() if its.rank(text) is not None or (is_money and its.kind == "money")
        ]
        others = [each for each in self.unused if words_of(each) <= words_of(text) and self.holds_numbers(each)]
        is_particular = (named or is_money) and not re.search(r"(?i)\band\b|&", text)
        return [*(named if is_particular else amounts), *others, *["its error"] * ("error" in words_of(text))]


def is_total(label: str) -> bool:
    return bool(re.search(r"\b(sub)?totals?\b|^(sum|mean|average|all|all (streams|rivers|years))$", name_key(label)))
