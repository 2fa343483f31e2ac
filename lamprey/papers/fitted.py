"""A fit's result: its estimates, its files and reading them back, its sentences and its figures."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, fields
from math import exp, expm1, sqrt
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import tomli_w

from aggregate.fitting.equations import SCALE
from aggregate.fitting.problem import GROWTH, LARGEST_LOG, length_at
from aggregate.fitting.uncertainty import Status
from ca.errors import InputError
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.arguments import StrPath
from lamprey.papers.solving import values_toml
from lamprey.report.figures import SERIES, label, legend_above, literal, log_axis, panels, styled, whole_ticks
from lamprey.report.folder import Folder, check_unchanged
from lamprey.report.page import Picture, Report, Reported, report_files
from lamprey.tables.text import MEGABYTE, check_format, read_text
from lamprey.version import __version__
from lamprey.words import listed, number, with_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT = 1
COMMON_FILES = ("fit.json", "curves.csv", "residuals.csv", *report_files("fit"))
ROW_NAMES = {"parameters": "parameter", "quality": "series", "observations": None, "curves": None}

GOOD, FAIR = 0.75, 0.5
EXCESS_SCATTER = 1.5
UNLIKELY = 0.01
WILD_SWING = 1e9
CONSEQUENCES = {
    Status.UNIDENTIFIED: "the data cannot identify {}: very different values fit as well. Fix some with --set.",
    Status.WEAK: "the data identify {} only weakly: the interval spans over two orders of magnitude.",
    Status.AMBIGUOUS: "another start fits as well with {} outside the interval. Choose with --bounds.",
    Status.AT_BOUND: "{} ended at a bound, so the intervals do not hold at their stated level.",
}

HEADROOM = {"plain": 1.6, "log": 4.0}
CROWDED = 150


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Reported):
    """Estimates with their intervals, how good the fit is, and what to beware of."""

    VALUES_FILE: ClassVar[str] = "values.toml"
    FILES = (VALUES_FILE, *COMMON_FILES)

    model: str
    source: str
    parameters: pd.DataFrame
    """By name: estimate, low, high and status. NaN where the data give no interval."""
    fixed: dict[str, float]
    """The values that were held."""
    level: float
    residuals: str
    time_label: str
    time_origin: float
    """The time in the data that is the model's time 0."""
    quality: pd.DataFrame
    """How closely each observed series is fitted."""
    starts: int
    agreeing_starts: int
    converged: bool
    """Whether the best search ended by converging."""
    seed: int
    notes: list[str]
    """The rows that were left out, and what was assumed about the file."""
    observations: pd.DataFrame
    """Each count with its row in the file, its fitted value and its residual."""
    curves: pd.DataFrame
    """The fit over time, with its band (low, high) and the band of a new count (new_low, new_high)."""

    @property
    def values(self) -> dict[str, float]:
        """Estimated and fixed values together, as `lamprey.solve` takes them."""
        every = self.fixed | self.parameters["estimate"].to_dict()
        return {name: value for name, value in every.items() if not name.startswith(SCALE)}

    @property
    def rms(self) -> float:
        """The root mean square of all residuals, unweighted."""
        return sqrt(self.observations["residual"].pow(2).mean())

    @property
    def warnings(self) -> list[str]:
        """What makes the estimates doubtful, in sentences."""
        return list(_doubts(self))

    def finding(self) -> list[str]:
        worst = _earned(self).min()
        how = " well" if worst >= GOOD else " roughly" if worst >= FAIR else " poorly" if worst < FAIR else ""
        misses = [f"{self._miss(rms)} for {name}" for name, rms in self.quality["rms"].items()]
        return [
            f"The {self.model} model fits these {len(self.observations)} observations{how}.",
            f"A typical miss is {listed(misses)}.",
            self._how_to_use(),
            *(f"Warning: {one}" for one in self.warnings),
        ]

    def pictures(self) -> list[Picture]:
        caption = "The dark band is the uncertainty of the curve; the light band is where new data should fall."
        return [Picture("fit", _draw(self), caption)]

    def page(self) -> Report:
        estimates = {
            "Parameter": self.parameters.index,
            "Estimate": [with_interval(*row) for row in self.parameters[["estimate", "low", "high"]].to_numpy()],
            "Status": self.parameters["status"],
        }
        return Report(
            title=f"{self.model} fitted to {Path(self.source).name}",
            tables={f"Estimates and {100 * self.level:g}% intervals": pd.DataFrame(estimates)},
            lists={"Fixed values": [f"{name} = {value:g}" for name, value in self.fixed.items()]} if self.fixed else {},
            inputs={"Data": self.source, self.VALUES_FILE: self.values_text()},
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

    def _miss(self, rms: float) -> str:
        return f"a factor of {number(exp(min(rms, LARGEST_LOG)))}" if self.residuals == "log" else number(rms)

    def _how_to_use(self) -> str:
        return f"Rates are per unit of {self.time_label}, and start values hold at {self.time_origin:.8g}."

    def __repr__(self) -> str:
        table = self.parameters.to_string(float_format=lambda value: number(value, 4, plain=True))
        return "\n".join([table, *self.notes, *self.finding()])


class GrowthFit(Fit):
    """A fit of length at age, which also gives the larval section of a scenario."""

    VALUES_FILE = "scenario.toml"
    FILES = (VALUES_FILE, *COMMON_FILES)

    @property
    def larvae(self) -> dict[str, float]:
        """The scenario's [larvae] values, under which a well-fed, uncrowded larva follows the curve."""
        curve = {"max_length": self.values["L_inf"], "growth": -expm1(-self.values["K"] / STEPS_PER_YEAR)}
        references = {f"reference_{name}": value for name, value in curve.items()}  # by which sex is judged
        return curve | {"hatch_length": max(float(length_at(self.values, np.zeros(1))[0]), 0.0)} | references

    def values_text(self) -> str:
        return tomli_w.dumps({"format": 2, "base": "great-lakes", "larvae": self.larvae})

    def _how_to_use(self) -> str:
        larvae = ", ".join(f"{name} = {self.larvae[name]:.4g}" for name in ("max_length", "growth", "hatch_length"))
        sentence = f"With ages in years and lengths in mm, the scenario's larvae have {larvae}."
        if (late := self.values["t0"]) > 0:
            sentence += f" They hatch at 0 mm, and so run {late:.2g} years ahead of the curve; --set t0=0 avoids that."
        return sentence


def _plain(value: object) -> object:
    """Turn a table into JSON's types: by row where rows have names, else by column."""
    if not isinstance(value, pd.DataFrame):
        return value
    finite = value.replace([np.inf, -np.inf], np.nan)
    return finite.astype(object).where(finite.notna(), None).to_dict("index" if value.index.name else "list")


def load_fit(path: StrPath) -> Fit:
    """Read back a fit that was saved. It is all in fit.json; the CSV files are for people, and are not read.

    Args:
        path: A fit.json, or the folder that holds one.

    Returns:
        The fit, which is a `GrowthFit` if `fit_growth` made it.

    Examples:
        >>> import pandas as pd
        >>> larvae = pd.DataFrame({"age": [1, 1, 2, 2, 3, 4, 5], "length": [47, 52, 80, 85, 106, 121, 130]})
        >>> growth = lamprey.fit_growth(larvae)
        >>> folder = growth.save("growth", pictures=False)
        >>> lamprey.load_fit(folder).values == growth.values
        True
    """
    file = Path(path) / "fit.json" if Path(path).is_dir() else Path(path)
    check_unchanged(file)
    try:
        document = json.loads(read_text(file, most_bytes=50 * MEGABYTE))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{file} is not valid JSON: {error}.") from None
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f"{file} is not a saved fit: it states no format.")
    check_format(document, "fit", FORMAT, file)
    try:
        stored = {field.name: document[field.name] for field in fields(Fit)}
        stored |= {name: _table(stored[name], row_name) for name, row_name in ROW_NAMES.items()}
        fit = (GrowthFit if stored["model"] == GROWTH else Fit)(**stored)
        fit.report(pictures=False)  # reads every field, so that damage shows now and not later
    except KeyError as error:
        raise InputError(f"{file} is not a whole fit: it lacks {error}.") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{file} is damaged: {error}.") from None
    return fit


