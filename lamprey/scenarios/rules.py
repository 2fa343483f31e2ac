"""Users' rules and subclassed agents: how they are made or found in a file, and how they join a scenario."""

import pickle
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from threading import Lock
from traceback import walk_tb
from typing import Any, overload
from weakref import WeakKeyDictionary

from ca.errors import InputError, unknown_name
from ca.parameters.sections import MORTALS, OWNERS
from ca.parameters.species import SPECIES_KEYS
from ca.user_rules.rule import Rule, checksum_of, pickled_by_value
from lamprey.arguments import StrPath
from lamprey.notes import warn
from lamprey.scenarios.scenario import SET_KEYS, Scenario

RuleSource = Rule | type | StrPath
"""A rule, a subclassed agent, or a Python file that defines some of either."""
Rules = RuleSource | Iterable[RuleSource]
Decorator = Callable[[Callable[..., float]], Rule]
Policy = Callable[..., Iterable[Hashable]]
"""Gives the names of streams, or a table that has them in its column `stream`."""
_KEYS = (*OWNERS, *(f"{header}.{key}" for header in ("competitor", "species.NAME") for key in SPECIES_KEYS))


class rule:
    """Decorators that make a function a rule. Their keywords are its settings, which it is given as `p`."""

    @staticmethod
    def death(who: str, /, **settings: float) -> Decorator:
        """Make `function(animal, p)` a further cause of death. It returns that animal's chance of dying in a step.

        Args:
            who: The animals that it can kill: "prey", "larva", "lamprey", "competitor" or a declared species.
            **settings: Numbers, or True and False. The function reads them from `p`, and each becomes a key of the
                scenario. A function without settings can leave out `p`.

        Returns:
            A decorator that turns the function into a rule for `lamprey.load`. The ledger books its deaths by its name.

        Examples:
            >>> @lamprey.rule.death("prey", taken=0.01)
            ... def anglers(prey, p):
            ...     return p.taken
            >>> lamprey.load("classic", {"anglers.taken": 0.02}, rules=[anglers]).value("anglers.taken")
            0.02
        """
        if not isinstance(who, str):  # which names there are, only the scenario can tell
            raise InputError(f"rule.death has an {unknown_name('animal', '', MORTALS)}")
        return lambda function: Rule.of(function, "death", who, settings)

    @staticmethod
    def change(key: str, /, **settings: float) -> Decorator:
        """Make `function(animal, usual, p)` give one animal's value of a key, from the usual one.

        Args:
            key: A key that can differ from one animal to the next, such as "larvae.growth".
            **settings: Numbers, or True and False. The function reads them from `p`, and each becomes a key of the
                scenario. A function without settings can leave out `p`.

        Returns:
            A decorator that turns the function into a rule for `lamprey.load`.

        Examples:
            >>> @lamprey.rule.change("prey.death", factor=2)
            ... def winter(prey, usual, p):
            ...     return usual * p.factor if prey.week < 10 else usual
            >>> lamprey.load("classic", rules=[winter]).rules["winter"].subject
            'prey.death'
        """
        key = key if isinstance(key, str) else ""
        is_of_a_species = key.startswith(("competitor.", "species.")) and key.rpartition(".")[2] in SPECIES_KEYS
        if key not in OWNERS and not is_of_a_species:
            raise InputError(f"rule.change takes a key that is one animal's: {unknown_name('key', key, _KEYS)}")
        return lambda function: Rule.of(function, "change", key, settings)

    @overload
    @staticmethod
    def policy(function: Policy, /, **settings: float) -> Rule: ...

    @overload
    @staticmethod
    def policy(function: None = None, /, **settings: float) -> Callable[[Policy], Rule]: ...

    @staticmethod
    def policy(function: Policy | None = None, /, **settings: float) -> Rule | Callable[[Policy], Rule]:
        """Make `function(survey, budget, p)` name the streams of a lake to treat this year, the most urgent first.

        Args:
            function: The function, when the decorator is written without brackets. `survey` is a DataFrame with a
                row for each stream that can be treated, and `budget` is the money that is left this year. A third
                argument named `record` gets the earlier years, with `year`, `index_seen` and `marks_seen`.
            **settings: Numbers, or True and False. The function reads them from `p`, and each becomes a key of the
                scenario. A function without settings can leave out `p`.

        Returns:
            The rule for `lamprey.load`, or without `function` a decorator that makes it.

        Examples:
            >>> @lamprey.rule.policy(most=3)
            ... def cheapest(survey, budget, p):
            ...     return survey.nsmallest(int(p.most), "cost").stream
            >>> list(lamprey.load("lake", rules=[cheapest]).rules)
            ['cheapest']
        """
        if function is not None:
            return Rule.of(function, "policy", "", settings)
        return lambda function: Rule.of(function, "policy", "", settings)


