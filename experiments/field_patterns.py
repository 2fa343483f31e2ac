"""Do the field's patterns come out of the individuals of `great-lakes`?

Rich and poor water differ only in plankton. Bars are 95% intervals over seeds, and crosses are field data.
"""

import pandas as pd
from matplotlib.figure import Figure

import lamprey
from experiments.lab import Answer, Lab, between, mean, share
from lamprey.report.figures import new_figure, styled

FIELD_LENGTHS = {1: 43, 2: 66, 3: 105, 4: 123, 5: 139}  # Great Lakes Fishery Commission, mm
FIELD_MALE_SHARES = {"rich water": 0.56, "poor water": 0.78}  # Johnson, Swink and Brenden 2017
RICHNESS = {"rich water": 1.0, "poor water": 0.55}
CLAIMS = {"rich_male_share": between(0.53, 0.59), "poor_male_share": between(0.75, 0.81)}


def life_history(result: lamprey.Result) -> dict[str, float]:
    lengths = result.length_at_age().set_index("age_years")["mean"]
    years = result.individuals()["age_at_metamorphosis"].dropna() / 52
    return {
        **{f"length_at_{age}": lengths.get(age, float("nan")) for age in FIELD_LENGTHS},
        "years_as_larva": years.mean(),
        "metamorphosed_at_3_to_10": years.between(3, 10).mean(),
    }


def experiment(lab: Lab) -> Answer:
    steps, lengths = lab.size(5000, quick=100), [f"length_at_{age}" for age in FIELD_LENGTHS]
    waters = {
        water: lamprey.load("great-lakes", {"steps": steps, "plankton.richness": richness})
        for water, richness in RICHNESS.items()
    }
    runs = lab.compare(waters, 100, measure=life_history)
    rich, poor = runs.values("male_share")
    stated = {"rich_male_share": mean(rich), "poor_male_share": mean(poor)}
    stated |= {name: mean(runs.values(name)[0]) for name in (*lengths, "years_as_larva", "metamorphosed_at_3_to_10")}
    stated["all_persist"] = share(1 - runs.values("extinct")[0])
    for name in ("lampreys", "parasites"):
        stated[f"{name}_persist_in_poor_water"] = share(1 - runs.values(f"{name}_extinct")[1])
    table = runs.summarise("male_share", *lengths).rename(columns={"scenario": "water", "mean": "value"})
    return Answer(stated, table, draw(table))


@styled
def draw(table: pd.DataFrame) -> Figure:
    figure = new_figure(3.2)
    growth, sexes = figure.subplots(1, 2, width_ratios=(3, 2))
    for water, rows in table.groupby("water", sort=False):
        lengths, males = rows[rows["outcome"].str.startswith("length")], rows[rows["outcome"] == "male_share"]
        growth.errorbar(
            list(FIELD_LENGTHS), lengths["value"], lengths["high"] - lengths["value"], fmt="o-", label=water
        )
        sexes.errorbar([water], males["value"], males["high"] - males["value"], fmt="o")
    growth.plot(list(FIELD_LENGTHS), list(FIELD_LENGTHS.values()), "kx", label="field")
    sexes.plot(list(FIELD_MALE_SHARES), list(FIELD_MALE_SHARES.values()), "kx")
    growth.set(xlabel="Age (years)", ylabel="Larval length (mm)", xticks=list(FIELD_LENGTHS))
    sexes.set(ylabel="Share of males among adults", xlim=(-0.5, 1.5), ylim=(0.45, 0.85))
    growth.legend()
    return figure
