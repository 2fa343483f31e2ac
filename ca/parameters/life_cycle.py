"""The parameters of the life cycle. A step is a week, and the defaults are the `great-lakes` preset's."""

from typing import Self

from pydantic import model_validator

from ca.parameters.declaring import PER_STEP, STEPS, OptionalRule, Section, chance, declare, share

FARTHEST = 15  # a window's offsets have to fit the ten bits that a claim keeps for them
OLDEST = 5200


class Plankton(OptionalRule):
    richness: float = share(1.0, "stock of an ungrazed cell; 1 is a productive stream", "assumed")
    regrow: float = chance(0.25, "share of the gap to the cell's richness that regrows", "assumed")
    larval_grazing: float = declare(0.03, "share of its cell's stock a larva eats", PER_STEP, "assumed", 0, 0.5)
    prey_grazing: float = declare(0.03, "share of its cell's stock a prey eats", PER_STEP, "assumed", 0, 0.5)
    half_saturation: float = declare(
        0.25, "stock at which a grazer feeds at half its utmost rate", "stock", "assumed", 1e-6, 1e6
    )


class Larvae(OptionalRule):
    start: float = share(0.85, "chance that a nursery cell starts with a larva", "assumed")
    start_age: int = declare(286, "age of the oldest larvae at the start", STEPS, "assumed", 0, OLDEST)
    death: float = chance(0.00885, "a larva dies (0.63 of lake-dwelling larvae survive a year)", "measured")
    drift: int = declare(12, "how far from the nest larvae settle", "cells", "calibrated", 0, FARTHEST)
    settle: float = share(0.9, "chance that a nest stocks each free nursery cell in that range", "calibrated")
    hatch_length: float = declare(8.0, "length at age 0", "mm", "assumed", 0, 1000)
    max_length: float = declare(204.5, "von Bertalanffy limit of length", "mm", "measured", 1, 10_000)
    growth: float = declare(
        0.00435,
        "von Bertalanffy rate when well fed and alone (0.226 a year)",
        PER_STEP,
        "measured",
        1e-9,
        0.5,
    )
    variation: float = share(0.3, "a larva's inborn vigour is uniform within 1 plus or minus this", "assumed")
    crowding: float = share(0.1, "growth lost with larvae in all 8 neighbouring cells", "assumed")
    resistance: float = share(0.0, "share of a lampricide's kill that a larva escapes", "assumed")
    sex_age: int = declare(104, "age at which sex is fixed", STEPS, "assumed", 1, OLDEST)

    @model_validator(mode="after")
    def _have_room_to_grow(self) -> Self:
        if self.hatch_length >= self.max_length:
            raise ValueError(
                f"larvae.hatch_length is {self.hatch_length:g}, but must be below larvae.max_length "
                f"({self.max_length:g})"
            )
        return self


class Metamorphosis(Section):
    length: float = declare(143.1, "length at which half of larvae transform in a year", "mm", "measured", 0, 10_000)
    steepness: float = declare(0.1343, "rise in the log odds of that with length", "per mm", "measured", 0, 100)


class Adults(OptionalRule):
    maturity: int = declare(65, "time spent feeding before it ripens (12-18 months)", STEPS, "measured", 0, OLDEST)
    swim: float = chance(0.7, "an adult moves to a vacant neighbour", "assumed")
    male_appetite: float = share(0.8, "a male's attack chance, as a share of lamprey.attack", "assumed")
    female_appetite: float = share(1.0, "a female's attack chance, likewise", "assumed")
    host_survival: float = share(0.66, "chance that a prey survives a lamprey's attack", "measured")
    other_fish: float = share(0.0, "how far attacks go to other fish where prey are scarce", "assumed")
    hunger: float = chance(0.03, "a fed adult turns hungry", "calibrated")
    starve: float = chance(0.06, "a hungry adult dies", "calibrated")
    mate_range: int = declare(8, "how far a female finds a mate", "cells", "calibrated", 1, FARTHEST)
    die_after_spawning: bool = declare(True, "both mates die once they have spawned", basis="measured")


class Parasites(OptionalRule):
    start: float = share(0.3, "chance that a host starts infected", "assumed")
    spread: float = chance(0.08, "a parasite infects one neighbouring clean host", "calibrated")
    reservoir: float = chance(0.0, "a clean host picks one up from other fish", "assumed")
    harm: float = chance(0.004, "a parasite kills its host", "assumed")
    death: float = chance(0.03, "a parasite dies and its host recovers", "assumed")


class CompetitorSection(OptionalRule):
    start: float = share(0.2, "chance that a water cell starts with a competitor instead", "assumed")
    attack: float = chance(0.11, "a competitor strikes at a neighbouring cell, and eats any prey there", "calibrated")
    breed: float = chance(0.9, "a fed female beside a male breeds into a vacant neighbour", "calibrated")
    death: float = chance(0.002, "a competitor dies", "calibrated")
    hunger: float = chance(0.03, "a fed competitor turns hungry", "calibrated")
    starve: float = chance(0.011, "a hungry competitor dies", "calibrated")
    swim: float = chance(0.9, "a competitor moves to a vacant neighbour", "calibrated")
    male_share: float = share(0.5, "chance that a competitor is born male", "assumed")


class Genes(OptionalRule):
    """Neutral markers: thirty unlinked loci with two alleles, equally common at the start."""
