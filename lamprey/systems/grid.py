"""A grid: what its runs say in words, and what a study keeps of each. A lake is a grid with more."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from math import ceil, nan, sqrt
from operator import add
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.indicators import MEANINGS as INDICATOR_MEANINGS
from aggregate.indicators import community_indicators, species_columns, variation
from ca.books import books_of, entries_of, flows_of, populations_of, ratio, stocks_of, victims_of
from ca.errors import InputError
from ca.parameters import Parameters
from ca.parameters.whole import settings_of
from lamprey.report.curves import ADULTS, History, StepAxis, spoken
from lamprey.words import capitalised, counted, listed, number

if TYPE_CHECKING:
    from lamprey.report.grid import GridView

Books = Mapping[str, NDArray[Any]]
When = Callable[[int], str]
"""Writes a step as "at step 120" or "in 1985"."""

BAND_ROWS = 501
USUAL_RANGE = (0.025, 0.975)
TOTALS = ("removed_by_lampricide", "removed_by_trapping", "removed_by_fishing", "sterile_males_released")
MEANINGS = INDICATOR_MEANINGS | {
    "mean_lampreys": "mean number of adult lampreys",
    "cv_lampreys": "standard deviation of the adult lampreys over their mean, at most 2; 2 if any species was lost",
    "final_lampreys": "adult lampreys at the end",
    "male_share": "males among adult lampreys",
    "recruit_male_share": "males among the lampreys that enter the water",
    "meals": "meals that lampreys take in a step",
    "effective_size": "mean of 4MF / (M + F) among adults",
    "heterozygosity": "share of adults' loci that are heterozygous, over the last twentieth of the run",
    "extinct": "1 if any species was lost",
}
CORE_RATES = ("prey.breed", "prey.death", "lamprey.attack", "lamprey.spawn", "lamprey.death")
HEADLINE = (
    *("mean_lampreys", "mean_prey", "male_share", "cv", "shannon", "extinct", "resistance"),
    *("mean_parasites", "heterozygosity"),
)
FEWEST_ADULTS = 100
"""Chance alone moves a count of n by about its square root: below this, by over a tenth."""


@dataclass(frozen=True)
class GridSystem:
    """Animals on a grid, counted as individuals at every step."""

    scenario: Parameters

    engines: ClassVar[tuple[str, ...]] = ("kernel", "mesa")
    tables: ClassVar[tuple[str, ...]] = ("counts", "ledger")
    """The attributes of a run's result that are saved as CSV files."""

    @property
    def time_axis(self) -> StepAxis:
        return StepAxis()

    @property
    def outcomes(self) -> "GridOutcomes":
        return GridOutcomes(self.scenario)

    @property
    def view(self) -> "GridView":
        from lamprey.report.grid import GridView  # only a picture waits for the drawing libraries

        return GridView(self.scenario, self.time_axis)

    @property
    def area(self) -> float:
        """Scenarios in which this differs hold other numbers of animals for that reason alone."""
        return self.scenario.cells

    @property
    def lists_individuals(self) -> bool:
        return True

    def finding(self, run: History) -> list[str]:
        return [sentence for part in (_fates, _averages, rules_and_traits) for sentence in part(run)]

    def cautions(self, run: History) -> Iterator[str]:
        """Say where too few agents make a run unreliable."""
        adults = run.books["males"] + run.books["females"]
        late = adults[second_half(self.scenario)]
        usual = late if adults[-1] else adults  # the last few of a dying population say nothing of the grid's size
        if self.scenario.steps and late.any() and (mean := usual[usual > 0].mean()) < FEWEST_ADULTS:
            yield (
                f"With about {mean:.0f} adult lampreys, chance alone moves their number by some {1 / sqrt(mean):.0%}, "
                f"and can end them. Make grid.width and grid.height {ceil(sqrt(FEWEST_ADULTS / mean))} times as large, "
                "or run many seeds (lamprey ensemble)."
            )

    def leading_tables(self, run: History) -> dict[str, pd.DataFrame]:
        """Return the tables that a run's report shows before its pictures, by heading."""
        return {}

    def require(self, table: str) -> None:
        """Refuse a table that this kind of system does not have."""
        if table not in self.tables:
            name = getattr(self.scenario, "name", "this scenario")
            raise InputError(f'{name} is not a lake, so it has no years or streams. See base = "lake".')


