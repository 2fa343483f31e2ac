"""One term per rule. Each adds its share to the rate of change, and books it under the ledger's names."""

from collections.abc import Callable

from aggregate.mean_field.community import Change, Community, Setting
from aggregate.mean_field.terms import competitors, control, lampreys, larvae, parasites, prey
from ca.parameters import Parameters

Term = Callable[[Setting, Community, Change], None]


def terms_of(parameters: Parameters) -> dict[str, Term]:
    """Return the terms of the rules that are on, by name."""
    by_condition: list[tuple[bool, list[Term]]] = [
        (True, [prey.breed, prey.die, lampreys.attack, lampreys.spawn, lampreys.die]),
        (parameters.plankton.on, [prey.regrow_plankton]),
        (parameters.adults.on, [lampreys.grow_hungry, lampreys.starve, lampreys.ripen]),
        (parameters.larvae.on, [larvae.die, larvae.grow, larvae.age, larvae.metamorphose]),
        (parameters.parasites.on, [parasites.spread, parasites.harm, parasites.die]),
        (
            parameters.competitor.on,
            [competitors.attack, competitors.breed, competitors.die, competitors.grow_hungry, competitors.starve],
        ),
        (parameters.uses("lampricide"), [control.poison]),
        (parameters.uses("trapping"), [control.trap]),
        (parameters.uses("fishing"), [control.fish]),
        (parameters.uses("sterile_males"), [control.release]),
    ]
    return {
        f"{term.__module__.rpartition('.')[2]}.{term.__name__}": term
        for on, terms in by_condition
        if on
        for term in terms
    }
