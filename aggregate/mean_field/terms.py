"""One term per rule. Each adds its share to the rate of change, and books it under the ledger's names.

Swimming has no term, since it changes nothing in stirred water. Parasites are the infected hosts, which sterile males
never are. A campaign of control is a hazard for as long as it lasts. Traits and users' rules, other than those of
death, act through the values that each term asks of `animals`. A declared species has no terms of its own: it
gets those of `species_terms`, which read its declaration.
"""

from collections.abc import Callable
from copy import copy
from functools import partial
from math import log
from typing import Any

import numpy as np

from aggregate.mean_field.state import (
    CLEAN,
    FED,
    FEMALE,
    FEWEST_SPARED,
    HUNGRY,
    INFECTED,
    LARVAL_PARTS,
    MALE,
    RIPE,
    STERILE,
    Community,
    RateOfChange,
    Setting,
    animals,
    beside,
    larval_lengths,
)
from aggregate.mean_field.surroundings import COUNTS, any_among, binomial, mate_and_room, prey_around_newborn
from aggregate.ode.model import Array
from ca.books import eaten_line
from ca.curves import (
    NEIGHBOURS,
    breeding_chance,
    feeding_level,
    growth_rate,
    is_under_way,
    length_after,
    plankton_change,
    relative_growth,
    share_on_prey,
    yearly_hazard,
)
from ca.parameters import Parameters
from ca.parameters.rates import GROWTH, LOCAL, Rates, programmes_per_tick
from ca.parameters.species import Member

Term = Callable[[Setting, Community, RateOfChange], None]

ALL_RIPE = np.s_[..., RIPE:]
ALL_HUNGRY = np.s_[:, HUNGRY:]
FEEDING_KEYS = ("lamprey.attack", "adults.male_appetite", "adults.female_appetite")
SEXES = np.arange(STERILE + 1).reshape(-1, 1, 1, 1, 1)

QUICKEST_METAMORPHOSIS = 5.0
"""Per step. A higher hazard would change under 1% of a step's outcome, and only slow the solver."""


def terms_of(parameters: Parameters) -> dict[str, Term]:
    """Return the terms of the rules that are on, by name. Those of a lake's streams and run are in `lake`."""
    lake = parameters.is_lake
    by_condition: list[tuple[bool, list[Term]]] = [
        (True, [prey_breed, prey_die, lampreys_attack, lampreys_die]),
        (not lake, [lampreys_spawn]),
        (parameters.has_plankton_stock, [regrow_plankton]),
        (parameters.adults.on and can_be_above_0(parameters, "adults.hunger"), [lampreys_grow_hungry]),
        (parameters.adults.on and can_be_above_0(parameters, "adults.starve"), [lampreys_starve]),
        (parameters.adults.on and not lake, [lampreys_ripen]),
        (parameters.larvae.on and not lake, [larvae_die, larvae_grow, larvae_age, larvae_metamorphose]),
        (parameters.parasites.on, [parasites_spread, parasites_harm, parasites_die]),
        (parameters.parasites.on and can_be_above_0(parameters, "parasites.reservoir"), [parasites_from_reservoir]),
        (parameters.uses("lampricide") and not lake, [poison]),
        (parameters.uses("trapping"), [trap]),
        (parameters.uses("fishing"), [fish]),
        (parameters.uses("sterile_males"), [release]),
        (bool(parameters.rules_of("death")), [die_by_user_rules]),
    ]
    built_in = {term.__name__: term for on, terms in by_condition if on for term in terms}
    return built_in | {name: term for member in parameters.web.values() for name, term in species_terms(member).items()}


def species_terms(member: Member) -> dict[str, Term]:
    """Return a declared species' terms, with names such as "otter_attack"."""
    hunter = [species_attack, species_breed, species_die, species_grow_hungry, species_starve]
    return {
        member.population + term.__name__.removeprefix("species"): partial(term, member.name)
        for term in (hunter if member.hunts else [species_multiply, species_die])
    }


def can_be_above_0(parameters: Parameters, key: str) -> bool:
    altered = [each.key for each in (*parameters.change.values(), *parameters.traits.values())]  # type: ignore[attr-defined]
    return bool(parameters.value(key)) or key in altered + [rule.subject for rule in parameters.rules.values()]


