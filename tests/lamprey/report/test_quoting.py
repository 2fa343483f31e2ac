import shutil
import subprocess
import sys

import pytest

from lamprey.report.quoting import command_line

ORDINARY = {
    "prey.breed=0.06": "prey.breed=0.06",
    "Lac Léman.toml": '"Lac Léman.toml"',
    "prey.breed=0.04,0.06": '"prey.breed=0.04,0.06"',
    r"C:\Users\O'Neil\R&D (2).csv": '"C:\\Users\\O\'Neil\\R&D (2).csv"',
    "year>=1990": '"year>=1990"',
    "": '""',
}
ON_WINDOWS = {
    'name="a b"': '"name=""a b"""',
    "my lakes\\": '"my lakes\\\\"',
    r"\\server\lake.csv": r'"\\server\lake.csv"',
}


@pytest.mark.parametrize("system", ["linux", "win32"])
def test_ordinary_words_are_quoted_alike_on_every_system(system, monkeypatch):
    monkeypatch.setattr(sys, "platform", system)
    assert command_line(ORDINARY) == " ".join(ORDINARY.values())


def test_windows_gets_its_own_quotes_where_shells_disagree(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(ON_WINDOWS) == " ".join(ON_WINDOWS.values())


@pytest.mark.skipif(sys.platform == "win32" or not shutil.which("sh"), reason="needs a POSIX shell")
def test_a_real_shell_reads_back_every_word():
    words = [*ORDINARY, *ON_WINDOWS, "$HOME", "`pwd`", "*", "~", "5%!", "a\\\nb"]
    printed = subprocess.check_output(["sh", "-c", rf"printf '%s\0' {command_line(words)}"], text=True)
    assert printed.split("\0")[:-1] == words
