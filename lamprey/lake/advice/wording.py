"""The sentences of a piece of advice."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lamprey.lake.advice.numbers import AdviceNumbers
from lamprey.lake.nouns import named
from lamprey.lake.wording import of_a_plain_lake
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.wording import is_rule_of_thumb, target_note
from lamprey.systems.lake import METHODS
from lamprey.words import briefly, listed
from lamprey.words import percent as _percent

SELDOM, UNSPENT = 0.1, 0.02
STILL_FALLING, FEWEST_YEARS, GENERATION = 0.9, 4, 7
RECENT_YEARS, HOPEFUL = 10, 0.75
"""The same money is doubted if it leaves less than this share of those years' adults."""
SOURCES = {
    "unfound": "habitat that nobody has found (streams.unfound)",
    "untreated": "streams that are never treated, or that lampricide cannot reach at all",
    "treated": "larvae that survive in the treated streams (streams.reach, and the treatments' strength)",
}


def finding(advice: AdviceNumbers) -> list[str]:
    answer, use, ties = list(_answer(advice)), list(_use(advice)), _ties(advice)
    if advice.reachable:
        said = [*answer, *_cautions(advice), *use, *_against_carrying_on(advice)]
        said += [*ties, *_to_measure(advice), *_failure(advice)]
    else:
        said = [*answer, *use, *_out_of_reach(advice)] if answer else [*_out_of_reach(advice), *use]
        said += [*_obstacles(advice), *_against_carrying_on(advice), *ties]
    assumed = " That is a rule of thumb: set target.adults or target.index." * is_rule_of_thumb(advice.scenario)
    unchecked = [] if "past" in advice.measured else [of_a_plain_lake(advice.years)]
    return [said[0], target_note(advice.scenario) + assumed, *unchecked, *said[1:]]


def _on_target(advice: AdviceNumbers) -> str:
    judged = advice.years["year"].tail(advice.setup["judged_years"]).tolist()
    return f"{advice.name} on target " + (f"from {judged[0]} to {judged[-1]}" if judged[1:] else f"in {judged[0]}")


def _answer(advice: AdviceNumbers) -> Iterator[str]:
    setup, on_target = advice.setup, _on_target(advice)
    chance, wanted, needed = _percent(advice.chance), f"{100 * setup['wanted']:g}%", briefly(setup["needed"])
    error = f"with a standard error of {100 * advice.mc_error:.1f} points" if advice.mc_error else "which all agree"
    measured = f"The {chance} is measured on {len(advice.runs):,} newly simulated futures, {error}."
    if setup["given_budget"] is not None:
        yield f"At its best use, {briefly(advice.budget)} a year has a chance of {chance} of keeping {on_target}."
        yield measured
        if advice.reachable:
            yield f"With its own split, {needed} was the least that reached {wanted} in the futures it was chosen on."
            yield from _doubt_on_the_budget(advice)
    elif advice.reachable and advice.budget:
        yield f"A budget of {needed} a year keeps {on_target}, with a chance of {chance}."
        is_off = abs(advice.chance - setup["wanted"]) > 3 * max(advice.mc_error, 1 / len(advice.runs))
        yield f"It is the least budget that reached {wanted} in the futures that it was chosen on. {measured}" + (
            " That is further off than it should be, so ask for more draws."
            * (is_off and advice.chance < setup["wanted"])
        )
        yield from _doubt_on_the_budget(advice)
    elif advice.reachable:
        yield f"No control is needed to keep {on_target}, with a chance of {chance}."
        yield measured


def _doubt_on_the_budget(advice: AdviceNumbers) -> Iterator[str]:
    """The least budget could be any at which the curve's band holds the chance that is wanted."""
    low, high = (_least_budget(advice.curve, end, advice.setup["wanted"]) for end in ("chance_high", "chance_low"))
    if np.isfinite(low) and low < high:
        span = f"from {roughly(low)} to {roughly(high)}" if np.isfinite(high) else f"from {roughly(low)} up"
        yield (
            f"By the new futures, the least budget could be anything {span}. That {100 * advice.setup['level']:g}% "
            "interval covers only their sampling error, so more draws narrow it."
        )


def _least_budget(curve: pd.DataFrame, column: str, wanted: float) -> float:
    """Return where a column first reaches a chance, or infinity if it never does."""
    if not (reaches := curve[column].to_numpy() >= wanted).any():
        return np.inf
    around = curve.iloc[max((first := int(reaches.argmax())) - 1, 0) : first + 1]
    return float(np.interp(wanted, around[column], around["budget"]))


def _cautions(advice: AdviceNumbers) -> Iterator[str]:
    last, unaided = advice.years["year"].iloc[-1], advice.curve.iloc[0]
    if len(advice.years) <= GENERATION:
        yield (
            f"Take care: this looks no further than {last}. A generation of lampreys takes about {GENERATION} years, "
            "so most of the harm of too little control would come later. Look further ahead before you cut a budget."
        )
    elif _yearly_growth(advice) > 1 / STILL_FALLING:
        yield f"Take care: the adults are still rising in {last}, so the target may be missed later."
    if "past" not in advice.measured and advice.budget > unaided["budget"] and unaided["chance"] >= SELDOM:
        yield (
            f"Take care: even without lampricide, the target is met in {_percent(unaided['chance'])} of the futures. "
            "Some of the draws may have far fewer lampreys than the real lake."
        )


