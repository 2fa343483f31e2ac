"""What a model can be started with, which class plays each species, and what can change while it runs."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral
from typing import Any

from abm.organism import Organism
from abm.species import SPECIES, Competitor, Species
from ca.errors import InputError, unknown_name
from ca.parameters import Parameters
from ca.parameters.declaring import MOST_SEED
from ca.parameters.whole import OPTIONAL_RULES

FIXED = (
    *("substeps", "grid.width", "grid.height", "grid.boundary", "calendar.first_year"),
    *("start.", "habitat.", "streams.", "today.", "traits.", "agents."),
    *(f"{rule}.{key}" for rule in OPTIONAL_RULES for key in ("on", "start")),
)
"""How the keys begin that shape the world or its founders."""
FIXED_IN_A_LAKE = ("calendar.spawning_week", "larvae.sex_age")
"""Its larvae all take their sex in one week of the year, which these two settle."""


def seeded(parameters: Any, rng: Any, keys: Mapping[str, Any]) -> Parameters:
    """Return a new model's parameters. Its seed is `seed` or `rng`, or else theirs plus `batch_run`'s iteration."""
    if not isinstance(parameters, Parameters):
        raise InputError(
            f"abm.Ecosystem takes a loaded scenario, not {parameters!r:.60}. lamprey.Ecosystem takes a preset's name "
            "or a file as well. For batch_run, put a loaded scenario in a list."
        )
    for key in keys.keys() - {"seed"}:
        raise InputError(f"abm.Ecosystem takes no {key}. lamprey.Ecosystem takes any key of a scenario.")
    given = [seed for seed in (keys.get("seed"), rng) if seed is not None]
    if len(given) > 1:
        raise InputError("give a seed or an rng, not both.")
    seed = given[0] if given else parameters.seed + _batch_iteration()
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) <= MOST_SEED:
        raise InputError(f"the seed is {seed!r}, but must be a whole number from 0 to {MOST_SEED:,}.")
    return parameters if seed == parameters.seed else parameters.model_copy(update={"seed": int(seed)})


def _batch_iteration() -> int:
    """`mesa.batch_run` does not tell a model which replicate it is, so look among its own variables."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") != "mesa.batchrunner":
        frame = frame.f_back
    return int(frame.f_locals.get("iteration", 0)) if frame else 0


def check_change(old: Parameters, new: Any) -> None:
    """Refuse parameters that a run which began under `old` cannot obey."""
    if not isinstance(new, Parameters):
        raise InputError("parameters must be a loaded scenario, such as lamprey.load(model.parameters, {...}).")
    before, after = (dict(_entries(each.model_dump())) for each in (old, new))
    fixed = FIXED + FIXED_IN_A_LAKE * old.is_lake
    refused = [key for key in before | after if key.startswith(fixed) and before.get(key) != after.get(key)]
    # A lake's annual log has a purse for each programme, and those who were released have to be counted somewhere.
    lasting = old.stream_programmes.keys() ^ new.stream_programmes.keys()
    if not new.uses("sterile_males"):
        lasting |= {name for name, plan in old.campaigns.items() if plan.method == "sterile_males"}
    species = sorted({*old.species, *new.species})
    refused += [f"species.{name}" for name in species if _shape(old, name) != _shape(new, name)]
    if refused:
        raise InputError(f"{', '.join(refused[:5])} cannot change in the middle of a run. Start a new model.")
    if lasting:
        raise InputError(
            f"control.{min(lasting)} cannot come or go in the middle of a run. Start with it, and switch its `on`."
        )


def _shape(parameters: Parameters, name: str) -> Any:
    """Return what a declared species' founders, agents and columns depend on."""
    its = parameters.species.get(name)
    return its and (its.on, its.start, list(its.eats), its.host, its.eaten_by_lampreys)


def _entries(document: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in document.items():
        yield from _entries(value, f"{prefix}{key}.") if isinstance(value, Mapping) else [(f"{prefix}{key}", value)]


def stand_ins(agents: Iterable[type]) -> dict[str, type[Organism]]:
    """Return some subclasses by what each stands in for: the name of a built-in class, or of a declared species."""
    classes: dict[str, type[Organism]] = {}
    for agent in agents:
        species = next((kind for kind in SPECIES if isinstance(agent, type) and issubclass(agent, kind)), None)
        if species is None:
            raise InputError(f"{agent!r} is not a subclass of {', '.join(kind.__name__ for kind in SPECIES)}.")
        name = agent.name if issubclass(agent, Species) else ""
        role = Competitor.__name__ if name == Competitor.name else name or species.__name__
        if classes.get(role, species) not in (species, agent):
            raise InputError(f"{classes[role].__name__} and {agent.__name__} both stand in for {role}.")
        classes[role] = agent
    return classes


def cast_of(parameters: Parameters, agents: Iterable[type]) -> dict[Any, type[Organism]]:
    """Return the class of every species: one of `agents`, or else one that a scenario carries, or else its own."""
    given = stand_ins(agents)
    chosen = stand_ins(getattr(parameters, "agent_classes", lambda but: ())(but=list(given))) | given
    cast: dict[Any, type[Organism]] = {species: chosen.pop(species.__name__, species) for species in SPECIES}
    for name in chosen.keys() - parameters.species.keys():
        unknown = unknown_name("species", name, parameters.species)
        raise InputError(f"{chosen[name].__name__} stands in for an {unknown}")
    return cast | {Competitor.name: cast[Competitor]} | chosen
