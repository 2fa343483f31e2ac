"""A user's own lake: tables of streams and treatments, shores and maps."""

import json

import numpy as np
import pandas as pd
import pytest

import lamprey
from ca.lake.blocks import block_map_of
from lamprey.systems.lake import cautions_on_scale
from tests.lakes import quietly

HEAD = "name,larvae,latitude,longitude\n"
ROWS = "Bad River,4000000,46.6,-90.6\nSt. Mary's,900000,46.5,-84.4\nDry,0,47.9,-89.7\n"
SQUARE = [[-91, 46], [-84, 46], [-84, 49], [-91, 49], [-91, 46]]
ISLAND = [[-88, 47], [-87, 47], [-87, 48], [-88, 48], [-88, 47]]


def feature(name, *rings):
    return {"type": "Feature", "properties": {"NAME": name}, "geometry": {"type": "Polygon", "coordinates": rings}}


@pytest.fixture
def own(tmp_path):
    """Write a scenario with its files into a folder, and load it."""

    def load(streams=HEAD + ROWS, more="", **files):
        lakes = [feature("Lake Square", SQUARE, ISLAND), feature("L. Small", ISLAND)]
        files = {"streams": streams, "shores": json.dumps({"type": "FeatureCollection", "features": lakes})} | files
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        (tmp_path / "mine.toml").write_text(f'base = "lake"\n[streams]\ntable = "streams"\n{more}', encoding="utf-8")
        return quietly(tmp_path / "mine.toml")

    return load


SHORE = 'shore = "shores"\nlake = "square"\n'
HISTORY = '[control.history]\nmethod = "lampricide"\ntreatments = "history"\n'


def test_the_grid_and_the_scale_follow_from_the_table_and_the_shore(own):
    lake = own(more=SHORE + "unfound = 0")
    block_map = block_map_of(lake)
    assert lake.scale == 97
    assert block_map.water.sum() * lake.scale == pytest.approx(0.5 * 4.9e6, rel=0.02)
    assert lake.grid.width / lake.grid.height == pytest.approx(7 * np.cos(np.radians(47.2)) / 3, rel=0.05)
    assert not block_map.water[lake.grid.height // 2, lake.grid.width // 2]  # the island
    (bad_row, bad_column), (_, marys_column), (dry_row, _) = block_map.mouths
    assert bad_column < marys_column
    assert dry_row < bad_row
    assert quietly(lake, {"streams.scale": 388}).cells == pytest.approx(lake.cells / 4, rel=0.03)
    assert quietly(lake, {"grid.width": 100, "grid.height": 49}).scale == 1000


def test_a_saved_lake_holds_its_tables_and_its_shore(own, tmp_path_factory):
    lake = own(more=SHORE + HISTORY, history="Stream;Year\nbad river;1990\nSt. Mary\u2019s;1991\n")
    assert lake.control["history"].treatments == (("Bad River", 1990), ("St. Mary's", 1991))
    elsewhere = tmp_path_factory.mktemp("elsewhere") / "mine.toml"
    elsewhere.write_text(lake.to_toml(), encoding="utf-8")
    assert quietly(elsewhere).model_dump() == lake.model_dump()


def test_a_table_is_read_as_people_save_it(own):
    text = "Streams of the north\n\nRiver;Larvae (thousands);Reach (%);Cost;Last treated\n"
    text += 'Å;"1,5";80;;never\nB;20;;900;2019\nTotal;"21,5";;;\n'
    first, second = own(text, "[today]\non = false").streams.known
    assert (first.name, first.larvae, first.reach, first.cost, first.last_treated) == ("Å", 1500, 0.8, None, None)
    assert (second.larvae, second.reach, second.cost, second.last_treated) == (20_000, None, 900, 2019)
    frame = pd.DataFrame({"name": ["A"], "larvae": [5000]})
    assert quietly("lake", {"streams.table": frame}).streams.capacity == 5000


@pytest.mark.parametrize(
    ("row", "more", "message"),
    [
        ("bad river,5,46,-90", "", "row 5, column 'name': 'bad river' is also the name in row 2"),
        ("New,-5,46,-90", "", "row 5, column 'larvae': -5 is negative"),
        ("New,,46,-90", "", "row 5, column 'larvae': an empty cell leaves the stream without a size"),
        (",5,46,-90", "", "row 5, column 'name': an empty cell leaves the stream without a name"),
        ("New,5,-90,46", "", "row 5, column 'latitude': -90 .* swapped"),
        ("New,5,46,90", SHORE, "row 5, column 'longitude': 90 has the wrong sign"),
        ("New,5,20,-90", SHORE, "row 5, column 'latitude': 20 puts the stream far from the lake"),
        ("New,5,46,", "", "row 5, column 'longitude': an empty cell leaves a latitude"),
        ("New,5,46,-90", 'shore = "shores"', "holds 2 lakes: Lake Square, L. Small. Choose one with streams.lake"),
        ("New,5,46,-90", 'shore = "shores"\nlake = "Lake Sqare"', "Did you mean 'Lake Square'"),
        ("New,5,46,-90", 'shore = "streams"', "line 1: this is not GeoJSON"),
        ("New,5,46,-90", '[control.trapping]\nstreams = ["Bad Rver"]', "Did you mean 'Bad River'"),
        ("New,5,46,-90", "unfound = 0\nscale = 10\n[grid]\nwidth = 20\nheight = 20", "the streams need 490,001 cells"),
        ("New,5e11,46,-90", "scale = 1", "past the limit"),
    ],
)
def test_a_faulty_table_is_refused_with_its_row(own, row, more, message):
    with pytest.raises(lamprey.InputError, match=message):
        own(f"{HEAD}{ROWS}{row}\n", more)


def test_latitude_and_longitude_swapped_in_a_european_table(own):
    with pytest.raises(lamprey.InputError, match=r"row 5, column 'latitude': 14 .* swapped"):
        own(f"{HEAD}A,5,58,13\nB,5,59,13\nC,5,58,14\nD,5,14,59\n")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Bad Rivr,1990", "history, row 3, column 'stream': unknown stream 'Bad Rivr'. Did you mean 'Bad River'"),
        ("Dry,20400", "history, row 3, column 'year': 20400 is far outside the run, which is from 1940 to 2039"),
        ("Dry,", "history, row 3, column 'year': an empty cell"),
    ],
)
def test_a_faulty_history_is_refused_with_its_row(own, row, message):
    with pytest.raises(lamprey.InputError, match=message):
        own(more=HISTORY, history=f"stream,year\nDry,1990\n{row}\n")


