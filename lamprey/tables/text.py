"""From bytes to text, for tables, scenarios and GeoJSON alike. Imports nothing heavy."""

import codecs
import re
import tomllib
import unicodedata
from collections.abc import Callable, Mapping
from math import inf
from pathlib import Path
from typing import Any

from ca.errors import InputError
from lamprey.notes import warn
from lamprey.paths import StrPath

MEGABYTE = 1_000_000
MOST_TEXT_BYTES = 5 * MEGABYTE
ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252"]
"""A short table has too few letters to tell more code pages apart."""
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19]")
DOS_END_OF_FILE = "\x1a"


def read_text(path: StrPath, *, encoding: str | None = None, most_bytes: int = MOST_TEXT_BYTES) -> str:
    """Return a file's text with "\\n" line ends and no byte-order mark."""
    return decode(read_bytes(path, most_bytes), str(path), lambda note: warn(f"{path}: {note}"), encoding)


def read_toml(path: StrPath) -> dict[str, Any]:
    """Return a TOML file's contents; a mistake is reported with its line."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {_with_its_line(str(error), text)}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} holds a value that is too long or too deeply nested to read.") from None


def check_format(document: Mapping[str, Any], kind: str, current: int, where: object) -> None:
    """Refuse a document whose `format` is not the current one, which it is by default."""
    given = document.get("format", current)
    if isinstance(given, str):
        raise InputError(f"{where}: format is {given!r}, but must be a number without quotes: format = {current}")
    if given != current:
        raise InputError(
            f"{where}: format is {given!r}, but this release reads {kind} format {current}. "
            "If a later release wrote the file, upgrade lamprey."
        )


def read_bytes(path: StrPath, most_bytes: int) -> bytes:
    """Return a file's bytes, refusing one above the limit before reading it."""
    file = Path(path).expanduser()
    too_large = InputError(f"{path} is larger than the limit of {most_bytes / MEGABYTE:g} MB.")
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder, not a file.")
        if file.stat().st_size > most_bytes:
            raise too_large
        with file.open("rb") as stream:
            data = stream.read(most_bytes + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError(f"cannot read {path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from None
    if len(data) > most_bytes:
        raise too_large
    return data


def decode(data: bytes, source: str, note: Callable[[str], None], encoding: str | None = None) -> str:
    """Turn the bytes of the file called `source` into text."""
    from charset_normalizer import from_bytes

    try:
        encodings = [codecs.lookup(encoding).name] if encoding else ENCODINGS
    except LookupError:
        raise InputError(f"unknown encoding '{encoding}'. Examples: utf-8, cp1250, cp1251, gbk.") from None
    # A table is no prose, so no reading is too untidy, and a tidier one does not beat valid UTF-8.
    matches = from_bytes(data, cp_isolation=encodings, threshold=inf, preemptive_behaviour=False)
    texts = [match for match in matches if not CONTROL_CHARACTERS.search(str(match))]
    if not texts:
        raise InputError(f"{source} is not a text file in {encoding or 'Unicode or Windows-1252'}. Save it as UTF-8.")
    best = max(texts, key=lambda match: match.encoding == "utf_8")
    if best.encoding == "cp1252" and not encoding:
        note("Not Unicode, so read as Windows-1252; if letters look wrong, save the file as UTF-8.")
    text = unicodedata.normalize("NFC", str(best)).replace("\ufeff", "").rstrip(DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _with_its_line(message: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r"at line (\d+)", message)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()
    hints = {
        "[\u201c\u201d\u2018\u2019]": 'Use straight quotes (").',
        "\u00a0": "Replace the non-breaking space with a plain one.",
        r"=\s*-?\d+,\d": "Write numbers with a decimal point and no commas.",
        r"=\s*-?\.\d": "Write a zero before the decimal point.",
        r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
        r'=\s*"[^"]*\\': "Write a path with / or in single quotes.",
        r"=\s*(?!true|false)[A-Za-z]": "Put text in quotes.",
    }
    hint = next((f" {hint}" for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return f"{message}.{hint} Line {number} is: {line[:100]}"
