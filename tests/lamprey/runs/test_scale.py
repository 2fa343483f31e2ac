"""Unless the user sizes a lake's agents, they are fine enough for its smallest spawning run, or the run is refused."""

import re

import numpy as np
import pytest

import lamprey
from aggregate.agent_scale import ENOUGH_AGENTS, FEWEST_AGENTS, runs_by_generation
from lamprey import InputError
from lamprey.runs.scale import MOST_CELLS_UNASKED, with_fine_agents
from tests.lakes import gulls, quietly, real_lake

FEW_SURVIVE = {"lamprey.death": 0.035, "spawning.hatchlings": 5000}
"""Full streams give a run of some 20,000 adults, which is 30 of the usual agents."""
PLAGUE = {f"change.{who}": {"key": f"{who}.death", "value": 0.2, "first": 2} for who in ("larvae", "lamprey")}


def smallest_run(result):
    return runs_by_generation(result.scenario, result.years["adults"].to_numpy()).min() / result.scenario.scale


@pytest.fixture(scope="module")
def sparse():
    return real_lake(FEW_SURVIVE, years=6)


def test_a_small_run_gets_finer_agents_and_its_saved_scenario_repeats_it(sparse, tmp_path):
    result = lamprey.run(sparse)
    assert result.scenario.scale < sparse.scale
    assert smallest_run(result) == pytest.approx(ENOUGH_AGENTS, abs=4 * np.sqrt(ENOUGH_AGENTS / 5))
    assert result.cautions() == []
    again = lamprey.run(result.save(tmp_path / "out", pictures=False))
    assert again.scenario.scale == result.scenario.scale and again.counts.equals(result.counts)


@pytest.mark.parametrize("changes", [{}, {"today.on": False, "steps": 52 * 8}, {"steps": 3}])
def test_a_large_run_and_the_start_of_an_invasion_keep_the_usual_agents(changes):
    lake = real_lake(changes)
    assert with_fine_agents(lake).scale == lake.scale


@pytest.mark.parametrize("key", ["streams.scale", "grid.width"])
def test_a_size_that_the_user_sets_is_kept_even_if_it_is_the_usual_one(sparse, key, tmp_path):
    lake = quietly(sparse, {key: sparse.value(key)})
    (tmp_path / "lake.toml").write_text(lake.to_toml())
    for same in (lake, quietly(lake, {"seed": 2}), quietly(tmp_path / "lake.toml")):
        assert with_fine_agents(same).value(key) == sparse.value(key)
    assert quietly(lake, {"streams.capacity_factor": 2}).value(key) == sparse.value(key)


def test_a_free_scale_stays_free_in_copies_and_files(sparse, tmp_path):
    (tmp_path / "lake.toml").write_text(sparse.to_toml())
    for same in (quietly(sparse, {"name": "copy"}), quietly(tmp_path / "lake.toml")):
        assert with_fine_agents(same).scale == with_fine_agents(sparse).scale < sparse.scale


def test_what_the_cohorts_lack_does_not_stop_them_from_choosing_the_scale(sparse):
    more = {"genes.on": True, "competitor.on": True, "traits.keen": {"key": "lamprey.attack"}, "larvae.sex_age": 600}
    more |= {
        "change.even": {"key": "larvae.variation", "value": 0},
        "change.few": {"key": "competitor.death", "value": 1},
    }
    assert with_fine_agents(quietly(sparse, more | {"larvae.sex_age": 100}, rules=[gulls])).scale < sparse.scale
    assert with_fine_agents(quietly(sparse, more | {"today.adults": 0, "steps": 52})).scale == sparse.scale


@pytest.mark.parametrize(("changes", "way_out"), [({}, "--engine cohort"), ({"genes.on": True}, r"ask\. Set streams")])
def test_a_run_that_needs_too_many_agents_is_refused_at_once(sparse, changes, way_out):
    with pytest.raises(InputError, match=way_out):
        lamprey.run(quietly(sparse, {"lamprey.death": 0.09} | changes))


def test_a_run_that_turns_out_too_coarse_is_refused_unless_its_scale_was_set():
    lake = real_lake({"control.fishing": {"rows": [0, 150], "strength": 0.3, "every": 1}}, years=2)
    with pytest.raises(InputError, match="too few to stand for a real one"):
        lamprey.run(lake)
    kept = lamprey.run(quietly(lake, {"streams.scale": lake.scale}))
    assert smallest_run(kept) < FEWEST_AGENTS and "Set streams.scale" in kept.cautions()[0]


def test_a_run_that_a_rule_makes_too_coarse_is_made_again_unless_it_has_a_checkpoint(sparse, tmp_path):
    lake = quietly(sparse, rules=[gulls])
    assert smallest_run(lamprey.run(with_fine_agents(lake))) < FEWEST_AGENTS
    assert smallest_run(lamprey.run(lake)) >= FEWEST_AGENTS
    with pytest.raises(InputError, match="too few to stand for a real one"):
        lamprey.run(lake, checkpoint=tmp_path / "run.npz")


def test_a_study_whose_draws_are_too_small_names_ways_out_that_work():
    lake = real_lake({"genes.on": True, "uncertain": {"*": False, "lamprey.death": [0.09, 0.1]}}, years=2)
    with pytest.raises(InputError, match="--no-uncertain") as refusal:
        lamprey.ensemble(lake, replicates=2, workers=1)
    assert len(lamprey.ensemble(lake, replicates=2, workers=1, uncertain=False).runs) == 2
    scale = int(re.findall(r"streams.scale = (\d+)", str(refusal.value))[0])
    assert quietly(lake, {"streams.scale": scale}).cells < MOST_CELLS_UNASKED


def test_a_lake_that_truly_dies_out_runs():
    result = lamprey.run(real_lake(PLAGUE, years=7))
    assert result.counts["larvae"].iloc[-1] == 0 and "Lampreys died out" in " ".join(result.finding())


def test_a_checkpoint_goes_on_at_the_scale_that_it_began_with(sparse, tmp_path):
    begun = lamprey.run(quietly(sparse, {"steps": 52}), checkpoint=tmp_path / "run.npz").scenario.scale
    assert begun != with_fine_agents(sparse).scale
    assert lamprey.run(sparse, checkpoint=tmp_path / "run.npz").scenario.scale == begun
