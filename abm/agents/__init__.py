"""One class per organism. Each `step` lists its rules; override any of them in a subclass."""

from abm.agents.competitor import Competitor
from abm.agents.lamprey import Lamprey
from abm.agents.larva import Larva
from abm.agents.organism import Animal, Organism
from abm.agents.parasite import Parasite
from abm.agents.predator import Predator
from abm.agents.prey import Prey

SPECIES = (Prey, Lamprey, Larva, Competitor, Parasite)

__all__ = ["SPECIES", "Animal", "Competitor", "Lamprey", "Larva", "Organism", "Parasite", "Predator", "Prey"]
