"""A population that falls below one animal is gone, in every form of the equations."""

import numpy as np
import pytest

import lamprey
from aggregate.mean_field.solving import first_loss, solve
from aggregate.mean_field.system import MeanField
from ca.books import flows_of, populations_of
from tests.lakes import quietly, small_lake

LAMPREYS = {"males", "females", "larvae", "parasites"}
ERADICATION = {
    "today.on": True,
    "larvae.death": 0.03,
    "streams.table": [{"name": "Only", "larvae": 3000, "reach": 1}],
    "control.yearly": {"method": "lampricide", "every_years": 1, "strength": 0.99, "last_year": 1943},
}


def for_a_while(key, value):
    return {"steps": 70, "change.bad": {"key": key, "value": value, "first": 5, "last": 35}}


WORLDS = {  # in each, the cause of the loss ends long before the run does
    "classic with flows": (lambda: quietly("classic", {"steps": 900, "genes.on": True}), {"prey", "males", "females"}),
    "parasites": (lambda: quietly("ecosystem", for_a_while("parasites.death", 0.9)), {"parasites"}),
    "lampreys": (lambda: quietly("ecosystem", for_a_while("lamprey.death", 0.9) | {"larvae.death": 0.2}), LAMPREYS),
    "competitors": (
        lambda: quietly("ecosystem", for_a_while("competitor.death", 0.5) | {"competitor.on": True}),
        {"competitors"},
    ),
    "a lake's lampreys": (lambda: small_lake(ERADICATION, 6), LAMPREYS),
    "a lake's lampreys, with genes": (lambda: small_lake(ERADICATION | {"genes.on": True}, 6), LAMPREYS),
    "a lake's prey": (lambda: small_lake(for_a_while("prey.death", 0.5)), {"prey"}),
    "a lake's prey, with genes": (lambda: small_lake(for_a_while("prey.death", 0.5) | {"genes.on": True}), {"prey"}),
}


def test_classic_loses_its_prey_for_good_at_the_step_that_the_equations_leave_less_than_one():
    counts = lamprey.mean_field("classic").set_index("step")
    endless = solve(MeanField(lamprey.load("classic")), 100, loses=False).books["prey"]
    last = int(np.argmax(endless < 1)) - 1
    assert counts["prey"].loc[:last].to_numpy() == pytest.approx(endless[: last + 1], rel=1e-5)
    assert not counts["prey"].loc[last + 1 :].any()
    assert not counts.iloc[-1].any()
    assert lamprey.indicators(counts.reset_index())["extinction_time"] == last + 1


@pytest.mark.parametrize("world", WORLDS)
def test_what_is_lost_stays_gone_and_the_books_balance(world):
    make, lost = WORLDS[world]
    scenario = make()
    books, annual_log, *_ = solve(MeanField(scenario))
    endless = solve(MeanField(scenario), loses=False).books
    assert all(endless[name][-1] > 0 for name in lost & {"prey", "larvae", "competitors"})
    assert all(books[name][-1] == 0 and books[name].any() for name in lost)
    for name in populations_of(scenario):
        net = sum(flow.sign * books[flow.name] for flow in flows_of(scenario) if flow.population == name)
        assert np.diff(books[name]) == pytest.approx(net[1:], abs=1e-3), name
        assert books[name].min() >= 0
    if annual_log is not None:
        net = annual_log["hatched"] - annual_log["died"] - annual_log["killed"] - annual_log["transformed"]
        whole_years = slice(scenario.steps // 52)
        assert np.diff(annual_log["larvae"][whole_years], axis=0) == pytest.approx(net[whole_years][1:], abs=1e-6)


@pytest.mark.parametrize(
    ("counts", "gone"),
    [
        ({"prey": [0.2, 0.5, 2]}, None),
        ({"prey": [0.5, 0.2, 2]}, (1, ["prey"])),
        ({"males": [5, 2, 0.9], "females": [200] * 3}, (2, ["males"])),
        ({"males": [5, 2, 0.9], "females": [200] * 3, "larvae": [3] * 3}, None),
        ({"males": [5] * 3, "females": [5] * 3, "larvae": [5, 0.5, 0.1]}, None),
        ({"males": [5] * 3, "females": [0] * 3, "larvae": [5, 0.5, 0.1]}, (1, ["larvae"])),
    ],
)
def test_only_a_falling_population_without_a_source_is_gone(counts, gone):
    scenario = lamprey.load("ecosystem" if "larvae" in counts else "classic")
    assert first_loss(scenario, {name: np.array(sizes) for name, sizes in counts.items()}) == gone


def test_a_reservoir_brings_parasites_back():
    scenario = quietly("ecosystem", for_a_while("parasites.death", 0.9) | {"parasites.reservoir": 1e-4})
    parasites = lamprey.mean_field(scenario)["parasites"]
    assert 0 < parasites[35] < 1 < parasites.iloc[-1]
