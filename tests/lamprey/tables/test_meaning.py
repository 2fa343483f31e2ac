"""Whatever qualifies a column is understood, or stops the reading. In these tables, a bar ends a line."""

import numpy as np
import pytest
from openpyxl import Workbook

import lamprey
from lamprey import InputError
from lamprey.tables.record import read_record
from lamprey.tables.streams import read_streams
from lamprey.tables.treatments import read_treatments

pytestmark = pytest.mark.filterwarnings("ignore::lamprey.InputWarning")
STREAMS = "stream,larvae|Elm,5000|Ash,700"


@pytest.fixture(scope="module")
def lake():
    return lamprey.load("lake")


@pytest.fixture(params=["csv", "xlsx"])
def saved(request, tmp_path):
    """Every table is read both as text and as a workbook."""

    def number_or_text(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    def save(text):
        file = tmp_path / f"{len(list(tmp_path.iterdir()))}.{request.param}"
        if request.param == "csv":
            file.write_text(text.replace("|", "\n"), encoding="utf-8")
        else:
            book = Workbook()
            for line in text.split("|"):
                book.active.append([number_or_text(cell) for cell in line.split(",")])
            book.save(file)
        return file

    return save


@pytest.fixture
def record(saved, lake):
    return lambda text: {each.label: each for each in read_record(saved(text), lake)}


@pytest.fixture
def history(saved):
    return lambda text, streams=STREAMS: read_treatments(
        saved(text), read_streams(saved(streams), ()), range(1990, 2010)
    )


@pytest.mark.parametrize(
    "text",
    [
        "year,adults (ten thousands)|2001,1.2|2002,3",
        "year,adults (tens of thousands)|2001,1.2|2002,3",
        "year,adults (10000s)|2001,1.2|2002,3",
        "year,Adults x 10^4|2001,1.2|2002,3",
        "year,adults (\u00d710³)|2001,12|2002,30",
        "year,adults ('000)|2001,12|2002,30",
        "year,adults [000s]|2001,12|2002,30",
        "year,adults_k|2001,12|2002,30",
        "year,Thousands of adults|2001,12|2002,30",
        "year,adults (hundreds)|2001,120|2002,300",
        "year,adults (million)|2001,0.012|2002,0.03",
        "year,adults|,thousands|2001,12|2002,30",
        "year,adults,unit|2001,12,thousands|2002,30000,individuals",
        "Adult sea lampreys (thousands)|year,adults,marks|2001,12,4|2002,30,5",
        "# Spawners by year in thousands|year,abundance|2001,12|2002,30",
        "year,adults|2001,12|2002,30|Note: all values x 1000",
        "Adults (thousands)|year,adults (thousands)|2001,12|2002,30",
        "year,measure,value,unit|2001,adults,12,thousands|2002,adults,30,thousands|2002,marks,4,per 100 fish",
        "measure,unit,2001,2002|adults,thousands,12,30",
        # and what only seems to qualify it
        "year,Estimated lake-wide adult abundance|2001,12000|2002,30000",
        "year,adults (males and females)|2001,12000|2002,30000",
        "year,No. of spawners,sex|2001,12000,both|2002,30000,both",
        "year,adults,adult females,crew,remarks|2001,12000,5,A,high water|2002,30000,6,B,",
        "year,adults,low flow days,traps,method|2001,12000,5,3,mark-recapture|2002,30000,6,4,mark-recapture",
        "Thousand Islands station (MN)|Budget in thousands of dollars|year,adults|2001,12000|2002,30000",
        "Catch log of Mill Creek (2 million eggs)|year,adults|2001,12000*|2002,30000|* preliminary estimate",
        "Marks (thousands of fish were examined)|year,adults,marks|2001,12000,4|2002,30000,5",
        "Lake,Erie|Exported,2020||year,adults|2001,12000|2002,30000|Total,42000",
        "year,spawning year,adults|2000,2001,12000|2001,2002,30000",
        "Run year,year,date,adults|2001,2000,2001-06-01,12000|2002,2001,2002-06-01,30000",
        "year,Spawning run size,count,state|yyyy,number,,|2001,12000,7,NY|2002,30000,9,NY",
        "year,adults,index streams|2001,12000,7|2002,30000,7",
        "x 10 000|year,adults|2001,1.2|2002,3",
        "Adults (1 = 1000 animals)|year,adults|2001,12|2002,30",
        "Read-only copy of https://example.org/log/1000.csv|year,adults,flow,unit|2001,12000,4,m3/s|2002,30000,5,m3/s",
        "year,adults,index_pred|2001,12000,4|2002,30000,5",
        "Figures in K|year,adults|2001,12|2002,30",
        "Adults and their 3-year mean|year,adults,3-yr average|2001,12000,5|2002,30000,6",
        "Prepared by K. Hill (906) 555-1000|year,adults|2001,12000|2002,30000",
        "year,adults*|2001,12000|2002,30000|* Revised in 2015 from Hill et al.",
        "year,adults,notes|2001,12000,thousands of suckers were caught|2002,30000,a log jam; many males",
    ],
)
def test_the_unit_and_the_year_of_a_count_are_understood(record, text):
    read = record(text)
    assert read.keys() <= {"adults", "marks"}
    assert (read["adults"].years.tolist(), read["adults"].values) == ([2001, 2002], pytest.approx([12_000, 30_000]))


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("year,adults (females only)|2001,12", "'female only'"),
        ("year,female adults|2001,12", "'female'"),
        ("year,adults (F)|2001,12", "'f'"),
        ("year,adults trapped|2001,12", "'trapped'"),
        ("year,adults per trap night|2001,12", "'per trap night'"),
        ("year,adults/1000|2001,12", "'per 1000'"),
        ("year,adults (dozens)|2001,12", "'dozen'"),
        ("year,ln_adults|2001,12", "'log'"),
        ("year,adults|,females|2001,12|2002,13", "'female'"),
        ("year,adults (thousands)|,millions|2001,12|2002,13", "1,000"),
        ("year,index (log)|2001,1.2", "'log'"),
        ("year,index (females)|2001,1.2", "'female'"),
        ("year,adults,temperature index|2001,12,3", "'temperature'"),
        ("year,adults,sex|2001,12,F|2002,13,F", "column 'sex'"),
        ("year,count,life stage|2001,12,larva", "column 'life stage'"),
        ("year,count,species|2001,12,lake trout", "column 'species'"),
        ("year,stream,adults|2001,Elm,12", "column 'stream'.*part of the run"),
        ("year,adults,coverage (%)|2001,12,100|2002,13,60", "row 3, column 'coverage"),
        ("year,adults,method|2001,12,old traps|2002,13,new traps", "row 3, column 'method'"),
        ("year,adults,scale|2001,4.2,log10", "column 'scale'"),
        ("year,adults,unit|2001,12,thousands|2002,13,", "row 3, column 'unit'"),
        ("Adult females|year,adults|2001,12", "row 1: 'Adult females'"),
        ("Abundance on a log scale|year,adults|2001,12", "row 1"),
        ("Adults per km|year,adults|2001,12", "row 1"),
        ("Adult index|year,abundance|2001,12", "row 1.*is an index"),
        ("Unit,thousands|year,adults,marks|2001,12,3", "row 1.*unit of adults"),
        ("Adults (millions)|year,adults (thousands)|2001,12", "row 1.*unit of adults"),
        ("year,adults|2001,12*|2002,13|* females only", "row 4"),
        ("year,index|2001,12|2002,3*|* new traps from this year on", "row 4"),
        ("year,adults|2001,12a|2002,13|a Two of five streams had traps", "row 4"),
        ("year,adults|2001,12*|2002,13|* in thousands", "row 4"),
        ("year,adults|2001,12|2002,13|Multiply by 1000 for the whole run", "row 4"),
        ("Adults in US waters only|year,adults|2001,12", "row 1.*a part of the run"),
        ("Adults (tonnes)|year,adults|2001,12", "row 1"),
        ("year,adults,region|2001,12,US waters", "column 'region'"),
        ("year,adults,marks,mark class|2001,12,3,A1|2002,13,14,A1-A3", "column 'mark class'"),
        ("year,adults,low,high,confidence level|2001,12,10,14,90", "column 'confidence level'"),
        ("year,adults|Total,12", "no year with a number"),
        ("fiscal year,adults|2001,12", "'fiscal'"),
        ("year,survey year,adults|2001,2000,12", "column 'survey year'"),
        ("year,index|2001,2|2002,2|2003,2", "2 in every year"),
        ("year,index,obs|2001,2,500|2002,2,700|2001,3,9", "of a fleet"),
        ("year,adults,index|2001,100,10|2002,300,30|2003,200,20", "count twice"),
        ("year,index,gear|2001,1,|2002,2,|2003,3,new|2004,4,new", "row 2, column 'gear'"),
        ("year,index,se|2001,11,0.2|2002,14,0.3", "column 'se'.*se_log"),
        ("year,adults,se|2001,12000,20", "column 'se'"),
        ("year,adults,se (jackknifed twice)|2001,12000,900", "jackknifed"),
        ("year,adults,index,se|2001,12000,40,900", "of adults or of index"),
        ("year,adults,95% CI|2001,12000,900", "could be the error"),
        ("year,adults,± 95% CI|2001,12000,900", "could be the error"),
        ("year,adults,PSE|2001,12000,20", "column 'PSE'"),
        ("year,adults,se_log|2001,12000,0.0001", "0.01% of adults"),
        *(
            (f"{title}|year,adults|2001,12000", f"row 1: '{title[:9]}")
            for title in (
                "Three-year moving average",
                "Percent of the 1990 level",
                "Excludes the Elm River",
                "Cumulative totals",
                "Spawning pairs",
                "Square-root transformed",
                "Trout stocked (thousands)",
                "Thousands of adults died",
            )
        ),
        ("year,measure,value,notes|2001,adults,12,females only", "column 'notes'"),
        ("measure,notes,2001,2002|adults,in thousands,12,13|marks,,3,4", "column 'notes'"),
        ("year,measure,value,coverage (%)|2001,adults,12,50", "column 'coverage"),
        ("Anzahl in Tausend|year,adults|2001,12.4", "no whole number of animals"),
        ("year,adults*|2001,12|* eastern basin", "row 3"),
        ("year,adults|2001,12*|* estimated from half of the season", "row 3"),
        ("year,adults,reported in|2001,12,thousands", "column 'reported in'"),
        ("year,adults,notes|2001,12,|2002,13,in hundreds", "row 3, column 'notes'"),
        ("year,adults,group|2001,12,females", "column 'group'"),
        ("year,index,notes|2001,12,|2002,3,new traps from now on", "row 3, column 'notes'.*method changed"),
    ],
)
def test_a_record_stops_at_a_qualifier_that_is_not_understood(record, text, named):
    with pytest.raises(InputError, match=named):
        record(text)


