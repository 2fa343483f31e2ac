"""What is worth saying of a scenario before it runs: keys that have no effect, and control that can do nothing."""

from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from ca.lake.control import Columns, listings_of_a_budget
from ca.parameters.control import StreamProgramme, payer_of
from ca.parameters.sections import REFERENCES
from ca.parameters.species import HUNTERS_KEYS
from ca.parameters.whole import OPTIONAL_RULES
from lamprey.notes import Kind, Note
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.usual_control import PROGRAMME, follows_history, what_was_decided
from lamprey.words import counted, listed

FEW_COPIES = 3
"""With fewer to be expected, more than one run in twenty gets none."""
AMPLE = 1.25
"""Times what all treatments cost, which leaves room for surveys and other methods."""
OF_A_CURVE = "sex.food sex.male_when_* sex.steepness sex.midpoint"
ONLY_ON_A_GRID = (
    "lamprey.spawn larvae.drift larvae.settle larvae.start_age adults.mate_range plankton.regrow "
    "plankton.*_grazing habitat.*_richness habitat.larvae_in_lake"
)


class Need(NamedTuple):
    keys: str
    """Dotted keys, parted by spaces. A * stands for anything."""
    is_met: object
    wording: str
    """Follows "has no effect unless"."""
    where: str = ""
    """Follows "has no effect", if the keys do act on something else."""


def remarks_on(scenario: Scenario, chosen: Sequence[str]) -> Iterator[Note]:
    """Yield a note wherever the keys that a user chose cannot do what they were meant to."""
    changed = [change.key for name, change in scenario.change.items() if f"change.{name}.key" in chosen]
    for sentence in (*idle_keys(scenario, dict.fromkeys([*chosen, *changed])), *_idle_traits(scenario, chosen)):
        yield _note(scenario, sentence, "no effect")
    if scenario.is_lake and any(key.startswith(("control.", "streams.", "calendar.")) for key in chosen):
        yield from _notes_on_control(scenario)


def idle_keys(scenario: Scenario, keys: Iterable[str]) -> Iterator[str]:
    """Yield a sentence for each need that the scenario does not meet. A key is named under the first that it has."""
    left = [key for key in keys if not key.endswith(".on")]
    for need in (need for need in needs_of(scenario) if not need.is_met):
        if idle := [key for key in left if any(fnmatchcase(key, pattern) for pattern in need.keys.split())]:
            left = [key for key in left if key not in idle]
            yield f"{', '.join(idle)} {'have' if idle[1:] else 'has'} no effect{need.where} unless {need.wording}."


