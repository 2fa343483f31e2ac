"""A web of six species, 50x50 for 5000 steps, against plain Mesa on the same rules and against `ecosystem`.

The prey, the lampreys and the parasites of `ecosystem` are joined by three more. The two fish are alike in all but
name, so that neither drives out the other and all six last.
"""

import lamprey
from benchmarks.baselines.web_mesa import Web
from benchmarks.ecosystem import compare

FISH = {"start": 0.1, "breed": 0.2, "death": 0.017, "crowding": 0, "eaten_by_lampreys": True}
OTTER = {"start": 0.1, "eats": {"perch": 0.2, "roach": 0.2, "prey": 0.03, "lamprey": 0.02}, "death": 0.005}
SPECIES = {"perch": FISH, "roach": FISH, "otter": OTTER}


def main():
    compare(lamprey.load("ecosystem", {"species": SPECIES}), Web, "ecosystem")
