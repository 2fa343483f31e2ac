"""What comes out of the individuals in `great-lakes`. The seeds are not those used in calibrating it."""

from itertools import chain

import numpy as np
import pandas as pd
import pytest

import lamprey
from ca import kinds
from ca.automaton import Automaton
from ca.lattice import as_grid

FIELD_LENGTHS = [43, 66, 105, 123, 139]
SETTLED = 1000


@pytest.fixture(scope="module")
def rich():
    return [lamprey.run("great-lakes", seed) for seed in range(20)]


def male_share(results):
    males, females = (np.array([run.books[sex][SETTLED:].sum() for run in results]) for sex in ("males", "females"))
    return np.mean(males / (males + females))


def test_rich_habitat_gives_56_percent_males(rich):
    assert male_share(rich) == pytest.approx(0.56, abs=0.04)


def test_poor_habitat_gives_78_percent_males_by_the_same_rule():
    poor = lamprey.load("great-lakes", {"plankton.richness": 0.55})
    assert male_share([lamprey.run(poor, seed) for seed in range(20)]) == pytest.approx(0.78, abs=0.04)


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


def test_lampreys_prey_and_parasites_persist_in_95_of_100_seeds(rich):
    def persists(books):
        return (books["males"] + books["females"]).min() > 0 and books["prey"][-1] > 0 and books["parasites"][-1] > 0

    others = (lamprey.run("great-lakes", seed) for seed in range(len(rich), 100))
    assert sum(persists(run.books) for run in chain(rich, others)) >= 95


@pytest.mark.parametrize("seed", range(5))
def test_without_prey_lampreys_and_competitors_starve(seed):
    books = lamprey.run(lamprey.load("great-lakes", {"start.prey": 0, "steps": 2500}), seed).books
    assert [books[name][-1] for name in ("males", "females", "larvae", "competitors")] == [0, 0, 0, 0]
    assert books["males_starved"].sum() > 5 * books["males_died"].sum()


def test_without_hosts_parasites_vanish():
    no_young = {"lamprey.spawn": 0, "competitor.breed": 0, "parasites.death": 0, "parasites.start": 1}
    counts = lamprey.run(lamprey.load("great-lakes", no_young)).counts
    assert (counts["parasites"] <= counts[["males", "females", "competitors"]].sum(axis=1)).all()
    assert counts["parasites"].iloc[0] > 400
    assert counts["parasites"].iloc[-1] == 0


def test_default_traps_catch_36_percent_of_the_adults_that_ripen():
    automaton = Automaton(lamprey.load("great-lakes", {"control.trapping.first": 1}))
    automaton.advance(SETTLED)
    water, animals = (as_grid(automaton.world.lattice, getattr(automaton.world, name)) for name in ("water", "animals"))
    columns = [automaton.entries.index(f"{sex}_trapped") for sex in ("males", "females")]
    ripened = trapped = 0
    for _ in range(8000):
        ripened += np.count_nonzero((water & kinds.LAMPREY != 0) & (automaton.step - animals["emerged"] == 65))
        trapped += automaton.advance(1)[0, columns].sum()
    assert abs(trapped / ripened - 0.36) < 4 * np.sqrt(0.36 * 0.64 / ripened)
