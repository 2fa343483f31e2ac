"""One season of lampricide: each stream's large larvae, and the streams that a budget pays for.

Nothing here depends on a seed, or on the order of a table's rows.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.ode.model import Array
from ca.lake.annual_log import LARVAL_YEARS
from ca.lake.control import Columns, Deployment
from ca.lake.rotation import ENOUGH_TO_WAIT, rotation_of
from ca.lake.today import YEAR_CLASSES, classes_by_stream
from ca.parameters import Parameters
from ca.parameters.control import SHORTEST_CYCLE, StreamProgramme

VIGOURS = 200
CV_CARRIED_FORWARD = 1.4
"""About that of the cohort engine's large larvae around `large_larvae`, for streams without a fresh survey."""
MOST_RATIO = 3.0
"""So that one survey far above the usual cannot decide the level of the streams that have none."""
NEARLY_ALL = 0.95
"""The rest of a budget would buy only some small stream from far down the list."""
TRIALS = 10_000
"""With so many, a chance is within 0.01."""


def treated_shares(lake: Parameters, season: int) -> pd.DataFrame:
    """Return the share of each stream that was treated before a season, with a column for each year."""
    rows = [(row.name, row.last_treated, 1.0) for row in lake.streams.known if row.last_treated is not None]
    for each in lake.stream_programmes.values():
        rows += [row[:3] for row in each.history if each.acts_in(row.year)]
    table = pd.DataFrame([row for row in rows if row[1] < season], columns=["stream", "year", "share"])
    shares = table.groupby(["stream", "year"])["share"].sum().unstack()
    return shares.reindex(lake.streams.names).astype(float).fillna(0.0).clip(upper=1.0)


def last_year_in(is_treated: pd.DataFrame) -> pd.Series:
    return is_treated.mul(is_treated.columns.astype(float)).max(axis=1).astype(float).replace(0, np.nan)


def is_due(lake: Parameters, programme: StreamProgramme, shares: pd.DataFrame, season: int) -> pd.Series:
    """Tell which streams have had the least rest that the programme allows. As in a run, a small part needs none."""
    rests = {name: turn.rest for name, turn in rotation_of(lake, programme).items()}
    least = [programme.shortest_cycle or rests.get(name, SHORTEST_CYCLE) for name in shares.index]
    return ~(season - last_year_in(shares >= ENOUGH_TO_WAIT) < least)


def large_larvae(
    lake: Parameters, programme: StreamProgramme, surveys: pd.DataFrame, shares: pd.DataFrame, season: int
) -> Array:
    """Return each stream's large larvae as a season begins.

    A stream has the year classes that are usual for its size, less what its treatments killed. A survey scales the
    classes that it counted, and is taken to come before any treatment of its year. The classes that no survey counted
    are scaled by the mean of all surveys, since a lake under control has fewer young than usual.

    `surveys` has a row for each stream, with its `year`, `count` and `is_large`, or NaN. `shares` is like the
    `treated_shares`.
    """
    usual, lengths = _usual_classes(lake)
    is_large, ages = lengths > programme.large_length, np.arange(YEAR_CLASSES)
    kill = programme.strength * lake.streams.column("reach")
    habitat = {year: _open_habitat(lake, year) for year in range(season - 2 * YEAR_CLASSES, season)}

    def classes(row: int, year: int, treated_until: int) -> Array:
        """Return [age, vigour] at the end of a year."""
        hatched, treated = year - ages, shares.iloc[row][shares.columns <= treated_until]
        spared = np.where(treated.index.to_numpy() >= hatched[:, None], 1 - kill[row] * treated.to_numpy(), 1)
        return np.asarray(
            usual[row] * ([habitat[each][row] for each in hatched.tolist()] * spared.prod(axis=1))[:, None]
        )

    def in_stream(row: int, year: float, count: float, of_large: bool) -> tuple[float, float, float]:
        """Return the large larvae that a survey counted, the usual others, and its count over the usual one."""
        now = classes(row, season - 1, season - 1) * is_large[row]
        if np.isnan(count) or (since := max(season - 1 - int(year), 0)) >= YEAR_CLASSES:
            return 0.0, now.sum(), np.nan
        counted, then = is_large[row] | (not of_large), classes(row, season - 1 - since, int(year) - 1)
        if not (expected := (then * counted).sum()):  # the survey knows better than the table of streams
            then, now = usual[row], usual[row] * is_large[row]
        still_there = (now[since:] * counted[: YEAR_CLASSES - since]).sum()
        seen = count * (still_there / ((then * counted).sum() or 1))
        return seen, (now.sum() - still_there) * bool(expected), count / (expected or np.nan)

    rows = surveys[["year", "count", "is_large"]].itertuples(index=False)
    seen, unseen, ratios = np.transpose([in_stream(row, *survey) for row, survey in enumerate(rows)])
    return np.asarray(seen + unseen * np.nanmean([*ratios.clip(max=MOST_RATIO), 1.0]))


