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
from lamprey.arguments import StrPath
from lamprey.notes import warn

MEGABYTE = 1_000_000
MOST_TEXT_BYTES = 5 * MEGABYTE
ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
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
    """Return a file's bytes, reading no further than the limit."""
    file = Path(path).expanduser()
    if file.is_dir():
        raise InputError(f"{path} is a folder, not a file.")
    try:
        with file.open("rb") as stream:
            data = stream.read(most_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"cannot read {path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from None
    if len(data) > most_bytes:
        raise InputError(f"{path} is larger than the limit of {most_bytes / MEGABYTE:g} MB.")
    return data


def decode(data: bytes, source: str, note: Callable[[str], None], encoding: str | None = None) -> str:
    """Turn the bytes of the file called `source` into text."""
    from charset_normalizer import from_bytes

    try:
        encodings = [codecs.lookup(encoding).name] if encoding else ENCODINGS
    except LookupError:
        raise InputError(f"unknown encoding '{encoding}'. Examples: utf-8, cp1250, cp1251, gbk.") from None
    # A table is no prose, so the library is to judge only whether the bytes are valid, and not how the text looks.
    best = from_bytes(
        data, steps=1, chunk_size=1, threshold=inf, cp_isolation=encodings, preemptive_behaviour=False
    ).best()
    if best is None or CONTROL_CHARACTERS.search(str(best)):
        raise InputError(f"{source} is not a text file in {encoding or 'Unicode or Windows-1252'}. Save it as UTF-8.")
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
