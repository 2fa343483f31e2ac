"""Where a scenario's mean field is not the exact limit of its stirred automaton, or leaves out what it is about."""

from collections import defaultdict

import numpy as np

from aggregate.cohorts import _state as state
from aggregate.cohorts.model import follows_cohorts
from aggregate.mean_field.genotypes import MOST_CARRIED
from aggregate.mean_field.streams import NOTHING_GIVEN, Given
from aggregate.mean_field.system import MeanField
from aggregate.mean_field.terms.control import FEWEST_SPARED
from aggregate.mean_field.terms.larvae import QUICKEST_METAMORPHOSIS
from ca.curves import NEIGHBOURS, metamorphosis_hazard
from ca.lake.block_map import block_map_of
from ca.lake.today import VIGOURS
from ca.parameters.sections import MORTALS
from ca.user_rules.translation import NEIGHBOUR_KINDS

NARROWEST_OPEN_WATER = 5
STAND_INS = {
    **dict.fromkeys(("row", "column"), "it is averaged over rows and over columns, as if animals were anywhere"),
    **dict.fromkeys(("richness", "plankton"), "it is averaged over the cells, apart from how well one feeds there"),
    **dict.fromkeys(
        (*NEIGHBOUR_KINDS, "larva_neighbours"), "it is averaged over random neighbours, each kind drawn on its own"
    ),
    "age": "a feeding lamprey's is its time in the water plus an average larva's life, and others' are spread as "
    "their usual death alone would leave them",
    "length": "every adult has the length at which half of larvae transform, or 0 without larvae",
}
OF_GROWTH, BY_AGE = ("length", "is_male", "is_female"), "the larvae of one age all grow at the mean of its values"


def approximations(field: MeanField, given: Given = NOTHING_GIVEN) -> list[str]:
    parameters, stages = field.parameters, field.setting.stages
    grid, larvae = parameters.grid, parameters.larvae
    programmes = [programme for programme in parameters.campaigns.values() if programme.on]
    nests = larvae.on and not parameters.is_lake
    changing = {change.key for change in parameters.change.values()}
    notes = {
        "The map counts only through how many cells of each sort it has: animals visit all of them alike, "
        "and ripe lampreys do not home on the streams.": bool(
            (parameters.habitat.map or parameters.habitat.richness_map) and not parameters.is_lake
        ),
        "A regional campaign acts on the whole water at a diluted rate, which leaves no refuge.": any(
            programme.rows or programme.columns for programme in programmes
        ),
        f"A campaign of strength 1 spares {FEWEST_SPARED:g} of its targets, to keep its rate finite.": any(
            programme.strength == 1 and not follows_cohorts(parameters) for programme in programmes
        ),
        "A newborn's local food is that of open water, also at an edge or a shore.": has_inexact_births(field),
        "The first larvae have all grown on the nurseries' mean food, and not each on its own cell's.": (
            has_uneven_nurseries(field)
        ),
        "A nest's drift wraps around this small torus; each cell in it is offered one larva, and not several.": (
            nests and grid.boundary == "torus" and min(grid.width, grid.height) <= 2 * larvae.drift
        ),
        f"Larvae are followed in {stages.unsexed.classes + stages.sexed.classes + 1} classes of age and "
        f"{len(stages.vigour)} of vigour.": nests,
        f"The hazard of metamorphosis is capped at {QUICKEST_METAMORPHOSIS:g} a step.": (
            nests and metamorphosis_hazard(field.setting.rates, larvae.max_length) > QUICKEST_METAMORPHOSIS
        ),
        f"Feeding adults are followed in {stages.feeding.classes} classes of age.": (
            stages.feeding.classes > 0 and not parameters.is_lake
        ),
        "Heterozygosity stays at its start: an infinite population does not drift.": parameters.genes.on,
        "Larvae keep the usual spread of vigour, whatever larvae.variation changes to.": (
            nests and "larvae.variation" in changing
        ),
        "A change of larvae.hatch_length or larvae.max_length also rescales the growth that is past.": (
            nests and bool(changing & {"larvae.hatch_length", "larvae.max_length"})
        ),
    }
    notes |= (_of_lake(field, given) if parameters.is_lake else {}) | _of_traits(field) | _of_rules(field)
    return [note for note, applies in notes.items() if applies]


