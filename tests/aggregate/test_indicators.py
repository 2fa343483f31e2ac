from math import exp, isnan, log, sqrt

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import lamprey
from aggregate.indicators import MEANINGS, composite, indicators
from aggregate.ode.solver import integrate
from aggregate.published import MODELS
from ca.errors import InputError

STEPS = np.arange(5001)


def counts(**columns):
    return pd.DataFrame({"step": STEPS, **columns})


def test_a_sine_wave_has_its_textbook_indicators():
    found = indicators(counts(prey=200 + 60 * np.sin(2 * np.pi * STEPS / 62.5), males=60, females=40))
    shannon = -(2 / 3 * log(2 / 3) + 1 / 3 * log(1 / 3))
    assert isnan(found.pop("extinction_time"))
    assert found == pytest.approx(
        {
            "mean_biomass": 300,
            "cv": 60 / sqrt(2) / 300,
            "shannon": shannon,
            "pielou": shannon / log(2),
            "richness": 2,
            "period": 62.5,
            "amplitude": 60,
            "persistence": 5000,
        },
        rel=1e-3,
    )


def test_only_populations_count_unless_others_are_chosen():
    table = counts(prey=10, males=10, females=10, plankton=1e6, births=3, male_share=0.5)
    assert indicators(table)["mean_biomass"] == pytest.approx(30)
    assert indicators(table, "plankton")["mean_biomass"] == pytest.approx(1e6)
    apart = indicators(table, {"prey": "prey", "males": "males", "females": ["females"]})
    assert (apart["shannon"], apart["pielou"]) == pytest.approx((log(3), 1))


def test_a_solution_knows_which_states_are_populations():
    run = integrate(MODELS["coupled-logistic"])
    assert indicators(run)["mean_biomass"] == indicators(run, ["females", "males", "others"])["mean_biomass"]


def test_uneven_rows_are_weighed_by_their_time():
    times = 100 * np.linspace(0, 1, 3000) ** 2
    found = indicators(pd.DataFrame({"time": times, "fish": 2 + np.cos(2 * np.pi * times / 10)}))
    assert (found["mean_biomass"], found["period"]) == pytest.approx((2, 10), rel=1e-3)


def test_the_burn_in_hides_a_transient_but_not_an_extinction():
    found = indicators(counts(prey=np.where(STEPS < 100, 900, 0), males=50), burn_in=100)
    assert found["mean_biomass"] == pytest.approx(50)
    assert (found["extinction_time"], found["persistence"], found["richness"]) == (100, 100, 1)


MORE_IS_BETTER = {"cv": -1, "amplitude": -1, "recovery_time": -1, "shannon": 1, "pielou": 1, "resistance": 1}
SURVIVING = {
    "calm": 1000 + np.sin(STEPS / 10),
    "in outbreaks": np.where(STEPS % 100 == 0, 1000, 1),
    "halved by the shock": np.where(STEPS < 2000, 1000, 500),
    "multiplied by the shock": np.where(STEPS < 2000, 20, 1000),
}


@pytest.mark.parametrize("lost_at", [10, 1500, 2000, 5000])
@pytest.mark.parametrize("prey", SURVIVING)
def test_no_indicator_is_better_for_losing_a_species(prey, lost_at):
    """What is left is steady and even, and so would be the best by every measure."""
    options, others = {"burn_in": 1000, "shock": 2000}, {"males": 3, "competitors": 3}
    survived = indicators(counts(prey=SURVIVING[prey], **others), **options)
    collapsed = indicators(counts(prey=1000 * (lost_at > STEPS), **others), **options)
    for name, sign in (MORE_IS_BETTER | {"richness": 1, "persistence": 1}).items():
        assert sign * collapsed[name] <= sign * survived[name], name


def test_a_study_counts_its_collapsed_runs_and_ranks_them_last():
    """Stirred, the classic world loses its prey, and its lampreys then fade without a swing."""
    usual = lamprey.load("classic", {"steps": 600})
    worlds = {"usual": usual, "stirred": lamprey.load(usual, {"grid.mixing": True})}
    study = lamprey.compare(worlds, replicates=4, shock=400, rank=True, workers=1)
    assert study.values("prey_extinct").mean(axis=1).tolist() == [0, 1]
    differences = study.differences.set_index("outcome")
    for name, sign in (MORE_IS_BETTER | {"cv_lampreys": -1}).items():
        assert differences.at[name, "pairs"] == 4
        assert sign * differences.at[name, "difference"] <= 0, name
    assert study.rank()["scenario"].tolist() == ["usual", "stirred"]


def test_the_survivors_of_a_collapse_can_be_measured_alone():
    table = counts(prey=900 * (STEPS < 100), males=50, competitors=50)
    found = indicators(table, ["males", "competitors"])
    assert (indicators(table)["cv"], found["cv"], found["pielou"]) == pytest.approx((2, 0, 1))


def test_a_species_is_lost_only_for_good_and_only_if_it_was_there():
    table = counts(prey=np.where(STEPS % 7 == 3, 0, 5), males=0, larvae=4, parasites=0)
    assert isnan(indicators(table)["extinction_time"])
    assert indicators(table.assign(larvae=(STEPS < 40) * 1, prey=(STEPS < 90) * 1))["extinction_time"] == 40


