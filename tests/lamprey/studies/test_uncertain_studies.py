import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import lamprey
from aggregate.statistics import split_of
from tests.lakes import quietly, real_lake
from tests.sampling import assert_near

KEY, OPTIONS = "lamprey.death", {"engine": "cohort", "uncertain": True, "workers": 1}


@pytest.fixture(scope="module")
def lake():
    return real_lake({"uncertain": False, f"uncertain.{KEY}": [0.002, 0.03]}, years=6)


@pytest.fixture(scope="module")
def grid():
    return lamprey.load(
        "classic", {"grid.width": 20, "grid.height": 20, "steps": 30, "uncertain.prey.breed": [0.02, 0.1]}
    )


def test_the_split_finds_known_parts():
    shares = []
    for seed in range(40):
        values, luck, other_luck = np.random.default_rng(seed).standard_normal((3, 200))
        shares.append(split_of(2 * values + luck, 2 * values + other_luck, 0.9))
    assert_near([each["ignorance"] for each in shares], 0.8, but_not=2 / 3)
    assert_near([each["sd_chance"] for each in shares], 1, but_not=np.sqrt(2))


def test_a_key_that_matters_makes_ignorance_and_one_that_cannot_makes_none(lake, tmp_path):
    idle = quietly(lake, {"uncertain": False, "uncertain.streams.fixed_cost": [1, 1e6]})
    told, untold = (lamprey.ensemble(each, 40, **OPTIONS) for each in (lake, idle))
    assert told.spread.set_index("outcome")["ignorance_low"]["adults"] > 0.8
    assert untold.spread.set_index("outcome")["ignorance_low"]["adults"] == 0
    assert "Ignorance of the values makes" in " ".join(told.finding())
    told.save(tmp_path, pictures=False)
    assert_frame_equal(lamprey.load_study(tmp_path).spread, told.spread, rtol=1e-5)


def test_a_row_on_the_kernel_replays_from_its_seed_and_its_values(grid):
    measure = {"measure": lambda result: {"last": result.counts["prey"].iloc[-1]}}
    runs = lamprey.ensemble(grid, 3, uncertain=True, workers=1, **measure).runs
    assert runs["prey.breed"].nunique() == 3
    for row in runs.to_dict("records"):
        again = lamprey.run(lamprey.load(grid, {"prey.breed": row["prey.breed"]}), row["seed"])
        assert again.counts["prey"].iloc[-1] == row["last"]


def test_without_it_a_study_is_as_before_and_says_what_it_covers(grid):
    plain, known = (lamprey.ensemble(each, 2, workers=1) for each in (grid, lamprey.load(grid, {"uncertain": False})))
    assert_frame_equal(plain.runs, known.runs)
    assert "cover chance alone" in plain.finding()[-1]
    assert "--uncertain" in plain.finding()[-1]
    assert "--uncertain" not in known.finding()[-1]
    with pytest.raises(lamprey.InputError, match="no ranges"):
        lamprey.ensemble("classic", uncertain=True)


def test_strategies_and_points_share_their_draws(lake):
    compared = lamprey.compare({"a": lake, "b": quietly(lake, {"control.trapping": {}})}, replicates=3, **OPTIONS)
    swept = lamprey.sweep(lake, {"prey.breed": [0.008, 0.009]}, 3, **OPTIONS)
    assert compared.runs[KEY].tolist() == swept.runs[KEY].tolist() == 2 * swept.runs[KEY].tolist()[:3]
    assert min(len(compared.spread), len(swept.spread)) > 0


def test_a_swept_key_is_no_longer_drawn(lake):
    lake = quietly(lake, {"uncertain.prey.death": [0.002, 0.004]})
    assert lamprey.sweep(lake, {KEY: [0.004, 0.02]}, 2, **OPTIONS).runs[KEY].tolist() == [0.004, 0.004, 0.02, 0.02]


def test_sensitivity_tests_the_ranges(lake):
    study = lamprey.sensitivity(lake, samples=4, outcomes="adults", **OPTIONS)
    assert set(study.indices["key"]) == {KEY, "(chance)"}
    assert study.runs[KEY].agg(["min", "max"]).tolist() == pytest.approx([0.002, 0.03])


def test_a_calibration_is_checked_over_the_ranges(lake):
    found = lamprey.calibrate(
        lake, {"streams.room": (0.3, 1)}, {"marks": (5, 60)}, generations=1, replicates=2, checks=4, **OPTIONS
    )
    assert found.runs[KEY].nunique() > 1
    assert "ignorance" in found.spread
