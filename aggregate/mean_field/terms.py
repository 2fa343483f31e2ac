"""One term per rule. Each adds its share to the rate of change, and books it under the ledger's names.

Swimming has no term, since it changes nothing in stirred water. Parasites are the infected hosts, which sterile males
never are. A campaign of control is a hazard for as long as it lasts. Traits and users' rules, other than those of
death, act through the values that each term asks of `Animals`. A rule that several animals follow takes their part of
the state first. A declared species has only such terms.
"""

from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from aggregate.mean_field.own_values import Animals, beside, with_values
from aggregate.mean_field.state import (
    CLEAN,
    FED,
    FEEDING,
    FEMALE,
    FERTILE,
    HUNGRY,
    INFECTED,
    LARVAL_PARTS,
    MALE,
    RIPE,
    STERILE,
    Community,
    RateOfChange,
    Setting,
)
from aggregate.mean_field.surroundings import COUNTS, any_among, binomial, mate_and_room, prey_around_newborn
from aggregate.ode.model import Array
from ca import curves
from ca.books import eaten_line
from ca.curves import NEIGHBOURS
from ca.parameters import Parameters
from ca.parameters.rates import GROWTH, LOCAL, Rates

Term = Callable[[Setting, Community, RateOfChange], None]

ALL_RIPE = np.s_[..., RIPE:]
ALL_HUNGRY = np.s_[:, HUNGRY:]
FEEDING_KEYS = ("lamprey.attack", "adults.male_appetite", "adults.female_appetite")
IS_FEMALE = np.arange(STERILE + 1).reshape(-1, 1, 1, 1, 1) == FEMALE

QUICKEST_METAMORPHOSIS = 5.0
"""Per step. A higher hazard would change under 1% of a step's outcome, and only slow the solver."""


def terms_of(parameters: Parameters) -> dict[str, Term]:
    """Return the terms of the rules that are on, by name. Those of a lake's streams and run are in `lake`."""

    def named(*terms: Term) -> dict[str, Term]:
        return {term.__name__: term for term in terms}

    def of(population: str, part: str, *terms: Callable[..., None]) -> dict[str, Term]:
        return {f"{population}_{term.__name__}": partial(term, part) for term in terms}

    grid, adults, parasites = not parameters.is_lake, parameters.adults.on, parameters.parasites.on
    by_condition = [
        (True, of("prey", "prey", breed_alone, die) | named(lampreys_attack) | of("lampreys", "adults", die)),
        (grid, named(lampreys_spawn)),
        (parameters.has_plankton_stock, named(regrow_plankton)),
        (adults and can_be_above_0(parameters, "adults.hunger"), of("lampreys", "adults", grow_hungry)),
        (adults and can_be_above_0(parameters, "adults.starve"), of("lampreys", "adults", starve)),
        (adults and grid, named(lampreys_ripen)),
        (parameters.larvae.on and grid, named(larvae_die, larvae_grow, larvae_age, larvae_metamorphose)),
        (parasites, named(parasites_spread, parasites_harm, parasites_die)),
        (parasites and can_be_above_0(parameters, "parasites.reservoir"), named(parasites_from_reservoir)),
        (parameters.uses("lampricide") and grid, named(poison)),
        (parameters.uses("trapping"), named(trap)),
        (parameters.uses("fishing"), named(fish)),
        (parameters.uses("sterile_males"), named(release)),
        (bool(parameters.rules_of("death")), named(die_by_user_rules)),
    ]
    terms = {name: term for is_on, some in by_condition if is_on for name, term in some.items()}
    for member in parameters.web.values():
        rules = (attack, breed, die, grow_hungry, starve) if member.hunts else (breed_alone, die)
        terms |= of(member.population, member.header, *rules)
    return terms


def can_be_above_0(parameters: Parameters, key: str) -> bool:
    altered = [each.key for each in (*parameters.change.values(), *parameters.traits.values())]  # type: ignore[attr-defined]
    return bool(parameters.value(key)) or key in altered + [rule.subject for rule in parameters.rules.values()]


def die(part: str, setting: Setting, now: Community, change: RateOfChange) -> None:
    change.lose(part, "died", _natural_deaths(now, part, "lamprey.death" if part == "adults" else f"{part}.death"))


