"""What a lake's tables share: finding the sheet, the rows that count, and what each column means.

One rule holds. Whatever qualifies a column that is used is understood, or stops the reading with a message that names
it and says how to go on. A `Meaning` lists the words that a heading may have. A `Doubt` says which cells of another
column, or which footnotes, could change what a row means. All other columns pass, and are named in a note.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from shlex import quote
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.errors import InputError
from ca.parameters.declaring import declared
from ca.parameters.lake import Stream
from lamprey.notes import warn
from lamprey.tables.cells import CROSSES, MISSING, TICKS, is_missing, is_workbook, readings, sheets_in, sign_of
from lamprey.tables.headings import (
    UNITS,
    YEAR,
    multiple_in_prose,
    name_key,
    split_unit,
    wording_of,
    words_of,
    year_in_header,
)
from lamprey.tables.table import (
    MOST_TABLE_BYTES,
    UNNAMED,
    Table,
    TableSource,
    Where,
    fail,
    keep_rows,
    open_table,
    row_numbers,
)
from lamprey.tables.text import read_bytes
from lamprey.words import listed

Numbers = NDArray[np.float64]

MOST_LISTED = 8
GREAT_LAKES = {"superior", "huron", "erie", "champlain"}
LAKES = GREAT_LAKES | {"michigan", "ontario"}
"""The last two are also a state and a province."""

# What a heading may say

PLAIN_WORDS = LAKES | words_of(
    "a the of in for at as by all both total whole estimate estimated est number count value unit actual final observed"
    " preliminary provisional"
    " recorded reported annual yearly sea lamprey lake wide lakewide individual animal fish"
)
"""These change the meaning of no column."""
BOTH_SEXES = r"(fe)?males? ?(and|&|\+|/) ?(fe)?males?|\bm ?[&+/] ?f\b|\b(both|all) sexes|sexes combined"
STRICT_KINDS = {"label": "number", "relative": "count"}
OF_A_LABEL = {"id", "code", "centre", "center"}
UNIT_WORDS = {"unit", "uom", "scale", "multiplier", "basis", "currency", "transform", "transformation"}
NOT_AN_AMOUNT = r"log ?(10|e)\b|log.?(scale|transform)|\bln\b|logarithm|natural log|\(log\)"
NOT_A_WHOLE = (
    r"(\bper |/ ?)(100 ?)?(k?m[2²]?|ha|hectare|acre|sq\w*|mile|trap|night|day|hour|larva|kill)\b|densit|cpue"
    r"|\b(tonnes?|biomass|dozens?|lakhs?)\b|(multipl\w+|divided?) (\w+ )?by 1|/ ?1,?000\b"
)
"""In a title or a footnote."""


class Meaning(NamedTuple):
    """A column that we look for."""

    names: tuple[str, ...]
    """Its heading has all the words of one of these. Of two columns of labels, that with the earlier name is taken."""
    kind: str
    """A "label", a "number", a "share", a "count" or "money"; or "relative" if any unit in proportion will do."""
    words: str = ""
    """Those that leave its meaning as it is."""

    @property
    def name(self) -> str:
        return min(self.names, key=lambda name: name.count(" "))

    def rank(self, text: str) -> int | None:
        """Tell which of its names a text has, if any."""
        return next((at for at, name in enumerate(self.names) if words_of(name) <= words_of(text)), None)

    def unknown_in(self, text: str) -> list[str]:
        """Return what is not understood in a heading, or in a unit."""
        words, multiples, currencies = wording_of(re.sub(f"(?i){BOTH_SEXES}|per treatment", " ", text))
        known = ({"of", "the"} if self.kind == "label" else PLAIN_WORDS) | words_of(" ".join([self.words, *self.names]))
        is_amount = self.kind in ("count", "money", "relative")
        unknown = [word for word in words if word not in known and not (is_amount and re.fullmatch(YEAR, word))]
        if self.kind == "relative":
            return [word for word in unknown if word in ("log", "logit", "sqrt", "root", "anomaly", "z", "score")]
        unknown += [f"{multiple:,.0f}" for multiple in multiples if len(multiples) > is_amount]
        return unknown + sorted(currencies) * (self.kind != "money")

    def fits(self, heading: str) -> bool:
        """Labels and relative numbers may have anything in brackets, but no unknown word outside them."""
        stem = re.split(r"\bper\b|/", split_unit(heading)[0].replace("_", " "), flags=re.IGNORECASE)[0]
        if self.kind == "relative":
            return self.rank(stem) is not None and not self._replace(kind="count").unknown_in(stem)
        return self.rank(heading) is not None and not self.unknown_in(stem if self.kind == "label" else heading)


STREAM_NAMES = next(note.synonyms for key, _, note in declared(Stream) if key == "name")
STREAM = Meaning((STREAM_NAMES[0], "name", *STREAM_NAMES[1:], "creek"), "label", "treated")
COST = Meaning(("cost",), "money", "treatment one each price spent lampricide control nominal real constant")

# What other columns may say


class Doubt(NamedTuple):
    heading: str
    """A pattern for all the words of a heading. With ".*", the doubt holds for remarks and marked footnotes too."""
    cells: str
    """A pattern to search a cell for."""
    problem: str
    is_met_by_choosing: bool = True
    """Whether it is enough that the user has chosen rows by this column."""


def other_than(pattern: str) -> str:
    return rf"^(?!(?:{pattern})$)"


DONE = {"treated", "complete", "completed", "done", "carried out", "finished", "applied", "ok"}
DONE |= {"active", "final", "valid", "included", "accepted", "approved", "verified"}
UNDONE = (
    r"\b(cancel+ed|postponed|deferred|aborted|abandoned|skipped|missed|untreated|incomplete|failed|no treatment"
    r"|not (treated|done|completed|carried out|surveyed|sampled|counted)"
    r"|excluded?|inactive|deleted|rejected|invalid|void)\b"
)
NOT_YET = r"^\W*(planned|proposed|scheduled|pending)\b"
EMPTY = MISSING - {"none"}
NO = "|".join([*sorted(CROSSES), r"0(\.0)?"])
COUNTS_IF = ("include", "included", "use", "used", "keep", "valid", "active", "status", "in model")
COUNTS_UNLESS = ("exclude", "excluded", "omit", "skip", "deleted", "invalid", "inactive")
NOT_COUNTED = "could mean that this row does not count"
ON_ANY_ROW = (
    Doubt(".*", UNDONE, NOT_COUNTED),
    Doubt(
        r".*(cancel|postpon|defer|exclu[ds]|\bomit|outlier|reject|suspect|discard).*",
        other_than(f"{NO}|none"),
        NOT_COUNTED,
    ),
    Doubt(r"(use|used|include|included|keep|valid)\b.*", f"^({NO})$", NOT_COUNTED),
    Doubt("status", NOT_YET, NOT_COUNTED),
    Doubt("species?", other_than(r".*(lampr|marinus|petromyzon).*|\w{1,4}|\d+"), "could be another animal"),
    Doubt(
        "(sex|sexe|gender)( code| group)?",
        other_than(rf"b|(both|all|total|combined|pooled|mixed|unsexed).*|{BOTH_SEXES}"),
        "could mean that this row counts one sex only, but the numbers have to be of both",
        is_met_by_choosing=False,
    ),
)
ON_LARVAE = Doubt(
    "(life ?)?stage|(age|size|length) (class|group)|age",
    other_than(r"(larv|ammo|all|total).*"),
    "could mean that this row does not count all the larvae",
    is_met_by_choosing=False,
)
LAKE_HEADING = r"(great ?)?lake ?(name|id|code|number|basin)?"
OF_THE_LAND = ("name", "stream", "river", "county", "township", "town", "state", "province", "district")
OTHER_GROUPS = ("species", "scenario", "replicate", "seed")
FOOTNOTED = re.compile(r"(?!10[¹²³⁰⁴-⁹])(.*\d)\s*(?:[*†‡§¶#]+|[¹²³⁰⁴-⁹ᵃᵇᶜᵈᵉᶠ]+|[a-f]|\([a-z]\)|\[\w\])")
MARKED_FOOTNOTE = r"[*†‡§¶¹²³⁴-⁹ᵃᵇᶜᵈᵉᶠ]|[(\[]?[a-f1-9][)\].:]? "
HARMLESS_FOOTNOTE = (
    r"(?!.*\b(only|part\w*|not|except|exclu\w+|inclu\w+|thousands?|millions?)\b)"
    r".*\b(prelim|provision|estimate|approx|revis|round|source|see\b|pers|report|confirm|verif|check|date\b)"
)
"""Such a footnote says where a number is from, or how sure it is, but not that it means something else."""
SHEET_WORDS = {
    "streams": re.compile(r"\b(streams|rivers|tributaries|stream (list|table|data))\b"),
    "treatments": re.compile(r"\b(treatments?|history)\b"),
    "record": re.compile(r"\b(record|counts|adults?|index)\b"),
    "surveys": re.compile(r"\bsurveys?\b"),
}


class TableFile(NamedTuple):
    """A table, and what its user has said about reading it."""

    source: TableSource
    where: Where | None = None
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    ignore: Sequence[str] = ()
    """Columns that mean nothing to the model."""
    section: str = ""
    """Of the scenario that names it. Without one, those things are said with flags or arguments."""


LakeSource = TableSource | TableFile


class Role(NamedTuple):
    """One of a lake's tables."""

    name: str
    meanings: Sequence[Meaning]
    """Of the columns by which its header is known."""
    fits: Callable[[Table], object]
    """Whether a sheet has its columns."""
    merged: Callable[[Table], Iterable[str]] = lambda _: ()
    """The columns in which a label may be given once for several rows."""


