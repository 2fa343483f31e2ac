"""The sentences of a piece of advice, and its tables as a manager reads them."""

from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from lamprey.scenarios.scenario import Scenario
from lamprey.studies._advice.numbers import AdviceNumbers
from lamprey.studies._conditioning.wording import bracketed
from lamprey.studies.wording import _percent
from lamprey.systems.lake_wording import METHODS
from lamprey.words import briefly, listed

SELDOM, ALWAYS = 0.1, 0.95
STILL_FALLING, FEWEST_YEARS = 0.9, 4
NOUNS = {
    "spawning.hatchlings": "the number of young that a female leaves",
    "spawning.smell": "the share of spawners that follow the smell of larvae",
    "spawning.lake_variation": "the size of the lake's good and bad years",
    "spawning.lake_persistence": "the persistence of good and bad years",
    "larvae.death": "the larvae's weekly death rate",
    "larvae.growth": "the larvae's growth rate",
    "larvae.crowding": "the effect of crowding on the larvae",
    "larvae.variation": "the spread of the larvae's growth",
    "lamprey.death": "the feeding lampreys' weekly death rate",
    "lamprey.attack": "the lampreys' attack rate",
    "adults.other_fish": "the lampreys' use of other fish",
    "adults.host_survival": "the share of the fish that survive an attack",
    "prey.breed": "the prey's breeding rate",
    "prey.death": "the prey's death rate",
    "streams.room": "the lake's room for prey",
    "sex.curve": "the way in which sex follows growth",
    "sex.midpoint": "the growth at which half the larvae become male",
    "sex.steepness": "the steepness of the sex curve",
    "streams.unfound": "the share of habitat that nobody has found",
    "streams.capacity_factor": "the streams' true room for larvae, over the table's",
    "streams.reach": "the share of a stream that lampricide reaches",
    "streams.fixed_cost": "the fixed cost of a treatment",
    "streams.cost_per_larva": "the cost of a treatment for each larva",
    "observation.index_factor": "the number of adults for each unit of the index",
    "control.*.survey_cost": "the price of a survey",
    "control.*.survey_error": "the error of a survey",
}
OF_A_METHOD = {
    "lampricide": {"strength": "the share of larvae that a treatment kills"},
    "trapping": {"strength": "the share of spawners that traps catch", "cost": "the price of trapping a stream"},
    "barrier": {"strength": "the share of a stream that a barrier closes", "cost": "the price of a barrier"},
    "sterile_males": {"strength": "the vigour of sterile males", "cost": "the price of a sterile male"},
}
SOURCES = {
    "unfound": "habitat that nobody has found (streams.unfound)",
    "untreated": "streams that are never treated, or that lampricide cannot reach at all",
    "treated": "larvae that survive in the treated streams (streams.reach, and the treatments' strength)",
}


def finding(advice: AdviceNumbers) -> list[str]:
    said = [*_answer(advice), *_use(advice), _against_carrying_on(advice)]
    if advice.setup["reachable"]:
        said += [*_ties(advice.alternatives), *_to_measure(advice), *_failure(advice)]
    return said


def noun_for(key: str, lake: Scenario) -> str:
    """Return the plain words for a key, if there are any."""
    section, *path = key.split(".")
    programme = lake.stream_programmes.get(path[0]) if section == "control" else None
    nouns = (noun for pattern, noun in NOUNS.items() if fnmatchcase(key, pattern))
    return next(nouns, OF_A_METHOD[programme.method].get(path[-1], "") if programme else "")


def _named(key: str, lake: Scenario) -> str:
    return f"{noun} ({key})" if (noun := noun_for(key, lake)) else key


