from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from ca.errors import InputError
from lamprey.scenarios.maps import read_habitat, read_richness
from lamprey.tables.reading import open_table, read_table
from lamprey.tables.times import read_times

CLEAN = "Year,Hare,Lynx\n1900,30250,4.5\n1901,47200,NA\n1902,702,9.8\n"
NUMBERS = [[1900, 1901, 1902], [30250, 47200, 702], [4.5, np.nan, 9.8]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace(",", "   "),
    "spaces after commas": CLEAN.replace(",", " , "),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("30250", "30.250").replace("47200", "47.200"),
    "thousands spaces": EUROPEAN.replace("30250", "30\u00a0250").replace("47200", "47'200"),
    "thousands commas": CLEAN.replace("30250", '"30,250"').replace("47200", '"47,200"'),
    "quoted decimal commas": CLEAN.replace("4.5", '"4,5"').replace("9.8", '"9,8"'),
    "declared delimiter": "sep=;\n" + EUROPEAN,
    "comments": '# from a 12" net, 1900\n' + CLEAN.replace("1901", "# checked, twice\n1901"),
    "header as a comment": "# " + CLEAN,
    "title": "Pelts\n\n" + CLEAN,
    "padded title": "Pelts,,\n,,\n" + CLEAN,
    "title with commas": "Pelts, Hudson Bay, Canada\n\n" + CLEAN,
    "key and value above": "Exported,2020\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "header case": CLEAN.replace("Year,Hare", " YEAR , hare"),
    "repeated header": CLEAN.replace("1902", "Year,Hare,Lynx\n1902"),
    "units": CLEAN.replace("1900", ",(pelts),thousands\n1900"),
    "totals and footnote": CLEAN + "Total,78152,14.3\n\nSource: the company\n",
    "two header rows": "When,Prey,Predator\n" + CLEAN,
    "currency": CLEAN.replace("1900", ",$,€\n1900"),
    "short row": CLEAN.replace(",NA", ""),
    **{f"missing as '{word}'": CLEAN.replace("NA", word) for word in ("", "n/a", "#N/A", "NaN", "-", "null")},
}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (file := tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return file

    return save


def time_column(table, name):
    return read_times(open_table(table), name).values


def workbook(path, **sheets):
    book = Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("text", VARIANTS.values(), ids=VARIANTS)
def test_a_variant_gives_the_clean_numbers(saved, text):
    table = read_table(saved(text))
    np.testing.assert_array_equal([open_table(table).numbers(name) for name in ("Year", "Hare", "Lynx")], NUMBERS)


def test_every_skipped_row_is_noted_and_rows_keep_their_numbers(saved):
    table = read_table(saved("# a\nPelts\n" + VARIANTS["totals and footnote"]))
    assert list(table.index) == [4, 5, 6]
    kinds = {"comments": 1, "titles": 2, "footnotes": 9, "totals or other summaries": 7}
    assert table.attrs["notes"] == [f"Skipped as {kind}: row {row}." for kind, row in kinds.items()]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("702", "about 700"), "row 4, column 'Hare': 'about 700' is not a number"),
        (CLEAN.replace("702", "1e999"), "row 4, column 'Hare'"),
        (CLEAN.replace("702", "1/0"), "row 4, column 'Hare'"),
        (CLEAN.replace("4.5", "4,5"), "row 2: 4 cells under a header of 3"),
        (CLEAN.replace("702", '"702'), "row 4: a quotation mark"),
        (CLEAN.replace("Lynx", "hare"), "2 columns are named 'Hare'"),
        (CLEAN.replace("Hare", "Hares"), "Did you mean 'Hares'"),
        ("Year;Hare\n1900;30.250\n1901;47.200\n", "row 2, column 'Hare': '30.250' could be 30.25 or 30250"),
        ("1900,3\n1901,4\n", "has no header"),
        ("Year,Hare\n", "no data"),
        ("", "is empty"),
    ],
)
def test_a_fault_is_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(text), numbers=["Hare"])


def test_a_doubtful_mark_is_stated_or_noted(saved):
    file = saved("Year;Hare\n1900;30.250\n")
    assert [read_table(file, decimal=mark)["Hare"].item() for mark in ("point", "comma")] == [30.25, 30250]
    assert "Read '30,250' in Hare as 30250" in read_table(saved('Year,Hare\n1900,"30,250"\n')).attrs["notes"][0]


@pytest.mark.parametrize("corner", [",", "criterion,", ""])
def test_a_matrix_has_labels_and_fractions(saved, corner):
    matrix = read_table(saved(corner + "a,b,c\na,1,1/4,3\nb,4,1,5\nc,⅓,20%,1\n"), row_labels=True)
    assert list(matrix.index) == list(matrix.columns) == ["a", "b", "c"]
    np.testing.assert_allclose(matrix, [[1, 1 / 4, 3], [4, 1, 5], [1 / 3, 1 / 5, 1]])


@pytest.mark.parametrize("first", ["1900", "1900-03-15"])
def test_the_lower_of_two_full_header_rows_names_the_columns(saved, first):
    table = read_table(saved(f"Details,Values\nYear,Hare\n{first},30\n{first},47\n"))
    assert table["Hare"].to_dict() == {3: 30, 4: 47}
    assert table.attrs["notes"] == ["Skipped as titles: row 1."]


@pytest.mark.parametrize("rows", ["none,free\ntraps,3", "about 1900,many\n1901,3", "NA,NA\n1901,3", "A,#DIV/0!\nB 2,3"])
def test_a_wordy_first_row_of_data_is_no_header(saved, rows):
    table = read_table(saved(f"what,price\n{rows}\n"))
    assert (list(table), len(table)) == (["what", "price"], 2)


