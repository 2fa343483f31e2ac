"""Which class plays each species."""

from collections.abc import Iterable

from abm.agents import SPECIES, Organism
from ca.errors import InputError
from ca.parameters import Parameters


def stand_ins(agents: Iterable[type]) -> dict[type[Organism], type[Organism]]:
    """Return some subclasses by the species that each stands in for."""
    classes: dict[type[Organism], type[Organism]] = {}
    for agent in agents:
        species = next((kind for kind in SPECIES if isinstance(agent, type) and issubclass(agent, kind)), None)
        if species is None:
            raise InputError(f"{agent!r} is not a subclass of {', '.join(kind.__name__ for kind in SPECIES)}.")
        if classes.get(species, species) not in (species, agent):
            raise InputError(f"{classes[species].__name__} and {agent.__name__} both stand in for {species.__name__}.")
        classes[species] = agent
    return classes


def cast_of(parameters: Parameters, agents: Iterable[type]) -> dict[type[Organism], type[Organism]]:
    """Return the class of every species: one of `agents`, or else one that a scenario carries, or else its own."""
    given = stand_ins(agents)
    carried = getattr(parameters, "agent_classes", lambda but: ())(but=[species.__name__ for species in given])
    return {species: species for species in SPECIES} | stand_ins(carried) | given
