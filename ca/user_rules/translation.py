"""What an animal offers to a user's rule, and that rule as machine code.

The kernel calls the code for a tile of cells, and Python for rows of numbers. Both go through one compiled function,
so that they agree to the last bit.
"""

import dis
import re
import warnings
from collections import namedtuple
from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import njit, types
from numba.core.errors import NumbaError, NumbaWarning, UnsupportedBytecodeError
from numpy.typing import NDArray

from ca import kinds
from ca.curves import week_of
from ca.errors import InputError, unknown_name
from ca.heredity import alleles_of, expression_in, value_of
from ca.lattice import position_of
from ca.machine.compiling import compiled, inlined
from ca.machine.lanes import count_ones, ring_with
from ca.machine.planes import Plane, PlaneType, addressable, bits_of, number_of, onward
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.rates import RATES, Rates
from ca.user_rules.rule import Rule, copied, names_in
from ca.world import World

NEIGHBOUR_KINDS = {
    "prey_neighbours": kinds.PREY,
    "lamprey_neighbours": kinds.ADULT,
    "male_neighbours": kinds.MATE,
    "female_neighbours": kinds.FEMALE,
    "vacant_neighbours": kinds.VACANT,
}
_EVERYONES = ("age", "row", "column", "richness", "plankton", "step", "week", "year")
_OWNERS = {
    "prey": (),
    "larva": ("length", "is_male", "is_female"),
    "lamprey": ("length", "is_male", "is_female", "hungry", "infected", "ripe"),
    "host": ("is_lamprey", "is_male", "is_female", "infected"),
    "hunter": ("is_male", "is_female", "hungry", "infected"),
    "grazer": ("infected",),
}
"""The last of them are the two kinds of declared species."""
TYPES: dict[str, type] = {
    **dict.fromkeys(("row", "column", "step", "week", "year"), int),
    **dict.fromkeys(("is_lamprey", "is_male", "is_female", "hungry", "infected", "ripe"), bool),
    "stream": str,
}
"""All others are floats, apart from counts of neighbours. A reader gives a stream as the number of its block."""


class TickTime(NamedTuple):
    """What is the same for every animal, worked out once."""

    tick: int
    step: int
    week: int
    year: int
    substeps: int
    ripe_since: int
    """The last tick at which a lamprey that is now ripe can have entered the water."""
    richness: float


Reader = Callable[[World, TickTime, int], Any]


@inlined
def moment_of(rates: Rates, tick: int) -> TickTime:
    step = tick // rates.substeps + 1
    year = rates.calendar.first_year + (step - 1) // STEPS_PER_YEAR
    ripe_since = tick - rates.adults.maturity * rates.adults.on
    return TickTime(tick, step, week_of(step), year, rates.substeps, ripe_since, rates.plankton.richness)


def offered_by(parameters: Parameters, owner: str) -> dict[str, Reader]:
    """Return the attributes of one kind of animal in a scenario, each with its reader."""
    readers = _IN_WATER | _WITHOUT
    if parameters.has_plankton_stock:
        readers |= _WITH_PLANKTON
    if parameters.larvae.on and not parameters.is_lake:
        readers |= {"larva_neighbours": _neighbours(kinds.LARVA, in_sediment=True)}
    web = parameters.web
    species = {"competitor_neighbours": _NOBODY} | {f"{name}_neighbours": _among(its.bit) for name, its in web.items()}
    kind = owner if owner not in web else "hunter" if web[owner].hunts else "grazer"
    names = [*_OWNERS[kind], *_EVERYONES, *NEIGHBOUR_KINDS, "larva_neighbours", *species]
    readers |= dict.fromkeys(species, _NOBODY) if owner == "larva" and parameters.is_lake else species
    if owner == "larva":
        readers |= _IN_SEDIMENT | (_IN_A_STREAM if parameters.is_lake else {})
        names += ["stream"] * parameters.is_lake
    offered = {name: readers[name] for name in names}
    for number, name in enumerate(parameters.traits if owner in ("larva", "lamprey") else ()):
        offered = dict(zip((name, f"{name}_copies"), _trait(number, owner == "larva"), strict=True)) | offered
    return offered


def _readers(**readers: Reader) -> dict[str, Reader]:
    return {name: inlined(reader) for name, reader in readers.items()}


@cache
def _neighbours(kind: int, in_sediment: bool = False) -> Reader:
    def count(world: World, now: TickTime, site: int) -> int:
        layer = world.sediment if in_sediment else world.water
        return int(count_ones(ring_with(layer, site, world.lattice.stride, kind)))

    return inlined(count)


