"""`lamprey.sensitivity`: which keys an outcome depends on, by Morris's or Sobol's method."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
from itertools import filterfalse
from typing import TYPE_CHECKING, NamedTuple, Unpack

import numpy as np
import pandas as pd

from aggregate.ode.model import Array, Model
from aggregate.sensitivity import Index, morris_design, morris_indices, sobol_design, sobol_indices
from ca.errors import InputError
from lamprey.arguments import known_names, whole_number
from lamprey.jobs.results import study_files
from lamprey.jobs.runner import check_size
from lamprey.report.figures import SERIES, label, legend_above, panels, plain_numbers, styled
from lamprey.report.page import Picture
from lamprey.scenarios.loading import Source
from lamprey.studies.conducting import conduct
from lamprey.studies.designs import Design, chosen_outcomes, ranges_around, replicates_of
from lamprey.studies.study import OF_DRAWS, Study, Twinned
from lamprey.studies.subjects import Runs, StudyOptions, ranged_keys, subject_of
from lamprey.systems.grid import is_event
from lamprey.words import counted, with_interval

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHANCE = "(chance)"
"""The seed, treated as one more key: the floor that noise puts under the others' indices."""
OTHER_RANGES = "(other ranges)"
"""The draw of all the uncertain keys that are not varied, treated as one more."""
_SEED_BLOCKS = 2**20


class _Method(NamedTuple):
    indices: Callable[[Array, Array, float], dict[str, Index]]
    drawn: dict[str, str]
    """The indices that the figure shows, the main one first, with their labels."""
    meaning: str
    """Of the main index."""
    extra_points: int
    """A sample has one point for each factor, and so many more."""
    usual_samples: int
    fewest_samples: int
    """With fewer, the bootstrap's own intervals are too often wrong to rank keys by."""


_METHODS = {
    "morris": _Method(morris_indices, {"mu_star": ""}, "mean size of the change across the key's range", 1, 20, 10),
    "sobol": _Method(
        sobol_indices,
        {"total": "total, with interactions", "first": "first order"},
        "share of the variance",
        2,
        256,
        64,
    ),
}


