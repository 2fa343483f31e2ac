"""Commands for a reader to paste, who may use another shell than the one who ran them."""

import re
import shlex
import sys
from collections.abc import Iterable

BARE = re.compile(r"[\w./:=+-]+")
READ_DIFFERENTLY = re.compile(r'["$`!%\n]|\\\\|\\$')
"""Short of these, a POSIX shell, Command Prompt and PowerShell agree on what stands between double quotes."""


def command_line(words: Iterable[str]) -> str:
    """Quote for every shell where that can be done, and otherwise for this system's."""
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    if BARE.fullmatch(word):
        return word
    if not READ_DIFFERENTLY.search(word):
        return f'"{word}"'
    return _for_windows(word) if sys.platform == "win32" else shlex.quote(word)


def _for_windows(word: str) -> str:
    """A quote is doubled, and so are the backslashes before one, which would escape it."""
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'
