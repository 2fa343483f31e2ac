"""`lamprey.plan`: the streams to treat next season, from this year's surveys and a budget."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from os import PathLike
from typing import get_args

import numpy as np
import pandas as pd

from aggregate.advice.season import (
    CV_CARRIED_FORWARD,
    chance_funded,
    cost_per_kill,
    costs_in,
    funded,
    is_due,
    large_larvae,
    last_year_in,
    treated_shares,
)
from ca.errors import InputError, unknown_name
from ca.parameters.control import StreamProgramme
from ca.parameters.lake import LATEST_YEAR
from lamprey.arguments import names_of, whole_number
from lamprey.jobs.results import holds_study
from lamprey.lake.changes import compare_futures
from lamprey.lake.condition import Conditioned, load_conditioned
from lamprey.lake.real_lake import ENGINE, check_is_lake, checked_budget, during, lasting_until
from lamprey.notes import Kind, Note, dropped, recorded, warn
from lamprey.report.folder import Folder
from lamprey.report.page import Report, Reported, report_files
from lamprey.runs.running import run
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.usual_control import PROGRAMME, cost_of_surveys
from lamprey.studies.wording import assumed_prices_note
from lamprey.tables.streams import stream_key
from lamprey.tables.surveys import COLUMNS, read_latest_surveys
from lamprey.tables.table import TableSource
from lamprey.words import counted, money, percent, roughly, significant, some_of

IN_DOUBT = 0.2, 0.8
"""A stream whose chance lies between these is worth surveying again."""
MOST_NAMED = 6
EFFECT_YEARS, EFFECT_DRAWS = 8, 100
SURVEY, OF_ALL_LARVAE, NO_SURVEY = "survey", "survey of all larvae", "carried forward"
OLD_SURVEY, TREATED_SINCE = "carried forward from an old survey", "carried forward, treated since its survey"
MUST, CANNOT, NOT_DUE = "must be treated", "cannot be treated", "not due"
NEVER_TREATED, TOO_DEAR = "never treated", "too dear"


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Reported):
    """A season's streams in order of treatment, from `lamprey.plan`."""

    FILES = ("plan.csv", "adults.csv", *report_files())

    scenario: Scenario
    year: int
    """Of the season."""
    budget: float
    streams: pd.DataFrame
    """A row for each stream, in order, which says whether it is `funded`."""
    notes: list[Note]
    """What was left out or assumed."""
    unlisted_years: list[int]
    """Those between the history's last treatment and the season."""
    adults: pd.DataFrame | None = None
    """For a conditioned lake, a row for each year: the adults without this season's treatments, and their `change`."""

    def __repr__(self) -> str:
        return f"<Plan of {self.scenario.name} for {self.year}: {counted(self.streams['funded'].sum(), 'stream')}>"

    def finding(self) -> list[str]:
        streams, chosen = self.streams, self.streams[self.streams["funded"]]
        spent, killed = chosen["cost"].sum(), chosen["killed"].sum()
        headline = (
            f"In {self.year}, treat {len(chosen)} of the {counted(len(streams), 'stream')}, for {self._money(spent)} "
            f"of the budget of {self._money(self.budget)}."
        )
        if years := self.unlisted_years:
            meant = "gone on as usual" if streams["assumed_treated"].notna().any() else "paused"
            headline += f" The history stops in {years[0] - 1}, so control is taken to have {meant} {during(years)}."
        return [
            headline,
            f"That kills about {roughly(killed)} large larvae, or "
            f"{percent(killed / (streams['large_larvae'].sum() or 1))} of those in the known streams.",
            *self._of_the_adults(),
            *_of_the_streams(streams),
        ]

    def page(self) -> Report:
        is_funded, table = self.streams["funded"], _for_print(self.streams)
        tables = {"To treat": table[is_funded], "Below the line": table[~is_funded]}
        return Report(
            f"Plan for {self.year}: {self.scenario.name}",
            tables={heading: rows for heading, rows in tables.items() if len(rows)},
            leading=1,
            has_headline=True,
        )

    def write_tables(self, folder: Folder) -> None:
        table = self.streams.round({"large_larvae": 0, "killed": 0, "cost": 2, "cumulative_cost": 2, "cv": 2})
        folder.write_table("plan.csv", table.assign(cost_per_kill=table["cost_per_kill"].map(significant)))
        if self.adults is not None:
            folder.write_table("adults.csv", self.adults.round())

    def _money(self, amount: float) -> str:
        return money(amount, self.scenario.streams.currency)

    def _of_the_adults(self) -> Iterator[str]:
        if self.adults is not None and self.adults["change"].min() < 0:
            most = self.adults.iloc[self.adults["change"].argmin()]
            yield (
                f"Against a season without treatment, that leaves about {roughly(-self.adults['change'].sum())} fewer "
                f"adults in all by {self.adults['year'].max()}. The largest fall is in {most['year']:.0f}, of "
                f"{roughly(-most['change'])} adults (90% of futures: {roughly(-most['change_high'])} to "
                f"{roughly(-most['change_low'])}). The fitted lake that says so has not seen these surveys."
            )


