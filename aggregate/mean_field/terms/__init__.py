"""One term per rule. Each adds its share to the rate of change, and books it under the ledger's names."""

from collections.abc import Callable

from aggregate.mean_field.community import Community, RateOfChange, Setting
from aggregate.mean_field.terms import competitors, control, lampreys, larvae, parasites, prey, user_rules
from ca.parameters import Parameters

Term = Callable[[Setting, Community, RateOfChange], None]


def terms_of(parameters: Parameters) -> dict[str, Term]:
    """Return the terms of the rules that are on, by name. Those of a lake's streams and run are in `lake`."""
    lake = parameters.is_lake
    by_condition: list[tuple[bool, list[Term]]] = [
        (True, [prey.breed, prey.die, lampreys.attack, lampreys.die]),
        (not lake, [lampreys.spawn]),
        (parameters.has_plankton_stock, [prey.regrow_plankton]),
        (parameters.adults.on and _can_be_above_0(parameters, "adults.hunger"), [lampreys.grow_hungry]),
        (parameters.adults.on and _can_be_above_0(parameters, "adults.starve"), [lampreys.starve]),
        (parameters.adults.on and not lake, [lampreys.ripen]),
        (parameters.larvae.on and not lake, [larvae.die, larvae.grow, larvae.age, larvae.metamorphose]),
        (parameters.parasites.on, [parasites.spread, parasites.harm, parasites.die]),
        (parameters.parasites.on and _can_be_above_0(parameters, "parasites.reservoir"), [parasites.reservoir]),
        (
            parameters.competitor.on,
            [competitors.attack, competitors.breed, competitors.die, competitors.grow_hungry, competitors.starve],
        ),
        (parameters.uses("lampricide") and not lake, [control.poison]),
        (parameters.uses("trapping"), [control.trap]),
        (parameters.uses("fishing"), [control.fish]),
        (parameters.uses("sterile_males"), [control.release]),
        (bool(parameters.rules_of("death")), [user_rules.die]),
    ]
    return {
        f"{term.__module__.rpartition('.')[2]}.{term.__name__}": term
        for on, terms in by_condition
        if on
        for term in terms
    }


def _can_be_above_0(parameters: Parameters, key: str) -> bool:
    altered = [each.key for each in (*parameters.change.values(), *parameters.traits.values())]  # type: ignore[attr-defined]
    return bool(parameters.value(key)) or key in altered + [rule.subject for rule in parameters.rules.values()]
