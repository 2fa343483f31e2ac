"""The same world as Mesa agents: one class per organism, and the model that steps them."""

from abm.model import Ecosystem
from abm.species import Competitor, Lamprey, Larva, Parasite, Prey, Species

__all__ = ["Competitor", "Ecosystem", "Lamprey", "Larva", "Parasite", "Prey", "Species"]
