"""`lamprey.questions`: what an adaptive sex ratio does to the ecosystem, the lampreys, stability and the parasites.

Each draw from the scenario's ranges is run in three kinds of food, with its adaptive ratio and with three fixed ones.
Every run settles, is measured over whole cycles of the changing food, and then loses most of its lampreys in a cull.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from math import ceil, isnan, nan
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from aggregate.mean_field.solving import solve
from aggregate.mean_field.system import MeanField
from aggregate.published import adaptive, lampricide, ma, magic, ying
from aggregate.statistics import paired_share_interval, ratio_interval
from ca.books import ratio
from ca.errors import InputError
from ca.parameters.priors import as_drawn, drawn_values
from lamprey.arguments import whole_number
from lamprey.jobs.results import StoredResult, study_files
from lamprey.jobs.runner import Execution, open_runner
from lamprey.jobs.workers import Workload
from lamprey.notes import dropped
from lamprey.report.figures import SERIES, label, legend_above, panels, percent_axis, styled
from lamprey.report.page import Picture, Report
from lamprey.runs.running import run
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.scenario import Scenario
from lamprey.scenarios.uncertain import priors_of
from lamprey.studies.compare import fixed_at
from lamprey.studies.subjects import ranged_keys
from lamprey.words import listed, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FOODS = {"rich": "rich water", "poor": "poor water", "changing": "changing food"}
CONTROLS = {"even": "50:50", "own_mean": "its own mean", "best_fixed": "the best fixed ratio"}
RATIOS = ("adaptive", *CONTROLS)
POOR = 0.55
"""The richness of poor water, as a share of the scenario's."""
CULL = 0.9
FEWEST_CYCLES = 3
"""One to settle, one to measure and one after the cull. The pilot runs and the equations take no more."""
PILOT_SHARES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
DRAWS_PER_PILOT = 10
LEVEL = 0.95
AT_REST = 0.01
"""Equations whose swings are smaller than this have settled, and have none to compare."""
SECONDS_PER_CELL_AND_STEP = 1e-8

MEASURES = {
    "prey": "prey",
    "plankton": "plankton",
    "recruits": "recruits per step",
    "adults": "adult lampreys",
    "heterozygosity": "genetic diversity",
    "swings": "swings of the adults",
    "recovery": "recovery from a cull",
    "parasites": "parasites",
    "parasites_per_adult": "parasites per adult",
}
MORE_STABLE = {"swings": -1, "recovery": +1}
"""The measures that a run lacks if it lost a species, each with the direction that is the more stable."""
COLUMNS = (*MEASURES, "male_share", "lasted")
Measured = dict[str, float]
Rows = NDArray[np.float64]
"""The `COLUMNS` of several runs."""


class Question(NamedTuple):
    text: str
    measures: tuple[str, ...]


QUESTIONS = {
    "ecosystem": Question("What does the adaptive ratio do to the wider ecosystem?", ("prey", "plankton")),
    "lampreys": Question("What does it gain and cost the lampreys?", ("recruits", "adults", "heterozygosity")),
    "stability": Question("What does it do to stability?", ("swings", "recovery")),
    "parasites": Question("Does it benefit the parasites?", ("parasites", "parasites_per_adult")),
}


class Claim(NamedTuple):
    """A paper's claim, read as the direction in which the adaptive ratio moves a measure away from 50:50."""

    paper: str
    text: str
    measure: str
    sign: int


CLAIMS = (
    Claim(magic.PAPER, "The prey are scarcer than under an even ratio.", "prey", -1),
    Claim(ma.PAPER, "The prey are held at a low level.", "prey", -1),
    Claim(ying.PAPER, "The lampreys take more of the resources.", "prey", -1),
    Claim(adaptive.PAPER, "More of the lampreys' food is left.", "prey", +1),
    Claim(adaptive.PAPER, "The lampreys survive better.", "adults", +1),
    Claim(ying.PAPER, "The lampreys reproduce better.", "recruits", +1),
    Claim(lampricide.PAPER, "More males mean fewer lampreys.", "adults", -1),
    Claim(ma.PAPER, "The population has a lower ceiling.", "adults", -1),
    Claim(ma.PAPER, "Genetic diversity is lost.", "heterozygosity", -1),
    Claim(adaptive.PAPER, "The swings are smaller.", "swings", -1),
    Claim(magic.PAPER, "An even ratio is the most stable.", "swings", +1),
    Claim(lampricide.PAPER, "Stability falls as the males rise.", "swings", +1),
    Claim(ma.PAPER, "The ratio helps the lampreys back from low numbers.", "recovery", +1),
    Claim(adaptive.PAPER, "The parasites gain.", "parasites", +1),
    Claim(magic.PAPER, "The parasites respond most, which counts as a gain.", "parasites", +1),
)


