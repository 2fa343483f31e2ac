"""The Mesa model: the order of the phases, the campaigns of control, and the counts."""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from math import nan
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

import numpy as np
from mesa import Agent, DataCollector
from numpy.typing import NDArray

from abm.environment import Environment
from abm.exchange import populate, world_of
from abm.grid import Patch, shuffle
from abm.individual import AgentValues
from abm.lake import LakeAgents
from abm.organism import Organism
from abm.settings import cast_of, check_change, seeded
from abm.species import SPECIES, Lamprey, Larva, Predator
from ca.automaton import Automaton, founded_world
from ca.books import PLANKTON_UNIT, books_of, counts_of, entries_of
from ca.curves import covers, is_under_way, mixed_loci, plankton_change
from ca.dice import Die
from ca.errors import InputError
from ca.fates import Fate, plain_ticket
from ca.heredity import loci_in
from ca.lattice import as_grid
from ca.parameters import Parameters
from ca.parameters.rates import FISHING, LAMPRICIDE, STERILE_MALES, TRAPPING, Rates, programmes_per_tick, rates_per_tick
from ca.world import BY_HAND, World, terrain_of


class Ecosystem(Environment):
    """Lampreys, prey, parasites and declared species on a grid. `datacollector` holds the counts of every step."""

    lake: LakeAgents | None

    def __init__(
        self,
        parameters: Parameters,
        agents: Iterable[type[Organism]] = (),
        world: World | None = None,
        step: int = 0,
        *,
        rng: int | None = None,
        **keys: int | None,  # with `seed` in the signature, Mesa 3.5's batch_run would overwrite its given seeds
    ) -> None:
        """`agents` are subclasses that stand in for their species, and `seed=` or `rng=` replaces the seed.

        A tracked `world` resumes a run at `step`.
        """
        parameters = seeded(parameters, rng, keys)
        super().__init__(parameters, step)
        self.species = cast_of(parameters, agents)
        self.organisms: dict[Organism, None] = {}
        """The agents, without any of other kinds that a user has added."""
        self.entries = entries_of(parameters)
        self._recorded: Counter[str] = Counter()
        self._usual_richness: float | None = None
        self._rows_from_kernel: Iterator[NDArray[np.int64]] = iter(())

        world = founded_world(parameters, tracked=True) if world is None else world
        self.lake = LakeAgents(self, world) if parameters.is_lake else None
        self._adopt(step + 1)
        populate(self, world)
        self.row = self.census()
        """The latest step's row of the record, with `entries` as its columns."""
        self.counts = self._counts_of(self.row, step)
        """And its row of the counts."""
        self.running = step < parameters.steps
        self.datacollector = DataCollector()
        _report_counts(self.datacollector, self.counts)
        self.datacollector.collect(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy's planes are those of its grid, so that they and the property layers stay one."""
        self.__dict__.update(state, **state["grid"].planes)

    @property
    def parameters(self) -> Parameters:
        """Others can be put in their place between steps. A change that cannot be obeyed is refused."""
        return self._parameters

    @parameters.setter
    def parameters(self, parameters: Parameters) -> None:
        check_change(self._parameters, parameters)
        AgentValues(parameters, parameters)  # a rule that is refused must leave all as it was
        entries, finished = entries_of(parameters), self.current_step >= self._parameters.steps
        self._parameters, self.running = parameters, (self.running or finished) and self.current_step < parameters.steps
        self._adopt(self.current_step + 1)
        if entries != self.entries:
            self.entries = entries
            names = self._counts_of(self.census(), self.current_step)
            _report_counts(self.datacollector, [name for name in names if name not in self.counts])

    def register_agent(self, agent: Agent) -> None:
        super().register_agent(agent)
        if isinstance(agent, Organism):
            self.organisms[agent] = None
        else:
            agent.unique_id = self.new_id(BY_HAND, 0)

    def deregister_agent(self, agent: Agent) -> None:
        super().deregister_agent(agent)
        self.organisms.pop(agent, None)

    def step(self) -> None:
        """Agents of other kinds act first, and then the organisms live through the step's ticks."""
        row = next(self._rows_from_kernel, None)
        self.ledger -= self._recorded
        if row is None:
            self._keep_up_to_date()
            for visitor in self._visitors():
                visitor.step()
            self._settle()
            for _ in range(self.parameters.substeps):
                self.live()
            row = self.census() + np.array([self.ledger[name] for name in self.entries], np.int64)
            if self.lake:
                counted = (row[self.entries.index(name)] for name in ("wounds", "prey"))
                self.lake.annual_log.count_marks(self.in_force, self.current_step, *counted)
        self.row, self._recorded = row, self.ledger.copy()
        self.counts = self._counts_of(row, int(self.counts["step"]) + 1)
        self.running = self.running and self.counts["step"] < self.parameters.steps
        self.datacollector.collect(self)

    def live(self) -> None:
        """One tick: everyone decides, the claims take effect, and then those who swim do."""
        self.is_in_tick = True
        if self.lake:
            self.lake.open_tick()
        if self.parameters.grid.mixing:
            self.stir()
        self._prey_share = len(self.grid.crowds["prey"]) / len(self.water)
        _campaign(self)
        everyone = bool(self.individual_values.rules_on) or self._overrides_rules()
        self._decide(_those_who_may_act(self, everyone), "step")
        if self.rates.plankton.on:
            self.regrow_plankton()
        self._settle()
        if self.lake:
            self.lake.let_in()
            self.lake.close_tick()
        if self.rates.adults.on or self.web:
            self._decide([agent for agent in self.agents if isinstance(agent, Predator)], "swim")
            self._settle()
        self.tick, self.is_in_tick = self.tick + 1, False

    def advance(self, steps: int) -> None:
        """Do what `steps` calls of `step` would, on the kernel. Survivors remain the same objects.

        The agents take the steps that the kernel would get wrong: all of them, if a user's reporter has to see each.
        """
        if changed := self._subclassed():
            raise InputError(f"the kernel cannot run the rules of {', '.join(changed)}: call step() instead.")
        while steps > 0 and self._needs_the_agents():
            self.step()
            steps -= 1
        if not steps:
            return
        self._keep_up_to_date()
        automaton = Automaton(self.parameters, world_of(self), self.current_step, diary=self.diary)
        automaton.world.richness[:] = self.richness  # which a user may have edited
        rows = automaton.advance(steps)
        self.tick += steps * self.parameters.substeps
        self._adopt(self.current_step)
        self.richness[:] = automaton.world.richness
        populate(self, automaton.world)
        self._rows_from_kernel = iter(rows)
        for _ in range(steps):
            self.step()  # so that Mesa's own clock keeps up

    def stir(self) -> None:
        shuffle(self.water, "animal", self.dice_seed, self.tick, Die.STIR)
        if not self.lake:  # whose larvae keep to their streams
            shuffle(self.nurseries, "larva", self.dice_seed, self.tick, Die.STIR_SEDIMENT)

    def regrow_plankton(self) -> None:
        larvae, prey = (self.grid.crowds[name].present.astype(float) for name in ("larva", "prey"))
        if grazers := [name for name, member in self.web.items() if not member.hunts]:
            prey[[cell.site for cell in self.water if cell.animal and cell.animal.mortal in grazers]] = 1.0
        self.plankton += plankton_change(self.rates.plankton, self.plankton, self.richness, larvae, prey)

    def census(self) -> NDArray[np.int64]:
        """Return a row of the record for the agents as they stand, with no flows."""
        stocks = Counter(map(attrgetter("population"), self.organisms))
        stocks["plankton"] = int((self.plankton * PLANKTON_UNIT).astype(np.int64).sum())
        if self.rates.genes.on:
            adults = (cell.animal for cell in self.water if isinstance(cell.animal, Lamprey))
            stocks["heterozygosity"] = sum(mixed_loci(adult.genes).bit_count() for adult in adults)
        if self.rates.traits:
            bearers = ("males", "females", "larvae")
            heritage = np.array([each.heritage for each in self.organisms if each.population in bearers], np.int64)
            for name, trait in zip(self.parameters.traits, self.individual_values.traits, strict=True):
                homozygous, heterozygous = (int(loci.sum()) for loci in loci_in(trait, heritage))
                stocks[f"{name}_alleles"], stocks[f"{name}_homozygous_loci"] = 2 * homozygous + heterozygous, homozygous
        return np.array([stocks[name] for name in self.entries])

    def _decide(self, agents: Iterable[Organism], rule: str) -> None:
        self.is_deciding = True
        try:
            for agent in agents:
                if agent.cell is not None:  # a subclass may have made it perish at once
                    getattr(agent, rule)()
        finally:
            self.is_deciding = False

    def _settle(self) -> None:
        self.water_claims.settle()
        self.sediment_claims.settle()

    def _keep_up_to_date(self) -> None:
        if self.current_step + 1 >= self._turn:
            self._adopt(self.current_step + 1)

    def _adopt(self, step: int) -> None:
        """Take on the values that are in force during a step."""
        self.in_force = now = self.parameters.at(step)
        self.web, members = now.web, now.web.values()
        helped = {name for each in members for name in each.section.helps}
        self.helpers = {name: [each for each in members if name in each.section.helps] for name in helped}
        self.eaten_by_lampreys = {each.name for each in members if each.section.eaten_by_lampreys}
        self._turn: int = self.parameters.next_turn(step)
        self._adopted = rates_per_tick(now)
        _overwrite(self.rates, self._adopted)
        self.programmes, self.individual_values = programmes_per_tick(now), AgentValues(now, self.parameters)
        self._set_tick(self.tick)  # for the dice of another seed
        if self.lake:
            self.lake.adopt(now)
        if self.rates.plankton.on and now.plankton.richness != self._usual_richness:
            as_grid(self.grid.lattice, self.richness)[:] = terrain_of(now).richness
            self._usual_richness = now.plankton.richness

    def _needs_the_agents(self) -> bool:
        """Tell whether the next step is watched, or has to take in something that was done by hand."""
        by_hand = self.water_claims or self.sediment_claims or self.ledger != self._recorded
        return bool(by_hand) or self.rates != self._adopted or _is_watched(self)

    def _visitors(self) -> list[Agent]:
        kinds = self.agents_by_type.items()
        return [agent for kind, agents in kinds if not issubclass(kind, Organism) for agent in agents]

    def _counts_of(self, row: NDArray[np.int64], step: int) -> dict[str, float]:
        books = books_of(self.parameters, row, step, len(self.water))
        return {name: np.asarray(value).item() for name, value in counts_of(self.parameters, books).items()}

    def _subclassed(self) -> list[str]:
        """Name the classes whose behaviour may differ from the kernel's."""
        agents = {kind for kind in {*self.species.values(), *map(type, self.organisms)} if not _is_as_written(kind)}
        agents |= {type(agent) for agent in self._visitors() if type(agent).step is not Agent.step}
        return sorted(kind.__name__ for kind in agents) + [type(self).__name__] * self._overrides_rules()

    def _overrides_rules(self) -> bool:
        members = vars(Environment) | vars(Ecosystem)
        rules = [name for name, member in members.items() if callable(member) and not name.startswith("__")]
        return any(getattr(type(self), name) is not getattr(Ecosystem, name) for name in rules)


def _overwrite(rates: Rates, values: Rates) -> None:
    """Change the rates in place, since the agents share them and their sections."""
    for name, value in vars(values).items():
        if isinstance(value, SimpleNamespace):
            _overwrite(getattr(rates, name), value)
        else:
            setattr(rates, name, value)


def _campaign(model: Environment) -> None:
    for number, programme in enumerate(model.programmes):
        if is_under_way(programme, model.tick // model.rates.substeps + 1):
            method, chance = int(programme["method"]), float(programme["chance"])
            uniform, _ = model.dice[Die.CONTROL + number]
            for cell in model.water:
                larva = cell.larva
                exposure = larva.susceptibility if method == LAMPRICIDE and isinstance(larva, Larva) else 1.0
                if uniform[cell.site] < chance * exposure and covers(programme, *cell.coordinate):
                    _apply_method(model, method, cell)


def _apply_method(model: Environment, method: int, cell: Patch) -> None:
    if method == LAMPRICIDE and cell.larva:
        cell.larva.doom(Fate.POISONED)
    elif method == FISHING and isinstance(cell.animal, Lamprey):
        cell.animal.doom(Fate.FISHED)
    elif method == TRAPPING and isinstance(cell.animal, Lamprey) and cell.animal.ripe:
        cell.animal.doom(Fate.TRAPPED)
    elif method == STERILE_MALES and cell.animal is None:
        model.water_claims.file(cell, plain_ticket(Fate.RELEASED), partial(_release, model))


def _release(model: Environment, cell: Patch) -> None:
    male = model.create(Lamprey, cell, "male", sterile=True)
    male.emerged -= model.rates.adults.maturity  # they are released ripe
    male.hungry = False
    male.book("released")


def _members(kind: type) -> list[dict[str, Any]]:
    """Python notes a class's slots in it when one is first copied."""
    return [{**vars(base), "__slotnames__": None} for base in kind.__mro__ if issubclass(base, Organism)]


_AS_WRITTEN = {species: _members(species) for species in SPECIES}


def _is_as_written(kind: type) -> bool:
    """Tell a built-in class from a subclass, and from one that has been given other methods."""
    return kind in _AS_WRITTEN and _members(kind) == _AS_WRITTEN[kind]


def _those_who_may_act(model: Environment, everyone: bool) -> list[Organism]:
    """Pass over those to whom nothing can happen in this tick, which under the classic rules are most.

    A user's classes are never passed over, and nobody is if `everyone` is asked for.
    """
    found, others = [], set()
    for kind in filter(lambda kind: issubclass(kind, Organism), model.agents_by_type):
        if everyone or not _is_as_written(kind) or not (chances := kind.highest_chances(model.rates)):
            others.add(kind)
            continue
        is_low = np.any([np.asarray(model.dice[die][0]) < chance for die, chance in chances.items()], axis=0)
        cells = map(model.grid.by_site.__getitem__, np.flatnonzero(is_low).tolist())
        found += [cell.animal for cell in cells if cell is not None and type(cell.animal) is kind]
    return found + [agent for agent in model.agents if type(agent) in others] if others else found


def _report_counts(collector: DataCollector, names: Iterable[str]) -> None:
    """Have the collector record these counts too. One that begins late is NaN until then."""
    rows = max(map(len, collector.model_vars.values()), default=0)
    for name in names:
        if name not in collector.model_reporters:
            collector.model_reporters[name], collector.model_vars[name] = partial(_count, name), [nan] * rows


def _is_watched(model: Any) -> bool:
    """Tell whether anything but the counts looks at the model in each step."""
    collector = model.datacollector
    return bool(
        any(getattr(reporter, "func", None) is not _count for reporter in collector.model_reporters.values())
        or collector.agent_reporters
        or collector.agenttype_reporters
        # Mesa 3.5 has observers and scheduled events, of which one is the next step.
        or any(getattr(model, "subscribers", {}).values())
        or len(getattr(model, "_event_list", ())) > 1
    )


def _count(name: str, model: Any) -> float:
    return model.counts.get(name, nan)