def needs_of(scenario: Scenario) -> Iterator[Need]:
    changed = [each.key for each in scenario.change.values()] + [each.key for each in scenario.traits.values()]
    varying = {*changed, *filter(scenario.uncertain.get, scenario.uncertain)}

    def switched_on(rule: str, keys: str) -> Need:
        return Need(keys, getattr(scenario, rule).on, f"{rule}.on = true")

    def above_0(needed: str, keys: str) -> Need:
        return Need(keys, scenario.value(needed) or needed in varying, f"{needed} is above 0")

    yield from (switched_on(rule, f"{rule}.*") for rule in OPTIONAL_RULES)
    yield switched_on("larvae", "metamorphosis.* plankton.larval_grazing habitat.larvae_in_lake")
    yield switched_on("plankton", "habitat.*_richness")
    yield Need("habitat.*_richness habitat.larvae_in_lake", scenario.habitat.map, "there is a habitat.map")
    yield switched_on("streams", "spawning.* target.* observation.* calendar.*_week*")
    yield Need(ONLY_ON_A_GRID, not scenario.is_lake, "streams.on = false: a lake has its own rules for that")
    yield above_0("spawning.lake_variation", "spawning.lake_persistence")
    yield above_0("spawning.lake_drift", "spawning.drift_from")
    yield above_0("spawning.length_exponent", "spawning.reference_length")
    if not (scenario.rules or scenario.agents):  # which may read the hunger
        yield above_0("adults.starve", "adults.hunger")
    methods = [each.method for each in scenario.control.values() if each.on]
    yield Need("larvae.resistance", "lampricide" in methods, "there is lampricide")
    if scenario.is_lake:
        richness = scenario.plankton.richness, *(stream.richness for stream in scenario.streams.table)
        is_poor = min(richness) < 1 or "plankton.richness" in varying  # a lake's plankton is not grazed down
        yield Need("plankton.half_saturation", is_poor, "plankton.richness or a stream's richness is below 1")
        has_adults = scenario.start.males or scenario.start.females
        yield Need("parasites.start", has_adults, "start.males or start.females is above 0")
    has_ranges = any(map(scenario.uncertain.get, REFERENCES))
    yield Need("larvae.draw_references", has_ranges, f"one of {listed(list(REFERENCES))} has a range")

    curve = scenario.sex.curve
    yield Need("sex.male_share", curve == "fixed", 'sex.curve = "fixed"')
    yield Need(OF_A_CURVE, curve != "fixed", 'sex.curve is other than "fixed"')
    yield Need("sex.midpoint", curve == "logistic", 'sex.curve = "logistic"')
    yield Need("sex.steepness", curve != "linear", 'sex.curve is "logistic" or "logarithmic"')

    for name, plan in scenario.stream_programmes.items():
        header = f"control.{name}"
        yield Need(f"{header}.variation", plan.method == "lampricide", "its method is lampricide")
        yield Need(f"{header}.survey_error {header}.large_length", plan.budget is not None, "it has a budget")
        yield Need(f"{header}.by_surveys", plan.rotation_years, "it has rotation_years")
    for name, section in scenario.species.items():
        header = f"species.{name}"
        if section.on:  # one that is switched off for a comparison keeps its keys
            yield Need(" ".join(f"{header}.{key}" for key in HUNTERS_KEYS), section.eats, f"{header}.eats names a food")
            yield Need(f"{header}.crowding", not section.eats, f"{header}.eats is empty")
            yield Need(f"{header}.help", section.helps, f"{header}.helps names an animal")
            yield switched_on("parasites", f"{header}.host")
            for food, rule in (("larva", "larvae"), ("competitor", "competitor")):
                if food in section.eats:
                    need = switched_on(rule, f"{header}.eats {header}.eats.{food}")
                    yield need._replace(where=f" on the {rule}")


def _idle_traits(scenario: Scenario, keys: Sequence[str]) -> Iterator[str]:
    """Yield a sentence for each trait among `keys` that cannot act, or whose allele may never be there."""
    last_year = scenario.calendar.year_of(max(scenario.steps, 1))
    for name, trait in scenario.traits.items():
        if not any(key.startswith(f"traits.{name}.") for key in keys):
            continue
        if trait.effect:
            yield from (f"traits.{name}: {sentence}" for sentence in idle_keys(scenario, [trait.key]))
        if trait.first_year is not None and trait.first_year > last_year:
            yield f"traits.{name} arrives in {trait.first_year}, after the run's last year, {last_year}."
        if 0 < 2 * trait.loci * trait.start * scenario.cells < FEW_COPIES and not trait.mutation:
            yield (
                f"traits.{name}.start is {trait.start:g}, so rare that no agent on {scenario.cells:,} cells may get "
                "the allele. Alleles are counted in agents, not in the animals that they stand for."
            )


def _notes_on_control(lake: Scenario) -> Iterator[Note]:
    streams = Columns.of(lake.streams)
    is_put_off = follows_history(lake) and not any(map(lake.stream_programmes[PROGRAMME].acts_in, lake.years))
    if lake.unsaid_control.in_runs and not is_put_off and (decided := what_was_decided(lake)):
        unused = [name for name, each in lake.stream_programmes.items() if each.treatments and not each.on]
        if unused and not lake.stream_programmes[PROGRAMME].on:  # as in a new file, whose rows were only an example
            decided += f" To use your table of treatments, set control.{unused[0]}.on = true."
        yield Note(decided, "usual control")
    for name, programme in lake.stream_programmes.items():
        is_past = lake.today.on and programme.history and max(row.year for row in programme.history) < lake.years.start
        if is_past or (name == PROGRAMME and is_put_off):
            continue
        if programme.on and (why := _why_idle(lake, programme, streams)):
            yield _note(lake, f"control.{name} can hit nothing: {why}.", "idle programme")
        elif programme.on and (remark := _on_budget(lake, programme, streams)):
            yield _note(lake, f"control.{name} {remark}.", "budget")
    yield from notes_on_history(lake)
    if not lake.today.on and lake.streams.tell_of_today:
        sentence = "the streams' larvae_now and last_treated have no effect unless today.on = true."
        yield _note(lake, sentence, "no effect")


