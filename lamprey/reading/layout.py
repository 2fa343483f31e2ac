"""Finding the header and the data among titles, comments and footnotes."""

import re
from collections import Counter
from collections.abc import Iterable

from ca.errors import InputError
from lamprey.reading.numbers import Cell, as_text, is_missing, readings
from lamprey.reading.rows import Row

SAMPLE_ROWS = 200
TOTALS = ("total", "totals", "grand total", "sum")
UNIT = re.compile(r"[(\[].*[)\]]|[mck]?[mg]|[%$€£]|n|-|units?|counts?|thousands|years?|yr|weeks?|days?", re.IGNORECASE)


def name_key(name: object) -> str:
    """What is left of a name when letter case, spaces, hyphens and underscores do not count."""
    return " ".join(str(name).casefold().replace("_", " ").replace("-", " ").split())


def list_rows(numbers: Iterable[object], most: int = 8) -> str:
    """Write "row 3" or "rows 3, 4, 9", cutting a long list short."""
    listed = [str(number) for number in numbers]
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return f"row{'s' * (len(listed) > 1)} {', '.join(listed[:most])}{more}"


def header_and_body(rows: list[Row], source: str, notes: list[str]) -> tuple[list[str], list[Row]]:
    """Return the column names and the data rows, each as long as the names; note every row left out."""
    content = [row for row in rows if not row.comment]
    if not content:
        raise InputError(f"{source} holds no table: it is empty, or all comments.")
    header = _header(rows, content, source)
    names = [" ".join(as_text(cell).split()) for cell in header.cells]
    below = [row for row in content if row.number > header.number]
    body = [row for row in below if row.cells != header.cells]
    units = [body.pop(0)] if len(body) > 1 and _gives_units(body[0]) else []
    footnotes = _take_footnotes(body, header)
    totals = [body.pop()] if _ends_with_totals(body) else []
    if not body:
        raise InputError(f"{source} has a header in row {header.number} and no data under it.")
    left_out = {
        "comments": [row for row in rows if row.comment and row is not header],
        "titles": [row for row in content if row.number < header.number],
        "repeats of the header": [row for row in below if row.cells == header.cells],
        "units": units,
        "totals": totals,
        "footnotes": footnotes,
    }
    notes += [
        f"Skipped as {kind}: {list_rows(row.number for row in skipped)}."
        for kind, skipped in left_out.items()
        if skipped
    ]
    if len(names) < min(row.span for row in body) == len(names) + 1 and not readings(body[0].cells[0]):
        names.insert(0, "")  # R writes no name above its row labels
    return _rectangle(names, body, source, notes)


def _header(rows: list[Row], content: list[Row], source: str) -> Row:
    sample = content[:SAMPLE_ROWS]
    spans = Counter(row.span for row in [row for row in sample if row.numbers] or sample)
    usual = max(spans, key=lambda span: (spans[span], span))
    fullest = max(row.filled for row in sample if row.span == usual)
    wide = [row for row in sample if row.filled >= min(fullest, max(2, fullest - 1)) or _is_data(row)]
    labels: list[Row] = []
    for row in wide:
        if _is_data(row) and (labels or row.numbers == row.filled):
            break
        if not row.numbers and not any(cell != "" and is_missing(cell) for cell in row.cells):
            labels.append(row)
    first = wide[0]
    if labels and (first.filled < fullest or not _is_data(first) or wide[1] is labels[0]):
        return _lower_tier(_best_labels(labels, content, usual), content)
    above = [row for row in rows if row.number < first.number]
    if above and above[-1].comment and above[-1].span == usual and not above[-1].numbers:
        return above[-1]  # NumPy writes its header as a comment
    if first.numbers == first.filled and first.cells[0] != "":
        raise InputError(f"{source} has no header: row {first.number} holds only numbers. Add a row of column names.")
    return first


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
    """Of a header in two full rows, take the lower, where it names columns that could not hold its words."""
    match [row for row in content if row.number > header.number][:2]:
        case [lower, data] if lower.filled == data.filled == header.span and not _gives_units(lower):
            wordy = not any(_has_digit(cell) or is_missing(cell) for cell in lower.cells[: lower.span])
            if wordy and lower.cells != header.cells and all(map(_has_digit, data.cells[: data.span])):
                return lower
    return header


def _has_digit(cell: Cell) -> bool:
    return any(letter.isdigit() for letter in as_text(cell))


def _gives_units(row: Row) -> bool:
    return all(UNIT.fullmatch(as_text(cell)) for cell in row.cells if cell != "") and not row.numbers


def _ends_with_totals(body: list[Row]) -> bool:
    """A long table may have "total" as a label in many rows; a row of totals is the only one."""
    totals = [row for row in body if name_key(row.cells[0]).rstrip(":") in TOTALS]
    return len(body) > 2 and totals == body[-1:]


def _take_footnotes(body: list[Row], header: Row) -> list[Row]:
    """Remove the last rows while they hold one piece of text and nothing else."""
    footnotes: list[Row] = []
    while header.span > 1 and body and body[-1].filled == 1:
        text = as_text(body[-1].cells[body[-1].span - 1])
        if is_missing(text) or sum(letter.isalpha() for letter in text) < 2 or " " not in text:
            break
        footnotes.insert(0, body.pop())
    return footnotes


def _rectangle(names: list[str], body: list[Row], source: str, notes: list[str]) -> tuple[list[str], list[Row]]:
    named = Row(0, names).span
    for row in body:
        if row.span > len(names):
            raise InputError(
                f"{source}, row {row.number}: {row.span} cells under a header of {named}. Name every column, "
                "and put quotes around a number or text that holds the separator."
            )
    if short := [row.number for row in body if len(row.cells) < named]:
        notes.append(f"Shorter than the header, so the last cells count as missing: {list_rows(short)}.")
    padded = [[*row.cells, *[""] * (len(names) - len(row.cells))] for row in body]
    used = [at for at, name in enumerate(names) if name or any(cells[at] != "" for cells in padded)]
    kept = [names[at] or f"column {at + 1}" for at in used]
    for key, count in Counter(map(name_key, kept)).items():
        if count > 1:
            twice = next(name for name in kept if name_key(name) == key)
            raise InputError(f"{source}: {count} columns are named '{twice}'. Give each its own name.")
    return kept, [Row(row.number, [cells[at] for at in used]) for row, cells in zip(body, padded, strict=True)]
