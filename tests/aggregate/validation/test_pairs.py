import numpy as np
import pytest

import lamprey
from aggregate.mean_field.system import MeanField
from aggregate.validation.long_run import pair_change, pair_model, solve_pairs
from aggregate.validation.replicates import replicate
from ca.parameters.rates import rates_per_tick
from tests.worlds import EVERY_RULE


@pytest.mark.parametrize("changes", [{}, {"prey.crowding": 0.7, "sex.curve": "logarithmic"}])
def test_without_correlations_the_pairs_change_as_the_mean_field_does(changes):
    scenario, shares = lamprey.load("classic", changes), np.array([0.4, 0.3, 0.2, 0.1])
    change = pair_change(rates_per_tick(scenario), np.outer(shares, shares))
    assert change.sum() == pytest.approx(0, abs=1e-15)
    assert change.sum(axis=1)[1:] == pytest.approx(MeanField(scenario).change(shares[1:]).vector)


def test_local_food_gives_about_the_mean_fields_sexes():
    scenario, shares = lamprey.load("classic", {"sex.food": "local"}), np.array([0.4, 0.3, 0.2, 0.1])
    males, females = (
        pair_change(rates_per_tick(scenario), np.outer(shares, shares)).sum(axis=1)[2:] + 0.017 * shares[2:]
    )
    exact = MeanField(scenario).change(shares[1:]).flows
    assert males + females == pytest.approx(exact["males_born"] + exact["females_born"])
    assert males == pytest.approx(exact["males_born"], rel=0.1)  # it ignores the cells that a mother shares


def test_correlations_build_up_as_on_the_lattice():
    start = {"start.prey": 0.3, "start.males": 0.15, "start.females": 0.2, "prey.crowding": 0.5}
    scenario = lamprey.load("classic", start | {"grid.width": 500, "grid.height": 500, "substeps": 16})
    counted = np.array(replicate(scenario, 1, 24, "test", pairs=True).pairs)[:, 0, :4, :4] / (8 * scenario.cells)

    def excess(pairs):
        return pairs - pairs.sum(axis=-1)[..., None] * pairs.sum(axis=-2)[..., None, :]

    expected, error = (
        excess(solve_pairs(scenario, 1, scenario.cells)[1]),
        excess(counted).std(axis=0, ddof=1) / np.sqrt(24),
    )
    assert abs(expected).max() > 20 * error.max()
    # The closure is exact at the start only: after a step it may be off by about the chance that a cell has changed.
    assert (abs(excess(counted).mean(axis=0) - expected) < 4 * error + 0.1 * abs(expected).max()).all()


def test_it_refuses_the_life_cycle():
    with pytest.raises(lamprey.InputError, match="classic rules only"):
        pair_model(lamprey.load(EVERY_RULE))
