"""`lamprey.sensitivity`: which keys an outcome depends on, by Morris's or Sobol's method in SALib."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import cached_property, partial
from typing import Unpack

import pandas as pd

from aggregate.ode.model import Model
from ca.errors import InputError, unknown_name
from lamprey.jobs.conducting import DesignedCases, Execution, conduct, plain
from lamprey.jobs.folders import KINDS
from lamprey.report.page import Picture
from lamprey.scenarios.loading import Source
from lamprey.studies import findings
from lamprey.studies._spread import Twinned
from lamprey.studies.checks import check_size, confidence_level, whole_number
from lamprey.studies.designs import Design
from lamprey.studies.indices import MAIN_INDEX, indices_of, morris_design, sobol_design
from lamprey.studies.ranges import ranges_around
from lamprey.studies.study import Study
from lamprey.studies.subjects import Measure, ScenarioSubject, subject_of
from lamprey.studies.sweeping import chosen_outcomes, design_seed, replicates_of
from lamprey.systems.grid import is_event

DEFAULT_SAMPLES = {"morris": 20, "sobol": 256}
SEED_BLOCKS = 2**20


class Sensitivity(Study):
    """The indices of some keys, from `lamprey.sensitivity`."""

    FILES = KINDS["sensitivity"].files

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
        return indices_of(self, outcomes)

    @property
    def main_index(self) -> str:
        return MAIN_INDEX[self.setup["method"]]

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"indices": self.indices, **self._spread_if_any}

    def finding(self) -> list[str]:
        return findings.of_sensitivity(self, self.indices)

    def pictures(self) -> list[Picture]:
        from lamprey.studies.figures.pictures import of_sensitivity

        return of_sensitivity(self, self.indices)

    def _twinned(self) -> Iterator[Twinned]:
        """Its points are taken together, since they are themselves drawn from ranges."""
        twins = self.measured["twins"]
        yield Twinned({}, self.runs.loc[twins["run"], self.shown].reset_index(drop=True), twins[self.shown])


def sensitivity(
    scenario: Source | Model,
    vary: Mapping[str, object] | Sequence[str] | None = None,
    method: str = "morris",
    *,
    samples: int | None = None,
    spread: float = 0.2,
    replicates: int | None = None,
    values: Mapping[str, object] | None = None,
    outcomes: str | Sequence[str] = (),
    seed: int | None = None,
    until: float | None = None,
    burn_in: float | None = None,
    shock: float | None = None,
    measure: Measure | None = None,
    level: float = 0.95,
    agents: Sequence[type] = (),
    engine: str | None = None,
    uncertain: bool = False,
    **execution: Unpack[Execution],
) -> Sensitivity:
    """Find which keys matter, in a scenario or a published model.

    Args:
        scenario: A preset, file or Scenario; or a name from `lamprey.models()`, or a Model.
        vary: Key -> (low, high), "LOW..HIGH" or "LOW..HIGH:log". A key with None, or a list of keys, takes its present
            value plus or minus `spread` of it. By default, the core rates or a model's parameters do.
        method: "morris" screens with (keys + 1) points per sample; "sobol" splits the variance with (keys + 2). A
            scenario's seed counts as one more key.
        samples: 20 for Morris and 256 for Sobol by default. Sobol takes a power of 2.
        spread: The share of its present value by which a key without a range varies either way.
        replicates: Runs averaged at each point; 1 by default.
        values: Keys to set at every point.
        outcomes: Those to draw and describe. The table of runs has all.
        seed: The first seed; the scenario's by default.
        until: For equations, the end time.
        burn_in: Steps that the means leave out; a fifth of the run by default, and in a lake all but `target.years`.
        shock: A step from which resistance and recovery are measured.
        measure: A function from a run's Result to a dictionary of further outcomes.
        level: The confidence level of the intervals.
        agents: Subclasses that stand in for their species, as `load` takes them.
        engine: "kernel" by default, or for a lake the far quicker "cohort".
        uncertain: Let each seed also draw its values from the ranges in `[uncertain]`, and split the `spread`.
            Without `vary`, those ranges are the ones that are tested.
        execution: `workers`, `scheduler`, `folder`, `overwrite` and `progress`, which never change the numbers.

    Returns:
        The study, with each key's indices in `indices`.

    Examples:
        >>> small = lamprey.load("classic", {"grid.width": 20, "grid.height": 20, "steps": 50})
        >>> study = lamprey.sensitivity(small, ["prey.breed", "prey.death"], samples=4, outcomes="mean_prey")
        >>> sorted(set(study.indices["key"]))
        ['(chance)', 'prey.breed', 'prey.death']
    """
    if str(method) not in DEFAULT_SAMPLES:
        raise InputError(unknown_name("method", str(method), DEFAULT_SAMPLES))
    subject = subject_of(
        scenario,
        values,
        seed=seed,
        until=until,
        burn_in=burn_in,
        shock=shock,
        measure=measure,
        agents=agents,
        engine=engine,
        uncertain=uncertain,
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
    if isinstance(subject, ScenarioSubject):
        seeds["seed"] = [subject.scenario.seed + replicates * int(share * SEED_BLOCKS) for share in shares[-1]]
    cases = DesignedCases(subject, Design(columns | seeds))
    identity = {"kind": "sensitivity", "replicates": replicates, "method": method, "samples": samples}
    identity |= {"vary": {key: asdict(span) for key, span in spans.items()}, **subject.describe()}
    headline = [name for name in subject.headline if name not in ("male_share", "spent") and not is_event(name)]
    analysis = {"level": confidence_level(level), "outcomes": chosen_outcomes(subject, cases, outcomes or headline)}
    conducted = conduct(identity, subject, cases, Design(columns).table(), execution, every=len(cases) // samples)
    return Sensitivity(plain(identity | analysis), *conducted).stored()