class Answers(StoredResult):
    """The answers to the papers' four questions, from `lamprey.questions`. Its `runs` are by seed, food and ratio."""

    FILES = study_files(
        "effects.csv",
        "claims.csv",
        "pilot.csv",
        "equations.csv",
        figures=tuple(f"question-{name}" for name in QUESTIONS),
    )

    @property
    def scenario(self) -> Scenario:
        return self.scenarios[self.name]

    @property
    def pilot(self) -> pd.DataFrame:
        """The measures at each fixed share of males, on other seeds. These runs choose the best fixed ratio."""
        return self.measured["pilot"]

    @property
    def equations(self) -> pd.DataFrame:
        """The measures of the mean field for each food and ratio, at the scenario's own values."""
        return self.measured["equations"]

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"claims": self.claims, "effects": self.effects}

    @cached_property
    def effects(self) -> pd.DataFrame:
        """The relative change that the adaptive ratio makes to each measure. The intervals hold all together."""
        cases = list(product(MEASURES, FOODS, CONTROLS))
        runs = self.runs.pivot(index="seed", columns=["food", "ratio"])
        solved = self.equations[self.equations["lasted"] == 1].set_index(["food", "ratio"])
        solved = solved.reindex(product(FOODS, RATIOS))
        rows = []
        for measure, food, control in cases:
            plastic, fixed = runs[measure, food, "adaptive"], runs[measure, food, control]
            change, low, high, pairs = ratio_interval(plastic, fixed, 1 - (1 - LEVEL) / len(cases))
            higher = (plastic - fixed).dropna().gt(0).mean()
            equations = ratio(solved[measure][food, "adaptive"], solved[measure][food, control])
            clear = low > 1 or high < 1
            # Leaving out the runs that collapsed flatters the ratio that collapses more often.
            if measure in MORE_STABLE and MORE_STABLE[measure] * (change - 1) * self._lasts_more(food, control) < 0:
                clear = False
            rows.append((measure, food, control, change - 1, low - 1, high - 1, clear, pairs, higher, equations - 1))
        columns = ["measure", "food", "control", "change", "low", "high", "clear", "pairs", "higher_in", "equations"]
        return pd.DataFrame(rows, columns=columns).replace([np.inf, -np.inf], nan)

    @cached_property
    def claims(self) -> pd.DataFrame:
        """Each paper's claim, and the foods in which the individuals and the equations bear it out against 50:50."""
        rows = []
        for paper, text, measure, sign in CLAIMS:
            individuals = self._clear_changes(measure, "even").map(np.sign)
            # The equations have no interval, so a change that rounds to 0% counts as none.
            equations = self._effects_on(measure, "even")["equations"].round(2).map(np.sign)
            rows.append((measure, paper, text, _verdict(sign * individuals), _verdict(sign * equations)))
        return pd.DataFrame(rows, columns=["measure", "paper", "claim", "individuals", "equations"])

    def finding(self) -> list[str]:
        sentences = []
        for place, question in enumerate(QUESTIONS.values(), start=1):
            sentences += [f"{place}. {question.text}", *(self._answer(question, control) for control in CONTROLS)]
            if question is QUESTIONS["stability"] and not self.runs["lasted"].all():
                sentences.append(self._on_the_losses())
        return [*sentences, self._on_the_method()]

    def pictures(self) -> list[Picture]:
        caption = (
            "Left: means of the short pilot runs at each fixed ratio. Right: the mean change over the draws, with "
            f"intervals that hold all together at {LEVEL:.0%}."
        )
        return [
            Picture(f"question-{name}", _draw(self, its), f"{its.text} {caption}") for name, its in QUESTIONS.items()
        ]

    def page(self) -> Report:
        claims = self.claims.drop(columns="measure").rename(columns=str.capitalize)
        tables = {"The papers' claims, judged against 50:50": claims}
        return replace(super().page(), title=f"The four questions in {self.name}", tables=tables)

    def _effects_on(self, measure: str, control: str) -> pd.DataFrame:
        effects = self.effects
        return effects[(effects["measure"] == measure) & (effects["control"] == control)].set_index("food")

    def _clear_changes(self, measure: str, control: str) -> "pd.Series[float]":
        """Return the change in each food, or 0 if it is not clear."""
        effects = self._effects_on(measure, control)
        return effects["change"] * effects["clear"]

    def _lasts_more(self, food: str, control: str) -> int:
        """Return 1 if the adaptive ratio keeps all species clearly more often, -1 if the control does, or else 0."""
        lasted = self.runs[self.runs["food"] == food].pivot(index="seed", columns="ratio", values="lasted")
        gain, p = paired_share_interval(lasted["adaptive"].to_numpy(), lasted[control].to_numpy())
        return int(np.sign(gain.value)) if p < 1 - LEVEL else 0

    def _answer(self, question: Question, control: str) -> str:
        parts = []
        for measure in question.measures:
            changes = self._clear_changes(measure, control)
            if clear := [f"{changes[food]:+.1%} in {name}" for food, name in FOODS.items() if abs(changes[food]) > 0]:
                parts.append(f"{MEASURES[measure]} {listed(clear)}")
            elif changes.isna().all():
                parts.append(f"no value for {MEASURES[measure]}")
        return f"   Against {CONTROLS[control]}: {'; '.join(parts) or 'no clear change'}."

    def _on_the_losses(self) -> str:
        lost = (1 - self.runs.groupby("ratio")["lasted"].mean()).map(percent)
        fixed = listed([f"{lost[key]} with {name}" for key, name in CONTROLS.items()])
        return (
            f"   A species was lost in {lost['adaptive']} of the adaptive runs, {fixed}. Those runs are left out here."
        )

    def _on_the_method(self) -> str:
        covered = "chance and the ranges of the values" if ranged_keys(self.scenario) else "chance alone"
        return (
            f"These changes are means over {self.runs['seed'].nunique():,} paired draws. Their intervals leave out 0, "
            f"cover {covered}, and hold all together at {LEVEL:.0%}. Only a change against the ratio's own mean is due "
            "to following the food."
        )


