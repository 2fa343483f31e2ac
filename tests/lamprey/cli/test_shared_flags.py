"""--out, --overwrite and --no-pictures mean the same in each command."""

from pathlib import Path

import pytest

COMMANDS = [
    ("run", "classic", "--set", "steps=4"),
    ("solve", "verhulst"),
    ("rank", "larvae.csv"),
    ("fit", "growth", "larvae.csv"),
    ("reproduce", "--paper", "ying"),
]
OWN_FILES = ("ranking.xlsx", "solution.txt", "ying-notes.png")


@pytest.fixture(params=COMMANDS, ids=lambda words: words[0])
def command(request, cli):
    Path("larvae.csv").write_text("age,length\n1,43\n2,66\n3,105\n4,123\n5,139\n")
    return lambda *flags: cli(*request.param, *flags)


def test_overwriting_without_pictures_leaves_tables_a_plain_report_and_the_users_files(command, no_png):
    Path("out").mkdir()
    for name in OWN_FILES:
        Path("out", name).touch()
    assert command("--out", "out", "--figures", "svg").code == 0
    assert list(Path("out").glob("*.svg"))
    assert "already holds" in command("--out", "out").err

    assert command("--out", "out", "--overwrite", "--no-pictures").code == 0
    page = Path("out/report.html").read_text()
    assert "<table" in page and "<img" not in page
    assert list(Path("out").glob("*.csv"))
    assert not [*Path("out").glob("*.svg"), *Path("out").glob("*.gif")]
    assert all(Path("out", name).exists() for name in OWN_FILES)


def test_each_call_gets_a_folder_of_its_own(command):
    assert [command("--no-pictures").code for _ in range(2)] == [0, 0]
    assert len(list(Path("results").glob("*/report.html"))) == 2