def _table(stored: dict[str, Any], row_name: str | None) -> pd.DataFrame:
    table = pd.DataFrame.from_dict(dict(stored), "index" if row_name else "columns").rename_axis(row_name)
    return table.astype(dict.fromkeys(table.columns[table.isna().all()], float))


def _earned(fit: Fit) -> pd.Series:
    """Return each series' R squared, less what so many free values would explain by chance."""
    count = len(fit.observations)
    return 1 - (1 - fit.quality["r_squared"]) * (count - len(fit.quality)) / (count - len(fit.parameters))


def _doubts(fit: Fit) -> Iterator[str]:
    for status, consequence in CONSEQUENCES.items():
        if names := list(fit.parameters.index[fit.parameters["status"] == status]):
            yield consequence.format(", ".join(names))
    if poor := list(fit.quality.index[_earned(fit) < FAIR]):
        yield f"the model accounts for little of {listed(poor)}, so do not read the estimates as measured rates."
    if lasting := list(fit.quality.index[fit.quality["autocorrelation"] > 0]):
        yield f"the misses of {listed(lasting)} come in runs, which widens the intervals."
    for name, one in fit.quality.iterrows():
        if one.scatter_ratio > EXCESS_SCATTER:
            yield f"{name} strays {one.scatter_ratio:.1f} times as far as its own intervals allow."
        if one.lack_of_fit_p < UNLIKELY:
            yield f"the means of {name} depart from the curve beyond chance, so its shape is only an approximation."
        if (turns := _turns(_of(fit.curves, name)["fitted"])) > one.observations / 2:
            yield f"the curve of {name} turns {turns} times, too often for {one.observations} counts to show."
    for name, curve in _hidden_curves(fit).items():
        if curve.max() > WILD_SWING * curve[curve > 0].min():
            yield f"the unobserved {name} swings over a billionfold. If that is not credible, give --bounds."
    if not fit.converged:
        yield "the search was still improving when it stopped. Fit fewer values, or give bounds."
    if fit.agreeing_starts == 1 < fit.starts:
        yield f"only 1 of {fit.starts} starts reached this fit, so a better one may exist. Try more --starts."


