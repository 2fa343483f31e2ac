"""No check is settled by its own construction: some values of the model would turn each verdict round."""

from dataclasses import replace

import numpy as np
import pytest

from aggregate.ode.model import FIXED_RATIO
from aggregate.published import MODELS
from lamprey.papers.reproducing import PAPERS

CHECKS = {claim.cue: claim for paper in PAPERS.values() for claim in paper.claimed if claim.cases}
FOILS = {
    "prey show periodicity": {"male_birth": 0.2},
    "Both the gender ratio": {"male_when_rich": 0.056},
    "positively correlated": {"male_predation": 0.05},
    "a slight lag": {"start_prey": 12, "male_death": 0.2},
    "more males than females": {"male_death": 0.4},
    "lower than that of hagfish": {"female_predation": 0.2},
    "can effectively regulate": {"male_when_rich": 1},
    "caused prey population to fluctuate": {"male_when_rich": 0.84, "start_prey": 60},
    "prey is relatively low": {"imbalance_cost": 5},
    "to reach its peak": {"as_printed": 0, "feeding": 0.1, "competitor_predation": 0.15, "start_competitors": 1.5},
    "an approximate 15% change": {"conversion": 0.15},
    "altered the sex ratio": {"male_death": 0.4},
    "influenced the predator population's": {"food_scale": 0.005, "prey_growth": 0.25, "start_females": 4.2},
    "a peak of 30 units": {"start_prey": 35, "start_males": 4, "start_females": 3},
    "peaked at 50 units": {"start_prey": 50},
    "before steadily stabilizing": {"death": 0.4, "prey_capacity": 10_000},
    "drop with a lag": {"death": 0.06},
    "males increases significantly": {"sex_slope": 0.15, "prey_growth": 0.07},
    "close to the even sex ratio": {"female_efficiency": 0.038},
    "period was shorter": {"predation": 0.0012, "death": 0.4},
    "convergence speed was faster": {"sex_slope": 0.15},
    "chances of survival are reduced": {"prey_capacity": 20_000},
    "environment result in more frequent": {"sigma": 0.8},
    "more stable population sizes": {"producer_growth": 0.01},
    "range of [20, 300]": {
        "predation": 0.0001,
        "competitor_predation": 0.0001,
        "infection": 0.0001,
        "start_producer": 700,
    },
    "higher than 3000": {"death": 0.15},
    "large and rapid extinction": {"start_parasites": 150, "competitor_predation": 0.004},
    "male lampreys is higher": {"male_death": 0.4},
    "as the process progresses": {"female_death": 0.2},
    "between 50% - 80%": {"midpoint": 110},
    "decreases to a lower level": {"female_death": 1.8},
    "Over the 100 years": {"maturation": 1.5},
    "evaluation index decreases": {"prey_efficiency": 1},
    "Stationary Stage earlier": {"start_lampreys": 950},
    "a peak appears": {"start_females": 2},
    "only half of that": {"start_prey": 12, "start_females": 0.05, "habitat_use": 2, "male_death": 0.22},
    "ecosystem immunity increases": {"male_death": 0.015, "female_death": 0.6, "prey_birth": 1.2},
    "income of humans increased": {"female_death": 0.6},
    "surviving 5,000 time-steps": {"lamprey.death": 0.06, "steps": 300},
    "approximately 350": {"start.males": 0.05, "start.females": 0.05, "steps": 100},
    "less than 1800": {"grid.width": 40, "steps": 300},
    "decline in genetic diversity": {"steps": 300},
}
"""By cue, for each check whose own readings all go one way."""
REFUTED_BY_ITS_LISTING = "competitors is relatively high"
NAME_THEIR_CONTROL = {
    *("a certain level of fluctuation", "lower than that of hagfish", "trending downward"),
    *("amplitude gradually decreased", "period was shorter", "convergence speed was faster"),
    *("on a greater scale", "impossible to recover", "chances of survival are reduced"),
}


def with_foil(case, foil):
    """What the case itself varies or holds fixed stays as it is."""
    if case.model in MODELS:
        quantities = MODELS[case.model].quantities.items()
        free = {name.replace(".", "_") for name, quantity in quantities if quantity.source != FIXED_RATIO}
        foil = {name: value for name, value in foil.items() if name in free}
    return case.assuming(**foil | dict(case.values))


def foiled(check, foil):
    """Return the check's first reading, with other values."""
    first = check.readings[0]
    return replace(first, cases=[with_foil(case, foil) for case in first.cases])


@pytest.mark.parametrize("cue", [cue for cue in CHECKS if cue != REFUTED_BY_ITS_LISTING])
def test_a_check_can_go_either_way(cue):
    check = CHECKS[cue]
    seen = {reading.holds for reading in check.readings}
    if len(seen) == 2:
        assert cue not in FOILS
        return
    assert cue in FOILS, "find values that turn this check round, or make it a claim that cannot be checked"
    turned = foiled(check, FOILS[cue])
    assert turned.numbers is not None and not np.isnan(turned.numbers).any()
    assert turned.holds not in seen, turned.numbers


def test_the_one_check_that_cannot_pass_is_so_by_the_papers_own_code():
    check = CHECKS[REFUTED_BY_ITS_LISTING]
    assert check.values == "published"
    assert len({tuple(case.run.competitors) for case in check.cases}) == 1


def test_every_foil_belongs_to_a_check():
    assert set(FOILS) <= set(CHECKS)


def test_no_verdict_rests_on_one_set_of_assumed_values():
    for cue, check in CHECKS.items():
        assert check.values != "assumed" or len({tuple(reading.cases) for reading in check.readings}) > 1, cue


def fixed_share(case):
    if case.model in {model.control for model in MODELS.values()}:
        return 0.5
    values = dict(case.values)
    return values.get("sex_intercept") or values.get("male_when_rich") or values.get("sex.male_share")


def test_one_fixed_ratio_is_no_control_unless_the_claim_names_it():
    shares = {cue: set(map(fixed_share, check.cases)) - {None} for cue, check in CHECKS.items()}
    assert {cue for cue in shares if len(shares[cue]) == 1} == NAME_THEIR_CONTROL