def plan(
    lake: Conditioned | Source,
    surveys: TableSource | None = None,
    *,
    budget: float | None = None,
    year: int | None = None,
    include: str | Iterable[str] = (),
    exclude: str | Iterable[str] = (),
    values: Mapping[str, object] | None = None,
    rules: Rules = (),
    workers: int = 1,
) -> Plan:
    """Rank a lake's streams by the cost of killing a large larva, and fund them in that order. No seed is used.

    Args:
        lake: A lake's scenario. Or a conditioned lake or its folder, which also tells what the season does to adults.
        surveys: A file or table with `stream`, and `large_larvae` or `larvae`, and perhaps `year` and `cv`.
        budget: The money for the season's treatments; by default that of `control.programme`, less its surveys.
        year: The season; by default the year after the lake's treatments and its record end.
        include: Streams that must be treated, even if they are not due, and whatever the table of streams says.
        exclude: Streams that cannot be.
        values: Keys to set.
        rules: Your own rules, as `load` takes them.
        workers: The cores that work out what the season does to adults.

    Returns:
        The plan, with the list in `streams`.

    Examples:
        >>> import pandas as pd
        >>> surveys = pd.DataFrame({"stream": ["Alder", "Birch"], "large_larvae": [900_000, 0]})
        >>> lamprey.plan("lake", surveys, budget=160_000).streams.query("funded")["stream"].tolist()
        ['Alder']
    """
    if isinstance(lake, str | PathLike) and holds_study(lake):
        lake = load_conditioned(lake)
    fitted = lake if isinstance(lake, Conditioned) else None
    with recorded() as notes, _only("reading"):
        scenario = load(lake.scenario if isinstance(lake, Conditioned) else lake, values, rules=rules)
    check_is_lake(scenario)
    programme = scenario.stream_programmes.get(PROGRAMME, StreamProgramme())
    budget = _own_budget(scenario, programme) if budget is None else checked_budget(budget)
    asked = _asked(scenario, include, exclude)
    with recorded(notes):
        season, latest = _season_and_surveys(scenario, fitted, surveys, year)
        unlisted = [*range(max(treated_shares(scenario, LATEST_YEAR).columns, default=season) + 1, season)]
        streams = _estimates(scenario, programme, latest, _assumed_shares(scenario, unlisted), season)
        streams = _ranked(streams, asked, budget)
        of_effort = [note for note in fitted.notes if note.kind == "effort"] if fitted else []
        for sentence in [*of_effort, *_assumptions(scenario, latest, streams, season)]:
            warn(sentence, "assumed")
        found = Plan(scenario, season, budget, streams, notes, unlisted)
        return replace(found, adults=_effect(fitted, found, values, rules, workers)) if fitted else found


def _only(kind: Kind) -> AbstractContextManager[None]:
    """Drop other notes, which are on the lake's programmes and not on a plan."""
    return dropped(*(other for other in get_args(Kind) if other != kind))