def _verdict(signs: "pd.Series[float]") -> str:
    """Put into words, by food, whether a change goes the claimed way (1), the other way (-1) or neither."""
    parts = []
    for sign, word in ((1, "holds"), (-1, "reversed"), (0, "no clear change")):
        if foods := [FOODS[food] for food in signs.index[signs == sign]]:
            parts.append(word if len(foods) == len(FOODS) else f"{word} in {listed(foods)}")
    return "; ".join(parts) or "no answer"


@styled
def _draw(answers: Answers, question: Question) -> "Figure":
    figure, axes = panels(2 * len(question.measures), 2, 2.5)
    for measure, scan, changes in zip(question.measures, axes[::2], axes[1::2], strict=True):
        means = answers.pilot.groupby(["food", "share"])[measure].mean()
        for food, name in FOODS.items():
            scan.plot(means[food], ".-", label=name)
        scan.set(xlabel="Fixed share of males", ylabel=MEASURES[measure].capitalize(), xlim=(0, 1), ylim=(0, None))
        percent_axis(scan.xaxis)
        _draw_changes(changes, answers.effects[answers.effects["measure"] == measure])
        changes.set_xlabel(label(f"Change in {MEASURES[measure]} (%)", 24))
    axes[0].set_title("What a fixed ratio can do")
    axes[1].set_title("The adaptive ratio\nagainst fixed ones")
    legend_above(figure)
    return figure


def _draw_changes(panel: "Axes", effects: pd.DataFrame) -> None:
    panel.axvline(0, color="black", linewidth=0.8)
    for place, (food, colour) in enumerate(zip(FOODS, SERIES, strict=False)):
        percents = 100 * effects.loc[effects["food"] == food, ["change", "low", "high", "equations"]]
        rows = np.arange(len(CONTROLS)) + 0.24 * (place - 1)
        panel.hlines(rows, percents["low"], percents["high"], color=colour)
        panel.plot(percents["change"], rows, "o", color=colour)
        panel.plot(percents["equations"], rows, "x", color=colour)
    panel.plot([], "o-", color="grey", label="individuals")
    panel.plot([], "x", color="grey", label="equations")
    panel.set_yticks(range(len(CONTROLS)), [label(name, 12) for name in CONTROLS.values()])
    panel.set_ylim(len(CONTROLS) - 0.5, -0.5)


