"""A lake's journal: a page for each year, in real animals and money. It is part of the state of a run."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ca.lake.beds import STREAM_FLOWS
from ca.lake.chart import chart_of
from ca.parameters import Parameters

Page = Any
"""A record with the fields of a journal's `layout`."""

OF_THE_RUN = ("males", "females")
BY_STREAM = {
    "larvae": "at the end of the year",
    **dict.fromkeys(STREAM_FLOWS, "larvae, in the year"),
    "spawners": "adults that entered it",
    "trapped": "of those",
    "sterile_males": "released into it",
    "fertile_females": "females that spawned there with a fertile male",
    "good_year": "the factor by which their young were more than the median",
    "open": "the share of it below any barrier",
    "surveyed": "the survey's estimate of its large larvae",
    "rank": "its place in the year's order of treatment, from 1",
    "first": "where the treatment began, from 0 at the mouth to 1",
    "last": "and where it ended",
    "kill": "the share of larvae in reach there that it killed",
    "cost": "of everything that was done to it",
    "last_treated": "the year of its latest treatment so far",
    "unfinished": "how far a treatment in parts has come",
}
CARRIED_OVER = ("purse", "last_treated", "unfinished")
LARVAL_YEARS = 7
"""For how long the water above a new barrier still holds larvae, and so has to be treated."""
UNKNOWN = ("surveyed", "rank")


@dataclass
class Journal:
    layout: np.dtype[Any]
    pages: list[Page]
    """One for each year that has begun."""

    @classmethod
    def of(cls, lake: Parameters) -> Self:
        by_stream = [(name, "f8", (len(lake.streams.table),)) for name in BY_STREAM]
        purses = ("purse", "f8", (len(lake.stream_programmes),))
        return cls(np.dtype([*((name, "f8") for name in OF_THE_RUN), *by_stream, purses]), [])

    def turn_page(self, lake: Parameters) -> None:
        page = np.zeros((), self.layout)
        for name in UNKNOWN:
            page[name] = np.nan
        if self.pages:
            for name in CARRIED_OVER:
                page[name] = self.pages[-1][name]
        else:
            known = [stream.last_treated if lake.today.on else None for stream in lake.streams.table]
            page["last_treated"] = np.array(known, float)
        self.pages.append(page)

    def infested(self, lake: Parameters) -> NDArray[np.float64]:
        """Return the share of each stream that has been open within a larva's life. Founders live all along it."""
        shares = [page["open"] for page in self.pages[-LARVAL_YEARS:]]
        founders = (lake.today.on or lake.larvae.start) and len(shares) < LARVAL_YEARS
        return np.ones(len(lake.streams.table)) if founders or not shares else np.max(shares, axis=0)

    def inhabited(self, lake: Parameters) -> NDArray[np.float64]:
        """Return the share of each block that its larvae crowd into. The last above a barrier have all of it."""
        shares = chart_of(lake).mean_by_block(self.infested(lake)).round(12)
        return np.where(shares > 0, shares, 1.0)

    def as_array(self) -> NDArray[Any]:
        """Return the pages as one array, which is read as `array[field][year, stream]`."""
        return np.array(self.pages, self.layout)

    def fill(self, pages: NDArray[Any]) -> None:
        self.pages = [np.array(page) for page in pages.astype(self.layout)]
