"""Text files as editors, shells and spreadsheets save them. Imports nothing heavy."""

import codecs
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ca.errors import InputError
from lamprey.notes import warn
from lamprey.paths import StrPath

MEGABYTE = 1_000_000
MOST_TEXT_BYTES = 5 * MEGABYTE
WINDOWS_CODE_PAGE = "cp1252"
NOT_UNICODE = "Not Unicode, so read as Windows-1252; if letters look wrong, save the file as UTF-8."
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19]")
DOS_END_OF_FILE = "\x1a"
# From Python's escape for a byte that is not UTF-8 to the letter that Windows means by it.
WINDOWS_LETTERS = {0xDC00 + byte: bytes([byte]).decode(WINDOWS_CODE_PAGE, "replace") for byte in range(128, 256)}


def read_text(path: StrPath, *, encoding: str | None = None, most_bytes: int = MOST_TEXT_BYTES) -> str:
    """Return a file's text with "\\n" line ends and no byte-order mark."""
    return decode(read_bytes(path, most_bytes), str(path), encoding)


def read_toml(path: StrPath) -> dict[str, Any]:
    """Return a TOML file's contents; a mistake is reported with its line."""
    data = read_bytes(path, MOST_TEXT_BYTES)
    text = decode(data, str(path))
    if detect_encoding(data) == WINDOWS_CODE_PAGE:
        warn(f"{path}: {NOT_UNICODE}")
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


def detect_encoding(data: bytes) -> str:
    """Go by the byte-order mark, then by UTF-16's zero bytes, then try UTF-8, then take Windows-1252."""
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:2000]
    even_zeros, odd_zeros = start[0::2].count(0), start[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(start) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return WINDOWS_CODE_PAGE
    return "utf-8"


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    """Turn the bytes of the file called `source` into text."""
    stated, encoding = encoding, encoding or detect_encoding(data)
    try:
        if stated or encoding != WINDOWS_CODE_PAGE:
            text = data.decode(encoding)
        else:  # byte by byte, since a UTF-8 file may have been edited in a Windows program
            text = data.decode("utf-8", "surrogateescape").translate(WINDOWS_LETTERS)
    except LookupError:
        raise InputError(f"unknown encoding '{encoding}'. Examples: utf-8, cp1250, cp1251, gbk.") from None
    except UnicodeError:
        raise InputError(f"{source} is not text in {encoding} or is damaged. Save it as UTF-8.") from None
    if CONTROL_CHARACTERS.search(text):
        raise InputError(f"{source} is not a text file.")
    text = unicodedata.normalize("NFC", text).replace("\ufeff", "").rstrip(DOS_END_OF_FILE)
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