@dataclass
class LakeTable:
    """The rows of one lake, and which columns have been put to use."""

    table: Table
    file: TableFile
    chosen_by: set[str]
    used: set[str] = field(default_factory=set)
    meanings: dict[str, Meaning] = field(default_factory=dict)
    """Of the columns that have been found."""
    currencies: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, source: LakeSource, role: Role, lake: str = "") -> Self:
        """`lake` is the scenario's `streams.lake`."""
        file = source if isinstance(source, TableFile) else TableFile(source)
        table = _sheet_for(file, role, lake)
        if ignored := list(map(table.find, file.ignore)):
            table.note(f"Ignored, as asked: {', '.join(ignored)}.")
        if numbers := row_numbers(table):
            table.note(f"Skipped as the numbers of the rows: {', '.join(numbers)}.")
        skipped = {*ignored, *numbers}
        for column in dict.fromkeys([*role.merged(table.without(skipped)), *lake_columns(table.without(skipped))]):
            table = table.filled_down(column)
        opened = cls(keep_rows(table, file.where or {}).without(skipped), file, set(map(table.find, file.where or {})))
        opened._choose_the_lake(lake)
        return opened

    @property
    def unused(self) -> list[str]:
        return [column for column in self.table.columns if column not in self.used]

    def headed(self, pattern: str) -> list[str]:
        """Return the unused columns whose words, in the singular, match a pattern."""
        return [column for column in self.unused if re.fullmatch(pattern, " ".join(wording_of(column).words))]

    def heading(self, column: str) -> str:
        """Return it together with the unit under it."""
        return f"{column} ({unit})" if (unit := self.table.units.get(column)) else column

    def advice(self, column: str, value: str | None = "VALUE") -> str:
        """Say how to choose rows by a column's value, if there is one to choose, and how to pass the column over."""
        if section := self.file.section:
            key = column if column.isidentifier() else f'"{column}"'
            where, ignore, place = f'where.{key} = "{value}"', f'ignore = ["{column}"]', f" in [{section}]"
        else:
            where, ignore = f"--where {quote(f'{column}={value}')}", f"--ignore {quote(column)}"
            place = ", which Python takes as arguments"
        choose = f"Choose the rows to keep with {where}, or pass" if value else "If it means nothing here, pass"
        return f"{choose} the column over with {ignore}{place}."

    # Columns

    def find(self, meaning: Meaning, *, insists: bool = False, among: Iterable[str] | None = None) -> str | None:
        """Take the column that has this meaning. Failing that, stop at one that has it but for an unknown qualifier.

        A qualifier outside brackets may as well make it another column, so it stops only a caller that `insists`.
        """
        columns = self.unused if among is None else [column for column in among if column not in self.used]
        if found := column_for(self.table, meaning, columns):
            return self.take(found, meaning)
        for column in columns:
            stem = split_unit(column)[0]
            is_meant = meaning.fits(stem) or (
                insists and meaning.rank(column) is not None and not words_of(column) & OF_A_LABEL
            )
            if is_meant and self.table.holds_numbers(column):
                return self.take(column, meaning._replace(kind=STRICT_KINDS.get(meaning.kind, meaning.kind)))
        return None

    def need(self, meaning: Meaning) -> str:
        found = self.find(meaning) or self.find(meaning, insists=True)
        return found or self.take(self.table.find(meaning.name), meaning)

    def take(self, column: str, meaning: Meaning) -> str:
        """Put a column to use, if its whole heading is understood."""
        if meaning.kind != "label" and (unknown := meaning.unknown_in(self.heading(column))):
            hint = " If it means millions, write (millions)." * (unknown in (["m"], ["mm"]))
            raise InputError(
                f"{self.table.source}, column '{self.heading(column)}': it is not known what '{' '.join(unknown)}' "
                f"does to its meaning.{hint} Convert the numbers if need be, and name the column '{meaning.name}'. "
                + self.advice(column, None)
            )
        self.used.add(column)
        self.meanings[column] = meaning
        return column

    def time(self, meaning: Meaning) -> str | None:
        """Take the column of years. Another that disagrees with it yields only to a name such as "spawning year"."""
        table = self.table
        unnamed = [each for each in table.columns[:1] if UNNAMED.fullmatch(each) and table.holds_numbers(each)]
        if not (column := self.find(meaning) or next(iter(unnamed), None)):  # R and pandas give row names no heading
            return None
        self.take(column, meaning)
        if re.search(r"fiscal|\bfy\b|brood|hatch|class|cohort|feeding", self.heading(column), re.IGNORECASE):
            self.take(column, meaning._replace(kind="number"))
        is_specific = len(words_of(meaning.names[meaning.rank(column) or 0])) > 1 and not unnamed
        for other in filter(meaning.fits, self.unused):
            pairs = zip(table.years(column), table.years(other), strict=True)
            if any(differs := [bool(one and two and one != two) for one, two in pairs]) and is_specific:
                table.note(f"Took the years from {column}, not from {other}.")
                self.used.add(other)
            else:
                self.refuse(other, differs, f"is not of the year that {column} gives")
        return column

    def amounts(self, column: str) -> Numbers:
        """Return counts or money, multiplied out."""
        return self.table.numbers(column) * self.multiples(column)

    def multiples(self, column: str) -> Numbers:
        """Return each row's multiple, as the heading, a title, a footnote or a column of units states it."""
        table, multiple = self.table, self._multiple_above(column)
        multiples = np.full(len(table.rows), multiple)
        for sibling in self._unit_columns(column):
            texts, is_filled = np.array(table.texts(sibling), object), table.is_filled(column)
            for text in dict.fromkeys(texts[is_filled & table.is_filled(sibling)]):
                if (is_about := self._is_about(f"{sibling} {text}", column)) is False:
                    continue
                is_currency, size = "currency" in words_of(sibling), max(wording_of(text).multiples, default=multiple)
                self.keep_one_currency(column, wording_of(text).currencies or [text.upper()] * is_currency)
                is_unknown = self.meanings[column].unknown_in(text) and not is_currency and text != "1"
                if is_unknown or (size != multiple and (multiple != 1 or not is_about)):
                    problem = f"could be the unit of {column}. Convert the numbers, or put the unit in its heading"
                    self.refuse(sibling, texts == text, problem)
                multiples[texts == text] = size
            if (multiples != multiple).any():
                self.refuse(sibling, is_filled & (texts == ""), f"leaves {column} without its unit")
        for sign in set(map(sign_of, table.texts(column))):
            self.keep_one_currency(column, wording_of(sign).currencies)
        for size in sorted(set(multiples) - {1}):
            table.note(f"Multiplied {column} by {size:,.0f}, as its unit says.")
        return multiples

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

    def keep_one_currency(self, column: str, currencies: Iterable[str]) -> None:
        if self.meanings[column].kind == "money":
            self.currencies.update(currencies)
        named = self.currencies - {"$"}
        if len(named) > 1 or (named - {"USD", "CAD", "AUD", "NZD"} and "$" in self.currencies):
            fail(
                f"{self.table.source}: the lake's costs are in {listed(sorted(self.currencies))}, which cannot be "
                "added up. Convert them all to one currency, and name only that."
            )

    def drop_footnote_marks(self, columns: Iterable[str]) -> None:
        """Stop at a footnote that such a mark may point to, unless it is known to be harmless."""
        for column in columns:
            marked = map(FOOTNOTED.fullmatch, self.table.texts(column))
            if plain := {at: found[1] for at, found in enumerate(marked) if found and readings(found[1])}:
                self.table.note(f"Read {column} without its footnote marks: {self.table.list_rows(list(plain))}.")
                cells = [plain.get(at, cell) for at, cell in enumerate(self.table.cells[column])]
                self.table = self.table.with_columns({column: cells})
                for place, caption in self.table.captions.items():
                    if re.match(MARKED_FOOTNOTE, caption) and not re.match(HARMLESS_FOOTNOTE, caption.casefold()):
                        self.refuse_caption(place, f"could change what {column} means. Mend the marked rows if it does")

    def _multiple_above(self, column: str) -> float:
        """Return the multiple that a column's heading states, or else a clause of a title or a footnote."""
        own = wording_of(self.heading(column))
        multiple = max(own.multiples, default=1.0)
        self.keep_one_currency(column, own.currencies)
        for place, caption in self.table.captions.items():
            for clause in re.split(r";|(?<=\w\w\w)\. |(?<=[)\]])(?:,| and\b)", caption):
                if (is_about := self._is_about(clause, column)) is False:
                    continue
                size, is_clear = multiple_in_prose(clause)
                self.keep_one_currency(column, wording_of(clause).currencies)
                if multiple == 1 and is_about and is_clear:
                    multiple = size
                elif size not in (1, multiple) and (is_about or multiple == 1):
                    self.refuse_caption(place, f"could give the unit of {column}. Put that in the headings it is for")
                if self._is_of_something_else(clause, self.meanings[column]):
                    self.refuse_caption(place, f"could change what {column} means. Convert the numbers if it does")
        return multiple

    def _is_about(self, text: str, column: str) -> bool | None:
        """Tell whether a title or a unit is about a column. Return None if it may as well be about another."""
        amounts = {each: its for each, its in self.meanings.items() if its.kind in ("count", "money", "relative")}
        is_money = bool(wording_of(text).currencies) or "currency" in words_of(text)
        named = [
            each for each, its in amounts.items() if its.rank(text) is not None or (its.kind == "money" and is_money)
        ]
        has_several = bool(re.search(r"\band\b|&", text, re.IGNORECASE))
        if column not in named and (named or is_money):
            return None if has_several else False
        rivals = [each for each in self.unused if words_of(each) <= words_of(text) and self.table.holds_numbers(each)]
        rivals += named or [each for each, its in amounts.items() if its.kind != "relative" or each == column]
        return True if rivals == [column] and "error" not in words_of(text) else None

    def _is_of_something_else(self, clause: str, meaning: Meaning) -> bool:
        """Tell whether a title speaks of logarithms, of densities or of one sex, and no heading explains why."""
        said, headings = re.sub(BOTH_SEXES, " ", clause.casefold()), " ".join(self.table.columns).casefold()
        patterns = [NOT_AN_AMOUNT] * (not re.search("log|ln", headings) and not re.search(r"interval|\bci", said))
        patterns += [NOT_A_WHOLE] * (meaning.kind != "relative" and not re.search("dens|cpue|index", headings))
        patterns += [r"(?<!sterile[ -])\b(fe)?males?\b"] * (not re.search("male|sex", headings) or " only" in said)
        return any(re.search(pattern, said) for pattern in patterns)

    def _unit_columns(self, column: str) -> list[str]:
        """A bare "unit" that follows other numbers and names no multiple is theirs."""
        table, found = self.table, []
        own = UNIT_WORDS | words_of(" ".join(["of measure measurement code", *self.meanings[column].names]))
        for before, each in zip([None, *table.columns], table.columns, strict=False):
            if each not in self.meanings and words_of(each) & UNIT_WORDS and words_of(each) <= own:
                is_theirs = before in self.unused and table.holds_numbers(before) and words_of(each) == {"unit"}
                if not (is_theirs and set(map(name_key, table.texts(each))) <= {"", *UNITS}):
                    found.append(each)
        self.used |= set(found)
        return found

    # Rows

    def keep_rows_that_count(
        self, counts_if: Sequence[str] = (), counts_unless: Sequence[str] = (), *, is_strict: bool = False
    ) -> bool:
        """Go by the columns that say so, and tell whether there are any.

        Unless it `is_strict`, a column that never says no, and is not all ticks, is taken to be about something else.
        """
        flags = dict.fromkeys(self.table.named(*COUNTS_IF, *counts_if, loosely=True), False)
        flags |= dict.fromkeys(self.table.named(*COUNTS_UNLESS, *counts_unless, loosely=True), True)
        for column, is_reversed in flags.items():
            said = answers(self.table, column)
            is_flag = is_strict or is_reversed or (said == 0).any() or not (said < 0).any()
            if is_flag and column not in self.used | self.chosen_by:
                kept = self._counting_rows(column, said, is_reversed=is_reversed)
                if not kept.all():
                    self.table.note(f"Left out, as {column} says: {self.table.list_rows(~kept)}.")
                self.table = self.table.only(kept)
                self.used.add(column)
        return bool(flags)

    def skip_totals(self, column: str) -> None:
        if any(totals := list(map(is_total, self.table.texts(column)))):
            self.table.note(f"Skipped as totals: {self.table.list_rows(totals)}.")
            self.table = self.table.only(np.logical_not(totals))

    def refuse(self, column: str, wrong: Any, problem: str, *, can_choose: bool = False) -> None:
        """Stop at the first marked cell of a column that qualifies another, and say how to go on."""
        if np.any(wrong):
            advice = self.advice(column, "VALUE" if can_choose else None)
            self.table.refuse(column, np.arange(len(wrong)) == np.argmax(wrong), f"{problem}. {advice}")

    def refuse_caption(self, place: str, problem: str) -> None:
        where = f"{self.table.source}, {place}"
        fail(f"{where}: '{self.table.captions[place]}' {problem}, and then take those words out.", where)

    def refuse_doubts(self, doubts: Iterable[Doubt], rows: Any = True) -> None:
        """Stop at what could change the meaning of these rows, in an unused column or in a marked footnote."""
        for heading, cells, problem, is_met_by_choosing in doubts:
            for column in self.headed(heading):
                if not (is_met_by_choosing and column in self.chosen_by):
                    texts = [text.casefold() for text in self.table.texts(column)]
                    wrong = np.isin(texts, [text for text in set(texts) - EMPTY if re.search(cells, text)])
                    self.refuse(column, wrong & rows, problem, can_choose=column not in self.chosen_by)
            for place, caption in self.table.captions.items() if heading == ".*" and np.any(rows) else ():
                if re.match(f"{MARKED_FOOTNOTE}|(?i:{NOT_YET})", caption) and re.search(cells, caption.casefold()):
                    self.refuse_caption(place, f"{problem}. Mend the rows that it is about")

    def finish(self) -> None:
        """Give the table's notes, and name the columns that were passed over."""
        if unused := [column for column in self.unused if column not in self.chosen_by]:
            self.table.note(f"Did not use the column{'s' * (len(unused) > 1)} {', '.join(unused)}.")
        for note in self.table.notes:
            warn(f"{self.table.source}: {note}")
        self.table.notes.clear()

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
        self.table.refuse(column, is_unclear, f"does not say whether the row counts. {self.advice(column)}")
        return np.asarray((said == 1) | is_unclear)

    def _choose_the_lake(self, lake: str) -> None:
        lakes, source = lake_columns(self.table), self.table.source
        for column in (each for each in (*lakes, *self.table.named(*OTHER_GROUPS)) if each not in self.chosen_by):
            labels, is_of_lakes = self.table.labels(column), column in lakes
            meant = [label for label in labels if lake and lake_key(label) == lake_key(lake)]
            labels = list({lake_key(label): label for label in labels}.values()) if is_of_lakes else labels
            is_named = is_of_lakes and bool(labels) and not labels[0].isdecimal()
            if is_of_lakes and meant:
                self.table = keep_rows(self.table, {column: meant})
            elif len(labels) > 1:
                more = [f"{len(labels) - MOST_LISTED} more"] * (len(labels) > MOST_LISTED)
                hint = f" None is streams.lake, {lake}." if lake else " streams.lake chooses a lake in all its tables."
                raise InputError(
                    f"{source} holds several {'lakes' if is_of_lakes else 'sets of rows'}, since its column '{column}' "
                    f"has {listed(labels[:MOST_LISTED] + more)}. {self.advice(column, labels[0])}{hint * is_named}"
                )
            elif is_named and lake:
                raise InputError(f"{source} is of the lake {labels[0]}, but streams.lake is {lake}.")
        self.used |= set(lakes)


