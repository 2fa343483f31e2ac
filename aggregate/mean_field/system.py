"""The mean field of one set of parameters."""

from collections.abc import Mapping
from math import floor, inf
from typing import Any

import numpy as np

from aggregate.mean_field.community import ADULTS, INFECTED, Change, Community, Setting
from aggregate.mean_field.founders import founders
from aggregate.mean_field.terms import Term, terms_of
from aggregate.mean_field.terms.control import Schedule
from aggregate.ode.model import Array, Model, Quantity
from ca.books import stocks_of
from ca.parameters import Parameters

FOUNDING_HETEROZYGOSITY = 0.5


class MeanField:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.setting = Setting(parameters)
        self.terms: dict[str, Term] = terms_of(parameters)
        self.schedule = Schedule(self.setting)
        self.start = founders(self.setting)
        self.water_cells = self.setting.surroundings.water_cells

    def change(self, state: Array, efforts: Array | None = None) -> Change:
        """Return the right-hand side, per step, under these control `efforts`."""
        now, change = Community(self.setting, np.maximum(state, 0.0), efforts), Change(self.setting)
        for term in self.terms.values():
            term(self.setting, now, change)
        return change

    def stocks(self, states: Array) -> dict[str, Any]:
        """Return the populations as counts and plankton as a mean stock. It is linear, so it takes changes too.

        The last axis of `states` is the state vector.
        """

        def part(name: str) -> Array:
            place, shape = self.setting.parts[name]
            return states[..., place].reshape(*states.shape[:-1], *shape)

        predator_axes, cells = (-4, -3, -2, -1), self.setting.surroundings.cells
        adults, competitors = part("adults"), part("competitors")
        shares = {
            "prey": part("prey")[..., 0],
            **dict(zip(ADULTS, np.moveaxis(adults.sum(axis=predator_axes[1:]), -1, 0), strict=False)),
            "larvae": part("unsexed").sum(axis=-1) + part("sexed").sum(axis=(-3, -2, -1)),
            "parasites": sum(hosts[..., INFECTED:, :].sum(axis=predator_axes) for hosts in (adults, competitors)),
            "competitors": competitors.sum(axis=predator_axes),
        }
        stocks = {name: shares[name] * self.water_cells for name in stocks_of(self.parameters) if name in shares}
        if self.parameters.plankton.on:
            stocks["plankton"] = part("plankton")[..., cells.nursery] @ (cells.share * cells.richness)
        return stocks

    def model(self) -> Model:
        """Return the equations in the form that the solver and the stability analysis take. Time is in steps."""
        names = self.setting.state_names()

        def derived(states: Any, _: Any) -> Mapping[str, Any]:
            stocks = self.stocks(np.stack([getattr(states, name) for name in names], axis=-1))
            return {f"total_{name}": stock for name, stock in stocks.items()}

        return Model(
            name="the mean field",
            summary="The stirred automaton, in shares of the water cells.",
            states={name: Quantity(value, name, "the scenario") for name, value in zip(names, self.start, strict=True)},
            parameters={},
            rates=lambda time, state, _: self.change(state, self.schedule.efforts(floor(time) + 1)).vector,
            duration=max(self.parameters.steps, 1),
            derived=derived,
            not_populations=tuple(name for name in names if name.startswith(("growth", "plankton"))),
            longest_step=0.5 if self.parameters.campaigns else inf,
        )
