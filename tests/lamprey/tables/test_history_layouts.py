"""A history of treatments in the layouts in which agencies keep it."""

import pytest
from openpyxl import Workbook

import lamprey
from lamprey import InputError
from tests.lakes import cohorts, quietly
from tests.lamprey.tables.bay import CLEAN, HISTORY, STREAMS

ROWS = ["Black River,1960", "Black River,1964", "Mill Creek,1961"]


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
        ("stream,year\nBlack River,1960\n,1964\nMill Creek,1961", "to repeat the one above it: row 3"),
        ("stream,year\nBlack River,\n,1960\n,1964\nMill Creek,\n,1961", "to repeat the one above it"),
        ("Stream:,Year*\nblack river,1960/61\nBlack  River,1964/65\nMILL CREEK,1961/62", "seasons"),
        ('StreamName,TreatmentYear\nBlack River,"1960, 1964"\nMill Creek,Spring 1961', ""),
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
    assert years("stream,season\nPine,2004-05\nPine,2010-11") == [2004, 2010]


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
        (with_column("progress", "done", "pending"), "was not made"),
        (with_column("treatment", "TFM", "none"), "not a treatment"),
        (with_column("LakeCode", 1, 2), "several lakes"),
        ("stream,1960,1961,1962-63\nPine,X,,X", "column '1962-63'"),
        ("stream,year 1,year 2\nPine,1960,1964", "column 'year 1'"),
        ('stream,year\nPine,"1960, 64"', "row 2, column 'year'"),
        ('stream,year\nPine,"1960,64"', "two years"),
        ("stream,year\nPine,1960-61\nPine,1964-65", "a month or a season"),
        ("stream,year\nPine,1960.1964", "two years"),
        ("stream,year\nPine Creek,1960", "Did you mean 'Pine'"),
        (with_column("executed", "y", "n"), "row 3, column 'executed'.*ignore = ..executed"),
        (with_column("remarks", "", "Cancelled for high water"), "this treatment was not made"),
        (with_column("method", "TFM", "barrier"), "not a treatment with lampricide"),
        (with_column("km treated", 5, 0), "column 'km treated'.*only a part"),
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
    read = bay(run.save(tmp_path / "run", pictures=False) / "streams.csv", streams).control["history"].history
    done = run.streams.query("treated").set_index(["stream", "year"])["treated_share"]
    assert {row[:2]: row.share for row in read} == pytest.approx(done.to_dict(), abs=1e-5)
    assert any(row.share < 1 for row in read) != saves
