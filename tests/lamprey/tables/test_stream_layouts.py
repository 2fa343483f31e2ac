"""Tables of streams, and the workbooks that hold them, as agencies keep them."""

import pandas as pd
import pytest

import lamprey
from lamprey import InputError
from lamprey.tables.record import read_record
from tests.lamprey.tables.bay import CLEAN, HISTORY

TWO_LAKES = "lake,name,larvae\nErie,Black River,2400000\nLake Huron,Mill Creek,1500000\nErie,Pine,90000"


def test_one_of_several_lakes_has_to_be_chosen(bay):
    with pytest.raises(InputError, match=r"'lake' has Erie and Lake Huron.*where\.lake = \"Erie\".*\[streams\]"):
        bay(None, TWO_LAKES)
    assert bay(None, TWO_LAKES, streams_where={"lake": "Erie"}).streams.names == ["Black River", "Pine"]
    lake = bay(
        "lake,stream,year\nHuron,Mill Creek,1960\n,Mill Creek,1964\nErie,Pine,1961", TWO_LAKES, streams_lake="Huron"
    )
    assert (lake.streams.names, lake.value(HISTORY)) == (["Mill Creek"], (("Mill Creek", 1960), ("Mill Creek", 1964)))


@pytest.mark.parametrize(
    ("headers", "north", "east"),
    [
        ("latitude,longitude", "42°36'N", "80°27'W"),
        ("lat,lon", "N 42 36.0", "W 080 27.0"),
        ("lat,lon", "42°36\u203200\u2033 n", "-80°27'"),
        ("lat,lon", "42.6N", "80.45 °W"),
        ("lat,lon", "42d36m00sN", "80:27:00 W"),
        ("lat,lon", "42d36m00s", "-80d27m00s"),
        ("Lat (°N),Long (°W)", "42 36", "80 27"),
        ("Latitude °,Longitude (west)", "42.6", "80.45"),
    ],
)
def test_places_in_degrees_and_minutes(bay, headers, north, east):
    (stream,) = bay(None, f"name,# larvae,{headers}\nBlack River,2400000,{north},{east}").streams.table
    assert (stream.larvae, stream.latitude, stream.longitude) == (2.4e6, 42.6, -80.45)


@pytest.mark.parametrize(
    ("cells", "message"),
    [("80°27'W,42°36'N", "swapped"), ("42°66'N,80°W", "not an angle"), ("42.6,80.45-", "not a number")],
)
def test_faulty_angles_are_refused(bay, cells, message):
    with pytest.raises(InputError, match=message):
        bay(None, f"name,larvae,lat,lon\nPine,5000,{cells}")


@pytest.mark.parametrize("label", ["Lake Erie", "All tributaries", "Summe"])
def test_a_total_under_another_name_is_no_stream(bay, label):
    with pytest.raises(InputError, match=f"row 5, column 'name': '{label}' has the sum of all the other larvae"):
        bay(None, f"name,larvae\nElm,50020\nAsh,9000\nOak,1000\n{label},60000")
    with pytest.raises(InputError, match=f"row 2, column 'name': '{label}' has the sum"):
        bay(None, f"name,larvae\n{label},60000\nElm,50020\nAsh,9000\nOak,1000")
    moved = bay(None, f"name,larvae\nElm,50020\n{label},60000\nAsh,9000\nOak,1000")
    assert moved.streams.names == ["Elm", label, "Ash", "Oak"]


def test_a_stream_table_may_leave_rows_out_and_number_its_own(bay):
    lake = bay(None, "Unnamed: 0,name,larvae,include,barrier\n7,Elm,5000,1,no\n3,Ash,9000*,1,yes\n4,Oak,100,0,no")
    assert [(row.name, row.larvae) for row in lake.streams.table] == [("Elm", 5000), ("Ash", 9000)]
    assert "Did not use the column barrier." in bay.notes


@pytest.mark.parametrize(
    "text", [",larvae\nElm,5000\nAsh,70", "name,larvae,status\nElm,5000,infested\nAsh,70,negative"]
)
def test_other_tables_of_streams_keep_all_their_rows(bay, text):
    assert bay(None, text).streams.names == ["Elm", "Ash"]


