"""The books: what is counted at each step (stocks), and every gain and loss by its cause (flows).

An engine records them as a row of whole numbers for each step. `books_of` and `counts_of` turn such rows, or a single
one, into the columns that users read. The mean field fills the same columns.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ca import kinds
from ca.curves import LOCI
from ca.errors import InputError
from ca.fates import Fate
from ca.parameters import Parameters
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.parameters.rates import range_of
from ca.parameters.sections import MOST_DEATH_RULES, MOST_TRAITS, Trait
from ca.parameters.species import MOST_SPECIES, Member

PLANKTON_UNIT = 2**30
"""Plankton is summed in whole numbers of 1 / this, so that the order of adding cannot matter."""

GAIN, LOSS = +1, -1


class Flow(NamedTuple):
    """A line in the ledger. A fate books it when it leaves (a loss) or brings (a gain) one of `kind`."""

    name: str
    population: str
    sign: int
    fate: Fate | None = None
    kind: int = 0
    needs: str = ""
    """The feature without which a scenario has no such line. See `_features_of`."""

    @property
    def cause(self) -> str:
        return self.name.removeprefix(f"{self.population}_")


STOCKS = {
    **dict.fromkeys(("prey", "males", "females"), ""),
    **{name: name for name in ("larvae", "parasites", "sterile_males", "plankton")},
    "heterozygosity": "genes",
}
"""Each with the feature that it needs."""
POPULATIONS = tuple(STOCKS)[:-2]
"""The built-in ones. `populations_of` has a scenario's own, with its declared species."""


def _flows(population: str, kind: int, *lines: tuple[Any, ...]) -> list[Flow]:
    """A line is a cause, its sign and its fate, and perhaps the feature that it needs."""
    return [Flow(f"{population}_{cause}", population, sign, fate, kind, *needs) for cause, sign, fate, *needs in lines]


_DIED = "died", LOSS, Fate.DIED
_OF_ADULTS = (
    _DIED,
    ("starved", LOSS, Fate.STARVED, "adults"),
    ("spawned", LOSS, Fate.SPAWNED, "one spawning"),
    ("trapped", LOSS, Fate.TRAPPED, "trapping"),
    ("fished", LOSS, Fate.FISHED, "fishing"),
)
_OF_EITHER_SEX = (
    ("metamorphosed", GAIN, Fate.METAMORPHOSED, "larvae"),
    *_OF_ADULTS,
    ("sickened", LOSS, Fate.SICKENED, "parasites"),
)
_OF_LARVAE = (
    ("hatched", GAIN, Fate.HATCHED),
    _DIED,
    ("poisoned", LOSS, Fate.POISONED, "lampricide"),
    ("metamorphosed", LOSS, None),
    ("turned_male", 0, Fate.TURNED_MALE),
    ("turned_female", 0, Fate.TURNED_FEMALE),
)
_OF_PARASITES = ("born", GAIN, Fate.INFECTED), ("died", LOSS, Fate.RECOVERED), ("died_with_host", LOSS, None)
FLOWS = (
    *_flows("prey", kinds.PREY, ("born", GAIN, Fate.PREY_BORN), _DIED, ("eaten", LOSS, Fate.EATEN)),
    *_flows("males", kinds.MALE, ("born", GAIN, Fate.MALE_BORN, "no larvae"), *_OF_EITHER_SEX),
    *_flows("females", kinds.FEMALE, ("born", GAIN, Fate.FEMALE_BORN, "no larvae"), *_OF_EITHER_SEX),
    *_flows("larvae", kinds.LARVA, *_OF_LARVAE),
    *_flows("parasites", kinds.INFECTED, *_OF_PARASITES),
    *_flows("sterile_males", kinds.STERILE_MALE, ("released", GAIN, Fate.RELEASED), *_OF_ADULTS),
    Flow("meals", "prey", 0),
    Flow("wounds", "prey", 0, needs="streams"),
)

COLUMN = {name: column for column, name in enumerate([*STOCKS, *(flow.name for flow in FLOWS)])}
"""Where each stock and flow stands in a tally."""

VICTIMS = {
    "prey": {"prey": kinds.PREY},
    "larva": {"larvae": 0},
    "lamprey": {"males": kinds.MALE, "females": kinds.FEMALE, "sterile_males": kinds.STERILE_MALE},
}
"""The populations of each built-in mortal, each with its kind in the water."""
LINES_PER_RULE = 3
FIRST_RULE_COLUMN = len(COLUMN)
TRAIT_STOCKS = ("alleles", "homozygous_loci")
FIRST_TRAIT_COLUMN = FIRST_RULE_COLUMN + LINES_PER_RULE * MOST_DEATH_RULES