def questions(
    scenario: Source = "ecosystem",
    draws: int = 60,
    *,
    spell: int = 250,
    seed: int | None = None,
    uncertain: bool = True,
    **execution: Unpack[Execution],
) -> Answers:
    """Answer the papers' four questions, by comparing the adaptive sex ratio with fixed ones.

    The fixed ratios are 50:50, each draw's own mean, and the one that gives the most recruits on other seeds. They are
    compared in the scenario's own water, in water with 0.55 of its plankton, and in food that changes between the two.

    Args:
        scenario: A preset's name, a file or a Scenario, with plankton, larvae and parasites.
        draws: The number of seeds, each with its own values.
        spell: The steps for which the changing food stays rich, and then poor.
        seed: The first seed; the scenario's by default.
        uncertain: Whether each seed draws its values from the ranges in `[uncertain]`. It does by default, if there are
            any.
        execution: See `lamprey.studies.Execution`.

    Returns:
        The answers, with the changes in `effects` and the verdicts on the papers in `claims`.

    Examples:
        >>> small = lamprey.load("ecosystem", {"grid.width": 20, "grid.height": 20, "steps": 60})
        >>> len(lamprey.questions(small, 2, spell=10, workers=1).effects)
        81
    """
    scenario = load(scenario, None if seed is None else {"seed": seed})
    scenario = scenario if uncertain else load(scenario, {"uncertain": False})
    draws, spell = whole_number("draws", draws, 2), whole_number("spell", spell, 1)
    _check(scenario, spell)
    full = _Design(scenario, spell, scenario.steps // (2 * spell))
    short = replace(full, cycles=FEWEST_CYCLES)
    seeds = range(scenario.seed, scenario.seed + draws)
    pilot_seeds = range(seeds.stop, seeds.stop + ceil(draws / DRAWS_PER_PILOT))
    seconds = len(RATIOS) * scenario.steps * scenario.grid.width * scenario.grid.height * SECONDS_PER_CELL_AND_STEP
    workload = Workload(scenario.name, len(FOODS) * (len(pilot_seeds) + 1 + draws), seconds, [scenario])
    identity = {"kind": "questions", "scenarios": {scenario.name: scenario.document()}, "draws": draws, "spell": spell}
    with open_runner(identity, Answers.FILES, workload, execution) as runner:

        def table_of(tasks: Sequence[Callable[[], Rows]], **labels: Iterable[object]) -> pd.DataFrame:
            rows = np.reshape(runner.map(tasks), (-1, len(COLUMNS)))
            index = pd.MultiIndex.from_product([list(each) for each in labels.values()], names=list(labels))
            return pd.DataFrame(rows, index, COLUMNS).reset_index()

        scans = [partial(short.scanned, food, each) for each in pilot_seeds for food in FOODS]
        pilot = table_of(scans, seed=pilot_seeds, food=FOODS, share=PILOT_SHARES)
        best = pilot.pivot_table("recruits", "share", "food").idxmax()
        equations = table_of([partial(short.solved, food) for food in FOODS], food=FOODS, ratio=RATIOS[:-1])
        comparisons = [partial(full.simulated, food, best[food], each) for each in seeds for food in FOODS]
        runs = table_of(comparisons, seed=seeds, food=FOODS, ratio=RATIOS)
    return runner.result(Answers, identity, runs, {"pilot": pilot, "equations": equations})


def _check(scenario: Scenario, spell: int) -> None:
    scenario.check_usual_agents("the mean field")
    if scenario.is_lake:
        raise InputError(f"{scenario.name} is a lake. Compare its ratios with `lamprey compare --controls` instead.")
    if lacking := [name for name in ("plankton", "larvae", "parasites") if not scenario.value(name).on]:
        raise InputError(f"the questions need {listed(lacking)}, which {scenario.name} lacks. Start from `ecosystem`.")
    if scenario.sex.curve == "fixed":
        raise InputError(f'{scenario.name} has sex.curve = "fixed", so it has no adaptive ratio to ask about.')
    if any(change.key == "plankton.richness" for change in scenario.change.values()):
        raise InputError(f"{scenario.name} changes plankton.richness, which the questions have to set themselves.")
    if scenario.steps < (fewest := 2 * FEWEST_CYCLES * spell):
        raise InputError(f"steps is {scenario.steps:,}, but spells of {spell:,} steps need {fewest:,} or more.")


@dataclass(frozen=True)
class _Design:
    """How a scenario is run and measured. A cycle is a rich spell and a poor one."""

    scenario: Scenario
    spell: int
    cycles: int

    def scanned(self, food: str, seed: int) -> Rows:
        with dropped():
            world = self._world(self._drawn(seed), food)
            return _as_rows([self._run(fixed_at(world, share), seed) for share in PILOT_SHARES])

    def simulated(self, food: str, best: float, seed: int) -> Rows:
        return self._compared(self._drawn(seed), food, partial(self._run, seed=seed), best)

    def solved(self, food: str) -> Rows:
        return self._compared(self.scenario, food, self._solve)

    def _compared(self, scenario: Scenario, food: str, measure: Callable[[Scenario], Measured], *more: float) -> Rows:
        """Measure the adaptive ratio, 50:50, its own mean, and any more shares of males."""
        with dropped():
            world = self._world(scenario, food)
            plastic = measure(world)
            own_mean = 0.5 if isnan(plastic["male_share"]) else plastic["male_share"]  # NaN without any recruits
            return _as_rows([plastic, *(measure(fixed_at(world, float(share))) for share in (0.5, own_mean, *more))])

    def _drawn(self, seed: int) -> Scenario:
        return as_drawn(self.scenario, drawn_values(priors_of(self.scenario, self.scenario.uncertain), seed))

    @property
    def _cull(self) -> int:
        return 2 * self.spell * (self.cycles - 1) + 1

    def _world(self, scenario: Scenario, food: str) -> Scenario:
        poor, cycle = POOR * scenario.plankton.richness, 2 * self.spell
        values: dict[str, object] = {"steps": cycle * self.cycles, "genes.on": True}
        for method in ("fishing", "lampricide"):
            once = {"method": method, "strength": CULL, "first": self._cull, "last": self._cull}
            values[f"control.cull_by_{method}"] = once
        if food == "poor":
            values["plankton.richness"] = poor
        elif food == "changing":
            poor_spells = {"first": self.spell + 1, "duration": self.spell, "every": cycle}
            values["change.poor_spells"] = {"key": "plankton.richness", "value": poor, **poor_spells}
        return load(scenario, values)

    def _run(self, world: Scenario, seed: int) -> Measured:
        return self._measured(run(world, seed, threads=1).books)

    def _solve(self, world: Scenario) -> Measured:
        found = self._measured(solve(MeanField(world)).books)
        swings = found["swings"] if found["swings"] > AT_REST else nan
        return found | {"swings": swings, "heterozygosity": nan}  # the equations have no genetic drift

    def _measured(self, books: Mapping[str, Any]) -> Measured:
        settled = slice(2 * self.spell * max(1, self.cycles // 5) + 1, self._cull)
        adults = books["males"] + books["females"]
        means = {name: books[name][settled].mean() for name in ("prey", "plankton", "parasites")}
        usual = adults[settled].mean()
        males, females = (books[f"{sex}_metamorphosed"][settled].mean() for sex in ("males", "females"))
        lasted = bool(min(each[self._cull - 1] for each in (books["prey"], adults, books["parasites"])) >= 1)
        return means | {
            "recruits": males + females,
            "adults": usual,
            "heterozygosity": books["heterozygosity"][self._cull - 1],
            # A world that has collapsed is quiet, and must not pass for a stable one.
            "swings": adults[settled].std() / usual if lasted else nan,
            "recovery": adults[self._cull :].mean() / usual if lasted else nan,
            "parasites_per_adult": ratio(means["parasites"], usual),
            "male_share": ratio(males, males + females),
            "lasted": lasted,
        }


def _as_rows(runs: list[Measured]) -> Rows:
    return np.array([[found[name] for name in COLUMNS] for found in runs], float)
