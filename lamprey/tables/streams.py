"""A lake's table of streams, and telling which of them a row of another table is of."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, get_args
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic.fields import FieldInfo

from ca.errors import InputError, unknown_name
from ca.parameters.declaring import Declaration, choices, declared
from ca.parameters.lake import MOST_STREAMS, PLACE_ON_A_MAP, Ring, Stream
from lamprey.notes import LOG
from lamprey.tables import doubts
from lamprey.tables.cells import is_missing, readings
from lamprey.tables.headings import Meaning, name_key, unguarded
from lamprey.tables.lake_files import MOST_LISTED, LakeSource, Role
from lamprey.tables.lake_table import COST, STREAM, LakeTable
from lamprey.tables.table import Numbers, Table, fail, has_failed
from lamprey.tables.times import read_times

MOST_UNKNOWN = 200
KINDS = {"larvae": "count", "money": "money", "share": "share", "year": "label"}
"""By the unit with which a column is declared."""
ANGLE_WORDS = "deg degree decimal dd dm dms min sec north south east west e s w mouth wgs 84 nad 83 x y"
WORDS = {
    "larvae": "larval ammocoete maximum potential production population abundance carrying size stream",
    "larvae_now": "larval ammocoete population abundance",
    "cost": COST.words + " average mean",
    "reach": "share lampricide stream 0 1 to",
    "richness": "share relative food 0 1 to",
    "last_treated": "date",
    "latitude": ANGLE_WORDS,
    "longitude": ANGLE_WORDS,
}
"""Those that a heading may have beside the names with which its column is declared."""
SAME_CHOICES = {"always": "must", "may": "can"} | dict.fromkeys(("no", "cannot", "can not", "can't"), "never")
"""A yes could be either of the first two."""
IDENTITIES = {
    "state": "(state|province|jurisdiction|state (per |or )?prov(ince)?)( name| code)?",
    "country": "country( name| code)?",
    "code": "(stream|river) (id|code|number)",
    "county": "county( name)?",
}
"""The headings of what tells two streams of one name apart."""
ABBREVIATIONS = {
    **{"michigan": "mi", "wisconsin": "wi", "minnesota": "mn", "new york": "ny", "ohio": "oh", "pennsylvania": "pa"},
    **{"indiana": "in", "illinois": "il", "vermont": "vt", "ontario": "on", "ont": "on", "quebec": "qc"},
    **{"united states": "us", "usa": "us", "canada": "ca", "can": "ca"},
}
LAMPREY_LATITUDES = -60, 80
"""None live nearer to the poles, so a latitude there is taken for a longitude."""
SWAPPED = "looks like a longitude: latitude and longitude seem to be swapped."
_EXPORT = "If the places are projected, export them as WGS 84 (EPSG:4326)."
SIGNS = {"latitude": {"n": 1, "s": -1}, "longitude": {"e": 1, "w": -1}}
HEMISPHERE = r"(north|south|east|west|[nsew])\.?"
NUMBER, MARK = r"(\d+(?:[.,]\d+)?)", r"(?:[°º˚:'\u2019\u2032\"\u201d\u2033\u00b4`\s-]|deg|d|min|m|sec)"
ANGLE = re.compile(
    rf"(?:{HEMISPHERE}\s*)?([-\u2212+])?{NUMBER}(?:{MARK}+{NUMBER})?(?:{MARK}+{NUMBER})?"
    rf"(?:(?!-){MARK}|s(?=\s*[nsew]))*(?:{HEMISPHERE})?"
)
LETTERED_SECONDS = re.compile(r"(m\s*[\d.,]+)s")
"""After an m, an s is for seconds and not for south."""
SIXTY = 60


class KnownStreams(NamedTuple):
    """What the table of streams says, against which the lake's other tables are checked."""

    rows: Sequence[Mapping[str, Any]] = ()
    identities: Mapping[tuple[str, str], str] = {}
    """By a key of `IDENTITIES` and a stream's key, its state or the like."""
    currencies: frozenset[str] = frozenset()

    @property
    def names(self) -> list[str]:
        return [str(row["name"]) for row in self.rows]


def _meaning(key: str, field: FieldInfo, note: Declaration) -> Meaning:
    kind = "label" if choices(field) or field.annotation in (str, str | None) else KINDS.get(note.unit, "number")
    more = ("larval abundance", "larval estimate", "larval population") if key == "larvae" else ()
    return Meaning((key, *note.synonyms, *more), kind, WORDS.get(key, "share" if kind == "share" else ""))


CAPACITY = next(_meaning(*each) for each in declared(Stream) if each[0] == "larvae")
STREAMS = Role(
    "streams",
    (STREAM, CAPACITY),
    fits=lambda table: table.column_of_streams() and table.column_for(CAPACITY) and not table.named("year"),
)


