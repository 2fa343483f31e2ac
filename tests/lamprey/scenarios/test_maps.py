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
        [(255, 255, 255), (222, 235, 247), (199, 233, 192)],
        (0, 1, 2),
        [(0, 0, 0), (0, 0, 255), (0, 255, 0)],
        [(255, 0, 0, 0), (150, 200, 250, 255), (180, 230, 30, 255)],
    ],
)
@pytest.mark.parametrize("name", ["map.png", "map.TIF"])
def test_a_picture(tmp_path, colours, name):
    path = write_picture(tmp_path / name, colours)
    assert lamprey.load("great-lakes", SIZE | {"habitat.map": path}).habitat.map == ROWS


def raster(codes, dtype):
    return np.array([[codes["#.~".index(symbol)] for symbol in row] for row in ROWS], dtype)


@pytest.mark.parametrize(("dtype", "absent"), [("u1", 255), ("u2", 65535), ("i4", -9999), ("f4", -3.4028235e38)])
def test_a_gis_raster_has_land_where_it_has_no_data(tmp_path, dtype, absent):
    cells = raster((absent, 1, 2), dtype)
    Image.fromarray(cells).save(tmp_path / "map.tif", tiffinfo={42113: str(absent)}, compression="tiff_lzw")
    wrapped = "\r\n".join(" ".join(map(str, part)) for part in np.array_split(cells.ravel(), 4))
    (tmp_path / "map.asc").write_text(f"NCOLS   7\nNROWS 3\nxllcenter 0,5\nNODATA_value {cells[0, 0]!s}\n {wrapped}")
    for name in ("map.tif", "map.asc"):
        assert lamprey.load("great-lakes", {"habitat.map": tmp_path / name}).habitat.map == ROWS


def test_a_geotiff_is_read_by_its_classes_and_not_by_its_legend(tmp_path):
    picture = Image.fromarray(raster((0, 1, 2), "u1"))
    picture.putpalette([0, 160, 0, 0, 0, 255, 0, 200, 255])
    picture.save(tmp_path / "map.tif", tiffinfo={33550: (50.0, 50.0, 0.0)})
    assert lamprey.load("great-lakes", {"habitat.map": tmp_path / "map.tif"}).habitat.map == ROWS


@pytest.mark.parametrize(
    "drawn", [str, " ".join, '    "{}",'.format, lambda row: row.translate(str.maketrans("#.~", "012"))]
)
def test_rows_of_symbols_in_a_file(tmp_path, drawn):
    (tmp_path / "map.txt").write_text("# the bay\n" + "\n".join(map(drawn, ROWS)))
    assert lamprey.load("great-lakes", {"habitat.map": tmp_path / "map.txt"}).habitat.map == ROWS


def test_the_map_sizes_the_grid_and_the_command_says_what_it_read(cli, tmp_path):
    write_table(tmp_path / "map.csv", "012")
    ended = cli("new", "pond.toml", "--from", "great-lakes", "--set", "habitat.map=map.csv")
    assert "The map has 7 x 3 cells: 8 land, 9 lake, 4 stream. Its edges join" in ended.out
    assert lamprey.load("pond.toml", {"habitat.map": ["~..."] * 5}).cells == 20


def test_richness_from_a_table_or_a_grey_picture(tmp_path):
    expected = [[[0, 0.2, 1]["#.~".index(symbol)] for symbol in row] for row in ROWS]
    Image.fromarray(raster((np.nan, 0.2, 1), "f4")).save(tmp_path / "r.tif")
    np.savetxt(tmp_path / "r.asc", raster((-9999, 0.2, 1), "f8"), header="ncols 7\nnrows 3", comments="")
    for path in (
        tmp_path / "r.tif",
        tmp_path / "r.asc",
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
    (tmp_path / "short.asc").write_text("ncols 3\nnrows 3\n1 1 1\n1 1\n")
    (tmp_path / "word.asc").write_text("ncols 3\nnrows 3\n1 1 1\nlake 1 x\n1 1 1\n")
    for overrides, message in [
        ({"habitat.map": tmp_path / "word.asc"}, "code 'x' in row 2, column 3"),
        ({"habitat.map": ROWS, "grid.width": 9}, "has 3 rows of 7 cells, but grid.height is 3 and grid.width is 9"),
        ({"habitat.map": write_picture(tmp_path / "d.png", [(250, 245, 230)] * 3)}, r"RGB \(250, 245, 230\) in row 1"),
        ({"habitat.map": write_picture(tmp_path / "e.png", [(9, 9, 9), (140, 0, 255), (0, 255, 0)])}, "unknown colour"),
        ({"habitat.map": write_picture(tmp_path / "f.png", (0, 128, 255))}, "all land, which grey is"),
        ({"habitat.map": write_picture(tmp_path / "g.tif", (0, 1, 11))}, "code '11' in row 1, column 4"),
        ({"habitat.map": write_picture(tmp_path / "h.jpg", (0, 1, 2))}, "such as JPEG"),
        ({"habitat.map": tmp_path / "short.asc"}, "has 5 cells, but its header says 3 rows of 3"),
        (SIZE | {"habitat.map": [*ROWS[:2], "#.."]}, "3 cells in row 3"),
        (SIZE | {"habitat.map": [*ROWS[:2], "##.x.##"]}, "unknown code 'x' in row 3, column 4"),
        (SIZE | {"habitat.map": ["#" * 7] * 3}, "all land"),
        ({"habitat.map": write_table(tmp_path / "a.csv", ("land", "lake", "river"))}, "'river' in row 1, column 4"),
        ({"habitat.map": write_picture(tmp_path / "b.png", [(9, 9, 9), (255, 0, 0), (0, 255, 0)])}, "row 1, column 2"),
        ({"habitat.map": tmp_path / "fake.png"}, "as a PNG or TIFF picture"),
        ({"habitat.map": tmp_path / "none.csv"}, "none.csv"),
        ({"habitat.richness_map": write_table(tmp_path / "c.csv", "012")}, "'2' in row 1, column 4"),
    ]:
        with pytest.raises(lamprey.InputError, match=message):
            lamprey.load("great-lakes", overrides)