SPECIES_FATES = {
    "born": Fate.SEXLESS_BORN,
    "born_male": Fate.MALE_DECLARED_BORN,
    "born_female": Fate.FEMALE_DECLARED_BORN,
    "died": Fate.DIED,
    "starved": Fate.STARVED,
    "sickened": Fate.SICKENED,
    "eaten_by_lamprey": Fate.EATEN,
}
BUILT_IN_FOODS = tuple(population for lines in VICTIMS.values() for population in lines)
FIRST_SPECIES_COLUMN = FIRST_TRAIT_COLUMN + len(TRAIT_STOCKS) * MOST_TRAITS
SPECIES_COLUMN = {line: column for column, line in enumerate(["stock", "meals", *SPECIES_FATES], FIRST_SPECIES_COLUMN)}
"""The lines of the first declared species. Then comes what it eats of each built-in food and of each species."""
FIRST_FOOD_COLUMN = FIRST_SPECIES_COLUMN + len(SPECIES_COLUMN)
LINES_PER_SPECIES = len(SPECIES_COLUMN) + len(BUILT_IN_FOODS) + MOST_SPECIES
ALL_COLUMNS = FIRST_SPECIES_COLUMN + LINES_PER_SPECIES * MOST_SPECIES

REMOVALS = {"lampricide": "_poisoned", "trapping": "_trapped", "fishing": "_fished"}


def _features_of(parameters: Parameters) -> set[str]:
    """Return what the stocks and flows can need, as far as a scenario has it. Every one has the empty word."""
    has = {name: getattr(parameters, name).on for name in ("larvae", "adults", "parasites", "genes", "streams")}
    has |= {"": True, "no larvae": not has["larvae"], "plankton": parameters.has_plankton_stock}
    has["one spawning"] = has["adults"] and parameters.adults.die_after_spawning
    return {name for name in has if has[name]} | parameters.methods


def stocks_of(parameters: Parameters) -> list[str]:
    return list(_stock_columns(parameters))


def populations_of(parameters: Parameters) -> list[str]:
    """Return the stocks that are animals."""
    return [name for name in stocks_of(parameters) if name not in ("plankton", "heterozygosity")]


def victims_of(parameters: Parameters, mortal: str) -> dict[str, int]:
    """Return the populations that a rule of death or a hunter takes from, when it names a mortal, with their kinds."""
    member = parameters.web.get(mortal)
    return {member.population: kinds.DECLARED} if member else VICTIMS.get(mortal, {})


def eaten_line(population: str, eater: str) -> str:
    """Name the line of the ledger that books a kill. The prey's by lampreys and by the competitor share one."""
    is_shared = population == "prey" and eater in ("lamprey", "competitor")
    return "prey_eaten" if is_shared else f"{population}_eaten_by_{eater}"


def flows_of(parameters: Parameters) -> list[Flow]:
    return list(_flow_columns(parameters))


def entries_of(parameters: Parameters) -> list[str]:
    """Return the names of the columns that a run with these parameters records."""
    return list(columns_of(parameters))


def columns_of(parameters: Parameters) -> dict[str, int]:
    """Return where each of those stands in a tally."""
    traits = [f"{name}_{stock}" for name in parameters.traits for stock in TRAIT_STOCKS]
    return (
        _stock_columns(parameters)
        | {flow.name: column for flow, column in _flow_columns(parameters).items()}
        | {name: column for column, name in enumerate(traits, FIRST_TRAIT_COLUMN)}
    )


def _stock_columns(parameters: Parameters) -> dict[str, int]:
    features = _features_of(parameters)
    columns = [(name, COLUMN[name]) for name, needs in STOCKS.items() if needs in features]
    place = sum(column <= COLUMN["parasites"] for _, column in columns)
    columns[place:place] = [(member.population, _column_of(member, "stock")) for member in parameters.web.values()]
    return dict(columns)


def _flow_columns(parameters: Parameters) -> dict[Flow, int]:
    stocks, features = stocks_of(parameters), _features_of(parameters)
    columns = {flow: COLUMN[flow.name] for flow in FLOWS if flow.population in stocks and flow.needs in features}
    for member in parameters.web.values():
        columns |= _own_lines(parameters, member) | _kills(parameters, member, stocks)
    taken = {*COLUMN, *(flow.name for flow in columns)}
    for number, (name, rule) in enumerate(parameters.rules_of("death").items()):
        for line, (population, kind) in enumerate(victims_of(parameters, rule.subject).items()):
            flow = Flow(f"{population}_{name}", population, LOSS, None, kind)
            if flow.name in taken:
                raise InputError(f"the ledger has a column {flow.name} already: give the rule {name} another name.")
            if population in stocks:
                columns[flow] = FIRST_RULE_COLUMN + LINES_PER_RULE * number + line
    return columns