def read_streams(source: LakeSource, shore: Sequence[Ring], lake: str = "") -> KnownStreams:
    """While errors are gathered, a stream that has one is kept by its name alone, for the other tables' sake."""
    table = STREAMS.open(source, lake)
    name = table.take_streams()
    if len(table.rows) > MOST_STREAMS:
        raise InputError(f"{table.source} has {len(table.rows):,} streams, past the limit of {MOST_STREAMS:,}.")
    fields = {key: (field, note) for key, field, note in declared(Stream) if key != "name"}
    if not all(map(table.named, PLACE_ON_A_MAP)):  # alone, either is more likely a numbering
        fields = {key: its for key, its in fields.items() if key not in PLACE_ON_A_MAP}
    meanings = {key: _meaning(key, *its) for key, its in fields.items() if key != "larvae"}
    found = {key: table.optional(meaning, insists=key == "cost") for key, meaning in meanings.items()}
    headers = {"larvae": table.required(CAPACITY)} | {key: header for key, header in found.items() if header}
    columns = {key: _column(table, header, key, *fields[key]) for key, header in headers.items()}
    is_empty = ~table.is_filled(headers["larvae"])
    table.refuse(headers["larvae"], is_empty, "leaves the stream without a size. Write 0 for none.")
    _refuse_a_sum(table, name, columns["larvae"])
    if "larvae_now" in columns:
        is_over = columns["larvae_now"] > columns["larvae"]
        table.refuse(headers["larvae_now"], is_over, "is more than the larvae that it holds at most.")
    _check_places(table, headers, columns, shore)
    names = [" ".join(unguarded(text).split()) for text in table.texts(name)]
    table.refuse(name, [not each for each in names], "leaves the stream without a name.")
    problem = "is also the name in {row}. Give each stream its own, as with its county."
    is_first = table.refuse_repeats(name, map(stream_key, names), problem)
    identities = {
        (kind, stream_key(stream)): text
        for kind, heading in IDENTITIES.items()
        for column in table.headed(heading)
        for stream, text in zip(names, table.texts(column), strict=True)
        if not is_missing(text)
    }
    table.refuse_doubts((*doubts.ON_LARVAE, *(doubts.ON_PLACES if "latitude" in headers else ())))
    table.finish()
    LOG.info(f"{table.source} has {len(names):,} streams, with room for {np.nansum(columns['larvae']):,.0f} larvae.")
    rows = [
        {"name": stream, "larvae": 1.0}
        if has_failed(table.place(table.rows[at], column) for column in (name, *headers.values()))
        else {"name": stream} | {key: values.item(at) for key, values in columns.items() if pd.notna(values[at])}
        for at, stream in enumerate(names)
        if stream and is_first[at]
    ]
    return KnownStreams(rows, identities, frozenset(table.currencies))


def _refuse_a_sum(table: Table, name: str, larvae: Numbers) -> None:
    """A total that is not called one would double the lake. Among very few streams, a sum may well be chance."""
    problem = "has the sum of all the other larvae. If it is a total, delete it. If not, move it between two streams."
    for end in (0, -1) if np.count_nonzero(larvae) > 3 else ():
        table.only([end]).refuse(name, np.isclose(larvae[end], larvae.sum() - larvae[end], rtol=1e-3), problem)


def refuse_namesakes(table: LakeTable, name: str, streams: KnownStreams) -> None:
    """Stop where another table puts a stream in another state, or the like, than it was in before."""
    for kind, heading in IDENTITIES.items():
        for column in table.headed(heading):
            known = {stream: text for (of, stream), text in streams.identities.items() if of == kind}
            for at, (stream, text) in enumerate(zip(table.texts(name), table.texts(column), strict=True)):
                if is_missing(text) or (kind == "county" and stream_key(stream) not in known):  # it may cross several
                    continue
                if _places_in(before := known.setdefault(stream_key(stream), text)).isdisjoint(_places_in(text)):
                    problem = (
                        f"is not the {column} of the stream {stream}, which is {before}. Give two streams two names"
                    )
                    table.question(column, [at], problem, can_choose=True)


@lru_cache(maxsize=2**8)
def _places_in(text: str) -> set[str]:
    """A stream on a border may have two."""
    parts = (stream_key(part.replace(".", "")).removesuffix(" county") for part in re.split(r"[/,;&]| and ", text))
    return {ABBREVIATIONS.get(part, part).lstrip("0") for part in parts}


@lru_cache(maxsize=2**12)
def stream_key(name: str) -> str:
    """What is left of a name when case, spacing and the way that an accent or apostrophe is typed do not count."""
    return name_key(normalize("NFKC", unguarded(name)).replace("\u2019", "'").replace("\u2013", "-"))


def known_streams(table: Table, column: str, streams: Sequence[str]) -> list[str]:
    """Return each row's stream as the table of streams spells it. Any other is refused, and is then empty."""
    spelling, names = {stream_key(name): name for name in streams}, table.texts(column)
    table.refuse(column, [not name for name in names], "leaves the row without a stream.")
    for name in [*dict.fromkeys(name for name in names if name and stream_key(name) not in spelling)][:MOST_UNKNOWN]:
        place = table.place(table.rows[names.index(name)], column)
        fail(f"{place}: {unknown_name('stream', name, streams, MOST_LISTED)}", place)
    return [spelling.get(stream_key(name), "") for name in names]


