"""Each term of the mean field as a formula for people, beside the rule that it stands for.

A formula is a Python expression. The report typesets it, and the tests evaluate it and compare it with the term. In it,
`prey.breed` is a key, `adults[hungry, male]` is the share of the cells that such animals hold, and `total(...)` is a
sum over the classes of larvae. The formulas are for open water, and for animals that all have the usual values.
"""

from collections.abc import Iterator
from typing import NamedTuple

from aggregate.mean_field.terms import QUICKEST_METAMORPHOSIS, terms_of
from ca.books import stocks_of
from ca.parameters import Parameters
from ca.parameters.species import Member

SEXES = {"males": "male", "females": "female", "sterile_males": "sterile"}
SEX_CURVES = {
    "logistic": "1 / (1 + exp(sex.steepness * (sex.midpoint - z)))",
    "logarithmic": "log(1 + sex.steepness * min(z, 1)) / log(1 + sex.steepness)",
    "linear": "min(z, 1)",
}
MOVES = ("adults_turned_hungry", "larvae_turned_male", "larval_growth")


class Formula(NamedTuple):
    term: str
    """Its name in `terms_of`."""
    subject: str
    """The population to whose rate of change it adds or, for a move between classes, the name of that flow."""
    expression: str
    rule: str


class Definition(NamedTuple):
    symbol: str
    expression: str
    """Empty for what the state or the scenario gives."""
    meaning: str


def formulas_of(scenario: Parameters) -> list[Formula]:
    """Return the formulas of a grid's terms. Ageing only moves animals up their classes, and has none."""
    terms, populations = terms_of(scenario), {*stocks_of(scenario), *MOVES}
    parts = [*_of_prey(scenario), *_of_adults(scenario), *_of_larvae(scenario), *_of_parasites(scenario)]
    parts += [formula for member in scenario.web.values() for formula in _of_species(scenario, member)]
    populations |= {f"{member.population}_turned_hungry" for member in scenario.web.values()}
    return [formula for formula in parts if formula.term in terms and formula.subject in populations]


def _losses(scenario: Parameters, term: str, animal: str, rate: str, rule: str, *which: str) -> Iterator[Formula]:
    """Yield what some classes of an animal lose at one rate for each, and the parasites that die with them."""
    populations: dict[str, tuple[str, ...]] = {name: (sex,) for name, sex in SEXES.items()}
    symbol, is_host = "adults", True
    if animal != "lamprey":
        member = scenario.web.get(animal)
        symbol = member.population if member else {"larva": "larvae"}.get(animal, animal)
        populations, is_host = {symbol: ()}, bool(member and member.section.host)
    for population, sex in populations.items():
        yield Formula(term, population, f"-{rate} * {_classes(symbol, *which, *sex)}", rule)
    if is_host:
        infected = _classes(symbol, *dict.fromkeys([*which, "infected"]))
        yield Formula(term, "parasites", f"-{rate} * {infected}", f"{rule} Their parasites die too.")


def _classes(symbol: str, *which: str) -> str:
    return f"{symbol}[{', '.join(which)}]" if which else symbol


def _helped(scenario: Parameters, key: str, animal: str) -> str:
    """Return a chance of death, less what helpers among the neighbours prevent."""
    helpers = [member for member in scenario.web.values() if animal in member.section.helps]
    relief = " - ".join(f"{member.header}.help * {member.population}" for member in helpers)
    return f"{key} * (1 - {relief}) ** 8" if helpers else key


def _births_alone(scenario: Parameters, keys: str, them: str, rule: str) -> Formula:
    crowded = f"(near(vacant) - {keys}.crowding * {them} * (1 - (1 - vacant) ** 7))"
    room = crowded if scenario.value(f"{keys}.crowding") else "near(vacant)"
    return Formula(
        f"{them}_breed_alone", them, f"{keys}.breed * {'food * ' * scenario.plankton.on}{them} * {room}", rule
    )


def _of_prey(scenario: Parameters) -> Iterator[Formula]:
    yield _births_alone(scenario, "prey", "prey", "Prey breed into a vacant cell beside them.")
    yield from _losses(scenario, "prey_die", "prey", _helped(scenario, "prey.death", "prey"), "Prey die.")
    grazers = " + ".join(["prey", *(member.population for member in scenario.web.values() if not member.hunts)])
    grazing = f"plankton.prey_grazing * ({grazers})" + " + plankton.larval_grazing * larvae" * scenario.larvae.on
    yield Formula("regrow_plankton", "plankton", "plankton.regrow * (plankton.richness - plankton)", "It regrows.")
    yield Formula("regrow_plankton", "plankton", f"-({grazing}) * plankton", "It is grazed.")


def _foods_of_lampreys(scenario: Parameters) -> list[str]:
    return ["prey", *(name for name, member in scenario.web.items() if member.section.eaten_by_lampreys)]