def _answer(advice: AdviceNumbers) -> Iterator[str]:
    setup, judged = advice.setup, advice.years["year"].tail(advice.setup["judged_years"]).tolist()
    on_target = f"{advice.name} on target " + (f"from {judged[0]} to {judged[-1]}" if judged[1:] else f"in {judged[0]}")
    chance, wanted, needed = _percent(advice.chance), f"{100 * setup['wanted']:g}%", briefly(setup["needed"])
    error = f"with a standard error of {100 * advice.mc_error:.1f} points" if advice.mc_error else "which all agree"
    measured = f"The {chance} is measured on {len(advice.runs):,} fresh futures, {error}."
    if setup["given_budget"] is not None:
        yield f"At its best use, {briefly(advice.budget)} a year has a chance of {chance} of keeping {on_target}."
        yield measured + f" With the same split, {needed} would be the least for {wanted}." * advice.reachable
    elif advice.reachable and advice.budget:
        yield f"A budget of {needed} a year keeps {on_target}, with a chance of {chance}."
        is_off = abs(advice.chance - setup["wanted"]) > 3 * max(advice.mc_error, 1 / len(advice.runs))
        yield f"It is the least budget that reached {wanted} in the futures that it was chosen on. {measured}" + (
            " That is further off than it should be, so ask for more draws."
            * (is_off and advice.chance < setup["wanted"])
        )
    elif advice.reachable:
        yield f"No control is needed to keep {on_target}, with a chance of {chance}."
        yield measured
    if not advice.reachable:
        is_close = bool(advice.curve["chance_high"].max() >= setup["wanted"])
        yield f"No budget {'was found that keeps' if is_close else 'keeps'} {on_target} with a chance of {wanted}."
        knee = advice.curve.loc[(advice.curve["budget"] - setup["needed"]).abs().idxmin()]
        adults = bracketed(*knee[["adults", "adults_low", "adults_high"]])
        yield (
            f"A budget of {needed} a year has a chance of {_percent(knee['chance'])} and leaves {adults} adults, and "
            "more money does little more."
            + " The futures cannot rule the target out, so ask for more draws."
            * is_close
        )
        yield from _obstacles(advice)


def _obstacles(advice: AdviceNumbers) -> Iterator[str]:
    adults, missed = advice.years["adults"].to_numpy(), advice.setup["missed"]
    if len(adults) < FEWEST_YEARS:
        yield "Time stands in the way: most of these adults have left their streams already. Look further ahead."
        return
    if np.median(adults[-2:]) < STILL_FALLING**2 * np.median(adults[-4:-2]):
        yield "The adults are still falling at the end, so more years may be enough."
    if sources := advice.setup["sources"]:
        source = max(sources, key=sources.get)
        where = f"Where the target is missed, {sources[source]:.0%} of the young lampreys come from {SOURCES[source]}."
        yield where if sources[source] else "The target is missed even where no larva is left in the streams."
    if len(missed) > 1:
        parts = [f"the {name.removesuffix('_seen')} in {share:.0%}" for name, share in missed.items()]
        yield f"Among the futures, the target is missed for {listed(parts)}."


def _use(advice: AdviceNumbers) -> Iterator[str]:
    used = advice.split.query("spent > 0").sort_values("spent", ascending=False)
    parts = [f"{briefly(row.spent)} on {METHODS[row.method]}" for row in used.itertuples()]
    if parts:
        yield f"In a mean year it spends {listed(parts)}."


def _against_carrying_on(advice: AdviceNumbers) -> str:
    runs = advice.runs
    spent, chance = runs["spent_as_before"].mean(), _percent(runs["target_met_as_before"].mean())
    cost = f"{briefly(spent)} a year" if spent else "nothing"
    return f"Carrying on as before costs {cost}, and has a chance of {chance}."


def _ties(alternatives: pd.DataFrame) -> Iterator[str]:
    worse, better = alternatives["difference_high"] < 0, alternatives["difference_low"] > 0
    if worse.any():
        worst = alternatives.loc[alternatives["difference"].idxmin()]
        yield f"The same budget with {worst['strategy']} has a chance of {_percent(worst['chance'])}."
    if tied := alternatives.loc[~worse & ~better, "strategy"].tolist():
        yield f"These futures cannot tell the advised split from one with {', or with '.join(tied)}."
    if better.any():
        best = alternatives.loc[alternatives["difference"].idxmax()]
        yield f"In these futures {best['strategy']} did better still, with a chance of {_percent(best['chance'])}."