def starve(part: str, setting: Setting, now: Community, change: RateOfChange) -> None:
    change.lose(part, "starved", _natural_deaths(now, part, f"{part}.starve")[ALL_HUNGRY], ALL_HUNGRY)


def _natural_deaths(now: Community, part: str, key: str) -> Array:
    """Return those who die by a chance, less the share that helpers among their neighbours save."""
    setting, animals, cells = now.setting, Animals(now, part), now.setting.surroundings.cells
    hazard = animals.mean(setting.hazard, key) if part == "adults" else animals.value_of(key)
    helpers = (member for member in setting.web.values() if setting.animals[part] in member.section.helps)
    if relief := sum(member.section.help * now.shares[member.name] for member in helpers):
        hazard = hazard * (cells.share @ (1 - relief) ** cells.neighbours)
    return np.asarray(hazard * now[part])


def grow_hungry(part: str, setting: Setting, now: Community, change: RateOfChange) -> None:
    _turn_hungry(change, part, Animals(now, part).at_rate(f"{part}.hunger")[:, FED])


def _turn_hungry(change: RateOfChange, part: str, fed: Array, sex: int | slice = slice(None)) -> None:
    change[part][sex, FED] -= fed
    change[part][sex, HUNGRY] += fed
    population = part if part == "adults" else change.setting.populations[part][0]
    change.flows[f"{population}_turned_hungry"] += fed.sum()


def _eat(now: Community, change: RateOfChange, eater: str, food: str, eaten: float) -> None:
    """Take so many of a food, from each of its classes alike."""
    cause, hazard = eaten_line(food, eater).removeprefix(f"{food}_"), eaten / (now.shares[food] or 1.0)
    for part, animal in now.setting.animals.items():
        if animal == food:
            change.lose(part, cause, hazard * now[part])


def attack(part: str, setting: Setting, now: Community, change: RateOfChange) -> None:
    """A hunter strikes at one of the 8 cells around it, so its meals are in proportion to each food."""
    cells, name = setting.surroundings.cells, setting.animals[part]
    for food, weight in setting.web[name].section.eats.items():
        if not (share := now.shares.get(food)):  # or its species is off
            continue
        around = cells.nursery_neighbours * now.nurseries_taken if food == "larva" else cells.neighbours * share
        striking = Animals(now, part).at_rate(f"{part}.attack", beside(setting, f"{food}_neighbours", share, COUNTS))
        feeding = weight * (cells.share @ around) / NEIGHBOURS * striking
        change[part][:, HUNGRY] -= feeding[:, HUNGRY]
        change[part][:, FED] += feeding[:, HUNGRY]
        change.flows[f"{name}_meals"] += (meals := feeding.sum())
        _eat(now, change, name, food, meals)


def breed(part: str, setting: Setting, now: Community, change: RateOfChange) -> None:
    """A fed female hunter beside a male breeds. She and her young then need a meal."""
    cells, hunters, (population,) = setting.surroundings.cells, Animals(now, part), setting.populations[part]
    able = cells.share @ mate_and_room(cells.neighbours, cells.neighbours, now[part][MALE].sum(), now.vacant)
    mothers = able * hunters.at_rate(f"{part}.breed")[FEMALE, FED]
    sons = able * (hunters.mean(np.multiply, f"{part}.breed", f"{part}.male_share") * now[part])[FEMALE, FED].sum()
    _turn_hungry(change, part, mothers, FEMALE)
    for sex, word, young in ((MALE, "male", sons), (FEMALE, "female", mothers.sum() - sons)):
        change[part][sex, HUNGRY, CLEAN] += young
        change.flows[f"{population}_born_{word}"] += young


def breed_alone(part: str, setting: Setting, now: Community, change: RateOfChange) -> None:
    """A prey or other grazer breeds without a mate, as well as the plankton feeds it and its own kind let it."""
    cells, own_kind = setting.surroundings.cells, min(now.shares[setting.animals[part]], 1.0)
    room, crowd, given = now.vacant, cells.neighbours * own_kind, None  # a lake's young drift to any cell
    if not setting.rates.lake:
        room, given = now.room, beside(setting, "vacant_neighbours", now.vacant)
        # Crowding is linear in its own kind around, so it needs only their mean where there is room.
        crowd = crowd * any_among(np.maximum(cells.neighbours - 1, 0), now.vacant) / np.maximum(room, 1e-300)
    willing = Animals(now, part).at_rate(f"{part}.breed", given).sum()
    together = with_values(attrgetter(part)(setting.rates), breed=willing)
    born = cells.share @ (room * curves.breeding_chance(together, now.food, crowd))
    change[part][:, :, CLEAN] += born
    change.flows[f"{setting.populations[part][0]}_born"] += born