def _turns(curve: pd.Series) -> int:
    steps = np.diff(curve)
    return int(np.count_nonzero(np.diff(np.sign(steps[abs(steps) > 1e-4 * curve.max()]))))


@styled
def _draw(fit: Fit) -> "Figure":
    """Give each observed series a panel, and the states that were not observed one more."""
    hidden = _hidden_curves(fit)
    figure, axes = panels(len(fit.quality) + bool(hidden), 1, 2.6, sharex=True)
    for panel, name in zip(axes, fit.quality.index, strict=False):
        _draw_series(panel, fit, name)
    legend_above(figure)
    if hidden:
        for name, curve in hidden.items():
            axes[-1].plot(curve, "--", label=literal(name))
        axes[-1].set(title="Implied by the fit, not observed on their own", ylabel="model units", ylim=(0, None))
        axes[-1].legend()
    axes[-1].set_xlabel(literal(fit.time_label))
    whole_ticks(axes[-1].xaxis)
    axes[-1].ticklabel_format(axis="x", useOffset=False)
    return figure


def _draw_series(panel: "Axes", fit: Fit, name: str) -> None:
    points, curve, quality = _of(fit.observations, name), _of(fit.curves, name), fit.quality.loc[name]
    opacity = 0.25 if len(points) > CROWDED else 1.0
    panel.plot(points["observed"], "ko", markersize=3.5, alpha=opacity, label="data", zorder=3)
    if points["stated_low"].notna().all():
        panel.vlines(points.index, points["stated_low"], points["stated_high"], "k", lw=0.7, label="stated interval")
    panel.plot(curve["fitted"], color=SERIES[0], label="fit", zorder=4)
    for prefix, shade, subject in (("", 0.3, "the fit"), ("new_", 0.12, "new data")):
        band = curve.index, curve[f"{prefix}low"], curve[f"{prefix}high"]
        panel.fill_between(*band, color=SERIES[0], alpha=shade, lw=0, label=f"{100 * fit.level:g}% band of {subject}")
    panel.set(title=literal(name), ylabel=label(quality.column, 26))

    # Use the scale that was fitted on, and let no wide band squeeze the data flat.
    shown, headroom = pd.concat([points["observed"], curve["fitted"]]), HEADROOM[fit.residuals]
    top = max(1.1 * shown.max(), min(headroom * shown.max(), 1.05 * curve["new_high"].max())) or 1.0
    if fit.residuals == "plain":
        bottom = -0.02 * top
    elif quality.offset:
        straight = 10 ** np.ceil(np.log10(quality.offset))  # a whole power, so that the first tick is clear of 0
        bottom = -0.2 * straight
        panel.set_yscale("symlog", linthresh=straight, linscale=0.5)
        panel.yaxis.set_major_formatter("{x:g}")
    else:
        bottom = min(shown.min() / 1.1, max(shown.min() / headroom, curve["new_low"].min()))
        log_axis(panel, "y", bottom, top)
    panel.set_ylim(bottom, top)


def _of(table: pd.DataFrame, series: str) -> pd.DataFrame:
    return table[table["series"] == series].set_index("time")


def _hidden_curves(fit: Fit) -> dict[str, pd.Series]:
    names = fit.curves["series"].unique()
    return {name: _of(fit.curves, name)["fitted"] for name in names if name not in fit.quality.index}
