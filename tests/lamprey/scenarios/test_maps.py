import numpy as np
import pytest
from PIL import Image

import lamprey

ROWS = ("#..~~~#", "#....~#", "##...##")
SIZE = {"grid.width": 7, "grid.height": 3}


def write_table(path, codes, separator=","):
    path.write_text("\n".join(separator.join(codes["#.~".index(symbol)] for symbol in row) for row in ROWS) + "\n")
    return path


def write_picture(path, colours):
    Image.fromarray(np.array([[colours["#.~".index(symbol)] for symbol in row] for row in ROWS], np.uint8)).save(path)
    return path


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("codes", [("land", "lake", "stream"), (" Land", "LAKE ", "Stream"), "012", "#.~"])
def test_a_table(tmp_path, codes, separator):
    path = write_table(tmp_path / "map.csv", codes, separator)
    assert lamprey.load("great-lakes", SIZE | {"habitat.map": path}).habitat.map == ROWS


@pytest.mark.parametrize(
    "colours",
    [
        [(255, 255, 255), (0, 162, 232), (34, 177, 76)],
        [(0, 0, 0), (0, 0, 255), (0, 255, 0)],
        [(255, 0, 0, 0), (150, 200, 250, 255), (180, 230, 30, 255)],
    ],
)
def test_a_picture(tmp_path, colours):
    path = write_picture(tmp_path / "map.png", colours)
    assert lamprey.load("great-lakes", SIZE | {"habitat.map": path}).habitat.map == ROWS


def test_richness_from_a_table_or_a_grey_picture(tmp_path):
    expected = [[[0, 0.2, 1]["#.~".index(symbol)] for symbol in row] for row in ROWS]
    for path in (
        write_table(tmp_path / "r.csv", ("0", "0,2", "1"), ";"),
        write_picture(tmp_path / "r.png", (0, 51, 255)),
    ):
        scenario = lamprey.load("great-lakes", SIZE | {"habitat.richness_map": path})
        assert np.array(scenario.habitat.richness_map) == pytest.approx(np.array(expected))


def test_a_saved_run_reruns_after_its_map_file_is_gone(cli, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    path = write_table(tmp_path / "elsewhere" / "map.csv", "012")
    text = 'base = "great-lakes"\nsteps = 40\n[grid]\nwidth = 7\nheight = 3\n[habitat]\nmap = "map.csv"\n'
    (tmp_path / "elsewhere" / "pond.toml").write_text(text)
    assert cli("run", "elsewhere/pond.toml", "--seed", 5, "--out", "first", "--no-pictures").code == 0
    path.unlink()
    assert cli("run", "first/scenario.toml", "--out", "second", "--no-pictures").code == 0
    assert (tmp_path / "first/counts.csv").read_bytes() == (tmp_path / "second/counts.csv").read_bytes()


def test_bad_maps(tmp_path):
    (tmp_path / "fake.png").write_text("not a picture")
    for overrides, message in [
        ({"habitat.map": ROWS}, "has 3 rows of 7 cells, but grid.height is 50 and grid.width is 50"),
        (SIZE | {"habitat.map": [*ROWS[:2], "#.."]}, "3 cells in row 3"),
        (SIZE | {"habitat.map": [*ROWS[:2], "##.x.##"]}, "unknown code 'x' in row 3, column 4"),
        (SIZE | {"habitat.map": ["#" * 7] * 3}, "all land"),
        ({"habitat.map": write_table(tmp_path / "a.csv", ("land", "lake", "river"))}, "'river' in row 1, column 4"),
        ({"habitat.map": write_picture(tmp_path / "b.png", [(9, 9, 9), (255, 0, 0), (0, 255, 0)])}, "row 1, column 2"),
        ({"habitat.map": tmp_path / "fake.png"}, "as a PNG picture"),
        ({"habitat.map": tmp_path / "none.csv"}, "none.csv"),
        ({"habitat.richness_map": write_table(tmp_path / "c.csv", "012")}, "'2' in row 1, column 4"),
    ]:
        with pytest.raises(lamprey.InputError, match=message):
            lamprey.load("great-lakes", overrides)