def regrow_plankton(setting: Setting, now: Community, change: RateOfChange) -> None:
    """The rule is linear in the stock, so all cells with the same grazers hold the same share of their richness."""
    cells, larvae = setting.surroundings.cells, np.array([0.0, now.nurseries_taken])
    grazers = now.prey_share + sum(now.shares[name] for name, member in setting.web.items() if not member.hunts)
    gained = curves.plankton_change(setting.rates.plankton, now.plankton, setting.richness, larvae, grazers)
    change.plankton += gained
    change.flows["plankton_gained"] += cells.share @ (cells.richness * gained[cells.nursery])


def lampreys_attack(setting: Setting, now: Community, change: RateOfChange) -> None:
    cells, adults, lampreys = setting.surroundings.cells, setting.rates.adults, Animals(now, "adults")
    foods = ["prey", *(name for name, member in setting.web.items() if member.section.eaten_by_lampreys)]
    food_share = min(all_food := sum(now.shares[food] for food in foods), 1.0)
    diet = {food: now.shares[food] / (all_food or 1.0) for food in foods}
    beside_prey = cells.share @ any_among(cells.neighbours, food_share)
    if given := beside(setting, "prey_neighbours", food_share):
        chances = given.chances * (curves.share_on_prey(adults, COUNTS) if adults.on else 1)
        given = given._replace(chances=chances / (chances.sum() or 1.0) @ binomial(COUNTS, diet["prey"]))

    if adults.on:
        # The share that falls on prey is linear in their number, so it needs only their mean where there are any.
        around = cells.share @ cells.neighbours * food_share / (beside_prey or 1)
        on_prey, is_female = beside_prey * curves.share_on_prey(adults, around), IS_FEMALE[: len(now.adults)]

        def bites(chance: Any, his_appetite: Any, her_appetite: Any, survival: Any = 1.0) -> Any:
            return on_prey * chance * survival * np.where(is_female, her_appetite, his_appetite)

        feeding = (lampreys.mean(bites, *FEEDING_KEYS, given=given) * now.adults)[FERTILE, ..., FEEDING]
        marking = lampreys.mean(bites, *FEEDING_KEYS, "adults.host_survival", given=given) * now.adults
        change.adults[FERTILE, HUNGRY, ..., FEEDING] -= feeding[:, HUNGRY]
        change.adults[FERTILE, FED, ..., FEEDING] += feeding[:, HUNGRY]
        meals, marks = feeding.sum(), marking[FERTILE, ..., FEEDING].sum()
        change.flows["wounds"] += marks
    else:
        meals, marks = beside_prey * lampreys.at_rate("lamprey.attack", given)[FERTILE].sum(), 0.0
    change.flows["meals"] += meals
    for food, part_of_diet in diet.items():
        _eat(now, change, "lamprey", food, (meals - marks) * part_of_diet)


