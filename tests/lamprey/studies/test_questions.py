"""The four questions, on a world that is small and short enough to check run by run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lamprey
from lamprey.studies import fixed_at
from lamprey.studies.questions import MEASURES, MORE_STABLE
from tests.phone import faults

SMALL = {"grid.width": 24, "grid.height": 24, "steps": 180, "uncertain": False}
SPELL, DRAWS = 30, 6


@pytest.fixture(scope="module")
def answers():
    return lamprey.questions(lamprey.load("ecosystem", SMALL), DRAWS, spell=SPELL, workers=1)


def measured(answers, **labels):
    return answers.runs.set_index(list(labels)).sort_index().loc[tuple(labels.values())]


@pytest.mark.parametrize(
    ("food", "water"),
    [
        ("rich", {}),
        ("poor", {"plankton.richness": 0.55}),
        (
            "changing",
            {"change.food": {"key": "plankton.richness", "value": 0.55, "first": 31, "last": 60, "every": 60}},
        ),
    ],
)
def test_a_measure_is_that_of_a_plain_run_between_settling_and_the_cull(answers, food, water):
    counts = lamprey.run(fixed_at(lamprey.load(answers.scenario, water), 0.5), 2).counts.set_index("step").loc[61:120]
    found, adults = measured(answers, seed=2, food=food, ratio="even"), counts["males"] + counts["females"]
    assert found["prey"] == pytest.approx(counts["prey"].mean())
    assert found["swings"] == pytest.approx(adults.std(ddof=0) / adults.mean())
    assert found["recovery"] < 0.6


def test_the_control_at_its_own_mean_follows_the_food(answers):
    shares = answers.runs.pivot(index=["food", "seed"], columns="ratio", values="male_share")
    gaps = shares["own_mean"] - shares["adaptive"]
    assert abs(gaps.mean()) < 4 * gaps.sem()
    assert shares["own_mean"]["poor"].mean() > shares["own_mean"]["rich"].mean() + 0.05


def test_the_best_fixed_ratio_is_chosen_on_other_seeds(answers):
    assert not set(answers.pilot["seed"]) & set(answers.runs["seed"])
    best = answers.pilot.loc[answers.pilot.query("food == 'rich'")["recruits"].idxmax(), "share"]
    used = measured(answers, food="rich", ratio="best_fixed")["male_share"]
    assert abs(used.mean() - best) < 4 * used.sem()


def test_each_seed_draws_its_own_values_and_all_its_ratios_share_them():
    ranged = lamprey.load("ecosystem", SMALL | {"uncertain": {"*": False, "plankton.richness": [0.3, 0.9]}})
    runs = lamprey.questions(lamprey.load(ranged, {"steps": 30}), 4, spell=5, workers=1).runs
    plankton = runs.query("food == 'rich'").pivot(index="seed", columns="ratio", values="plankton")
    assert plankton.std(axis=0).min() > 10 * plankton.std(axis=1).max()


def test_effects_sentences_and_verdicts_follow_the_numbers(answers):
    runs = answers.runs.assign(**dict.fromkeys(MEASURES, answers.runs["seed"].astype(float)))
    is_planted = (runs["ratio"] == "adaptive") & (runs["food"] == "poor")
    planted = replace(answers, runs=runs.assign(prey=runs["prey"] * np.where(is_planted, 0.8, 1)))
    changed = planted.effects.query("abs(change) > 1e-9")
    assert set(zip(changed["measure"], changed["food"], changed["change"].round(6), strict=True)) == {
        ("prey", "poor", -0.2)
    }
    assert planted.finding()[1].strip() == "Against 50:50: prey -20.0% in poor water."
    verdicts = planted.claims.set_index("claim")["individuals"]
    assert verdicts["The prey are held at a low level."].startswith("holds in poor water; no clear change in rich")
    assert verdicts["More of the lampreys' food is left."].startswith("reversed in poor water")
    assert verdicts["The parasites gain."] == "no clear change"


def test_a_world_that_collapses_does_not_pass_for_a_stable_one():
    empty = {"steps": 30, "start.males": 0, "start.females": 0, "larvae.start": 0}
    lost = lamprey.questions(lamprey.load("ecosystem", SMALL | empty), 2, spell=5, workers=1)
    assert lost.runs[["swings", "recovery"]].isna().all(axis=None)
    assert set(lost.claims.query("measure == 'swings'")["individuals"]) == {"no answer"}
    assert "lost in 100% of the adaptive runs" in " ".join(lost.finding())


@pytest.mark.parametrize(("calmer", "other"), [("adaptive", "even"), ("even", "adaptive")])
def test_a_ratio_is_not_called_more_stable_for_the_few_of_its_runs_that_last(answers, calmer, other):
    runs = pd.concat([answers.runs.assign(seed=answers.runs["seed"] + DRAWS * copy) for copy in range(4)])
    is_calmer = runs["ratio"] == calmer
    runs = runs.assign(lasted=1.0, swings=np.where(is_calmer, 0.1, 0.2), recovery=np.where(is_calmer, 0.8, 0.4))

    def clear_if_half_collapse_under(ratio):
        lost = runs.copy()
        lost.loc[(runs["ratio"] == ratio) & (runs["seed"] % 2 == 0), ["lasted", *MORE_STABLE]] = [0, np.nan, np.nan]
        return replace(answers, runs=lost).effects.query("measure in ('swings', 'recovery') and control == 'even'")[
            "clear"
        ]

    assert clear_if_half_collapse_under(other).all()
    assert not clear_if_half_collapse_under(calmer).any()


def test_it_saves_a_figure_for_each_question(answers, tmp_path):
    answers.save(tmp_path)
    assert len(list(tmp_path.glob("question-*.png"))) == 4
    assert not [fault for picture in answers.pictures() for fault in faults(picture.figure)]
    assert lamprey.load_study(tmp_path).finding() == answers.finding()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "effects.csv"), answers.effects, check_dtype=False)


@pytest.mark.parametrize(
    ("preset", "values", "message"),
    [
        ("classic", {}, "need plankton, larvae and parasites"),
        ("lake", {}, "is a lake"),
        ("ecosystem", {"sex.curve": "fixed"}, "no adaptive ratio"),
        ("ecosystem", {"steps": 1499}, "need 1,500 or more"),
        ("ecosystem", {"change.dry": {"key": "plankton.richness", "value": 0.5}}, "changes plankton.richness"),
    ],
)
def test_a_scenario_that_cannot_answer_is_refused(preset, values, message):
    with pytest.raises(lamprey.InputError, match=message):
        lamprey.questions(lamprey.load(preset, values))
