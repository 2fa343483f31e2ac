"""A saved fit gives the same answer, whatever happens to its CSV files, the engine or NumPy's generator."""

import sqlite3
import zlib
from contextlib import closing
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import lamprey
from aggregate.cohorts.engine import CohortModel
from aggregate.conditioning.futures import BY_CLASS, STATE_VERSION, Histories, Past, _parts_of
from aggregate.conditioning.inference import thinned
from aggregate.conditioning.sampler import Proposal
from lamprey.lake.future import future_of, start_of
from lamprey.notes import dropped
from tests.lakes import quietly

UNKNOWN_MARKS = {"uncertain.observation.marks_factor": [0.5, 2]}
QUICK = {"draws": 20, "seed": 1, "workers": 1}
TREATED = {"control.programme.budget": 2e5}


@pytest.fixture(scope="module")
def saved(fitted, tmp_path_factory):
    return fitted.save(tmp_path_factory.mktemp("fitted"))


@pytest.fixture(scope="module")
def ahead(fitted):
    return lamprey.forecast(fitted, 4, TREATED, **QUICK)


@pytest.fixture
def change_engine(monkeypatch):
    """The fitted years get other luck, as after any change to the engine. The years after them keep theirs."""
    usual = CohortModel.advance

    def advance(model, run, first, last):
        usual(model, run._replace(seed=run.seed + 77 * (first < 52 * 15)), first, last)

    return lambda: monkeypatch.setattr(CohortModel, "advance", advance)


def assert_same(one, other):
    for name, table in {"runs": one.runs, **one.tables}.items():
        assert_frame_equal({"runs": other.runs, **other.tables}[name], table, check_exact=True)
    assert one.finding() == other.finding()


def without_states(fitted):
    return replace(fitted, arrays={}, setup={key: its for key, its in fitted.setup.items() if key != "states"})


def interrupt(lake, record, folder):
    """Stop when some of the last draws have been run, after all that teach the surrogate."""
    counts = []

    def stop(done, total):
        if drawing.called:
            counts.append(done)
            if done >= counts[0] + 10:
                raise KeyboardInterrupt

    spy = patch.object(Proposal, "thinned", autospec=True, side_effect=Proposal.thinned)
    with spy as drawing, pytest.raises(KeyboardInterrupt):
        lamprey.condition(lake, record, **QUICK, folder=folder, progress=stop)


def test_a_saved_fit_opens_whole_and_is_not_overwritten_by_its_forecast(fitted, saved):
    assert {"report.html", "fit.png", "parameters.csv"} <= {path.name for path in saved.iterdir()}
    assert_same(fitted, lamprey.load_conditioned(saved))
    with pytest.raises(lamprey.InputError, match="conditioned lake itself"):
        lamprey.forecast(saved, folder=saved, overwrite=True)


def test_what_people_do_to_the_csv_files_changes_nothing(fitted, ahead, tmp_path):
    for result, folder in ((fitted, tmp_path / "fitted"), (ahead, tmp_path / "ahead")):
        for path in result.save(folder, pictures=False).glob("*.csv"):
            pd.read_csv(path).iloc[::2].to_csv(path, sep=";", float_format="%.5E", index=False)
        assert_same(result, lamprey.load_study(folder))
    assert_same(ahead, lamprey.forecast(tmp_path / "fitted", 4, TREATED, **QUICK))


def test_a_changed_engine_leaves_the_fitted_past_as_it_was(saved, ahead, change_engine):
    change_engine()
    assert_same(ahead, lamprey.forecast(saved, 4, TREATED, **QUICK))


def test_a_changed_generator_leaves_a_saved_answer_as_it_was(fitted, saved, ahead, tmp_path, monkeypatch):
    ahead.save(tmp_path, pictures=False)
    monkeypatch.setattr(np.random, "default_rng", lambda seed: np.random.Generator(np.random.MT19937(seed)))
    assert_same(fitted, lamprey.load_conditioned(saved))
    assert_same(ahead, lamprey.load_study(tmp_path))


def test_a_future_from_a_stored_state_is_that_of_the_run_itself(lake):
    """Savings, barriers, a half-treated stream and the counts that managers have seen all reach into the future."""
    control = {"control.programme": {"on": True, "budget": 5e4, "first_year": 2003, "saves": True}}
    control |= {"control.barrier": {"streams": ["Oak"], "first_year": 2010, "strength": 0.5}, "target.index": 1e4}
    control |= {"control.history": {"method": "lampricide", "treatments": [("Ash", 2014, 0.4), ("Ash", 2016, 0.4)]}}
    start = start_of(quietly(lake, control))
    (draw,), future = start.draws(1, 1), future_of(start.past, 8, {})
    state, lived = start.past.state(draw), start.past.lived(draw)
    assert state.nbytes < 0.5 * sum(part.nbytes for part in _parts_of(*lived).values())
    for part in map(_parts_of(*lived).get, BY_CLASS):
        part[...] = part.astype("f4")
    stored = start.past.lived(draw._replace(seed=0, state=state))
    runs = [future.branch(draw, 5, its).run(5)[1] for its in (lived, stored)]
    coming = future.rows_of(future.years)
    assert runs[0].years[coming].tobytes() == runs[1].years[coming].tobytes()
    assert runs[0].streams.tobytes() == runs[1].streams.tobytes()