@dataclass(frozen=True)
class GridOutcomes:
    scenario: Parameters

    headline: ClassVar[tuple[str, ...]] = ("mean_lampreys", "male_share", "cv", "extinct")
    """Those that a sweep shows unless it is told otherwise."""
    compared: ClassVar[tuple[str, ...]] = HEADLINE
    """Those that a comparison names first."""
    words: ClassVar[Mapping[str, str]] = {}
    """What sentences and axes call those that do not go by their usual names."""
    fewest_steps: ClassVar[int] = 0

    def of(self, run: History, burn_in: int, shock: int | None) -> dict[str, Any]:
        """Measure a run, or each of several. Steps before `burn_in` count only for extinction and control's totals."""
        return _by_step(run, burn_in, shock)

    def names(self, with_shock: bool) -> list[str]:
        """Return the outcomes that runs have, without running any."""
        short = self.scenario.model_copy(update={"steps": 2})
        books = books_of(short, np.zeros((3, len(entries_of(short))), np.int64), np.arange(3), 1)
        return list(_by_step(History.of(short, books, None), 0, 1 if with_shock else None))

    def burn_in(self, shock: int | None) -> int:
        """Return the steps that the means leave out, unless the user says."""
        return self._settled_step if shock is None else min(self._settled_step, shock // 2)

    @property
    def _settled_step(self) -> int:
        return self.scenario.steps // 5

    @property
    def usual_keys(self) -> list[str]:
        """Those that a sensitivity analysis varies unless it is told otherwise."""
        life_cycle = ("plankton.richness", "larvae.growth", "larvae.death", "adults.starve")
        in_play = [key for key in life_cycle if self.scenario.value(key.split(".")[0]).on]
        species = [f"{member.header}.{'attack' if member.hunts else 'breed'}" for member in self.scenario.web.values()]
        return [*CORE_RATES, *self._sex_and_rule_keys, *in_play, *species]

    @property
    def _sex_and_rule_keys(self) -> list[str]:
        sex = {"logistic": ["midpoint", "steepness"], "logarithmic": ["steepness"], "fixed": ["male_share"]}
        return [*(f"sex.{name}" for name in sex.get(self.scenario.sex.curve, [])), *settings_of(self.scenario)]

    @property
    def targets(self) -> dict[str, float]:
        """The most that some of the bands' series should be."""
        return {}

    @property
    def counted(self) -> list[str]:
        """The populations that a calibration can compare with field counts."""
        return [name for name in ("lampreys", *stocks_of(self.scenario)) if name not in ("plankton", "heterozygosity")]

    @property
    def band_steps(self) -> NDArray[np.int64]:
        return thinned(self.scenario.steps + 1)

    @property
    def band_names(self) -> list[str]:
        return ["lampreys", "male_share", *stocks_of(self.scenario), *heritable(self.scenario, "frequency")]

    def series_at(self, run: History, steps: NDArray[np.int64]) -> Books:
        """Return the series of the bands and of a calibration, at some steps."""
        series = {name: column[..., steps] for name, column in run.counts.items()}
        lampreys = series["males"] + series["females"]
        return series | {"lampreys": lampreys, "male_share": series["males"] / np.where(lampreys, lampreys, nan)}

    def band_series(self, run: History) -> NDArray[np.float32]:
        """Return [series, row], in the order of `band_names` and at `band_steps`."""
        series = self.series_at(run, self.band_steps)
        return np.stack([series[name] for name in self.band_names], axis=-2, dtype=np.float32)


def _by_step(run: History, burn_in: int, shock: int | None) -> dict[str, Any]:
    scenario, books, counts = run.scenario, run.books, run.counts
    groups = species_of(scenario)
    species = np.array([reduce(add, (counts[name] for name in columns)) for columns in groups.values()], np.float64)
    lampreys, rows = counts["males"] + counts["females"], scenario.steps + 1 - burn_in
    community = community_indicators(counts["step"].astype(float), species, burn_in=burn_in, shock=shock)
    collapsed = ~np.isnan(community["extinction_time"])

    def late(series: NDArray[Any], first: int = burn_in) -> Any:
        return series[..., first:].sum(axis=-1)

    found = {"mean_lampreys": late(lampreys) / rows}
    found |= {f"mean_{name}": late(counts[name]) / rows for name in stocks_of(scenario) if name != "heterozygosity"}
    for name, series in (("lampreys", lampreys), ("prey", counts["prey"])):
        found[f"low_{name}"], found[f"high_{name}"] = _usual_range(series[..., burn_in:])
    found["cv_lampreys"] = variation(lampreys[..., burn_in:], np.full(rows, 1 / rows), collapsed)
    found["final_lampreys"] = lampreys[..., -1]
    found["male_share"] = ratio(found["mean_males"], found["mean_lampreys"])
    arrival = "metamorphosed" if scenario.larvae.on else "born"
    males, females = (late(books[f"{sex}_{arrival}"]) for sex in ("males", "females"))
    found["recruit_male_share"] = ratio(males, males + females)
    found["meals"] = late(books["meals"], max(burn_in, 1)) / max(min(rows, scenario.steps), 1)
    if scenario.genes.on:
        last = scenario.steps - scenario.steps // 20
        found["heterozygosity"] = ratio(
            late(np.nan_to_num(counts["heterozygosity"] * lampreys), last), late(lampreys, last)
        )
        found["effective_size"] = late(counts["effective_size"]) / rows
    found |= {name: late(counts[name], 0) for name in TOTALS if name in counts}
    found |= {f"final_{name}": counts[name][..., -1] for name in heritable(scenario, "frequency", "mean")}

    found |= community | {"extinct": collapsed}
    for name, sizes in zip(groups, species, strict=True):
        found[f"{name}_extinct"] = (sizes[..., -1] == 0) & (sizes.max(axis=-1) > 0)
    return found


def is_event(outcome: str) -> bool:
    """Tell whether an outcome is 0 or 1, so that its mean is a probability."""
    return outcome in ("extinct", "target_met") or outcome.endswith("_extinct")


def declared_means(scenario: Parameters) -> dict[str, str]:
    """Return the outcome that is each declared species' mean, with the species' name."""
    return {f"mean_{member.population}": spoken(member.population) for member in scenario.web.values()}


def final_frequencies(scenario: Parameters) -> list[str]:
    return [f"final_{name}" for name in heritable(scenario, "frequency")]


def heritable(scenario: Parameters, *measures: str) -> list[str]:
    return [f"{trait}_{measure}" for trait in scenario.traits for measure in measures]


def thinned(length: int) -> NDArray[np.int64]:
    rows = min(BAND_ROWS, length)
    return np.arange(rows) * (length - 1) // max(rows - 1, 1)


def _usual_range(series: NDArray[Any]) -> list[Any]:
    # NumPy sorts small integers faster than it finds two quantiles. A lake's real numbers may be too large for them.
    ordered = np.sort(series.astype(np.int32) if series.max() < 2**31 else series)
    return [ordered[..., round(share * (ordered.shape[-1] - 1))] for share in USUAL_RANGE]


# What happened in a run, as tables and in sentences.


def summary_of(scenario: Parameters, books: Books) -> pd.DataFrame:
    """One row per population. Its mean, lowest and highest are of the second half, when the start has faded."""
    late, rows = second_half(scenario), []
    for name in populations_of(scenario):
        sizes = books[name]
        rows.append(
            (name, sizes[0], sizes[-1], sizes[late].mean(), sizes[late].min(), sizes[late].max(), gone_from(sizes))
        )
    columns = ["population", "start", "end", "mean", "lowest", "highest", "gone_from_step"]
    return pd.DataFrame(rows, columns=columns).astype({"gone_from_step": "Int64"})


def totals_of(scenario: Parameters, books: Books) -> pd.DataFrame:
    """Each population's gains and losses over the whole run, by cause."""
    rows = [
        (spoken(flow.population), spoken(flow.cause), flow.sign * books[flow.name].sum())
        for flow in flows_of(scenario)
        if flow.sign
    ]
    return pd.DataFrame(rows, columns=["population", "cause", "change"])


def second_half(scenario: Parameters) -> slice:
    return slice(scenario.steps // 2, None)


def _fates(run: History) -> Iterator[str]:
    scenario = run.scenario
    species = {spoken(name): sizes for name, sizes in sizes_of(scenario, run.books).items()}
    yield from (f"There were no {name} from the start." for name, sizes in species.items() if not sizes.any())
    yield from losses_of(scenario, run.books, lambda step: f"at step {step:,}")
    if alive := [name for name, sizes in species.items() if sizes[-1]]:
        where = f"on {scenario.grid.width} x {scenario.grid.height} cells, with seed {scenario.seed}"
        yield f"{capitalised(listed(alive))} lasted to step {scenario.steps:,} {where}."


def _averages(run: History) -> Iterator[str]:
    half = second_half(run.scenario)
    late = {name: column[half] for name, column in run.books.items()}
    sizes = {"prey": late["prey"], "adult lampreys": (adults := late["males"] + late["females"])}
    sizes |= {spoken(name): late[name] for name in populations_of(run.scenario) if name not in ADULTS}
    parts = [
        f"{size.mean():,.{0 if size.mean() >= 10 else 1}f} {name} ({size.min():,} to {size.max():,})"
        for name, size in sizes.items()
        if size.any()
    ]
    if parts:
        yield f"From step {half.start:,} on there were on average {listed(parts)}."
    if adults.any():
        males, females = (np.sum(late.get(f"{sex}_metamorphosed", 0)) for sex in ("males", "females"))
        shares = [f"{late['males'].sum() / adults.sum():.0%} of adults"]
        if recruits := males + females:
            shares.append(f"{males / recruits:.0%} of the {counted(recruits, 'recruit')}")
        yield f"In that time males were {listed(shares)}."


def rules_and_traits(run: History) -> Iterator[str]:
    """Say what a user's rules of death killed, and how the heritable traits changed."""
    for name, rule in run.scenario.rules_of("death").items():
        victims = [each for each in victims_of(run.scenario, rule.subject) if f"{each}_{name}" in run.books]
        if dead := [f"{run.books[f'{each}_{name}'].sum():,} {spoken(each)}" for each in victims]:
            yield f"The rule {name} killed {listed(dead)}."
    for name, trait in run.scenario.traits.items():
        frequency, mean = run.counts[f"{name}_frequency"], run.counts[f"{name}_mean"]
        if len(known := np.flatnonzero(~np.isnan(frequency))):
            first, last = known[[0, -1]]
            yield (
                f"The allele for {name} went from {frequency[first]:.1%} to {frequency[last]:.1%}, "
                f"and the mean of {trait.key} from {mean[first]:.3g} to {mean[last]:.3g}."
            )


# What the ledger shows of a species or a sex that a run has lost: its gains and losses during its last decline.

CAUSES = {
    "died": "natural death",
    "larvae_died": "natural death as larvae",
    "eaten": "predators",
    "eaten_by_lamprey": "lampreys",
    "starved": "starvation",
    "spawned": "death after spawning",
    "sickened": "parasites",
    "died_with_host": "the death of hosts",
    "poisoned": "lampricide",
    "trapped": "traps",
    "fished": "fishing",
}
"""By a line of the ledger, or by its cause. Any other names a hunter, or a user's rule."""


def species_of(scenario: Parameters) -> dict[str, list[str]]:
    """Return the populations of the ledger that make up each species."""
    return species_columns([name for name in populations_of(scenario) if name != "sterile_males"])


def sizes_of(scenario: Parameters, books: Books) -> dict[str, NDArray[Any]]:
    """Return the numbers of each species, the lampreys first."""
    sizes = {name: np.sum([books[part] for part in parts], axis=0) for name, parts in species_of(scenario).items()}
    return {"lampreys": sizes["lampreys"]} | sizes


def gone_from(sizes: NDArray[Any]) -> int | None:
    """Return the step from which nobody is left."""
    return None if sizes[-1] else int(np.flatnonzero(sizes).max(initial=-1)) + 1


def losses_of(scenario: Parameters, books: Books, when: When) -> Iterator[str]:
    """Say which species were lost, and any sex before the other, in that order in time, each with its last decline."""
    sizes = sizes_of(scenario, books)
    lost = [(step, name) for name, size in sizes.items() if (step := gone_from(size))]
    ends = {sex: gone_from(books[sex]) for sex in ("males", "females")}
    ends_of_sexes = sorted((step, sex) for sex, step in ends.items() if step is not None)
    if len(set(ends.values())) > 1:
        lost.append(ends_of_sexes[0])
    for step, name in sorted(lost):
        if name in sizes:
            yield f"{capitalised(spoken(name))} died out {when(step)}."
        else:
            gone = f"The last adult {name[:-1]} died {when(step)}" if step else f"There was never an adult {name[:-1]}"
            yield gone + ("." if scenario.larvae.on else ", so the lampreys could not breed.")
        if step:
            yield _last_decline(scenario, books, name, sizes[name] if name in sizes else books[name], when)


def _last_decline(scenario: Parameters, books: Books, name: str, sizes: NDArray[Any], when: When) -> str:
    """The decline starts from the last step at which the numbers were at their mean or above."""
    end = int(np.flatnonzero(sizes)[-1]) + 1
    start = int(np.flatnonzero(sizes[:end] >= sizes[:end].mean())[-1])
    totals = {flow.name: int(books[flow.name][start + 1 : end + 1].sum()) for flow in flows_of(scenario)}
    causes = CAUSES | {f"eaten_by_{eater}": f"the {spoken(eater)}" for eater in scenario.web}
    populations, gained, lost = species_of(scenario).get(name, [name]), 0, Counter[str]()
    for flow in flows_of(scenario):
        stays_within = name == "lampreys" and flow.cause == "metamorphosed"
        if flow.population not in populations or stays_within:
            continue
        if flow.sign > 0:
            gained += totals[flow.name]
        elif flow.sign < 0:
            lost[causes.get(flow.name) or causes.get(flow.cause, f"the rule {flow.cause}")] += totals[flow.name]
    losses = [f"{number(count)} to {cause}" for cause, count in lost.most_common() if count]
    return (
        f"The {spoken(name)} numbered {number(sizes[start])} {when(start)}. "
        f"From then on they gained {number(gained)}, and lost {listed(losses)}.{_recruits(name, totals)}"
    )


def _recruits(name: str, totals: Mapping[str, int]) -> str:
    """Give the sexes of the recruits, since a skewed ratio is what ends a sex."""
    lines = [f"{name}_born_male", f"{name}_born_female"]
    if name in ("lampreys", "males", "females"):
        lines = [f"{sex}_{'born' if 'males_born' in totals else 'metamorphosed'}" for sex in ("males", "females")]
    males, females = (totals.get(line, 0) for line in lines)
    return f" The recruits were {counted(males, 'male')} and {counted(females, 'female')}." * bool(males + females)
