"""What each kind of study found, in sentences computed from its numbers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lamprey.scenarios.scenario import Scenario
from lamprey.studies._covering import on_intervals
from lamprey.studies.indices import CHANCE, MAIN_INDEX, obstacle_to
from lamprey.studies.replicates import Replicates
from lamprey.studies.wording import (
    gaps_note,
    in_words,
    lake_in_words,
    point_in_words,
    setting,
    target_note,
    with_interval,
    years_note,
)
from lamprey.systems.grid import final_frequencies
from lamprey.systems.lake import WORDS
from lamprey.words import counted

FEWEST_TRUSTED = {"morris": 10, "sobol": 64}
"""With fewer samples, the bootstrap's own intervals are too often wrong to rank keys by."""


def of_ensemble(study: Replicates) -> list[str]:
    (scenario,) = study.scenarios.values()
    return [
        *(_of_a_lake(study) if study.is_of_lakes else _of_a_grid(study, scenario)),
        *(f"{name} is {_mean_in_words(study, name)}." for name in final_frequencies(scenario)),
        *gaps_note(study.runs[list(study.words) or study.outcomes]),
        *on_intervals(study),
    ]


def _of_a_lake(study: Replicates) -> list[str]:
    return [
        f"Over {counted(len(study.runs), 'run')}, {study.name} {_lakes_in_words(study)[0]}",
        *_notes_on_lakes(study),
    ]


def _of_a_grid(study: Replicates, scenario: Scenario) -> list[str]:
    burn_in = study.setup["burn_in"]
    burn_in = scenario.system.outcomes.burn_in(study.setup["shock"]) if burn_in is None else burn_in
    said = {name: _mean_in_words(study, name) for name in study.outcomes}
    lost = {name.removesuffix("_extinct"): study.runs[name].sum() for name in said if name.endswith("_extinct")}
    losses = ", ".join(f"{species} in {runs:,}" for species, runs in lost.items() if runs)
    return [
        f"Over {counted(len(study.runs), 'run')} of {study.name}, from step {burn_in:,} on, there are "
        f"{said['mean_lampreys']} adult lampreys and {said['mean_prey']} prey, and the male share is "
        f"{said['male_share']}.",
        f"The probability of losing a species within {scenario.steps:,} steps is {said['extinct']}"
        + (f": {losses} of the runs." if losses else "."),
    ]


def _mean_in_words(study: Replicates, outcome: str) -> str:
    return with_interval(*(part.item() for part in study.estimate(outcome)[:3]))


def of_comparison(
    study: Replicates, differences: pd.DataFrame, ranking: pd.DataFrame | None, headline: Sequence[str]
) -> list[str]:
    sentences = [_changes(study, name, rows, headline) for name, rows in differences.groupby("scenario", sort=False)]
    if study.is_of_lakes:
        fates = [f"{name} {fate}" for name, fate in zip(study.scenarios, _lakes_in_words(study), strict=True)]
        sentences = [*fates, *sentences, *_notes_on_lakes(study)]
    else:
        sentences += _losses(study)
    if ranking is not None:
        best = ranking[ranking["rank"] == 1]
        criteria = ", ".join(in_words(outcome, study.words) for outcome in study.setup["rank"])
        sentences.append(
            f"By TOPSIS on {criteria}, first place goes to {' and '.join(best['scenario'])}, "
            f"as it does in {best['first_in'].sum():.0%} of resamples of the seeds."
        )
    if len({(scenario.steps, scenario.system.area) for scenario in study.scenarios.values()}) > 1:
        sentences.append("The scenarios differ in length or area, which itself changes counts and persistence.")
    sentences += gaps_note(study.runs[differences["outcome"].unique()])
    pairs = counted(study.setup["replicates"], "shared seed")
    note = f"Differences are means over {pairs}; Holm's test decides which are clear."
    *spread, brackets = on_intervals(study)
    return [*sentences, *spread, f"{note} {brackets}"]


def _losses(study: Replicates) -> list[str]:
    """A rare loss is no clear difference, and would otherwise go unsaid."""
    return [
        f"In {name}, the {outcome.removesuffix('_extinct')} died out in {np.nansum(lost):.0f} of {len(lost)} runs."
        for outcome in study.outcomes
        if outcome.endswith("_extinct")
        for name, lost in zip(study.scenarios, study.values(outcome), strict=True)
        if np.nansum(lost)
    ]


def _changes(study: Replicates, name: object, rows: pd.DataFrame, headline: Sequence[str]) -> str:
    start = f"Against {rows['baseline'].iloc[0]}, {name}"
    if not rows[["difference", "low", "high"]].any(axis=None):
        return f"{start} gives the same runs: every difference is exactly 0."
    clear = rows[rows["p_holm"] < 1 - study.setup["level"]].set_index("outcome")
    shown = [outcome for outcome in headline if outcome in clear.index] or list(clear.index[:5])
    changes = [
        f"{in_words(key, study.words)} by {with_interval(*clear.loc[key, ['difference', 'low', 'high']], sign=True)}"
        for key in shown
    ]
    if not changes:
        return f"{start} shows no clear difference in any of {len(rows)} outcomes."
    return f"{start} changes {'; '.join(changes)}. {len(clear)} of {len(rows)} outcomes differ clearly."