def own_code(rules: Rules, agents: Iterable[type]) -> "tuple[dict[str, Rule], dict[str, AgentCode]]":
    """Return the rules by name, as they are now, and the subclasses by species. A file may define some of each."""
    defined: list[Any] = []
    for source in rules if isinstance(rules, Iterable) and not isinstance(rules, str) else [rules]:
        defined += _in_file(Path(source)) if isinstance(source, str | PathLike) else [source]
    by_name = _by_name(each for each in defined if not _is_agent(each))
    return by_name, _by_species(filter(_is_agent, defined)) | _by_species(agents)


def _is_agent(value: Any) -> bool:
    """Tell a user's subclass of a species, without importing Mesa for those who have none."""
    species = getattr(sys.modules.get("abm.species"), "SPECIES", ())
    return isinstance(value, type) and issubclass(value, species) and value not in species


def _by_name(rules: Iterable[Any]) -> dict[str, Rule]:
    found: dict[str, Rule] = {}
    for each in rules:
        if not isinstance(each, Rule):
            name = getattr(each, "__name__", repr(each))
            raise InputError(
                f"{name} is not a rule. Put @rule.death(...), @rule.change(...) or @rule.policy() above it."
            )
        if each.name in (*Scenario.model_fields, "base", "format", SET_KEYS):
            raise InputError(f"{each.place()}: '{each.name}' is a part of every scenario. Give the rule another name.")
        first = found.setdefault(each.name, fixed := each.fixed())
        if (first, first.subject) != (fixed, each.subject):
            raise InputError(f"two rules are named {each.name}: {found[each.name].place()} and {each.place()}.")
    return found


