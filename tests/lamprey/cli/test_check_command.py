import re
import shlex
from pathlib import Path

import pytest

import lamprey
from lamprey.cli.app import main

SHARED = Path(__file__).parents[4] / "shared"
SCENARIO = """base = "lake"
steps = 1560
control.programme.on = false
streams.table = "streams.csv"
control.history = { method = "lampricide", treatments = "treatments.csv" }
"""
SOUND = {
    "streams.csv": "name,larvae,county\nElm,2e6,A\n<b>Ash,1e6,B\n",
    "treatments.csv": "stream,year,remarks\nElm,1960,checked\n,1964,\nElm,1999,\n",
    "record.csv": "year,adults,low,high\n1965,9000,8000,10000\n1966,-999,,\n",
}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(texts):
        for name, text in ({"bay.toml": SCENARIO} | SOUND | texts).items():
            Path(name).write_text(text)

    return write


def test_it_names_an_assumed_price_and_a_treated_stream_without_larvae(files):
    files({"streams.csv": "name,larvae,cost\nElm,0,5000\nAsh,1e6,\n"})
    said = " ".join(lamprey.check("bay.toml").finding())
    assert "no cost for 1 of its 2 streams" in said
    assert "no larvae for Elm" in said


def test_it_shows_what_was_understood_and_the_studies_show_the_same_notes(files, capsys):
    files({})
    assert main(["check", "bay.toml", "record.csv", "--out", "check"]) == 0
    printed = capsys.readouterr()
    assert "2 streams, with room for 3 million larvae" in printed.out
    assert "3 treatments of 1 stream, from 1960 to 1999" in printed.out
    assert {"report.html", "treatments.png", "record.png"} <= {path.name for path in Path("check").iterdir()}
    assert "&lt;b&gt;Ash" in Path("check/report.html").read_text()

    notes = re.findall("Note: (.*)", printed.err)
    assert len(notes) == 5
    with pytest.warns(lamprey.InputWarning):
        fitted = lamprey.condition("bay.toml", "record.csv", values={"uncertain": False}, draws=20, workers=1)
    advice = lamprey.advise(fitted, years=1, budget=0, draws=20, workers=1)
    assert set(notes) <= set(fitted.report(pictures=False).notes)
    assert set(notes) <= set(advice.report(pictures=False).notes)


def test_it_gives_all_the_errors_of_all_the_files_at_once(files, capsys):
    files(
        {
            "bay.toml": SCENARIO + "larvae.deth = 0.1\n",
            "streams.csv": "name,larvae,reach\nElm,lots,2\nAsh,-5,\nash,7,\n",
            "treatments.csv": "stream,year\nElm,196\nAlm,1961\nAsh,soon\nAsh,1962\n",
            "record.csv": "year,adults,high\n1965,9000,80\n1965,many,\n1966,4,\n1966,5,\n",
        }
    )
    assert main(["check", "bay.toml", "record.csv", "--no-pictures"]) == 2
    errors = re.findall("Error: (.*)", capsys.readouterr().err)
    places = [re.sub(r", column|'|:.*", "", error) for error in errors]
    assert sorted(places) == [
        "bay.toml",
        *("record.csv, row 2 high", "record.csv, row 3 adults", "record.csv, row 5 adults"),
        *(
            "streams.csv, row 2 larvae",
            "streams.csv, row 2 reach",
            "streams.csv, row 3 larvae",
            "streams.csv, row 4 name",
        ),
        *("treatments.csv, row 2 year", "treatments.csv, row 3 stream", "treatments.csv, row 4 year"),
    ]


def test_a_table_that_cannot_be_read_does_not_hide_the_others_errors(files):
    files({"streams.csv": "name,size\nElm,5\n", "treatments.csv": "stream,year\nElm,\n", "record.csv": "year,n\n1,2\n"})
    found = lamprey.check("bay.toml", "record.csv")
    assert [error.split(".csv")[0] for error in found.errors] == ["streams", "treatments", "record"]
    assert found.finding() == ["The files of bay have 3 errors."]


@pytest.mark.skipif(not SHARED.is_dir(), reason="the public field data is not beside the checkout")
def test_the_commissions_index_works_as_it_is_for_a_chosen_lake():
    file = SHARED / "data" / "glfc_adult_index_by_lake.csv"
    assert "several lakes" in lamprey.check("lake", file).errors[0]
    found = lamprey.check("lake", file, where={"lake": 5})
    assert (found.errors, list(found.record)) == ([], ["year", "index", "error"])


@pytest.mark.parametrize(("settings", "target"), [((), "9,000"), (("--set", "target.adults=900"), "900")])
def test_new_writes_the_example_with_all_its_tables(cli, settings, target):
    wrote = cli("new", "my bay/bay.toml", "--from", "invented-lake", *settings)
    checked = cli(*shlex.split(wrote.out.partition("then: lamprey ")[2]))
    assert checked.code == 0
    assert "30 streams" in checked.out
    assert f"at most {target} adults" in checked.out
    assert [*lamprey.read_table("my bay/bay-surveys.csv")] == ["stream", "year", "large_larvae", "cv"]
