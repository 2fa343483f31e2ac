"""The one decision between a grid and a lake. The rest of the front door asks `scenario.system`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from ca.errors import InputError
from ca.parameters import Parameters
from lamprey.report.pictures._time_axis import StepAxis, YearAxis
from lamprey.report.pictures.curves import History
from lamprey.systems import lake_wording, wording
from lamprey.systems.lake_outcomes import LakeOutcomes
from lamprey.systems.outcomes import GridOutcomes

if TYPE_CHECKING:
    from lamprey.systems.views import GridView

MOST_LISTED_CELLS = 2_000_000
"""A larger lake is saved without a list of its individuals."""


@dataclass(frozen=True)
class GridSystem:
    """Animals on a grid, counted as individuals at every step."""

    scenario: Parameters

    engines: ClassVar[tuple[str, ...]] = ("kernel", "mesa")
    tables: ClassVar[tuple[str, ...]] = ("counts", "ledger")
    """The attributes of a run's result that are saved as CSV files."""

    @property
    def time_axis(self) -> StepAxis:
        return StepAxis()

    @property
    def outcomes(self) -> GridOutcomes:
        return GridOutcomes(self.scenario)

    @property
    def view(self) -> "GridView":
        from lamprey.systems.views import GridView  # only a picture waits for the drawing libraries

        return GridView(self.scenario)

    @property
    def area(self) -> float:
        """Scenarios in which this differs hold other numbers of animals for that reason alone."""
        return self.scenario.cells

    @property
    def lists_individuals(self) -> bool:
        return True

    def finding(self, run: History) -> list[str]:
        return wording.finding_of(self.scenario, run.books)

    def cautions(self, run: History) -> Iterable[str]:
        """Say where too few agents make a run unreliable."""
        return wording.cautions_on_a_grid(self.scenario, run.books)

    def cautions_without_individuals(self) -> Iterable[str]:
        """Say where an engine that follows no individuals is known to differ from those that do."""
        return ()

    def report_tables(self, run: History) -> dict[str, pd.DataFrame]:
        heading = f"Populations (mean, lowest and highest from step {self.scenario.steps // 2:,} on)"
        return {heading: wording.summary_of(self.scenario, run.books)}

    def require(self, table: str) -> None:
        """Refuse a table that this kind of system does not have."""
        if table not in self.tables:
            name = getattr(self.scenario, "name", "this scenario")
            raise InputError(f'{name} is not a lake, so it has no years or streams. See base = "lake".')


class LakeSystem(GridSystem):
    """A lake and its streams, counted in real animals and money, year by year."""

    engines = ("kernel", "mesa", "cohort")
    tables = ("counts", "ledger", "years", "streams")

    @property
    def time_axis(self) -> YearAxis:
        return YearAxis(self.scenario.calendar)

    @property
    def outcomes(self) -> LakeOutcomes:
        return LakeOutcomes(self.scenario)

    @property
    def view(self) -> "GridView":
        from lamprey.systems.views import LakeView

        return LakeView(self.scenario)

    @property
    def area(self) -> float:
        return self.scenario.streams.capacity

    @property
    def lists_individuals(self) -> bool:
        return self.scenario.cells <= MOST_LISTED_CELLS

    def finding(self, run: History) -> list[str]:
        return lake_wording.lake_finding(self.scenario, run.books, pd.DataFrame(run.years), run.annual_log)

    def cautions(self, run: History) -> Iterable[str]:
        return lake_wording.cautions_on_a_lake(self.scenario, run.books, pd.DataFrame(run.years))

    def cautions_without_individuals(self) -> Iterable[str]:
        return lake_wording.cautions_on_cohorts(self.scenario)

    def report_tables(self, run: History) -> dict[str, pd.DataFrame]:
        return lake_wording.lake_tables(self.scenario, pd.DataFrame(run.years), run.annual_log)


def system_of(first: Parameters, *others: Parameters) -> GridSystem:
    """Return a scenario's system. Beside others it is a lake only if all are, since a lake is a grid with more."""
    return LakeSystem(first) if all(each.is_lake for each in (first, *others)) else GridSystem(first)