def food_in_cells(setting: Setting, now: Community) -> Array:
    """Return how well a grazer feeds in each sort of cell."""
    cells = setting.surroundings.cells
    if not setting.rates.plankton.on:
        return np.ones(len(cells.share))
    return feeding_level(setting.rates.plankton, cells.richness * now.plankton[cells.nursery])


def despite_help(setting: Setting, now: Community, helped: str) -> float:
    """Return the share of an animal's natural death and starving that its helpers among the neighbours leave."""
    helpers = (member for member in setting.web.values() if helped in member.section.helps)
    relief = sum(member.section.help * now.shares[member.name] for member in helpers)
    cells = setting.surroundings.cells
    return float(cells.share @ (1 - relief) ** cells.neighbours) if relief else 1.0


def _eat(setting: Setting, now: Community, change: RateOfChange, eater: str, food: str, eaten: float) -> None:
    """Take so many of a food, from each of its classes alike."""
    cause = f"eaten_by_{eater}"
    hazard = eaten / ((now.larvae if food == "larva" else now.shares[food]) or 1.0)
    if food == "prey":
        change.lose_prey(eaten_line("prey", eater).removeprefix("prey_"), eaten)
    elif food == "lamprey":
        change.lose_adults(cause, hazard * now.adults)
    elif food == "larva":
        for part in LARVAL_PARTS:
            change.lose_larvae(cause, part, hazard * now[part])
    else:
        change.lose_species(setting.web[food], cause, hazard * now.species[food])


def prey_breed(setting: Setting, now: Community, change: RateOfChange) -> None:
    cells, food, prey = setting.surroundings.cells, food_in_cells(setting, now), copy(setting.rates.prey)
    if setting.rates.lake:  # the young drift to any cell
        room, crowd, given = now.vacant, cells.neighbours * now.prey_share, None
    else:
        room, given = any_among(cells.neighbours, now.vacant), beside(setting, "vacant_neighbours", now.vacant)
        # Crowding is linear in the prey around, so it needs only their mean where there is room.
        crowd = cells.neighbours * now.prey_share * any_among(np.maximum(cells.neighbours - 1, 0), now.vacant)
        crowd = crowd / np.maximum(room, 1e-300)
    prey.breed = animals(setting, now, "prey").mean(lambda chance: chance, "prey.breed", given=given)
    born = now.prey_share * (cells.share @ (room * breeding_chance(prey, food, crowd)))
    change.prey += born
    change.flows["prey_born"] += born


def prey_die(setting: Setting, now: Community, change: RateOfChange) -> None:
    death = animals(setting, now, "prey").value_of("prey.death") * despite_help(setting, now, "prey")
    change.lose_prey("died", death * now.prey_share)


def regrow_plankton(setting: Setting, now: Community, change: RateOfChange) -> None:
    """The rule is linear in the stock, so all cells with the same grazers hold the same share of their richness."""
    cells, larvae = setting.surroundings.cells, np.array([0.0, now.nurseries_taken])
    grazers = now.prey_share + sum(now.shares[name] for name, member in setting.web.items() if not member.hunts)
    gained = plankton_change(setting.rates.plankton, now.plankton, setting.richness, larvae, grazers)
    change.plankton += gained
    change.flows["plankton_gained"] += cells.share @ (cells.richness * gained[cells.nursery])


def lampreys_attack(setting: Setting, now: Community, change: RateOfChange) -> None:
    cells, adults, lampreys = setting.surroundings.cells, setting.rates.adults, animals(setting, now, "adults")
    foods = ["prey", *(name for name, member in setting.web.items() if member.section.eaten_by_lampreys)]
    food_share = min(sum(now.shares[food] for food in foods), 1.0)
    diet = {food: now.shares[food] / (food_share or 1.0) for food in foods}
    beside_prey = cells.share @ any_among(cells.neighbours, food_share)

    def kill(victims: float) -> None:
        for food, part_of_diet in diet.items():
            _eat(setting, now, change, "lamprey", food, victims * part_of_diet)

    weights = (COUNTS > 0) * (share_on_prey(adults, COUNTS) if adults.on else 1)
    if given := beside(setting, "prey_neighbours", food_share, weights):
        given = given._replace(chances=given.chances @ binomial(COUNTS, diet["prey"]))
    if not adults.on:
        chance = lampreys.mean(lambda chance: chance, "lamprey.attack", given=given)
        meals = beside_prey * (chance * now.adults)[:STERILE].sum()
        kill(meals)
        change.flows["meals"] += meals
        return
    # The share that falls on prey is linear in their number, so it needs only their mean where there are any.
    on_prey = beside_prey * share_on_prey(adults, cells.share @ cells.neighbours * food_share / (beside_prey or 1))
    is_female = SEXES[: len(now.adults)] == FEMALE

    def bites(chance: Any, his_appetite: Any, her_appetite: Any, survival: Any = 1.0) -> Any:
        return on_prey * chance * survival * np.where(is_female, her_appetite, his_appetite)

    feeding = (lampreys.mean(bites, *FEEDING_KEYS, given=given) * now.adults)[:STERILE, ..., :RIPE]
    marking = lampreys.mean(bites, *FEEDING_KEYS, "adults.host_survival", given=given) * now.adults
    change.adults[:STERILE, HUNGRY, ..., :RIPE] -= feeding[:, HUNGRY]
    change.adults[:STERILE, FED, ..., :RIPE] += feeding[:, HUNGRY]
    meals, marks = feeding.sum(), marking[:STERILE, ..., :RIPE].sum()
    kill(meals - marks)
    change.flows["meals"] += meals
    change.flows["wounds"] += marks


