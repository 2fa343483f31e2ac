"""A fit's result: its estimates, its files and reading them back, its sentences and its figures."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, fields
from math import exp, expm1, log10, sqrt
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
import tomli_w

from aggregate.fitting.equations import SCALE
from aggregate.fitting.problem import GROWTH, length_at
from aggregate.fitting.uncertainty import Status
from ca.errors import InputError
from ca.parameters.declaring import STEPS_PER_YEAR
from lamprey.arguments import StrPath
from lamprey.papers.solving import values_toml
from lamprey.report.figures import POPULATIONS, SERIES, label, literal, log_axis, new_figure, styled, whole_ticks
from lamprey.report.folder import Folder, check_unchanged
from lamprey.report.page import Picture, Report
from lamprey.report.reported import Reported, report_files
from lamprey.tables.text import MEGABYTE, check_format, read_text
from lamprey.version import __version__
from lamprey.words import number, percent, with_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT = 1
COMMON_FILES = ("fit.json", "curves.csv", "residuals.csv", *report_files("fit", "residuals"))

ROW_NAMES = {"parameters": "parameter", "quality": "series", "observations": None, "curves": None}

GOOD, FAIR = 0.75, 0.5
EXCESS_SCATTER = 1.5
UNLIKELY = 0.01
WILD_SWING = 1e9
CONSEQUENCES = {
    Status.UNIDENTIFIED: (
        "the data cannot identify {}: very different values fit as well, so there is no interval and the "
        "value shown means little. Fix some with --set, or observe more."
    ),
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
        return [*_about_estimates(self), *_about_series(self), *_about_hidden_states(self), *_about_the_search(self)]

    def finding(self) -> list[str]:
        return [*_quality(self), self._how_to_use(), *(f"Warning: {one}" for one in self.warnings)]

    def pictures(self) -> list[Picture]:
        bands = "The dark band is the uncertainty of the curve; the light band is where new data should fall."
        misses = "Data less fit. Runs on one side of zero are something that the model does not describe."
        return [Picture("fit", _draw_fit(self), bands), Picture("residuals", _draw_residuals(self), misses)]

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


def _quality(fit: Fit) -> list[str]:
    """Give the verdict, which is that of the worst series, and then each series' figures."""
    worst = _earned(fit).min()
    verdict = " well" if worst >= GOOD else " roughly" if worst >= FAIR else " poorly" if worst < FAIR else ""
    sentences = [f"The {fit.model} model fits these {len(fit.observations)} observations{verdict}."]
    for name, one in fit.quality.iterrows():
        miss = f"a factor of {number(exp(min(one.rms, 700)))}" if fit.residuals == "log" else number(one.rms, 4)
        if one.r_squared > 0:
            explained = f"explains {percent(one.r_squared)} of the variation"
        else:
            explained = "does no better than a constant"
        sentences.append(f"For {name} it {explained}; a typical miss is {miss}.")
    return sentences


def _earned(fit: Fit) -> pd.Series:
    """Return each series' R squared, less what so many free values would explain by chance."""
    count = len(fit.observations)
    return 1 - (1 - fit.quality["r_squared"]) * (count - len(fit.quality)) / (count - len(fit.parameters))


def _about_estimates(fit: Fit) -> Iterator[str]:
    for status, consequence in CONSEQUENCES.items():
        if names := list(fit.parameters.index[fit.parameters["status"] == status]):
            yield consequence.format(", ".join(names))


def _about_series(fit: Fit) -> Iterator[str]:
    table = fit.quality
    if poor := list(table.index[_earned(fit) < FAIR]):
        yield (
            f"the model accounts for little of {', '.join(poor)}. The intervals assume that the "
            "model is right, so do not read the estimates as measured rates."
        )
    if runs := [f"{name} {value:.2f}" for name, value in table["autocorrelation"].items() if value > 0]:
        yield f"misses come in runs (autocorrelation: {', '.join(runs)}). Intervals are widened."
    for name, one in table.iterrows():
        if one.scatter_ratio > EXCESS_SCATTER:
            yield f"{name} strays {one.scatter_ratio:.1f} times as far as its own intervals allow."
        if one.lack_of_fit_p < UNLIKELY:
            yield (
                f"the means of {name} depart from the curve beyond chance (p = {one.lack_of_fit_p:.1g}), "
                "so its shape is only an approximation."
            )
        curve = fit.curves.loc[fit.curves["series"] == name, "fitted"].to_numpy()
        steps = np.diff(curve)
        turns = np.count_nonzero(np.diff(np.sign(steps[abs(steps) > 1e-4 * curve.max()])))
        if turns > one.observations / 2:
            yield f"the curve of {name} turns {turns} times, too often for {one.observations} counts to show."


