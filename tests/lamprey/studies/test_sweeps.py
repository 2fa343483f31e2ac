import numpy as np
import pandas as pd
import pytest

import lamprey
from lamprey import InputError
from lamprey.studies import load_study
from tests.phone import faults

STUDY = """format = 1
scenario = "lake.toml"
replicates = 2

[set]
steps = 30

[vary]
prey.breed = "0.1..0.3:3"
"sex.food" = ["global", "local"]
"""


def test_a_grid_has_a_row_per_run_in_a_fixed_order(small):
    runs = lamprey.sweep(small, {"prey.breed": np.array([0.2, 0.1]), "grid.mixing": [False, True]}, 2).runs
    assert list(runs.columns[:4]) == ["prey.breed", "grid.mixing", "replicate", "seed"]
    expected = [(breed, mixing, seed) for breed in (0.2, 0.1) for mixing in ("false", "true") for seed in (1, 2)]
    assert list(runs[["prey.breed", "grid.mixing", "seed"]].itertuples(index=False, name=None)) == expected
    last = lamprey.run(lamprey.load(small, {"prey.breed": 0.1, "grid.mixing": True}), seed=2).counts.iloc[-1]
    assert runs["final_lampreys"].iloc[-1] == last["males"] + last["females"]


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("prey.breed", "0.1..0.4:4", [0.1, 0.2, 0.3, 0.4]),
        ("prey.breed", "1e-3 .. 0.1:3:log", [0.001, 0.01, 0.1]),
        ("grid.width", "10..12:5", [10, 11, 12]),
    ],
)
def test_ranges_give_even_steps(small, key, text, values):
    assert list(lamprey.sweep(small, {key: text}, 1).runs[key]) == values