def test_a_total_is_no_stream_even_if_it_is_rounded(bay):
    lake = bay(None, "name,larvae (1e3)\nElm,104\nAsh,207\nU.S. total,310\nOak,50\nCanada total,50")
    assert [(row.name, row.larvae) for row in lake.streams.table] == [("Elm", 104e3), ("Ash", 207e3), ("Oak", 50e3)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,larvae (M)\nElm,1.5", "means millions"),
        ("name,larvae (per m2)\nElm,1.5", "what 'per m 2' does"),
        ("name,larvae,cost ($/km)\nElm,5000,450", "what 'per km' does"),
        ("name,larvae,status\nElm,5000,active\nAsh,70,proposed", "row 3, column 'status'"),
        ("stream,larvae\nStream 1,unknown\nStream 2,70", "row 2, column 'larvae': 'unknown' is not a number"),
        ("name,area\nElm,5000", "'larvae' is missing. Its columns"),
        ("name,larvae,lat,lon\nElm,5000,4700000,540000", "WGS 84"),
    ],
)
def test_a_table_of_streams_that_could_mean_something_else_is_refused(bay, text, message):
    with pytest.raises(InputError, match=message):
        bay(None, text)


def test_a_row_on_a_map_is_no_row_number(bay):
    assert [each.row for each in bay(None, "row,column,name,larvae\n0,3,Elm,5000\n1,4,Ash,70").streams.table] == [0, 1]


def test_a_sheet_is_chosen_by_its_name_and_never_guessed_among_lakes(bay, tmp_path):
    def book(**sheets):
        with pd.ExcelWriter(path := tmp_path / "book.xlsx") as writer:
            for name, columns in sheets.items():
                pd.DataFrame({"stream": ["Pine"], **columns}).to_excel(writer, sheet_name=name, index=False)
        return path

    file = book(Traps={"year": 1950}, Planned_treatments={"year": 1965}, Treatments={"year": 1960})
    assert bay(file).value(HISTORY) == (("Pine", 1960),)
    with pytest.raises(InputError, match="'year' is missing"):
        bay(book(Traps={"year": 1950}, Treatments={"yeer": 1960}))
    with pytest.raises(InputError, match="could be in Treatments_US and Treatments_Canada"):
        bay(book(Treatments_US={"year": 1950}, Treatments_Canada={"year": 1960}))
    with pytest.raises(InputError, match="could be in Erie and Huron"):
        bay(file := book(Erie={"year": 1950}, Huron={"year": 1960}))
    assert bay(file, streams_lake="Huron").value(HISTORY) == (("Pine", 1960),)


def test_three_tables_as_sheets_of_one_workbook(bay, tmp_path):
    sheets = {
        "About": pd.DataFrame({"a": [1, 2], "b": [3, 4]}),
        "Sheet2": pd.DataFrame({"year": [1960, 1961], "adults": [5e4, 6e4]}),
        "Sheet3": pd.DataFrame(
            {"stream": ["Black River", "Mill Creek"], 1960: ["X", ""], 1961: ["", "X"], 1964: ["X", ""]}
        ),
        "Sheet4": pd.DataFrame({"name": ["Black River", "Mill Creek"], "larvae": [2e6, 1e6]}),
    }
    with pd.ExcelWriter(book := tmp_path / "lake.xlsx") as writer:
        for name, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=name)
    lake = bay(book, book)
    assert (set(lake.value(HISTORY)), lake.streams.capacity) == (CLEAN, 3e6)
    with pytest.warns(lamprey.InputWarning, match="Read the sheet 'Sheet2'|numbers of the rows"):
        assert read_record(book, lake)[0].values.tolist() == [5e4, 6e4]


def test_row_numbers_are_no_labels_and_a_sign_tells_headers_apart(tmp_path):
    (file := tmp_path / "plans.csv").write_text(",option,-10%,10%\n0,traps,1,1\n1,poison,2,2\n")
    table = lamprey.read_table(file, row_labels=True)
    assert (table.index.tolist(), table.columns.tolist()) == (["traps", "poison"], ["-10%", "10%"])
    assert lamprey.rank(file).table.index.tolist() == ["poison", "traps"]
