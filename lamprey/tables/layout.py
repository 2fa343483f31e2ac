"""Finding the header and the data among titles, comments and footnotes."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate

import pandas as pd

from ca.errors import InputError
from lamprey.notes import list_rows
from lamprey.tables.names import UNITS, multiple_in, name_key, year_in_header
from lamprey.tables.numbers import Cell, as_text, is_missing, readings
from lamprey.tables.rows import NUMBERED, Row
from lamprey.tables.summaries import without_summaries

SAMPLE_ROWS = 200
UNIT = re.compile(r"[(\[].*[)\]]|[%$€£#-]|n|no\.|units?|counts?|number|individuals|usd|cad|eur", re.IGNORECASE)
FOOTNOTE = re.compile(r"^\W|^(source|note)|[:=]|\.$|( \S+){3}", re.IGNORECASE)


def header_and_body(rows: list[Row], source: str, notes: list[str]) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the cells under their names, and the units that a row states for them. Note all that is left out."""
    rows = _with_numbered_labels(rows)
    content = [row for row in rows if not row.comment]
    if not content:
        raise InputError(f"{source} holds no table: it is empty, or all comments.")
    header = _header_of_years(content) or _header(rows, content, source)
    titles = [row for row in content if row.number < header.number]
    below = [row for row in content if row.number > header.number]
    names = _with_upper_tier(header, titles)
    body = [row for row in below if row.cells != header.cells]
    units = [body.pop(0)] if len(body) > 1 and _gives_units(body[0]) else []
    footnotes = _take_footnotes(body, header)
    if not body:
        raise InputError(f"{source} has a header in row {header.number} and no data under it.")
    left_out = {
        "comments": [row for row in rows if row.comment and row.number != header.number],
        "titles": titles,
        "repeats of the header": [row for row in below if row.cells == header.cells],
        "units": units,
        "footnotes": footnotes,
    }
    for kind, skipped in left_out.items():
        notes += [f"Skipped as {kind}: {list_rows(row.number for row in skipped)}."] if skipped else []
    if len(names) < min(row.span for row in body) == len(names) + 1 and _begins_with_labels(body):
        names.insert(0, "")  # R writes no name above its row labels
    body = without_summaries(_padded(body, names, source, notes), names, notes)
    return _columns(names, body, units[0].cells if units else (), notes)


def _begins_with_labels(body: list[Row]) -> bool:
    """Numbers pass for labels only if they count the rows, and what follows cannot be their decimals."""
    first, second = body[0].cells[:2]
    counts_up = [as_text(row.cells[0]) for row in body] == [str(number + 1) for number in range(len(body))]
    return not readings(first) or (counts_up and bool(year_in_header(as_text(second)) or not readings(second)))


def name_twins(names: Sequence[str]) -> list[str]:
    """Tell apart columns of one name by their places."""
    counts = Counter(map(name_key, names))
    return [f"{name} (column {at})" if counts[name_key(name)] > 1 else name for at, name in enumerate(names, start=1)]


def _with_numbered_labels(rows: list[Row]) -> list[Row]:
    """Take "#1 Traps,50,3" for data. Where rows begin with numbers, "#2005,54" was commented out."""
    plain = [row for row in rows if not row.comment]
    data = [row for row in plain if _is_data(row)]
    if not plain or 2 * sum(as_text(row.cells[0])[:1].isdigit() for row in data) > len(data):
        return rows
    return [
        row._replace(comment=False)
        if row.comment and NUMBERED.match(as_text(row.cells[0])) and _is_data(row) and row.number > plain[0].number
        else row
        for row in rows
    ]


def _header_of_years(content: list[Row]) -> Row | None:
    """Find a header with a column for each year, which would otherwise pass for data."""

    def years_in(row: Row) -> list[int]:
        return [year for cell in row.cells if (year := year_in_header(as_text(cell)))]

    at, row = next(((at, row) for at, row in enumerate(content[:SAMPLE_ROWS]) if len(years_in(row)) > 1), (0, None))
    if row is None or year_in_header(as_text(row.cells[0])) or row.numbers > len(years := years_in(row)):
        return None
    is_first = all(above.filled < row.filled - 1 and not _is_data(above) for above in content[:at])
    below = content[at + 1 : at + SAMPLE_ROWS]
    # A treatment may be marked by its year, but then by that of its column.
    strays = sum(year not in years for each in below for year in years_in(each))
    is_in_order = years in (sorted(years), sorted(years, reverse=True))
    return row if is_first and is_in_order and strays < len(below) else None