def _of_adults(scenario: Parameters) -> Iterator[Formula]:
    foods, rule = _foods_of_lampreys(scenario), "Lampreys kill a host beside them."
    if len(foods) == 1:
        yield Formula("lampreys_attack", "prey", "-kills", rule)
    for food in foods if len(foods) > 1 else ():
        yield from _losses(scenario, "lampreys_attack", food, "kills / hosts", rule)
    if not scenario.larvae.on:
        yield Formula("lampreys_spawn", "males", "sons * spawnings", "A newborn is male.")
        yield Formula("lampreys_spawn", "females", "(1 - sons) * spawnings", "A newborn is female.")
    if scenario.adults.on and scenario.adults.die_after_spawning:
        spent = _losses(scenario, "lampreys_spawn", "lamprey", "spawnings / mates", "Males die after spawning.", "ripe")
        yield from (formula for formula in spent if formula.subject in ("males", "sterile_males"))
        yield Formula("lampreys_spawn", "females", "-spawnings", "Females die after spawning.")
        infected = "adults[ripe, infected, male] / mates + adults[ripe, infected, female] / adults[ripe, female]"
        yield Formula("lampreys_spawn", "parasites", f"-spawnings * ({infected})", "They die with hosts that spawn.")
    death, starve = (_helped(scenario, key, "lamprey") for key in ("lamprey.death", "adults.starve"))
    yield from _losses(scenario, "lampreys_die", "lamprey", death, "Adult lampreys die.")
    yield from _losses(scenario, "lampreys_starve", "lamprey", starve, "Hungry lampreys starve.", "hungry")
    turning = "adults.hunger * adults[fed]"
    yield Formula("lampreys_grow_hungry", "adults_turned_hungry", turning, "Fed lampreys turn hungry, until a meal.")
    yield from _losses(scenario, "trap", "lamprey", "trapping", "Traps take adults.", *["ripe"] * scenario.adults.on)
    yield from _losses(scenario, "fish", "lamprey", "fishing", "Fishing takes adults.")
    yield Formula("release", "sterile_males", "releasing * vacant", "Sterile males are released.")


def _of_larvae(scenario: Parameters) -> Iterator[Formula]:
    fertile = " * adults[ripe, male] / mates" * scenario.uses("sterile_males")
    settling = f"spawnings{fertile} * larvae.settle * (2 * larvae.drift + 1) ** 2 * (1 - larvae)"
    yield Formula("lampreys_spawn", "larvae", settling, "The young settle in free cells near the nest.")
    yield from _losses(scenario, "larvae_die", "larva", "larvae.death", "Larvae die.")
    yield from _losses(scenario, "poison", "larva", "poisoning * (1 - larvae.resistance)", "Lampricide kills larvae.")
    for population, which in (("larvae", "sexed"), ("males", "male"), ("females", "female")):
        leaving = f"{'-' * (which == 'sexed')}near(vacant) * total(transforming * larvae[{which}])"
        yield Formula("larvae_metamorphose", population, leaving, "Larvae transform, and enter a vacant cell.")
    growth = f"larvae.growth * {'food * ' * scenario.plankton.on}(1 - larvae.crowding * larvae)"
    growth += " * total(vigour * larvae[all])"
    rule = "Each larva closes a share of its gap to full length. This is the sum of those shares."
    yield Formula("larvae_grow", "larval_growth", growth, rule)
    yield Formula("larvae_age", "larvae_turned_male", "total(sons * due)", "Larvae of larvae.sex_age take their sex.")


def _of_parasites(scenario: Parameters) -> Iterator[Formula]:
    spread = "parasites.spread * parasites * near(clean)"
    yield Formula("parasites_spread", "parasites", spread, "Parasites spread to a clean host beside theirs.")
    yield Formula("parasites_from_reservoir", "parasites", "parasites.reservoir * clean", "They come from outside.")
    yield Formula("parasites_die", "parasites", "-parasites.death * parasites", "Parasites die.")
    for host in ("lamprey", *(name for name, member in scenario.web.items() if member.section.host)):
        losses = _losses(scenario, "parasites_harm", host, "parasites.harm", "Infected hosts sicken.", "infected")
        yield from (formula for formula in losses if formula.subject != "sterile_males")


def _of_species(scenario: Parameters, member: Member) -> Iterator[Formula]:
    name, keys, them = member.name, member.header, member.population
    births = f"{keys}.breed * {them}[fed, female] * pair({them}[male])"
    yield Formula(f"{them}_breed", them, births, "A fed female beside a male breeds into a vacant cell.")
    if not member.hunts:
        yield _births_alone(scenario, keys, them, "They breed into a vacant cell beside them.")
    death, starve = (_helped(scenario, f"{keys}.{key}", name) for key in ("death", "starve"))
    yield from _losses(scenario, f"{them}_die", name, death, f"Deaths of {them}.")
    yield from _losses(scenario, f"{them}_starve", name, starve, f"Starvation of hungry {them}.", "hungry")
    rule = "Fed ones turn hungry, as do mothers, until a meal."
    yield Formula(f"{them}_grow_hungry", f"{them}_turned_hungry", f"{keys}.hunger * {them}[fed]", rule)
    for food, weight in member.section.eats.items():
        if food in ("prey", "lamprey", "larva", *scenario.web):
            rate = f"{keys}.attack * " + f"{keys}.eats.{food} * " * (weight != 1) + them
            yield from _losses(scenario, f"{them}_attack", food, rate, f"They are eaten by {them}.")