def column_for(table: Table, meaning: Meaning, columns: Iterable[str] | None = None) -> str | None:
    """Return the column whose heading fits a meaning. A bare name is preferred to one with further words."""

    def merit(column: str) -> tuple[bool, int | None]:
        is_bare = any(words_of(name) == words_of(column) for name in meaning.names)
        return not is_bare, meaning.rank(column) if meaning.kind == "label" else 0

    merits = {column: merit(column) for column in filter(meaning.fits, table.columns if columns is None else columns)}
    best = [column for column, its in merits.items() if its == min(merits.values())]
    if len(best) > 1:
        raise InputError(
            f"{table.source}: {listed([*map(repr, best)])} could each be the {meaning.name}. Rename all but one."
        )
    return best[0] if best else None


def column_of_streams(table: Table) -> str | None:
    """R and pandas write the names of rows under no heading, or under "index"."""
    unnamed = [each for each in table.columns[:1] if UNNAMED.fullmatch(each) or each == "index"]
    return column_for(table, STREAM) or next((each for each in unnamed if not table.holds_numbers(each)), None)


def is_percent(heading: str) -> bool:
    return bool(re.search(r"%|per ?cent|pct", heading, re.IGNORECASE))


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


def lake_key(name: str) -> str:
    return " ".join(word for word in re.findall(r"\w+", name.casefold()) if word not in ("lake", "l"))


