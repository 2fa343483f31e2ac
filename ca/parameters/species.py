"""Declared species: the keys of `[species.NAME]`, the competitor as one of them, and the web that they form."""

import keyword
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from pydantic import field_validator, model_validator

from ca.errors import unknown_name
from ca.parameters.declaring import Declaration, OptionalRule, chance, declare, share
from ca.parameters.sections import ROUNDING, PreySection

MOST_SPECIES = 8
"""With the competitor. Each has one bit of a byte."""
SPECIES_KEYS = ("attack", "breed", "death", "hunger", "starve", "swim", "male_share")
"""Those that a user's rule can change for one animal."""
HUNTERS_KEYS = ("attack", "hunger", "starve", "male_share")
"""Those that mean nothing to a species that eats no animal."""
LONGEST_NAME = 20
_RESERVED = """
    prey lamprey lampreys larva larvae competitor competitors parasite parasites host adult adults male males female
    females sterile species plankton heterozygosity effective recruit recruits meals wounds removed mean step year
    vacant land infected biomass time stability period leading return total scenario seed replicate series"""
RESERVED = _RESERVED.split()
"""The words with which other columns, and the attributes that a rule reads, begin."""
_AS_THE_PREY = ("breed", "death", "crowding")


class HunterSection(OptionalRule):
    """The keys that every declared species has. `[competitor]` has no others, since its ties to the rest are fixed."""

    start: float = share(0.2, "chance that a water cell starts with one", "assumed")
    attack: float = chance(0.11, "it strikes at a neighbouring cell, and eats any food there", "calibrated")
    breed: float = chance(0.9, "it breeds into a vacant neighbour, if it is a fed female beside a male", "calibrated")
    death: float = chance(0.002, "it dies", "calibrated")
    hunger: float = chance(0.03, "a fed one turns hungry", "calibrated")
    starve: float = chance(0.011, "a hungry one dies", "calibrated")
    swim: float = chance(0.9, "it moves to a vacant neighbour", "calibrated")
    male_share: float = share(0.5, "chance that one is born male", "assumed")


class SpeciesSection(HunterSection):
    """One that eats animals has the competitor's defaults, and any other gets the prey's from its scenario."""

    start: float = share(0.05, "chance that a water cell starts with one", "assumed")
    eats: dict[str, float] = declare(
        {},
        "a list of prey, lamprey, larva or species; or a table of chances by name, which multiply attack, whose "
        "default is then 1. Without it, breed needs no mate, breed, death and crowding default to those of the "
        "scenario's prey, and swim to 0",
    )
    crowding: float = share(
        0.0, "breeding lost with its own kind in all 8 neighbouring cells, if it eats no animal", "assumed"
    )
    helps: tuple[str, ...] = declare((), "a list of prey, lamprey or species that die less beside it")
    help: float = share(0.1, "share of such a neighbour's natural death and starving that it prevents", "assumed")
    host: bool = declare(False, "parasites can live on it")
    eaten_by_lampreys: bool = declare(False, "lampreys attack it as they do the prey")

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, given: Any) -> Any:
        return {"swim": 0.0, **given, "eats": {}} if _is_grazer(given) else with_table_of_foods(given)

    @field_validator("eats", mode="before")
    @classmethod
    def _put_foods_in_order(cls, eats: Any) -> Any:
        """So that a file's order cannot change the dice."""
        if not isinstance(eats, Mapping) or any(isinstance(chance, bool) for chance in eats.values()):
            raise ValueError("neither names nor chances")
        return dict(sorted(eats.items(), key=str))

    @field_validator("helps", mode="before")
    @classmethod
    def _list_the_helped(cls, helps: Any) -> Any:
        return [helps] if isinstance(helps, str) else helps


def _is_grazer(keys: Any) -> bool:
    return isinstance(keys, Mapping) and keys.get("eats", []) in ([], (), {})


def with_rates_of_prey(keys: Any, prey: Mapping[str, Any]) -> Any:
    """Return a species' keys. If it eats no animal, the keys of its scenario's `prey` give the rates that it lacks."""
    keys = keys.model_dump(exclude_unset=True) if isinstance(keys, SpeciesSection) else keys
    if not _is_grazer(keys):
        return keys
    return {key: prey.get(key, PreySection.model_fields[key].default) for key in _AS_THE_PREY} | dict(keys)


def with_table_of_foods(keys: Any) -> Any:
    """Return a species' keys with `eats` as a table, and with the `attack` that the form of its `eats` implies."""
    match keys:
        case {"eats": str() as food}:
            return with_table_of_foods({**keys, "eats": [food]})
        case {"eats": [*foods]} if foods:
            usual = SpeciesSection.model_fields["attack"].default
            return {"attack": usual, **keys, "eats": dict.fromkeys(map(str, foods), 1.0)}
        case {"eats": Mapping()}:
            return {"attack": 1.0, **keys}
    return keys


