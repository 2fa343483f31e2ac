"""Subclassed agents as a part of a scenario, which keeps their names as it does those of rules."""

import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from threading import Lock
from typing import Any
from weakref import WeakKeyDictionary

from ca.errors import InputError
from ca.user_rules.rule import checksum_of, pickled_by_value
from lamprey.notes import warn
from lamprey.scenarios.scenario import Scenario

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


def by_species(agents: Iterable[type]) -> dict[str, AgentCode]:
    """Return subclasses by the name of the species that each stands in for."""
    if not (classes := [agents] if isinstance(agents, type | str) else list(agents)):
        return {}
    from abm.settings import stand_ins

    return {role: AgentCode(kind) for role, kind in stand_ins(classes).items()}


def with_agents(document: Mapping[str, Any], agents: Mapping[str, AgentCode], where: str) -> dict[str, Any]:
    """Give a document's agents their code, and add the new ones."""
    stored = document.get("agents", {})
    if not (isinstance(stored, Mapping) and all(isinstance(entry, Mapping) for entry in stored.values())):
        raise InputError(f"{where}: a scenario cannot load code. Give its agents with --rules, or agents= in Python.")
    entries = dict(stored)
    for species, code in agents.items():
        name = code.kind.__name__
        if (earlier := stored.get(species, {}).get("name", name)) != name:
            warn(f"{where} was made with {earlier} for its {species}, so its runs may differ.")
        entries[species] = {"name": name, "code": code}
    return dict(document) | ({"agents": dict(sorted(entries.items()))} if entries else {})


def code_in(scenario: Scenario) -> list[tuple[str, Any]]:
    """Return each rule's function and each subclass that is at hand, after what to call it."""
    rules = [(f"the rule {name}", each.code.function) for name, each in scenario.rules.items() if each.code]
    agents = [each for each in scenario.agents.values() if each.code]
    return rules + [(f"the agent class {each.name}", each.code.kind) for each in agents]