def test_a_grid_saved_by_numpy_has_plain_codes(tmp_path):
    np.savetxt(tmp_path / "map.csv", [[0, 1], [0.5, 0.1]], delimiter=",")
    assert read_richness(tmp_path / "map.csv") == [[0, 1], [0.5, 0.1]]


def test_years_may_head_the_columns(saved):
    assert list(read_table(saved("Lake,2001,2002\nErie,NA,NA\nHuron,3,4\n"))) == ["Lake", "2001", "2002"]


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ({"LAKE": " st  marys"}, [2, 3]),
        ({"year": "2001.0"}, [2, 4]),
        ({"year": [2002, 2003]}, [3, 5]),
        ({"year": "2002..", "lake": "Erie"}, [5]),
    ],
)
def test_filters(saved, where, rows):
    table = read_table(saved("lake,year\nSt Marys,2001\nSt Marys,2002\nErie,2001\nErie,2003\n"), where)
    assert list(table.index) == rows
    assert f"Kept {len(rows)} of" in table.attrs["notes"][-1]


def test_a_filter_that_keeps_nothing_lists_the_values_and_spares_a_frame():
    frame = pd.DataFrame({"lake": ["Erie", "Huron"]})
    with pytest.raises(InputError, match="Did you mean 'Erie'"):
        read_table(frame, {"lake": "Eerie"})
    assert len(read_table(frame, {"lake": "Erie"})) == 1
    assert frame.attrs == {}


@pytest.mark.parametrize(
    "dates",
    [
        ("2001-01-01", "2001-03-15"),
        ("2001-01-01T00:00:00Z", "2001-03-15 00:00"),
        ("2001-01-01T00:00:00+01:00", "2001-03-15T00:00:00.000-0500"),
        ("2001-01-01 00:00:00+01", "2001-03-15 00:00:00 UTC"),
        ("1/1/2001", "15/3/2001"),
        ("1/1/2001", "3/15/2001"),
        ("01.01.2001", "15.03.2001"),
        ("1 Jan 2001", '"March 15, 2001"'),
        ("20010101", "20010315"),
        ("36892", "36965"),
    ],
)
def test_dates_become_years(saved, dates):
    table = read_table(saved("Date,n\n{},1\n,2\n{},3\n".format(*dates)))
    np.testing.assert_allclose(time_column(table, "date"), [2001, np.nan, 2001.2], rtol=1e-12)


@pytest.mark.parametrize(("date", "cause"), [("3/4/2001", "day or the month first"), ("15/4/01", "four-digit")])
def test_an_unclear_date_is_refused(saved, date, cause):
    with pytest.raises(InputError, match=f"row 3, column 'Date'.*{cause}"):
        time_column(read_table(saved(f"Date,n\n1/1/2001,1\n{date},2\n")), "Date")


def test_a_workbook_gives_numbers_dates_and_the_sheet_that_was_read(tmp_path):
    counts = [["Pelts"], [], ["Date", "n"], [datetime(2001, 3, 15), 1.234], [datetime(2002, 1, 1), "4,5"]]
    file = workbook(tmp_path / "a.xlsx", about=[["Read me"]], counts=counts, more=[["m"], [7]])
    table = read_table(file)
    assert table["n"].to_dict() == {4: 1.234, 5: 4.5}
    assert time_column(table, "Date") == pytest.approx([2001.2, 2002])
    assert "Read the sheet 'counts'" in table.attrs["notes"][0]
    assert read_table(file, sheet="More")["m"].item() == 7


def test_workbook_faults_are_named(tmp_path):
    file = workbook(tmp_path / "a.xlsx", counts=[["t", "n"], [1, "=1+1"]])
    with pytest.raises(InputError, match="cell B2: the formula has no stored result"):
        read_table(file)
    with pytest.raises(InputError, match="unknown sheet"):
        read_table(workbook(file, counts=[["t", "n"], [1, "#DIV/0!"]]), sheet="other")
    with pytest.raises(InputError, match="'#DIV/0!' is not a number"):
        read_table(file, numbers=["n"])
    file.write_bytes(file.read_bytes()[:200])
    with pytest.raises(InputError, match="not a readable"):
        read_table(file)


@pytest.mark.parametrize(
    "text", ["lake,~,1\n#,.,2\n", "1; 2; 1;\n\n#;1;2;\n", "# a map\n1\t~\t1\n#\tLake\t2", "The bay\n1,~,1\n#,.,2"]
)
def test_a_grid_is_rows_by_columns(saved, text):
    assert read_habitat(saved(text)) == (".~.", "#.~")


def test_a_grid_from_a_workbook_has_its_numbers(tmp_path):
    assert read_habitat(workbook(tmp_path / "a.xlsx", map=[[0, 1], [2, 1.0]])) == ("#.", "~.")
    assert read_richness(workbook(tmp_path / "a.xlsx", map=[[0, 1], [1, 0.5]])) == [[0, 1], [1, 0.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [("1,1\n\n1\n", "row 3: 1 cells, but the rows above have 2"), ("1," * 4001, "limit"), ("1\n" * 4001, "limit")],
    ids=["ragged", "wide", "tall"],
)
def test_a_grid_is_a_rectangle_within_the_limit(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_habitat(saved(text))


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*',,;\t\n\n\n" #.', "a", "b c", "1", "2.5", "1,234", "NA", "Total"])))
def test_any_text_is_read_or_refused_with_a_message(tmp_path, pieces):
    (file := tmp_path / "any.csv").write_text("".join(pieces))
    for read in (read_table, read_habitat):
        try:
            assert len(read(file)) > 0
        except InputError as error:
            assert "any.csv" in str(error)