def lake_columns(table: Table) -> list[str]:
    """Find them by their headings, or else by the lakes that they name."""

    def names_lakes(column: str) -> bool:
        labels = table.labels(column)
        named = set(map(lake_key, labels))
        if name_key(column) in ("basin", "waterbody", "water body"):
            lakes = named & {*LAKES, *(lake[:3] for lake in LAKES)}
            lakes |= {lake_key(label) for label in labels if re.search(r"^lake | lake$", label.casefold())}
        else:
            lakes = named & LAKES if named & GREAT_LAKES else set()
        return len(lakes) > max(len(named) / 2, 1)

    others = [column for column in table.columns if name_key(split_unit(column)[0]) not in OF_THE_LAND]
    headed = [column for column in others if re.fullmatch(LAKE_HEADING, " ".join(wording_of(column).words))]
    return headed or list(filter(names_lakes, others))


def year_columns(table: Table) -> dict[str, str]:
    """Return the year of each column that is named for one, unless the table has a column of years."""
    years = {column: str(year) for column in table.columns if (year := year_in_header(column))}
    if any(map(table.holds_numbers, table.named("year", "years"))):
        return {}
    if twice := [column for column, year in years.items() if [*years.values()].count(year) > 1]:
        raise InputError(f"{table.source} has several columns for one year: {', '.join(twice[:4])}.")
    return years


