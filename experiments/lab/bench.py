"""The lab in which an experiment runs, and the answer that it hands back."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab.stating import Stated
from lamprey.report.page import Picture

BLOCK = 10**9
"""Seeds in a block. Block 0 is for exploring, and holds every seed that anyone tries by hand."""

FIELD_DATA = Path(__file__).parents[3] / "shared" / "data"

OWN_VALUES: dict[str, Any] = {"uncertain": False}
"""An experiment asks about a scenario's own values, unless it says `uncertain=True`."""

Size = TypeVar("Size")


class NoFieldDataError(Exception):
    """The experiment is skipped, and its record is kept."""


def field_data() -> Path:
    """Return the folder of public field data, which is not part of the repository."""
    if not FIELD_DATA.is_dir():
        raise NoFieldDataError("the public field data is not beside the checkout")
    return FIELD_DATA


class Answer(NamedTuple):
    stated: Mapping[str, Stated]
    """By name, all that the manual may quote."""
    table: pd.DataFrame
    figure: Figure
    more_pictures: Sequence[Picture] = ()


@dataclass(frozen=True)
class Lab:
    """On which seeds, how thoroughly and where an experiment runs."""

    seed: int = 1
    """The first seed of every study."""
    quick: bool = False
    workers: int | None = None
    scheduler: str | None = None
    folders: Iterator[Path] | None = None
    """One for each study of whole lakes in turn, in which it keeps those that are done."""

    @property
    def pilot(self) -> Self:
        """The lab for making choices, such as the best control. Its seeds never judge them."""
        return replace(self, seed=BLOCK // 2)

    @property
    def options(self) -> dict[str, Any]:
        """For any study that has no method here."""
        return {"seed": self.seed, "workers": self.workers, "scheduler": self.scheduler}

    def size(self, in_full: Size, quick: Size) -> Size:
        return quick if self.quick else in_full

    def seeds(self, in_full: int) -> int:
        return self.size(in_full, 2)

    def ensemble(self, scenario: Any, seeds: int, **options: Any) -> Any:
        return lamprey.ensemble(scenario, self.seeds(seeds), **(OWN_VALUES | options), **self.options)

    def sweep(self, scenario: Any, vary: Mapping[str, Any], seeds: int, **options: Any) -> Any:
        return lamprey.sweep(scenario, vary, self.seeds(seeds), **(OWN_VALUES | options), **self.options)

    def compare(self, scenarios: Mapping[str, Any], seeds: int, **options: Any) -> Any:
        return lamprey.compare(scenarios, replicates=self.seeds(seeds), **(OWN_VALUES | options), **self.options)