def of_sweep(study: Replicates) -> list[str]:
    replicates = study.setup["replicates"]
    solved = study.runs[study.runs["solved"] != 0] if "solved" in study.runs else study.runs
    return [
        f"{counted(len(study.runs), 'run')} of {study.name} cover {counted(len(study.points), 'point')}.",
        *(_extremes(study, outcome) for outcome in study.shown),
        *_notes_on_lakes(study),
        *unsolved(study.runs),
        *gaps_note(solved[study.outcomes]),
        *(on_intervals(study) if replicates > 1 else []),
    ]


def _extremes(study: Replicates, outcome: str) -> str:
    mean, low, high, _ = study.estimate(outcome)
    said = in_words(outcome, study.words)
    name = outcome if said == outcome else said.capitalize() if outcome in study.words else f"{outcome}, {said},"
    if np.isnan(mean).all():
        return f"{name} has no value in any run."
    if np.nanmin(mean) == np.nanmax(mean):
        return f"{name} is {setting(np.nanmin(mean))} at every point that has a value."
    least, most = (
        f"{with_interval(mean[at], low[at], high[at])} at {point_in_words(study.point(at))}"
        for at in (int(np.nanargmin(mean)), int(np.nanargmax(mean)))
    )
    return f"{name}{':' if outcome in study.words else ' runs'} from {least} to {most}."


def of_sensitivity(study: Replicates, indices: pd.DataFrame) -> list[str]:
    return [
        f"{study.setup['method'].capitalize()}'s method on {counted(len(study.runs), 'run')} of {study.name}, "
        f"over {counted(len(study.keys), 'key')}.",
        *(_leaders(study, indices, outcome) for outcome in study.setup["outcomes"]),
        *_too_few(study),
        *_notes_on_lakes(study),
        *unsolved(study.runs),
        *_on_the_other_ranges(study),
        *on_intervals(study),
    ]


def _on_the_other_ranges(study: Replicates) -> list[str]:
    others = len(study.runs.columns) - len(study.keys) - len(study.outcomes) - len(["replicate", "seed"])
    said = f"The seed also draws the other {counted(others, 'uncertain key')}, whose effect counts under {CHANCE}."
    return [said] if study._draws and others else []


def _leaders(study: Replicates, indices: pd.DataFrame, outcome: str) -> str:
    if obstacle := obstacle_to(study, outcome):
        return f"{outcome} has no indices: it {obstacle}."
    main_index = MAIN_INDEX[study.setup["method"]]
    rows = indices[(indices["outcome"] == outcome) & (indices["index"] == main_index)]
    said = {
        row.key: with_interval(row.value, row.low, row.high)
        for row in rows.sort_values("value", ascending=False).itertuples()
    }
    floor = f"; chance alone gives {said.pop(CHANCE)}" if CHANCE in said else ""
    leaders = ", then ".join(f"{key} at {text}" for key, text in list(said.items())[:2])
    sentence = f"For {in_words(outcome, study.words)}, the largest {main_index} index is that of {leaders}{floor}."
    keys = rows[rows["key"] != CHANCE].sort_values("value", ascending=False)
    if keys["low"].max() <= rows.loc[rows["key"] == CHANCE, "high"].max():
        return f"{sentence} No key stands clear of chance: take more samples or replicates."
    if keys["low"].iloc[0] <= keys["high"].iloc[1:].max():
        return f"{sentence} The first does not stand clear of the others: more samples may change the order."
    return sentence


def _too_few(study: Replicates) -> list[str]:
    samples, fewest = study.setup["samples"], FEWEST_TRUSTED[study.setup["method"]]
    warning = f"Warning: {samples} samples are too few to trust this order or these intervals. Take {fewest} or more."
    return [warning] if samples < fewest else []


def unsolved(runs: pd.DataFrame) -> list[str]:
    failures = int((runs["solved"] == 0).sum()) if "solved" in runs else 0
    return [f"At {counted(failures, 'point')} the equations have no finite solution (solved is 0)."] if failures else []


def _lakes_in_words(study: Replicates) -> list[str]:
    """Say how the lake fares at each point."""
    found = {name: np.array(study.estimate(name)).T for name in (*WORDS, "total_spent")}
    return [lake_in_words({name: rows[at] for name, rows in found.items()}) for at in range(len(study.points))]


def _notes_on_lakes(study: Replicates) -> list[str]:
    """Say which years are judged and by what, as far as the study's points agree on that."""
    lakes = study.scenarios.values() if study.is_of_lakes else ()
    notes = {"years": set(map(years_note, lakes)), "target": set(map(target_note, lakes))}
    on_cohorts = lakes if "engine" in study.setup else ()
    cautions = dict.fromkeys(note for lake in on_cohorts for note in lake.system.cautions_without_individuals())
    return [*(said.pop() for what, said in notes.items() if len(said) == 1 and not study.varies(what)), *cautions]