def lampreys_spawn(setting: Setting, now: Community, change: RateOfChange) -> None:
    rates, grounds, lampreys = setting.rates, setting.surroundings.grounds, Animals(now, "adults")
    ripe = now.adults[ALL_RIPE]
    by_genotype = ripe.sum(axis=(1, 2, 4))
    if not (mates := by_genotype[MALE].sum() + by_genotype[STERILE:].sum()):
        return
    if rates.larvae.on:
        able = grounds.share * any_among(grounds.cells_in_mate_range, mates)
    else:
        able = grounds.share * mate_and_room(grounds.neighbours, grounds.cells_in_mate_range, mates, now.vacant)
    given = None if rates.adults.on else beside(setting, "male_neighbours", min(mates, 1.0))
    willing = lampreys.at_rate("lamprey.spawn", given)
    mothers, all_able = willing[ALL_RIPE][FEMALE], able.sum()
    if rates.adults.on and rates.adults.die_after_spawning:
        spent = all_able * mothers.sum() * (ripe / mates)
        spent[FEMALE] = all_able * mothers
        change.lose("adults", "spawned", spent, ALL_RIPE)
    young_of = by_genotype[MALE] / mates @ setting.genotypes.cross(now.step)  # by mother and young
    young = mothers.sum(axis=(0, 1, 3)) @ young_of
    if rates.larvae.on:
        hatched = young * (able @ grounds.nurseries_in_drift * rates.larvae.settle * (1 - now.nurseries_taken))
        change.unsexed[0, ..., 0] += hatched[:, None] * setting.stages.vigour_shares
        change.flows["larvae_hatched"] += hatched.sum()
        return
    food, chances = np.array([now.prey_share]), np.ones(1)
    if rates.sex.food == LOCAL:
        food = COUNTS / NEIGHBOURS
        chances = prey_around_newborn(grounds.cells_in_mate_range.max(), now.prey_share, mates, now.vacant)
    sons = (lampreys.male_chance(food, chances) * willing)[ALL_RIPE][FEMALE].sum(axis=(0, 1, 3)) @ young_of
    change.gain_adults("born", all_able * sons, all_able * (young - sons))


def lampreys_ripen(setting: Setting, now: Community, change: RateOfChange) -> None:
    ageing = setting.stages.feeding.leaving(now.adults[..., FEEDING])
    change.adults[..., FEEDING] -= ageing
    change.adults[..., 1:] += ageing
    change.flows["adults_ripened"] += ageing[..., -1:].sum()


def larvae_die(setting: Setting, now: Community, change: RateOfChange) -> None:
    for part in LARVAL_PARTS:
        change.lose(part, "died", Animals(now, part).at_rate("larvae.death"))


def larvae_grow(setting: Setting, now: Community, change: RateOfChange) -> None:
    """Stirred larvae all meet the same food and crowding, so each one's growth is its vigour times a common sum."""
    surroundings, stages, larvae = setting.surroundings, setting.stages, with_values(setting.rates.larvae, growth=1.0)
    crowd = surroundings.cells.nursery_neighbours * now.nurseries_taken
    thriving = surroundings.nurseries @ curves.growth_rate(larvae, 1.0, now.food, crowd)
    for part in LARVAL_PARTS:
        rate, classes = thriving * Animals(now, part).value_of("larvae.growth"), now[part]
        change.flows["larval_growth"] += (stages.vigour @ (rate * classes)).sum()
        if np.ndim(rate):
            rate = stages.vigour_shares @ np.broadcast_to(rate, classes.shape).mean(axis=0)
        change.growth[:, stages.ages_of(part)] += rate


def larvae_age(setting: Setting, now: Community, change: RateOfChange) -> None:
    """Larvae move up through the age classes with their growth, and take their sex on the way."""
    stages, ages = setting.stages, setting.stages.growth_ages
    change.growth[:, 0] -= now.growth[:, 0] / ages[0]
    change.growth[:, 1:] -= (now.growth[:, 1:] - now.growth[:, :-1]) / (ages[1:] - ages[:-1])
    unsexed, sexed = stages.unsexed.leaving(now.unsexed), stages.sexed.leaving(now.sexed[..., :-1])
    change.unsexed -= unsexed
    change.unsexed[..., 1:] += unsexed[..., :-1]
    change.sexed[..., :-1] -= sexed
    change.sexed[..., 1:] += sexed
    due, males = unsexed[0, ..., -1], (unsexed * _male_chance(setting, now))[0, ..., -1]
    for sex, name, turning in ((MALE, "male", males), (FEMALE, "female", due - males)):
        change.sexed[sex, ..., 0] += turning
        change.flows[f"larvae_turned_{name}"] += turning.sum()


def _male_chance(setting: Setting, now: Community) -> Any:
    rates, stages, cells = setting.rates, setting.stages, setting.surroundings.cells
    if rates.sex.food == GROWTH:
        summed = now.growth[:, stages.unsexed.classes - 1, None, None, None] * stages.vigour_within[:, None]
        food = curves.relative_growth(rates.larvae, curves.length_after(rates.larvae, summed))
        chances = np.full(food.shape[-1], 1 / food.shape[-1])
    elif rates.sex.food == LOCAL:
        food = np.minimum(COUNTS / np.maximum(cells.neighbours[:, None], 1), 1.0).ravel()
        chances = (setting.surroundings.nurseries[:, None] * binomial(cells.neighbours, now.prey_share)).ravel()
    else:
        food, chances = np.array([now.prey_share]), np.ones(1)
    return Animals(now, "unsexed").male_chance(food, chances)


