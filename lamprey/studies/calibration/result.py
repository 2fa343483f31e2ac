"""What `lamprey.calibrate` gives back: the tuned scenario, with its report and its files."""

from functools import cached_property

import pandas as pd

from lamprey.jobs.folders import KINDS
from lamprey.report.folder import Folder
from lamprey.report.page import Picture
from lamprey.studies.calibration.counts import AT
from lamprey.studies.calibration.tuning import Tuning, finding
from lamprey.studies.study import Study


class Calibration(Tuning, Study):
    """A tuned scenario and its checks, from `lamprey.calibrate`."""

    FILES = KINDS["calibrate"].files

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        summary = self.summarise(*(name for name in self.outcomes if AT not in name))
        tables = {"checks": self.checks, "series": self.series, "summary": summary, **self._spread_if_any}
        return {name: table for name, table in tables.items() if not table.empty}

    def write_tables(self, folder: Folder) -> None:
        folder.write_text("calibrated.toml", self.scenario.to_toml())
        super().write_tables(folder)

    def finding(self) -> list[str]:
        return finding(self)

    def pictures(self) -> list[Picture]:
        from lamprey.studies.calibration.figures import pictures_of

        return pictures_of(self)
