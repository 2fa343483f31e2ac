"""What comes out of the individuals in `great-lakes` and `ecosystem`, on seeds that did not calibrate them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import lamprey
from ca import kinds
from ca.automaton import Automaton
from ca.lattice import as_grid
from lamprey.studies import fixed_at
from tests.worlds import EVERY_RULE

FIELD_LENGTHS = [43, 66, 105, 123, 139]
SETTLED = 1000
SEEDS = range(1001, 1007)
NO_LAMPREYS = {"start.males": 0, "start.females": 0, "larvae.start": 0}
both_presets = pytest.mark.parametrize("preset", ["ecosystem", "great-lakes"])


@cache
def runs_of(preset):
    return [lamprey.run(preset, seed) for seed in SEEDS]


@pytest.fixture
def rich():
    return runs_of("great-lakes")


def shorter_runs(scenario, values=None):
    return [lamprey.run(lamprey.load(scenario, {"steps": 3000, **(values or {})}), seed) for seed in SEEDS[:3]]


def late_means(results, *names):
    return np.array([sum(run.books[name][SETTLED:].mean() for name in names) for run in results])


def assert_below(share, these, those):
    """By three standard errors."""
    error = np.hypot(these.std(ddof=1) / np.sqrt(len(these)), share * those.std(ddof=1) / np.sqrt(len(those)))
    assert these.mean() + 3 * error < share * those.mean()


def male_share(results):
    return np.mean(late_means(results, "males") / late_means(results, "males", "females"))


@both_presets
def test_rich_water_gives_56_percent_males_and_poor_water_78(preset):
    assert male_share(runs_of(preset)) == pytest.approx(0.56, abs=0.04)
    assert male_share(shorter_runs(preset, {"plankton.richness": 0.55})) == pytest.approx(0.78, abs=0.04)


@both_presets
def test_lampreys_lower_the_prey_by_a_third(preset):
    assert_below(2 / 3, late_means(runs_of(preset), "prey"), late_means(shorter_runs(preset, NO_LAMPREYS), "prey"))


@both_presets
def test_females_limit_the_young(preset):
    few, many = (shorter_runs(fixed_at(preset, share)) for share in (0.8, 0.3))
    assert_below(2 / 3, late_means(few, "larvae"), late_means(many, "larvae"))
    assert_below(0.9, late_means(few, "males", "females"), late_means(many, "males", "females"))


@both_presets
def test_every_species_lasts_in_good_numbers_without_a_reservoir(preset):
    runs = runs_of(preset)
    assert runs[0].scenario.parasites.reservoir == 0
    assert min(run.books[name].min() for run in runs for name in ("prey", "males", "females", "parasites")) > 0
    assert late_means(runs, "males", "females").min() > 200
    assert late_means(runs, "parasites").mean() > 50


@pytest.mark.parametrize("preset", ["ecosystem", "great-lakes", "lampricide"])
def test_the_presets_need_no_caution(preset):
    assert not lamprey.run(preset).cautions()


def test_two_dozen_lampreys_invade_an_ecosystem_full_of_prey():
    few = NO_LAMPREYS | {"start.prey": 0.99, "start.males": 0.005, "start.females": 0.005}
    assert late_means(shorter_runs("ecosystem", few), "males", "females").min() > 200


def test_length_at_age_is_within_15_percent_of_the_field(rich):
    table = pd.concat(run.length_at_age() for run in rich).query("1 <= age_years <= 5")
    lengths = (table["mean"] * table["larvae"]).groupby(table["age_years"]).sum()
    assert (lengths / table.groupby("age_years")["larvae"].sum()).tolist() == pytest.approx(FIELD_LENGTHS, rel=0.15)


def test_most_larvae_metamorphose_at_3_to_10_years(rich):
    years = pd.concat(run.individuals()["age_at_metamorphosis"] for run in rich).dropna() / 52
    assert len(years) > 1000
    assert years.between(3, 10).mean() > 0.9


def test_males_were_the_slow_growers(rich):
    larvae = pd.concat(run.individuals() for run in rich).query("stage == 'larva' and 104 < age < 130")
    lengths = larvae.groupby("sex")["length"]
    assert lengths.mean()["female"] - lengths.mean()["male"] > 5 * np.hypot(*lengths.sem())


@both_presets
def test_without_prey_the_lampreys_starve(preset):
    books = lamprey.run(lamprey.load(preset, {"start.prey": 0})).books
    assert [books[name][-1] for name in ("males", "females", "larvae")] == [0, 0, 0]
    assert books["males_starved"].sum() > 5 * books["males_died"].sum()


def test_without_prey_the_competitors_starve():
    books = lamprey.run(lamprey.load(EVERY_RULE, {"start.prey": 0, "steps": 2500})).books
    assert books["competitors"][-1] == 0
    assert books["competitors_starved"].sum() > books["competitors_died"].sum()


def test_without_hosts_parasites_vanish():
    no_young = {"lamprey.spawn": 0, "competitor.breed": 0, "parasites.death": 0, "parasites.start": 1}
    counts = lamprey.run(lamprey.load(EVERY_RULE, no_young)).counts
    assert (counts["parasites"] <= counts[["males", "females", "competitors"]].sum(axis=1)).all()
    assert counts["parasites"].iloc[0] > 400
    assert counts["parasites"].iloc[-1] == 0


def test_default_traps_catch_36_percent_of_the_adults_that_ripen():
    automaton = Automaton(lamprey.load("great-lakes", {"control.trapping.first": 1}))
    automaton.advance(SETTLED)
    water, animals = (as_grid(automaton.world.lattice, getattr(automaton.world, name)) for name in ("water", "animals"))
    columns = [automaton.entries.index(f"{sex}_trapped") for sex in ("males", "females")]
    ripened = trapped = 0
    for _ in range(2500):
        ripened += np.count_nonzero((water & kinds.LAMPREY != 0) & (automaton.step - animals["emerged"] == 65))
        trapped += automaton.advance(1)[0, columns].sum()
    assert abs(trapped / ripened - 0.36) < 4 * np.sqrt(0.36 * 0.64 / ripened)
