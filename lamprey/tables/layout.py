"""From rows of cells to a header and its data, with the titles and footnotes that may qualify them.

The header is the first row that is about as wide as the table, unless a row names more of the columns that the caller
expects. The row under it may be a second tier of names, or may give units. Summaries are known by their labels alone.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate

import pandas as pd

from ca.errors import InputError
from lamprey.tables.cells import Cell, Row, as_text, is_missing, list_rows, readings
from lamprey.tables.headings import UNITS, name_key, wording_of, year_in_header
from lamprey.tables.table import Table

SAMPLE_ROWS = 200
UNIT = re.compile(r"[(\[].*[)\]]|[%#-]|n|no\.|units?|counts?|number|individuals|yyyy", re.IGNORECASE)
FOOTNOTE = re.compile(r"^\W|^(source|note)|[:=]|\.$|( \S+){3}", re.IGNORECASE)
FAILED = re.compile(r"#[A-Z/0]+[!?]|-?inf(inity)?", re.IGNORECASE)
"""What a spreadsheet or a program writes in place of a number."""
NEVER_A_NAME = re.compile(
    r"(\w+ ){0,3}(sub)?totals?( (of|for|all) .*)?|sum|all|overall|(overall )?(means?|averages?|avg)|median"
)
MAY_BE_A_NAME = re.compile(
    r"min(imum)?|max(imum)?|lowest|highest|best|worst|range|count"
    r"|variance|s ?[de]|sem|cv|std|std? ?dev|(standard|std) (deviation|error)"
)
"""A plan may be called Max, and a measure se. These are summaries only after another summary."""


def table_of(rows: list[Row], source: str, notes: list[str], is_expected: Callable[[str], bool]) -> Table:
    """Note all that is left out. `is_expected` tells a heading that the caller is looking for."""
    content = [row for row in rows if not row.comment]
    if not content:
        raise InputError(f"{source} holds no table: it is empty, or all comments.")
    header = _header(rows, content, source, is_expected)
    body = [row for row in content if row.number > header.number and row.cells != header.cells]
    if len(body) > 1 and _is_lower_tier(header, body[0], body[1], is_expected):
        header = body.pop(0)
    units = [body.pop(0)] if len(body) > 1 and _gives_units(*body[:2]) else []
    titles = [row for row in content if row.number < header.number]
    comments = [row for row in rows if row.comment and row.number != header.number]
    repeats = [row for row in content if row.number > header.number and row.cells == header.cells]
    footnotes = _take_footnotes(body, header)
    if not body:
        raise InputError(f"{source} has a header in row {header.number} and no data under it.")
    captions = {f"row {row.number}": ", ".join(row.texts) for row in (*comments, *titles, *footnotes)}
    names = _with_upper_tier(header, titles)
    kinds = ("comments", "titles", "repeats of the header", "units", "footnotes")
    for kind, skipped in zip(kinds, (comments, titles, repeats, units, footnotes), strict=True):
        if skipped:
            notes.append(f"Skipped as {kind}: {list_rows(row.number for row in skipped)}.")
    if min(row.span for row in body) == len(names) + 1 and _begins_with_labels(body):
        names.insert(0, "")  # R writes no name above its row labels
    body = _padded(body, names, source, notes)
    try:  # under a column for each year, a row such as "se" is a measure
        body = body if _has_years(header) else without_summaries(body, names, notes)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    places = _kept_columns(names, body, notes)
    columns = {name: [row.cells[at] for row in body] for name, at in places.items()}
    cells = pd.DataFrame(columns, pd.Index([row.number for row in body], name="row"), dtype=object)
    under = dict(enumerate(map(as_text, units[0].cells))) if units else {}
    stated = {name: unit for name, at in places.items() if (unit := under.get(at, "").strip("()[]-"))}
    return Table(cells, source, notes, stated, captions)


def name_twins(names: Sequence[str]) -> list[str]:
    """Tell apart columns of one name by their places."""
    counts = Counter(map(name_key, names))
    return [f"{name} (column {at})" if counts[name_key(name)] > 1 else name for at, name in enumerate(names, start=1)]


def without_summaries(rows: Sequence[Row], names: Sequence[str], notes: list[str]) -> list[Row]:
    """Return the rows of data. A label that is repeated, or that heads a column, names a series of a long table."""
    labels = [" ".join(re.findall(r"[^\W_]+", "".join(row.texts[:1]).casefold())) for row in rows]
    counts = Counter([*labels, *map(name_key, names)])
    kept, skipped, follows_one = list[Row](), [], False
    for row, label in zip(rows, labels, strict=True):
        is_named = counts[label] == 1 and bool(kept)
        may_be_one = is_named and bool(MAY_BE_A_NAME.fullmatch(label))
        if follows_one := (is_named and bool(NEVER_A_NAME.fullmatch(label))) or (may_be_one and follows_one):
            skipped.append(row.number)
        elif may_be_one and row is rows[-1]:
            raise InputError(
                f"the last row, '{row.texts[0]}', could be a summary. Delete it, or give it a longer name."
            )
        else:
            kept.append(row)
    if skipped:
        notes.append(f"Skipped as totals or other summaries: {list_rows(skipped)}.")
    return kept


def _header(rows: list[Row], content: list[Row], source: str, is_expected: Callable[[str], bool]) -> Row:
    sample = content[:SAMPLE_ROWS]
    fills = Counter(row.filled for row in [row for row in sample if row.numbers] or sample)
    usual = max(fills, key=lambda filled: (fills[filled], filled))
    # Above the names of the rows, the corner may be empty.
    wide = [row for row in sample if row.filled + (row.cells[0] == "") >= min(usual, max(2, usual - 1))]
    if usual == 1 and any(row.filled > 1 for row in wide):  # most rows are labels without a value
        wide = [row for row in wide if row.filled > 1]

    def expected_in(row: Row) -> int:
        is_names = _has_years(row) or (_is_words(row) and not all(map(_is_unit, row.texts)))
        return sum(map(is_expected, row.texts)) if is_names else 0

    first = max(wide, key=expected_in)
    if not expected_in(first) and first.numbers and not _has_years(first) and wide[1:] and _is_words(wide[1]):
        return wide[1]  # past a line such as "Exported,2020"
    if first.numbers == first.filled and first.cells[0] != "":
        above = [_uncommented(row) for row in rows if row.number < first.number][-1:]
        if not (above and above[0].comment and above[0].span == first.span and not above[0].numbers):
            raise InputError(f"{source} has no header: row {first.number} has only numbers. Add a row of column names.")
        return above[0]  # NumPy writes its header as a comment
    return first


def _uncommented(row: Row) -> Row:
    first = re.sub(r'^[#/ ]+(?![#/ ]|of )|"', "", as_text(row.cells[0]))  # "# of traps" is a name
    return row._replace(cells=[first] * bool(first) + [*row.cells[1:]])


def _is_words(row: Row) -> bool:
    return not row.numbers and not any(is_missing(text) or FAILED.fullmatch(text) for text in row.texts)


def _has_years(row: Row) -> bool:
    """Tell a header with a column for each year, which would otherwise pass for data."""
    years = [year for text in row.texts if (year := year_in_header(text))]
    return len(years) > 1 and row.numbers <= len(years) and (len(years) < row.filled or row.cells[0] == "")


def _heads_numbers(row: Row, data: Row) -> bool:
    """Tell whether each word of a row stands above a number or a date, so that the row cannot be data."""
    pairs = zip(row.cells, [*data.cells, *[""] * row.span], strict=False)
    return _is_words(row) and all(re.search(r"\d", as_text(below)) for cell, below in pairs if cell != "")


def _is_lower_tier(header: Row, lower: Row, data: Row, is_expected: Callable[[str], bool]) -> bool:
    if _has_years(lower) and header.span < lower.span and header.filled < lower.filled and lower.cells[0] == "":
        return True
    has_groups = any(cell != "" and above == "" for cell, above in zip(lower.cells, header.cells, strict=False))
    is_as_apt = sum(map(is_expected, lower.texts)) >= sum(map(is_expected, header.texts))
    is_whole = lower.filled == lower.span >= header.span and is_as_apt
    is_named = not any(re.match(r"\d|.*\d{4}", text) for text in lower.texts) and not all(map(_is_unit, lower.texts))
    return (has_groups or is_whole) and is_named and _heads_numbers(lower, data)


def _is_unit(text: str) -> bool:
    wording = wording_of(text)
    return bool(UNIT.fullmatch(text) or text.casefold() in UNITS or wording.multiples or wording.currencies)


def _gives_units(row: Row, data: Row) -> bool:
    return not row.numbers and (all(map(_is_unit, row.texts)) or (row.cells[0] == "" and _heads_numbers(row, data)))


def _with_upper_tier(header: Row, titles: list[Row]) -> list[str]:
    """Return the names. Where they are blank or repeat, take the row above from `titles` to complete them."""
    names = [" ".join(as_text(cell).split()) for cell in header.cells]
    counts = Counter(map(name_key, names[: header.span]))
    wanting = "" in counts or max(counts.values()) > 1
    if not (wanting and titles and titles[-1].number == header.number - 1 and titles[-1].filled > 1):
        return names
    upper = [*map(as_text, titles.pop().cells), *[""] * len(names)]
    # A merged cell is saved leftmost.
    groups: Iterable[str] = accumulate(upper, lambda left, cell: cell or left)
    return [
        f"{group} {name}".strip() if name and counts[name_key(name)] > 1 else name or own
        for name, own, group in zip(names, upper, groups, strict=False)
    ]


def _take_footnotes(body: list[Row], header: Row) -> list[Row]:
    """Remove the last rows while they hold one piece of text, unless it may be a label without its values."""
    footnotes: list[Row] = []
    while header.span > 1 and body and (body[-1].filled == 1 or _is_split_sentence(body[-1])):
        row, text = body[-1], " ".join(body[-1].texts)
        if is_missing(text) or sum(letter.isalpha() for letter in text) < 2 or " " not in text:
            break
        among_words = any(as_text(cell)[:1].isalpha() for cell in body[0].cells[row.span - 1 : row.span])
        follows_data = any(above.filled > 1 and above.number == row.number - 1 for above in body[-2:-1])
        if among_words and follows_data and not FOOTNOTE.search(text):
            break
        footnotes.insert(0, body.pop())
    return footnotes


def _is_split_sentence(row: Row) -> bool:
    """A footnote that was typed by hand has no quotes around its commas."""
    return bool(re.match(r"[*†‡]+ ?\w|(sources?|notes?):", as_text(row.cells[0]), re.IGNORECASE)) and (
        not row.numbers or ":" in as_text(row.cells[0])
    )


def _begins_with_labels(body: list[Row]) -> bool:
    """Numbers pass for labels only if they count the rows, and what follows cannot be their decimals."""
    first, second = body[0].cells[:2]
    counts_up = [as_text(row.cells[0]) for row in body] == [str(number + 1) for number in range(len(body))]
    return not readings(first) or (counts_up and bool(year_in_header(as_text(second)) or not readings(second)))


def _padded(body: list[Row], names: list[str], source: str, notes: list[str]) -> list[Row]:
    named = Row(0, names).span
    for row in body:
        if row.span > len(names):
            raise InputError(
                f"{source}, row {row.number}: {row.span} cells under a header of {named}. Name every column, "
                "and put quotes around a number or text that holds the separator."
            )
    if short := [row.number for row in body if len(row.cells) < named]:
        notes.append(f"Shorter than the header, so the last cells count as missing: {list_rows(short)}.")
    return [Row(row.number, [*row.cells, *[""] * len(names)][: len(names)]) for row in body]


def _kept_columns(names: list[str], body: list[Row], notes: list[str]) -> dict[str, int]:
    """Return the places of the columns that have a name or a value, less exact copies."""
    columns = list(zip(*(row.cells for row in body), strict=True))
    kept: dict[tuple[str, tuple[Cell, ...]], int] = {}
    names = [name or (f"column {at + 1}" if set(columns[at]) != {""} else "") for at, name in enumerate(names)]
    for at, name in enumerate(names):
        if name and kept.setdefault((name_key(name), columns[at]), at) != at:
            notes.append(f"Skipped as a copy of another '{name}': column {at + 1}.")
            names[at] = ""
    apart = name_twins(names)
    if twins := [apart[at] for at in kept.values() if apart[at] != names[at]]:
        notes.append(f"Told apart columns of one name: {', '.join(twins)}.")
    return {apart[at]: at for at in kept.values()}
