"""`lamprey.sensitivity`: which keys an outcome depends on, by Morris's or Sobol's method in SALib."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from aggregate.ode.model import Array, Model
from ca.errors import InputError, unknown_name
from lamprey.scenarios.loading import Source
from lamprey.studies.checks import check_size, confidence_level, known_outcomes, whole_number
from lamprey.studies.designs import Design
from lamprey.studies.execution.conducting import DesignedCases, Execution, conduct, plain
from lamprey.studies.outcomes import is_event
from lamprey.studies.ranges import ranges_around
from lamprey.studies.sampling import morris_design, sobol_design
from lamprey.studies.storage.folders import study_files
from lamprey.studies.study import Study
from lamprey.studies.subjects import Lattice, Measure, subject_of
from lamprey.studies.sweeping import chosen_outcomes, design_seed, replicates_of, unsolved
from lamprey.studies.wording import in_words, intervals_note, with_interval
from lamprey.words import counted

if TYPE_CHECKING:
    from lamprey.output.report import Picture

DEFAULT_SAMPLES = {"morris": 20, "sobol": 256}
FEWEST_TRUSTED = {"morris": 10, "sobol": 64}
"""With fewer samples, the bootstrap's own intervals are too often wrong to rank keys by."""
MAIN_INDEX = {"morris": "mu_star", "sobol": "total"}
CHANCE = "(chance)"
"""The seed, treated as one more key: the floor that noise puts under the others' indices."""
SEED_BLOCKS = 2**20
RESAMPLES = 200
COLUMNS = ["outcome", "key", "index", "value", "low", "high"]


class Sensitivity(Study):
    FILES = study_files("indices.csv", figures=("indices",))

    @cached_property
    def indices(self) -> pd.DataFrame:
        """A row per chosen outcome, key and index."""
        return self.analyse(*self.setup["outcomes"])

    def analyse(self, *outcomes: str) -> pd.DataFrame:
        """Return the indices of any outcomes. One that is constant, or missing somewhere, has none.

        Sobol: `first` is the share of the variance due to a key alone, and `total` includes its interactions.
        Morris: `mu_star` is the mean size of the change across a key's range, `mu` keeps its sign, and `sigma`
        is its spread.
        """
        inputs = self.points
        if "seed" in self.runs:
            inputs[CHANCE] = self.runs["seed"].to_numpy()[:: self.setup["replicates"]] - self.runs["seed"].min()
        method = _sobol if self.setup["method"] == "sobol" else _morris
        rows = [
            (outcome, *row)
            for outcome in known_outcomes(outcomes, self.outcomes)
            if not self._obstacle(outcome)
            for row in method(inputs, self.values(outcome).mean(axis=1), self.setup["level"])
        ]
        return pd.DataFrame(rows, columns=COLUMNS)

    @property
    def main_index(self) -> str:
        return MAIN_INDEX[self.setup["method"]]

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"indices": self.indices}

    def finding(self) -> list[str]:
        return [
            f"{self.setup['method'].capitalize()}'s method on {counted(len(self.runs), 'run')} of {self.name}, "
            f"over {counted(len(self.keys), 'key')}.",
            *map(self._verdict, self.setup["outcomes"]),
            *self._too_few(),
            *self.notes_on_lakes(),
            *unsolved(self.runs),
            intervals_note(self.setup["level"]),
        ]

    def pictures(self) -> "list[Picture]":
        from lamprey.output.report import Picture
        from lamprey.studies.figures.contrasts import draw_indices

        caption = f"The indices with their bootstrap intervals, over {counted(self.setup['samples'], 'sample')}."
        if "seed" in self.runs:
            caption += f" {CHANCE} is a change of seed alone; a key that does not stand above it may have no effect."
        return [] if self.indices.empty else [Picture("indices", draw_indices(self.indices, self.main_index), caption)]

    def _obstacle(self, outcome: str) -> str:
        values = self.values(outcome)
        if missing := int((~np.isfinite(values)).sum()):
            return f"has no value in {counted(missing, 'run')}; narrow the ranges, or choose another outcome"
        return "is the same at every point" if np.ptp(values.mean(axis=1)) == 0 else ""

    def _verdict(self, outcome: str) -> str:
        if obstacle := self._obstacle(outcome):
            return f"{outcome} has no indices: it {obstacle}."
        rows = self.indices[(self.indices["outcome"] == outcome) & (self.indices["index"] == self.main_index)]
        said = {
            row.key: with_interval(row.value, row.low, row.high)
            for row in rows.sort_values("value", ascending=False).itertuples()
        }
        floor = f"; chance alone gives {said.pop(CHANCE)}" if CHANCE in said else ""
        leaders = ", then ".join(f"{key} at {text}" for key, text in list(said.items())[:2])
        sentence = (
            f"For {in_words(outcome, self.words)}, the largest {self.main_index} index is that of {leaders}{floor}."
        )
        keys = rows[rows["key"] != CHANCE].sort_values("value", ascending=False)
        if keys["low"].max() <= rows.loc[rows["key"] == CHANCE, "high"].max():
            return f"{sentence} No key stands clear of chance: take more samples or replicates."
        if keys["low"].iloc[0] <= keys["high"].iloc[1:].max():
            return f"{sentence} The first does not stand clear of the others: more samples may change the order."
        return sentence

    def _too_few(self) -> list[str]:
        samples, fewest = self.setup["samples"], FEWEST_TRUSTED[self.setup["method"]]
        warning = (
            f"Warning: {samples} samples are too few to trust this order or these intervals. Take {fewest} or more."
        )
        return [warning] if samples < fewest else []


