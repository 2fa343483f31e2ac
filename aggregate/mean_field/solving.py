"""The solution of the mean field as the books that a run keeps, and a list of what it approximates.

Equations can bring a population back from any fraction of an animal, which no run can. So a solution stops at each
`Loss`, takes out what is left of that population, books it as dead, and goes on without it.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import RK23

from aggregate.cohorts.engine import CohortModel, Stirred, follows_cohorts
from aggregate.cohorts.state import AGES, STRETCHES, VIGOURS
from aggregate.mean_field.lake import NOTHING_GIVEN, Given, LakeState, live_a_week
from aggregate.mean_field.state import FEWEST_SPARED, MOST_CARRIED
from aggregate.mean_field.system import MeanField
from aggregate.mean_field.terms import QUICKEST_METAMORPHOSIS, can_be_above_0
from aggregate.ode.model import Array, Model, Quantity
from aggregate.ode.solver import integrate_arrays
from ca.books import flows_of, populations_of
from ca.curves import NEIGHBOURS, metamorphosis_hazard
from ca.lake import today
from ca.lake.blocks import block_map_of
from ca.parameters import Parameters
from ca.progress import Progress, silent

RTOL = 1e-4
NEGLIGIBLE = 1e-8
"""A share of the water cells, in one class."""
RAREST = 1e-100
"""Unless they are lost, prey and declared species return from almost nothing, so they stay accurate down to this."""
ROWS_AT_ONCE = 100_000
FOUNDING_HETEROZYGOSITY = 0.5
STILL, SHORTEST_REST = 3 * RTOL, 100
"""A solution stands still while it changes by less than this share, which the solver's own jitter nearly reaches."""

Stretch = tuple[Array, Array, Any]
"""The states at some whole steps, what flowed in each, and the larvae in a lake's streams by genotype."""

