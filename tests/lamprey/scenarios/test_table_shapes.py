"""A lake's tables in the layouts in which agencies keep them."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import shapely
from openpyxl import Workbook
from PIL import Image

import lamprey
from lamprey import InputError
from lamprey.scenarios._records import read_record
from tests.lakes import cohorts, quietly

STREAMS = "name,larvae\nBlack River,2400000\nMill Creek,1500000\nPine,90000\n"
CLEAN = {("Black River", 1960), ("Black River", 1964), ("Mill Creek", 1961)}
ROWS = ["Black River,1960", "Black River,1964", "Mill Creek,1961"]
HISTORY = "control.history.treatments"


@pytest.fixture
def bay(tmp_path):
    """Load a lake with the texts of some of its files, and keep its notes."""

    def load(treatments=None, streams=STREAMS, **keys):
        values = {"steps": 1560, "control.programme.on": False} | {
            key.replace("_", ".", 2): its for key, its in keys.items()
        }
        for key, text in (("streams.table", streams), (HISTORY, treatments)):
            if isinstance(text, str):
                (text, written) = tmp_path / f"{key}.csv", text
                text.write_text(written, encoding="utf-8")
            values |= {} if text is None else {key: text}
        with warnings.catch_warnings(record=True, action="always") as caught:
            lake = lamprey.load("lake", values | {"control.history.method": "lampricide"})
        load.notes = " ".join(str(each.message) for each in caught)
        return lake

    return load


def with_column(name, *cells, more=()):
    return "\n".join(
        [f"stream,year,{name}", *(f"{row},{cell}" for row, cell in zip(ROWS, cells * 3, strict=False)), *more]
    )


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (with_column("treated", 1, more=["Pine,1962,0"]), "Left out, as treated says: row 5"),
        (with_column("Treated?", "yes", more=["Pine,1962,No"]), "row 5"),
        (with_column("done", "x", more=["Pine,1962,"]), "row 5"),
        (with_column("cancelled", "", "no", "FALSE", more=["Pine,1962,TRUE"]), "row 5"),
        (with_column("status", "Completed", more=["Pine,1962,cancelled"]), "row 5"),
        (with_column("status", "", more=["Pine,1962,postponed"]), "row 5"),
        (with_column("crew", "A", "B"), "Did not use the column crew."),
        (with_column("date", "1960-05-01", "1964-06-02", "1961-07-03"), "Did not use the column date."),
        (with_column("lake", "Erie", "Lake Erie"), ""),
        (with_column("county", "Erie", "Huron"), "column county"),
        (with_column("notes", "below barrier"), "column notes"),
        (with_column("treated", "1960-05-01"), ""),
        ('stream,year\nBlack River,"1960*, 1964"\nMill Creek,1961-07-03', ""),
        ("stream,1960,1961,1964\nBlack River,X,,X\nMill Creek,,X,\nTotal,1,1,1", "totals"),
        ("year,Black River,Mill Creek,cost\n1960,X,,50\n1961,,X,7\n1964,X,,50", "column cost"),
        (",stream,year\n0,Black River,1960\n1,Black River,1964\n4,Mill Creek,1961", "numbers of the rows"),
        (
            '"stream","year"\n"1","Black River",1960\n"2","Black River",1964\n"3","Mill Creek",1961',
            "numbers of the rows",
        ),
        ("stream,1960,1961,1962,1964\nBlack River,X,,,X\nMill Creek,,x,,\nPine,,,,", "a column for each year"),
        ("Treatments\n\nriver;1964;1961;1960;Total\nBlack River;1;0;1;2\nMill Creek;0;1;0;1\nTotal;1;1;1;3", "Total"),
        (
            ",X1960,X1961,X1964\nBlack River,TFM,NA,1964-06-01\nMill Creek,-,12.5,cancelled",
            "missing value for no treatment: row 2",
        ),
        ("year,Black River,Mill Creek,Pine\n1960,X,,\n1961,,X,\n1962,,,\n1964,X,,", "a column for each stream"),
        ("year,Black River,Mill Creek,notes\n1960,1,0,wet\n1961,0,1,\n1964,1,0,dry year", "column notes"),
        ('year,streams\n1960,Black River\n1961,Mill Creek\n1962,\n1964,"Black River; Black River"', "1 repeat"),
        ('stream,years\nBlack River,"1960, 1964"\nMill Creek,1961\nPine,', "for no treatment: row 4"),
        ("stream,year\nBlack River,1960 and 1964\nMill Creek,1961*", "footnote marks"),
        ('stream,dates\nBlack River,"1960-05-01; 1964-06-02"\nMill Creek,1961-07-03', ""),
        ("stream,year 1,year 2\nBlack River,1960,1964\nMill Creek,1961,\nPine,,", ""),
        ("stream,year\nBlack River,1960\n,1964\nMill Creek,1961", "to repeat the one above it: row 3"),
        ("stream,year\nBlack River,\n,1960\n,1964\nMill Creek,\n,1961", "to repeat the one above it"),
        ("Stream:,Year*\nblack river,1960/61\nBlack  River,1964/65\nMILL CREEK,1961/62", "seasons"),
        ('StreamName,TreatmentYear\nBlack River,"1960, 64"\nMill Creek,Spring 1961', ""),
        ('stream,date\nBlack River,5/3/1960\nBlack River,"May 3-5, 1964"\nMill Creek,1961-07', ""),
        ("stream,Start Date,End Date\n" + "\n".join(f"{row}-05-01,{row[-4:]}-05-04" for row in ROWS), "End Date"),
        ("Row Labels,1960,1961,1964,Grand Total\nBlack River,1,,1,2\nMill Creek,,1,,1\nGrand Total,1,1,1,3", "totals"),
        ("year,Black River,Mill Creek,All\n1960,1,0,1\n1961,0,1,1\n1964,1,0,1\nAll,2,1,3", "column All"),
        (with_column("TFM (kg)", 120, ""), "column TFM"),
        (with_column("treatment notes", "below barrier", "TFM survey"), "column treatment notes"),
    ],
)
def test_every_layout_of_a_history_gives_the_same_treatments(bay, text, note):
    assert set(bay(text).value(HISTORY)) == CLEAN
    assert note in bay.notes


@pytest.mark.parametrize("span", ["1960-1962", "1960\u201362", "1960 to 1962", '"1960-61, 1962"'])
def test_a_span_is_each_of_its_years(bay, span):
    assert bay(f"stream,years\nPine,{span}").value(HISTORY) == (("Pine", 1960), ("Pine", 1961), ("Pine", 1962))


def test_a_span_that_looks_like_a_month_goes_by_its_header(bay):
    def years(text):
        return [year for _, year in bay(text).value(HISTORY)]

    assert years('stream,years treated\nPine,"1995-97, 2004-06"') == [1995, 1996, 1997, 2004, 2005, 2006]
    assert years("stream,date\nPine,2004-06") == [2004]
    assert years("stream,year\nPine,2004-06\nPine,2010-05") == [2004, 2010]


def test_a_mark_that_is_merged_across_years_holds_for_each(bay, tmp_path):
    book = Workbook()
    for row in (["stream", 1960, 1961, 1962], ["Pine", "X"], ["Mill Creek", None, None, "X"]):
        book.active.append(row)
    book.active.merge_cells("B2:C2")
    book.save(file := tmp_path / "merged.xlsx")
    assert bay(file).value(HISTORY) == (("Pine", 1960), ("Pine", 1961), ("Mill Creek", 1962))


@pytest.mark.parametrize(
    "text", ["stream,year,treated\nPine,1960,0", "stream,1960,1961\nPine,,", "stream,years\nPine,never"]
)
def test_a_history_may_have_no_treatments(bay, text):
    assert bay(text).value(HISTORY) == ()


def test_a_year_may_stand_once_for_its_streams(bay):
    assert bay("year,stream\n1960,Pine\n,Mill Creek").value(HISTORY) == (("Pine", 1960), ("Mill Creek", 1960))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_column("status", "completed", more=["Pine,1962,planned"]), "row 5, column 'status': 'planned' does not"),
        (with_column("status", "completed", ""), "row 3, column 'status'"),
        (with_column("status", 1, 2), "column 'status'"),
        (with_column("treated", "no", "NA"), "row 3, column 'treated'"),
        (with_column("treated (1=yes 2=no)", 1, 2), "row 3"),
        (with_column("state", "done", "pending"), "was not made"),
        (with_column("treatment", "TFM", "none"), "not a treatment"),
        (with_column("LakeCode", 1, 2), "several lakes"),
        ("stream,1960,1961,1962-63\nPine,X,,X", "column '1962-63'"),
        ("stream,Treatment 1,Treatment 2\nBlack River,1960,1964\nPine,1961,unknown", "row 3, column 'Treatment 2'"),
        ("stream,year\nPine,1960.1964", "two years"),
        ("stream,year\nPine Creek,1960", "Did you mean 'Pine'"),
        (with_column("executed", "y", "n"), "row 3, column 'executed'.*ignore = ..executed"),
        (with_column("remarks", "", "Cancelled for high water"), "this treatment was not made"),
        (with_column("method", "TFM", "barrier"), "not a treatment with lampricide"),
        (with_column("km treated", 5, 0), "row 3, column 'km treated'"),
        (with_column("until", 1962, 1966), "the year of another treatment"),
        (with_column("lake", "Erie", "Huron"), "several lakes.*where.lake"),
        (with_column("basin", "Lake Erie", "Lake Ontario"), "several lakes"),
        ("stream,1960,1961\nPine,X,maybe", "row 2, column '1961': 'maybe'"),
        ("stream,1960,1961\nPine,1,-9", "row 2, column '1961'"),
        ("year,Pine,Mil Creek\n1960,X,\n1961,,X", "Did you mean 'Mill Creek'"),
        ("stream,year\nBlack,1960", "row 2.*Did you mean 'Black River'"),
        ("stream,year\nPine,1960\nPine,1964\n,1961", "row 4.*without a stream"),
        ("stream,year\nPine,2004-08", "a span of years, or a month"),
        ('stream,year\nPine,"1995-98, 2004-08"', "a span of years, or a month"),
        ("stream,year\nPine,before 1960", "row 2, column 'year'"),
        (with_column("Freq", 1, 0, 2), "row 3, column 'Freq'"),
        (with_column("type", "TFM", "Larval survey"), "not a treatment with lampricide"),
        (with_column("cancellation reason", "", "high water"), "row 3, column 'cancellation reason'"),
        ("stream,year,cost\nPine,1960,120\nPine,1961,\nMill Creek,1960,\nMill Creek,1961,80", "row 3, column 'cost'"),
        (with_column("Lake Basin", "S", "H"), "several lakes"),
        (with_column("basin", "SUP", "HUR"), "several lakes"),
        (with_column("region", "Erie", "St. Clair", "Huron"), "several lakes"),
        (with_column("waterbody", "Cayuga Lake", "Seneca Lake"), "several lakes"),
        ("stream,year\nPine,60", "far outside the run"),
        ("stream,when\nPine,1960", "the column 'year' is missing. Its columns are: stream, when."),
    ],
)
def test_a_history_that_could_mean_two_things_is_refused(bay, text, message):
    with pytest.raises(InputError, match=message):
        bay(text)


def test_a_doubtful_column_can_be_chosen_by_or_passed_over(bay):
    text = with_column("stage", "completed", more=["Pine,1962,planned"])
    assert set(bay(text, control_history_where={"stage": "completed"}).value(HISTORY)) == CLEAN
    assert len(bay(text, control_history_ignore="stage").value(HISTORY)) == 4
    with pytest.raises(InputError, match="says how to read a file"):
        lamprey.load("lake", {"streams.sheet": "Erie"})


def test_treatments_beyond_the_run_are_left_out_of_it_and_kept_for_a_longer_one(bay):
    lake = bay("\n".join(["stream,year", "Pine,1930", *ROWS, "Pine,1999"]))
    assert "1 treatment in 1999, after the run ends in 1969" in bay.notes
    assert "1 treatment in 1930, before the run starts in 1940" in bay.notes
    assert cohorts(lake).years.equals(cohorts(bay("\n".join(["stream,year", *ROWS]))).years)
    assert cohorts(quietly(lake, {"steps": 52 * 60})).years["streams_treated"].sum() == 4


@pytest.mark.parametrize("saves", [True, False])
def test_a_runs_own_table_of_streams_is_read_back_as_its_history(bay, tmp_path, saves):
    streams = STREAMS.replace("Pine", "=Pine")
    lake = quietly(bay(None, streams, streams_unfound=0.1), {"control.history.on": False})
    budget = {"on": True, "first_year": 1950, "budget": 400_000, "saves": saves}
    run = cohorts(quietly(lake, {"control.programme": budget}))
    history = pd.DataFrame(bay(run.save(tmp_path / "run", pictures=False) / "streams.csv", streams).value(HISTORY))
    done = run.streams.groupby("stream")["treated_share"].sum().round().drop("(unfound)")
    assert history[0].value_counts().to_dict() == done.to_dict()
    assert set(map(tuple, history.to_numpy())) <= set(
        map(tuple, run.streams.query("treated")[["stream", "year"]].to_numpy())
    )
    assert ("half done" in bay.notes) != saves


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
        ("name,larvae (per m2)\nElm,1.5", "not a unit of a whole amount"),
        ("name,larvae,cost ($/km)\nElm,5000,450", "not a unit of a whole amount"),
        ("name,larvae,status\nElm,5000,active\nAsh,70,proposed", "row 3, column 'status'"),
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


def feature(kind, coordinates, **properties):
    return {"type": "Feature", "properties": properties or None, "geometry": {"type": kind, "coordinates": coordinates}}


def geojson(path, *features):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


SOUTH, NORTH = [[-82, 41], [-79, 41, 174], [-79, 43, 174, 0]], [[-79, 43], [-82, 43], [-82, 41]]
ISLAND, POND = (
    [[-81, 42], [-80.8, 42], [-80.8, 42.2], [-81, 42.2], [-81, 42]],
    [[-70, 40], [-69, 40], [-69, 41], [-70, 40]],
)


def test_streams_as_points_beside_their_shore(bay, tmp_path):
    points = [
        feature("Point", [-80.45, 41, 174], Name="Elm", larvae=5e5),
        feature("Point", [-79, 42], Name="Ash", larvae="9,000.0"),
    ]
    file = geojson(tmp_path / "lake.geojson", feature("Polygon", [SOUTH + NORTH]), *points)
    lake = bay(None, file, streams_shore=file)
    assert [tuple(row.model_dump(exclude_defaults=True).values()) for row in lake.streams.table] == [
        ("Elm", 5e5, 41, -80.45),
        ("Ash", 9000, 42, -79),
    ]
    assert "not single points: feature 1" in bay.notes


@pytest.mark.parametrize(
    "names",
    [(None, None, None), ("Erie", "Erie", None), ("south shore", "north shore", "Pelee"), (None, None, "Pelee")],
)
def test_a_shore_in_pieces_keeps_its_island(bay, tmp_path, names):
    lines = [feature("LineString", line, name=name) for line, name in zip((SOUTH, NORTH, ISLAND), names, strict=True)]
    outer, island = map(shapely.Polygon, bay(streams_shore=geojson(tmp_path / "shore.json", *lines)).streams.shore)
    assert (outer.bounds, island.bounds) == ((-82, 41, -79, 43), (-81, 42, -80.8, 42.2))


def test_a_named_lake_is_preferred_and_an_open_shore_is_refused(bay, tmp_path):
    frame = feature("Polygon", [[[-83, 40], [-78, 40], [-78, 44], [-83, 44], [-83, 40]]])
    for other in (feature("Polygon", [POND]), frame):
        file = geojson(tmp_path / "shore.json", other, feature("Polygon", [SOUTH + NORTH], name="Erie"))
        assert [shapely.Polygon(ring).bounds for ring in bay(streams_shore=file).streams.shore] == [(-82, 41, -79, 43)]
    with pytest.raises(InputError, match="the shore is not closed"):
        bay(streams_shore=geojson(file, *(feature("LineString", line) for line in (SOUTH, NORTH[:2], ISLAND))))
    with pytest.raises(InputError, match="the shore is not closed"):
        bay(streams_shore=file, streams_lake="Erie")
    geojson(file, feature("Polygon", [SOUTH + NORTH], name="Erie"), feature("Polygon", [ISLAND], name="Pelee"))
    assert len(bay(streams_shore=file).streams.shore) == 2


@pytest.mark.parametrize("island", [feature("LineString", ISLAND, name="Pelee"), feature("Polygon", [ISLAND])])
def test_a_gap_in_the_shore_does_not_make_its_island_the_lake(bay, tmp_path, island):
    lines = (feature("LineString", line) for line in (SOUTH, [*NORTH[:2], [-82, 41.0001]]))
    with pytest.raises(InputError, match="the shore is not closed"):
        bay(streams_shore=geojson(tmp_path / "shore.json", *lines, island))


def test_rivers_around_a_lake_are_not_its_shore(bay, tmp_path):
    rivers = (
        feature("LineString", [[east, north], [2 * east + 80.5, 2 * north - 42]])
        for east, north in NORTH + SOUTH[:1] + [[-79, 41]]
    )
    assert (
        len(
            bay(
                streams_shore=geojson(tmp_path / "shore.json", feature("Polygon", [SOUTH + NORTH]), *rivers)
            ).streams.shore
        )
        == 1
    )


@pytest.mark.parametrize("key", ["LAKE_NM", "NAMEEN", "other"])
def test_separate_outlines_are_not_joined_in_silence(bay, tmp_path, key):
    lakes = feature("Polygon", [SOUTH + NORTH], **{key: "Lake Erie"}), feature("Polygon", [POND], **{key: "Ontario"})
    rings = bay(streams_shore=geojson(tmp_path / "shore.json", *lakes), streams_lake="Erie").streams.shore
    assert (len(rings), "2 separate outlines" in bay.notes) == ((2, True) if key == "other" else (1, False))


def test_a_coloured_picture_is_no_map_of_amounts(tmp_path):
    Image.new("RGB", (4, 4), (68, 1, 84)).save(tmp_path / "viridis.png")
    with pytest.raises(InputError, match=r"colour RGB \(68, 1, 84\).*greys"):
        lamprey.load("great-lakes", {"habitat.richness_map": tmp_path / "viridis.png"})


def test_row_numbers_are_no_labels_and_a_sign_tells_headers_apart(tmp_path):
    (file := tmp_path / "plans.csv").write_text(",option,-10%,10%\n0,traps,1,1\n1,poison,2,2\n")
    table = lamprey.read_table(file, row_labels=True)
    assert (table.index.tolist(), table.columns.tolist()) == (["traps", "poison"], ["-10%", "10%"])
    assert lamprey.rank(file).table.index.tolist() == ["poison", "traps"]


@pytest.fixture
def record_of(tmp_path):
    def read(text, **options):
        (tmp_path / "record.csv").write_text(text, encoding="utf-8")
        return lamprey.check("lake", tmp_path / "record.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "year,adults,low,high\n1990,1000,804,1196\n1992,2000,,",
        "index,Year,Adults,95% CI lower,95% CI upper\n0,1990,1000†,804,1196\n1,1991,-999,,\n2,1992*,2000 a,-9,-9",
        "year,adults,CI-,CI+\n1990,1000,804,1196\n1992,2000,NA,NA",
        "year,adults,2.5%,97.5%\n1990,1000,804,1196\n1992,2000,,",
        "year,adults,lower90,upper90\n1990,1000,835.5,1164.5\n1992,2000,,",
        "year,adults,adults_low,adults_high\n1990,1000,-50,1196\n1992,2000,,",
        "year,adults (thousands),se\n1990,1,0.1\n1992,2,",
        "year,adults (thousands),low,high\n1990,1,0.804,1.196\n1992,2,,",
        "year,adults (thousands),low,high\n1990,1,804,1196\n1992,2,,",
        "year,adults,SE %\n1990,1000,10\n1992,2000,-999.00",
        "year,adults,lower 68%,upper 68%\n1990,1000,900.5,1099.5\n1992,2000,,",
        "year,adults,lower 5%,upper 95%\n1990,1000,835.5,1164.5\n1992,2000,,",
        "year,adults,se,sampled\n1990,1000,100,1\n1991,0,,0\n1992,2000,,1",
        "year,1990,1992\nadults,1000,2000\nse,100,",
        "year,adults,se (log)\n1990,1000,0.1\n1992,2000,0",
        "year,adults,Std. Error\n1990,1000,100\n1992,2000,",
        "year,adults (thousands),CV %\n1990,1,10\n1992,2,",
        ",adults,se,exclude\n1990,1000,100,\n1991,5,1,x\n1992,2000,,",
        "measure,1990,1991,1992\nadults,1000,,2000\nlow,804,,\nhigh,1196,,",
        "measure,1990,1992\nadults,1000,2000\nCV,0.1,\nmarks,,",
        "year,variable,value\n1990,adults,1000\n,se,100\n1992,adults,2000",
    ],
)
def test_every_layout_of_a_record_gives_the_same_counts(record_of, text):
    found = record_of(text)
    assert not found.errors
    assert found.record.to_numpy() == pytest.approx(
        np.array([[1990, 1000, 0.1], [1992, 2000, np.nan]]), 0.01, nan_ok=True
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,adults,marks,se\n1990,1000,12,1.5", "could be of adults or of marks"),
        ("year,adults,notes\n1990,1000,\n1991,0,not surveyed", "row 3, column 'notes'"),
        ("year,adults,unit\n1990,10,thousands", "could be the unit"),
        ("year,adults,use_in_fit\n1990,10,TRUE\n1991,12,FALSE", "row 3, column 'use_in_fit'"),
        ("year,adults,outlier\n1990,10,FALSE\n1991,12,TRUE", "row 3, column 'outlier'"),
        ("year,adults (log10)\n1990,4.1", "not a unit of a whole amount"),
        ("index,year,estimate\n5,2000,1200\n6,2001,1500\n9,2002,1300", "numbers of the rows"),
        ("year,adults\n70,1000", "long before the lake starts"),
        ("year,adults\n1970,many", "not a number"),
        ("lake,1970,1971\nErie,5,7", "whether it has adults or an index"),
    ],
)
def test_a_record_that_could_mean_two_things_has_one_error(record_of, text, message):
    (error,) = record_of(text).errors
    assert message in error


def test_a_record_of_several_lakes_is_read_for_the_chosen_one(record_of):
    text = "year,lake,index,ilo,ihi\n1990,1,50,40,60\n1991,2,70,60,80\n1992,1,30,20,40"
    assert "--where lake=1" in record_of(text).errors[0]
    assert record_of(text, where={"lake": 1}).record["index"].tolist() == [50, 30]


@pytest.mark.parametrize(
    ("text", "note"),
    [("lake,year,adults\nHuron,1990,50", "Its lake is Huron"), ("year,adults,se\n1990,5000,0.2", "check its unit")],
)
def test_what_may_be_a_slip_in_a_record_gets_a_note(record_of, text, note):
    assert note in " ".join(record_of(text).notes)


def test_a_record_from_before_the_lake_starts_is_left_out(record_of):
    found = record_of("year,adults\n1990,5\n2001,7", values={"today.on": True, "calendar.first_year": 2000})
    assert found.record["year"].tolist() == [2001]
    assert "Left out the record from 1990 to 1999" in found.notes[0]


def test_surveys_may_have_a_column_for_each_year(record_of, tmp_path):
    (tmp_path / "surveys.csv").write_text("stream,1990,1991\nElm,100,\nFern,20,30\n(unfound),7,7")
    assert record_of("year,adults\n1990,5", surveys=tmp_path / "surveys.csv").record["larvae"].tolist() == [120, 30]