def test_a_trial_ends_in_the_state_that_its_seed_gives_again(lake, record, truth):
    marks = truth.years.set_index("year")["marks"].loc[record["year"]].mask(lambda marks: marks.index == 2013)
    with dropped():
        fitted = lamprey.condition(lake, record.assign(marks=marks.to_numpy()), values=UNKNOWN_MARKS, **QUICK)
    start = start_of(fitted)
    draws = start.draws(20, 1)
    assert len({draw.ending for draw in draws}) > 1
    for draw in draws:
        stored, again = (_parts_of(*start.past.lived(its)) for its in (draw, draw._replace(state=None)))
        for name, part in stored.items():
            np.testing.assert_allclose(part, again[name], rtol=1e-7 if name in BY_CLASS else 1e-14, err_msg=name)


def test_the_states_are_stored_once_and_no_history_is_run_twice(lake, record, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(Past, "state")
        fitted = lamprey.condition(lake, record, folder=tmp_path, **QUICK)
    assert fitted.arrays[f"state {fitted.runs['seed'][0]}"][-8:].tobytes() in (tmp_path / "study.npz").read_bytes()
    with closing(sqlite3.connect(tmp_path / "jobs.sqlite")) as jobs:
        (longest,) = jobs.execute("SELECT max(length(value)) FROM jobs WHERE number >= 0").fetchone()
    assert longest < min(state.nbytes for name, state in fitted.arrays.items() if name != "weights")
    for _ in range(2):  # whose trials are all done, and bring no states
        again = lamprey.condition(lake, record, folder=tmp_path, **QUICK)
        np.testing.assert_equal(dict(again.arrays), dict(fitted.arrays))


def test_the_version_of_a_state_is_raised_with_its_fields(fitted):
    """If this fails, raise STATE_VERSION, so that older fits are not misread. Then put the new numbers here."""
    start = start_of(fitted)
    layout = [(name, part.shape) for name, part in _parts_of(*start.past.lived(start.draws(1, 1)[0])).items()]
    assert (STATE_VERSION, zlib.crc32(repr(layout).encode())) == (2, 61395813)


def test_states_of_a_later_version_are_refused(fitted):
    with pytest.raises(lamprey.InputError, match="in format 99"):
        lamprey.forecast(replace(fitted, setup={**fitted.setup, "states": 99}))


def test_a_fit_without_states_is_replayed_if_it_can_be(fitted, ahead):
    again = lamprey.forecast(without_states(fitted), 4, TREATED, **QUICK)
    assert_same(ahead, again)
    assert again.notes == ahead.notes


def test_a_fit_that_cannot_be_replayed_is_made_again_and_says_so(lake, record, change_engine):
    old = without_states(lamprey.condition(lake, record, **QUICK))
    change_engine()
    with pytest.warns(lamprey.InputWarning, match="has been fitted again"):
        again = lamprey.forecast(old, 2, **QUICK)
    assert_same(again, lamprey.forecast(lamprey.condition(lake, record, **QUICK), 2, **QUICK))
    assert "has been fitted again" in again.report(pictures=False).html()


def test_thinning_keeps_the_heavy_draws_and_the_mean():
    values = np.random.default_rng(1).standard_normal(5000)
    weights = np.exp(2 * values) / np.exp(2 * values).sum()
    kept = thinned(weights, 1000)
    assert (np.count_nonzero(kept), kept.sum()) == (1000, pytest.approx(1))
    assert (kept[values > 2] == weights[values > 2]).all()
    error = np.sqrt(((kept - weights) ** 2 * (values - weights @ values) ** 2).sum())
    assert kept @ values == pytest.approx(weights @ values, abs=3.3 * error)


def test_only_so_many_draws_keep_a_state_and_only_those_are_carried_on(lake, record, monkeypatch):
    monkeypatch.setattr("lamprey.lake.condition.MOST_STATES", 1)
    fitted = lamprey.condition(lake, record, **QUICK)
    states = [draw.state for draw in start_of(fitted).draws(500, 1)]
    assert len({state.tobytes() for state in states}) == 20 < len(fitted.runs)


def test_an_interrupted_fit_resumes_to_the_same_draws(lake, record, tmp_path, monkeypatch):
    interrupt(lake, record, tmp_path)
    with pytest.raises(lamprey.InputError, match="record"):
        lamprey.condition(lake, record.head(5), **QUICK, folder=tmp_path)
    ran, usual = [], Histories.with_endings
    monkeypatch.setattr(Histories, "with_endings", lambda *given: ran.append(1) or usual(*given))
    resumed, to_resume = lamprey.condition(lake, record, **QUICK, folder=tmp_path), len(ran)
    assert_same(resumed, lamprey.condition(lake, record, **QUICK))
    assert to_resume < 0.2 * len(ran)


def test_a_resume_never_pairs_old_runs_with_new_draws(lake, record, tmp_path, monkeypatch):
    """The generator differs only in the last draws, so repeating a few of the first runs cannot show it."""
    interrupt(lake, record, tmp_path)
    usual = Proposal.thinned
    monkeypatch.setattr(Proposal, "thinned", lambda *given: usual(*given[:-1], given[-1].spawn(1)[0]))
    assert_same(lamprey.condition(lake, record, **QUICK, folder=tmp_path), lamprey.condition(lake, record, **QUICK))


def test_a_resume_on_a_changed_engine_is_refused(lake, record, tmp_path, change_engine):
    interrupt(lake, record, tmp_path)
    change_engine()
    with pytest.raises(lamprey.InputError, match="other numbers"):
        lamprey.condition(lake, record, **QUICK, folder=tmp_path)
