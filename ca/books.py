"""The books: what is counted at each step (stocks), and every gain and loss by its cause (flows)."""

from collections.abc import Callable
from typing import NamedTuple

from ca import kinds
from ca.errors import InputError
from ca.fates import Fate
from ca.parameters import Parameters
from ca.parameters.sections import MOST_DEATH_RULES, MOST_TRAITS

PLANKTON_UNIT = 2**30
"""Plankton is summed in whole numbers of 1 / this, so that the order of adding cannot matter."""

Condition = Callable[[Parameters], bool]


class Flow(NamedTuple):
    """A line in the ledger. A fate books it when it leaves (a loss) or brings (a gain) one of `kind`."""

    name: str
    population: str
    sign: int
    fate: Fate | None
    kind: int
    happens: Condition


def _always(parameters: Parameters) -> bool:
    return True


def _on(rule: str) -> Condition:
    return lambda parameters: bool(getattr(parameters, rule).on)


def _uses(method: str) -> Condition:
    return lambda parameters: parameters.uses(method)


STOCKS: dict[str, Condition] = {
    "prey": _always,
    "males": _always,
    "females": _always,
    "larvae": _on("larvae"),
    "parasites": _on("parasites"),
    "competitors": _on("competitor"),
    "sterile_males": _uses("sterile_males"),
    "plankton": lambda parameters: parameters.has_plankton_stock,
    "heterozygosity": _on("genes"),
}
POPULATIONS = tuple(STOCKS)[:-2]


def _flows(population: str, kind: int, sign: int, **causes: tuple[Fate | None, Condition]) -> list[Flow]:
    return [Flow(f"{population}_{cause}", population, sign, fate, kind, when) for cause, (fate, when) in causes.items()]


def _adult_losses(population: str, kind: int) -> list[Flow]:
    return _flows(
        population,
        kind,
        -1,
        died=(Fate.DIED, _always),
        starved=(Fate.STARVED, _on("adults")),
        spawned=(
            Fate.SPAWNED,
            lambda parameters: parameters.adults.on and parameters.adults.die_after_spawning,
        ),
        trapped=(Fate.TRAPPED, _uses("trapping")),
        fished=(Fate.FISHED, _uses("fishing")),
    )


def _lamprey_flows(population: str, kind: int, birth: Fate) -> list[Flow]:
    return [
        *_flows(population, kind, +1, born=(birth, lambda parameters: not parameters.larvae.on)),
        *_flows(population, kind, +1, metamorphosed=(Fate.METAMORPHOSED, _on("larvae"))),
        *_adult_losses(population, kind),
        *_flows(population, kind, -1, sickened=(Fate.SICKENED, _on("parasites"))),
    ]


FLOWS = (
    *_flows("prey", kinds.PREY, +1, born=(Fate.PREY_BORN, _always)),
    *_flows("prey", kinds.PREY, -1, died=(Fate.DIED, _always), eaten=(Fate.EATEN, _always)),
    *_lamprey_flows("males", kinds.MALE, Fate.MALE_BORN),
    *_lamprey_flows("females", kinds.FEMALE, Fate.FEMALE_BORN),
    *_flows("larvae", kinds.LARVA, +1, hatched=(Fate.HATCHED, _always)),
    *_flows("larvae", kinds.LARVA, -1, died=(Fate.DIED, _always), poisoned=(Fate.POISONED, _uses("lampricide"))),
    *_flows("larvae", kinds.LARVA, -1, metamorphosed=(None, _always)),
    *_flows("larvae", kinds.LARVA, 0, turned_male=(Fate.TURNED_MALE, _always)),
    *_flows("larvae", kinds.LARVA, 0, turned_female=(Fate.TURNED_FEMALE, _always)),
    *_flows("parasites", kinds.INFECTED, +1, born=(Fate.INFECTED, _always)),
    *_flows("parasites", kinds.INFECTED, -1, died=(Fate.RECOVERED, _always), died_with_host=(None, _always)),
    *_flows("competitors", kinds.COMPETITOR, +1, born_male=(Fate.MALE_COMPETITOR_BORN, _always)),
    *_flows("competitors", kinds.COMPETITOR, +1, born_female=(Fate.FEMALE_COMPETITOR_BORN, _always)),
    *_flows("competitors", kinds.COMPETITOR, -1, died=(Fate.DIED, _always), starved=(Fate.STARVED, _always)),
    *_flows("competitors", kinds.COMPETITOR, -1, sickened=(Fate.SICKENED, _on("parasites"))),
    *_flows("sterile_males", kinds.STERILE_MALE, +1, released=(Fate.RELEASED, _always)),
    *_adult_losses("sterile_males", kinds.STERILE_MALE),
    Flow("meals", "prey", 0, None, 0, _always),
    Flow("competitor_meals", "competitors", 0, None, 0, _always),
    Flow("wounds", "prey", 0, None, 0, _on("streams")),
)

COLUMN = {name: column for column, name in enumerate([*STOCKS, *(flow.name for flow in FLOWS)])}
"""Where each stock and flow stands in a tally."""

VICTIMS = {
    "prey": {"prey": kinds.PREY},
    "larva": {"larvae": 0},
    "lamprey": {"males": kinds.MALE, "females": kinds.FEMALE, "sterile_males": kinds.STERILE_MALE},
    "competitor": {"competitors": kinds.COMPETITOR},
}
"""The populations that a user's rule of death takes from, each with its kind in the water."""
LINES_PER_RULE = 3
FIRST_RULE_COLUMN = len(COLUMN)
TRAIT_STOCKS = ("alleles", "homozygous_loci")
FIRST_TRAIT_COLUMN = FIRST_RULE_COLUMN + LINES_PER_RULE * MOST_DEATH_RULES
ALL_COLUMNS = FIRST_TRAIT_COLUMN + len(TRAIT_STOCKS) * MOST_TRAITS


def stocks_of(parameters: Parameters) -> list[str]:
    return [name for name, kept in STOCKS.items() if kept(parameters)]


def flows_of(parameters: Parameters) -> list[Flow]:
    return list(_flow_columns(parameters))


def entries_of(parameters: Parameters) -> list[str]:
    """Return the names of the columns that a run with these parameters records."""
    return list(columns_of(parameters))


def columns_of(parameters: Parameters) -> dict[str, int]:
    """Return where each of those stands in a tally."""
    traits = [f"{name}_{stock}" for name in parameters.traits for stock in TRAIT_STOCKS]
    return (
        {name: COLUMN[name] for name in stocks_of(parameters)}
        | {flow.name: column for flow, column in _flow_columns(parameters).items()}
        | {name: column for column, name in enumerate(traits, FIRST_TRAIT_COLUMN)}
    )


def _flow_columns(parameters: Parameters) -> dict[Flow, int]:
    stocks = stocks_of(parameters)
    columns = {flow: COLUMN[flow.name] for flow in FLOWS if flow.population in stocks and flow.happens(parameters)}
    for number, (name, rule) in enumerate(parameters.rules_of("death").items()):
        for line, (population, kind) in enumerate(VICTIMS[rule.subject].items()):
            flow = Flow(f"{population}_{name}", population, -1, None, kind, _always)
            if flow.name in COLUMN:
                raise InputError(f"the ledger has a column {flow.name} already: give the rule {name} another name.")
            if population in stocks:
                columns[flow] = FIRST_RULE_COLUMN + LINES_PER_RULE * number + line
    return columns