def test_a_value_follows_a_table_of_years(own):
    change = '[change.food]\nkey = "plankton.richness"\ntable = "food"\n'
    assert own(more=change, food="Year,Richness\n1940,1\n1950,0.5\n").change["food"].table == ((1, 1.0), (521, 0.5))
    with pytest.raises(lamprey.InputError, match="row 3, column 'year': 1941 is not later than the row above"):
        own(more=change, food="year,value\n1950,1\n1941,0.5\n")


def test_a_drawn_map_stands_in_for_the_shore_and_the_table():
    drawn = ["~~#####", "#~...##", "##...~~", "##...##"]
    lake = quietly("lake", {"habitat.map": drawn, "streams.scale": 10_000, "steps": 52})
    assert [(stream.name, stream.larvae) for stream in lake.streams.known] == [("Stream 1", 21e6), ("Stream 2", 14e6)]
    block_map = block_map_of(lake)
    rows, columns = np.nonzero(block_map.water)
    assert block_map.water[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1].all()
    assert block_map.mouths[:2, 1].tolist() == [columns.min(), columns.max()]
    assert lamprey.run(lake).streams.spawners.all()


@pytest.mark.parametrize("name", ["Superior", "Michigan", "Huron", "Erie", "Ontario", "St. Clair"])
def test_150_streams_on_each_real_shore(field_data, name):
    shore = {"streams.shore": field_data / "great_lakes.geojson", "streams.lake": name}
    points, random = np.array(quietly("lake", shore).streams.shore[0]), np.random.default_rng(1)
    east, north = (points[random.integers(len(points), size=150)] + random.normal(0, 0.05, (150, 2))).T
    sizes = np.round(random.lognormal(9, 2.6, 150)) * (random.random(150) > 0.1)
    table = pd.DataFrame({"name": [f"S{row}" for row in range(150)], "larvae": sizes, "lat": north, "lon": east})
    lake = quietly(
        "lake",
        shore
        | {"streams.table": table, "today.on": True, "steps": 104, "calendar.first_year": 2000}
        | {"control.programme.on": True},
    )
    block_map, result = block_map_of(lake), lamprey.run(lake)
    assert block_map.water[tuple(block_map.mouths.T)].all()
    rows, columns = block_map.mouths[:150].T
    assert min(np.corrcoef(columns, east)[0, 1], np.corrcoef(rows, -north)[0, 1]) > 0.9
    assert result.years.adults.all()
    assert result.streams.treated.any()
    assert "share their larvae and their kills" in next(cautions_on_scale(lake))


def test_new_writes_tables_to_edit_beside_the_scenario(cli, tmp_path):
    assert cli("new", "my-lake.toml", "--from", "lake").code == 0
    mine, preset = lamprey.load(tmp_path / "my-lake.toml"), lamprey.load("lake")
    assert (mine.streams, mine.grid, mine.control["programme"]) == (
        preset.streams,
        preset.grid,
        preset.control["programme"],
    )
    assert (tmp_path / "my-lake-treatments.csv").read_text().startswith("stream,year")
    (tmp_path / "my-lake-streams.csv").write_text("name,larvae\nOnly,96000\n")
    with pytest.warns(lamprey.InputWarning, match=r"set control\.history\.on = true"):
        assert lamprey.load(tmp_path / "my-lake.toml").scale == 2

    (tmp_path / "my-lake.toml").unlink()
    refused = cli("new", "my-lake.toml", "--from", "lake")
    assert refused.code == 2
    assert (tmp_path / "my-lake-streams.csv").read_text() == "name,larvae\nOnly,96000\n"
    assert not (tmp_path / "my-lake.toml").exists()