def lampreys_spawn(setting: Setting, now: Community, change: RateOfChange) -> None:
    rates, grounds, lampreys = setting.rates, setting.surroundings.grounds, animals(setting, now, "adults")
    ripe = now.adults[ALL_RIPE]
    mates = ripe[MALE].sum() + ripe[STERILE:].sum()
    if not (mates and ripe[FEMALE].any()):
        return
    if rates.larvae.on:
        able = grounds.share * any_among(grounds.cells_in_mate_range, mates)
    else:
        able = grounds.share * mate_and_room(grounds.neighbours, grounds.cells_in_mate_range, mates, now.vacant)
    given = None if rates.adults.on else beside(setting, "male_neighbours", min(mates, 1.0))
    willing = lampreys.mean(lambda chance: chance, "lamprey.spawn", given=given) * now.adults
    mothers = willing[ALL_RIPE][FEMALE]
    if rates.adults.on and rates.adults.die_after_spawning:
        spent = able.sum() * mothers.sum() * (ripe / mates)
        spent[FEMALE] = able.sum() * mothers
        change.lose_adults("spawned", spent, ALL_RIPE)
    young_of = ripe[MALE].sum(axis=(0, 1, 3)) / mates @ setting.genotypes.cross(now.step)  # by mother and young
    young = mothers.sum(axis=(0, 1, 3)) @ young_of
    if rates.larvae.on:
        hatched = young * (able @ grounds.nurseries_in_drift) * rates.larvae.settle * (1 - now.nurseries_taken)
        change.unsexed[0, ..., 0] += hatched[:, None] * setting.stages.vigour_shares
        change.flows["larvae_hatched"] += hatched.sum()
        return
    food, chances = np.array([now.prey_share]), np.ones(1)
    if rates.sex.food == LOCAL:
        food = COUNTS / NEIGHBOURS
        chances = prey_around_newborn(grounds.cells_in_mate_range.max(), now.prey_share, mates, now.vacant)
    sons = (lampreys.male_chance(food, chances) * willing)[ALL_RIPE][FEMALE].sum(axis=(0, 1, 3)) @ young_of
    change.gain_adults("born", able.sum() * sons, able.sum() * (young - sons))


def lampreys_die(setting: Setting, now: Community, change: RateOfChange) -> None:
    dying = animals(setting, now, "adults").mean(setting.hazard, "lamprey.death") * now.adults
    change.lose_adults("died", despite_help(setting, now, "lamprey") * dying)


def lampreys_grow_hungry(setting: Setting, now: Community, change: RateOfChange) -> None:
    turning = (animals(setting, now, "adults").value_of("adults.hunger") * now.adults)[:, FED]
    change.adults[:, FED] -= turning
    change.adults[:, HUNGRY] += turning
    change.flows["adults_turned_hungry"] += turning.sum()


def lampreys_starve(setting: Setting, now: Community, change: RateOfChange) -> None:
    starving = animals(setting, now, "adults").mean(setting.hazard, "adults.starve") * now.adults
    change.lose_adults("starved", despite_help(setting, now, "lamprey") * starving[ALL_HUNGRY], ALL_HUNGRY)


def lampreys_ripen(setting: Setting, now: Community, change: RateOfChange) -> None:
    ageing = setting.stages.feeding.leaving(now.adults[..., :RIPE])
    change.adults[..., :RIPE] -= ageing
    change.adults[..., 1:] += ageing
    change.flows["adults_ripened"] += ageing[..., -1:].sum()