def _column(table: LakeTable, header: str, key: str, field: FieldInfo, note: Declaration) -> NDArray[Any]:
    """Read and check a column as it is declared."""
    if allowed := choices(field):
        words = [SAME_CHOICES.get(word, word) for word in map(stream_key, table.texts(header))]
        is_unknown = table.is_filled(header) & ~np.isin(words, allowed)
        table.question(header, is_unknown, f"is none of the words that {key} can be: {', '.join(allowed)}")
        return np.array([word if word in allowed else None for word in words], object)
    if field.annotation in (str, str | None):
        return np.array([text or None for text in table.texts(header)], object)
    if key in SIGNS:  # `_check_places` can say better what is wrong with these
        return _degrees(table, header, key)
    if note.unit == "year":
        table.empty(header, table.matches(header, "never"))
        return table.within(header, np.floor(read_times(table, header).values), note.low, note.high)
    values = table.values(header, note.low, note.high)
    if int in (field.annotation, *get_args(field.annotation)):
        table.refuse(header, values % 1 > 0, "is not a whole number.")
    return values


# Places


def _check_places(table: Table, headers: dict[str, str], columns: dict[str, Any], shore: Sequence[Ring]) -> None:
    given = {"latitude", "longitude"} & columns.keys()
    if len(given) == 1:
        raise InputError(f"{table.source} has a column of {given.pop()}, which needs both latitude and longitude.")
    if not given:
        return
    north, east = columns["latitude"], columns["longitude"]
    latitude, longitude = headers["latitude"], headers["longitude"]
    table.refuse(longitude, np.isnan(east) & ~np.isnan(north), "leaves a latitude without its longitude.")
    table.refuse(latitude, np.isnan(north) & ~np.isnan(east), "leaves a longitude without its latitude.")
    table.refuse(longitude, (east < -180) | (east > 360), f"is not a longitude in degrees. {_EXPORT}")
    table.refuse(latitude, np.abs(north) > 360, f"is not a latitude in degrees. {_EXPORT}")
    table.refuse(latitude, (north < LAMPREY_LATITUDES[0]) | (north > LAMPREY_LATITUDES[1]), SWAPPED)
    if np.isnan(north).all():
        return
    points = np.concatenate(shore) if shore else np.column_stack([east, north])
    middle = np.nanmedian(points, axis=0)
    size = max(float(np.hypot(*np.ptp(points, axis=0))) if shore else 0.0, 1.0)

    def distance(east: Any, north: Any) -> Any:
        return np.hypot((east - middle[0] + 180) % 360 - 180, north - middle[1])

    far = distance(east, north) > (1.5 * size if shore else 10)
    table.refuse(latitude, far & (distance(north, east) < distance(east, north) / 4), SWAPPED)
    is_mirrored = far & (distance(-east, north) < distance(east, north) / 4)
    table.refuse(longitude, is_mirrored, "has the wrong sign: west is negative.")
    problem = f"puts the stream far from the lake, which lies around {middle[1]:.1f}, {middle[0]:.1f}."
    table.refuse(latitude, far & bool(shore), problem)


def _degrees(table: Table, column: str, axis: str) -> Numbers:
    """Return degrees north or east. A hemisphere in the header holds for the cells that have none."""
    texts, signs = [LETTERED_SECONDS.sub(r'\1"', text.casefold()) for text in table.texts(column)], SIGNS[axis]
    in_header = re.search(rf"(?:[\s(\[°_]|deg\w*){HEMISPHERE}\W*$", f"{column} {table.unit(column)}".strip().casefold())
    usual = signs.get(in_header[1][0], 1) if in_header else 1
    angles = {at: found for at, text in enumerate(texts) if not readings(text) and (found := ANGLE.fullmatch(text))}
    is_plain = ~np.isin(np.arange(len(texts)), list(angles))
    values, (is_turned, is_odd) = np.full(len(texts), np.nan), np.zeros((2, len(texts)), bool)
    values[is_plain] = table.only(is_plain).numbers(column)
    values = -np.abs(values) if usual < 0 else values
    for at, angle in angles.items():
        before, minus, *numbers, after = angle.groups()
        parts, side = [float(each.replace(",", ".")) for each in numbers if each], (before or after or " ")[0]
        is_turned[at], is_negative = side not in (" ", *signs), minus not in (None, "+")
        is_odd[at] = any(part >= SIXTY for part in parts[1:]) or any(part % 1 for part in parts[:-1])
        is_odd[at] |= bool(before and after) or (is_negative and signs.get(side) == 1)
        size = round(sum(part / SIXTY**place for place, part in enumerate(parts)), 9)
        values[at] = -size if is_negative else size * signs.get(side, usual)
    if (values[~is_plain] < 0).any() and not in_header:
        table.refuse(column, is_plain & (values > 0), "has no hemisphere, as others in its column have.")
    table.refuse(column, is_turned, f"is not a {axis}: latitude and longitude seem to be swapped.")
    table.refuse(column, is_odd, "is not an angle in degrees, minutes and seconds, with one hemisphere.")
    return np.where(is_turned | is_odd, np.nan, values)
