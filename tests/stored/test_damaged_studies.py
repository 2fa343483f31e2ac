"""A study that an earlier release left as CSV files gives the same answer, or names the file that was damaged."""

import re
import shutil
from pathlib import Path

import pytest

import lamprey

STORED = Path(__file__).parent


def lose_a_row(rows):
    return rows[:2] + rows[3:]


def lose_the_last_row(rows):
    return rows[:-1]


def sort(rows):
    return [rows[0], *sorted(rows[1:])]


def reverse(rows):
    return [rows[0], *rows[:0:-1]]


def cut_short(rows):
    return [*rows[:-1], rows[-1][:-3]]


def use_semicolons(rows):
    return [row.replace(",", ";").replace(".", ",") for row in rows]


def alter_a_number(rows):
    return [rows[0], re.sub(r",(\d\d+\.\d)", r",1\1", rows[1], count=1), *rows[2:]]


def damaged_copy(tmp_path, file, damage):
    file = shutil.copytree((STORED / file).parent, tmp_path / "study") / Path(file).name
    file.write_bytes("".join(damage(file.read_text().splitlines(keepends=True))).encode())
    return file


@pytest.mark.parametrize(
    ("file", "damage"),
    [
        *(("format-1/study/runs.csv", each) for each in (lose_a_row, cut_short, use_semicolons, alter_a_number)),
        ("format-2/sensitivity/runs.csv", sort),
        ("format-2/comparison/runs.csv", sort),
        *((f"format-2/comparison/{name}.csv", each) for name in ("bands", "twins") for each in (lose_a_row, reverse)),
        *(("format-2/calibration/search.csv", each) for each in (lose_a_row, lose_the_last_row, sort)),
        ("lake-without-states/conditioned/years.csv", reverse),
        ("lake-without-states/forecast/runs.csv", sort),
        ("lake-without-states/forecast/past.csv", lose_the_last_row),
    ],
)
def test_damage_is_named(tmp_path, file, damage):
    file = damaged_copy(tmp_path, file, damage)
    with pytest.raises(lamprey.InputError, match=rf"{file.name} .*is damaged"):
        lamprey.load_study(file.parent)


def test_a_lost_column_is_named(tmp_path):
    file = damaged_copy(
        tmp_path, "format-2/calibration/search.csv", lambda rows: [row.rpartition(",")[0] + "\n" for row in rows]
    )
    with pytest.raises(lamprey.InputError, match="lacks the column or entry 'miss'"):
        lamprey.load_study(file.parent)


def save_in_a_spreadsheet(rows):
    shortened = (re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.10g}", row) for row in rows)
    return [row.replace("\n", "\r\n") for row in shortened]


@pytest.mark.parametrize(
    ("file", "change"),
    [
        *((f"format-2/{name}/runs.csv", save_in_a_spreadsheet) for name in ("comparison", "calibration")),
        ("format-2/sensitivity/runs.csv", save_in_a_spreadsheet),
        *(("format-2/comparison/summary.csv", each) for each in (lose_a_row, sort, use_semicolons)),
    ],
)
def test_a_harmless_change_gives_the_same_answer(tmp_path, file, change):
    changed = lamprey.load_study(damaged_copy(tmp_path, file, change).parent)
    assert changed.finding() == lamprey.load_study((STORED / file).parent).finding()