def _in_file(path: Path) -> list[Any]:
    if not path.is_file():
        raise InputError(f"there is no file of rules '{path}'.")
    folder = str(path.resolve().parent)
    sys.path.insert(0, folder)  # as for a script, so that it can import its neighbours
    try:
        scope: dict[str, Any] = {"__name__": "__rules__", "__file__": str(path)}
        exec(compile(path.read_bytes(), str(path), "exec"), scope)
    except Exception as error:
        lines = [line for frame, line in walk_tb(error.__traceback__) if frame.f_code.co_filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", None) or 1
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {getattr(error, 'msg', error)}"
        raise InputError(str(cause) if str(cause).startswith(str(path)) else f"{path}, line {line}: {cause}") from None
    finally:
        sys.path.remove(folder)
    classes = list(filter(_is_agent, scope.values()))
    bases = {base for kind in classes for base in kind.__mro__[1:]}
    agents = [kind for kind in classes if kind not in bases]
    if not (rules := [value for value in scope.values() if isinstance(value, Rule)] + agents):
        raise InputError(
            f"{path} defines no rule. Put @rule.death(...), @rule.change(...) or @rule.policy() above a function."
        )
    return rules


def with_rules(document: Mapping[str, Any], rules: Mapping[str, Rule], where: str) -> dict[str, Any]:
    """Give a document's rules their code, add the new ones, and file each one's section of settings under it."""
    document = dict(document)
    entries = _entries(document, "rules", where)
    for name, given in rules.items():
        entry = entries.setdefault(name, {"order": len(entries)})
        kept = {key: value for key, value in entry.get("settings", {}).items() if key in given.settings}
        entry |= {"kind": given.kind, "subject": given.subject, "code": given}
        entry["settings"] = {**given.settings, **kept}
    for name, entry in entries.items():
        chosen = document.pop(name, {}) if name not in Scenario.model_fields else {}
        known = entry.get("settings", chosen)
        if not isinstance(chosen, Mapping):
            raise InputError(f"{where}: {name} is a rule, whose settings are keys such as {name}.NAME.")
        for key in chosen.keys() - known.keys():
            raise InputError(f"{where}: {unknown_name('key', f'{name}.{key}', [f'{name}.{each}' for each in known])}")
        entry["settings"] = {key: _plain(value) for key, value in {**known, **chosen}.items()}
    return document | ({"rules": entries} if entries else {})


def _entries(document: Mapping[str, Any], part: str, where: str) -> dict[str, dict[str, Any]]:
    stored = document.get(part, {})
    if not (isinstance(stored, Mapping) and all(isinstance(entry, Mapping) for entry in stored.values())):
        raise InputError(f"{where}: a scenario cannot load code. Give its {part} with --rules, or {part}= in Python.")
    return {name: dict(entry) for name, entry in stored.items()}


def _plain(value: Any) -> Any:
    """Keep 0 and 1 numbers, which pydantic would take for false and true."""
    value = value.item() if hasattr(value, "item") else value
    return float(value) if type(value) is int else value


# Subclassed agents

_HERE: WeakKeyDictionary[type, str] = WeakKeyDictionary()
"""The classes that have left or reached this process, with their checksums then. Unpacking one again would alter it."""
_UNPACKING = Lock()


@dataclass(frozen=True)
class AgentCode:
    kind: type

    def __deepcopy__(self, memo: Any) -> "AgentCode":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel by value, since a worker cannot import a notebook, and may not have the user's file."""
        try:
            pickled = pickled_by_value(self.kind)
        except (pickle.PicklingError, TypeError) as error:
            raise pickle.PicklingError(f"{self.kind.__name__} refers to what cannot be copied ({error})") from error
        _HERE[self.kind] = checksum = checksum_of(self.kind)
        return _unpacked, (checksum, pickled)


def _unpacked(checksum: str, pickled: bytes) -> AgentCode:
    with _UNPACKING:
        known = [kind for kind, its in _HERE.items() if its == checksum]
        kind = known[0] if known else pickle.loads(pickled)
        _HERE[kind] = checksum
    return AgentCode(kind)


def _by_species(agents: Iterable[type]) -> dict[str, AgentCode]:
    """Return subclasses by the name of the species that each stands in for."""
    if not (classes := [agents] if isinstance(agents, type | str) else list(agents)):
        return {}
    from abm.settings import stand_ins

    return {role: AgentCode(kind) for role, kind in stand_ins(classes).items()}


def with_agents(document: Mapping[str, Any], agents: Mapping[str, AgentCode], where: str) -> dict[str, Any]:
    """Give a document's agents their code, and add the new ones."""
    entries = _entries(document, "agents", where)
    for species, code in agents.items():
        name = code.kind.__name__
        if (earlier := entries.get(species, {}).get("name", name)) != name:
            warn(f"{where} was made with {earlier} for its {species}, so its runs may differ.")
        entries[species] = {"name": name, "code": code}
    return dict(document) | ({"agents": dict(sorted(entries.items()))} if entries else {})


def code_in(scenario: Scenario) -> list[tuple[str, Any]]:
    """Return each rule's function and each subclass that is at hand, after what to call it."""
    rules = [(f"the rule {name}", each.code.function) for name, each in scenario.rules.items() if each.code]
    agents = [each for each in scenario.agents.values() if each.code]
    return rules + [(f"the agent class {each.name}", each.code.kind) for each in agents]
