"""The solution of the mean field as the books that a run keeps, and a list of what it approximates.

Equations can bring a population back from any fraction of an animal, which no run can. So a solution stops at each
`Loss`, takes out what is left of that population, books it as dead, and goes on without it.
"""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import RK23

from aggregate.cohorts.engine import CohortModel, Stirred, follows_cohorts
from aggregate.mean_field.lake import NOTHING_GIVEN, Given, LakeState, live_a_week
from aggregate.mean_field.state import MOST_CARRIED
from aggregate.mean_field.system import MeanField
from aggregate.mean_field.terms import can_be_above_0
from aggregate.ode.model import Array, Model, Quantity
from aggregate.ode.solver import integrate_arrays
from ca.books import flows_of, populations_of
from ca.curves import NEIGHBOURS
from ca.parameters import Parameters
from ca.progress import Progress, silent

RTOL = 1e-4
NEGLIGIBLE = 1e-8
"""A share of the water cells, in one class."""
RAREST = 1e-100
"""Unless they are lost, prey and declared species return from almost nothing, so they stay accurate down to this."""
ROWS_AT_ONCE = 100_000
STILL, SHORTEST_REST = 3 * RTOL, 100
"""A solution stands still while it changes by less than this share, which the solver's own jitter nearly reaches."""
FOUNDING_HETEROZYGOSITY = 0.5
NARROWEST_OPEN_WATER = 5

Path = Iterator[tuple[Array, Array]]
"""Piece by piece: the states at some whole steps, and what flowed in each."""


class Loss(NamedTuple):
    step: int
    populations: list[str]


def first_loss(parameters: Parameters, counts: Mapping[str, Array]) -> Loss | None:
    """Find the first row in which a population is gone: it is falling, has less than one animal, and has no source.

    Larvae are a source of adults, adults of both sexes are one of larvae, and a reservoir is one of parasites.
    """
    few = {
        name: counts[name][1:] < 1 for name in populations_of(parameters) if name in counts and name != "sterile_males"
    }
    gone = {name: few[name] & (counts[name][1:] > 0) & (np.diff(counts[name]) < 0) for name in few}
    if "larvae" in gone:
        gone["males"] &= few["larvae"]
        gone["females"] &= few["larvae"]
        gone["larvae"] &= few["males"] | few["females"]
    if "parasites" in gone and can_be_above_0(parameters, "parasites.reservoir"):
        del gone["parasites"]
    rows = np.flatnonzero(np.any(list(gone.values()), axis=0))
    return Loss(int(rows[0]) + 1, [name for name in gone if gone[name][rows[0]]]) if len(rows) else None


class MeanFieldSolution(NamedTuple):
    books: dict[str, Any]
    """Stocks and, beyond the classic rules, flows, by name and in real animals: one row per step from 0."""
    annual_log: NDArray[Any] | None = None
    """A lake's, with the fields of a run's."""
    losses: tuple[Loss, ...] = ()
    last: Array | None = None
    """The classes in the last row, unless a lake was followed by cohorts."""