def _opened(file: TableFile, role: Role, sheet: str | None) -> Table:
    source = file.source
    if isinstance(source, pd.DataFrame):
        names = set(source.index.names) - {"row", *source.columns}
        source = source.reset_index() if names - {None} or source.index.dtype.kind in "OTU" else source
    return open_table(
        source,
        sheet=sheet,
        decimal=file.decimal,
        encoding=file.encoding,
        has_flags=not file.section,
        is_expected=lambda heading: any(meaning.fits(heading) for meaning in role.meanings),
    )


def _sheet_for(file: TableFile, role: Role, lake: str) -> Table:
    """Take the sheet that is named for the role. Failing that, take the one that has its columns."""
    source, sheets = "" if isinstance(file.source, Table | pd.DataFrame) else str(file.source), list[str]()
    if re.search(r"(?i)\.(xls[xmb]?|ods)$", source) and is_workbook(data := read_bytes(source, MOST_TABLE_BYTES)):
        sheets = [name for name, its in sheets_in(data, source).items() if its.is_visible]
    if file.sheet is not None or len(sheets) < 2:
        return _opened(file, role, file.sheet)
    named, fitting = [name for name in sheets if _role_of(name) == role.name], []
    for name in named or [name for name in sheets if not _role_of(name)]:
        with suppress(InputError):
            table = _opened(file, role, name)
            fitting += [name] * bool(role.fits(table.without(row_numbers(table))))
    remedy = f'sheet = "NAME" in [{file.section}]' if file.section else "--sheet, or lamprey.read_table in Python"
    of_the_lake = [name for name in fitting if lake and lake_key(lake) in name.casefold()]
    exact = [name for name in fitting if SHEET_WORDS[role.name].fullmatch(name_key(name))]
    first = [name for name in fitting if name == sheets[0] and not named and not words_of(name) & LAKES]
    if len(meant := of_the_lake or exact or first or fitting) > 1:
        raise InputError(f"{source}: the {role.name} could be in {listed(meant)}. Choose one with {remedy}.")
    sheet = next(iter(meant or sorted(named, key=len)), None)
    table, others = _opened(file, role, sheet), ", ".join(f"'{name}'" for name in fitting if name != sheet)
    if sheet:
        table.note(f"Read the sheet '{sheet}'" + f", not {others}; choose another with {remedy}" * bool(others) + ".")
    return table


def _role_of(sheet: str) -> str | None:
    """The last word decides, as in "Stream treatments" and "Treated streams"."""
    found = [(word.start(), role) for role, words in SHEET_WORDS.items() for word in words.finditer(name_key(sheet))]
    return max(found)[1] if found else None