def definitions_of(scenario: Parameters) -> list[Definition]:
    """Return every symbol that the formulas may use besides the populations, each before those that it needs."""
    sex, adults, larvae = scenario.sex, scenario.adults.on, scenario.larvae.on
    web, ripe = scenario.web, ["ripe"] * adults
    foods = [web[food].population if food in web else food for food in _foods_of_lampreys(scenario)]
    hosts = "prey" if len(foods) == 1 else "hosts"
    kills = f"lamprey.attack * (males + females) * near({hosts})"
    if adults:
        kills = "lamprey.attack * (1 - adults.host_survival) * feeding * biting"
    biting = f"(1 - adults.other_fish) * near({hosts}) + adults.other_fish * {hosts}"
    feeding = " + ".join(f"adults.{its}_appetite * adults[unripe, {its}]" for its in ("male", "female"))
    mates = " + ".join(
        _classes("adults", *ripe, its) for its in ["male"] + ["sterile"] * scenario.uses("sterile_males")
    )
    reach = "((2 * adults.mate_range + 1) ** 2 - 1)" if adults else "8"
    meeting = f"(1 - (1 - mates) ** {reach})" if larvae else "pair(mates)"
    if adults and not larvae and scenario.adults.mate_range > 1:
        meeting = f"(near(vacant) - (1 - mates) ** ({reach} - 8) * (near(vacant) - pair(mates)))"
    curve = "sex.male_when_scarce + (sex.male_when_rich - sex.male_when_scarce) * plenty(z)"
    plenty = SEX_CURVES.get("linear" if sex.curve == "logarithmic" and not sex.steepness else sex.curve, "")
    sons = {"global": "curve(prey)", "local": "mean(curve(around))", "growth": "mean(curve(grown))"}[sex.food]
    odds = "metamorphosis.steepness * (length - metamorphosis.length)"
    others = [f"{member.population}[clean]" for member in web.values() if member.section.host]
    clean = " + ".join(["adults[clean, male]", "adults[clean, female]", *others])
    taken = " - ".join(["prey", "adults", *(member.population for member in web.values())])
    food = "plankton * (1 + plankton.half_saturation) / (plankton + plankton.half_saturation)"
    return [
        Definition("kills", kills, "The hosts that lampreys kill in a step."),
        Definition("biting", biting, "The chance that an attack falls on a host, and not on other fish."),
        Definition("hosts", " + ".join(foods), "All that lampreys attack."),
        Definition("feeding", feeding, "The lampreys that still feed, weighted by appetite."),
        Definition(
            "spawnings",
            f"lamprey.spawn * {_classes('adults', *ripe, 'female')} * {meeting}",
            "The females that find a mate and spawn in a step.",
        ),
        Definition("mates", mates, "The males that a female can spawn with."),
        Definition("sons", sons, "The chance of being male."),
        Definition("curve(z)", curve if plenty else "sex.male_share", "How that chance depends on food."),
        Definition("plenty(z)", plenty, "It runs from 0 where food is scarce to 1 where it is rich."),
        Definition("around", "", "The share of prey among a young one's neighbours, which varies by chance."),
        Definition("grown", "", "A larva's growth over that of the reference larva, which varies within a class."),
        Definition(
            "transforming",
            f"min(log(1 + exp({odds})) / 52, {QUICKEST_METAMORPHOSIS:g})",
            "A larva's rate of metamorphosis.",
        ),
        Definition("length", "", "The length of the larvae of one age and vigour."),
        Definition("vigour", "", "How fast the larvae of one class grow, as a multiple of the average."),
        Definition("due", "", "The larvae of one vigour that reach larvae.sex_age in a step."),
        Definition("clean", clean, "The hosts without a parasite."),
        Definition("food", food, "How well a grazer feeds."),
        Definition(
            "pair(z)",
            "1 - (1 - z) ** 8 - (1 - vacant) ** 8 + (1 - z - vacant) ** 8",
            "The chance of both a mate and a vacant cell among 8 neighbours.",
        ),
        Definition("near(z)", "1 - (1 - z) ** 8", "The chance of at least one such cell among 8 neighbours."),
        Definition("vacant", f"1 - {taken}", "The cells that hold no animal."),
        *(
            Definition(effort, "", "The rate of that control: -log(1 - strength) / duration, while it acts.")
            for effort in ("poisoning", "trapping", "fishing", "releasing")
        ),
    ]