def _header(rows: list[Row], content: list[Row], source: str) -> Row:
    sample = content[:SAMPLE_ROWS]
    spans = Counter(row.span for row in [row for row in sample if row.numbers] or sample)
    usual = max(spans, key=lambda span: (spans[span], span))
    top = next(at for at, row in enumerate(sample) if row.span == usual)
    if sample[top].filled == usual and _is_labels(sample[top]) and any(map(_is_data, sample[:top])):
        sample = sample[top:]  # past a preamble that is a small table itself
    fullest = max(row.filled for row in sample if row.span == usual)
    wide = [row for row in sample if _named_cells(row) >= min(fullest, max(2, fullest - 1)) or _is_data(row)]
    labels: list[Row] = []
    for row in wide:
        if _is_data(row) and (labels or row.numbers == row.filled):
            break
        if _is_labels(row):
            labels.append(row)
    first = wide[0]
    if labels and (first.filled < fullest or not _is_data(first) or wide[1] is labels[0]):
        return _lower_tier(_best_labels(labels, content, usual), content)
    for above in [_uncommented(row) for row in rows if row.number < first.number][-1:]:
        if above.comment and above.span == usual and not above.numbers:
            return above  # NumPy writes its header as a comment
    if first.numbers == first.filled and first.cells[0] != "":
        raise InputError(f"{source} has no header: row {first.number} holds only numbers. Add a row of column names.")
    return first


def _named_cells(row: Row) -> int:
    """Above the names of the rows, pandas leaves the corner empty."""
    return row.filled + (len(row.cells) == row.span == 2 and row.cells[0] == "")


def _uncommented(row: Row) -> Row:
    first = re.sub(r'^[#/ ]+(?![#/ ]|of )|"', "", as_text(row.cells[0]))  # "# of traps" is a name
    return row._replace(cells=[first] * bool(first) + [*row.cells[1:]])


def _is_labels(row: Row) -> bool:
    return not row.numbers and not any(cell != "" and is_missing(cell) for cell in row.cells)


def _is_data(row: Row) -> bool:
    return row.numbers > 0 and row.filled > 1


def _best_labels(labels: list[Row], content: list[Row], usual: int) -> Row:
    """Of the rows of words above the data, take the first full one that no blank line cuts off."""
    taken = {row.number for row in content}
    return max(
        labels,
        key=lambda row: (
            row.span >= usual,
            row.filled + (row.cells[0] == "") >= usual,
            row.number + 1 in taken or row is labels[-1],
            row.span == usual,
        ),
    )


def _lower_tier(header: Row, content: list[Row]) -> Row:
    """Of a header in two rows, take the lower, where it names columns that could not hold its words."""
    match [row for row in content if row.number > header.number][:2]:
        case [lower, data] if lower.span == data.filled >= header.span and not _gives_units(lower):
            whole = lower.filled == lower.span or len(set(header.cells[: lower.span]) - {""}) < lower.span
            wordy = _is_labels(lower) and not any(map(_has_digit, lower.cells))
            if whole and wordy and lower.cells != header.cells and all(map(_has_digit, data.cells[: data.span])):
                return lower
    return header


def _with_upper_tier(header: Row, titles: list[Row]) -> list[str]:
    """Return the names. Where they are blank or repeat, take the row above from `titles` to complete them."""
    names = [" ".join(as_text(cell).split()) for cell in header.cells]
    counts = Counter(map(name_key, names[: header.span]))
    wanting = "" in counts or max(counts.values()) > 1
    if not (wanting and titles and titles[-1].number == header.number - 1 and titles[-1].filled > 1):
        return names
    upper = [*map(as_text, titles.pop().cells), *[""] * len(names)]
    groups: Iterable[str] = accumulate(upper, lambda left, cell: cell or left)  # merged cells are saved leftmost
    return [
        f"{group} {name}".strip() if name and counts[name_key(name)] > 1 else name or own
        for name, own, group in zip(names, upper, groups, strict=False)
    ]


def _has_digit(cell: Cell) -> bool:
    return any(letter.isdigit() for letter in as_text(cell))


def _gives_units(row: Row) -> bool:
    texts = [as_text(cell) for cell in row.cells if cell != ""]
    return not row.numbers and all(UNIT.fullmatch(t) or t.casefold() in UNITS or multiple_in(t) > 1 for t in texts)


def _take_footnotes(body: list[Row], header: Row) -> list[Row]:
    """Remove the last rows while they hold one piece of text, unless it may be a label without its values."""
    footnotes: list[Row] = []
    while header.span > 1 and body and body[-1].filled == 1:
        row, at = body[-1], body[-1].span - 1
        text, first = as_text(row.cells[at]), body[0].cells[at : at + 1]
        if is_missing(text) or sum(letter.isalpha() for letter in text) < 2 or " " not in text:
            break
        among_words = any(as_text(cell)[:1].isalpha() for cell in first)
        follows_data = any(above.filled > 1 and above.number == row.number - 1 for above in body[-2:-1])
        if among_words and follows_data and not FOOTNOTE.search(text):
            break
        footnotes.insert(0, body.pop())
    return footnotes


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


def _columns(
    names: list[str], body: list[Row], units: Sequence[Cell], notes: list[str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Keep the columns that have a name or a value, less exact copies."""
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
    rows = pd.Index([row.number for row in body], name="row")
    cells = pd.DataFrame({apart[at]: columns[at] for at in kept.values()}, rows, dtype=object)
    return cells, {name: as_text(unit).strip("()[]-") for name, unit in zip(apart, units, strict=False) if unit}
