"""Does an advised strategy do as well when it is run as individuals?

Advice for the preset as control finds it, with a chance of 90%, is run for 20 years on both engines. Each seed has its
own draw of the values, which the engines share. An agent stands for 100 animals in every draw.
"""

import pandas as pd

import lamprey
from experiments.lab import Answer, Lab, between, ratio, share
from experiments.lab.infested import FIRST_YEAR, answer_with_ratios, infested_lake
from lamprey.notes import dropped

CLAIMS = {"adults": between(0.85, 1.15)}


def experiment(lab: Lab) -> Answer:
    years, sized = lab.size(20, quick=3), {"streams.room": 0.5, "target.years": lab.size(5, quick=2)}
    lake = lamprey.load(infested_lake(lab), sized | {"steps": 52, "control.programme.first_year": FIRST_YEAR})
    lake = lamprey.load(lake, {"control.programme.on": False})
    options = lab.size({}, quick={"draws": 20, "budget": 1e6})
    advice = lamprey.advise(lake, 0.9, years, **options, **lab.pilot.options)
    with dropped():
        advised = lamprey.load(lake, advice.changes | {"steps": 52 * (years + 1), "streams.scale": lab.size(100, 5000)})
    arms = {"cohorts": (advised, "cohort"), "individuals": (advised, "kernel")}
    runs = pd.concat(
        {name: lab.ensemble(its, 120, engine=engine, uncertain=True).runs for name, (its, engine) in arms.items()}
    )
    met, adults = ({name: runs.loc[name, outcome].to_numpy() for name in arms} for outcome in ("target_met", "adults"))
    ratios = {"adults": ratio(adults["individuals"], adults["cohorts"])}
    stated = {"stated": advice.chance} | {f"{name}_met": share(met[name]) for name in arms}
    return answer_with_ratios(stated | ratios, ratios, "Adults as individuals, over those as cohorts")
