"""What `lamprey.condition` gives back, and the way back from its folder."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from aggregate.conditioning.record import Record, from_plain
from aggregate.ode.model import Array
from aggregate.statistics import resampled
from ca.errors import InputError
from ca.parameters.priors import Prior
from lamprey.jobs._tasks import FILES
from lamprey.jobs.results import StoredResult, read_study
from lamprey.lake import values, wording
from lamprey.lake.diagnosis import Diagnosis
from lamprey.paths import StrPath
from lamprey.report.page import Picture, Report
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import priors_of


class Conditioned(StoredResult):
    """A lake that is fitted to its record, from `lamprey.condition`. Its `runs` are the draws, each with a weight."""

    FILES = FILES["condition"]

    @property
    def scenario(self) -> Scenario:
        """The lake as it was fitted, with the ranges and programmes that conditioning has added."""
        (lake,) = self.scenarios.values()
        return lake

    @property
    def converged(self) -> bool:
        """Whether the sampler has found enough draws."""
        return self._diagnosis.has_converged(self.setup["draws"])

    @property
    def fits(self) -> bool:
        """Whether the draws fit the record, with values that their ranges allow."""
        return self._diagnosis.fits

    @property
    def doubts(self) -> list[str]:
        """Why it cannot be relied on. If there is any reason, `parameters` and `years` give no estimates."""
        return wording.doubts(self._diagnosis, self.setup["draws"], self.fit)

    @property
    def effective_draws(self) -> float:
        """The number of equal draws that the weighted ones are worth."""
        return self._diagnosis.effective

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """By key: its range before, and its median and interval after."""
        table = values.ranges_table(self._priors, self.runs, self._resamples, self.setup["level"])
        return table.assign(**dict.fromkeys(values.AFTER, np.nan)) if self.doubts else table

    @cached_property
    def rivals(self) -> pd.DataFrame:
        """A row for each rival hypothesis, with its chance before and after."""
        table = values.rivals_table(self._priors, self.runs, self._resamples)
        return table.assign(chance=np.nan, mc_error=np.nan) if self.doubts else table

    @property
    def uninformed(self) -> list[str]:
        """The keys about which the record says next to nothing."""
        return values.untold(self.parameters, self.rivals, self.effective_draws)

    @property
    def years(self) -> pd.DataFrame:
        """A row for each year of the record, with the median and the interval of what the lake really had."""
        return self.measured["years"]

    @property
    def fit(self) -> pd.DataFrame:
        """A row for each number in the record, beside what the draws expect of it."""
        return self.measured["fit"]

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        rivals = {"rivals": self.rivals} if len(self.rivals) else {}
        return {"parameters": self.parameters.reset_index(), **rivals, "years": self.years, "fit": self.fit}

    def page(self) -> Report:
        page = super().page()
        return replace(
            page, tables={name: table for name, table in page.tables.items() if name == "Fit" or not self.doubts}
        )

    def finding(self) -> list[str]:
        first = wording.what_was_fitted(self.name, self._record)
        if self.doubts:
            return [*self.doubts, first, *self.setup["notes"]]
        return [
            f"{first} {wording.sampled(self._diagnosis, self.setup['draws'])}",
            *wording.of_the_fit(self.years, self.fit),
            *wording.of_the_values(self.scenario, self.parameters, self.rivals, self.uninformed),
            *self.setup["notes"],
            wording.what_intervals_cover(self.setup["level"], is_conditioned=True),
        ]

    def pictures(self) -> list[Picture]:
        from lamprey.lake import figures

        return figures.of_conditioned(
            self.years, self.fit, self.parameters, self.scenario, self.uninformed, self.setup["level"]
        )

    @property
    def _diagnosis(self) -> Diagnosis:
        return Diagnosis(**self.setup["diagnosis"])

    @cached_property
    def _priors(self) -> dict[str, Prior]:
        return priors_of(self.scenario, self.scenario.uncertain)

    @property
    def _factors(self) -> Array:
        return self.measured["resamples"].to_numpy(float).T

    @property
    def _resamples(self) -> Array:
        return resampled(self.runs["weight"].to_numpy(), self._factors)

    @cached_property
    def _record(self) -> Record:
        return from_plain(self.setup["record"])


def load_conditioned(folder: StrPath) -> Conditioned:
    """Read back a conditioned lake.

    Args:
        folder: The folder that it was saved in.

    Returns:
        The lake, as `condition` returned it.

    Examples:
        >>> import pandas as pd
        >>> lake = lamprey.load("lake", {"uncertain": False})
        >>> record = pd.DataFrame({"year": [1970], "adults": [310_000]})
        >>> _ = lamprey.condition(lake, record, draws=20, folder="fitted")
        >>> lamprey.load_conditioned("fitted").converged
        True
    """
    saved = read_study(folder)
    if not isinstance(saved, Conditioned):
        raise InputError(f"{folder} holds the results of `{saved.setup['kind']}`, and not a conditioned lake.")
    return saved