def _own_budget(lake: Scenario, programme: StreamProgramme) -> float:
    if not programme.on or programme.budget is None:
        raise InputError("the lake has no budget of its own. Give one with --budget (budget= in Python).")
    return max(programme.budget - programme.pays_for_surveys * cost_of_surveys(lake, programme), 0.0)


def _asked(lake: Scenario, include: str | Iterable[str], exclude: str | Iterable[str]) -> dict[str, str]:
    """Return the status of each stream that is forced in or out."""
    names = {stream_key(row.name): row.name for row in lake.streams.known}
    given = [(str(name), status) for status, its in ((MUST, include), (CANNOT, exclude)) for name in names_of(its)]
    if unknown := [name for name, _ in given if stream_key(name) not in names]:
        raise InputError("\n".join(unknown_name("stream", name, names.values(), MOST_NAMED) for name in unknown))
    asked: dict[str, str] = {}
    for name, status in given:
        if asked.setdefault(names[stream_key(name)], status) != status:
            raise InputError(f"{name} is both included and excluded.")
    return asked


def _season_and_surveys(
    lake: Scenario, fitted: Conditioned | None, surveys: TableSource | None, year: int | None
) -> tuple[int, pd.DataFrame]:
    """A lake that says nothing of its past goes by its surveys, and then by today's date.

    The surveys come back with a row for each stream. One without a year is of the season itself.
    """
    recorded_until = [int(fitted.years["year"].max())] if fitted else []
    known = [*treated_shares(lake, LATEST_YEAR).columns, *recorded_until]
    known += [lake.calendar.first_year - 1] * (lake.today.on and lake.calendar.first_year > 0)
    if year is not None:
        if (year := whole_number("year", year, 1, LATEST_YEAR)) <= max(recorded_until, default=0):
            raise InputError(f"the lake is fitted up to {recorded_until[0]}, so its season cannot be {year}.")
    elif known:
        year = int(max(known)) + 1
    this_year = date.today().year
    latest = pd.DataFrame(columns=COLUMNS) if surveys is None else read_latest_surveys(surveys, lake, year or this_year)
    season = year or int(max(latest["year"].dropna(), default=this_year)) + 1
    latest = latest.set_index("stream").astype(float).fillna({"year": season})
    if lake.today.on:
        today = pd.DataFrame({"count": lake.streams.column("larvae_now")}, lake.streams.names).dropna()
        today = today.assign(year=lake.calendar.first_year or season, is_large=0.0, cv=np.nan)
        latest = pd.concat([latest, today.drop(latest.index, errors="ignore")])
    return season, latest.reindex(lake.streams.names)


def _unlisted_programmes(lake: Scenario, years: list[int]) -> dict[str, StreamProgramme]:
    """Return those that use lampricide in any of some years, and follow no list of treatments."""
    return {
        name: each
        for name, each in lake.stream_programmes.items()
        if each.method == "lampricide" and each.treatments is None and any(map(each.acts_in, years))
    }


def _assumed_shares(lake: Scenario, years: list[int]) -> pd.DataFrame:
    """Return what the lake's programmes treat in years that its history lacks, as they do in a fit."""
    if not _unlisted_programmes(lake, years):
        return pd.DataFrame(0.0, lake.streams.names, years)
    with dropped():
        streams = run(lasting_until(lake, years[-1]), 0, ENGINE).streams
    shares = streams.pivot_table("treated_share", "stream", "year", observed=True)
    return shares.reindex(index=lake.streams.names, columns=years).fillna(0.0)


