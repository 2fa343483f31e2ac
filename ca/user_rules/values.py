"""A scenario's traits and rules by the key that they act on: as tables for the kernel, and as functions for Python."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from ca import kinds
from ca.errors import InputError
from ca.heredity import expression, loci_in
from ca.lake.blocks import block_names
from ca.machine.planes import Plane, stripped
from ca.parameters import Parameters
from ca.parameters.declaring import PER_STEP
from ca.parameters.rates import declaration_of, range_of, traits_per_tick
from ca.parameters.sections import MORTALS, OWNERS
from ca.parameters.species import MOST_SPECIES, SPECIES_KEYS
from ca.user_rules.rule import Rule, check_code
from ca.user_rules.translation import (
    FAULT_READS,
    FAULT_RULE,
    FAULT_TICK,
    FAULT_USUAL,
    HOOK,
    Translation,
    offered_by,
    translation_of,
)
from ca.world import World

KEYS = {key: number for number, key in enumerate([*OWNERS, *MORTALS])}
"""The rules of death are filed under their mortal, as if it were a key."""
FIRST_SPECIES_KEY, KEYS_PER_SPECIES = len(KEYS), len(SPECIES_KEYS) + 1
"""Each declared species then has its `SPECIES_KEYS` and its rules of death."""
ALL_KEYS = FIRST_SPECIES_KEY + KEYS_PER_SPECIES * MOST_SPECIES
KEY = np.dtype(
    [(name, "i8") for name in ("varies", "traits", "first_hook", "hooks", "kind", "species", "in_sediment")]
    + [(name, "f8") for name in ("usual", "most", "high", "divisor")]
)
"""`traits` is a mask of those that add to it, and `most` what they can make of it. `divisor` makes a value a tick's."""
KINDS = {"prey": kinds.PREY, "lamprey": kinds.ADULT, "host": kinds.LAMPREY, "larva": kinds.LARVA}

Read = Callable[[str], Any]
"""Gives an attribute by name: of one animal, or as an array for many."""


class Hooks(NamedTuple):
    keys: Plane = np.zeros(ALL_KEYS, KEY)
    hooks: Plane = np.zeros(0, HOOK)
    settings: Plane = np.zeros(0)
    reads_crowd: bool = False
    """Whether a lake has to count its streams' larvae in every tick."""


