"""One agent's own value of a key: what the traits and the users' rules make of the usual one."""

from collections.abc import Iterator
from functools import lru_cache
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.attributes import reader_of
from ca.heredity import expression, loci_in
from ca.own.values import OwnValues
from ca.parameters import Parameters

if TYPE_CHECKING:
    from abm.agents import Organism

GENOTYPES_KEPT = 2**16


class _RateReaders(dict[str, Any]):
    def __missing__(self, key: str) -> Any:
        return self.setdefault(key, attrgetter(key))


RATE_READERS = _RateReaders()
"""For each dotted key, the function that reads it from the rates."""


class AgentValues(OwnValues):
    """Gives for one agent, in plain numbers, what `value` and `chances_of_death` give for arrays."""

    def __init__(self, parameters: Parameters, usual: Parameters) -> None:
        super().__init__(parameters, usual)
        self._usual, self._inherited = usual, lru_cache(GENOTYPES_KEPT)(self._with_traits)
        self.sections = {key.partition(".")[0] for key in self.rules_on if "." in key}
        """Those in which some key varies."""
        self._divisors = {key: float(described["divisor"]) for key, described in self._keys.items()}
        self._calls = {name: self._call_of(name) for name in self.translations}

    def __reduce__(self) -> tuple[Any, ...]:
        return AgentValues, (self.parameters, self._usual)  # machine code cannot be copied

    def value_in(self, agent: "Organism", key: str) -> float:
        value = self._inherited(key, agent.heritage)
        for name in self.rules_on[key]:
            value = self._calls[name](agent, value)
        return value / self._divisors[key]

    def risks_to(self, agent: "Organism") -> Iterator[tuple[str, float]]:
        for name in self.rules_on[agent.mortal]:
            yield name, self._calls[name](agent, 0.0) / self._divisors[agent.mortal]

    def _with_traits(self, key: str, heritage: int) -> float:
        described = self._keys[key]
        value = described["usual"]
        for number, trait in enumerate(self.traits):
            if described["traits"] >> number & 1:
                value += trait["effect"] * expression(trait, *loci_in(trait, heritage))
        return float(min(max(value, 0.0), described["high"]))

    def _call_of(self, name: str) -> Any:
        """Return a rule as a function of an agent and the usual value. It runs the same machine code as the kernel."""
        translation, settings, high = self.translations[name], self._settings[name], self._high_of(name)
        subject = self.parameters.rules[name].subject
        owner = self.parameters.owner_of(subject) if "." in subject else subject
        readers = [reader_of(attribute, owner, self.parameters) for attribute in translation.reads]
        row, given = np.empty((1, len(readers))), np.empty(1)

        def call(agent: "Organism", usual: float) -> float:
            row[0], given[0] = [read(agent) for read in readers], usual
            value: float = translation.on_rows(row, given, settings).item()
            if not 0 <= value <= high:
                raise self._refusal(name, row[0], usual, agent.model.tick)
            return value

        return call