NARROWEST_OPEN_WATER = 5
STAND_INS = {
    **dict.fromkeys(("row", "column"), "it is averaged over rows and over columns, as if animals were anywhere"),
    **dict.fromkeys(("richness", "plankton"), "it is averaged over the cells, apart from how well one feeds there"),
    "neighbours": "it is averaged over random neighbours, each kind drawn on its own",
    "age": "a feeding lamprey's is its time in the water plus an average larva's life, and others' are spread as "
    "their usual death alone would leave them",
    "length": "every adult has the length at which half of larvae transform, or 0 without larvae",
}
OF_GROWTH, BY_AGE = ("length", "is_male", "is_female"), "the larvae of one age all grow at the mean of its values"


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
    late_state: Array
    """The mean state over the second half."""
    annual_log: NDArray[Any] | None = None
    """A lake's, with the fields of a run's."""
    losses: tuple[Loss, ...] = ()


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

    def follow(state: Array, done: int) -> Iterator[Stretch]:
        if lake:
            return _follow_lake(lake, done, steps, flows)
        return (
            _follow_classes(field, state, done, steps, flows) if flows else _follow_classic(field, state, done, steps)
        )

    def in_animals(states: Array, flowed: Array, in_streams: Any) -> dict[str, Array]:
        agents = field.stocks(states, in_streams) | dict(zip(flows, flowed.T * field.water_cells, strict=True))
        return {name: column * parameters.scale for name, column in agents.items()}

    start, in_streams = (lake.water, lake.streams.by_genotype()) if lake else (field.start, None)
    rows, losses = [in_animals(start[None], np.zeros((1, len(flows))), in_streams)], []
    stretches, late, done = follow(start, 0), field.start * (steps == 0), 0
    while done < steps:
        states, flowed, in_streams = next(stretches)
        new = in_animals(states, flowed, in_streams)
        since_last = {name: np.append(rows[-1][name][-1], new[name]) for name in populations_of(parameters)}
        if loses and (loss := first_loss(parameters, since_last)):
            states, before = states[: loss.step], {name: column[loss.step - 1] for name, column in new.items()}
            field.take_out(states[-1], loss.populations)
            if lake:
                lake.take_out(loss.populations)
            new = in_animals(states, flowed[: loss.step], lake.streams.by_genotype() if lake else None)
            _book_as_dead(new, -1, {name: before[name] - new[name][-1] for name in since_last})
            losses.append(loss._replace(step=done + loss.step))
            stretches = follow(states[-1], done + loss.step)
        rows.append(new)
        late = late + states[max(0, steps // 2 - done) :].sum(axis=0) / (steps - steps // 2)
        done += len(states)
        progress(done, steps)
    books = {"step": np.arange(steps + 1)} | {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    if parameters.genes.on:
        books["heterozygosity"] = np.where(books["males"] + books["females"] > 0, FOUNDING_HETEROZYGOSITY, np.nan)
    return MeanFieldSolution(books, late, lake.annual_log.as_array() if lake else None, tuple(losses))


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
    books = {"step": np.arange(steps + 1)} | books
    return MeanFieldSolution(books, field.start, model.annual_log(run, steps), tuple(losses))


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


def _follow_lake(lake: LakeState, done: int, steps: int, flows: list[str]) -> Iterator[Stretch]:
    for step in range(done + 1, steps + 1):
        live_a_week(lake, step)
        yield lake.water[None].copy(), np.array([[lake.flows[name] for name in flows]]), lake.streams.by_genotype()


def _follow_classic(field: MeanField, state: Array, done: int, steps: int) -> Iterator[Stretch]:
    names = {name: Quantity(0.0, name, "the scenario") for name in populations_of(field.parameters)}
    for start, end in _spells(field, done, steps):

        def rates(_: float, at: Array, __: Any, step: int = end) -> Array:
            return field.change(at, step=step).vector

        model = Model("the mean field", "", names, {}, rates)
        for first in range(start, end, ROWS_AT_ONCE):
            times = np.arange(first, min(first + ROWS_AT_ONCE, end) + 1)
            states = integrate_arrays(model, {}, state, times, rtol=1e-8, most_evaluations=10**8)[1:]
            state = states[-1]
            yield states, np.empty((len(states), 0)), None


def _follow_classes(field: MeanField, state: Array, done: int, steps: int, flows: list[str]) -> Iterator[Stretch]:
    """With hundreds of classes an explicit method is the cheapest. It starts afresh whenever the equations change."""
    for start, end in _spells(field, done, steps):
        for states, flowed in _until_settled(field, _integrated(field, state, start, end, flows), end - start):
            yield states, flowed, None
            state = states[-1]


def _integrated(field: MeanField, state: Array, done: int, end: int, flows: list[str]) -> Iterator[tuple[Array, Array]]:
    """Yield the states at some whole steps of a spell, and what flowed in each."""
    size, efforts = field.setting.size, field.schedule.efforts(end)
    tolerance = np.concatenate([np.full(size, NEGLIGIBLE), np.full(len(flows), np.inf)])
    for name in ("prey", *(member.header for member in field.setting.web.values())):
        place = field.setting.parts[name][0]
        tolerance[place] = np.where(state[place] > 0, RAREST, NEGLIGIBLE)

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


def _until_settled(field: MeanField, path: Iterator[tuple[Array, Array]], steps: int) -> Iterator[tuple[Array, Array]]:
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
    parameters, stages = field.parameters, field.setting.stages
    grid, larvae = parameters.grid, parameters.larvae
    programmes = [programme for programme in parameters.campaigns.values() if programme.on]
    nests = larvae.on and not parameters.is_lake
    changing = {change.key for change in parameters.change.values()}
    notes = {
        "The map counts only through how many cells of each sort it has: animals visit all of them alike, "
        "and ripe lampreys do not home on the streams.": bool(
            (parameters.habitat.map or parameters.habitat.richness_map) and not parameters.is_lake
        ),
        "A regional campaign acts on the whole water at a diluted rate, which leaves no refuge.": any(
            programme.rows or programme.columns for programme in programmes
        ),
        f"A campaign of strength 1 spares {FEWEST_SPARED:g} of its targets, to keep its rate finite.": any(
            programme.strength == 1 and not follows_cohorts(parameters) for programme in programmes
        ),
        "A newborn's local food is that of open water, also at an edge or a shore.": has_inexact_births(field),
        "The first larvae have all grown on the nurseries' mean food, and not each on its own cell's.": (
            has_uneven_nurseries(field)
        ),
        "A nest's drift wraps around this small torus; each cell in it is offered one larva, and not several.": (
            nests and grid.boundary == "torus" and min(grid.width, grid.height) <= 2 * larvae.drift
        ),
        f"Larvae are followed in {stages.unsexed.classes + stages.sexed.classes + 1} classes of age and "
        f"{len(stages.vigour)} of vigour.": nests,
        f"The hazard of metamorphosis is capped at {QUICKEST_METAMORPHOSIS:g} a step.": (
            nests and metamorphosis_hazard(field.setting.rates, larvae.max_length) > QUICKEST_METAMORPHOSIS
        ),
        f"Feeding adults are followed in {stages.feeding.classes} classes of age.": (
            stages.feeding.classes > 0 and not parameters.is_lake
        ),
        "Heterozygosity stays at its start: an infinite population does not drift.": parameters.genes.on,
        "Larvae keep the usual spread of vigour, whatever larvae.variation changes to.": (
            nests and "larvae.variation" in changing
        ),
        "A change of larvae.hatch_length or larvae.max_length also rescales the growth that is past.": (
            nests and bool(changing & {"larvae.hatch_length", "larvae.max_length"})
        ),
    }
    notes |= (_of_lake(field, given) if parameters.is_lake else {}) | _of_traits(field) | _of_rules(field)
    return [note for note, applies in notes.items() if applies]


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


def _of_lake(field: MeanField, given: Given) -> dict[str, bool]:
    lake, block_map = field.parameters, block_map_of(field.parameters)
    are_cohorts = follows_cohorts(lake)
    vigours = VIGOURS if are_cohorts else today.VIGOURS
    budgets = [programme.budget for programme in lake.stream_programmes.values() if programme.on and programme.budget]
    has_parts = any(budget < lake.streams.column("cost").max() for budget in budgets) or any(
        treatment.share < 1 for each in lake.stream_programmes.values() if each.on for treatment in each.history
    )
    starves = bool(lake.adults.starve) or any(change.key == "adults.starve" for change in lake.change.values())
    return {
        "Lampreys meet the prey of the whole lake alike, and not most of all those near their stream's mouth.": True,
        "Spawners divide among the streams exactly in proportion, so the few in a small one always find mates.": True,
        f"Each stream's larvae are followed by year class, in {vigours} classes of vigour.": True,
        f"Larvae that have lived {AGES - 1} years or more are one year class.": are_cohorts,
        f"A stream that is treated in parts is followed in {STRETCHES} stretches at most.": are_cohorts and has_parts,
        "All lampreys of one sex and one spawning run are as likely to be hungry, whenever they entered the lake.": (
            are_cohorts and starves
        ),
        "Young lampreys all enter the lake at the end of a week, and feed there in continuous time.": not are_cohorts,
        "Each year's stocking is averaged over good and bad years. That leaves out how they make streams and years "
        "differ, so the solution is not the mean of many runs. Give a run's good years to follow that run.": (
            given.good_years is None and lake.spawning.variance + lake.spawning.lake_variation > 0
        ),
        "Streams smaller than an agent share their good years.": (
            given.good_years is None and not are_cohorts and bool(((block_map.share > 0) & (block_map.share < 1)).any())
        ),
        "A budget is spent by an exact survey of the equations' own larvae, so its treatments are not a run's.": (
            given.treatments is None and bool(budgets)
        ),
    }


def _of_traits(field: MeanField) -> dict[str, bool]:
    genotypes = field.setting.genotypes
    notes = {"Alleles do not drift, and a rare one is never lost.": bool(genotypes.carried)}
    for name in genotypes.held:
        fate = "is left out" if genotypes.traits[name]["first_tick"] >= 0 else "acts as it does among the founders"
        notes[f"The trait {name} {fate}, and does not evolve: at most {MOST_CARRIED} traits of one locus do."] = True
    for name, trait in field.parameters.traits.items():
        notes[f"The trait {name} acts on swimming, which does nothing in stirred water."] = trait.key.endswith(".swim")
    return notes


def _of_rules(field: MeanField) -> dict[str, bool]:
    notes = {}
    for rule in field.setting.individual_values.translations:
        subject, by_stand_in = field.parameters.rules[rule].subject, defaultdict[str, list[str]](list)
        for name in lacking(field, rule):
            stand_in = STAND_INS["neighbours" if name.endswith("_neighbours") else name]
            by_stand_in[BY_AGE if subject == "larvae.growth" and name in OF_GROWTH else stand_in].append(name)
        for stand_in, names in by_stand_in.items():
            notes[f"The rule {rule} reads {' and '.join(names)}, which the classes lack: {stand_in}."] = True
        notes[f"The rule {rule} changes swimming, which does nothing in stirred water."] = subject.endswith(".swim")
    return notes


def has_inexact_births(field: MeanField) -> bool:
    parameters, grid = field.parameters, field.parameters.grid
    has_edges = field.setting.surroundings.cells.neighbours.min() < NEIGHBOURS
    cramped = has_edges or min(grid.width, grid.height) < NARROWEST_OPEN_WATER
    return bool(cramped and parameters.sex.food == "local" and not parameters.larvae.on)


def has_uneven_nurseries(field: MeanField) -> bool:
    cells = field.setting.surroundings.cells
    richness = cells.richness[cells.nursery == 1]
    return bool(field.parameters.has_plankton_stock and len(richness) and np.ptp(richness) > 1e-6)
