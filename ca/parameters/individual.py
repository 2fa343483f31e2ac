"""What makes one animal's value of a key its own: heritable traits, and users' rules."""

from typing import Any, Literal

from pydantic import Field

from ca.parameters.declaring import Section, declare, share
from ca.parameters.lake import optional_year

LOCI = 30
"""Those of the markers fill one word, and those of all traits together another."""
MOST_TRAITS = MOST_DEATH_RULES = 8

_KEYS_BY_OWNER = {
    "prey": "prey.breed prey.death",
    "lamprey": "lamprey.attack lamprey.spawn lamprey.death spawning.hatchlings adults.swim adults.hunger "
    "adults.starve adults.host_survival adults.male_appetite adults.female_appetite",
    "larva": "larvae.death larvae.growth larvae.resistance metamorphosis.length sex.male_share sex.midpoint "
    "sex.steepness sex.male_when_scarce sex.male_when_rich",
    "competitor": "competitor.attack competitor.breed competitor.death competitor.hunger competitor.starve "
    "competitor.swim competitor.male_share",
    "host": "parasites.spread parasites.harm parasites.death parasites.reservoir",
}
OWNERS = {key: owner for owner, keys in _KEYS_BY_OWNER.items() for key in keys.split()}
"""The keys that are one animal's, and whose each is. Without larvae, the sex curve is the mother's."""
SEX_CURVE = tuple(key.removeprefix("sex.") for key in OWNERS if key.startswith("sex."))
MORTALS = ("prey", "larva", "lamprey", "competitor")


class Trait(Section):
    """Unlinked loci with two alleles each, which add to one lamprey's value of a key."""

    key: str = declare("", "the key that it adds to")
    loci: int = declare(1, f"how many; all traits together have room for {LOCI}", low=1)
    effect: float = declare(0.0, "added in an animal that has every copy", "the key's unit", low=-float("inf"))
    dominance: float = share(0.5, "a heterozygous locus's share of its effect; 0.5 is additive", "setting")
    start: float = share(0.5, "frequency of the allele among founders, or among the young of its first year", "setting")
    cost: float = share(0.0, "chance that a young one with every copy is not viable", "setting")
    mutation: float = declare(0.0, "chance that a copy turns into the other allele", "per birth", low=0, high=0.01)
    first_year: int | None = optional_year("the year in which the allele arrives; founders have it by default")


class UserRule(Section):
    """What a scenario keeps of a user's rule. Only `code` can run, and it is never stored."""

    kind: Literal["death", "change", "policy"] = declare("death", "what the function gives")
    subject: str = declare("", "whom it kills, or the key that it changes")
    order: int = declare(0, "its place among the rules", low=0)
    fingerprint: str = declare("", "of its code")
    settings: dict[str, bool | float] = Field(default_factory=dict)
    code: Any = Field(None, exclude=True, repr=False)
