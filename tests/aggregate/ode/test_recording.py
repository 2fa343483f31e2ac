"""A tape gives what the function gives, and is played only where it holds."""

import numpy as np
import pytest

import lamprey
from aggregate.mean_field.system import MeanField
from aggregate.ode import recording
from aggregate.ode.recording import Recorded
from tests.aggregate.mean_field.test_formulas import SCENARIOS, some_state


@pytest.fixture(autouse=True)
def record_at_once(monkeypatch):
    monkeypatch.setattr(recording, "CALLS_PER_TAPE", 1)
    monkeypatch.setattr(recording, "FEWEST_MISSES", 1)


def test_each_branch_gets_its_own_tape():
    calls = []

    def function(numbers):
        calls.append(numbers)
        if numbers.sum() > 1:
            return np.minimum(numbers, 0.8) ** 2 / np.logaddexp(0, numbers), "many"
        return 1 - np.expm1(-numbers) * np.log1p(numbers[0] or 5.0), "few"

    points, recorded = np.random.default_rng(0).uniform(0, 1, (50, 2)), Recorded(function)
    points[::7, 0] = 0
    results = [recorded(point) for point in points]
    assert len(calls) == 2 * 3  # on symbols and on numbers, for each of three branches
    for (numbers, label), (expected, its_label) in zip(results, map(function, points), strict=True):
        assert (numbers, label) == (pytest.approx(expected, rel=1e-14), its_label)


@pytest.mark.parametrize("beyond_symbols", [np.sin, float, lambda number: np.interp(number, [0, 9], [1, 2])])
def test_what_symbols_cannot_do_is_not_frozen_at_its_first_value(beyond_symbols):
    recorded = Recorded(lambda numbers: (numbers * beyond_symbols(numbers[0]), None))
    for number in (1.0, 2.0, 3.0):
        assert recorded(np.array([number]))[0] == number * beyond_symbols(number)


@pytest.mark.filterwarnings("ignore::lamprey.InputWarning")
@pytest.mark.parametrize(("preset", "values"), [*SCENARIOS, ("lake", {})])
def test_the_mean_field_is_played_from_a_tape_and_stays_the_same(preset, values):
    field, fresh = (MeanField(lamprey.load(preset, values)) for _ in range(2))
    now = some_state(field)
    field.change(now.vector, now.efforts)
    field.terms = {}  # only the tape knows them now
    state = now.vector * np.random.default_rng(0).uniform(0.9, 1, len(now.vector))
    played, expected = (each.change(state, now.efforts / 2) for each in (field, fresh))
    assert played.vector == pytest.approx(expected.vector, rel=1e-10, abs=1e-15)
    assert played.flows == pytest.approx(expected.flows, rel=1e-10)


def test_a_tape_is_not_played_once_a_value_has_changed():
    warm = {"change.warm.key": "prey.death", "change.warm.value": 0.034, "change.warm.first": 30}
    field = MeanField(lamprey.load("classic", warm))
    died = [field.change(field.start, step=step).flows["prey_died"] for step in (1, 2, 40, 41, 3)]
    assert died == pytest.approx(0.8 * np.array([0.017, 0.017, 0.034, 0.034, 0.017]))