def larvae_die(setting: Setting, now: Community, change: RateOfChange) -> None:
    for part in LARVAL_PARTS:
        change.lose_larvae("died", part, animals(setting, now, part).value_of("larvae.death") * now[part])


def larvae_grow(setting: Setting, now: Community, change: RateOfChange) -> None:
    """Stirred larvae all meet the same food and crowding, so each one's growth is its vigour times a common sum."""
    surroundings, stages, larvae = setting.surroundings, setting.stages, copy(setting.rates.larvae)
    crowd, larvae.growth = surroundings.cells.nursery_neighbours * now.nurseries_taken, 1.0
    thriving = surroundings.over_nurseries(growth_rate(larvae, 1.0, food_in_cells(setting, now), crowd))
    for part in LARVAL_PARTS:
        rate, classes = thriving * animals(setting, now, part).value_of("larvae.growth"), now[part]
        change.flows["larval_growth"] += (rate * classes).sum(axis=(0, 1, 3)) @ stages.vigour
        if np.ndim(rate):
            rate = stages.vigour_shares @ np.broadcast_to(rate, classes.shape).mean(axis=0)
        change.growth[:, stages.ages_of(part)] += rate


def larvae_age(setting: Setting, now: Community, change: RateOfChange) -> None:
    """Larvae move up through the age classes with their growth, and take their sex on the way."""
    stages = setting.stages
    change.growth[:, 0] -= now.growth[:, 0] / stages.growth_ages[0]
    change.growth[:, 1:] -= (now.growth[:, 1:] - now.growth[:, :-1]) / (
        stages.growth_ages[1:] - stages.growth_ages[:-1]
    )
    unsexed, sexed = stages.unsexed.leaving(now.unsexed), stages.sexed.leaving(now.sexed[..., :-1])
    change.unsexed -= unsexed
    change.unsexed[..., 1:] += unsexed[..., :-1]
    change.sexed[..., :-1] -= sexed
    change.sexed[..., 1:] += sexed
    due, males = unsexed[0, ..., -1], (unsexed * _male_chance(setting, now))[0, ..., -1]
    for sex, name, turning in ((MALE, "male", males), (FEMALE, "female", due - males)):
        change.sexed[sex, ..., 0] += turning
        change.flows[f"larvae_turned_{name}"] += turning.sum()


def larvae_metamorphose(setting: Setting, now: Community, change: RateOfChange) -> None:
    surroundings, lengths = setting.surroundings, larval_lengths(setting, now, "sexed")
    room = surroundings.over_nurseries(any_among(surroundings.cells.neighbours, now.vacant))
    hazard = animals(setting, now, "sexed").mean(
        lambda midpoint: np.minimum(transforming(setting.rates, midpoint, lengths), QUICKEST_METAMORPHOSIS),
        "metamorphosis.length",
    )
    leaving = room * hazard * now.sexed
    change.lose_larvae("metamorphosed", "sexed", leaving)
    change.gain_adults("metamorphosed", *leaving.sum(axis=(2, 3)))


def transforming(rates: Rates, midpoint: Any, lengths: Any) -> Any:
    """Return the hazard of metamorphosis, in its season, for larvae with their own `metamorphosis.length`."""
    curve = copy(rates.metamorphosis)
    curve.length = midpoint
    return yearly_hazard(curve, lengths) / rates.transforming_ticks


def _male_chance(setting: Setting, now: Community) -> Any:
    rates, stages, cells = setting.rates, setting.stages, setting.surroundings.cells
    food, chances = np.array([now.prey_share]), np.ones(1)
    if rates.sex.food == GROWTH:
        summed = now.growth[:, stages.unsexed.classes - 1, None, None, None] * stages.vigour_within[:, None]
        food = relative_growth(rates.larvae, length_after(rates.larvae, summed))
        chances = np.full(food.shape[-1], 1 / food.shape[-1])
    elif rates.sex.food == LOCAL:
        food = np.minimum(COUNTS / np.maximum(cells.neighbours[:, None], 1), 1.0).ravel()
        nurseries = cells.share * cells.nursery / (setting.surroundings.nursery_share or 1.0)
        chances = (nurseries[:, None] * binomial(cells.neighbours, now.prey_share)).ravel()
    return animals(setting, now, "unsexed").male_chance(food, chances)