def _about_hidden_states(fit: Fit) -> Iterator[str]:
    hidden = fit.curves[~fit.curves["series"].isin(fit.quality.index) & (fit.curves["fitted"] > 0)]
    for name, curve in hidden.groupby("series", sort=False)["fitted"]:
        if curve.max() > WILD_SWING * curve.min():
            yield (
                f"the unobserved {name} must range over {log10(curve.max()) - log10(curve.min()):.0f} "
                "orders of magnitude. If that is not credible, hold the rates in with --bounds."
            )


def _about_the_search(fit: Fit) -> Iterator[str]:
    if not fit.converged:
        yield "the search was still improving when it stopped. Fit fewer values, or give bounds."
    if fit.agreeing_starts == 1 < fit.starts:
        yield f"only 1 of {fit.starts} starts reached this fit, so a better one may exist. Try more --starts."


@styled
def _draw_fit(fit: Fit) -> "Figure":
    """One panel for each observed series, and one for the states that were not observed."""
    hidden = fit.curves[~fit.curves["series"].isin(fit.quality.index)]
    figure, panels = _panels(fit, len(fit.quality) + (not hidden.empty))
    for place, (panel, name) in enumerate(zip(panels, fit.quality.index, strict=False)):
        _draw_series(panel, fit, name, _colour(name, place))
    if not hidden.empty:
        for place, (name, curve) in enumerate(hidden.groupby("series", sort=False), start=len(fit.quality)):
            panels[-1].plot(curve["time"], curve["fitted"], "--", color=_colour(name, place), label=literal(name))
        panels[-1].set(title="Implied by the fit, not observed on their own", ylabel="model units")
        panels[-1].set_ylim(bottom=0)
        panels[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


@styled
def _draw_residuals(fit: Fit) -> "Figure":
    figure, panels = _panels(fit, len(fit.quality), height=2.0)
    for place, (panel, name) in enumerate(zip(panels, fit.quality.index, strict=True)):
        points = _of(fit.observations, name)
        panel.axhline(0, color="black", linewidth=0.8)
        panel.plot(points["time"], points["residual"], color=_colour(name, place), **_dots(points))
        panel.set(title=literal(name), ylabel="ln(data / fit)" if fit.residuals == "log" else "data - fit")
    return figure


def _panels(fit: Fit, count: int, height: float = 2.6) -> "tuple[Figure, list[Axes]]":
    figure = new_figure(1.0 + height * count, 8.5)
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    panels[-1].set_xlabel(literal(fit.time_label))
    whole_ticks(panels[-1].xaxis)
    panels[-1].ticklabel_format(axis="x", useOffset=False)
    return figure, panels


def _draw_series(panel: "Axes", fit: Fit, name: str, colour: str) -> None:
    points, curve, quality = _of(fit.observations, name), _of(fit.curves, name), fit.quality.loc[name]
    level = f"{100 * fit.level:g}%"
    panel.plot(points["time"], points["observed"], color="black", label="data", zorder=3, **_dots(points))
    if points["stated_low"].notna().all():
        limits = points["stated_low"], points["stated_high"]
        panel.vlines(points["time"], *limits, color="black", linewidth=0.7, label="stated interval")
    panel.plot(curve["time"], curve["fitted"], color=colour, label="fit", zorder=4)
    for prefix, shade, subject in (("", 0.3, "the fit"), ("new_", 0.12, "new data")):
        band = curve["time"], curve[f"{prefix}low"], curve[f"{prefix}high"]
        panel.fill_between(*band, color=colour, alpha=shade, linewidth=0, label=f"{level} band of {subject}")
    panel.set(title=literal(name), ylabel=label(quality.column, 26))
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1))
    _scale(panel, pd.concat([points["observed"], curve["fitted"]]), curve, fit.residuals, quality.offset)


def _scale(panel: "Axes", shown: pd.Series, curve: pd.DataFrame, residuals: str, offset: float) -> None:
    """Use the scale that was fitted on, and let no wide band squeeze the data flat."""
    headroom = HEADROOM[residuals]
    top = max(1.1 * shown.max(), min(headroom * shown.max(), 1.05 * curve["new_high"].max())) or 1.0
    if residuals == "plain":
        panel.set_ylim(-0.02 * top, top)
    elif offset:
        panel.set_yscale("symlog", linthresh=offset, linscale=0.3)
        panel.set_ylim(-0.3 * offset, top)
        panel.yaxis.set_major_formatter("{x:g}")
    else:
        bottom = min(shown.min() / 1.1, max(shown.min() / headroom, curve["new_low"].min()))
        log_axis(panel, "y", bottom, top)
        panel.set_ylim(bottom, top)


def _of(table: pd.DataFrame, series: str) -> pd.DataFrame:
    return table[table["series"] == series]


def _colour(name: str, place: int) -> str:
    spare = [colour for colour in SERIES if colour != POPULATIONS["prey"]]
    return POPULATIONS.get(name, spare[max(place - 1, 0) % len(spare)])


def _dots(points: pd.DataFrame) -> dict:
    return {"marker": "o", "linestyle": "", "markersize": 3.5, "alpha": 0.25 if len(points) > CROWDED else 1.0}