@pytest.mark.parametrize(
    "heading",
    [
        "se_log",
        "log_se",
        "logSE",
        "SE (log)",
        "sdlog",
        "ln.sd",
        "log_sd",
        "stderr_log",
        "SE of log index",
        "log-scale s.e.",
    ],
)
def test_the_error_of_a_logarithm_is_taken_as_it_is(record, heading):
    assert record(f"year,index,{heading}|2001,12400,0.2|2002,9800,0.3")["index"].errors.tolist() == [0.2, 0.3]


@pytest.mark.parametrize(
    "text",
    [
        "year,index,variance|2001,50,25",
        "year,index,se_log10|2001,50,0.04332",
        "year,index,cv (%)|2001,50,0.1",
        "year,index,se|2001,1.2,0.12",
        "year,index,marks,se of marks,index se|2001,50,4,2,5",
        "Index with 90% confidence limits|year,index,lower,upper|2001,50,41.78,58.22",
        "year,measure,value,se|2001,index,50,5",
        "Year,Index,90% CI,|,,lower,upper|2001,50,41.78,58.22",
    ],
)
def test_other_ways_to_state_an_error(record, text):
    assert record(text)["index"].errors == pytest.approx([0.09975], rel=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "year,method,index,cv|2001,old,4,0.1|2002,old,5,0.1|2002,new,70,0.3|2003,new,90,0.3",
        "year,Trap type,CPUE,cv|2001,old,4,0.1|2002,,5,0.1|2002,new,70,0.3|2003,,90,0.3",
        "year,fleet,index,se_log|2001,old,4,0.1|2002,Old,5,0.1|2002,new,70,0.3|2003,new,90,0.3",
        "year,index (old),cv,index (new),cv|2001,4,0.1,,|2002,5,0.1,70,0.3|2003,,,90,0.3",
        "year,index_old,index_new,cv_new,cv_old|2001,4,,,0.1|2002,5,70,0.3,0.1|2003,,90,0.3,",
        "year,old index,new index,old cv,new cv|2001,4,,0.1,|2002,5,70,0.1,0.3|2003,,90,,0.3",
        "measure,2001,2002,2003|index (old),4,5,|cv (old),0.1,0.1,|index (new),,70,90|cv (new),,0.3,0.3",
    ],
)
def test_each_index_keeps_its_own_years_and_errors(record, text):
    read = record(text)
    assert [(label, each.years.tolist(), each.values.tolist()) for label, each in read.items()] == [
        ("index (old)", [2001, 2002], [4, 5]),
        ("index (new)", [2002, 2003], [70, 90]),
    ]
    assert np.array([each.errors for each in read.values()]) == pytest.approx(np.array([[0.1] * 2, [0.3] * 2]), 0.03)