class Sensitivity(Study):
    """The indices of some keys, from `lamprey.sensitivity`."""

    FILES = study_files("indices.csv", *OF_DRAWS, figures=("indices",))

    @cached_property
    def indices(self) -> pd.DataFrame:
        """A row per chosen outcome, key and index."""
        return self.analyse(*self.setup["outcomes"])

    def analyse(self, *outcomes: str) -> pd.DataFrame:
        """Find the indices of any outcomes. One that is constant, or missing somewhere, has none.

        Args:
            outcomes: Names of columns of `runs`.

        Returns:
            A row for each outcome, key and index. With Sobol's method, `first` is the share of the variance due to a
            key alone, and `total` includes its interactions. With Morris's, `mu_star` is the mean size of the change
            across a key's range, `mu` keeps its sign, and `sigma` is its spread.
        """
        inputs = self.points
        if "seed" in self.runs:
            seeds = self.runs["seed"].to_numpy()[:: self.setup["replicates"]] - self.scenarios[self.name].seed
            if "seeds_per_draw" in self.setup:
                inputs[OTHER_RANGES], seeds = np.divmod(seeds, self.setup["seeds_per_draw"])
            inputs[CHANCE] = seeds
        rows = []
        for outcome in filterfalse(self._obstacle_to, known_names("outcome", outcomes, self.outcomes)):
            found = self._method.indices(inputs.to_numpy(float), self.values(outcome).mean(axis=1), self.setup["level"])
            for name, index in found.items():
                rows += [(outcome, key, name, *numbers) for key, *numbers in zip(inputs, *index, strict=True)]
        return pd.DataFrame(rows, columns=["outcome", "key", "index", "value", "low", "high"])

    @property
    def _method(self) -> _Method:
        return _METHODS[self.setup["method"]]

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"indices": self.indices, **self._spread_if_any}

    def finding(self) -> list[str]:
        method, samples = self.setup["method"], self.setup["samples"]
        sentences = [
            f"{method.capitalize()}'s method on {counted(len(self.runs), 'run')} of {self.name}, "
            f"over {counted(len(self.keys), 'key')}. Each figure is the {self._method.meaning}.",
            *map(self._leaders, self.headline),
        ]
        if samples < (fewest := self._method.fewest_samples):
            sentences.append(f"Warning: {samples} samples are too few to trust these figures. Take {fewest} or more.")
        if "seed" not in self.runs:
            sentences.append(f"Brackets hold {self._level} confidence intervals.")
        return [*sentences, *self._on_the_method()]

    def pictures(self) -> list[Picture]:
        caption = f"The indices with their bootstrap intervals, over {counted(self.setup['samples'], 'sample')}."
        if "seed" in self.runs:
            caption += f" {CHANCE} is a change of seed alone; a key that does not stand above it may have no effect."
        return [] if self.indices.empty else [Picture("indices", _draw_indices(self), caption)]

    def _shown_tables(self) -> dict[str, pd.DataFrame]:
        table = pd.DataFrame({self._heading(name): _in_brackets(self._ranked(name)) for name in self.headline})
        return {self._method.meaning.capitalize(): table.reset_index(names="Key")} if len(table) else {}

    def _ranked(self, outcome: str) -> pd.DataFrame:
        """Return the main index by key, the largest first."""
        return self._by_key(outcome, next(iter(self._method.drawn))).sort_values("value", ascending=False)

    def _by_key(self, outcome: str, index: str) -> pd.DataFrame:
        return self.indices[(self.indices["outcome"] == outcome) & (self.indices["index"] == index)].set_index("key")

    def _leaders(self, outcome: str) -> str:
        if obstacle := self._obstacle_to(outcome):
            return f"The {self._called(outcome)} has no indices: it {obstacle}."
        rows = self._ranked(outcome)
        keys, said = rows[rows.index.isin(self.keys)], _in_brackets(rows)
        floor = f"; chance alone gives {said[CHANCE]}" if CHANCE in said else ""
        leaders = ", then on ".join(f"{key}, at {said[key]}" for key in keys.index[:2])
        sentence = f"The {self._called(outcome)} depends most on {leaders}{floor}."
        if CHANCE in said and keys["low"].max() <= rows["high"][CHANCE]:
            return f"{sentence} No key stands clear of chance: take more samples or replicates."
        if keys["low"].iloc[0] <= keys["high"].iloc[1:].max():
            return f"{sentence} The first does not stand clear of the others: more samples may change the order."
        return sentence

    def _obstacle_to(self, outcome: str) -> str:
        """Say why an outcome has no indices, if it has none."""
        values = self.values(outcome)
        if missing := int((~np.isfinite(values)).sum()):
            return f"has no value in {counted(missing, 'run')}; narrow the ranges, or choose another outcome"
        return "is the same at every point" if np.ptp(values.mean(axis=1)) == 0 else ""

    def _twinned(self) -> Iterator[Twinned]:
        """Its points are taken together, since they are themselves drawn from ranges."""
        twins = self.measured["twins"]
        yield Twinned({}, self.runs.loc[twins["run"], self.headline].reset_index(drop=True), twins[self.headline])


def _in_brackets(indices: pd.DataFrame) -> dict[Hashable, str]:
    return {key: with_interval(*row) for key, row in indices[["value", "low", "high"]].iterrows()}


