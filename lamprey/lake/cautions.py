"""What a fit or a forecast has assumed, or cannot do, that its user might not expect."""

from collections.abc import Iterator

import numpy as np

from aggregate.conditioning.record import FACTOR_KEYS, Record, span_of
from ca.parameters.control import StreamProgramme
from lamprey.lake.inputs import PRESET, PROGRAMME, treated_years
from lamprey.lake.real_lake import misses_of
from lamprey.scenarios.loading import load
from lamprey.scenarios.scenario import Scenario
from lamprey.words import briefly, listed

FAR_OFF = 20
"""Times more or fewer adults than the plain values give."""


def of_a_fit(lake: Scenario, record: Record) -> Iterator[str]:
    span, treated, usual = span_of(record), treated_years(lake), load(PRESET)
    if treated and (idle := [year for year in range(treated[-1] + 1, span.stop) if not acting_in(lake, year)]):
        yield f"The history lists no treatment {_during(idle)}, so none is taken to have been made then."
    programme = lake.stream_programmes.get(PROGRAMME)
    is_invented = programme == usual.stream_programmes[PROGRAMME] and lake.streams.known != usual.streams.known
    if is_invented and programme and programme.acts_in(span[-1]):
        yield (
            f"The preset's invented control is assumed: {with_budget(lake, PROGRAMME)}, from {programme.first_year} "
            "on. Give the lake's own history of treatments, or set that programme's keys."
        )
    if (factor := np.exp(abs(miss := np.median(misses_of(lake, record))))) > FAR_OFF and record[0].kind == "adults":
        yield (
            f"The counts are about {briefly(float(f'{factor:.1g}'))} times {'more' if miss > 0 else 'fewer'} than the "
            "plain values give. Check their unit, and that of the streams' larvae. If they are an index, call their "
            "column index."
        )
    if (last := int(record[0].years[-1])) < span[-1]:
        yield f"The adults were last counted in {last}, but the fit runs on to {span[-1]} with the other columns."


def of_a_forecast(
    lake: Scenario, before: Scenario, record: Record, changed: frozenset[str], years: range, judged: range
) -> Iterator[str]:
    acting = {name: year for year in years for name in acting_in(lake, year)}
    if acting:
        yield f"Control is by {listed([with_budget(lake, name) for name in acting])}."
    if not acting or max(acting.values()) < judged[0]:
        since = f"after {max(acting.values())}" if acting else "in these years"
        yield f"No control is planned {since}. To plan some, set control.{PROGRAMME}.budget in the changes."
    for name, programme in lake.stream_programmes.items():
        if programme.on and name not in acting and programme != before.stream_programmes.get(name):
            yield f"control.{name} does not act {_during(list(years))}, so changing it has no effect."
    yield from of_changed_values(lake, before, record, changed)


def of_changed_values(lake: Scenario, before: Scenario, record: Record, changed: frozenset[str]) -> Iterator[str]:
    if record and (fitted := sorted(key for key in changed if before.uncertain.get(key) and "control." not in key)):
        yield (
            f"The change replaces each draw's own {listed(fitted)}, with which its other values were fitted. Even the "
            "fitted estimate would therefore move the forecast, and widen it."
        )
    if (
        record
        and record[0].kind == "index"
        and lake.target.index is None
        and before.uncertain.get(key := FACTOR_KEYS["index"])
    ):
        yield (
            f"The record is an index, so the adults and the chance of the target rest on the range of {key}. "
            "If you know more about that factor, say so when you condition the lake, or set target.index."
        )


def acting_in(lake: Scenario, year: int) -> list[str]:
    return [name for name, each in lake.stream_programmes.items() if each.acts_in(year) and _has_work(each, year)]


def _has_work(programme: StreamProgramme, year: int) -> bool:
    if programme.budget_share == 0:
        return False
    return programme.treatments is None or any(when == year for _, when in programme.treatments)


def with_budget(lake: Scenario, name: str) -> str:
    budget = lake.stream_programmes[name].budget
    return f"control.{name}" + ("" if budget is None else f" with a budget of {briefly(budget)}")


def _during(years: list[int]) -> str:
    return f"from {years[0]} to {years[-1]}" if years[1:] else f"in {years[0]}"
