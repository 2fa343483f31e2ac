"""A column of the table of streams needs nothing but its declaration."""

import io

import pandas as pd
import pytest

import lamprey
from ca.parameters.declaring import declare
from ca.parameters.lake import Stream, Streams
from docs.reference.parameters import parameter_table
from lamprey.scenarios import starting
from lamprey.tables import streams


class WiderStream(Stream):
    shade: float | None = declare(
        None, "by trees", "share", low=0, high=1, synonyms=("canopy",), if_empty=lambda streams, _: streams.reach / 2
    )
    dams: int = declare(1, "on its way", low=1, high=9)
    county: str = declare("", "where it lies")


class WiderStreams(Streams):
    table: tuple[WiderStream, ...] = ()


@pytest.fixture
def read(monkeypatch, tmp_path):
    monkeypatch.setattr(streams, "Stream", WiderStream)

    def read(text):
        (tmp_path / "streams.csv").write_text(text, encoding="utf-8")
        return WiderStreams(table=streams.read_streams(tmp_path / "streams.csv", ()).rows, reach=0.8)

    return read


HEAD = "river,larvae,Canopy (%),dams,county\n"
TABLE = HEAD + "Bad,4000,25,3,Ashland\nDry,900,,,\n"


def test_it_is_read_by_its_synonym_and_unit_and_offered_as_an_array(read):
    wider = read(TABLE)
    assert wider.column("shade").tolist() == [0.25, 0.4]
    assert wider.column("dams").tolist() == [3, 1]
    assert [row.county for row in wider.table] == ["Ashland", ""]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("120,3", "120 is more than 1, the most that shade can be"),
        ("-5,3", "-5 is negative"),
        ("25,0", "0 is less than 1, the least that dams can be"),
        ("25,2.5", "row 2, column 'dams': 2.5 is not a whole number"),
    ],
)
def test_it_is_checked(read, cells, message):
    with pytest.raises(lamprey.InputError, match=message):
        read(f"{HEAD}Bad,4000,{cells},Ashland\n")


def test_it_is_written_for_a_new_scenario_and_read_back(read):
    history = {"method": "lampricide", "treatments": [(lamprey.load("lake").streams.names[0], 1990)]}
    wider = read(TABLE)
    lake = lamprey.load("lake", {"control.history": history}).model_copy(update={"streams": wider})
    text = starting.starting_files(lake, "mine.toml", "mine")["mine-streams.csv"]
    assert list(pd.read_csv(io.StringIO(text)))[-3:] == ["shade", "dams", "county"]
    assert read(text) == wider


def test_it_is_on_the_reference_page():
    assert "| `shade` | by trees. Also headed `canopy` | share |  |" in parameter_table(WiderStream)
