"""What a piece of advice rests on, in sentences for a manager."""

from collections.abc import Iterator

from lamprey.lake import cautions
from lamprey.lake.advice.options import Options
from lamprey.lake.futures import Future
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.wording import assumed_prices_note
from lamprey.words import briefly, counted, listed


def assumptions_of(options: Options, before: Future, methods: list[str]) -> list[str]:
    future, lake = options.future, options.future.lake
    ranges = counted(sum(map(bool, lake.uncertain.values())), "value")
    values = f"The lake is fitted to its record up to {future.past.last_year}, and {ranges} are left uncertain."
    if not future.past.record:
        values = f"The lake is run up to {future.past.last_year}, with " + (
            f"{ranges} drawn from their ranges." if any(lake.uncertain.values()) else "all its values taken as known."
        )
    return [
        values,
        *assumed_prices_note(lake),
        " ".join(_of_the_budget(options)),
        *_of_the_methods(options, methods),
        *options.notes,
        _of_carrying_on(before),
        *cautions.of_changed_values(lake, future.past.lake, future.past.record, future.changed),
        "The chance covers good and bad years and the uncertain values. It does not cover the model's being wrong in "
        "other ways, and managers who adjust the budget as counts come in can do better.",
    ]


def _of_the_methods(options: Options, methods: list[str]) -> Iterator[str]:
    lake, payer = options.future.lake, f"control.{options.payer}"
    kill = f"{_amount(lake, f'{payer}.strength', '%')} of the larvae that it reaches"
    kill = "as much as those of the history did" if f"{payer}.strength" in options.future.inherited else kill
    yield (
        f"A treatment kills {kill}. A survey with an "
        f"error of {_amount(lake, f'{payer}.survey_error', '%')} costs {_amount(lake, f'{payer}.survey_cost', '%')} "
        "of a treatment, and four times the money halves that error."
    )
    sites = {option.programme: option.sites for option in options.options}
    for name, programme in lake.stream_programmes.items():
        if not programme.on or programme.budget_share is None:
            continue
        key = f"control.{name}"
        cost, strength = _amount(lake, f"{key}.cost"), _amount(lake, f"{key}.strength", "%")
        if programme.method == "trapping":
            where = "any stream, however large," if programme.streams is None else f"each of the streams of {key}"
            yield (
                f"Traps on {where} are taken to catch {strength} of its spawners, for {cost} a year. "
                "The largest get them first."
            )
        elif sites.get(name):
            yield (
                f"{listed(sites[name])} can get a barrier. Each barrier closes {strength} of its stream to spawners, "
                f"and costs {cost} a year. The larvae that are there already may still need treating."
            )
        elif programme.method == "sterile_males":
            supply = f", beyond {briefly(programme.supply)} a year from elsewhere" if programme.supply else ""
            yield (
                f"A sterile male is taken to cost {cost}, and to compete {strength} as well as a wild one. "
                f"It must first be trapped{supply}."
            )
    if "barrier" in methods and not any(sites.values()):
        yield "No new barrier is considered, since no site is named. Name any in control.barrier.streams."


def _of_the_budget(options: Options) -> Iterator[str]:
    lake, years = options.future.lake, options.future.years
    payer = lake.stream_programmes[options.payer]
    yield f"The budget is the same from {years[0]} to {years[-1]}, at today's prices, and pays for every method."
    yield "What is not spent is saved up, so a single year may cost more." if payer.saves else "Nothing is saved up."
    if paused := [str(year) for year in payer.paused if year in years]:
        yield f"All control pauses in {listed(paused)}."
    if payer.full_at_index or payer.full_at_marks:
        yield "Less is spent on lampricide while the observed index or marks are low."
    among = "streams" if payer.streams is None else f"streams of control.{options.payer}"
    if lake.rules:
        yield f"Your policy chooses among the {among}."
    else:
        yield f"Lampricide goes to the {among} in which the year's survey finds the most large larvae for the money."


def _amount(lake: Scenario, key: str, unit: str = "") -> str:
    """Give a key's range if it has one, and otherwise its value."""
    ends = lake.uncertain.get(key)
    values = ends if isinstance(ends, tuple) else [lake.value(key) or 0]
    return " to ".join(briefly(value * (100 if unit else 1)) + unit for value in values)


def _of_carrying_on(before: Future) -> str:
    acting = dict.fromkeys(name for year in before.years for name in cautions.acting_in(before.lake, year))
    if not acting:
        return "Carrying on as before means no control, since the scenario plans none for these years."
    are_free = any(
        each.budget and not each.pays_for_surveys for each in map(before.lake.stream_programmes.__getitem__, acting)
    )
    control = listed([cautions.with_budget(before.lake, name) for name in acting])
    free = " It chooses the streams by surveys, which are counted at no cost, and does not repeat the history."
    return f"Carrying on as before means {control}." + free * are_free