def test_adults_and_a_later_index_share_one_column_of_errors(record):
    read = record("year,adults,index,se_log|2001,900,,0.1|2002,,7,0.3")
    assert {label: each.errors.tolist() for label, each in read.items()} == {"adults": [0.1], "index": [0.3]}


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"stream,larvae,cost ({unit})|Elm,5000,38"
            for unit in ("kUSD", "k$", "$000", "thousand CAD", "€k", "US$ '000")
        ),
        "stream,larvae,Treatment cost (2020 $M)|Elm,5000,0.038",
        "stream,larvae,cost_usd|Elm,5000,38000",
        "stream,larvae,cost,currency|Elm,5000,$38000,CAD",
        "stream,larvae,cost,cost unit|Elm,5000,38,kEUR",
        "Costs in thousands of dollars|stream,larvae,cost|Elm,5000,38",
        "Larvae (thousands); costs (hundreds)|stream,larvae,cost|Elm,5,380",
        "Details,Values,|River name,Max larval abundance,Cost|Elm,5000,38000",
        "lake name,stream no,river,larvae,cost,length,unit,cost code|Erie,7,Elm,5000,38000,12,km,11",
    ],
)
def test_a_streams_size_and_cost_are_understood(saved, text):
    assert read_streams(saved(text), ()).rows == [{"name": "Elm", "larvae": 5000, "cost": pytest.approx(38_000)}]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("stream,larvae,cost,currency|Elm,5,3,USD|Ash,7,4,CAD", "CAD and USD"),
        ("stream,larvae,cost,paid in|Elm,5,3,USD|Ash,7,4,CAD", "CAD and USD"),
        ("stream,larvae,cost (USD)|Elm,5,€3", "EUR and USD"),
        ("stream,larvae,cost|Elm,5,3|Ash,7,4|Note: Elm in CAD; the others in USD", "CAD and USD"),
        ("stream,larvae,cost per km|Elm,5,3", "'per km'"),
        ("stream,larvae,cost,cost basis|Elm,5,3,per km", "column 'cost basis'"),
        ("stream,larvae >100 mm|Elm,5", "'> 100 mm'"),
        ("Larvae over 100 mm|stream,larvae|Elm,5", "not all the larvae"),
        ("stream,larvae,size class|Elm,5,large", "column 'size class'"),
        ("stream,larvae,unit|Elm,5,per m2", "column 'unit'"),
        ("stream,larvae,cost,unit|Elm,5,3,thousands", "column 'unit'"),
        ("Streams (thousands)|stream,larvae,cost|Elm,5,3", "row 1"),
        ("Sizes and costs (thousands)|stream,larvae,cost|Elm,5,3", "row 1.*unit of larvae"),
    ],
)
def test_streams_stop_at_a_qualifier_that_is_not_understood(saved, text, named):
    with pytest.raises(InputError, match=named):
        read_streams(saved(text), ())


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"stream,year,{name}|Elm,2001,100|Elm,2002,5"
            for name in ("treated (%)", "Percent of stream treated", "pct_treated", "coverage %")
        ),
        *(f"stream,year,{name}|Elm,2001,1|Elm,2002,0.05" for name in ("share", "treated", "fraction", "treated (%)")),
        "stream,year,extent|Elm,2001,100%|Elm,2002,5%|Ash,2002,0%",
        "stream,year,share|Elm,2001,full|Elm,2002,0.05",
        "stream,tributary,year,share,km treated|Elm,,2001,,40|Elm,North Branch,2002,0.03,1|Elm,Mill Run,2002,0.02,1",
        "stream,2001,2002|Elm,X,5%|Ash,,",
        "stream,2001,2002|Elm,1,0.05",
        "Percent treated|year,Elm,Ash|2001,100,0|2002,5,0",
    ],
)
def test_a_share_of_a_stream_is_understood(history, text):
    assert history(text) == [("Elm", 2001, 1, None), ("Elm", 2002, pytest.approx(0.05), None)]


