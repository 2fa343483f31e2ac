"""Results from different code never mix, and none is lost on the way."""

import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import lamprey
from aggregate.ode.model import Model, Quantity
from lamprey import InputError
from lamprey.jobs import workers
from tests.own_code import modules_in


@pytest.fixture
def modules(tmp_path, monkeypatch):
    yield from modules_in(tmp_path, monkeypatch)


def decay(rates):
    return Model("decay", "", {"x": Quantity(1, "", "")}, {"r": Quantity(1, "", "")}, rates, duration=1)


def finals(rates, folder, **options):
    return lamprey.sweep(decay(rates), {"r": [1, 2, 3]}, folder=folder, **options).runs["final_x"].to_numpy()


def plain(t, y, p):
    return [-p.r * y[0]]


def test_changed_equations_are_refused_and_with_overwrite_give_their_own_numbers(tmp_path):
    def faster(t, y, p):
        return [-2 * p.r * y[0]]

    finals(plain, tmp_path)
    with pytest.raises(InputError, match="code that gave other numbers"):
        finals(faster, tmp_path)
    assert finals(faster, tmp_path, overwrite=True) == pytest.approx(np.exp([-2, -4, -6]), rel=1e-5)
    assert lamprey.load_study(tmp_path).runs["final_x"][0] == pytest.approx(np.exp(-2), rel=1e-5)


def interrupt_after(runs):
    def progress(done, total):
        if done >= runs:
            raise KeyboardInterrupt

    return progress


@pytest.fixture
def rare(tmp_path, monkeypatch):
    """Sweep nine rates. Only the first and the last stored run are repeated, so a change at the second is missed."""
    monkeypatch.setattr("lamprey.jobs.runner._REPEATS_OF_USERS_CODE", 2)
    sweep = partial(lamprey.sweep, vary={"r": range(1, 10)}, folder=tmp_path / "out", workers=1)
    return lambda rates, **options: sweep(decay(rates), **options).runs["final_x"][1]


def test_a_helper_that_changes_one_run_of_an_interrupted_study_is_noticed(modules, rare):
    source = "def rate(r): return {} if r == 2 else r\ndef rates(t, y, p): return [-rate(p.r) * y[0]]"
    with pytest.raises(KeyboardInterrupt):
        rare(modules("mine", source.format(2)).rates, progress=interrupt_after(5))
    assert rare(modules("mine", source.format(0.5)).rates) == pytest.approx(np.exp(-0.5), rel=1e-5)


def test_a_setting_that_changes_one_run_of_a_finished_study_is_noticed(rare, tmp_path, monkeypatch):
    def rates(t, y, p):
        import os

        return [-(float(os.environ["RATE"]) if p.r == 2 else p.r) * y[0]]

    monkeypatch.setenv("RATE", "2")
    assert rare(rates) == rare(rates) == pytest.approx(np.exp(-2), rel=1e-5)
    monkeypatch.setenv("RATE", "5")
    with pytest.raises(InputError, match=r"gave other numbers\. The new runs are kept"):
        rare(rates)
    assert lamprey.load_study(tmp_path / "out").runs["final_x"][1] == pytest.approx(np.exp(-2), rel=1e-5)
    assert rare(rates, overwrite=True) == pytest.approx(np.exp(-5), rel=1e-5)


def test_an_interrupted_study_of_unchanged_code_resumes(rare, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        rare(plain, progress=interrupt_after(5))
    monkeypatch.setattr("lamprey.jobs.store.Store.begin", lambda *_: pytest.fail("the stored runs were dropped"))
    assert rare(plain) == pytest.approx(np.exp(-2), rel=1e-5)


def test_a_change_in_a_file_that_the_equations_read_is_found(tmp_path):
    def reading(t, y, p):
        return [-float((tmp_path / "rate.txt").read_text()) * y[0]]

    for rate in (1, 2):
        (tmp_path / "rate.txt").write_text(str(rate))
        assert finals(reading, tmp_path / "out", overwrite=True) == pytest.approx(np.exp(-rate), rel=1e-5)


def test_an_unfinished_study_of_another_lamprey_is_not_continued(small, tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setitem(workers.VERSIONS, "lamprey", "0.1.0+earlier")
        earlier.setattr(
            "lamprey.systems.grid.GridOutcomes.of", lambda _, run, *__: {"mean_prey": -run.counts["prey"][..., 0]}
        )
        with pytest.raises(KeyboardInterrupt):
            lamprey.ensemble(small, 20, folder=tmp_path, workers=1, progress=interrupt_after(1))
    with pytest.raises(InputError, match="gave other numbers"):
        lamprey.ensemble(small, 20, folder=tmp_path)
    assert lamprey.ensemble(small, 20, folder=tmp_path, overwrite=True).runs.equals(lamprey.ensemble(small, 20).runs)


def test_another_lamprey_that_gives_the_same_numbers_leaves_the_report(small, tmp_path, monkeypatch, caplog):
    lamprey.ensemble(small, 2, folder=tmp_path).save(tmp_path, pictures=False)
    before = set(tmp_path.iterdir())
    monkeypatch.setitem(workers.VERSIONS, "lamprey", "0.1.0+later")
    lamprey.ensemble(small, 2, folder=tmp_path)
    assert set(tmp_path.iterdir()) == before
    assert "come from other code" in caplog.text


def test_a_worker_process_gets_the_values_that_the_users_modules_have_here(modules, monkeypatch):
    settings = modules("settings", "X = 1.0")
    rates = modules("mine", "import settings\ndef rates(t, y, p): return [-settings.X * p.r * y[0]]").rates
    settings.X = 2.0
    monkeypatch.setattr(workers, "_SECONDS_WORTH_PROCESSES", -1)
    assert finals(rates, None, workers=1) == pytest.approx(np.exp([-2, -4, -6]), rel=1e-5)


HUNGRY = """
import abm, settings

class Hungry(abm.Lamprey):
    keenness = 1

    def attack_chance(self):
        return self.keenness * settings.X
"""


def test_a_value_that_is_changed_after_loading_makes_the_runs_again(modules, tmp_path):
    settings = modules("settings", "X = 0.0")
    scenario = lamprey.load("classic", {"steps": 4, "grid.width": 8}, agents=[modules("mine", HUNGRY).Hungry])
    prey = []
    for settings.X in (0.0, 1.0):
        prey.append(lamprey.ensemble(scenario, 1, folder=tmp_path / "study", overwrite=True).runs.mean_prey[0])
    assert prey[1] < prey[0]


@pytest.mark.parametrize("values", [(1, 2), (Path("one/x"), Path("other/x"))])
def test_a_worker_does_not_keep_a_class_whose_values_have_changed(modules, values):
    modules("settings", "X = 0.0")
    kind = modules("mine", HUNGRY).Hungry
    scenario, packed = lamprey.load("classic", agents=[kind]), []
    for kind.keenness in values:
        packed.append(pickle.dumps(scenario))
    assert [pickle.loads(packed[at]).agent_classes()[0].keenness for at in (0, 1, 0)] == [*values, values[0]]


def test_a_changed_value_is_noticed_in_any_scenario_of_a_comparison(modules, tmp_path):
    settings, usual = modules("settings", "X = 0.0"), lamprey.load("classic", {"steps": 4, "grid.width": 8})
    both = {"usual": usual, "hungry": lamprey.load(usual, agents=[modules("mine", HUNGRY).Hungry])}
    prey = []
    for settings.X in (0.0, 1.0):
        prey.append(
            lamprey.compare(both, replicates=2, folder=tmp_path / "study", overwrite=True).runs.mean_prey.iloc[-1]
        )
    assert prey[1] < prey[0]