def notes_on_history(lake: Scenario) -> Iterator[Note]:
    """Say where a history of treatments reaches beyond the run, overlaps a budget, or ends long before the run does."""
    plans = {name: programme for name, programme in lake.stream_programmes.items() if programme.on}
    treated = {row.year for programme in plans.values() for row in programme.history if row.year in lake.years}
    if not lake.today.on:
        yield from _beyond_the_run(lake, before=True)
    yield from _beyond_the_run(lake, before=False)
    if not treated:
        return
    for name, programme in plans.items():
        if programme.budget and programme.streams is None and (both := sorted(filter(programme.acts_in, treated))):
            yield _note(
                lake,
                f"control.{name} spends a budget beside the history of treatments, from {both[0]} on. "
                f"If that history is complete, set control.{name}.on = false, or start it later.",
                "budget beside history",
            )
    acting = {year for year in lake.years for each in plans.values() if each.treatments is None and each.acts_in(year)}
    if (last := max(treated | acting)) < lake.years.stop - lake.target.years:
        steps = lake.calendar.first_step_of(last + 1) - 1
        yield _note(
            lake,
            f"control ends in {last}, before the last {lake.target.years} years, by which the lake is judged. "
            f"To end the run there, set steps = {steps}; or add a programme from {last + 1} on.",
            "control ends early",
        )


def _beyond_the_run(lake: Scenario, *, before: bool) -> Iterator[Note]:
    kind: Kind = "treated before the run" if before else "treated after the run"
    side = f"before the run starts in {lake.years.start}" if before else f"after the run ends in {lake.years.stop - 1}"
    for name, programme in lake.stream_programmes.items():
        years = [row.year for row in programme.history if programme.on and row.year not in lake.years]
        if years := sorted(year for year in years if (year < lake.years.start) == before):
            when = f"in {years[0]}" if years[0] == years[-1] else f"from {years[0]} to {years[-1]}"
            count = counted(len(years), "treatment")
            yield _note(lake, f"control.{name} lists {count} {when}, {side}. The run leaves that out.", kind)


def _why_idle(lake: Scenario, programme: StreamProgramme, streams: Columns) -> str:
    covered, years = streams.covered_by(programme) & (streams.capacity > 0), list(filter(programme.acts_in, lake.years))
    if not years:
        return f"it acts in no year of the run, {lake.years.start} to {lake.years.stop - 1}"
    if has_history := programme.treatments is not None:
        covered &= np.isin(streams.names, [row.stream for row in programme.history if row.year in years])
    if not covered.any():
        return f"it has no stream that holds larvae{' in a year in which it acts' if has_history else ''}"
    payer = payer_of(programme, lake.stream_programmes)
    if payer and not any(map(lake.stream_programmes[payer].acts_in, years)):
        return f"control.{payer}, which pays for it, grants no money in its years"
    traps = [each for each in lake.stream_programmes.values() if each.method == "trapping" and each.on]
    if programme.method == "sterile_males" and programme.is_limited and not (programme.supply or traps):
        return "it has no supply of males, and no traps catch any"
    if not programme.strength or programme.males == 0:
        return f"its {'males are' if programme.strength else 'strength is'} 0"
    if programme.method == "lampricide" and not streams.reach[covered].any():
        return "the reach of its streams is 0"
    return ""


def _on_budget(lake: Scenario, programme: StreamProgramme, streams: Columns) -> str:
    costs = streams.cost[streams.covered_by(programme) & (streams.capacity > 0)]
    if programme.budget is None:
        return ""
    if programme.budget < costs.min():
        outcome = "streams are treated only in parts" if programme.budget else "nothing is treated"
        cheapest = f"the cheapest costs {costs.min():,.0f}"
        return f"has a budget of {programme.budget:,.0f}, too small for any stream ({cheapest}), so {outcome}"
    turns = listings_of_a_budget(lake, programme, streams)
    prices = np.where(turns["stated_cost"] > 0, turns["stated_cost"], streams.cost)
    if programme.budget > AMPLE * (most := (prices * turns["share"] / turns["rest"].clip(min=1)).sum()):
        return (
            f"has a budget of {programme.budget:,.0f}, but treating all its streams as often as they may be costs "
            f"only {most:,.0f} a year (see shortest_cycle)"
        )
    return ""


def _note(scenario: Scenario, sentence: str, kind: Kind) -> Note:
    return Note(f"{scenario.name}: {sentence}", kind)
