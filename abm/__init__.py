"""The same world as Mesa agents: one class per organism, and the model that steps them."""

from abm.agents import Competitor, Lamprey, Larva, Parasite, Prey
from abm.model import Ecosystem

__all__ = ["Competitor", "Ecosystem", "Lamprey", "Larva", "Parasite", "Prey"]
