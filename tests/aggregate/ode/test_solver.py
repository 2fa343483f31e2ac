import numpy as np
import pytest
from scipy.linalg import expm

from aggregate.ode.model import Model, Quantity
from aggregate.ode.solver import integrate, integrate_arrays, time_grid
from aggregate.published import MODELS
from ca.errors import InputError

LOTKA_VOLTERRA = MODELS["lotka-volterra"]


def model_of(rates, *start, **options):
    states = {f"y{number}": Quantity(value, "", "") for number, value in enumerate(start)}
    return Model("toy", "", states, {}, lambda time, state, p: rates(time, state), **options)


@pytest.mark.parametrize("predators", [4, 2000])
def test_the_lotka_volterra_invariant_holds_even_through_a_crash(predators):
    run = integrate(LOTKA_VOLTERRA, {"start.predators": predators}, np.linspace(0, 400, 401))
    invariant = 0.025 * (run.prey + run.predators) - 0.8 * np.log(run.prey) - 0.5 * np.log(run.predators)
    assert np.ptp(invariant) < 1e-6 * abs(invariant[0])
    assert (run.prey.min() < 1e-20) == (predators == 2000)


def test_start_values_hold_at_time_zero_whatever_the_first_time():
    run = integrate(LOTKA_VOLTERRA, {"start.predators": 0}, [2, 4])
    assert list(run) == ["time", "prey", "predators"]
    assert list(run.prey) == pytest.approx(30 * np.exp([1, 2]), rel=1e-8)
    assert integrate(LOTKA_VOLTERRA, times=[0]).to_numpy().tolist() == [[0, 30, 4]]


def test_the_array_core_starts_at_its_first_time():
    states = integrate_arrays(LOTKA_VOLTERRA, *LOTKA_VOLTERRA.split(), [1900, 1910])
    assert states == pytest.approx(integrate(LOTKA_VOLTERRA, times=[0, 10]).to_numpy()[:, 1:], rel=1e-7)


def test_an_absent_invader_stays_absent_in_a_stiff_system():
    model = model_of(lambda t, y: [1e6 * (2 + np.sin(t) - y[0]) - 1e9 * y[1], 5 * y[0] * y[1]], 1, 0)
    assert not integrate(model).y1.any()


def test_an_empty_chain_fills_as_the_matrix_exponential_says():
    flows = np.eye(30, k=-1) - np.eye(30)
    run = integrate(model_of(lambda t, y: flows @ y, 1, *[0] * 29), times=[20])
    assert run.to_numpy()[0, 1:] == pytest.approx(expm(20 * flows)[:, 0], rel=1e-6)


def test_a_stiff_system_follows_its_slow_solution():
    run = integrate(model_of(lambda t, y: 1e9 * (2 + np.sin(t) - y), 1), times=[1, 20])
    assert list(run.y0) == pytest.approx(2 + np.sin([1, 20]), rel=1e-7)


def test_a_population_can_sink_far_below_the_smallest_float():
    run = integrate(MODELS["competition-lv"], {"prey_loss": 2e6}, [200])
    assert (run.prey[0], run.predators[0]) == pytest.approx((0, 100))


def test_a_drained_population_stops_at_zero_and_refills():
    run = integrate(model_of(lambda t, y: [t - 3], 1), times=[0.2, 2, 5])
    assert list(run.y0) == pytest.approx([0.42, 0, 2], abs=1e-7)
    assert run.y0.min() >= 0


def test_a_release_revives_a_population_that_had_all_but_gone():
    run = integrate(model_of(lambda t, y: (t > 80) - y, 1), times=[81])
    assert run.y0[0] == pytest.approx(1 - np.exp(-1), rel=1e-6)


def test_a_short_pulse_is_not_stepped_over():
    model = model_of(lambda t, y: -y * (70 < t < 70.5), 1, longest_step=0.25)
    assert integrate(model, times=[100]).y0[0] == pytest.approx(np.exp(-0.5), rel=1e-6)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (lambda t, y: 10 * y, "y0 passes 1e\\+100 by time 23.05"),
        (lambda t, y: y**2, "past time 1:"),
        (lambda t, y: np.sqrt(y - 2), "no defined rate"),
        (lambda t, y: np.sin(1e7 * t) * y * 1e7, "too fast"),
    ],
)
def test_a_hopeless_problem_ends_with_its_reason(rates, message):
    with pytest.raises(InputError, match=message):
        integrate_arrays(model := model_of(rates, 1), {}, [1], time_grid(model), most_evaluations=20_000)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"predatoin": 1}, "Did you mean 'predation'"),
        ({"prey": 1}, "set as 'start.prey'"),
        ({"start.prey": -1}, "start.prey must be a finite number of at least 0"),
        *(({"predation": value}, "predation must be") for value in (np.nan, np.inf, "a", None, True, 10**400)),
        ([1, 2], "must map names"),
    ],
)
def test_bad_values_are_named(values, message):
    with pytest.raises(InputError, match=message):
        integrate(LOTKA_VOLTERRA, values)


@pytest.mark.parametrize("times", [[], [1, 1], [2, 1], [-1, 1], [0, np.nan], [[0, 1]], "soon"])
def test_bad_times_are_refused(times):
    with pytest.raises(InputError, match="times must"):
        integrate(LOTKA_VOLTERRA, times=times)


def test_a_discrete_model_has_only_whole_generations():
    generations = MODELS["generations"]
    assert list(time_grid(generations, 3)) == [0, 1, 2, 3]
    assert integrate(generations, times=[8]).prey[0] == integrate(generations).prey[8]
    with pytest.raises(InputError, match="whole"):
        integrate(generations, times=[0.5])
