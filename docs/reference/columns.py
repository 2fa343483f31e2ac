"""The columns of real results. A column without a meaning, or a meaning without a column, is an error."""

import tomllib
from fnmatch import filter as matching
from pathlib import Path

import lamprey
from aggregate.indicators import MEANINGS as INDICATORS
from ca.books import populations_of
from ca.user_rules.translation import offered_by
from docs.reference.tables import bullets, quoted
from lamprey.notes import dropped
from lamprey.systems.grid import MEANINGS as OUTCOMES
from lamprey.systems.lake import YEARLY

GLOSSARY = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
OPENING = "A column is there when its rule is on, and a share of nobody is empty. `NAME` stands for a trait's name."
TRAIT = {"traits.NAME.key": "larvae.resistance", "traits.NAME.effect": 1.0}
METHODS = ("lampricide", "trapping", "fishing", "sterile_males")


def explained(columns, meanings):
    """Give a row for each meaning. Its key is one or more names, in which * stands for anything."""
    left = list(dict.fromkeys(columns))
    for patterns, meaning in meanings.items():
        found = [name for pattern in patterns.split() for name in matching(left, pattern)]
        if not found:
            raise LookupError(f"no column is called {patterns}: take it out of docs/reference/columns.toml")
        left = [name for name in left if name not in found]
        yield quoted(found), meaning
    if left:
        raise LookupError(f"say what {', '.join(left)} means in docs/reference/columns.toml")


def section(name, columns, declared=None):
    """`declared` are the meanings that the code has itself."""
    entry = GLOSSARY[name]
    yield from ("", f"## {entry['title']}", "", entry["text"].strip(), "")
    yield from bullets(explained(columns, (declared or {}) | entry.get("columns", {})))


def attributes(scenario):
    offered = {owner: list(offered_by(scenario, owner)) for owner in sorted({*scenario.owners.values()})}
    shared = [name for name in offered["prey"] if all(name in names for names in offered.values())]
    own = {owner: [name for name in names if name not in shared] for owner, names in offered.items()}
    return [(owner, quoted(names)) for owner, names in ({"everyone": shared} | own).items() if names]


def of_conditioning():
    ranges = {"uncertain.larvae.death": [0.008, 0.009], "uncertain.larvae.crowding": {"one_of": [0.3, 0.4]}}
    lake = lamprey.load("lake", {"steps": 260, "uncertain": False} | ranges)
    record, options = lamprey.run(lake, engine="cohort").years[["year", "adults"]].tail(2), {"draws": 20, "workers": 1}
    fitted = lamprey.condition(lake, record, **options)
    ahead, check = lamprey.forecast(fitted, 1, **options), lamprey.hindcast(lake, record, **options)
    yield from section("spread", ahead.spread)
    yield from section("parameters", [*fitted.tables["parameters"], *fitted.rivals])
    yield from section("bands", [*fitted.years, *ahead.years])
    yield from section("fit", fitted.fit)
    yield from section("hindcast", [*check.points, *check.scores])
    advice = lamprey.advise(fitted, years=1, budget=0, **options)
    tables = advice.curve, advice.split, advice.streams, advice.alternatives, advice.unconfirmed, advice.information
    tables += (lamprey.advise({"lake": fitted}, years=1, budget=0, **options).lakes,)
    yield from section("advice", [name for each in tables for name in each])
    with dropped("assumed"):  # the note on the preset's prices
        season = lamprey.plan(lake, budget=0)
    yield from section("plan", season.streams)
    changed = lamprey.compare_futures(fitted, {"same": {}}, 1, **options)
    yield from section("changes", [*changed.outcomes, *changed.differences, *changed.years.filter(like="change")])


def lines():
    control = {f"control.{method}.first": 1 for method in METHODS}
    life = lamprey.load("great-lakes", {"steps": 10, "competitor.on": True} | control | TRAIT)
    lake = lamprey.load("lake", {"steps": 104, "streams.scale": 4000, "control.programme.first_year": 1941} | TRAIT)
    runs = [lamprey.run(scenario) for scenario in (life, lake)]
    studies = [lamprey.ensemble(scenario, 2, shock=5, uncertain=False, workers=1) for scenario in (life, lake)]
    outcomes = [name for study in studies for name in study.runs if name not in INDICATORS]
    declared = {name: f"in a lake, {words}" for name, words in YEARLY.items()} | OUTCOMES
    animals = " ".join(populations_of(life))

    yield OPENING
    yield from section("counts", [name for run in runs for name in run.counts], {animals: "animals"})
    yield from section("ledger", [name for run in [lamprey.run("classic"), *runs] for name in run.ledger])
    yield from section("individuals", [name for run in runs for name in run.individuals()])
    yield from section("lives", runs[0].lives())
    yield from section("years", runs[1].years, YEARLY)
    yield from section("streams", runs[1].streams)
    yield from section("outcomes", outcomes, {name: declared[name] for name in declared if name not in INDICATORS})
    yield from section("indicators", INDICATORS, INDICATORS)
    yield from of_conditioning()
    yield from ("", "## What a rule can read", "", GLOSSARY["attributes"]["text"].strip(), "")
    yield from bullets(attributes(lamprey.load(lake, {"competitor.on": True})))
    yield from ("", GLOSSARY["attributes"]["meanings"].strip())
