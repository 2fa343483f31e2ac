"""The classic rules' equations, written out by hand and solved without any of the package's code."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

CELLS = 2500
PRESET = {"prey.breed": 0.053, "prey.death": 0.017, "lamprey.attack": 0.095, "lamprey.spawn": 0.11}
PRESET |= {"lamprey.death": 0.017, "sex.steepness": 12.0, "sex.midpoint": 0.23}


def male_chance(prey, p):
    return 1 / (1 + np.exp(p["sex.steepness"] * (prey - p["sex.midpoint"])))


def rates(state, p):
    x, m, f = state
    e, s = 1 - x - m - f, male_chance(x, p)
    births = p["lamprey.spawn"] * f * (1 - (1 - m) ** 8 - (1 - e) ** 8 + (1 - m - e) ** 8)
    prey = (
        p["prey.breed"] * x * (1 - (1 - e) ** 8)
        - p["prey.death"] * x
        - p["lamprey.attack"] * (m + f) * (1 - (1 - x) ** 8)
    )
    return np.array([prey, s * births - p["lamprey.death"] * m, (1 - s) * births - p["lamprey.death"] * f])


def coexistence(values):
    """Return each equilibrium with lampreys, in animals, and its leading eigenvalue; most prey first.

    The prey settle the sex ratio, and the lampreys that hold them still. That leaves a scan over the prey alone.
    """
    p = PRESET | values

    def state_at(x):
        sexes = np.array([male_chance(x, p), 1 - male_chance(x, p)])
        return np.array([x, *sexes * brentq(lambda n: rates([x, *sexes * n], p)[0], 0, 1 - x, xtol=1e-15)])

    def female_growth(x):
        return rates(state_at(x), p)[2]

    prey = np.linspace(0.9999, 1e-6, 300) * (1 - p["prey.death"] / p["prey.breed"]) ** (1 / 8)
    signs = np.sign([female_growth(x) for x in prey])
    found = [state_at(brentq(female_growth, prey[at], prey[at + 1])) for at in np.flatnonzero(np.diff(signs))]
    slopes = [np.array([rates(state + 1e-20j * nudge, p).imag / 1e-20 for nudge in np.eye(3)]) for state in found]
    return [(CELLS * state, np.linalg.eigvals(its).real.max()) for state, its in zip(found, slopes, strict=True)]


def solution(values, start, steps):
    path = solve_ivp(
        lambda _, state: rates(state, PRESET | values),
        (0, steps),
        start,
        "DOP853",
        np.arange(steps + 1),
        rtol=1e-9,
        atol=1e-14,
    )
    return CELLS * path.y.T