def test_a_treatment_has_its_own_cost(history):
    text = "stream,date,share,cost (k$)|Elm,2001-05-01,0.5,20|Elm,2001-09-01,0.25,5|Ash,2002-05-01,,"
    assert history(text) == [("Elm", 2001, 0.75, 25_000), ("Ash", 2002, 1, None)]


@pytest.mark.parametrize(
    "text",
    [
        "stream,year,crew,TFM (kg),TFM concentration (%),remarks|Elm,2001,A,120,33,went well",
        "Lampricide treatments of Lake Erie tributaries|tributary,year|Elm,2001|Cancelled treatments are not listed.",
        "stream,year,last treated,notes|Elm,2001,1997,second half of May",
        "stream,year,reach,type|Elm,2001,entire stream,full",
        "stream,year,barrier present,fish kill|Elm,2001,yes,no|Elm,2001,no,yes",
        "stream,State,year|Elm,Michigan,2001",
        "stream,year,Bayluscide (%),discharge|Elm,2001,1,0.4|Elm,2001,0,1",
        "stream,year,treatment year|Elm,2002,2001",
    ],
)
def test_what_cannot_change_a_treatment_passes(history, text):
    assert history(text, "stream,state,larvae|Elm,MI/WI,5000") == [("Elm", 2001, 1, None)]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("stream,tributary,year|Elm,,2001|Elm,North Branch,2002", "row 3, column 'tributary'.*'share'"),
        ("stream,reach,year,share|Elm,2,2001,1", "column 'reach'"),
        ("stream,year,subbasin|Elm,2001,North Fork", "column 'subbasin'"),
        ("stream,year,type|Elm,2001,partial", "column 'type'"),
        ("stream,year,partial|Elm,2001,no|Elm,2002,yes", "row 3, column 'partial'"),
        ("stream,year,remarks|Elm,2001,upper reach only", "column 'remarks'"),
        ("stream,year,length treated (km)|Elm,2001,4", "only a part"),
        ("stream,year|Elm,2001*|* partial treatment", "row 3"),
        ("stream,2001,2002|Elm,X,X*|* only the mouth", "row [23]"),
        ("stream,year,share|Elm,2001,5", "5 is more than 1.*percent"),
        ("stream,year,treated|Elm,2001,100|Elm,2002,5", "column 'treated'"),
        ("stream,2001,2002|Elm,100,5", "percentages"),
        ("stream,year,efficacy|Elm,2001,0.6", "column 'efficacy'"),
        ("stream,year,share,cost|Elm,2001,0.5,10|Elm,2001,0.5,10", "row 3.*repeat"),
        ("stream,years,cost|Elm,2001-2003,90", "for each treatment"),
        ("stream,year,cost (CAD)|Elm,2001,90", "CAD and USD"),
        ("stream,state,year|Elm,WI,2001", "'WI' is not the state of the stream Elm, which is MI"),
        ("stream,stream id,year|Elm,7,2001|Elm,8,2002", "row 3, column 'stream id'"),
        ("stream,year,date|Elm,2002,2001-10-05", "column 'date'"),
        ("Partial treatments|stream,year|Elm,2001", "row 1"),
        ("stream,year,completeness|Elm,2001,1|Elm,2002,0.05", "row 3, column 'completeness'"),
        ("stream,year,amount done|Elm,2001,5%", "column 'amount done'"),
        ("stream,year,remarks|Elm,2001,rained out", "was not made"),
        ("stream,year,remarks|Elm,2001,treated 3 of 12 km", "only a part"),
        ("stream,year,% treated with TFM|Elm,2001,5", "'with tfm'"),
        ("Planned treatments|stream,year|Elm,2001", "row 1"),
    ],
)
def test_a_history_stops_at_a_qualifier_that_is_not_understood(history, text, named):
    with pytest.raises(InputError, match=named):
        history(text, "stream,state,larvae,cost (USD)|Elm,MI,5000,70")


