import numpy as np
import pytest
from PIL import Image

import lamprey
from ca.lake.blocks import block_map_of
from ca.parameters.lake import Calendar
from lamprey.report.animation import AnimationOptions
from lamprey.report.curves import YearAxis
from lamprey.report.figures import PALETTES
from lamprey.report.lake import SHADE, LakeMap, draw_streams, place_beside
from lamprey.runs.animation import animate
from tests.lakes import small_lake

TREATED_ONCE = {"today.on": True, "control.history": {"method": "lampricide", "treatments": [["Big", 1941]]}}


@pytest.fixture(scope="module")
def treated():
    return lamprey.run(small_lake(TREATED_ONCE, years=4))


def areas(result, shade, steps):
    """Count the pixels of a shade, less those of the key."""
    lake_map = LakeMap(result.scenario, 400)
    return [
        (lake_map.paint(moment, "lake", result.annual_log)[:-44] == SHADE[shade]).sum()
        for moment in result.snapshots(steps)
    ]


def test_a_treatment_is_marked_for_a_year_from_its_week_and_empties_the_mark(treated):
    before, during, last, after = areas(treated, "treated", [81, 82, 133, 134])
    assert during == last > before == after
    full, emptied = areas(treated, "larvae", [81, 82])
    assert emptied < 0.7 * full


def test_the_water_shows_only_the_animals_that_are_there(treated):
    empty = lamprey.run(small_lake({"start.prey": 0}, years=0))
    for shade in ("fish", "male lamprey", "female lamprey"):
        assert areas(treated, shade, [0])[0] > areas(empty, shade, [0])[0]


def test_a_stream_is_marked_on_its_side_of_the_lake():
    table = [{"name": "West", "larvae": 9000, "latitude": 0, "longitude": 0}]
    table += [{"name": "East", "larvae": 0, "latitude": 0, "longitude": 1}]
    result = lamprey.run(small_lake({"streams.table": table, "today.on": True}, years=0))
    assert np.diff(block_map_of(result.scenario).mouths[:, 1]) > 0
    picture = LakeMap(result.scenario, 400).paint(result.final, "lake", result.annual_log)[:-44]
    assert np.nonzero(picture == SHADE["larvae"])[1].max() < picture.shape[1] / 4


def test_a_name_keeps_off_the_water_and_off_other_names():
    water, taken = np.zeros((2, 100, 200), bool)
    water[:, :100] = True
    for _ in range(3):
        place = place_beside((50, 100), 4, (12, 40), taken, water)
        assert not (water | taken)[place.box].any()
        taken[place.box] = True
    assert place_beside((50, 100), 4, (12, 400), taken, water) is None


def test_the_chart_of_streams_has_each_streams_larvae_and_treatments(treated):
    panel = draw_streams(treated.history).axes[1]
    assert [label.get_text() for label in panel.get_yticklabels()][:2] == ["Big (14,000)", "Poor (6,000)"]
    assert np.allclose(panel.images[0].get_array()[1] * 6000, treated.streams.query("stream == 'Poor'")["larvae"])
    assert panel.lines[0].get_xydata().tolist() == [[1941, 0]]


def test_a_target_on_the_index_is_drawn_in_adults():
    result = lamprey.run(small_lake({"target.index": 100, "observation.index_factor": 3}, years=3))
    (adults, *_) = result.scenario.system.view.charts(result.history, PALETTES["paper"])
    assert {curve.label: curve.latest for curve in adults.curves}["target"] == 300


def test_time_is_told_in_years_and_weeks(treated):
    lake = treated.scenario
    assert [lake.system.time_axis.label(step) for step in (0, 1, 52, 53)] == [
        "1940",
        "1940, week 1",
        "1940",
        "1941, week 1",
    ]
    assert lake.system.time_axis.ticks(104) == ("Year", {0: "1940", 52: "1941", 104: "1942"})
    assert AnimationOptions().frame_steps(5200, YearAxis(Calendar()))[:3] == [0, 52, 104]


@pytest.mark.filterwarnings("error")
def test_odd_names_stay_text_in_a_lake_with_a_trait(tmp_path):
    names = ["$\\frac{ $", "<b>七鳃鳗</b>", "two\nlines " * 30]
    settings = {"streams.table": [{"name": name, "larvae": 5000} for name in names], "today.on": True}
    settings |= {"control.programme": {"on": True, "first_year": 1940, "budget": 30_000}}
    result = lamprey.run(small_lake(settings | {"traits.tough.key": "larvae.resistance"}, years=1))
    page = result.report().html()
    assert "&lt;b&gt;七鳃鳗" in page
    assert "<b>" not in page
    assert "allele for tough" in [line.get_label() for panel in result.figure().axes for line in panel.lines]
    result.animate(tmp_path / "a.gif", stride=52, size=50)


def test_lakes_of_any_length_and_a_lattice_go_side_by_side(tmp_path, treated):
    others = lamprey.run(small_lake({"steps": 9})), lamprey.run(lamprey.load("classic", {"steps": 5}))
    animate([treated, *others], tmp_path / "a.gif", AnimationOptions(stride=104, size=100))
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 3
