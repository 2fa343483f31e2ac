"""What does the adaptive sex ratio do to the ecosystem, the lampreys, stability and the parasites?

The first of the figures of `lamprey questions`, which does all the work here.
"""

from itertools import product

import lamprey
from experiments.lab import Answer, Lab, above, below, between, change
from experiments.lab.stating import Stated
from lamprey.studies import fixed_at
from lamprey.studies.questions import CONTROLS, FOODS

QUOTED = ("prey", "recruits", "adults", "swings", "recovery", "parasites")
CLAIMS = {
    "prey_poor_even": above(0),
    "prey_changing_even": above(0),
    "recruits_poor_even": below(0),
    "recruits_changing_even": below(0),
    "recruits_changing_own_mean": below(0),
    **{f"recruits_{food}_best_fixed": below(0) for food in FOODS},
    **{f"{measure}_{food}_own_mean": between(-0.05, 0.05) for measure in ("prey", "adults") for food in FOODS},
    "recovery_poor_even": below(0),
    "recovery_poor_own_mean": above(0),
    "parasites_poor_even": above(0),
    "heterozygosity_poor_even": below(0),
}


def experiment(lab: Lab) -> Answer:
    world = lamprey.load("ecosystem", {"steps": lab.size(5000, quick=18)})
    answers = lamprey.questions(world, lab.seeds(60), spell=lab.size(250, quick=3), seed=lab.seed, workers=lab.workers)
    runs = answers.runs.pivot(index="seed", columns=["food", "ratio"])
    equations = answers.effects.set_index(["measure", "food", "control"])["equations"]
    stated: dict[str, Stated] = {}
    for measure, food, control in [*product(QUOTED, FOODS, CONTROLS), ("heterozygosity", "poor", "even")]:
        name = f"{measure}_{food}_{control}"
        stated[name] = change(runs[measure, food, "adaptive"], runs[measure, food, control])
        if control != "best_fixed":
            stated[f"{name}_solved"] = equations[measure, food, control]
    for food in FOODS:
        stated[f"share_{food}"] = runs["male_share", food, "adaptive"].mean()
        stated[f"best_share_{food}"] = runs["male_share", food, "best_fixed"].mean()
    stated |= {f"lasted_{ratio}": its for ratio, its in answers.runs.groupby("ratio")["lasted"].mean().items()}
    for row, claim in answers.claims.iterrows():
        stated |= {f"claim_{row}_{judge}": claim[judge] for judge in ("individuals", "equations")}
    stated["best_solved"] = _solved_recruits(world, stated["best_share_rich"]) / _solved_recruits(world, 0.5)
    first, *others = answers.pictures()
    return Answer(stated, answers.effects, first.figure, others)


def _solved_recruits(world: lamprey.Scenario, male_share: float) -> float:
    settled = lamprey.load(fixed_at(world, male_share), {"steps": min(world.steps, 1000)})
    return lamprey.mean_field(settled)["recruits"].iloc[-1]