def test_a_scenario_holds_its_history_against_its_table_of_streams(saved):
    values = {"streams.table": saved("stream,state,larvae|Elm,MI,5e6"), "control.history.method": "lampricide"}
    lake = lamprey.load("lake", values | {"control.history.treatments": saved("stream,year,share|Elm,1990,0.5")})
    assert lamprey.check(lake).treatments.to_dict("records") == [{"stream": "Elm", "year": 1990, "share": 0.5}]
    with pytest.raises(InputError, match="'WI' is not the state"):
        lamprey.load("lake", values | {"control.history.treatments": saved("stream,state,year|Elm,WI,1990")})


def test_choosing_one_sex_does_not_make_it_the_whole_run(saved):
    found = lamprey.check("lake", saved("year,sex,adults|2001,F,5|2001,M,7"), where={"sex": "F"})
    assert "one sex only" in found.errors[0]


def test_text_with_thousands_in_a_workbook_is_read_as_in_a_csv_file(tmp_path, lake):
    book = Workbook()
    book.active.title = "Adults (thousands)"
    for row in (["year", "adults"], [2001, "12,400"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert read_record(tmp_path / "a.xlsx", lake)[0].values.tolist() == [12_400_000]


def test_a_sheet_too_wide_to_hold_is_refused_at_once(tmp_path):
    book = Workbook()
    book.active["A1"], book.active["XFD1048576"] = "year", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="spans over"):
        lamprey.read_table(tmp_path / "a.xlsx")
