"""A web of six species, 50x50 for 5000 steps, against plain Mesa on the same rules and against `ecosystem`.

The prey, the lampreys and the parasites of `ecosystem` are joined by three more. The otters thin out the lampreys,
so the parasites are usually lost before the end.
"""

import lamprey
from benchmarks.baselines.web_mesa import Web
from benchmarks.ecosystem import compare

SPECIES = {
    "perch": {"start": 0.15, "breed": 0.18, "death": 0.011, "eaten_by_lampreys": True},
    "pike": {"start": 0.05, "eats": ["perch"], "attack": 0.3},
    "otter": {"start": 0.05, "eats": ["lamprey", "prey"], "attack": 0.12},
}


def main():
    compare(lamprey.load("ecosystem", {"species": SPECIES}), Web, "ecosystem")


if __name__ == "__main__":
    main()