def sensitivity(
    scenario: Source | Model,
    vary: Mapping[str, Any] | Sequence[str] | None = None,
    method: str = "morris",
    *,
    samples: int | None = None,
    spread: float = 0.2,
    replicates: int | None = None,
    values: Mapping[str, Any] | None = None,
    outcomes: str | Sequence[str] = (),
    seed: int | None = None,
    until: float | None = None,
    burn_in: float | None = None,
    shock: float | None = None,
    measure: Measure | None = None,
    level: float = 0.95,
    agents: Sequence[type] = (),
    **execution: Unpack[Execution],
) -> Sensitivity:
    """Find which keys matter, in a scenario or a published model.

    Args:
        vary: Key -> (low, high), "LOW..HIGH" or "LOW..HIGH:log". A key with None, or a list of keys, takes its
            present value plus or minus `spread` of it. By default, the core rates or a model's parameters do.
        method: "morris" screens with (keys + 1) points per sample; "sobol" splits the variance with (keys + 2).
            A scenario's seed counts as one more key.
        samples: 20 for Morris and 256 for Sobol by default. Sobol takes a power of 2.
        replicates: Runs averaged at each point; 1 by default.

    The other options are those of `sweep`.
    """
    if str(method) not in DEFAULT_SAMPLES:
        raise InputError(unknown_name("method", str(method), DEFAULT_SAMPLES))
    subject = subject_of(
        scenario, values, seed=seed, until=until, burn_in=burn_in, shock=shock, measure=measure, agents=agents
    )
    spans = ranges_around(subject, vary, spread)
    replicates = replicates_of(subject, replicates, 1)
    samples = whole_number("samples", DEFAULT_SAMPLES[method] if samples is None else samples, 2)
    if method == "sobol" and samples.bit_count() != 1:
        raise InputError(f"samples is {samples}, but Sobol's method takes a power of 2, such as 256 or 1024.")
    factors = len(spans) + subject.is_random
    if method == "morris" and factors < 2:
        raise InputError("Morris's method compares keys, so it needs two. For one key, use a sweep.")
    check_size(samples * (factors + (2 if method == "sobol" else 1)) * replicates)

    draw = sobol_design if method == "sobol" else partial(morris_design, last_is_seed=subject.is_random)
    shares = draw(factors, samples, design_seed(subject, seed)).T
    columns = {key: span.at(column) for (key, span), column in zip(spans.items(), shares, strict=False)}
    seeds = {}
    if isinstance(subject, Lattice):
        seeds["seed"] = [subject.scenario.seed + replicates * int(share * SEED_BLOCKS) for share in shares[-1]]
    cases = DesignedCases(subject, Design(columns | seeds))
    identity = {"kind": "sensitivity", "replicates": replicates, "method": method, "samples": samples}
    identity |= {"vary": {key: asdict(span) for key, span in spans.items()}, **subject.describe()}
    headline = [name for name in subject.headline if name not in ("male_share", "spent") and not is_event(name)]
    analysis = {"level": confidence_level(level), "outcomes": chosen_outcomes(subject, cases, outcomes or headline)}
    conducted = conduct(identity, subject, cases, Design(columns).table(), execution)
    return Sensitivity(plain(identity | analysis), *conducted).stored()


def _problem(factors: int) -> dict[str, Any]:
    return {"num_vars": factors, "names": [f"x{at}" for at in range(factors)], "bounds": [[0.0, 1.0]] * factors}


def _sobol(inputs: pd.DataFrame, outputs: Array, level: float) -> list[tuple[Any, ...]]:
    from SALib.analyze import sobol

    with warnings.catch_warnings(action="ignore"):  # a resample of a rare event can be constant
        found = sobol.analyze(_problem(inputs.shape[1]), outputs, False, RESAMPLES, level, seed=1)
    return [
        *_rows(inputs, "first", found["S1"], found["S1_conf"]),
        *_rows(inputs, "total", found["ST"], found["ST_conf"]),
    ]


def _morris(inputs: pd.DataFrame, outputs: Array, level: float) -> list[tuple[Any, ...]]:
    from SALib.analyze import morris

    problem, points = _problem(inputs.shape[1]), inputs.to_numpy(float)
    found = morris.analyze(problem, points, outputs, num_resamples=RESAMPLES, conf_level=level, seed=1)
    return [
        *_rows(inputs, "mu_star", found["mu_star"], found["mu_star_conf"]),
        *_rows(inputs, "mu", found["mu"], np.nan),
        *_rows(inputs, "sigma", found["sigma"], np.nan),
    ]


def _rows(inputs: pd.DataFrame, index: str, values: Any, reach: Any) -> list[tuple[Any, ...]]:
    values, reach = np.asarray(values, float), np.asarray(reach, float)
    low = np.maximum(values - reach, 0) if index in MAIN_INDEX.values() else values - reach  # these cannot be negative
    return [(key, index, *row) for key, *row in zip(inputs, values, low, values + reach, strict=True)]