def test_a_latin_hypercube_fills_every_stratum_and_is_crossed_with_lists(small):
    vary = {"sex.food": ["global", "local"], "prey.breed": (0, 0.1), "grid.width": "11..20"}
    points = lamprey.sweep(small, vary, 1, samples=10).points
    for _, half in points.groupby("sex.food"):
        assert sorted((half["prey.breed"] * 100).astype(int)) == list(range(10))
        assert sorted(half["grid.width"]) == list(range(11, 21))


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"prey.breed": [0.1, 0.2, 1.5]}, {}, "prey.breed is 1.5, but must be a number from 0 to 1"),
        ({"start.prey": [0.1, 0.8], "start.males": [0.1, 0.5]}, {}, "add up to 1 at most"),
        ({"prey.bread": [0.1]}, {}, "Did you mean 'prey.breed'"),
        ({"steps": [100, 5]}, {"burn_in": 10}, "burn_in is 10"),
        ({"prey.breed": (0.5, 1.5)}, {"samples": 10}, "must be a number from 0 to 1"),
        ({"prey.breed": []}, {}, "no values"),
        ({"prey.breed": [0.1, 0.1]}, {}, "0.1 twice"),
        ({"prey.breed": "0.1..0.2"}, {}, "--samples"),
        ({"prey.breed": "0.2..0.1:3"}, {}, "must rise"),
        ({"prey.breed": "0..0.1:3:log"}, {}, "above 0"),
        ({"prey.breed": "a..b"}, {}, "no range"),
        ({"grid.width": "3.5..9:3"}, {}, "whole numbers"),
        ({"prey.breed": [0.1, 0.2]}, {"samples": 5}, "no key has one"),
        ({"prey.breed": "0..1:999999999999"}, {}, "past the limit"),
        ({"seed": [1, 2]}, {}, "replicates"),
        ({}, {}, "at least one key"),
        ({"prey.breed": [0.1]}, {"outcomes": "mean_larvae"}, "unknown outcome"),
        ({"prey.breed": [0.1]}, {"until": 5}, "until is for equations"),
    ],
)
def test_a_bad_value_anywhere_is_refused_before_the_first_run(small, no_runs, tmp_path, vary, options, message):
    with pytest.raises(InputError, match=message):
        lamprey.sweep(small, vary, folder=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_equations_can_be_swept_past_points_without_a_solution():
    sweep = lamprey.sweep("lotka-volterra", {"prey_growth": [0.5, 500]}, values={"start.predators": 0}, until=4)
    assert list(sweep.runs["solved"]) == [1, 0]
    assert sweep.runs["final_prey"][0] == pytest.approx(30 * np.exp(2), rel=1e-6)
    assert "At 1 point the equations have no finite solution" in sweep.finding()[-1]
    with pytest.raises(InputError, match="no chance in them"):
        lamprey.sweep("lotka-volterra", {"prey_growth": [0.5]}, 3)


@pytest.mark.parametrize(
    ("vary", "samples", "drawn"),
    [
        ({"prey.breed": [0.1, 0.2]}, None, "lines"),
        ({"sex.food": ["global", "local"]}, None, "lines"),
        ({"prey.breed": [0.1, 0.2], "sex.food": ["global", "local"]}, None, "images"),
        ({"prey.breed": "0.01..0.2:log", "prey.death": (0, 0.1)}, 4, "collections"),
        ({"prey.breed": (0, 0.2), "prey.death": (0, 0.1), "sex.food": ["global", "local"]}, 3, "lines"),
    ],
)
def test_each_design_gets_its_figure(small, vary, samples, drawn):
    (picture,) = lamprey.sweep(small, vary, 2, samples=samples, outcomes="mean_prey").pictures()
    assert getattr(picture.figure.axes[0], drawn)
    assert picture.figure.axes[0].get_xlabel() == next(iter(vary))
    assert not faults(picture.figure)


def test_a_sweep_says_which_species_was_lost_and_where(small):
    said = lamprey.sweep(small, {"lamprey.death": [0.01, 0.8]}, 3, workers=1).finding()
    assert "The lampreys died out in 3 of 3 runs at lamprey.death = 0.8." in said
    assert not any("prey died" in sentence and "0.8" in sentence for sentence in said)
    solved = lamprey.sweep("lotka-volterra", {"predator_death": [0.5, 50], "prey_growth": [0.1]}, until=4).finding()
    assert "The predators died out at predator_death = 50, prey_growth = 0.1." in solved


def test_a_report_shows_no_share_above_all(small):
    sweep = lamprey.sweep(small, {"lamprey.death": [0.1]}, 2, outcomes="male_share", level=0.999)
    assert sweep.estimate("male_share").high > 1
    assert sweep.page().tables["Outcomes"]["Mean"].item().endswith("(0% to 100%)")


def test_a_heat_map_puts_each_mean_in_its_cell(small):
    sweep = lamprey.sweep(small, {"prey.breed": [0.3, 0.1, 0.2], "prey.death": [0, 0.1]}, 2, outcomes="mean_prey")
    expected = sweep.runs.pivot_table("mean_prey", index="prey.death", columns="prey.breed")
    np.testing.assert_allclose(sweep.pictures()[0].figure.axes[0].images[0].get_array(), expected)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_study_file_equals_its_flags(cli, tmp_path, encoding):
    (tmp_path / "plans").mkdir()
    (tmp_path / "plans" / "lake.toml").write_text("[grid]\nwidth = 10\n")
    (tmp_path / "plans" / "study.toml").write_text(STUDY, encoding, newline="\r\n")
    assert cli("sweep", "plans/study.toml", "--out", "file", "--no-pictures").code == 0
    flags = ("--vary", "prey.breed=0.1,0.2,0.3", "--vary", "sex.food=global, local", "--set", "steps=30")
    assert cli("sweep", "plans/lake.toml", *flags, "--replicates", 2, "--out", "flags", "--no-pictures").code == 0
    assert (tmp_path / "file" / "runs.csv").read_bytes() == (tmp_path / "flags" / "runs.csv").read_bytes()
    pd.testing.assert_frame_equal(load_study("file").summary, load_study("flags").summary)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY.replace("format = 1", "format = 2"), "reads study format 1"),
        (STUDY.replace("replicates", "replicate"), "Did you mean 'replicates'"),
        (STUDY.replace('scenario = "lake.toml"', ""), "names a preset"),
        (STUDY.replace("replicates = 2", 'replicates = "2"'), "without quotes"),
    ],
)
def test_a_bad_study_file_is_named(cli, tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    done = cli("sweep", "study.toml")
    assert (done.code, "study.toml" in done.err, message in done.err) == (2, True, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--vary", "prey.breed"], "KEY=V1,V2"),
        (["--vary", "prey.breed=0,05"], "commas part the values"),
        (["--vary", "prey.breed=0.1", "--vary", "prey.breed=0.2"], "twice"),
    ],
)
def test_bad_flags_exit_2(cli, flags, message):
    done = cli("sweep", "classic", *flags)
    assert (done.code, message in done.err) == (2, True)


