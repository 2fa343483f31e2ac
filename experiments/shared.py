"""What the experiments share: the three waters, the two controls, one kind of figure, and the command line."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from aggregate.statistics import holm
from lamprey.output.folder import Folder
from lamprey.output.report import Picture, Report
from lamprey.pictures.style import SERIES, styled
from lamprey.studies import fixed_ratio_controls
from lamprey.studies.wording import number, with_interval

EXPERIMENTS = (
    *("ecosystem", "gains_and_costs", "stability", "other_species"),
    *("genetic_diversity", "lampricide_offset", "control_mix", "space"),
    *("classic_calibration", "field_patterns"),
)
RATIOS = ("adaptive", "fixed 50:50", "fixed at mean")
COLOURS = dict(zip(RATIOS, SERIES, strict=False))
WATERS = {
    "classic": ("classic", {}),
    "rich water": ("great-lakes", {}),
    "poor water": ("great-lakes", {"plankton.richness": 0.55}),
}


class Answer(NamedTuple):
    conclusion: list[str]
    table: pd.DataFrame
    figure: Figure


@dataclass(frozen=True)
class Lab:
    """How thoroughly, and where, an experiment runs."""

    quick: bool = False
    workers: int | None = None
    scheduler: str | None = None

    @property
    def execution(self) -> dict[str, Any]:
        return {"workers": self.workers, "scheduler": self.scheduler}

    @property
    def steps(self) -> int:
        return 250 if self.quick else 5000

    def seeds(self, in_full: int) -> int:
        return 2 if self.quick else in_full

    def water(self, name: str, changes: Mapping[str, Any] | None = None) -> Any:
        preset, usual = WATERS[name]
        return lamprey.load(preset, {"steps": self.steps, **usual, **(changes or {})})

    def ratios(self, scenario: Any, then: Mapping[str, Any] | None = None, **options: Any) -> dict[str, Any]:
        """Return a scenario and its two controls. Their ratio is settled before `then` changes all three."""
        ratios = fixed_ratio_controls(scenario, self.seeds(20), **options, **self.execution)
        return {name: lamprey.load(one, then) for name, one in ratios.items()}

    def compare(self, scenarios: Mapping[str, Any], seeds: int = 60, **options: Any) -> Any:
        return lamprey.compare(scenarios, replicates=self.seeds(seeds), **options, **self.execution)


def effects(comparisons: Mapping[str, Any], outcomes: Sequence[str]) -> pd.DataFrame:
    """Return adaptive minus each control, by setting and outcome. `clear` allows for the number of rows."""
    table = pd.concat(
        comparison.difference("adaptive", control).assign(setting=setting)
        for setting, comparison in comparisons.items()
        for control in RATIOS[1:]
    ).rename(columns={"baseline": "control", "baseline_mean": "control_mean"})
    columns = ["setting", "outcome", "control", "control_mean", "difference", "low", "high", "pairs", "p"]
    table = table.loc[table["outcome"].isin(outcomes), columns].reset_index(drop=True)
    return table.assign(clear=holm(table["p"]) < 0.05)


def verdicts(table: pd.DataFrame, outcome: str, words: str) -> list[str]:
    """Say, setting by setting, what the adaptive ratio does to an outcome."""

    def against(row: Any) -> str:
        direction = "not clearly different" if not row.clear else "higher" if row.difference > 0 else "lower"
        change = with_interval(row.difference, row.low, row.high, sign=True)
        return f"{direction} against {row.control}, {change} on {number(row.control_mean)}"

    return [
        f"{setting.capitalize()}: under the adaptive ratio, {words} {', and '.join(map(against, rows.itertuples()))}."
        for setting, rows in table[table["outcome"] == outcome].groupby("setting", sort=False)
    ]


@styled
def draw_effects(table: pd.DataFrame, labels: Mapping[str, str]) -> Figure:
    """Draw a panel per setting and outcome, since the settings differ too much in size to share an axis."""
    settings = list(table["setting"].unique())
    figure = Figure(figsize=(10, 1.0 + 0.85 * len(settings)))
    panels = figure.subplots(len(settings), len(labels), squeeze=False)
    for setting, row_of_panels in zip(settings, panels, strict=True):
        row_of_panels[0].set_ylabel(setting.replace(", ", ",\n"), rotation=0, ha="right", va="center")
        for outcome, panel in zip(labels, row_of_panels, strict=True):
            rows = table[(table["setting"] == setting) & (table["outcome"] == outcome)]
            panel.set(yticks=[], ylim=(2.7, 0.3))
            panel.spines["left"].set_visible(False)
            panel.locator_params(axis="x", nbins=2, min_n_ticks=2)
            panel.xaxis.set_major_formatter("{x:g}")
            if rows.empty:
                panel.set(xticks=[], frame_on=False)
                continue
            panel.axvline(0, color="black", linewidth=0.8)
            for row in rows.itertuples():
                place, colour = RATIOS.index(row.control), COLOURS[row.control]
                panel.hlines(place, row.low, row.high, color=colour)
                panel.plot(row.difference, place, "o", color=colour, label=f"adaptive minus {row.control}")
    for label, panel in zip(labels.values(), panels[0], strict=True):
        panel.set_title(label, loc="center", fontsize=10)
    figure.legend(*panels[-1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description="Answer the papers' questions.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(EXPERIMENTS)}; all by default")
    parser.add_argument("--quick", action="store_true", help="short runs on two seeds, only to see that it works")
    parser.add_argument("--out", type=Path, default=Path("results/experiments"), help="gets a folder for each")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier output")
    parser.add_argument("--workers", type=int, help="cores to use; all by default")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    asked = parser.parse_args(arguments)
    for name in set(asked.names) - set(EXPERIMENTS):
        parser.error(f"unknown experiment '{name}'. Allowed: {', '.join(EXPERIMENTS)}")
    try:
        files = ["table.csv", "figure.png", "conclusion.txt", "report.html"]
        names = asked.names or EXPERIMENTS
        folders = {name: Folder.claim(asked.out / name, files, overwrite=asked.overwrite) for name in names}
        for name, folder in folders.items():
            _carry_out(name, Lab(asked.quick, asked.workers, asked.scheduler), folder)
    except lamprey.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None


def _carry_out(name: str, lab: Lab, folder: Folder) -> None:
    script = import_module(f"experiments.{name}")
    question, _, method = (" ".join(part.split()) for part in str(script.__doc__).partition("\n"))
    conclusion, table, figure = script.experiment(lab)
    conclusion = ["Quick mode: too few seeds and steps to conclude anything."] * lab.quick + conclusion
    folder.write_table("table.csv", table)
    folder.write_text("conclusion.txt", "\n".join([question, *conclusion, ""]))
    command = f"python -m experiments {name}" + " --quick" * lab.quick
    Report(question, conclusion, [Picture("figure", figure, method)], {"Table": table}, command=command).write(folder)
    print(question, *conclusion, f"Written to {folder.path}\n", sep="\n", flush=True)