def solve(
    field: MeanField,
    steps: int | None = None,
    progress: Progress = silent,
    given: Given = NOTHING_GIVEN,
    *,
    loses: bool = True,
) -> MeanFieldSolution:
    """Unless it `loses` populations, the solution is that of an endless grid, which always has some animals left."""
    parameters = field.parameters
    steps = parameters.steps if steps is None else steps
    if follows_cohorts(parameters):
        return _solve_cohorts(field, steps, progress, given, loses)
    flows = [flow.name for flow in flows_of(parameters)] if parameters.needs_records else []
    lake = LakeState(field, given) if parameters.is_lake else None

    def follow(state: Array, done: int) -> Path:
        return _follow_lake(lake, done, steps, flows) if lake else _follow_grid(field, state, done, steps, flows)

    def in_animals(states: Array, flowed: Array) -> dict[str, Array]:
        agents = field.stocks(states, lake.streams.by_genotype() if lake else None)
        agents |= zip(flows, flowed.T * field.water_cells, strict=True)
        return {name: column * parameters.scale for name, column in agents.items()}

    start, populations = lake.water if lake else field.start, populations_of(parameters)
    rows, losses = [in_animals(start[None], np.zeros((1, len(flows))))], []
    path, done, states = follow(start, 0), 0, start[None]
    while done < steps:
        states, flowed = next(path)
        new = in_animals(states, flowed)
        since_last = {name: np.append(rows[-1][name][-1], new[name]) for name in populations}
        if loses and (loss := first_loss(parameters, since_last)):
            states = states[: loss.step]
            field.take_out(states[-1], loss.populations)
            if lake:
                lake.take_out(loss.populations)
            new = in_animals(states, flowed[: loss.step])
            _book_as_dead(new, -1, {name: since_last[name][loss.step] - new[name][-1] for name in populations})
            losses.append(loss._replace(step=done + loss.step))
            path = follow(states[-1], done + loss.step)
        rows.append(new)
        done += len(states)
        progress(done, steps)
    books = {"step": np.arange(steps + 1)} | {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    if parameters.genes.on:
        books["heterozygosity"] = np.where(books["males"] + books["females"] > 0, FOUNDING_HETEROZYGOSITY, np.nan)
    return MeanFieldSolution(books, lake.annual_log.as_array() if lake else None, tuple(losses), states[-1])


def _solve_cohorts(field: MeanField, steps: int, progress: Progress, given: Given, loses: bool) -> MeanFieldSolution:
    """A whole run takes only a moment, so it is made again for each loss that the last one showed."""
    lake, cells = field.parameters.model_copy(update={"steps": steps}), field.setting.surroundings.cells
    stirred = Stirred(field.water_cells * lake.scale, float(cells.share @ cells.neighbours))
    model, losses = CohortModel(lake, stirred, by_row=True, **given._asdict()), list[Loss]()
    while True:
        run, done = model.start(0), 0
        books = dict(zip(model.entries, model.record_of(run), strict=True))
        for step, populations in losses:
            model.advance(run, done, step)
            dead, done = model.take_out(run, step, populations), step
            for name, animals in dead.items():
                books[name][step] = 0.0 if name in populations else max(books[name][step] - animals, 0.0)
            _book_as_dead(books, step, dead)
        model.advance(run, done, steps)
        if not (loses and (loss := first_loss(lake, {name: column[done:] for name, column in books.items()}))):
            break
        losses.append(loss._replace(step=done + loss.step))
    progress(steps, steps)
    return MeanFieldSolution({"step": np.arange(steps + 1)} | books, model.annual_log(run, steps), tuple(losses))


def _book_as_dead(books: dict[str, Array], row: int, dead: Mapping[str, float]) -> None:
    for population, animals in dead.items():
        if (flow := f"{population}_died") in books:  # the classic rules keep no flows
            books[flow][row] += animals


def _spells(field: MeanField, done: int, steps: int) -> Iterator[tuple[int, int]]:
    """Yield the times between which the equations stay the same."""
    if not (field.parameters.change or field.parameters.needs_records):
        yield done, steps
        return
    for _, spell in groupby(range(done + 1, steps + 1), field.regime):
        within = list(spell)
        yield within[0] - 1, within[-1]


def _follow_lake(lake: LakeState, done: int, steps: int, flows: list[str]) -> Path:
    for step in range(done + 1, steps + 1):
        live_a_week(lake, step)
        yield lake.water[None].copy(), np.array([[lake.flows[name] for name in flows]])


def _follow_grid(field: MeanField, state: Array, done: int, steps: int, flows: list[str]) -> Path:
    """The solver starts afresh whenever the equations change."""
    for start, end in _spells(field, done, steps):
        if flows:
            path = _until_settled(field, _follow_classes(field, state, start, end, flows), end - start)
        else:
            path = _follow_classic(field, state, start, end)
        for states, flowed in path:
            yield states, flowed
            state = states[-1]


def _follow_classic(field: MeanField, state: Array, done: int, end: int) -> Path:
    """Three populations without flows are solved as a published model is."""
    names = {name: Quantity(0.0, name, "the scenario") for name in populations_of(field.parameters)}
    model = Model("the mean field", "", names, {}, lambda time, at, _: field.change(at, step=end).vector)
    for first in range(done, end, ROWS_AT_ONCE):
        times = np.arange(first, min(first + ROWS_AT_ONCE, end) + 1)
        states = integrate_arrays(model, {}, state, times, rtol=1e-8, most_evaluations=10**8)[1:]
        state = states[-1]
        yield states, np.empty((len(states), 0))


def _follow_classes(field: MeanField, state: Array, done: int, end: int, flows: list[str]) -> Path:
    """With hundreds of classes, an explicit method is the cheapest."""
    size, efforts = field.setting.size, field.schedule.efforts(end)
    can_return = field.setting.mask(*field.setting.swimmers.keys() - {"adults"}) & (state > 0)
    tolerance = np.append(np.where(can_return, RAREST, NEGLIGIBLE), np.full(len(flows), np.inf))

    def slopes(_: float, position: Array) -> Array:
        change = field.change(position[:size], efforts, end)
        return np.concatenate([change.vector, [change.flows[name] for name in flows]])

    totals, first_step = np.zeros((1, len(flows))), 0.25 if efforts.any() or not done else 1.0
    solver = RK23(slopes, done, np.append(state, totals), end, rtol=RTOL, atol=tolerance, first_step=first_step)
    while done < end:
        solver.step()
        if int(solver.t) > done:
            path = solver.dense_output()(np.arange(done + 1, int(solver.t) + 1)).T
            totals, done = np.concatenate([totals[-1:], path[:, size:]]), int(solver.t)
            flowed = np.diff(totals, axis=0)
            yield np.maximum(path[:, :size], 0.0), np.where(flowed > 1e-12 * totals[1:], flowed, 0.0)  # or rounding


def _until_settled(field: MeanField, path: Path, steps: int) -> Path:
    """Follow a `path` of so many steps until it has stood still for a tenth of those that remain, and then hold it.

    The solver's steps stay short at an equilibrium, so it would spend most of a long run there.
    """
    mark, since_mark = field.start, list[Array]()
    for states, flowed in path:
        yield states, flowed
        steps -= len(states)
        if not _is_near(field, states[-1], mark):
            mark, since_mark = states[-1], []
            continue
        since_mark.extend(flowed)
        if len(since_mark) >= max(SHORTEST_REST, steps / 10):
            usual_flows = np.mean(since_mark, axis=0)
            for left in range(steps, 0, -SHORTEST_REST):
                rows = min(left, SHORTEST_REST)
                yield np.tile(states[-1], (rows, 1)), np.tile(usual_flows, (rows, 1))
            return


def _is_near(field: MeanField, state: Array, other: Array) -> bool:
    """Compare the classes, which may change while the totals do not, and each total, however small it is."""
    if any(abs(state - other)[place].sum() > STILL * other[place].sum() for place, _ in field.setting.parts.values()):
        return False
    return all(abs(one - two) <= STILL * two for one, two in field.stocks(np.array([state, other])).values())


def approximations(field: MeanField, given: Given = NOTHING_GIVEN) -> list[str]:
    """Say which parts of a scenario have no exact counterpart in its equations."""
    parameters, genotypes = field.parameters, field.setting.genotypes
    grid, nests = parameters.grid, parameters.larvae.on and not parameters.is_lake
    changing = {change.key for change in parameters.change.values()}
    notes: dict[str, Any] = {
        "Animals visit every cell of the map alike, and ripe lampreys do not home on the streams.": (
            (parameters.habitat.map or parameters.habitat.richness_map) and not parameters.is_lake
        ),
        "A regional campaign acts on the whole water at a diluted rate, which leaves no refuge.": any(
            programme.on and (programme.rows or programme.columns) for programme in parameters.campaigns.values()
        ),
        "A newborn's local food is that of open water, also at an edge or a shore.": has_inexact_births(field),
        "The first larvae have all grown on the nurseries' mean food.": has_uneven_nurseries(field),
        "A nest's drift wraps around this small torus, but each cell in it is offered only one larva.": (
            nests and grid.boundary == "torus" and min(grid.width, grid.height) <= 2 * parameters.larvae.drift
        ),
        "Animals are followed in classes of age and vigour.": parameters.larvae.on
        or field.setting.stages.feeding.classes,
        "Larvae keep the usual spread of vigour, whatever larvae.variation changes to.": (
            nests and "larvae.variation" in changing
        ),
        "A change of larvae.hatch_length or larvae.max_length also rescales the growth that is past.": (
            nests and changing & {"larvae.hatch_length", "larvae.max_length"}
        ),
        "Genes do not drift, so heterozygosity stays and no allele is lost by chance.": (
            parameters.genes.on or genotypes.carried
        ),
        "Swimming does nothing in stirred water, so neither does a trait or a rule that changes it.": any(
            key.endswith(".swim") for key in field.setting.individual_values.rules_on
        ),
    }
    for name in genotypes.held:
        fate = "is left out" if genotypes.traits[name]["first_tick"] >= 0 else "acts as it does among the founders"
        notes[f"The trait {name} {fate}, and does not evolve: at most {MOST_CARRIED} traits of one locus do."] = True
    for rule in field.setting.individual_values.translations:
        reads = lacking(field, rule)
        notes[f"The rule {rule} is given typical values for what the classes lack: {', '.join(reads)}."] = reads
    notes |= _of_lake(parameters, given) if parameters.is_lake else {}
    return [note for note, applies in notes.items() if applies]


def _of_lake(lake: Parameters, given: Given) -> dict[str, Any]:
    starves = lake.adults.starve or any(change.key == "adults.starve" for change in lake.change.values())
    return {
        "Lampreys meet the prey of the whole lake alike, and a small stream's few spawners always find mates.": True,
        "All lampreys of one sex and one spawning run are as likely to be hungry, whenever they entered the lake.": (
            starves and follows_cohorts(lake)
        ),
        "Each year's stocking is averaged over good and bad years, so the solution is not the mean of many runs. "
        "Give a run's good years to follow that run.": (
            given.good_years is None and lake.spawning.variance + lake.spawning.lake_variation > 0
        ),
        "A budget is spent by an exact survey of the equations' own larvae, so its treatments are not a run's.": (
            given.treatments is None and any(each.on and each.budget for each in lake.stream_programmes.values())
        ),
    }


def lacking(field: MeanField, rule: str) -> list[str]:
    """Return what a user's rule reads that the classes do not have."""
    parameters, translation = field.parameters, field.setting.individual_values.translations[rule]
    subject = parameters.rules[rule].subject
    in_water = {name for name in translation.reads if name.endswith("_neighbours")} - {"larva_neighbours"}
    if (subject if subject in parameters.mortals else parameters.owner_of(subject)) != "larva":
        lacks = {"row", "column", "age", "length", *in_water}
    else:
        lacks = set() if parameters.is_lake else {"row", "column", *in_water}
        lacks |= {"length", "is_male", "is_female"} if subject == "larvae.growth" and lacks else set()
    lacks |= {"larva_neighbours"} if parameters.larvae.on and not parameters.is_lake else set()
    lacks |= {"richness", "plankton"} if parameters.has_plankton_stock else set()
    return [name for name in translation.reads if name in lacks]


def has_inexact_births(field: MeanField) -> bool:
    parameters, grid = field.parameters, field.parameters.grid
    has_edges = field.setting.surroundings.cells.neighbours.min() < NEIGHBOURS
    cramped = has_edges or min(grid.width, grid.height) < NARROWEST_OPEN_WATER
    return bool(cramped and parameters.sex.food == "local" and not parameters.larvae.on)


def has_uneven_nurseries(field: MeanField) -> bool:
    cells = field.setting.surroundings.cells
    richness = cells.richness[cells.nursery == 1]
    return bool(field.parameters.has_plankton_stock and len(richness) and np.ptp(richness) > 1e-6)