@cache
def _among(species: int) -> Reader:
    def count(world: World, now: TickTime, site: int) -> int:
        declared = ring_with(world.water, site, world.lattice.stride, kinds.DECLARED)
        return int(count_ones(declared & ring_with(world.species, site, world.lattice.stride, species)))

    return inlined(count)


@inlined
def _has_sex(kind: int, sex: int) -> bool:
    return kind & sex != 0 and kind & kinds.SEXLESS != kinds.SEXLESS


@cache
def _trait(number: int, in_sediment: bool) -> tuple[Reader, Reader]:
    @inlined
    def heritage(world: World, site: int) -> Any:
        return (world.heritage.larvae if in_sediment else world.heritage.animals)[site]

    def value(world: World, now: TickTime, site: int) -> Any:
        trait = world.heritage.traits[number]
        return value_of(trait, expression_in(trait, heritage(world, site)))

    def copies(world: World, now: TickTime, site: int) -> Any:
        mother, father = alleles_of(world.heritage.traits[number], heritage(world, site))
        return count_ones(mother) + count_ones(father)

    return inlined(value), inlined(copies)


@inlined
def _block(world: World, site: int) -> Any:
    return world.beds.blocks[world.beds.block_of[site]]


_IN_WATER = {name: _neighbours(kind) for name, kind in NEIGHBOUR_KINDS.items()} | _readers(
    step=lambda world, now, site: now.step,
    week=lambda world, now, site: now.week,
    year=lambda world, now, site: now.year,
    row=lambda world, now, site: position_of(world.lattice, site)[0],
    column=lambda world, now, site: position_of(world.lattice, site)[1],
    age=lambda world, now, site: (now.tick - world.animals[site].born) / now.substeps,
    length=lambda world, now, site: world.animals[site].length,
    hungry=lambda world, now, site: world.animals[site].hungry,
    ripe=lambda world, now, site: world.animals[site].emerged <= now.ripe_since,
    is_lamprey=lambda world, now, site: world.water[site] & kinds.ADULT != 0,
    is_male=lambda world, now, site: _has_sex(world.water[site], kinds.MATE | kinds.MALE_DECLARED),
    is_female=lambda world, now, site: _has_sex(world.water[site], kinds.FEMALE | kinds.FEMALE_DECLARED),
    infected=lambda world, now, site: world.water[site] & kinds.INFECTED != 0,
)
_WITHOUT = _readers(
    richness=lambda world, now, site: 1.0,
    plankton=lambda world, now, site: 1.0,
    larva_neighbours=lambda world, now, site: 0,
)
_NOBODY = _WITHOUT["larva_neighbours"]
_WITH_PLANKTON = _readers(
    richness=lambda world, now, site: world.richness[site],
    plankton=lambda world, now, site: world.plankton[site],
)
_IN_SEDIMENT = _readers(
    age=lambda world, now, site: (now.tick - world.larvae.born[site]) / now.substeps,
    length=lambda world, now, site: world.larvae.length[site],
    is_male=lambda world, now, site: world.sediment[site] & kinds.MALE != 0,
    is_female=lambda world, now, site: world.sediment[site] & kinds.FEMALE != 0,
)
_IN_A_STREAM = dict.fromkeys(NEIGHBOUR_KINDS, _NOBODY) | _readers(
    stream=lambda world, now, site: world.beds.block_of[site],
    row=lambda world, now, site: _block(world, site).row,
    column=lambda world, now, site: _block(world, site).column,
    richness=lambda world, now, site: now.richness * _block(world, site).richness,
    plankton=lambda world, now, site: now.richness * _block(world, site).richness,
    larva_neighbours=lambda world, now, site: _block(world, site).crowd,
)


HOOK = np.dtype([("address", "i8"), ("number", "i8"), ("death", "i8"), ("first_setting", "i8"), ("high", "f8")])
"""What the kernel knows of a rule. `number` is its place among all rules, and `death` among those of death."""
FAULT_RULE, FAULT_TICK, FAULT_USUAL, FAULT_READS = range(4)
"""Where a rule notes its first value out of range: its number + 1, when, and what it was given."""
MOST_READS = 64
NUMBA_TYPES = {float: types.float64, int: types.int64, bool: types.boolean, str: types.unicode_type}
LONGEST_REASON = 200