def parasites_spread(setting: Setting, now: Community, change: RateOfChange) -> None:
    cells, clean = setting.surroundings.cells, {part: now[part][:STERILE, :, CLEAN] for part in _hosts(setting)}
    all_clean = sum(hosts.sum() for hosts in clean.values())
    trying = sum(_at_rate(setting, now, part, "spread")[:, :, INFECTED].sum() for part in clean)
    born = trying * (cells.share @ any_among(cells.neighbours, all_clean))
    for part, hosts in clean.items():
        _infect(change, part, born * (hosts / (all_clean or 1.0)))
    change.flows["parasites_born"] += born


def parasites_from_reservoir(setting: Setting, now: Community, change: RateOfChange) -> None:
    for part in _hosts(setting):
        caught = _at_rate(setting, now, part, "reservoir")[:, :, CLEAN]
        _infect(change, part, caught)
        change.flows["parasites_born"] += caught.sum()


def parasites_harm(setting: Setting, now: Community, change: RateOfChange) -> None:
    for part, member in _hosts(setting).items():
        sickened = (animals(setting, now, part).mean(setting.hazard, "parasites.harm") * now[part])[:STERILE]
        sickened[:, :, CLEAN] = 0.0
        lose = partial(change.lose_species, member) if member else change.lose_adults
        lose("sickened", sickened, (slice(STERILE),))


def parasites_die(setting: Setting, now: Community, change: RateOfChange) -> None:
    for part in _hosts(setting):
        recovered = _at_rate(setting, now, part, "death")[:, :, INFECTED]
        _infect(change, part, -recovered)
        change.flows["parasites_died"] += recovered.sum()


def _hosts(setting: Setting) -> dict[str, Member | None]:
    """Return the parts of the state that can be infected, each with its declared species."""
    return {"adults": None} | {member.header: member for member in setting.web.values() if member.section.host}


def _at_rate(setting: Setting, now: Community, part: str, name: str) -> Array:
    """Return each class of hosts times its value of one of the parasites' keys."""
    hosts: Array = animals(setting, now, part).value_of(f"parasites.{name}") * now[part]
    return hosts[:STERILE]


def _infect(change: RateOfChange, part: str, hosts: Array) -> None:
    change[part][:STERILE, :, CLEAN] -= hosts
    change[part][:STERILE, :, INFECTED] += hosts


def species_attack(name: str, setting: Setting, now: Community, change: RateOfChange) -> None:
    """A hunter strikes at one of the 8 cells around it, so its meals are in proportion to each food."""
    cells, member = setting.surroundings.cells, setting.web[name]
    hunters = animals(setting, now, member.header)
    for food, weight in member.section.eats.items():
        if food == "larva":
            share, around = now.larvae, cells.nursery_neighbours * now.nurseries_taken
        else:
            share = now.shares.get(food, 0.0)  # or its species is off
            around = cells.neighbours * share
        if not share:
            continue
        given = beside(setting, f"{food}_neighbours", share, COUNTS)
        chance = weight * hunters.mean(lambda chance: chance, f"{member.header}.attack", given=given)
        feeding = chance * (cells.share @ around) / NEIGHBOURS * now.species[name]
        change.species[name][:, HUNGRY] -= feeding[:, HUNGRY]
        change.species[name][:, FED] += feeding[:, HUNGRY]
        change.flows[f"{name}_meals"] += feeding.sum()
        _eat(setting, now, change, name, food, feeding.sum())


def species_breed(name: str, setting: Setting, now: Community, change: RateOfChange) -> None:
    """A fed female hunter beside a male breeds. She and her young then need a meal."""
    cells, member, classes = setting.surroundings.cells, setting.web[name], now.species[name]
    hunters, breed = animals(setting, now, member.header), f"{member.header}.breed"
    able = cells.share @ mate_and_room(cells.neighbours, cells.neighbours, classes[MALE].sum(), now.vacant)
    mothers = able * (hunters.value_of(breed) * classes)[FEMALE, FED]
    sons = able * (hunters.mean(np.multiply, breed, f"{member.header}.male_share") * classes)[FEMALE, FED].sum()
    change.species[name][FEMALE, FED] -= mothers
    change.species[name][FEMALE, HUNGRY] += mothers
    born = mothers.sum()
    change.flows[f"{member.population}_turned_hungry"] += born
    for sex, word, young in ((MALE, "male", sons), (FEMALE, "female", born - sons)):
        change.species[name][sex, HUNGRY, CLEAN] += young
        change.flows[f"{member.population}_born_{word}"] += young