def lacking(field: MeanField, rule: str) -> list[str]:
    """Return what a user's rule reads that the classes do not have."""
    parameters, translation = field.parameters, field.setting.individual_values.translations[rule]
    subject = parameters.rules[rule].subject
    if (subject if subject in MORTALS else parameters.owner_of(subject)) != "larva":
        lacks = {"row", "column", "age", "length", *NEIGHBOUR_KINDS}
    else:
        lacks = set() if parameters.is_lake else {"row", "column", *NEIGHBOUR_KINDS}
        lacks |= {"length", "is_male", "is_female"} if subject == "larvae.growth" and lacks else set()
    lacks |= {"larva_neighbours"} if parameters.larvae.on and not parameters.is_lake else set()
    lacks |= {"richness", "plankton"} if parameters.has_plankton_stock else set()
    return [name for name in translation.reads if name in lacks]


def _of_lake(field: MeanField, given: Given) -> dict[str, bool]:
    lake, block_map = field.parameters, block_map_of(field.parameters)
    are_cohorts = follows_cohorts(lake)
    vigours = state.VIGOURS if are_cohorts else VIGOURS
    budgets = [programme.budget for programme in lake.stream_programmes.values() if programme.on and programme.budget]
    starves = bool(lake.adults.starve) or any(change.key == "adults.starve" for change in lake.change.values())
    return {
        "Lampreys meet the prey of the whole lake alike, and not most of all those near their stream's mouth.": True,
        "Spawners divide among the streams exactly in proportion, so the few in a small one always find mates.": True,
        f"Each stream's larvae are followed by year class, in {vigours} classes of vigour.": True,
        f"Larvae that have lived {state.AGES - 1} years or more are one year class.": are_cohorts,
        f"A stream that is treated in parts is followed in {state.STRETCHES} stretches at most.": (
            are_cohorts and bool(budgets) and lake.streams.column("cost").max() > min(budgets)
        ),
        "All lampreys of one sex and one spawning run are as likely to be hungry, whenever they entered the lake.": (
            are_cohorts and starves
        ),
        "The open lake's equations run in continuous time, while a run takes a whole substep's chances at once. "
        "More substeps bring the run closer.": not are_cohorts,
        "Each year's stocking is averaged over good and bad years. That leaves out how they make streams and years "
        "differ, so the solution is not the mean of many runs. Give a run's good years to follow that run.": (
            given.good_years is None and lake.spawning.variance + lake.spawning.lake_variation > 0
        ),
        "Streams smaller than an agent share their good years.": (
            given.good_years is None and not are_cohorts and bool(((block_map.share > 0) & (block_map.share < 1)).any())
        ),
        "A budget is spent by an exact survey of the equations' own larvae, so its treatments are not a run's.": (
            given.treatments is None and bool(budgets)
        ),
    }


def _of_traits(field: MeanField) -> dict[str, bool]:
    genotypes = field.setting.genotypes
    notes = {"Alleles do not drift, and a rare one is never lost.": bool(genotypes.carried)}
    for name in genotypes.held:
        fate = "is left out" if genotypes.traits[name]["first_tick"] >= 0 else "acts as it does among the founders"
        notes[f"The trait {name} {fate}, and does not evolve: at most {MOST_CARRIED} traits of one locus do."] = True
    for name, trait in field.parameters.traits.items():
        notes[f"The trait {name} acts on swimming, which does nothing in stirred water."] = trait.key.endswith(".swim")
    return notes


def _of_rules(field: MeanField) -> dict[str, bool]:
    notes = {}
    for rule in field.setting.individual_values.translations:
        subject, by_stand_in = field.parameters.rules[rule].subject, defaultdict[str, list[str]](list)
        for name in lacking(field, rule):
            by_stand_in[BY_AGE if subject == "larvae.growth" and name in OF_GROWTH else STAND_INS[name]].append(name)
        for stand_in, names in by_stand_in.items():
            notes[f"The rule {rule} reads {' and '.join(names)}, which the classes lack: {stand_in}."] = True
        notes[f"The rule {rule} changes swimming, which does nothing in stirred water."] = subject.endswith(".swim")
    return notes


def has_inexact_births(field: MeanField) -> bool:
    parameters, grid = field.parameters, field.parameters.grid
    has_edges = field.setting.surroundings.cells.neighbours.min() < NEIGHBOURS
    cramped = has_edges or min(grid.width, grid.height) < NARROWEST_OPEN_WATER
    return bool(cramped and parameters.sex.food == "local" and not parameters.larvae.on)


def has_uneven_nurseries(field: MeanField) -> bool:
    cells = field.setting.surroundings.cells
    richness = cells.richness[cells.nursery == 1]
    return bool(field.parameters.has_plankton_stock and len(richness) and np.ptp(richness) > 1e-6)