class Translation:
    def __init__(self, rule: Rule, owner: str, offered: dict[str, Reader], streams: tuple[str, ...]) -> None:
        self.rule, self.owner, self._offered, self._streams = rule, owner, offered, streams
        used = names_in(rule.function) | {"step"}  # numba has no empty tuples to give
        if "random" in used:
            raise InputError(
                f"{rule.place()}: the rule {rule.name} rolls dice of its own, so no run could be repeated. "
                "Return a chance, and the engine rolls for it."
            )
        self.reads = tuple(name for name in offered if name in used)
        self._animal = {name: TYPES.get(name, int if _is_a_count(name) else float) for name in self.reads}
        self._settings: dict[str, type] = {
            name: bool if isinstance(value, bool) else float for name, value in rule.settings.items()
        }
        self._attempt = self._compile()
        self._callbacks: dict[Any, Any] = {}

    def animal(self, numbers: Sequence[float]) -> Any:
        """Return, in Python, what the function is given for the values of `reads`."""
        kinds = zip(self._animal.values(), numbers, strict=False)
        values = [self._streams[int(number)] if kind is str else kind(number) for kind, number in kinds]
        return namedtuple(self.owner, list(self._animal))(*values)

    @cached_property
    def on_rows(self) -> Callable[[NDArray[Any], NDArray[Any], NDArray[Any]], NDArray[np.float64]]:
        """Takes `reads` as [animal, attribute], each animal's usual value, and the settings. A failure gives NaN."""
        attempt, numbers, values = self._attempt, _unpacker(len(self.reads)), _unpacker(len(self._settings))

        def apply(rows: NDArray[Any], usual: NDArray[Any], settings: NDArray[Any]) -> NDArray[np.float64]:
            results = np.empty(len(usual))
            for index in range(len(usual)):
                results[index] = attempt(numbers(rows[index]), usual[index], values(settings))
            return results

        return njit(apply)

    def address_for(self, world: Any) -> int:
        """Return where a kernel finds the rule, given the type that its world has."""
        if world not in self._callbacks:
            cells, numbers, whole = PlaneType(types.uint8), PlaneType(types.float64), types.int64
            hook, rates = numba.from_dtype(HOOK), numba.from_dtype(RATES)
            arguments = world, rates, whole, whole, whole, cells, numbers, hook, numbers, numbers
            self._callbacks[world] = addressable(self._on_tile(), *arguments)
        return int(self._callbacks[world].address)

    def _on_tile(self) -> Callable[..., float]:
        attempt, settings_in, count = self._attempt, _unpacker(len(self._settings)), len(self.reads)
        readers = {f"read{place}": self._offered[name] for place, name in enumerate(self.reads)}
        read = _lambda("world, now, site", _listed([f"1.0 * {name}(world, now, site)" for name in readers]), readers)

        @inlined
        def note_fault(world: World, now: TickTime, site: int, usual: float, hook: Any, fault: Plane) -> None:
            numbers = read(world, now, site)
            fault[FAULT_RULE], fault[FAULT_TICK], fault[FAULT_USUAL] = hook.number + 1, now.tick, usual
            for place in range(count):
                fault[FAULT_READS + place] = numbers[place]

        def apply(
            world: World,
            rates: Rates,
            tick: int,
            start: int,
            cells: int,
            present: Plane,
            values: Plane,
            hook: Any,
            all_settings: Plane,
            fault: Plane,
        ) -> float:
            """Put the rule's value for each `present` cell after the `cells` usual ones, and return the most."""
            now, settings = moment_of(rates, tick), settings_in(onward(all_settings, hook.first_setting))
            results, most, limit = onward(values, cells), bits_of(0.0), bits_of(hook.high)
            for index in range(cells):
                value = attempt(read(world, now, start + index), values[index], settings) if present[index] else 0.0
                results[index], most = value, max(most, bits_of(value))
            if most <= limit:
                return float(number_of(most))
            for index in range(cells):
                if bits_of(results[index]) > limit and not fault[FAULT_RULE]:
                    note_fault(world, now, start + index, values[index], hook, fault)
                results[index] = 0.0
            return 0.0

        return compiled(apply)

    def _compile(self) -> Callable[..., float]:
        """Return a function of the attributes, the usual value and the settings, all as floats."""
        rule, settings = self.rule, self._settings or dict[str, type](none=float)
        animal, p = _tuple_type(self.owner, self._animal), _tuple_type("p", settings)
        arguments = {f"Animal{_converted('numbers', self._animal)}": animal}
        if rule.kind == "change":
            arguments["usual"] = types.float64
        if rule.takes_settings:
            arguments[f"Settings{_converted('settings', settings)}"] = p
        function = copied(rule.function, njit(forceinline=True, boundscheck=True))
        try:
            with warnings.catch_warnings(action="ignore", category=NumbaWarning):
                function.compile(tuple(arguments.values()))
        except (NumbaError, UnsupportedBytecodeError) as error:
            raise InputError(_explained(str(error), rule, self.owner, list(self._offered))) from None
        result = function.nopython_signatures[0].return_type
        if not isinstance(getattr(result, "type", result), types.Integer | types.Float | types.Boolean):
            raise InputError(f"{rule.place()}: the rule {rule.name} must return a number, but returns {result}.")
        scope = {"Animal": animal.instance_class, "Settings": p.instance_class, "streams": self._streams}
        call = _lambda("numbers, usual, settings", f"function({', '.join(arguments)})", scope | {"function": function})

        def attempt(numbers: Any, usual: float, settings: Any) -> float:
            try:
                return float(call(numbers, usual, settings) + 0.0)  # which makes -0 into 0
            except Exception:  # the same call in Python then tells which
                return np.nan

        return njit(forceinline=True)(attempt)