def _yearly_growth(advice: AdviceNumbers) -> float:
    """Return the factor by which the adults change in a year, at the end."""
    adults = advice.years["adults"].to_numpy()
    return float(np.sqrt((adults[-2:].mean() + 1) / (adults[-4:-2].mean() + 1)))


def _out_of_reach(advice: AdviceNumbers) -> Iterator[str]:
    wanted, needed = advice.setup["wanted"], advice.setup["needed"]
    is_close = bool(advice.curve["chance_high"].max() >= wanted)
    keeps = "was found that keeps" if is_close else "keeps"
    verdict = "It is too close to tell whether a budget keeps" if advice.chance >= wanted else f"No budget {keeps}"
    yield f"{verdict} {_on_target(advice)} with a chance of {100 * wanted:g}%."
    if is_close:
        yield f"There may be one, which more futures could show. Ask for them, as with --draws {4 * len(advice.runs)}."
    knee = advice.curve.loc[(advice.curve["budget"] - needed).abs().idxmin()]
    yield (
        f"A budget of {briefly(needed)} a year has a chance of {_percent(knee['chance'])}, and more money that is "
        f"split alike does little more. It leaves about {roughly(knee['adults'])} adults, and from "
        f"{roughly(knee['adults_low'])} to {roughly(knee['adults_high'])} in {100 * advice.setup['level']:g}% of the "
        "futures."
    )


def _obstacles(advice: AdviceNumbers) -> Iterator[str]:
    if len(advice.years) < FEWEST_YEARS:
        yield "Time stands in the way: most of these adults have left their streams already. Look further ahead."
        return
    if _yearly_growth(advice) < STILL_FALLING:
        yield "The adults are still falling at the end, so more years may be enough."
    if sources := advice.setup["sources"]:
        largest = [name for name in sorted(sources, key=sources.get, reverse=True) if sources[name] >= SELDOM]
        shares = "; ".join(f"{sources[name]:.0%} from {SOURCES[name]}" for name in largest)
        where = f"Where the target is missed, the young lampreys come from these places: {shares}."
        yield where if largest else "The target is missed even where no larva is left in the streams."
    for key in (clear := advice.information.dropna(subset="saving_high")).nlargest(1, "explained")["key"]:
        yield f"The best thing to measure next is {named(key, advice.scenario)}, which does most to decide the outcome."
    if clear.empty and len(advice.information):
        yield "These futures cannot tell which of the uncertain values matters most, though more draws might."
    if len(missed := advice.setup["missed"]) > 1:
        parts = [f"the {name.removesuffix('_seen')} in {share:.0%}" for name, share in missed.items()]
        yield f"Among the futures, the target is missed for {listed(parts)}."


def _use(advice: AdviceNumbers) -> Iterator[str]:
    used = advice.split.query("spent > 0").sort_values("spent", ascending=False)
    parts = [f"{briefly(row.spent)} on {METHODS[row.method]}" for row in used.itertuples()]
    budget = advice.budget if np.isfinite(advice.budget) else advice.setup["budget"]
    left = budget - used["spent"].sum()
    unspent = f" The other {roughly(left)} is not spent, since at times there is nothing more to buy."
    unspent *= bool(left > UNSPENT * budget)
    if parts:
        yield f"In a mean year, the budget of {briefly(budget)} spends {listed(parts)}.{unspent}"


def _against_carrying_on(advice: AdviceNumbers) -> Iterator[str]:
    runs, past = advice.runs, advice.measured.get("past")
    spent, chance = runs["spent_as_before"].mean(), runs["target_met_as_before"].mean()
    cost = f"{briefly(spent)} in a mean year" if spent else "nothing"
    is_enough = chance >= advice.setup["wanted"] and spent < advice.budget
    yield f"Carrying on as before costs {cost}, and has a chance of {_percent(chance)}." + (
        " So these futures do not show that more money is needed, though others might." * bool(is_enough)
    )
    if past is not None and spent:
        recent, expected = past["adults"].tail(RECENT_YEARS), runs["adults_as_before"].median()
        if expected < HOPEFUL * recent.mean():
            yield (
                f"Take care: even as before, the model expects {roughly(expected)} adults, where the fitted lake had "
                f"a mean of {roughly(recent.mean())} in the record's last {len(recent)} years. It counts on ordinary "
                "years, and on surveys that send each treatment where it kills most for the money. If the streams were "
                "chosen that well already, this advice may be too hopeful."
            )


def _ties(advice: AdviceNumbers) -> Iterator[str]:
    alternatives = advice.alternatives
    if len(alternatives) and not (advice.chance or alternatives["chance"].any()):
        worst = alternatives.loc[alternatives["adults"].idxmax()]
        yield (
            "No split meets the target in these futures, and this one was chosen for coming nearest. Of the others, "
            f"the one with {worst['strategy']} leaves most adults, about {roughly(worst['adults'])}."
        )
        return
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
        ends = " to ".join(roughly(row[end]) for end in ("saving_low", "saving_high"))
        yield (
            f"The best thing to measure next is {named(row['key'], advice.scenario)}. Knowing it would save about "
            f"{roughly(row['saving'])} a year ({ends}), at the same chance."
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
    return f"{named(key, lake)} is " + (f"{value}" if relation == "equal" else f"{relation} {briefly(value)}")


def roughly(money: float) -> str:
    return briefly(float(f"{money:.2g}"))
