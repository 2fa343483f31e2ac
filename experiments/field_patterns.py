"""Do the field's patterns come out of the individuals of `great-lakes`?

Rich and poor water differ only in plankton. Bars are 95% intervals over seeds, and crosses are field data.
"""

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.shared import Answer, Lab
from lamprey.pictures.style import styled
from lamprey.studies.wording import with_interval

FIELD_LENGTHS = {1: 43, 2: 66, 3: 105, 4: 123, 5: 139}  # Great Lakes Fishery Commission, mm
FIELD_MALE_SHARES = {"rich water": 0.56, "poor water": 0.78}  # Johnson, Swink and Brenden 2017


def life_history(result: lamprey.Result) -> dict[str, float]:
    lengths = result.length_at_age().set_index("age_years")["mean"]
    years = result.individuals()["age_at_metamorphosis"].dropna() / 52
    adults = result.counts["males"] + result.counts["females"]
    return {
        **{f"length_at_{age}": lengths.get(age, float("nan")) for age in FIELD_LENGTHS},
        "years_as_larva": years.mean(),
        "metamorphosed_at_3_to_10": years.between(3, 10).mean(),
        "all_persist": float(min(adults.min(), *result.counts[["prey", "parasites"]].min()) > 0),
    }


def experiment(lab: Lab) -> Answer:
    rows = []
    for water, male_share in FIELD_MALE_SHARES.items():
        runs = lamprey.ensemble(lab.water(water), lab.seeds(100), measure=life_history, **lab.execution)
        field = {"male_share": male_share, "years_as_larva": None, "metamorphosed_at_3_to_10": None}
        field |= {f"length_at_{age}": mm if water == "rich water" else None for age, mm in FIELD_LENGTHS.items()}
        for outcome, seen in (field | {"all_persist": None}).items():
            rows.append({"water": water, "outcome": outcome, **runs.mean(outcome)._asdict(), "field": seen})
    table = pd.DataFrame(rows)
    conclusion = [
        f"{row.water.capitalize()}: {row.outcome} is {with_interval(row.value, row.low, row.high)}, "
        f"{row.value / row.field - 1:+.0%} from the field's {row.field:g}."
        for row in table.dropna(subset="field").itertuples()
    ]
    return Answer(conclusion, table, draw(table))


@styled
def draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 3.6))
    growth, sexes = figure.subplots(1, 2, width_ratios=(3, 2))
    for water, rows in table.groupby("water", sort=False):
        lengths, share = rows[rows["outcome"].str.startswith("length")], rows[rows["outcome"] == "male_share"]
        growth.errorbar(
            list(FIELD_LENGTHS), lengths["value"], lengths["high"] - lengths["value"], fmt="o-", label=water
        )
        sexes.errorbar([water], share["value"], share["high"] - share["value"], fmt="o")
    growth.plot(list(FIELD_LENGTHS), list(FIELD_LENGTHS.values()), "kx", label="field")
    sexes.plot(list(FIELD_MALE_SHARES), list(FIELD_MALE_SHARES.values()), "kx")
    growth.set(xlabel="Age (years)", ylabel="Larval length (mm)", xticks=list(FIELD_LENGTHS))
    sexes.set(ylabel="Share of males among adults", xlim=(-0.5, 1.5), ylim=(0.45, 0.85))
    growth.legend()
    return figure