def species_multiply(name: str, setting: Setting, now: Community, change: RateOfChange) -> None:
    """One that eats no animal breeds without a mate, as well as the plankton feeds it."""
    cells, member = setting.surroundings.cells, setting.web[name]
    given = beside(setting, "vacant_neighbours", now.vacant)
    chance = animals(setting, now, member.header).mean(lambda chance: chance, f"{member.header}.breed", given=given)
    able = cells.share @ (any_among(cells.neighbours, now.vacant) * food_in_cells(setting, now))
    born = able * (chance * now.species[name]).sum()
    change.species[name][:, :, CLEAN] += born
    change.flows[f"{member.population}_born"] += born


def species_die(name: str, setting: Setting, now: Community, change: RateOfChange) -> None:
    dying = _each_at(setting, now, name, "death")
    change.lose_species(setting.web[name], "died", despite_help(setting, now, name) * dying)


def species_grow_hungry(name: str, setting: Setting, now: Community, change: RateOfChange) -> None:
    turning = _each_at(setting, now, name, "hunger")[:, FED]
    change.species[name][:, FED] -= turning
    change.species[name][:, HUNGRY] += turning
    change.flows[f"{setting.web[name].population}_turned_hungry"] += turning.sum()


def species_starve(name: str, setting: Setting, now: Community, change: RateOfChange) -> None:
    starving = despite_help(setting, now, name) * _each_at(setting, now, name, "starve")
    change.lose_species(setting.web[name], "starved", starving[ALL_HUNGRY], ALL_HUNGRY)


def _each_at(setting: Setting, now: Community, name: str, key: str) -> Array:
    """Return each class of a declared species times its value of one of the species' keys."""
    header = setting.web[name].header
    return np.asarray(animals(setting, now, header).value_of(f"{header}.{key}") * now[header])


class Schedule:
    """Stirring spreads a regional campaign over the whole water, at a hazard diluted to match."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._programmes = setting, programmes_per_tick(setting.parameters)

    def efforts(self, step: int) -> Array:
        """Return each programme's hazard during the step that leads to row `step`."""
        plans = self._setting.at(step).parameters.campaigns.values()
        hazards = [-log(max(1 - plan.strength * plan.on, FEWEST_SPARED)) / plan.duration for plan in plans]
        under_way = [is_under_way(programme, step) for programme in self._programmes]
        return np.array(hazards) * self._setting.surroundings.treated * under_way


def poison(setting: Setting, now: Community, change: RateOfChange) -> None:
    if effort := _effort(setting, now, "lampricide"):
        for part in LARVAL_PARTS:
            susceptibility = 1 - animals(setting, now, part).value_of("larvae.resistance")
            change.lose_larvae("poisoned", part, effort * susceptibility * now[part])


def trap(setting: Setting, now: Community, change: RateOfChange) -> None:
    change.lose_adults("trapped", _effort(setting, now, "trapping") * now.adults[ALL_RIPE], ALL_RIPE)


def fish(setting: Setting, now: Community, change: RateOfChange) -> None:
    change.lose_adults("fished", _effort(setting, now, "fishing") * now.adults)


def release(setting: Setting, now: Community, change: RateOfChange) -> None:
    released = _effort(setting, now, "sterile_males") * now.vacant
    change.adults[STERILE, FED, CLEAN, 0, RIPE] += released
    change.flows["sterile_males_released"] += released


def _effort(setting: Setting, now: Community, method: str) -> float:
    programmes = setting.parameters.campaigns.values()
    return sum(effort for effort, programme in zip(now.efforts, programmes, strict=True) if programme.method == method)


def die_by_user_rules(setting: Setting, now: Community, change: RateOfChange) -> None:
    for name, hazard in animals(setting, now, "prey").deaths("prey"):
        change.lose_prey(name, hazard * now.prey_share)
    for name, hazard in animals(setting, now, "adults").deaths("lamprey"):
        change.lose_adults(name, setting.hazard(hazard) * now.adults)
    for member in setting.web.values():
        for name, hazard in animals(setting, now, member.header).deaths(member.name):
            change.lose_species(member, name, hazard * now[member.header])
    for part in LARVAL_PARTS if now.sexed.size else ():
        for name, hazard in animals(setting, now, part).deaths("larva"):
            change.lose_larvae(name, part, hazard * now[part])
