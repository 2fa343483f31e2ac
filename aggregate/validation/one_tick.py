"""The sharp test: what one tick does to random lattices, flow by flow, against the equations' right-hand side.

Each lattice is drawn cell by cell from a random state of the equations, and its tick is run again and again with new
dice. A term is linear in its rule's chance, so a slow rule can be sped up until it shows, and a fast one slowed down
until claims on one cell seldom collide. Each gets a value of its own, so that two cannot be mistaken for each other.
A lake is tried both in an ordinary week and in one with every event of its year.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.stats import t as student

from aggregate.mean_field.lake import UNSEXED, LakeState, live_a_week
from aggregate.mean_field.own_values import Animals
from aggregate.mean_field.solving import has_inexact_births
from aggregate.mean_field.state import STERILE, Community, Parts, Setting
from aggregate.mean_field.system import MeanField
from aggregate.ode.model import Array
from aggregate.validation.replicates import (
    Retracing,
    SharedHistory,
    changed,
    compared_stocks,
    given_by,
    in_parallel,
    resized,
    seeds_for,
)
from aggregate.validation.stirred import OPEN_WATER
from ca import kinds
from ca.books import TRAIT_STOCKS, flows_of
from ca.curves import is_in_reach, length_after, week_of
from ca.lake.annual_log import AnnualLog, YearRow
from ca.lake.run import StreamRandom, good_years
from ca.lattice import as_grid
from ca.machine.planes import Plane
from ca.parameters import Parameters
from ca.parameters.declaring import MOST_SEED, PER_STEP, STEPS_PER_YEAR, declared
from ca.parameters.whole import sections
from ca.rules.spawning import is_ripe
from ca.user_rules.values import IndividualValues, Read
from ca.world import World, empty_world

CELLS = 160 * 160
LATTICES = 64
TICKS, TICKS_OF_EVENTS = 200, 4
FALSE_ALARMS = 0.002

CHANCES = 0.0025, 0.004
COLLISIONS = 7 * CHANCES[1]
"""The share of a flow that can be lost to rival claims: a cell has 7 other neighbours, an animal 6 other fates."""
BY_AGE = ("adults_ripened", "larvae_turned_male", "larvae_turned_female")
LAMPREYS = ("males", "females", "larvae")

OF_THE_RUN = ("spawners", "trapped", "fertile_females")
OF_A_STREAM, LARGEST_STREAMS = ("hatched", "killed", "transformed"), 3

Indices = NDArray[np.intp]
LONGEST_DELAY = 8
"""So short that each age class is one tick wide, and many individuals are about to ripen or take their sex."""
LARVAE_PER_NEST = 10
OLDEST_GROWTH = 1.0
DETERMINISTIC = ("plankton.", "larvae.growth", "larvae.reference_growth")
HATCHLINGS = 1.0, 4.0
"""So few that a lake's streams are not overfilled."""
SEXES = kinds.MALE, kinds.FEMALE
ADULT_KINDS = kinds.MALE, kinds.FEMALE, kinds.STERILE_MALE
HUNTER_KINDS = kinds.MALE_DECLARED, kinds.FEMALE_DECLARED


class Trial(NamedTuple):
    parameters: Parameters
    state: Array
    ticks: int
    observed: dict[str, float]
    """Each flow, and each population's net change, per tick."""
    step: int = 1
    divisors: tuple[tuple[str, float], ...] = ()
    """Of the values that traits and rules give."""
    history: SharedHistory | None = None
    events: bool = False
    """Whether it is of a lake's run, treatments and sexing, with every weekly chance at 0."""

    def field(self) -> MeanField:
        field = MeanField(self.parameters)
        field.setting.individual_values = _Paced(self.parameters, self.divisors)
        return field

    def lake(self, field: MeanField) -> LakeState | None:
        """Draw the streams, alike each time."""
        history = self.history
        return history and _random_lake(field, self.state, self.step, history, np.random.default_rng(history.seed))


