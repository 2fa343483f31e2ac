"""The reference values were computed independently, with DOP853 at a relative tolerance of 1e-11."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import find_peaks

from aggregate.ode.solver import integrate
from aggregate.published import MODELS, control_of, find_model
from aggregate.published.sex_curves import logarithmic_male_share
from ca.errors import InputError

CONTINUOUS = [name for name, model in MODELS.items() if not model.discrete]
ADAPTIVE = [name for name, model in MODELS.items() if model.control]


@pytest.mark.parametrize(
    ("name", "values", "time", "expected"),
    [
        ("sexed-lv", {}, 10, [0.022546, 8.788798, 4.076118]),
        ("mating-lv", {"sigma": 0.6}, 100, [154.894429, 66.941238, 182.503450]),
        ("mating-lv", {"sigma": 0.6}, 1000, [102.236890, 56.201660, 258.072902]),
        ("multispecies", {}, 100, [187.672782, 14.911009, 18.334537, 26.264961, 670.874145]),
        ("multispecies", {"as_printed": 1}, 100, [97.065420, 8.813644, 7.592269, 89.976321, 223.433291]),
        ("coupled-logistic", {}, 100, [987.601031, 232.985224, 314.663576, 772.681212]),
    ],
)
def test_reference_trajectories(name, values, time, expected):
    found = integrate(MODELS[name], values, [time]).iloc[0, 1:]
    assert list(found) == pytest.approx(expected, rel=1e-7, abs=5e-7)  # six decimals are given


@pytest.mark.parametrize(("name", "peak"), [("sexed-lv", 44.08), ("hagfish-lv", 55.71)])
def test_reference_prey_peaks_and_the_loss_of_females(name, peak):
    run = integrate(MODELS[name], times=np.arange(350, 500, 0.01))
    assert run.prey.max() == pytest.approx(peak, abs=0.005)
    assert 0 < run.females.iloc[-1] < 1e-4


@pytest.mark.parametrize(("name", "period", "cv"), [("mating-lv", 70.6, 0.172), ("sexless-lv", 95.6, 0.348)])
def test_reference_cycles(name, period, cv):
    run = integrate(MODELS[name]).set_index("time")
    lampreys = run.drop(columns="prey").sum(axis=1)
    assert np.diff(run.index[find_peaks(lampreys)[0]]).mean() == pytest.approx(period, abs=0.05)
    assert lampreys.std(ddof=0) / lampreys.mean() == pytest.approx(cv, abs=0.0005)


@pytest.mark.parametrize(("share", "when", "peak"), [(0.5, 7, 0.8126), (0.7, 4, 0.8864), (0.3, 4, 0.7264)])
def test_reference_generations(share, when, peak):
    model, values = MODELS["generations"], {"male_share": share}
    run = integrate(model, values, derived=True)
    assert (run.indicator.idxmax(), round(run.indicator.max(), 4)) == (when, peak)
    assert (run.prey < 0).idxmax() == 8


def test_generations_can_feed_on_the_real_prey():
    assert integrate(MODELS["generations"], {"as_printed": 0}, [2]).competitors[0] == pytest.approx(
        1.05 + 0.05 * (1 - 0.11 * 1.05)
    )


@pytest.mark.parametrize("name", CONTINUOUS)
def test_a_second_solver_agrees(name):
    model = MODELS[name]
    parameters, start = model.split()
    other = solve_ivp(
        model.rates, (0, 50), start, "DOP853", args=(SimpleNamespace(**parameters),), rtol=1e-10, atol=1e-20
    )
    assert list(integrate(model, times=[50]).iloc[0, 1:]) == pytest.approx(other.y[:, -1], rel=1e-6)


@pytest.mark.parametrize("name", CONTINUOUS)
def test_zero_starts_give_finite_populations_and_indices(name):
    model = MODELS[name]
    for empty in [*([state] for state in model.states), list(model.states)]:
        values = {f"start.{state}": 0 for state in empty}
        run = integrate(model, values, np.linspace(0, 40, 5), derived=True, rtol=1e-6)
        assert (run[list(model.states)] >= 0).all(axis=None)
        assert np.isfinite(run.to_numpy(float)).all()


@pytest.mark.parametrize("as_printed", [0, 1])
def test_removed_lampreys_do_not_come_back(as_printed):
    values = {"start.males": 0, "start.females": 0, "as_printed": as_printed}
    assert not integrate(MODELS["multispecies"], values)[["males", "females"]].any(axis=None)


def test_the_logarithmic_curve_is_clipped_past_147_9():
    curve = SimpleNamespace(**MODELS["mating-lv"].complete())
    assert logarithmic_male_share(147.8, 1, curve) > 0
    assert logarithmic_male_share(148.0, 1, curve) == logarithmic_male_share(5, 0, curve) == 0


def test_verhulst_follows_its_closed_form():
    level = 0.2 / (0.2 / 1000 + 1e-5)
    expected = level / (1 + (level / 10 - 1) * np.exp(-0.2 * 25))
    assert integrate(MODELS["verhulst"], times=[25]).lampreys[0] == pytest.approx(expected)


def test_matured_larvae_leave_only_when_asked():
    web = MODELS["food-web"]
    as_printed, mended = (
        np.array(web.rates(0, web.split()[1], SimpleNamespace(**web.complete({"as_printed": switch}))))
        for switch in (1, 0)
    )
    assert as_printed - mended == pytest.approx([0, 0, web.states["larvae"].value, 0, 0, 0])


def test_a_male_bias_raises_predation_by_eq_12():
    model, state = MODELS["multispecies"], np.array([0, 75, 25, 0, 1000.0])
    plain, sexed = (
        model.rates(0, state, SimpleNamespace(**model.complete({"predation_bonus": bonus})))[-1] for bonus in (0, 1e-4)
    )
    assert plain - sexed == pytest.approx(1e-4 / (1 + np.exp(-10 * 0.25)) * 100 * 1000)


@pytest.mark.parametrize("name", ADAPTIVE)
def test_each_control_holds_the_ratio_at_a_half(name):
    control, values = control_of(MODELS[name], {"start.males": 11, "start.females": 9})
    run = integrate(control, values, [0, 10], derived=True)
    assert run.filter(["males", "females", "lampreys"]).iloc[0].sum() == 20
    if "males" in run:
        assert (run.male_share_at_birth == 0.5).all()


def test_every_model_whose_ratio_adapts_has_a_control():
    for model in MODELS.values():
        derived = integrate(model, times=[0, 5], derived=True)
        assert bool(model.control) == (derived.filter(["male_share_at_birth"]).nunique() > 1).any()


def test_an_unknown_model_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'mating-lv'"):
        find_model("mating_lv")