def larvae_metamorphose(setting: Setting, now: Community, change: RateOfChange) -> None:
    hazard = Animals(now, "sexed").mean(
        lambda midpoint: np.minimum(
            transforming(setting.rates, midpoint, now.lengths("sexed")), QUICKEST_METAMORPHOSIS
        ),
        "metamorphosis.length",
    )
    leaving = setting.surroundings.nurseries @ now.room * hazard * now.sexed
    change.lose("sexed", "metamorphosed", leaving)
    change.gain_adults("metamorphosed", *leaving.sum(axis=(2, 3)))


def transforming(rates: Rates, midpoint: Any, lengths: Any) -> Any:
    """Return the hazard of metamorphosis, in its season, for larvae with their own `metamorphosis.length`."""
    return curves.yearly_hazard(with_values(rates.metamorphosis, length=midpoint), lengths) / rates.transforming_ticks


def parasites_spread(setting: Setting, now: Community, change: RateOfChange) -> None:
    cells, clean = setting.surroundings.cells, {part: now[part][FERTILE, :, CLEAN] for part in setting.hosts}
    all_clean = sum(hosts.sum() for hosts in clean.values())
    trying = sum(Animals(now, part).at_rate("parasites.spread")[FERTILE, :, INFECTED].sum() for part in clean)
    born = trying * (cells.share @ any_among(cells.neighbours, all_clean))
    for part, hosts in clean.items():
        _infect(change, part, born * (hosts / (all_clean or 1.0)))
    change.flows["parasites_born"] += born


def parasites_from_reservoir(setting: Setting, now: Community, change: RateOfChange) -> None:
    for part in setting.hosts:
        caught = Animals(now, part).at_rate("parasites.reservoir")[FERTILE, :, CLEAN]
        _infect(change, part, caught)
        change.flows["parasites_born"] += caught.sum()


def parasites_harm(setting: Setting, now: Community, change: RateOfChange) -> None:
    for part in setting.hosts:
        sickened = Animals(now, part).mean(setting.hazard, "parasites.harm") * now[part]
        sickened[:, :, CLEAN] = sickened[STERILE:] = 0.0
        change.lose(part, "sickened", sickened)


def parasites_die(setting: Setting, now: Community, change: RateOfChange) -> None:
    for part in setting.hosts:
        recovered = Animals(now, part).at_rate("parasites.death")[FERTILE, :, INFECTED]
        _infect(change, part, -recovered)
        change.flows["parasites_died"] += recovered.sum()


def _infect(change: RateOfChange, part: str, hosts: Array) -> None:
    change[part][FERTILE, :, CLEAN] -= hosts
    change[part][FERTILE, :, INFECTED] += hosts


def poison(setting: Setting, now: Community, change: RateOfChange) -> None:
    if effort := _effort(now, "lampricide"):
        for part in LARVAL_PARTS:
            change.lose(part, "poisoned", effort * (now[part] - Animals(now, part).at_rate("larvae.resistance")))


def trap(setting: Setting, now: Community, change: RateOfChange) -> None:
    change.lose("adults", "trapped", _effort(now, "trapping") * now.adults[ALL_RIPE], ALL_RIPE)


def fish(setting: Setting, now: Community, change: RateOfChange) -> None:
    change.lose("adults", "fished", _effort(now, "fishing") * now.adults)


def release(setting: Setting, now: Community, change: RateOfChange) -> None:
    released = _effort(now, "sterile_males") * now.vacant
    change.adults[STERILE, FED, CLEAN, 0, RIPE] += released
    change.flows["sterile_males_released"] += released


def _effort(now: Community, method: str) -> float:
    programmes = now.setting.parameters.campaigns.values()
    return sum(effort for effort, programme in zip(now.efforts, programmes, strict=True) if programme.method == method)


def die_by_user_rules(setting: Setting, now: Community, change: RateOfChange) -> None:
    for part, animal in setting.animals.items():
        for name, chance in Animals(now, part).deaths(animal):
            change.lose(part, name, (setting.hazard(chance) if part == "adults" else chance) * now[part])