def test_maps_and_regions_can_be_varied(cli, tmp_path):
    for name, code in (("wet", "1"), ("dry", "0")):
        (tmp_path / f"{name}.csv").write_text(f"1,1,1\n{code},{code},{code}\n1,1,1\n")
    tiny = [word for key in ("grid.width", "grid.height", "steps") for word in ("--set", f"{key}=3")]
    vary = ("--vary", "habitat.map=wet.csv,dry.csv", "--vary", "control.fishing.rows=[0,0],[0,2]")
    command = ("sweep", "classic", *tiny, *vary, "--out", "out", "--no-pictures")
    assert cli(*command).code == 0
    assert load_study("out").points.iloc[3].to_dict() == {"habitat.map": "dry.csv", "control.fishing.rows": "[0, 2]"}
    (tmp_path / "dry.csv").write_text("1,1,1\n1,0,1\n1,1,1\n")
    assert "another study" in cli(*command).err


def test_set_holds_still_a_key_that_the_study_file_varies(cli, tmp_path):
    (tmp_path / "lake.toml").write_text("[grid]\nwidth = 10\n")
    (tmp_path / "study.toml").write_text(STUDY)
    assert cli("sweep", "study.toml", "--set", "prey.breed=0.5", "--out", "out", "--no-pictures").code == 0
    study = load_study("out")
    assert (study.keys, study.scenarios["lake"].prey.breed) == (["sex.food"], 0.5)


def test_a_heat_map_of_a_probability_runs_from_0_to_1(small):
    sweep = lamprey.sweep(small, {"prey.breed": [0.1, 0.2], "steps": [1, 2]}, 1, outcomes="extinct")
    assert sweep.pictures()[0].figure.axes[0].images[0].get_clim() == (0, 1)


@pytest.mark.parametrize(("command", "flag"), [("compare", "--variant"), ("calibrate", "--target")])
def test_a_flag_without_its_value_is_named(cli, command, flag):
    assert f"{flag} takes KEY=VALUE, not 'cv'" in cli(command, "classic", flag, "cv").err


@pytest.mark.parametrize("span", ["0.04..0.06", "0.02..0.1", "0.01..0.2", "0.0001..1"])
def test_the_labels_of_a_logarithmic_axis_do_not_overlap(small, span):
    vary = {"prey.breed": f"{span}:3:log", "steps": [1, 2], "sex.food": ["global", "local"]}
    figure = lamprey.sweep(small, vary, 1, outcomes="mean_prey").pictures()[0].figure
    figure.draw_without_rendering()
    axes = figure.axes[0]
    low, high = axes.get_xlim()
    labels = [text for text in axes.get_xticklabels(which="both") if low <= text.get_position()[0] <= high]
    boxes = [text.get_window_extent() for text in labels if text.get_text()]
    assert len(boxes) >= 2
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