def run_trials(field: MeanField, seed: int, lattices: int = LATTICES, ticks: int = TICKS) -> list[Trial]:
    """Run one tick of each of some random lattices `ticks` times, with new dice. A lake gets as many for its events."""
    parameters = resized(changed(field.parameters, OPEN_WATER if has_inexact_births(field) else {}), CELLS)

    def run(seed: int, events: bool = False) -> Trial:
        dice = np.random.default_rng(seed)
        trial, field = _prepare(parameters, TICKS_OF_EVENTS if events else ticks, events, dice)
        seeds = dice.integers(MOST_SEED, size=trial.ticks).tolist()
        world = _world_in(field.setting, trial.state, dice, trial.step)
        if lake := trial.lake(field):
            _fill_streams(world, field.setting, lake, dice)
        return trial._replace(observed=_observe(field.setting, world, trial.step, trial.history, seeds))

    trials = in_parallel(run, seeds_for(seed, "one step", lattices))
    return trials + in_parallel(lambda seed: run(seed, True), seeds_for(seed, "events", lattices * parameters.is_lake))


def _prepare(scenario: Parameters, ticks: int, events: bool, dice: Generator) -> tuple[Trial, MeanField]:
    step, history = 1, None
    if scenario.is_lake or scenario.change or scenario.rules or scenario.traits:
        spell = scenario.calendar.growth_weeks if scenario.is_lake else 1
        step = spell * int(dice.integers(1, max(scenario.steps // spell, 1) + 1))
    wanted = _wanted_values(scenario.at(step), dice, events)
    parameters = _for_one_tick(scenario.at(step), wanted, dice, events)
    if scenario.is_lake:
        parameters, history = _with_calendar(parameters, step, events), _random_history(parameters, step, dice)
    field = MeanField(parameters)
    trial = Trial(parameters, _random_state(field.setting, dice), ticks, {}, step, (), history, events)
    if paced := [key for key in field.setting.individual_values.rules_on if key in wanted]:
        individual = field.setting.individual_values = _Paced(parameters, ())
        _expect(trial, field)
        divisors = [(individual.largest[key] or wanted[key]) / wanted[key] if wanted[key] else np.inf for key in paced]
        trial = trial._replace(divisors=tuple(zip(paced, divisors, strict=True)))
        field.setting.individual_values = _Paced(parameters, trial.divisors)
    return trial, field


def judge_trials(trials: list[Trial]) -> pd.DataFrame:
    """Return a row per flow and population, in events over all ticks.

    Collisions only ever remove events. So the count has to lie between `lowest` and `highest`: the equations'
    figure less that share of it, widened by as many standard errors as keep false alarms to `FALSE_ALARMS`.
    """
    kinds = sorted({trial.events for trial in trials})
    tables = [_judge([trial for trial in trials if trial.events == kind], FALSE_ALARMS / len(kinds)) for kind in kinds]
    return pd.concat(tables, ignore_index=True)


def _judge(trials: list[Trial], false_alarms: float) -> pd.DataFrame:
    parameters, ticks, events = trials[0].parameters, trials[0].ticks, trials[0].events
    observed = pd.DataFrame([trial.observed for trial in trials]) * ticks
    populations = observed.columns.intersection(compared_stocks(parameters, homozygotes=True))
    of_traits = [f"{name}_{stock}" for name in parameters.traits for stock in TRAIT_STOCKS]
    observed = observed.drop(columns=[name for name in of_traits if name not in populations])
    expected = pd.DataFrame([_expect(trial, trial.field()) for trial in trials])
    expected = expected.reindex(columns=observed.columns).fillna(0.0) * ticks
    total = expected.sum()
    gains, losses = total.clip(lower=0.0), -total.clip(upper=0.0)
    for population in populations:
        carriers = LAMPREYS if population in of_traits else (population,)
        for sums, sign in ((gains, 1), (losses, -1)):
            names = [flow.name for flow in flows_of(parameters) if flow.population in carriers and flow.sign == sign]
            sums[population] = total[names].sum() * (2 if population.endswith("_alleles") else 1)

    # A scatter cannot be measured from a handful of events, so it is at least that of so many independent ones.
    lump = pd.Series({name: ticks if events else _most_from_one(name, parameters, ticks) for name in observed})
    ratio = (observed.sum() / total.where(total != 0)).fillna(1.0).where(~total.index.isin(populations), 1.0)
    scatter = (observed - ratio * expected).std() * np.sqrt(len(trials))
    error = np.maximum(scatter, np.sqrt((gains + losses + lump) * lump))
    margin = student.isf(false_alarms / 2 / len(total), len(trials) - 1) * error
    collisions = 0.0 if events else COLLISIONS
    table = pd.DataFrame(
        {
            "observed": observed.sum(),
            "expected": total,
            "standard_error": error,
            "lowest": total - collisions * gains - margin,
            "highest": total + collisions * losses + margin,
        }
    )
    table["agrees"] = table["observed"].between(table["lowest"], table["highest"])
    table.insert(0, "kind", np.where(table.index.isin(populations), "net change", "flow"))
    table = table[(table["observed"] != 0) | (total != 0)].add_suffix(" (yearly)" * events, axis=0)
    return table.rename_axis("quantity").reset_index()


def _expect(trial: Trial, field: MeanField) -> dict[str, float]:
    if lake := trial.lake(field):
        larvae = lake.streams.by_genotype()
        live_a_week(lake, trial.step)
        flows, stocks = lake.flows, field.stocks(lake.water - trial.state, lake.streams.by_genotype() - larvae)
        stocks |= _from_the_annual_log(field.parameters, lake.this_year)
    else:
        change = field.change(trial.state, field.schedule.efforts(trial.step), trial.step)
        flows, stocks = change.flows, field.stocks(change.vector)
    amounts = {name: flow * field.water_cells for name, flow in flows.items()} | stocks
    return {name: float(amount) for name, amount in amounts.items()}


def _most_from_one(name: str, parameters: Parameters, ticks: int) -> float:
    """Return about how much one individual adds to a quantity over all the ticks of its lattice."""
    if name == "larval_growth":
        return ticks * parameters.larvae.growth * (parameters.calendar.growth_weeks if parameters.is_lake else 1)
    if name == "plankton_gained":
        return ticks * max(parameters.plankton.larval_grazing, parameters.plankton.prey_grazing, 1e-6)
    return ticks if name in BY_AGE else LARVAE_PER_NEST / 2 if name in ("larvae", "larvae_hatched") else 1.0


class _Paced(IndividualValues):
    """Divides what traits and rules make of some keys, so that users' own chances suit a single tick too."""

    def __init__(self, parameters: Parameters, divisors: Iterable[tuple[str, float]]) -> None:
        super().__init__(parameters)
        self.largest: defaultdict[str, float] = defaultdict(float)
        """The most that each key has come to so far."""
        for key, divisor in divisors:
            self._keys[key]["divisor"] = divisor

    def value(self, key: str, heritage: Any, read: Read, tick: int) -> Array:
        return self._noted(key, super().value(key, heritage, read, tick))

    def chances_of_death(self, mortal: str, read: Read, tick: int) -> Iterator[tuple[str, Array]]:
        for name, chances in super().chances_of_death(mortal, read, tick):
            yield name, self._noted(mortal, chances / self._keys[mortal]["divisor"])

    def _noted(self, key: str, values: Array) -> Array:
        self.largest[key] = max(self.largest[key], float(values.max(initial=0.0)))
        return values


class _OneTick(Retracing):
    def __init__(self, setting: Setting, world: World, step: int, history: SharedHistory | None) -> None:
        super().__init__(setting.parameters, history, world, step - 1)
        self._first, self._values = step - 1, setting.individual_values
        if setting.individual_values.rules_on:
            self._workspaces = [
                workspace._replace(hooks=setting.individual_values.hooks_for(self._planes))
                for workspace in self._workspaces
            ]

    def again(self, seed: int) -> NDArray[np.int64]:
        self._planes, self.step = self._planes._replace(seed=seed), self._first
        if self.world.annual_log is not None:
            del self.world.annual_log.rows[-1:]
        return np.asarray(self.advance(1)[0])


def _observe(
    setting: Setting, world: World, step: int, history: SharedHistory | None, seeds: list[int]
) -> dict[str, float]:
    """Return each flow, and each population's net change, per tick."""
    parameters, automaton = setting.parameters, _OneTick(setting, world, step, history)
    hungry, emerged = world.animals["hungry"], world.animals["emerged"]
    # A tick also writes the attributes of newcomers, which mean nothing once their cells are vacant again.
    planes = [world.water, world.sediment, world.larvae.length, world.plankton, hungry, world.species]
    if parameters.is_lake:  # where a newcomer can take the cell of one that has just died
        planes += [world.animals.view(np.uint8), world.heritage.animals]
    before, census = [plane.copy() for plane in planes], automaton.census()
    hungering = {"adults": world.water & kinds.ADULT != 0} if parameters.adults.on else {}
    for member in setting.web.values():
        if member.hunts:
            hungering[member.population] = (world.water & kinds.DECLARED != 0) & (world.species == member.bit)
    fed = {f"{name}_turned_hungry": np.flatnonzero(theirs & ~hungry) for name, theirs in hungering.items()}
    ripened = _ripening(setting, world, step)
    record, others = np.zeros(len(census)), Counter[str]()
    for seed in seeds:
        for plane, saved in zip(planes, before, strict=True):
            plane[:] = saved
        record += automaton.again(seed) - census
        others.update({name: np.count_nonzero(hungry[sites] & (emerged[sites] < step)) for name, sites in fed.items()})
        others.update(_from_the_annual_log(parameters, world.annual_log.rows[-1]) if world.annual_log else {})
    totals = {name: total for name, total in zip(automaton.entries, record, strict=True) if name != "plankton"}
    per_tick = {name: total / len(seeds) for name, total in (totals | dict(others)).items()}
    return per_tick | ripened | _growth(setting, world, *before[1:4])


def _from_the_annual_log(lake: Parameters, this_year: YearRow) -> dict[str, Any]:
    """Return, in agents, what came of the run, and the flows of the largest streams."""
    rows = np.argsort([-stream.larvae for stream in lake.streams.table], kind="stable")[:LARGEST_STREAMS]
    by_stream = {f"{name} in {lake.streams.names[row]}": this_year[name][row] for name in OF_A_STREAM for row in rows}
    animals = {name: this_year[name].sum() for name in OF_THE_RUN} | by_stream
    return {name: float(number) / lake.scale for name, number in animals.items()}


def _ripening(setting: Setting, world: World, step: int) -> dict[str, float]:
    if not setting.stages.feeding.classes:
        return {}
    adults: Any = np.flatnonzero(world.water & kinds.ADULT)
    records = world._replace(animals=world.animals.view(np.recarray))
    ticks: list[Any] = [SimpleNamespace(tick=tick) for tick in (step - 1, step)]
    ripe = [np.sum(is_ripe(records, setting.rates, tick, adults)) for tick in ticks]
    return {"adults_ripened": float(ripe[1] - ripe[0])}


def _growth(setting: Setting, world: World, sediment: Plane, length: Plane, plankton: Plane) -> dict[str, float]:
    """Measure what a tick does without dice, from the world after it and the planes before it."""
    rates, found = setting.rates, {}
    if rates.larvae.on:
        sites = np.flatnonzero(sediment & (world.sediment if rates.lake else sediment) & kinds.LARVA)
        grown = (world.larvae.length[sites] - length[sites]) / (rates.larvae.max_length - length[sites])
        found["larval_growth"] = float(grown.sum())
    if rates.plankton.on:
        found["plankton_gained"] = float((world.plankton - plankton).sum())
    return found


def _wanted_values(parameters: Parameters, dice: Generator, events: bool = False) -> dict[str, float]:
    """Return what suits one tick, for each chance and for users' rules of death. A chance of 0 stays 0."""
    varying = _varying_keys(parameters)
    species = {member.header: type(member.section) for member in parameters.web.values()}
    keys = [
        key
        for section, kind in (sections() | species).items()
        for name, _, note in declared(kind)
        if note.unit == PER_STEP and not (key := f"{section}.{name}").startswith(DETERMINISTIC)
        if parameters.value(key) or key in varying
    ]
    mortals = sorted(varying.intersection(parameters.mortals))
    wanted = {key: dice.uniform(*CHANCES) * (not events) for key in [*keys, *mortals]}
    wanted |= {f"{section}.swim": 0.0 for section in ("adults", *species)}  # an animal is followed by its cell
    return wanted | ({"spawning.hatchlings": dice.uniform(*HATCHLINGS)} if parameters.is_lake else {})


def _varying_keys(parameters: Parameters) -> set[str]:
    return {trait.key for trait in parameters.traits.values()} | {rule.subject for rule in parameters.rules.values()}


def _for_one_tick(parameters: Parameters, wanted: dict[str, float], dice: Generator, events: bool) -> Parameters:
    """Keep the rules, curves and habitat, and the usual values that traits and users' rules start from."""
    larvae, adults = parameters.larvae, parameters.adults
    earlier = sum(min(trait.effect, 0) for trait in parameters.traits.values() if trait.key == "metamorphosis.length")
    values: dict[str, Any] = {
        **{key: value for key, value in wanted.items() if key not in _varying_keys(parameters)},
        "substeps": 1,
        "grid.mixing": False,
        "genes.on": False,
        "change": {},
        "adults.maturity": min(adults.maturity, LONGEST_DELAY),
        "adults.mate_range": min(adults.mate_range, int(dice.choice([1, 2, adults.mate_range]))),
        "larvae.sex_age": min(larvae.sex_age, LONGEST_DELAY),
        "larvae.settle": larvae.settle * min(1.0, LARVAE_PER_NEST / (2 * larvae.drift + 1) ** 2),
        "metamorphosis.length": float(length_after(larvae, (1 + larvae.variation) * OLDEST_GROWTH)) - earlier,
    }
    methods = Counter(campaign.method for campaign in parameters.campaigns.values())
    for name, campaign in parameters.campaigns.items():
        strength = bool(campaign.strength and not events) * dice.uniform(*CHANCES) / methods[campaign.method]
        always = {"first": 1, "last": None, "every": 1, "duration": 1, "strength": strength}
        values[f"control.{name}"] = campaign.model_copy(update=always)
    return changed(parameters, values)


def _random_state(setting: Setting, dice: Generator) -> Array:
    """Draw a state in which every class is common. Young age classes are equally full, so none blurs the next."""
    state, stages = Parts(setting), setting.stages

    def shares(*shape: int) -> Array:
        weights = dice.gamma(4.0, size=shape)
        return weights / weights.sum()

    _, state.prey[0], adults, *declared_shares = dice.dirichlet([4, 5, 7, *[5] * len(setting.web)])
    ages = np.append(np.full(stages.feeding.classes, 1 / max(stages.feeding.classes, 1)), dice.uniform(0.7, 1.4))
    state.adults[:] = shares(*state.adults.shape[:-1], 1) * ages
    sterile = state.adults[STERILE:]
    sterile[:, :, 1:] = sterile[..., 1:, :] = sterile[..., :-1] = 0.0  # they are clean and ripe, and carry no allele
    state.adults *= adults / state.adults.sum()
    state.plankton[:] = dice.uniform(0.5, 1.0, len(state.plankton))
    for member, share in zip(setting.web.values(), declared_shares, strict=True):
        state[member.header][:] = share * shares(*state[member.header].shape)
    if state.unsexed.size:
        young = stages.unsexed.classes
        _, unsexed, sexed = setting.surroundings.nursery_share * dice.dirichlet([4, 4, 6])
        state.unsexed[:] = unsexed * shares(len(setting.genotypes), 1, 1) * stages.vigour_shares[:, None] / young
        state.sexed[:] = sexed * shares(*state.sexed.shape)
        state.growth[:] = dice.uniform(0.9, 1.0, state.growth.shape) * OLDEST_GROWTH
        state.growth[:, :young] = dice.uniform(0.7, 1.2) * setting.rates.larvae.growth * stages.unsexed.edges[1:]
    return state.vector


def _world_in(setting: Setting, vector: Array, dice: Generator, step: int = 1) -> World:
    """Return the world just before a `step`."""
    world, state = empty_world(setting.parameters), Community(setting, vector, step=step)
    _fill_water(world, setting, state, dice)
    nursery = np.zeros(world.lattice.size, np.intp)
    if state.unsexed.size:
        nursery[world.sediment != 0] = 1
        _fill_sediment(world, setting, state, dice)
    if state.plankton.size:
        as_grid(world.lattice, world.plankton)[:] *= state.plankton[as_grid(world.lattice, nursery)]
    return world


def _deal(sites: Indices, parts: list[Array], dice: Generator) -> list[tuple[Indices, tuple[Indices, ...]]]:
    """Give each site a class by the shares in `parts`, or none. Return each part's sites and their indices in it."""
    shares = np.concatenate([part.ravel() for part in parts])
    drawn = np.searchsorted(np.cumsum(shares), dice.random(len(sites)), "right")
    dealt = []
    for part in parts:
        mine = (drawn >= 0) & (drawn < part.size)
        dealt.append((sites[mine], np.unravel_index(drawn[mine], np.maximum(part.shape, 1))))
        drawn -= part.size
    return dealt


def _fill_water(world: World, setting: Setting, state: Community, dice: Generator) -> None:
    members, tick = {member.header: member for member in setting.web.values()}, state.step - 1
    (prey, _), *others = _deal(np.flatnonzero(world.water), [state[part] for part in setting.swimmers], dice)
    world.water[prey] = kinds.PREY
    for part, (sites, (sex, hungry, infected, genotype, age)) in zip(["adults", *members], others, strict=True):
        member = members.get(part)
        sexes = ADULT_KINDS if member is None else HUNTER_KINDS if member.hunts else (kinds.SEXLESS,)
        world.water[sites] = np.array(sexes)[sex] | kinds.INFECTED * infected
        if member:
            world.species[sites] = member.bit
        elif setting.parameters.traits:
            world.heritage.animals[sites] = setting.genotypes.drawn(genotype, dice) * (sex != STERILE)
        if world.tracked:
            world.animals["hungry"][sites], world.animals["emerged"][sites] = hungry, tick - age
        if setting.parameters.rules:
            _give_ages(world, Animals(state, part), sites, age, dice)
    if setting.parameters.rules:
        _give_ages(world, Animals(state, "prey"), prey, 0, dice)


def _give_ages(world: World, animals: Animals, sites: Indices, classes: Any, dice: Generator) -> None:
    """Give the ages and the length that the equations assume, for users' rules to read."""
    known, tick = animals.known(), animals.step - 1
    ages = known["age"][classes] if "age" in known else dice.choice(animals.spread_of("age").values["age"], len(sites))
    world.animals["born"][sites], world.animals["length"][sites] = tick - np.rint(ages), known.get("length", 0)


def _fill_sediment(world: World, setting: Setting, state: Community, dice: Generator) -> None:
    stages, nurseries = setting.stages, setting.surroundings.nursery_share or 1.0
    dealt = _deal(np.flatnonzero(world.sediment), [state.unsexed / nurseries, state.sexed / nurseries], dice)
    for is_sexed, (sites, (sex, genotype, vigour, age)) in enumerate(dealt):
        age = age + is_sexed * stages.unsexed.classes
        within = stages.vigour_within[vigour, dice.integers(stages.vigour_within.shape[1], size=len(sites))]
        vigours = stages.vigour[vigour] if is_sexed else within
        world.sediment[sites] = kinds.LARVA | np.array(SEXES)[sex] * is_sexed
        world.larvae.born[sites] = state.step - 1 - np.ceil(stages.growth_ages[age])
        world.larvae.vigour[sites] = vigours
        world.larvae.length[sites] = length_after(setting.rates.larvae, vigours * state.growth[genotype, age])
        if setting.parameters.traits:
            world.heritage.larvae[sites] = setting.genotypes.drawn(genotype, dice)


def _with_calendar(lake: Parameters, step: int, events: bool) -> Parameters:
    """Put the run, the treatments and the sexing into this `step`, or else the season of metamorphosis."""
    now, later = week_of(step), week_of(step + 1)
    always = {"first_year": None, "last_year": None, "paused": ()}
    return changed(
        lake,
        {
            "calendar.spawning_week": now if events else later,
            "calendar.treatment_week": now if events else later,
            "calendar.transforming_week": later if events else now,
            "calendar.transforming_weeks": min(lake.calendar.transforming_weeks, STEPS_PER_YEAR - 1),
            "larvae.sex_age": 2 * STEPS_PER_YEAR - 1,
            "larvae.start": 0.0,
            "today.on": False,
            "control": lake.control | {name: p.model_copy(update=always) for name, p in lake.stream_programmes.items()},
        },
    )


def _random_history(lake: Parameters, step: int, dice: Generator) -> SharedHistory:
    """Treat some part of every stream in the year of this `step`."""
    year, streams = (step - 1) // STEPS_PER_YEAR, len(lake.streams.table)
    log = np.zeros(year + 1, AnnualLog.of(lake).layout)
    log["first"][year], log["last"][year] = dice.choice([0, 0.3], streams), dice.choice([0.6, 1], streams)
    log["kill"][year] = dice.uniform(0.5, 1.0, streams)
    seed = int(dice.integers(2**32))
    log["good_year"][year] = good_years(lake, StreamRandom(seed, year, streams))
    return SharedHistory(seed, log)


def _random_lake(field: MeanField, water: Array, step: int, history: SharedHistory, dice: Generator) -> LakeState:
    lake = LakeState(field, given_by(history))
    lake.water[:], streams, larvae = water, lake.streams, field.setting.rates.larvae
    lake.begin(step)
    streams.born += (step - 1 - streams.born[0]) // STEPS_PER_YEAR * STEPS_PER_YEAR
    ages, (stretches, sexes, genotypes, _, years) = step - 1 - streams.born, streams.numbers.shape

    has_such_sex = (np.arange(sexes) == UNSEXED)[:, None, None, None] == (ages <= larvae.sex_age)
    streams.numbers[:] = dice.gamma(4.0, size=(stretches, sexes, genotypes, 1, years)) * has_such_sex
    streams.numbers *= 0.7 ** np.arange(years)
    full = dice.uniform(0.2, 0.9, stretches) * streams.cells / streams.numbers.sum(axis=(1, 2, 3, 4))
    streams.numbers *= full.reshape(-1, 1, 1, 1, 1)
    thriving = streams.in_each(dice.uniform(0.7, 1.2, len(streams.room)))
    streams.length[:] = length_after(
        larvae, streams.vigour * np.minimum(thriving * larvae.growth * ages, OLDEST_GROWTH)
    )
    return lake


def _fill_streams(world: World, setting: Setting, lake: LakeState, dice: Generator) -> None:
    streams, larvae = lake.streams, world.larvae
    reach = np.bincount(streams.block, streams.cells * streams.exposed) / streams.room
    for stretch, (number, exposed) in enumerate(zip(streams.block, streams.exposed, strict=True)):
        block = world.beds.blocks[number]
        cells = block["start"] + np.flatnonzero(world.sediment[block["start"] : block["stop"]])
        cells = cells[is_in_reach(np.arange(len(cells)), reach[number]) == exposed]  # type: ignore[arg-type]
        ((sites, classes),) = _deal(cells, [streams.numbers[stretch] / streams.cells[stretch]], dice)
        sex, genotype, vigour, year = classes
        world.sediment[sites] = kinds.LARVA | np.array([*SEXES, 0])[sex]
        larvae.born[sites], larvae.vigour[sites] = streams.born[year], streams.vigour[vigour, year]
        larvae.length[sites] = streams.length[stretch][classes]
        if setting.parameters.traits:
            world.heritage.larvae[sites] = setting.genotypes.drawn(genotype, dice)