def _estimates(
    lake: Scenario, programme: StreamProgramme, surveys: pd.DataFrame, assumed: pd.DataFrame, season: int
) -> pd.DataFrame:
    """Return a row for each known stream, in the order of their names. No assumed treatment outdates a fresh survey."""
    last_treated = last_year_in((treated := treated_shares(lake, season)) > 0)
    is_stale = [surveys["count"].isna(), last_treated >= surveys["year"], surveys["year"] < season - 1]
    basis = np.select(
        [*is_stale, surveys["is_large"] == 0], [NO_SURVEY, TREATED_SINCE, OLD_SURVEY, OF_ALL_LARVAE], SURVEY
    )
    fresh_since = surveys["year"].mask(is_carried := np.any(is_stale, axis=0)).to_numpy()
    shares = treated.join(assumed.mask(assumed.columns.to_numpy() >= fresh_since[:, np.newaxis], 0.0))
    large, treat = large_larvae(lake, programme, surveys, shares, season), [row.treat for row in lake.streams.known]
    columns = {
        "large_larvae": large,
        "cost": costs_in(lake, season),
        "killed": large * programme.strength * lake.streams.column("reach"),
        "basis": basis,
        "cv": surveys["cv"].fillna(programme.survey_error).mask(is_carried, CV_CARRIED_FORWARD),
        "last_treated": last_treated.astype("Int64"),
        "assumed_treated": last_year_in(assumed > 0).astype("Int64"),
        "is_due": is_due(lake, programme, shares, season) | (basis == SURVEY),
    }
    streams = pd.DataFrame(columns).loc[[row.name for row in lake.streams.known]].assign(treat=treat)
    return streams.sort_index().rename_axis("stream")


def _never_treated(streams: pd.DataFrame) -> pd.Series:
    """Only a lake that has a history can tell."""
    return streams["last_treated"].isna() & streams["last_treated"].notna().any()


def _ranked(streams: pd.DataFrame, asked: Mapping[str, str], budget: float) -> pd.DataFrame:
    treat, is_unknown = streams["treat"], _never_treated(streams) & (streams["basis"] == NO_SURVEY)
    reasons = {
        CANNOT: treat == "never",
        NOT_DUE: ~streams["is_due"],
        MUST: treat == "must",
        NEVER_TREATED: is_unknown & treat.isna() & (streams["killed"] > 0),
    }
    status = pd.Series(np.select([*reasons.values()], [*reasons], ""), streams.index)
    status[[*asked]] = [*asked.values()]
    must, is_free = status == MUST, status == ""
    if (committed := streams["cost"][must].sum()) > budget:
        raise InputError(
            f"the streams that must be treated cost {committed:,.0f}, which is more than the budget of {budget:,.0f}: "
            f"{some_of(streams.index[must], MOST_NAMED)}. Raise the budget, or exclude one."
        )
    cost, killed, cv = (streams[name][is_free].to_numpy(float) for name in ("cost", "killed", "cv"))
    is_funded, chance = must.copy(), must.astype(float)
    is_funded[is_free] = funded(cost, killed[np.newaxis], budget - committed)[0]
    chance[is_free] = chance_funded(cost, killed, cv, budget - committed).round(2)
    table = streams.assign(
        cost_per_kill=cost_per_kill(streams["cost"].to_numpy(), streams["killed"].to_numpy()),
        funded=is_funded,
        chance_funded=chance,
        survey_again=chance.between(*IN_DOUBT),
        status=status,
        group=np.select([must, is_free], [0, 1], 2),
    ).sort_values(["group", "cost_per_kill"], kind="stable")
    is_before_the_line = table["funded"][::-1].cummax()[::-1]
    table.loc[is_before_the_line & ~table["funded"], "status"] = TOO_DEAR
    running = (table["cost"] * table["funded"]).cumsum().where(table["funded"], table["cost"].cumsum())
    table = table.assign(cumulative_cost=running.where(table["group"] < 2)).replace({"cost_per_kill": {np.inf: np.nan}})
    first = ["large_larvae", "cost", "killed", "cost_per_kill", "cumulative_cost", "funded", "chance_funded"]
    return table[[*first, "survey_again", "status", "basis", "cv", "last_treated", "assumed_treated"]].reset_index()