def sensitivity(
    scenario: Source | Model,
    vary: Mapping[str, object] | Sequence[str] | None = None,
    method: str = "morris",
    *,
    samples: int | None = None,
    spread: float | None = None,
    replicates: int | None = None,
    values: Mapping[str, object] | None = None,
    outcomes: str | Sequence[str] = (),
    until: float | None = None,
    **options: Unpack[StudyOptions],
) -> Sensitivity:
    """Find which keys matter, in a scenario, in its equations (`engine="equations"`) or in a published model.

    Args:
        scenario: A preset, file or Scenario; or a name from `lamprey.models()`, or a Model.
        vary: Key -> (low, high), "LOW..HIGH" or "LOW..HIGH:log". A key with None, or a list of keys, takes its range in
            `[uncertain]`. By default all keys with such a range are varied, or else the core rates.
        method: "morris" screens many keys cheaply, and "sobol" splits the variance among them.
        samples: 20 for Morris and 256 for Sobol by default. Sobol takes a power of 2.
        spread: Vary keys by this share of their present values instead. It is 0.2 for a key that has no range.
        replicates: Runs averaged at each point; 1 by default.
        values: Keys to set at every point.
        outcomes: Those to draw and describe. The table of runs has all.
        until: The end time of a published model.
        options: `seed`, `burn_in`, `shock`, `measure`, `level`, `agents`, `engine` and `uncertain`, and how to
            run. `lamprey.studies.StudyOptions` describes them.

    Returns:
        The study, with each key's indices in `indices`.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> study = lamprey.sensitivity(small, ["prey.breed", "prey.death"], samples=4, outcomes="mean_prey")
        >>> sorted(set(study.indices["key"]))
        ['(chance)', 'prey.breed', 'prey.death']
    """
    known_names("method", [method], _METHODS)
    subject = subject_of(scenario, values, until, options)
    spans = ranges_around(subject, vary, spread, 0.2)
    replicates = replicates_of(subject, replicates, 1)
    samples = whole_number("samples", _METHODS[method].usual_samples if samples is None else samples, 2)
    if method == "sobol" and samples.bit_count() != 1:
        raise InputError(f"samples is {samples}, but Sobol's method takes a power of 2, such as 256 or 1024.")
    ranged = ranged_keys(subject.scenario) if isinstance(subject, Runs) and subject.uncertain is not False else []
    if isinstance(subject, Runs) and ranged:
        subject = replace(subject, uncertain=True, seeds_per_draw=replicates * _SEED_BLOCKS)
    draws_others = bool(ranged - spans.keys())
    factors = len(spans) + draws_others + subject.is_random
    if method == "morris" and factors < 2:
        raise InputError("Morris's method compares keys, so it needs two. For one key, use a sweep.")
    check_size(samples * (factors + _METHODS[method].extra_points) * replicates)

    draw = sobol_design if method == "sobol" else partial(morris_design, seeds=factors - len(spans))
    shares = draw(factors, samples, subject.seed).T
    columns = {key: span.at(column) for (key, span), column in zip(spans.items(), shares, strict=False)}
    seeds = []
    if subject.is_random:
        blocks = (shares[len(spans) :] * _SEED_BLOCKS).astype(int)
        places = blocks[-1] + draws_others * _SEED_BLOCKS * blocks[0]
        seeds = [subject.seed + replicates * place for place in places.tolist()]
    design = Design(subject.case, columns, seeds, twin_every=shares.shape[1] // samples)
    vary = {key: asdict(span) for key, span in spans.items()}
    asked = {"kind": "sensitivity", "replicates": replicates, "method": method, "samples": samples, "vary": vary}
    asked |= {"seeds_per_draw": replicates * _SEED_BLOCKS} if draws_others else {}
    headline = [name for name in subject.headline if name not in ("male_share", "spent") and not is_event(name)]
    analysis = {"outcomes": chosen_outcomes(subject, design, outcomes or headline)}
    return conduct(Sensitivity, asked, subject, design, options, analysis)


@styled
def _draw_indices(study: Sensitivity) -> "Figure":
    outcomes, drawn = list(study.indices["outcome"].unique()), study._method.drawn
    keys = list(study._ranked(outcomes[0]).index)
    figure, axes = panels(len(outcomes), 1, 1.0 + 0.11 * len(keys) * (1 + len(drawn)))
    for outcome, panel in zip(outcomes, axes, strict=True):
        for place, (index, name) in enumerate(drawn.items()):
            rows = study._by_key(outcome, index).loc[keys]
            at = np.arange(len(keys)) + 0.8 * ((place + 0.5) / len(drawn) - 0.5)
            panel.barh(at, rows["value"], 0.8 / len(drawn), color=SERIES[5 - place], label=name)
            panel.hlines(at, rows["low"], rows["high"], colors="black", linewidth=1)
        panel.set_yticks(range(len(keys)), [label(key, 36) for key in keys])
        title = label(study.words.get(outcome, outcome), 44)
        panel.set(title=title, xlabel=study._method.meaning, ylim=(len(keys) - 0.5, -0.5))
        panel.locator_params(axis="x", nbins=5)
        plain_numbers(panel.xaxis)
    legend_above(figure)
    return figure
