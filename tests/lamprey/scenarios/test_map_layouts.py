"""A lake's shore, streams and habitat as GeoJSON files and pictures."""

import json

import pytest
import shapely
from PIL import Image

import lamprey
from lamprey import InputError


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
    assert [tuple(row.model_dump(exclude_defaults=True).values()) for row in lake.streams.known] == [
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
