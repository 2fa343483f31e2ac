"""Subclassed agents as a part of a scenario, which keeps their names and fingerprints as it does those of rules."""

import pickle
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from threading import Lock
from typing import Any
from weakref import WeakKeyDictionary

from ca.errors import InputError
from ca.user_rules.code import users_bases
from ca.user_rules.fingerprint import fingerprint_of, is_complete, known_to_differ
from lamprey.notes import warn
from lamprey.scenarios.scenario import Scenario

_HERE: WeakKeyDictionary[type, str] = WeakKeyDictionary()
"""The classes that have left or reached this process, with their fingerprints then. Unpacking one alters it."""
_PACKING = Lock()


@dataclass(frozen=True)
class AgentCode:
    kind: type = field(compare=False)
    fingerprint: str

    def __deepcopy__(self, memo: Any) -> "AgentCode":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel by value, since a worker cannot import a notebook, and may not have the user's file."""
        import cloudpickle

        with _PACKING:
            homes = {base.__module__ for base in users_bases(self.kind)} - cloudpickle.list_registry_pickle_by_value()
            modules = [sys.modules[home] for home in homes if home in sys.modules]
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            try:
                pickled, now = cloudpickle.dumps(self.kind), fingerprint_of(self.kind)  # values may have changed
                _HERE[self.kind] = now if is_complete(now) else sha256(pickled).hexdigest()
                return _unpacked, (_HERE[self.kind], self.fingerprint, pickled)
            except (pickle.PicklingError, TypeError) as error:
                raise pickle.PicklingError(f"{self.kind.__name__} refers to what cannot be copied ({error})") from error
            finally:
                for module in modules:
                    cloudpickle.unregister_pickle_by_value(module)


def _unpacked(when_packed: str, fingerprint: str, pickled: bytes) -> AgentCode:
    with _PACKING:
        known = [kind for kind, its in _HERE.items() if its == when_packed]
        kind = known[0] if known else pickle.loads(pickled)
        _HERE[kind] = when_packed
    return AgentCode(kind, fingerprint)


def by_species(agents: Iterable[type]) -> dict[str, AgentCode]:
    """Return subclasses as they are now, by the name of the species that each stands in for."""
    if not (classes := [agents] if isinstance(agents, type | str) else list(agents)):
        return {}
    from abm.settings import stand_ins

    cast = stand_ins(classes).items()
    return {species.__name__: AgentCode(kind, fingerprint_of(kind)) for species, kind in cast}


def with_agents(document: Mapping[str, Any], agents: Mapping[str, AgentCode], where: str) -> dict[str, Any]:
    """Give a document's agents their code, and add the new ones."""
    stored = document.get("agents", {})
    if not (isinstance(stored, Mapping) and all(isinstance(entry, Mapping) for entry in stored.values())):
        raise InputError(f"{where}: a scenario cannot load code. Give its agents with --rules, or agents= in Python.")
    entries = dict(stored)
    for species, code in agents.items():
        entry = {"name": code.kind.__name__, "fingerprint": code.fingerprint}
        earlier = stored.get(species, entry)
        same_name = earlier.get("name") == entry["name"]
        if not same_name or known_to_differ(str(earlier.get("fingerprint")), code.fingerprint):
            was = "another version of " * same_name + str(earlier.get("name"))
            warn(f"{where} was made with {was} for its {species}, so its runs may differ.")
        entries[species] = entry | {"code": code}
    return dict(document) | ({"agents": dict(sorted(entries.items()))} if entries else {})


def changed_agents(one: Scenario, other: Scenario) -> list[str]:
    """Name the subclasses that only one of two scenarios has, or whose code differs between them."""
    ones, others = ({each.name: each.fingerprint for each in scenario.agents.values()} for scenario in (one, other))
    edited = {name for name in ones.keys() & others.keys() if known_to_differ(ones[name], others[name])}
    return sorted(ones.keys() ^ others.keys() | edited)


def code_in(scenario: Scenario) -> list[tuple[str, str, Any]]:
    """Return each rule's function and each subclass that is at hand, after what to call it and its fingerprint."""
    rules = [
        (f"the rule {name}", each.fingerprint, each.code.function) for name, each in scenario.rules.items() if each.code
    ]
    agents = [each for each in scenario.agents.values() if each.code]
    return rules + [(f"the agent class {each.name}", each.fingerprint, each.code.kind) for each in agents]