def _is_a_count(name: str) -> bool:
    """A stream's larvae have only a mean number of neighbours."""
    return name.endswith("_neighbours") and name != "larva_neighbours"


def translation_of(rule: Rule, owner: str, offered: dict[str, Reader], streams: tuple[str, ...]) -> Translation:
    """Compile a rule, unless this process has compiled the same copy of it."""
    rule = rule.fixed()
    used = names_in(rule.function) | {"step"}
    read = tuple((name, reader) for name, reader in offered.items() if name in used)
    try:  # scenarios that differ only in what the rule does not read share its code
        return _translation(rule.copy_id, rule, owner, read, streams * ("stream" in used))
    except InputError:  # again, for a message that lists all that is offered
        return _translation(rule.copy_id, rule, owner, tuple(offered.items()), streams)


@lru_cache(maxsize=64)
def _translation(copy_id: str, rule: Rule, owner: str, offered: Any, streams: tuple[str, ...]) -> Translation:
    return Translation(rule, owner, dict(offered), streams)


def _lambda(arguments: str, body: str, scope: dict[str, Any]) -> Any:
    """numba builds a tuple only from source that spells out its members. No text of a user's goes into this."""
    return inlined(eval(f"lambda {arguments}: {body}", dict(scope)))


def _listed(members: list[str]) -> str:
    return f"({''.join(f'{member}, ' for member in members)})"


@lru_cache
def _unpacker(count: int) -> Any:
    return _lambda("row", _listed([f"row[{place}]" for place in range(count)] or ["0.0"]), {})


def _converted(source: str, fields: dict[str, type]) -> str:
    forms = {float: "{}", int: "int({})", bool: "{} != 0", str: "streams[int({})]"}
    return _listed([forms[kind].format(f"{source}[{place}]") for place, kind in enumerate(fields.values())])


def _tuple_type(name: str, fields: dict[str, type]) -> Any:
    return types.BaseTuple.from_types([NUMBA_TYPES[kind] for kind in fields.values()], namedtuple(name, list(fields)))


def _explained(complaint: str, rule: Rule, owner: str, offered: list[str]) -> str:
    complaint = re.sub(r"\x1b\[[\d;]*m", "", complaint)
    opening = f"{rule.place(_line_of(complaint, rule))}: the rule {rule.name} cannot be compiled"
    if unknown := re.search(rf"Unknown attribute '(\w+)' of type (p|{owner})\(", complaint):
        what, names = ("setting", list(rule.settings)) if unknown[2] == "p" else ("attribute", offered)
        return f"{opening}: {unknown_name(what, unknown[1], names)}"
    reason = next(line for line in complaint.splitlines() if line.strip() and not line.startswith("Failed in"))
    reason = re.sub(r"Function\(<(?:built-in )?(?:function|class) '?([\w.]+)[^>]*>\)", r"\1", reason)
    settings = f" Its settings are: {', '.join(rule.settings)}." * bool(rule.settings)
    return (
        f"{opening}: {reason.strip(' :.')[:LONGEST_REASON]}. It can use numbers, math, NumPy and functions of its own. "
        f"A {owner} offers: {', '.join(offered)}.{settings}"
    )


def _line_of(complaint: str, rule: Rule) -> int | None:
    if undefined := re.search(r"name '(\w+)' is not defined", complaint):
        for step in dis.get_instructions(rule.function):
            if step.argval == undefined[1] and step.positions:
                return step.positions.lineno
    file = re.escape(re.split(r"[\\/]", rule.function.__code__.co_filename)[-1])
    found = re.search(rf'{file}(?:", line | \()(\d+)', complaint)
    return int(found[1]) if found else None
