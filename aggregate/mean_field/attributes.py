"""What each part of a community offers to a user's rule: by class where it can, and otherwise as a spread."""

from functools import partial
from typing import Any

import numpy as np

from aggregate.mean_field.community import FEMALE, INFECTED, MALE, STERILE, Community, Setting
from aggregate.mean_field.individual import Animals, Attributes, Spread
from aggregate.mean_field.neighbourhoods import COUNTS, binomial
from aggregate.ode.model import Array
from ca.curves import length_after

LARVAL_PARTS = ("unsexed", "sexed")
AGE_QUANTILES = (np.arange(16) + 0.5) / 16


def animals(setting: Setting, now: Community, part: str) -> Animals:
    """`part` is the name of one of the community's arrays."""
    return Animals(setting, now.step, partial(attributes_of, setting, now, part))


def larval_lengths(setting: Setting, now: Community, part: str) -> Array:
    """Return [genotype, vigour, age]."""
    summed = now.growth[:, None, setting.stages.ages_of(part)]
    return np.asarray(length_after(setting.rates.larvae, setting.stages.vigour[:, None] * summed))


def size_at_metamorphosis(setting: Setting) -> tuple[float, float]:
    """Return the length and the age that stand for every adult's: those of an average larva at even odds."""
    larvae, length = setting.rates.larvae, setting.rates.metamorphosis.length
    if not larvae.on:
        return 0.0, 0.0
    gap = np.clip((larvae.max_length - length) / (larvae.max_length - larvae.hatch_length), 0.01, 1.0)
    return min(length, larvae.max_length), max(-np.log(gap) / larvae.growth, larvae.sex_age)


def attributes_of(setting: Setting, now: Community, part: str) -> Attributes:
    classes: Array = getattr(now, part)
    known: dict[str, Any] = {}
    if part in LARVAL_PARTS:
        sex = np.arange(len(classes))[:, None, None, None] if part == "sexed" else -1
        known = {
            "is_male": sex == MALE,
            "is_female": sex == FEMALE,
            "heritage": setting.genotypes.heritage[:, None, None],
            "age": setting.stages.growth_ages[setting.stages.ages_of(part)],
            "length": larval_lengths(setting, now, part),
        }
    elif part != "prey":
        sex, hunger, infection, _, age = np.ix_(*map(range, classes.shape))
        known = {"is_male": sex != FEMALE, "is_female": sex == FEMALE, "is_lamprey": part == "adults"}
        known |= {"hungry": hunger > 0, "infected": infection == INFECTED}
        if part == "adults":
            feeding, (length, larval_age) = setting.stages.feeding, size_at_metamorphosis(setting)
            known |= {"ripe": age == feeding.classes, "length": length, "heritage": setting.genotypes.heritage[:, None]}
            known |= {"age": larval_age + np.append(feeding.centres, feeding.edges[-1])} if feeding.classes else {}
    if not setting.rates.plankton.on:
        known |= {"richness": 1.0, "plankton": 1.0}
    return Attributes(classes.ndim, known, partial(_spread_of, setting, now, part))


def _spread_of(setting: Setting, now: Community, part: str, name: str) -> Spread:
    surroundings, cells = setting.surroundings, setting.surroundings.cells
    if name in ("row", "column"):
        chances, places = surroundings.places[part in LARVAL_PARTS][name == "column"]
        return Spread(chances, {name: places})
    if name == "age":  # as if the usual death alone ended lives, and none had begun before the run
        death = getattr(setting.rates, {"adults": "lamprey", "competitors": "competitor"}.get(part, part)).death
        ages = np.minimum(-np.log1p(-AGE_QUANTILES) / max(death, 1e-12), now.step - 1)
        return Spread(np.full(len(ages), 1 / len(ages)), {name: ages})
    chances = cells.share * cells.nursery / (surroundings.nursery_share or 1.0) if part in LARVAL_PARTS else cells.share
    if name in ("richness", "plankton"):
        stock = cells.richness * now.plankton[cells.nursery]
        return Spread(chances, {"richness": cells.richness * setting.richness, "plankton": stock})
    if name == "larva_neighbours":
        return Spread(chances @ binomial(np.rint(cells.nursery_neighbours), now.nurseries_taken), {name: COUNTS})
    share = {
        "prey_neighbours": now.prey_share,
        "lamprey_neighbours": now.adults.sum(),
        "male_neighbours": now.adults[MALE].sum() + now.adults[STERILE:].sum(),
        "female_neighbours": now.adults[FEMALE].sum(),
        "competitor_neighbours": now.competitors.sum(),
        "vacant_neighbours": now.vacant,
    }[name]
    return Spread(chances @ binomial(cells.neighbours, min(share, 1.0)), {name: COUNTS})


def beside(setting: Setting, name: str, share: float, weights: Any = COUNTS > 0) -> Spread | None:
    """Return the neighbours of one kind of those who do what needs some, each number counting by its weight."""
    if not setting.individual_values.translations:
        return None
    cells = setting.surroundings.cells
    chances = cells.share @ binomial(cells.neighbours, share) * weights
    return Spread(chances / (chances.sum() or 1.0), {name: COUNTS})