def test_an_empty_world_and_a_single_row_are_measured():
    empty = indicators(counts(prey=0, males=0), shock=10)
    assert (empty["mean_biomass"], empty["richness"], empty["shannon"], empty["persistence"]) == (0, 0, 0, 0)
    assert list(empty) == list(MEANINGS)
    assert indicators(counts(prey=7).head(1))["mean_biomass"] == 7


@pytest.mark.parametrize("name, period", [("mating-lv", 70.6), ("sexless-lv", 95.6)])
def test_damped_cycles_have_nearly_the_spacing_of_their_peaks(name, period):
    run = integrate(MODELS[name]).drop(columns="prey")
    assert indicators(run)["period"] == pytest.approx(period, rel=0.02)


def test_a_cycle_shows_through_noise():
    noise = np.random.default_rng(1).normal(0, 30, len(STEPS))
    assert indicators(counts(prey=500 + 50 * np.sin(STEPS / 20) + noise))["period"] == pytest.approx(126, rel=0.05)


def test_a_cycle_that_soon_loses_its_phase_still_has_a_period():
    """A damped oscillator driven by noise, like a lattice's populations: a swing keeps 40% over half a cycle."""
    length = 500
    fade = 0.4 ** (2 / length)
    shocks = np.random.default_rng(3).normal(size=(100, 2 * len(STEPS)))
    swings = lfilter([1], [1, -2 * fade * np.cos(2 * np.pi / length), fade**2], shocks)[:, len(STEPS) :]
    found = np.array([indicators(counts(prey=500 + 50 * one / one.std()))["period"] for one in swings])
    assert np.isnan(found).mean() < 0.2
    assert np.nanmean(found) == pytest.approx(length, rel=0.1)


@pytest.mark.parametrize("memory", [0, 0.9, 0.99])
def test_noise_seldom_passes_for_a_cycle(memory):
    noises = lfilter([1], [1, -memory], np.random.default_rng(2).normal(size=(100, len(STEPS))))
    assert sum(not isnan(indicators(counts(prey=500 + noise))["period"]) for noise in noises) <= 5


@pytest.mark.parametrize("series", [STEPS * 0 + 5, STEPS, np.exp(-STEPS / 300), 2 + np.tanh(STEPS / 200 - 5)])
def test_a_trend_has_no_period(series):
    assert isnan(indicators(counts(prey=series))["period"])


def test_a_shock_that_decays_exponentially():
    dip = np.where(STEPS >= 1000, 500 * np.exp(-(STEPS - 1000) / 200), 0)
    found = indicators(counts(prey=1000 - dip), shock=1000)
    assert found["resistance"] == pytest.approx(1 / 3)
    assert found["recovery_time"] == pytest.approx(200 * log(500 / 50), abs=1)


def test_swinging_through_the_old_level_is_not_recovery():
    since = np.maximum(STEPS - 1000, 0)
    swing = 500 * np.exp(-since / 500) * np.sin(since / 10)
    assert indicators(counts(prey=1000 + swing), shock=1000)["recovery_time"] == pytest.approx(500 * log(10), abs=32)


def test_no_damage_and_lasting_damage():
    unmoved = indicators(counts(prey=100), shock=50)
    assert (unmoved["resistance"], unmoved["recovery_time"]) == (1, 0)
    lost = indicators(counts(prey=100 * (STEPS < 50)), shock=50)
    assert lost["resistance"] == 0
    assert lost["recovery_time"] == 4950
    assert indicators(counts(prey=100 - 50 * (STEPS >= 50)), shock=50)["recovery_time"] == 4950


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (pd.DataFrame({"prey": [1]}), {}, "'time' or 'step'"),
        (pd.DataFrame({"step": [0, 1, 0], "prey": 1}), {}, "one run at a time"),
        (pd.DataFrame({"step": [0, 1], "prey": [1, None]}), {}, "empty or infinite in row 2"),
        (pd.DataFrame({"step": [0, 1], "prey": [1, -1]}), {}, "negative in row 2"),
        (counts(prey="many"), {}, "column of numbers"),
        (counts(), {}, "at least one population"),
        (counts(prey=1), {"populations": ["pray"]}, "Did you mean 'prey'"),
        (counts(prey=1), {"burn_in": 6000}, "burn_in must be"),
        (counts(prey=1), {"burn_in": 100, "shock": 100}, "after 100"),
        (counts(prey=1), {"extinct_below": 0}, "above 0"),
        ([1, 2], {}, "need a table"),
    ],
)
def test_bad_input_is_named(table, options, message):
    with pytest.raises(InputError, match=message):
        indicators(table, **options)


def test_the_papers_indices_on_worked_examples():
    assert composite.stability_index(1, 2, 3, 4) == pytest.approx(1.85)
    assert composite.composite_impact(2, 0.5, 7) == pytest.approx(1.4 * exp(-2) + 0.15 + 0.05)
    assert composite.immunity(3, 0.1, 1) == pytest.approx(0.7)
    assert composite.economic_output(100, 40, 0.1, 5, 2, 12) == pytest.approx(30)
