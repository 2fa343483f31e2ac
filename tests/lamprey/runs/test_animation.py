import imageio.v2 as imageio
import numpy as np
import pytest
from PIL import Image, ImageSequence
from PIL.ImageColor import getrgb

import lamprey
from ca.snapshot import WATER_CODES, Snapshot
from lamprey.report.animation import AnimationOptions
from lamprey.report.curves import outline
from lamprey.report.figures import PALETTES
from lamprey.report.grid import SHADES, Zoom
from lamprey.runs.animation import Stage, animate
from tests.worlds import EVERY_RULE

PAPER = PALETTES["paper"]
EMPTY = {"start.prey": 0, "start.males": 0, "start.females": 0}
EVERY_CONTROL = {f"control.{method}.first": 2 for method in ("lampricide", "trapping", "fishing", "sterile_males")}


def run(width=7, height=3, steps=20, preset="classic", changes=None):
    size = {"grid.width": width, "grid.height": height, "steps": steps}
    return lamprey.run(lamprey.load(preset, size | (changes or {})))


def frames_of(path):
    with Image.open(path) as gif:
        return [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]


def stage_of(*results, size=None):
    return Stage([result.history for result in results], [""] * len(results), PAPER, size)


def coloured(cells):
    return np.array([getrgb(PAPER[name]) for name in WATER_CODES], np.uint8)[cells]


@pytest.mark.parametrize("fps", [10, 30, 0.5])
def test_a_gif_has_the_asked_duration_and_loops_even_if_nothing_moves(tmp_path, fps):
    run(steps=57, changes=EMPTY).animate(tmp_path / "a.gif", stride=2, fps=fps)
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.info["loop"] == 0
        delays = [frame.info["duration"] for frame in ImageSequence.Iterator(gif)]
    assert len(delays) == 30  # steps 0, 2 ... 56, and the last
    assert sum(delays) == 30 * 1000 / fps


def test_a_marked_cell_of_a_7_by_3_grid_lands_on_the_right_pixels(tmp_path):
    marked = run(steps=0, changes=EMPTY | {"habitat.map": [".......", ".......", ".....#."]})
    marked.animate(tmp_path / "a.gif", size=140)
    (frame,) = frames_of(tmp_path / "a.gif")
    black_squares = np.lib.stride_tricks.sliding_window_view((frame == 0).all(axis=2), (20, 20)).all(axis=(2, 3))
    top, left = np.argwhere(black_squares)[0]
    expected = np.zeros((60, 140, 3))
    expected[40:60, 100:120] = getrgb(PAPER["land"])
    assert np.array_equal(frame[top : top + 60, left : left + 140], expected)
    assert (frame[top + 60, left : left + 140] == 255).all()
    assert (frame[top : top + 60, left + 140] == 255).all()


def test_each_frame_shows_its_step_of_each_run_and_a_shorter_run_waits(tmp_path):
    results = [run(steps=20), run(5, 9, steps=10)]
    animate(results, tmp_path / "a.gif", AnimationOptions(stride=5))
    stage = stage_of(*results)
    assert stage.places[0].right <= stage.places[1].left
    for step, frame in zip(range(0, 21, 5), frames_of(tmp_path / "a.gif"), strict=True):
        for result, scene, place in zip(results, stage.scenes, stage.places, strict=True):
            alone = lamprey.run(lamprey.load(result.scenario, {"steps": min(step, result.scenario.steps)}))
            shown = frame[place.pixels][scene.layers["water"].pixels][:: scene.painter.cell, :: scene.painter.cell]
            assert np.array_equal(shown, coloured(alone.grid))


def test_the_curves_grow_with_the_run(tmp_path):
    result = run(20, 20, steps=100)
    result.animate(tmp_path / "a.gif", stride=50)
    chart = stage_of(result).scenes[0].panels[0]
    charts = [frame[chart.pixels].astype(int) for frame in frames_of(tmp_path / "a.gif")]
    reach = [(np.ptp(pixels, axis=2) > 60).any(axis=0).mean() for pixels in charts]
    assert reach == pytest.approx([0, 0.5, 1], abs=0.02)


def test_a_grid_larger_than_the_picture_is_sampled(tmp_path):
    result = run(2000, 2000, steps=1)
    result.animate(tmp_path / "a.gif", size=400)
    water = stage_of(result, size=400).scenes[0].layers["water"]
    assert np.array_equal(frames_of(tmp_path / "a.gif")[-1][water.pixels], coloured(result.grid[::5, ::5]))


def test_infection_is_a_dot_and_land_shows_in_both_layers():
    snapshot = Snapshot(0, np.int8([[2, 6, 0]]), np.int8([[3, 0, 0]]), np.array([[True, False, False]]))
    water, sediment = (np.array(SHADES)[Zoom(3, 1, 9, 3).paint(snapshot, layer)] for layer in ("water", "sediment"))
    assert water[1, :4].tolist() == ["male", "parasites", "male", "land"]
    assert set(water[0, :3]) == {"male"}
    assert sediment[1, 1::3].tolist() == ["female larva", "land", "no nursery"]


def test_an_mp4_has_the_asked_frames_and_speed(tmp_path):
    run().animate(tmp_path / "a.mp4", stride=4, fps=3)
    with imageio.get_reader(tmp_path / "a.mp4") as video:
        assert (video.count_frames(), video.get_meta_data()["fps"]) == (6, 3)


def test_an_animation_is_not_replaced_unasked_nor_left_half_written(tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    path = tmp_path / "a[1].gif"
    run().animate(path, stride=1000)
    earlier = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(lamprey.InputError, match="overwrite"):
        run().animate(path)
    with pytest.raises(KeyboardInterrupt):
        animate([run()], path, overwrite=True, progress=interrupt)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == earlier
    with pytest.raises(lamprey.InputError, match=r"\.gif or \.mp4"):
        run().animate(tmp_path / "a.avi")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("steps", "changes", "extra_panels"),
    [(0, {"name": "$\\frac{ 七鳃鳗 $" * 20, "larvae.start": 0}, set()), (60, EVERY_CONTROL, {"In each step"})],
)
def test_the_smallest_life_cycle_draws_without_warnings(tmp_path, steps, changes, extra_panels):
    result = run(3, 3, steps, EVERY_RULE, changes)
    result.save(tmp_path, animation=AnimationOptions(stride=30))
    measures = {"Individuals", "Males (%)", "Adult lampreys", "Step", "Length (mm)"}
    assert {panel.get_ylabel() for panel in result.figure().axes} == measures | extra_panels


def test_a_long_series_keeps_its_crashes_when_thinned():
    series = np.full(100_000, 50)
    series[[31_337, 77_777]] = 0, 90
    steps, values = outline(series, 100)
    assert len(values) == 200
    assert (values.min(), values.max()) == (0, 90)
    assert abs(steps[values.argmin()] - 31_337) < 1000