def _effect(
    fitted: Conditioned, season: Plan, values: Mapping[str, object] | None, rules: Rules, workers: int
) -> pd.DataFrame | None:
    """Compare the season with one in which no lampricide is used. Both carry on as before afterwards."""
    treatments = [(name, season.year) for name in season.streams.query("funded")["stream"]]
    if fitted.doubts:
        warn("The lake's fit cannot be relied on, so the plan does not say what it does to the adults.", "doubt")
    if fitted.doubts or not treatments:
        return None
    programmes = _unlisted_programmes(season.scenario, [season.year])
    paused = {f"control.{name}.paused": [*each.paused, season.year] for name, each in programmes.items()}
    treated = {"control.planned_season": {"method": "lampricide", "treatments": treatments}}
    with _only("doubt"):
        study = compare_futures(
            fitted,
            {"plan": treated},
            season.year - int(fitted.years["year"].max()) + EFFECT_YEARS,
            values={key: its for key, its in (values or {}).items() if key != "seed"} | paused,
            draws=EFFECT_DRAWS,
            seed=0,
            rules=rules,
            workers=workers,
        )
    without, planned = (
        rows.set_index("year").loc[season.year :] for _, rows in study.years.groupby("scenario", sort=False)
    )
    change = ["change", "change_low", "change_high"]
    return without[["adults", "adults_low", "adults_high"]].join(planned[change]).reset_index()


def _of_the_streams(streams: pd.DataFrame) -> Iterator[str]:
    chosen, doubtful = streams[streams["funded"]], streams[streams["survey_again"]]
    is_new = _never_treated(streams)[chosen.index] & (chosen["status"] != MUST)
    sentences = {
        "Worth a new survey, with a chance of 20% to 80% that they belong above the line": doubtful,
        "Funded, but perhaps treated since the history stops": chosen[chosen["assumed_treated"].notna()],
        "Funded without a fresh survey": chosen[chosen["basis"].str.startswith(NO_SURVEY)],
        "Funded, but never treated before, so see that they can be at that cost": chosen[is_new],
    }
    yield from (f"{start}: {some_of(rows['stream'], MOST_NAMED)}." for start, rows in sentences.items() if len(rows))


def _assumptions(lake: Scenario, surveys: pd.DataFrame, streams: pd.DataFrame, season: int) -> Iterator[str]:
    most = pd.Series(lake.streams.in_year(season).column("larvae"), lake.streams.names)
    if len(over := most.index[surveys["count"] > most]):
        named = some_of(over, MOST_NAMED)
        yield f"The surveys found more larvae than the table of streams allows in {named}. They are believed."
    if (streams["basis"] == OF_ALL_LARVAE).any():
        yield (
            "Where all larvae were counted, the share that is large is the usual one after the stream's treatments. "
            "It may be several times too high or low, which the chances do not cover. Give large_larvae if you can."
        )
    if len(same := streams["stream"][streams["last_treated"].eq(streams["stream"].map(surveys["year"])).fillna(False)]):
        yield (
            f"A survey is taken to come before a treatment of the same year, in {some_of(same, MOST_NAMED)}. "
            "If it came after, give it the next year."
        )
    yield from assumed_prices_note(lake)


def _for_print(streams: pd.DataFrame) -> pd.DataFrame:
    """The remarks come second, so that a phone shows them."""
    is_carried, assumed = streams["basis"].str.startswith(NO_SURVEY), streams["assumed_treated"].astype("string")
    remarks = (
        streams["status"],
        np.where(_never_treated(streams), NEVER_TREATED, ""),
        np.where(is_carried, NO_SURVEY, ""),
        (np.where(is_carried, "taken as treated in ", "perhaps treated in ") + assumed).fillna(""),
        np.where(streams["survey_again"], "survey again", ""),
    )
    return pd.DataFrame(
        {
            "Stream": [f"{rank}.\N{NO-BREAK SPACE}{name}" for rank, name in enumerate(streams["stream"], start=1)],
            "Remarks": ["; ".join(filter(None, dict.fromkeys(each))) for each in zip(*remarks, strict=True)],
            "Cost": streams["cost"].map(partial(roughly, digits=3)),
            "Running cost": streams["cumulative_cost"].map(partial(roughly, digits=3), na_action="ignore"),
            "Large larvae": streams["large_larvae"].map(roughly),
            "Cost per kill": streams["cost_per_kill"].map(roughly, na_action="ignore"),
            "Chance above line": streams["chance_funded"].map(percent),
            "Last treated": streams["last_treated"].astype("string"),
        }
    )