def _usual_classes(lake: Parameters) -> tuple[Array, Array]:
    """Return [stream, age, vigour] at the end of a year without treatments: larvae for each of room, and lengths."""
    table = tuple(row.model_copy(update={"larvae_now": None, "last_treated": None}) for row in lake.streams.table)
    streams, today = lake.streams.model_copy(update={"table": table}), lake.today.model_copy(update={"on": True})
    untreated = lake.model_copy(update={"streams": streams, "today": today, "control": {}})
    found = classes_by_stream(untreated, (np.arange(VIGOURS) + 0.5) / VIGOURS, np.full(VIGOURS, 1 / VIGOURS))
    return np.array([each.share for each in found]), np.array([each.length for each in found])


def _open_shares(lake: Parameters, year: int) -> Array:
    if all(each.method != "barrier" for each in lake.stream_programmes.values()):
        return np.ones(len(lake.streams.table))
    return np.asarray(Deployment(lake.stream_programmes, Columns.of(lake.streams), year).open)


def _open_habitat(lake: Parameters, year: int) -> Array:
    return lake.streams.in_year(year).column("larvae") * _open_shares(lake, year)


def costs_in(lake: Parameters, season: int) -> Array:
    """Water above a barrier is treated for as long as it may hold larvae."""
    infested = np.max([_open_shares(lake, season - ago) for ago in range(LARVAL_YEARS)], axis=0)
    return np.asarray(lake.streams.in_year(season).column("cost") * np.where(infested > 0, infested, 1.0))


def cost_per_kill(cost: Array, killed: Array) -> Array:
    return np.asarray(np.divide(cost, killed, out=np.full(killed.shape, np.inf), where=killed > 0))


def funded(cost: Array, killed: Array, money: float) -> NDArray[np.bool_]:
    """Go down the streams by their cost per kill, and pay for each that the rest of the money covers.

    Once one has been too dear, stop when `NEARLY_ALL` is spent. `killed` and the result are [trial, stream].
    """
    trials, spent, is_funded = np.arange(len(killed)), np.zeros(len(killed)), np.zeros(killed.shape, bool)
    has_passed = np.zeros(len(killed), bool)
    for rows in np.argsort(cost_per_kill(cost, killed), axis=1, kind="stable").T:
        goes_on = (killed[trials, rows] > 0) & ~(has_passed & (spent >= NEARLY_ALL * money))
        is_funded[trials, rows] = pays = goes_on & (spent + cost[rows] <= money)
        has_passed |= ~pays
        spent += pays * cost[rows]
    return is_funded


def chance_funded(cost: Array, killed: Array, cv: Array, money: float) -> Array:
    """Return how often each stream would be funded if all the true numbers were known.

    Those are lognormal, with the estimates as their means. The trials are the same in every plan.
    """
    spread, normal = np.sqrt(np.log1p(cv**2)), np.random.default_rng(0).standard_normal((len(cost), TRIALS)).T
    return np.asarray(funded(cost, killed * np.exp(spread * normal - spread**2 / 2), money).mean(axis=0))
