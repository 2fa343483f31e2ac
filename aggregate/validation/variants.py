"""Copies of a scenario's parameters that differ in size, stirring or a few values."""

from collections.abc import Mapping
from math import ceil, sqrt
from typing import Any

import numpy as np

from aggregate.mean_field.approximations import has_inexact_births, has_uneven_nurseries
from aggregate.mean_field.genotypes import carried_traits
from aggregate.mean_field.system import MeanField
from ca.parameters import Parameters
from ca.parameters.sections import FARTHEST, LAND
from ca.parameters.whole import MARGIN, block_sizes

STRONGEST = 0.9
NARROWEST = 2 * FARTHEST + 1
"""No rule reaches round a torus of this side."""


def changed(parameters: Parameters, values: Mapping[str, Any]) -> Parameters:
    """Return a copy with new values for keys such as "grid.width". They are taken on trust."""
    for key, value in values.items():
        section, _, name = key.rpartition(".")
        update = {section: getattr(parameters, section).model_copy(update={name: value})} if section else {name: value}
        parameters = parameters.model_copy(update=update)
    return parameters


def resized(parameters: Parameters, cells: float) -> Parameters:
    """Return the same water at about this many cells, with its maps and regions stretched to fit."""
    if parameters.is_lake:
        return _rescaled(parameters, cells)
    grid, habitat = parameters.grid, parameters.habitat
    height = int(np.clip(round(sqrt(cells * grid.height / grid.width)), NARROWEST, max(NARROWEST, cells / NARROWEST)))
    width = max(NARROWEST, round(cells / height))
    rows, columns = (np.arange(new) * old // new for new, old in ((height, grid.height), (width, grid.width)))

    def stretched(span: tuple[int, int] | None, origins: Any) -> tuple[int, int] | None:
        if span is None:
            return None
        first = min(int(np.searchsorted(origins, span[0])), len(origins) - 1)
        return first, max(first, int(np.searchsorted(origins, span[1], "right")) - 1)

    def sampled(layer: Any) -> tuple[tuple[Any, ...], ...]:
        return tuple(tuple(layer[row][column] for column in columns) for row in rows) if layer else ()

    symbols = tuple(map("".join, sampled(habitat.map)))
    return changed(
        parameters,
        {
            "grid.height": height,
            "grid.width": width,
            "habitat.map": symbols if any(row.strip(LAND) for row in symbols) else (),
            "habitat.richness_map": sampled(habitat.richness_map),
            "control": {
                name: programme.model_copy(
                    update={"rows": stretched(programme.rows, rows), "columns": stretched(programme.columns, columns)}
                )
                for name, programme in parameters.campaigns.items()
            },
        },
    )


def _rescaled(lake: Parameters, cells: float) -> Parameters:
    """A lake keeps its real size, and each agent stands for more animals or fewer."""
    scale = max(1, round(lake.scale * lake.cells / max(cells, NARROWEST**2)))
    zoom, needed = sqrt(lake.scale / scale), sum(block_sizes(lake.streams, scale))
    width, height = (
        max(ceil((side - 2 * MARGIN) * zoom), 1) + 2 * MARGIN for side in (lake.grid.width, lake.grid.height)
    )
    return changed(
        lake, {"streams.scale": scale, "grid.width": width, "grid.height": max(height, ceil(needed / width))}
    )


def with_growth_between_events(parameters: Parameters) -> Parameters:
    """Move a lake's hatching and sexing out of the weeks in which larvae grow.

    With one substep they come after that week's growth and with more before it, which is no error of first order.
    """
    spell, week, age = parameters.calendar.growth_weeks, parameters.calendar.spawning_week, parameters.larvae.sex_age
    if not parameters.is_lake or spell == 1:
        return parameters
    week -= week % spell == 0
    return changed(parameters, {"calendar.spawning_week": week, "larvae.sex_age": age + ((week + age) % spell == 0)})


def without_held_traits(parameters: Parameters) -> Parameters:
    """Take the effect and the cost from the traits that would evolve in a run, and not in the equations."""
    carried, neutral = carried_traits(parameters), {"effect": 0.0, "cost": 0.0}
    traits = {name: t if name in carried else t.model_copy(update=neutral) for name, t in parameters.traits.items()}
    return changed(parameters, {"traits": traits})


def with_exact_rates(field: MeanField) -> Parameters:
    """Take away the edges where the equations only approximate births beside them."""
    open_water = {"grid.boundary": "torus", "habitat.map": ()}
    return changed(field.parameters, open_water if has_inexact_births(field) else {})


def with_gentler_campaigns(parameters: Parameters) -> Parameters:
    """Weaken campaigns that act within a small part of a step, which a few substeps cannot resolve."""
    control = {
        name: programme.model_copy(update={"strength": min(programme.strength, STRONGEST)})
        for name, programme in parameters.campaigns.items()
    }
    return changed(parameters, {"control": parameters.control | control})


def with_exact_start(field: MeanField) -> Parameters:
    """Also even out the richness where the equations only approximate the first larvae's growth on it."""
    if not has_uneven_nurseries(field):
        return with_exact_rates(field)
    surroundings = field.setting.surroundings
    even = {"habitat.richness_map": (), "habitat.lake_richness": 1.0, "habitat.stream_richness": 1.0}
    richness = float(surroundings.over_nurseries(surroundings.cells.richness)) * field.setting.richness
    return changed(field.parameters, even | {"plankton.richness": richness})
