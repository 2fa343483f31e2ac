"""What a study's intervals cover, and what part ignorance has in its spread, in sentences."""

from lamprey.studies.replicates import Replicates
from lamprey.studies.wording import in_words, intervals_note, number


def on_intervals(study: Replicates) -> list[str]:
    note = intervals_note(study.setup["level"])
    if not study.scenarios:
        return [note]
    if not study._draws:
        has_ranges = any(any(scenario.uncertain.values()) for scenario in study.scenarios.values())
        advice = " To draw the values from their ranges, add uncertain=True (--uncertain)." * has_ranges
        return [f"{note} They cover chance alone, and take every value as known.{advice}"]
    return [*_on_the_spread(study), f"{note} They are of means over chance and the ranges of the values."]


def _on_the_spread(study: Replicates) -> list[str]:
    first = next(iter(study.scenarios.values()))
    outcome = (study.shown or first.system.outcomes.headline)[0]
    rows, name = study.spread[study.spread["outcome"] == outcome], in_words(outcome, study.words)
    if "scenario" not in rows and len(rows) > 1:
        shares = rows["ignorance"].dropna()
        said = f"From point to point, ignorance of the values makes {shares.min():.0%} to {shares.max():.0%}"
        return [f"{said} of the variance of {name}, and chance the rest."] if len(shares) else []
    if "scenario" in rows:  # the baseline, and the differences from it
        rows = rows[~rows["scenario"].isin(list(study.scenarios)[1:])]
    sentences = []
    for row in rows.dropna(subset="ignorance").to_dict("records"):
        draws = f"{100 * study.setup['level']:g}% of the draws" + (
            f" of {row['scenario']}" if "scenario" in row else ""
        )
        sentences.append(
            f"For {name}, {draws} lie between {number(row['low'])} and {number(row['high'])}. Ignorance of the values "
            f"makes {row['ignorance']:.0%} ({row['ignorance_low']:.0%} to {row['ignorance_high']:.0%}) of the "
            "variance, and chance the rest."
        )
    return sentences
