"""What `lamprey.fit` gives back: its estimates, with their report and their files."""

from dataclasses import fields
from math import expm1
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import tomli_w

from aggregate.fitting.growth import length_at
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.papers.fitting import wording
from lamprey.papers.fitting.estimates import Estimates
from lamprey.papers.values import values_toml
from lamprey.report.folder import Folder
from lamprey.report.page import Picture, Report
from lamprey.report.reported import Reported, report_files
from lamprey.version import __version__

FORMAT = 1
COMMON_FILES = ("fit.json", "curves.csv", "residuals.csv", *report_files("fit", "residuals"))


class Fit(Estimates, Reported):
    """Estimates with their intervals, how good the fit is, and what to beware of."""

    VALUES_FILE: ClassVar[str] = "values.toml"
    FILES = (VALUES_FILE, *COMMON_FILES)

    @property
    def warnings(self) -> list[str]:
        """What makes the estimates doubtful, in sentences."""
        return wording.warnings(self)

    def finding(self) -> list[str]:
        return [*wording.quality(self), self._how_to_use(), *(f"Warning: {one}" for one in self.warnings)]

    def pictures(self) -> list[Picture]:
        from lamprey.papers.fitting.figures import pictures_of

        return pictures_of(self)

    def page(self) -> Report:
        tables = {
            f"Estimates and {100 * self.level:g}% intervals": self.parameters.reset_index(),
            "Quality of fit": self.quality.reset_index().dropna(axis="columns", how="all"),
            "Fixed values": pd.DataFrame(self.fixed.items(), columns=["parameter", "value"]),
        }
        return Report(
            title=f"{self.model} fitted to {Path(self.source).name}",
            tables={heading: table for heading, table in tables.items() if len(table)},
            inputs={"Data": "\n".join([self.source, *self.notes]), self.VALUES_FILE: self.values_text()},
        )

    def write_tables(self, folder: Folder) -> None:
        folder.write_json("fit.json", self.document())
        folder.write_text(self.VALUES_FILE, self.values_text())
        folder.write_table("curves.csv", self.curves)
        folder.write_table("residuals.csv", self.observations)

    def document(self) -> dict[str, Any]:
        """Give the fit as plain data.

        Returns:
            The contents of fit.json, in which None stands for NaN.
        """
        stored = {field.name: _plain(getattr(self, field.name)) for field in fields(self)}
        head = {"format": FORMAT, "lamprey": __version__, "model": self.model}
        return head | {"parameters": stored["parameters"], "rms": self.rms, "warnings": self.warnings} | stored

    def values_text(self) -> str:
        """Write the fitted values as TOML.

        Returns:
            The text of a values.toml for `solve` or, from a fit of growth, of a scenario.
        """
        return values_toml(self.model, self.values)

    def _how_to_use(self) -> str:
        return f"Rates are per unit of {self.time_label}, and start values hold at {self.time_origin:.8g}."

    def __repr__(self) -> str:
        return "\n".join([self.parameters.to_string(float_format="{:.4g}".format), *self.notes, *self.finding()])


class GrowthFit(Fit):
    """A fit of length at age, which also gives the larval section of a scenario."""

    VALUES_FILE = "scenario.toml"
    FILES = (VALUES_FILE, *COMMON_FILES)

    @property
    def larvae(self) -> dict[str, float]:
        """The scenario's [larvae] values, under which a well-fed, uncrowded larva follows the curve."""
        return {
            "max_length": self.values["L_inf"],
            "growth": -expm1(-self.values["K"] / STEPS_PER_YEAR),
            "hatch_length": max(float(length_at(self.values, np.zeros(1))[0]), 0.0),
        }

    def values_text(self) -> str:
        return tomli_w.dumps({"format": 1, "base": "great-lakes", "larvae": self.larvae})

    def _how_to_use(self) -> str:
        larvae = ", ".join(f"{name} = {value:.4g}" for name, value in self.larvae.items())
        sentence = f"With ages in years and lengths in mm, the scenario's larvae have {larvae}."
        if (late := self.values["t0"]) > 0:
            sentence += (
                f" The curve is below zero at hatching, so they start from 0 mm and run {late:.2g} years "
                "ahead of it; --set t0=0 fits a curve that they follow exactly."
            )
        return sentence


def _plain(value: object) -> object:
    """Turn a table into JSON's types: by row where rows have names, else by column."""
    if not isinstance(value, pd.DataFrame):
        return value
    finite = value.replace([np.inf, -np.inf], np.nan)
    return finite.astype(object).where(finite.notna(), None).to_dict("index" if value.index.name else "list")