def _column_of(member: Member, line: str) -> int:
    return SPECIES_COLUMN[line] + LINES_PER_SPECIES * member.number


def _own_lines(parameters: Parameters, member: Member) -> dict[Flow, int]:
    causes = ["born_male", "born_female", "died", "starved"] if member.hunts else ["born", "died"]
    causes += ["sickened"] * (member.section.host and parameters.parasites.on)
    causes += ["eaten_by_lamprey"] * member.section.eaten_by_lampreys
    lines = [(cause, GAIN if cause.startswith("born") else LOSS, SPECIES_FATES[cause]) for cause in causes]
    columns = {flow: _column_of(member, flow.cause) for flow in _flows(member.population, kinds.DECLARED, *lines)}
    if member.hunts:
        columns[Flow(f"{member.name}_meals", member.population, 0)] = _column_of(member, "meals")
    return columns


def _kills(parameters: Parameters, member: Member, stocks: list[str]) -> dict[Flow, int]:
    foods = [*BUILT_IN_FOODS, *(each.population for each in parameters.web.values())]
    first = FIRST_FOOD_COLUMN + LINES_PER_SPECIES * member.number
    return {
        Flow(eaten_line(population, member.name), population, LOSS, None, kind): first + foods.index(population)
        for food in member.section.eats
        for population, kind in victims_of(parameters, food).items()
        if member.eater and population in stocks
    }


def books_of(
    parameters: Parameters, record: NDArray[np.int64], step: Any, water_cells: int, scale: int | None = None
) -> dict[str, Any]:
    """Name the columns of a record: in real animals, with plankton as a mean and heterozygosity as a share of loci.

    The record counts agents, unless another `scale` is given.
    """
    scale = scale or parameters.scale
    record = record if scale == 1 else record * scale
    books = dict(zip(["step", *entries_of(parameters)], [step, *record.T], strict=True))
    if "plankton" in books:
        books["plankton"] = books["plankton"] / (PLANKTON_UNIT * water_cells)
    if "heterozygosity" in books:
        books["heterozygosity"] = ratio(books["heterozygosity"], LOCI * (books["males"] + books["females"]))
    return books


def counts_of(parameters: Parameters, books: Mapping[str, Any]) -> dict[str, Any]:
    """Return the stocks and, beyond the classic rules, the flows that matter most. A share of nobody is NaN."""
    counts = {name: books[name] for name in ("step", *stocks_of(parameters))}
    if parameters.is_lake:
        year = parameters.calendar.first_year + books["step"] / STEPS_PER_YEAR
        counts = {"step": books["step"], "year": year} | counts
    if parameters.genes.on:
        males, females = books["males"], books["females"]
        counts["effective_size"] = np.nan_to_num(4 * males * ratio(females, males + females))
    if parameters.has_life_cycle:
        arrival = "metamorphosed" if parameters.larvae.on else "born"
        counts["recruits"] = books[f"males_{arrival}"] + books[f"females_{arrival}"]
        counts["recruit_male_share"] = ratio(books[f"males_{arrival}"], counts["recruits"])
        counts["meals"] = books["meals"]
    for method, ending in REMOVALS.items():
        if parameters.uses(method):
            counts[f"removed_by_{method}"] = sum(books[name] for name in books if name.endswith(ending))
    if parameters.uses("sterile_males"):
        counts["sterile_males_released"] = books["sterile_males_released"]
    for name, trait in parameters.traits.items():
        loci = trait.loci * (books["males"] + books["females"] + books.get("larvae", 0))
        alleles, homozygous = books[f"{name}_alleles"], books[f"{name}_homozygous_loci"]
        counts[f"{name}_frequency"] = ratio(alleles, 2 * loci)
        counts[f"{name}_mean"] = _mean_of(parameters, trait, ratio(homozygous, loci), ratio(alleles, loci))
    return counts


def _mean_of(parameters: Parameters, trait: Trait, homozygous: Any, copies: Any) -> Any:
    """With one locus each genotype's value is clipped to the key's range; with more, only their mean can be."""
    usual, limits, mixed = parameters.value(trait.key), range_of(trait.key), copies - 2 * homozygous
    if trait.loci > 1:
        return np.clip(usual + trait.effect * (homozygous + trait.dominance * mixed), *limits)
    half, whole = np.clip(usual + trait.effect * np.array([trait.dominance, 1]), *limits) - usual
    return usual + half * mixed + whole * homozygous


def ratio(part: Any, whole: Any) -> Any:
    """Divide, with NaN for a share of nothing."""
    return part / np.where(whole > 0, whole, np.nan)