def ready_for_changes(keys: Any, changes: Any, prey: Mapping[str, Any]) -> Any:
    """Settle the defaults of a species that has been declared beside `prey`, or drop those that a new diet outdates."""
    keys = with_table_of_foods(keys)  # so that a change to one of the foods in a list keeps the others
    match keys, changes:
        case {"eats": {**foods}}, {"eats": new_foods} if bool(foods) != bool(new_foods) and new_foods != {}:
            usual = SpeciesSection.model_validate({"eats": list(foods)}).model_dump()
            usual |= with_rates_of_prey({"eats": foods}, prey)
            outdated = [key for key in ("attack", "swim", *_AS_THE_PREY) if keys.get(key) == usual[key]]
            return {key: value for key, value in keys.items() if key not in outdated + ["attack"] * bool(foods)}
        case _, {"eats": new_foods} if new_foods:
            return keys
    return with_rates_of_prey(keys, prey)


class Member(NamedTuple):
    """A species that is in the web."""

    name: str
    number: int
    header: str
    """What its keys begin with."""
    population: str
    """Its column of the counts."""
    section: SpeciesSection

    @property
    def bit(self) -> int:
        return 1 << self.number

    @property
    def hunts(self) -> bool:
        """One that eats animals has two sexes and gets hungry. Any other lives as the prey do."""
        return bool(self.section.eats)

    @property
    def eater(self) -> int:
        """What a claim on its victim calls it. The ledger books the competitor's with the lampreys', which are 0."""
        return 0 if self.name == "competitor" else self.number + 1

    @property
    def keys(self) -> list[str]:
        """Those that can differ from one animal to the next."""
        return [f"{self.header}.{key}" for key in SPECIES_KEYS if self.hunts or key not in HUNTERS_KEYS]


def web_of(competitor: HunterSection, species: Mapping[str, SpeciesSection]) -> dict[str, Member]:
    """Return the species that are on, by name."""
    web = {}
    if competitor.on:
        section = SpeciesSection.model_construct(**vars(competitor), eats={"prey": 1.0}, host=True)
        web["competitor"] = Member("competitor", 0, "competitor", "competitors", section)
    for name, section in species.items():
        if section.on:
            web[name] = Member(name, len(web), f"species.{name}", name, section)
    return web


def food_keys(species: Mapping[str, SpeciesSection]) -> dict[str, Declaration]:
    """Return the entries of the tables of foods, as keys."""
    return {
        f"species.{name}.eats.{food}": Declaration(f"multiplies its attack on {food}", "share", "assumed", 0, 1)
        for name, section in species.items()
        for food in section.eats
    }


def problems_of_web(
    web: Mapping[str, Member], species: Mapping[str, SpeciesSection], traits: Collection[str]
) -> Iterator[str]:
    if len(web) > MOST_SPECIES:
        yield f"there are {len(web)} species, past the limit of {MOST_SPECIES}, of which the competitor is one"
    if (total := sum(member.section.start for member in web.values())) > 1 + ROUNDING:
        keys = " + ".join(f"{member.header}.start" for member in web.values())
        yield f"{keys} is {total:g}, but these shares can add up to 1 at most"
    swimmers = ["prey", "lamprey", "competitor", *species]
    for name, section in species.items():
        yield from _problems_of_name(name, [*(species.keys() - {name}), *traits])
        for food, weight in section.eats.items():
            if food not in (*swimmers, "larva"):
                yield f"species.{name}.eats has an {unknown_name('food', food, [*swimmers, 'larva'])}"
            if not 0 <= weight <= 1:
                yield f"species.{name}.eats.{food} is {weight:g}, but must be a number from 0 to 1"
        for helped in section.helps:
            if helped not in swimmers:
                yield f"species.{name}.helps has an {unknown_name('animal', helped, swimmers)}"


def _problems_of_name(name: str, others: list[str]) -> Iterator[str]:
    """A name becomes a part of columns, and of what a rule can read."""
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        yield f"the species {name!r} needs a name of letters without accents, digits and _, with a letter first"
    if len(name) > LONGEST_NAME:
        yield f"species.{name}: a name can have {LONGEST_NAME} characters, so that it fits a legend"
    if keyword.iskeyword(name):
        yield f"species.{name}: '{name}' is reserved by Python. Give the species another name"
    for word in (*RESERVED, *others):
        if f"{name.lower()}_".startswith(f"{word.lower()}_"):
            why = "is reserved" if word in RESERVED else "names another species or a trait"
            yield f"species.{name}: '{word}' {why}, so columns could be confused. Give the species another name"
