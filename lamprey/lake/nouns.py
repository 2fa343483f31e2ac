"""What a lake's uncertain keys are called in a sentence."""

from fnmatch import fnmatchcase

from lamprey.scenarios.scenario import Scenario

NOUNS = {
    "calendar.spawning_week": "the week of spawning",
    "calendar.transforming_week": "the week in which larvae begin to transform",
    "plankton.half_saturation": "the food at which larvae feed at half their utmost rate",
    "spawning.hatchlings": "the number of young that a female leaves",
    "spawning.smell": "the share of spawners that follow the smell of larvae",
    "spawning.lake_variation": "the size of the lake's good and bad years",
    "spawning.lake_persistence": "the persistence of good and bad years",
    "larvae.death": "the larvae's weekly death rate",
    "larvae.growth": "the larvae's growth rate",
    "larvae.crowding": "the effect of crowding on the larvae",
    "larvae.variation": "the spread of the larvae's growth",
    "lamprey.death": "the feeding lampreys' weekly death rate",
    "lamprey.attack": "the lampreys' attack rate",
    "adults.other_fish": "the lampreys' use of other fish",
    "adults.host_survival": "the share of the fish that survive an attack",
    "prey.breed": "the prey's breeding rate",
    "prey.death": "the prey's death rate",
    "streams.room": "the lake's room for prey",
    "sex.curve": "the way in which sex follows growth",
    "sex.midpoint": "the growth at which half the larvae become male",
    "sex.steepness": "the steepness of the sex curve",
    "streams.unfound": "the share of habitat that nobody has found",
    "streams.capacity_factor": "the factor by which the streams hold more larvae than their table says",
    "streams.reach": "the share of a stream that lampricide reaches",
    "streams.fixed_cost": "the fixed cost of a treatment",
    "streams.cost_per_larva": "the cost of a treatment for each larva",
    "observation.index_factor": "the number of adults for each unit of the index",
    "control.*.survey_cost": "the price of a survey",
    "control.*.survey_error": "the error of a survey",
}
OF_A_METHOD = {
    "lampricide": {"strength": "the share of larvae that a treatment kills"},
    "trapping": {"strength": "the share of spawners that traps catch", "cost": "the price of trapping a stream"},
    "barrier": {"strength": "the share of a stream that a barrier closes", "cost": "the price of a barrier"},
    "sterile_males": {"strength": "the vigour of sterile males", "cost": "the price of a sterile male"},
}


def noun_for(key: str, lake: Scenario) -> str:
    """Return the plain words for a key, if there are any."""
    section, *path = key.split(".")
    programme = lake.stream_programmes.get(path[0]) if section == "control" else None
    nouns = (noun for pattern, noun in NOUNS.items() if fnmatchcase(key, pattern))
    return next(nouns, OF_A_METHOD[programme.method].get(path[-1], "") if programme else "")


def named(key: str, lake: Scenario) -> str:
    return f"{noun} ({key})" if (noun := noun_for(key, lake)) else key