def _to_measure(advice: AdviceNumbers) -> Iterator[str]:
    worth = advice.information.query("saving_low > 0").to_dict("records")
    for row in worth[:1]:
        ends = " to ".join(_roughly(row[end]) for end in ("saving_low", "saving_high"))
        yield (
            f"The best thing to measure next is {_named(row['key'], advice.scenario)}. Knowing it would save about "
            f"{_roughly(row['saving'])} a year ({ends}), at the same chance."
            + " If you know that price already, set it."
            * ("cost" in row["key"])
        )
    if not worth and len(advice.information) and advice.budget:
        yield "Knowing any one of the uncertain values would save too little for these futures to show."


def _failure(advice: AdviceNumbers) -> Iterator[str]:
    if weakness := advice.setup["weakness"]:
        conditions = " and ".join(_condition(advice.scenario, *each) for each in weakness["conditions"])
        yield (
            f"The advice is likeliest to fail if {conditions}: the target is then missed in "
            f"{weakness['within']:.0%} of the futures, against {weakness['without']:.0%} of the others."
        )
    elif 0 < advice.chance < 1 and advice.budget and len(advice.information):
        yield "No single value explains where the advice fails: bad years do, or several values together."


def _condition(lake: Scenario, key: str, relation: str, value: Any) -> str:
    return f"{_named(key, lake)} is " + (f"{value}" if relation == "equal" else f"{relation} {briefly(value)}")


def _roughly(money: float) -> str:
    return briefly(float(f"{money:.2g}"))


def tables_to_read(advice: AdviceNumbers) -> Mapping[str, pd.DataFrame]:
    split, others, streams = advice.split, advice.alternatives, advice.streams.sort_values("spent", ascending=False)
    worth = advice.information.query("saving > 0")
    tables: dict[str, dict[str, Any]] = {
        "The use of the budget": {
            "Method": split["method"].map(METHODS),
            "In a mean year": split["spent"].map(briefly),
            "Share": split["share"].map("{:.0%}".format),
        },
        "Other uses of the same budget": {
            "With": others["strategy"],
            "Chance": others["chance"].map(_percent),
            "Points gained": _spans(100 * others["difference_low"], 100 * others["difference_high"], "{:+.1f}".format),
        },
        "What to measure next": {
            "Value": [noun_for(key, advice.scenario) or key for key in worth["key"]],
            "Saving a year": worth["saving"].map(_roughly),
            "Interval": _spans(worth["saving_low"], worth["saving_high"], _roughly),
        },
        "What other budgets would do": {
            "Budget": advice.curve["budget"].map(briefly),
            "Chance": advice.curve["chance"].map(_percent),
            "Adults": _spans(advice.curve["adults_low"], advice.curve["adults_high"], _roughly),
        },
        "The streams": {
            "Stream": streams["stream"],
            "Treated": [_how_often(years, len(advice.years)) for years in streams["every_years"]],
            "Also": [_other_methods(*shares) for shares in zip(streams["trapped"], streams["barred"], strict=True)],
            "A year, with surveys": streams["spent"].map(_roughly),
        },
    }
    if not any(tables["The streams"]["Also"]):
        del tables["The streams"]["Also"]
    return {heading: table for heading, columns in tables.items() if len(table := pd.DataFrame(columns))}


def _spans(lows: pd.Series, highs: pd.Series, form: Any) -> list[str]:
    return [f"{form(low)} to {form(high)}" for low, high in zip(lows, highs, strict=True)]


def _how_often(every_years: float, years: int) -> str:
    if not every_years <= years:
        return "never" if np.isnan(every_years) else "seldom"
    return "every year" if every_years < 1.05 else f"every {every_years:.{int(every_years < 10)}f} years"


def _other_methods(trapped: float, barred: float) -> str:
    shares = {"traps": trapped, "a barrier": barred}
    return ", ".join(
        name + f" ({share:.0%} of the time)" * (share < ALWAYS) for name, share in shares.items() if share >= SELDOM
    )