class IndividualValues:
    """Built from the parameters that are in force. Values go in per step, and come out per tick."""

    def __init__(self, parameters: Parameters, usual: Parameters | None = None) -> None:
        check_code(parameters)
        self.parameters, self.traits = parameters, traits_per_tick(usual or parameters)
        compiled = {name: rule for name, rule in parameters.rules.items() if rule.kind != "policy"}
        self.translations = {name: _translate(parameters, rule.code) for name, rule in compiled.items()}
        self.rules_on: dict[str, list[str]] = {trait.key: [] for trait in parameters.traits.values()}
        """The names of the rules on each key or mortal that varies from one animal to the next."""
        self._settings: dict[str, NDArray[np.float64]] = {}
        for name, rule in compiled.items():
            self.rules_on.setdefault(rule.subject, []).append(name)
            self._settings[name] = np.array([rule.settings[setting] for setting in rule.code.settings], float)
        self._keys = {key: self._describe(key) for key in self.rules_on}

    @property
    def reads_crowd(self) -> bool:
        return any("larva_neighbours" in translation.reads for translation in self.translations.values())

    def value(self, key: str, heritage: Any, read: Read, tick: int) -> NDArray[np.float64]:
        """Return the value of a key that varies, for animals with this heritage and these attributes."""
        values = self.with_traits(key, heritage)
        for name in self.rules_on[key]:
            values = self._apply(name, values, read, tick)
        return np.asarray(values / self._keys[key]["divisor"])

    def with_traits(self, key: str, heritage: Any) -> Any:
        """Return a key's value per step before any rule, for one heritage or an array of them."""
        described = self._keys[key]
        values = described["usual"]
        for number, trait in enumerate(self.traits):
            if described["traits"] >> number & 1:
                values = values + trait["effect"] * expression(trait, *loci_in(trait, heritage))
        return np.clip(values, 0.0, described["high"])

    def chances_of_death(self, mortal: str, read: Read, tick: int) -> Iterator[tuple[str, NDArray[np.float64]]]:
        for name in self.rules_on.get(mortal, ()):
            yield name, self._apply(name, 0.0, read, tick) / self.parameters.substeps

    def hooks_for(self, world: World) -> Hooks:
        """Return the tables for the kernel of a world. They hold for as long as this object lives."""
        keys, hooks, settings = np.zeros(ALL_KEYS, KEY), list[Any](), list[float]()
        kind, deaths = _type_of(world) if self.translations else None, list(self.parameters.rules_of("death"))
        numbers = _key_numbers(self.parameters)
        for key, names in self.rules_on.items():
            keys[numbers[key]] = self._keys[key]
            keys[numbers[key]]["first_hook"], keys[numbers[key]]["hooks"] = len(hooks), len(names)
            for name in names:
                places = list(self.parameters.rules).index(name), deaths.index(name) if name in deaths else -1
                hooks.append((self.translations[name].address_for(kind), *places, len(settings), self._high_of(name)))
                settings += self._settings[name].tolist()
        return Hooks(keys, np.array(hooks, HOOK), np.array(settings, float), self.reads_crowd)

    def check(self, faults: Sequence[Plane]) -> None:
        """Raise for the first value out of range that any thread of the kernel has noted."""
        for fault in sorted((fault for fault in faults if fault[FAULT_RULE]), key=lambda fault: fault[FAULT_TICK]):
            name = list(self.parameters.rules)[int(fault[FAULT_RULE]) - 1]
            raise self._refusal(name, fault[FAULT_READS:], fault[FAULT_USUAL], int(fault[FAULT_TICK]))

    def _describe(self, key: str) -> Any:
        parameters, described = self.parameters, np.zeros((), KEY)
        owner, per_step, described["high"] = key, True, 1.0
        if key not in parameters.mortals:
            owner, per_step = parameters.owner_of(key), declaration_of(key).unit == PER_STEP
            described["usual"], described["high"] = parameters.value(key), range_of(key)[1]
        acting = np.array([trait.key == key for trait in parameters.traits.values()], bool)
        described["varies"], described["traits"] = True, sum(1 << int(number) for number in np.flatnonzero(acting))
        most = described["usual"] + self.traits["effect"][acting].clip(min=0).sum()
        described["most"], described["divisor"] = min(most, described["high"]), parameters.substeps if per_step else 1
        members = parameters.web.values()
        species = sum(each.bit for each in members if each.name == owner or (owner == "host" and each.section.host))
        described["kind"] = KINDS.get(owner, 0) | (kinds.DECLARED if species else 0)
        described["species"], described["in_sediment"] = species, owner == "larva"
        return described[()]

    def _apply(self, name: str, usual: Any, read: Read, tick: int) -> NDArray[np.float64]:
        translation = self.translations[name]
        columns = np.array(np.broadcast_arrays(usual, *map(read, translation.reads)), float)
        usual, rows = columns[0].ravel(), np.ascontiguousarray(columns[1:].reshape(len(columns) - 1, -1).T)
        values = translation.on_rows(rows, usual, self._settings[name])
        for index in np.flatnonzero(~((values >= 0) & (values <= self._high_of(name)))):
            raise self._refusal(name, rows[index], usual[index], tick)
        return values.reshape(columns.shape[1:])

    def _high_of(self, name: str) -> float:
        return float(self._keys[self.parameters.rules[name].subject]["high"])

    def _refusal(self, name: str, numbers: Any, usual: float, tick: int) -> InputError:
        """Run the function again as plain Python, which says more than machine code can."""
        translation, stored = self.translations[name], self.parameters.rules[name]
        rule, animal = stored.code, translation.animal(numbers.tolist())
        shown = [
            f"{field} = {value:g}" if isinstance(value, float) else f"{field} = {value}"
            for field, value in animal._asdict().items()
            if field != "step"
        ]
        when = f"at step {tick // self.parameters.substeps + 1:,}" + f" ({', '.join(shown)})" * bool(shown)
        try:
            with np.errstate(all="ignore"):
                value = rule.ask(animal, *[float(usual)] * (rule.kind == "change"), settings=stored.settings)
        except Exception as error:
            return InputError(rule.failure(error, when))
        what, high = "a chance" if rule.kind == "death" else stored.subject, self._high_of(name)
        return InputError(f"{rule.place()}: the rule {name} gave {value} {when}, but {what} is from 0 to {high:g}.")


def _key_numbers(parameters: Parameters) -> dict[str, int]:
    members = parameters.web.values()
    keys = [key for each in members for key in (*(f"{each.header}.{name}" for name in SPECIES_KEYS), each.name)]
    return KEYS | {key: number for number, key in enumerate(keys, FIRST_SPECIES_KEY)}


def _translate(parameters: Parameters, rule: Rule) -> Translation:
    owner = rule.subject if rule.kind == "death" else parameters.owner_of(rule.subject)
    return translation_of(rule, owner, offered_by(parameters, owner), block_names(parameters))


_TYPES: dict[type, Any] = {}


def _type_of(world: World) -> Any:
    if type(world) not in _TYPES:  # numba takes a millisecond to find it
        _TYPES[type(world)] = stripped(numba.typeof(world))
    return _TYPES[type(world)]
