"""Small lakes, and rules of every kind, for tests."""

import math
import warnings

from hypothesis import strategies as st

import lamprey
from lamprey import rule
from tests.scenarios import chances, losses, table

STREAMS = [
    {"name": "Big", "larvae": 14_000},
    {"name": "Poor", "larvae": 6000, "richness": 0.6, "reach": 0.5},
    {"name": "Dry", "larvae": 0},
    {"name": "Dear", "larvae": 3000, "cost": 90_000},
    {"name": "Rill", "larvae": 60},
    {"name": "Trickle", "larvae": 45},
]
PLAIN = {"streams.unfound": 0, "spawning.lake_variation": 0, "lamprey.death": 0.006, "adults.other_fish": 1}
"""The table is all the habitat, a run is all the ripe adults, most live to spawn, and attacks follow the prey."""
HURRIED = {
    "larvae.growth": 0.03,
    "larvae.reference_growth": 0.03,
    "larvae.sex_age": 20,
    "adults.maturity": 10,
    "spawning.invaders": 20_000,
}
"""A generation in two years, so that the Mesa agents get through some."""


def quietly(source, settings=None, **more):
    with warnings.catch_warnings(action="ignore", category=lamprey.InputWarning):
        return lamprey.load(source, settings, **more)


def small_lake(settings=None, years=12, scale=100, **more):
    usual = {"streams.table": STREAMS, "streams.scale": scale, "steps": 52 * years, "control.programme.on": False}
    return quietly("lake", PLAIN | usual | (settings or {}), **more)


def real_lake(*settings, years=20, **more):
    """The preset's 35 million larvae in three streams, as they stand today and without control."""
    rows = [{"name": name, "larvae": larvae} for name, larvae in (("Elm", 2e7), ("Ash", 1e7), ("Oak", 5e6))]
    merged = {"streams.table": rows, "steps": 52 * years, "today.on": True, "control.programme.on": False}
    for changed in settings:
        merged |= changed
    return quietly("lake", PLAIN | merged, **more)


def cohorts(lake, seed=None, **more):
    return lamprey.run(lake, seed, "cohort", **more)


ANNUAL = {
    "start.prey": 0,
    "larvae": {"death": 0, "crowding": 0, "sex_age": 8},
    "metamorphosis": {"length": 0, "steepness": 100},
    "calendar.transforming_weeks": 1,
    "lamprey": {"attack": 0, "death": 0},
    "adults": {"swim": 0, "maturity": 10},
    "parasites.on": False,
    "sex.curve": "fixed",
    "spawning": {"variance": 0, "invasion_years": 1, "invaders": 1e6},
    "streams": {"reach": 1, "room": 1.5, "spread": 2},
}
"""All hatch in spring, transform in autumn and spawn next spring. Nobody dies young, and the stream is always full."""


def annual_lake(*settings, years, larvae, **more):
    lake = small_lake(ANNUAL | {"streams.table": [{"name": "Only", "larvae": larvae}]}, years, scale=1, **more)
    for changed in settings:
        lake = quietly(lake, changed)
    return lake


@rule.death("larva", taken=0.02)
def birds(larva, p):
    """Herons take the large larvae."""
    return p.taken if larva.length > 60 and larva.larva_neighbours > 1 else 0.0


@rule.death("lamprey")
def gulls(lamprey):
    return 0.05 * lamprey.infected + 0.02 * lamprey.hungry + 0.01 * lamprey.ripe + 0.03 * lamprey.is_male


@rule.change("larvae.growth", swing=0.5)
def warmth(larva, usual, p):
    """Larvae grow faster in summer."""
    return min(usual * (1 + p.swing * math.sin(2 * math.pi * larva.week / 52)) * larva.richness, 0.5)


@rule.change("lamprey.attack")
def frenzy(lamprey, usual):
    return min(1.0, usual * (0.5 + lamprey.prey_neighbours / 4) + 0.01 * (lamprey.row % 3) + lamprey.age / 1e4 % 0.01)


@rule.change("prey.breed")
def shelter(prey, usual):
    return usual * prey.plankton if prey.lamprey_neighbours or prey.column < 2 else min(1.0, 2 * usual)


# Fixed, so that they are compiled once for all the scenarios that load them.
RULES = birds, gulls, warmth, frenzy, shelter = tuple(each.fixed() for each in (birds, gulls, warmth, frenzy, shelter))
HERITABLE = """larvae.resistance larvae.growth larvae.death sex.midpoint metamorphosis.length lamprey.death
lamprey.attack adults.swim adults.hunger adults.starve adults.host_survival adults.male_appetite"""

traits = st.lists(
    table(
        key=st.sampled_from(HERITABLE.split()),
        loci=st.integers(1, 9),
        effect=st.sampled_from([0.3, -0.2, 0.02, 5.0]),
        dominance=chances,
        cost=losses,
        mutation=st.sampled_from([0, 0.01]),
    ),
    max_size=3,
).map(lambda chosen: {f"traits.t{number}": trait for number, trait in enumerate(chosen)})


@st.composite
def lakes(draw):
    settings = draw(
        table(
            seed=st.integers(0, 2**63 - 1),
            substeps=st.sampled_from([1, 1, 1, 2]),
            grid=table(mixing=st.booleans()),
            prey=table(breed=chances, death=losses),
            today=table(on=st.booleans()),
            genes=table(on=st.booleans()),
            competitor=table(on=st.sampled_from([False, False, True])),
            calendar=table(treatment_week=st.sampled_from([30, 20, 1, 46]), growth_weeks=st.integers(1, 5)),
            parasites=table(reservoir=losses, spread=chances),
            spawning=table(
                length_exponent=st.sampled_from([0, 2]),
                lake_variation=st.sampled_from([0.5, 0]),
                lake_persistence=chances,
            ),
            streams=table(unfound=st.sampled_from([0.1, 0])),
        )
    )
    programmes = {
        "programme": {"on": True, "first_year": 1941, "budget": 45_000},
        "cycle": {"method": "lampricide", "every_years": 2, "streams": ["Poor", "Rill"], "strength": 0.5},
        "trapping": {"streams": ["Big"]},
        "barrier": {"streams": ["Big", "Trickle"], "strength": 0.4, "last_year": 1941},
        "sterile_males": {"males": 100},
        "fishing": {"first": 60},
    }
    settings |= {f"control.{name}": keys for name, keys in programmes.items() if draw(st.booleans())}
    if "control.programme" in settings and draw(st.booleans()):
        settings["control.programme"] |= {"saves": False, "survey_share": 0.1}
        for name in {"trapping", "barrier", "sterile_males"} & {key.removeprefix("control.") for key in settings}:
            settings[f"control.{name}"] |= {"budget_share": 0.25, "cost": 20 if name == "sterile_males" else 8000}
    if draw(st.booleans()):
        settings["change.drought"] = {"key": "plankton.richness", "value": 0.4, "first": 9, "last": 30, "every": 40}
    if draw(st.booleans()):
        settings["traits.brood"] = {"key": "spawning.hatchlings", "effect": -150, "first_year": 1941}
    rules = RULES if draw(st.booleans()) else ()
    return small_lake(HURRIED | settings | draw(traits), years=3, rules=rules)
