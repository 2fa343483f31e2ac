"""A column means what its role and its header say: labels, amounts, measures or times."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.styles import Font

from ca.errors import InputError
from lamprey.tables.headings import MILLIMETRES
from lamprey.tables.reading import open_table, read_table
from lamprey.tables.times import read_times, time_column

PLANS = "plan,trout,cost\nTraps,50,3\nPoison,90,2\nBarrier,60,8\n"


@pytest.fixture
def opened(tmp_path):
    def save_and_open(text):
        (file := tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return open_table(file)

    return save_and_open


def column(header, *cells):
    return f"site;{header}\n" + "".join(f"s{at};{cell}\n" for at, cell in enumerate(cells))


@pytest.mark.parametrize("labels", [("50/50", "70/30"), ("007", "1.10"), ("1e3", "2E5"), ("#1 Traps", "#2 Poison")])
def test_labels_stay_as_typed(opened, labels):
    table = opened("plan,trout\n{},1\n{},2\nNone,3\n".format(*labels))
    assert table.texts("PLAN") == [*labels, "None"]
    assert table.notes == []


@pytest.mark.parametrize(
    ("header", "cells", "years"),
    [
        ("year", ("2003/2004", "2004/2005"), [2003, 2004]),
        ("season", ("1999/00", "2000/01"), [1999, 2000]),
        ("year", ("2003-04", "2004-05"), [2003, 2004]),
        ("date", ("2003-04", "2003-05"), [2003 + 90 / 365, 2003 + 120 / 365]),
        ("date", ("12/2018", "01/2019"), [2018 + 334 / 365, 2019]),
        ("date", ("201812", "201901"), [2018 + 334 / 365, 2019]),
        ("date", ("201812.0", "201901.0"), [2018 + 334 / 365, 2019]),
        ("season", ("200304", "200405"), [2003, 2004]),
        ("year", ("20032004", "20042005"), [2003, 2004]),
        ("Julian date", ("101", "115", "201"), [101, 115, 201]),
        ("month", ("12", "6", "1"), [12, 6, 1]),
        ("step", ("201812", "201901"), [201812, 201901]),
    ],
)
def test_seasons_and_months_are_not_sums(opened, header, cells, years):
    assert read_times(opened(column(header, *cells)), header).values == pytest.approx(years, abs=1e-9)


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("date", ("5/20", "6/24"), "lacks a year"),
        ("date", ("20 May", "24 Jun"), "lacks a year"),
        ("season", ("2003-04",), "a season or a month"),
        *(("date", (cell,), "a date or a plain number") for cell in ("20.5", "601", "190601", "06012019", "2018365")),
        ("time", ("2019060112", "2019060118"), "a date or a plain number"),
        ("week", ("201901", "201902"), "a date or a plain number"),
        ("time", ("2019.09", "2019.10", "2019.11"), "a date or a plain number"),
    ],
)
def test_a_time_that_could_mean_two_things_is_refused(opened, header, cells, cause):
    with pytest.raises(InputError, match=f"row 2, column '{header}'.*{cause}"):
        read_times(opened(column(header, *cells)), header)


@pytest.mark.parametrize(("header", "cells"), [("year", ("98", "99", "00", "01")), ("month", (11, 12, 1, 2))])
def test_a_count_of_time_that_starts_again_is_refused(opened, header, cells):
    with pytest.raises(InputError, match=r"row 4.*start the count again"):
        read_times(opened(column(header, *cells)), header)


def test_the_time_is_the_column_that_holds_times(opened):
    assert time_column(opened("Year,Dates,n\n2003,early summer,1\n2004,late summer,2\n")) == "Year"
    with pytest.raises(InputError, match="'Year' and 'Day' could each be the time"):
        time_column(opened("Year,Day,n\n2003,1,1\n2004,2,2\n"))


@pytest.mark.parametrize(
    ("header", "millimetres"),
    [("Length", 4), ("Length (cm)", 40), ("length_cm", 40), ("LENGTH [m]", 4000), ("Length in inches", 101.6)],
)
def test_a_length_is_converted(opened, header, millimetres):
    assert opened(column(header, 4)).measures("length", MILLIMETRES, "mm") == pytest.approx([millimetres])


@pytest.mark.parametrize("header", ["Length\uff08cm\uff09", "LengthCm", "length_cm_mean", "cm"])
def test_a_unit_may_stand_anywhere(opened, header):
    assert opened(column(header, 4)).measures(header, MILLIMETRES, "mm").tolist() == [40]


@pytest.mark.parametrize("has_flags", [True, False])
def test_a_flag_is_advised_only_where_there_is_one(tmp_path, has_flags):
    (file := tmp_path / "a.csv").write_bytes("site;n\nMüritz;1.234\n".encode("cp1252"))
    table = open_table(file, has_flags=has_flags)
    with pytest.raises(InputError, match="could be") as refusal:
        table.numbers("n")
    assert ("--decimal" in str(refusal.value)) == has_flags


@pytest.mark.parametrize("unit", ["g", "0.1 mm", "mm/day", "log mm"])
def test_a_unit_of_another_kind_is_refused(opened, unit):
    with pytest.raises(InputError, match=f"cannot turn '{unit}' into mm"):
        opened(column(f"Length ({unit})", 4)).measures("length", MILLIMETRES, "mm")


def test_a_unit_in_a_title_is_not_passed_over(opened):
    with pytest.raises(InputError, match=r"row 1.*could give the unit of length"):
        opened("Lengths in cm\nage,length\n1,4\n").measures("length", MILLIMETRES, "mm")
    with pytest.raises(InputError, match=r"row 3.*could give the unit of prey"):
        opened("year,prey\n1900,4\nNote: pelts in thousands\n").amounts("prey")


def test_a_row_of_units_counts_as_a_header_does(opened):
    table = opened("age,length\nyears,cm\n1,4\n2,8\n")
    assert table.measures("length", MILLIMETRES, "mm").tolist() == [40, 80]


@pytest.mark.parametrize(
    ("header", "cell", "amount"),
    [("cost", "$3,000.50", 3000.5), ("cost", "12,5 €", 12.5), ("cost (thousands)", 3, 3000), ("cost (per 1000)", 3, 3)],
)
def test_amounts(opened, header, cell, amount):
    assert opened(column(header, cell)).amounts("cost").tolist() == [amount]


@pytest.mark.parametrize(("cells", "cause"), [(("$3", "€4"), "one unit"), (("3", "70/30"), "a date or a pair")])
def test_a_doubtful_number_is_refused(opened, cells, cause):
    with pytest.raises(InputError, match=f"row 3, column 'cost'.*{cause}"):
        opened(column("cost", *cells)).numbers("cost")


@pytest.mark.parametrize(
    "rows",
    ["Mean,66.7,4.3\nMax,90,8", "Total:,200,13", "Grand total,200,13", "Average,67,4\nStd. dev.,20.8,3.2"],
)
def test_summaries_are_left_out_with_a_note(opened, rows):
    table = opened(f"{PLANS}{rows}\n")
    assert table.texts("plan") == ["Traps", "Poison", "Barrier"]
    assert "summaries: row" in table.notes[0]


@pytest.mark.parametrize("label", ["Total removal", "Max effort", "All streams"])
def test_a_plan_that_only_sounds_like_a_summary_stays(opened, label):
    assert opened(f"{PLANS}{label},99,20\n").texts("plan")[-1] == label


def test_a_last_row_that_may_be_a_summary_is_refused(opened):
    with pytest.raises(InputError, match="'Max', could be a summary"):
        opened(f"{PLANS}Max,90,8\n")


def test_subtotals_are_left_out(opened):
    table = opened("lake,stream,n\nErie,a,1\nErie,b,2\nErie total,,3\nHuron,c,4\nHuron,d,5\nHuron total,,9\n")
    assert list(table.rows) == [2, 3, 5, 6]


def test_a_no_break_space_is_a_space(opened):
    assert opened("stream,n\nBad\u00a0River,1\n").texts("stream") == ["Bad River"]


def test_twin_columns_block_only_their_own_use(opened):
    table = opened("year,tag,n,tag\n2003,a,20,b\n")
    assert table.numbers("n").tolist() == [20]
    assert table.texts("tag (column 4)") == ["b"]
    with pytest.raises(InputError, match="2 columns are named 'tag'"):
        table.texts("tag")


def test_a_preamble_may_be_a_small_table(opened):
    table = opened("Export\nfrom,to\n0,9\nrun,step,n\n1,0,20\n1,1,32\n")
    assert (table.columns, list(table.rows)) == (["run", "step", "n"], [5, 6])


def test_merged_tiers_join_and_a_far_formatted_cell_is_no_data(tmp_path):
    page = (book := Workbook()).active
    for row in ([None, "Erie", None, "Huron"], ["year", "prey", "eels", "prey", "eels"], [2003, 1, 2, 3, 4]):
        page.append(row)
    page.merge_cells("B1:C1")
    page.merge_cells("D1:E1")
    page["Z1048576"].font = Font(bold=True)
    book.save(tmp_path / "a.xlsx")
    found = read_table(tmp_path / "a.xlsx").loc[3].to_dict()
    assert found == {"year": 2003, "Erie prey": 1, "Erie eels": 2, "Huron prey": 3, "Huron eels": 4}


def test_a_frame_has_the_same_roles():
    table = open_table(pd.DataFrame({"Season": ["2003/04", "2004/05"], "Length (cm)": [4.0, np.nan]}))
    assert read_times(table, "season").values.tolist() == [2003, 2004]
    np.testing.assert_array_equal(table.measures("length", MILLIMETRES, "mm"), [40, np.nan])
