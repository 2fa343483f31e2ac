"""What does the adaptive sex ratio do for a lake's fish, lampreys, stability, parasites and genetic diversity?

Each outcome under the adaptive ratio, over the same under a fixed one. The best fixed ratio is the one that leaves the
most adults under control, on the pilot's seeds.
"""

import lamprey
from experiments.lab import Answer, Lab, above, below, between, ratio
from experiments.lab.infested import answer_with_ratios, by_arm, infested_lake
from lamprey.studies import fixed_at, fixed_ratio_controls, untreated

QUESTIONS = {
    "fish": "prey",
    "adults": "adults",
    "swings": "swings",
    "parasites": "mean_parasites",
    "breeders": "breeders",
}
RIVALS = {"even": "50:50", "high": "the untreated mean", "low": "the treated mean", "best": "the best"}
POOR = {"plankton.richness": 0.8}
CLAIMS = {
    "adults_high": above(1),
    "adults_low": between(0.8, 1.25),
    "adults_best": between(0.8, 1.25),
    **{f"fish_{rival}": between(0.95, 1.05) for rival in RIVALS},
    "untreated_fish": above(1),
    "untreated_adults": below(1),
}


def of_the_runs(result: lamprey.Result) -> dict[str, float]:
    """The run's SD over its mean, and its effective size 4MF / (M + F), which sets the loss of diversity."""
    years = result.years.tail(result.scenario.target.years)
    adults, males = years["adults"], years["male_share"].fillna(0)
    return {"swings": adults.std() / (adults.mean() or 1), "breeders": (4 * adults * males * (1 - males)).mean()}


def experiment(lab: Lab) -> Answer:
    lake, pilot = infested_lake(lab), lab.pilot
    means = fixed_ratio_controls(lamprey.load(lake, {"seed": pilot.seed}), lab.seeds(6), workers=lab.workers)
    tried = lab.size([0.1, 0.2, 0.3, 0.4], quick=[0.2, 0.4])
    scan = pilot.sweep(fixed_at(lake, 0.5), {"sex.male_share": tried}, 10)
    shares = {
        "even": 0.5,
        "high": means["fixed at untreated mean"].sex.male_share,
        "low": means["fixed at mean"].sex.male_share,
        "best": tried[scan.estimate("adults").value.argmax()],
    }
    arms = {"adaptive": lake} | {rival: fixed_at(lake, share) for rival, share in shares.items()}
    studies = {
        "controlled": lab.compare(arms, 30, measure=of_the_runs),
        "untreated": lab.compare({name: untreated(arm) for name, arm in arms.items()}, 8, measure=of_the_runs),
    }
    found = {
        (state, question, rival): ratio(values["adaptive"], values[rival])
        for state, study in studies.items()
        for question, outcome in QUESTIONS.items()
        for values in [by_arm(study, outcome)]
        for rival in RIVALS
    }
    poor = lab.compare({name: lamprey.load(arms[name], POOR) for name in ("adaptive", "best")}, 16)
    found["poor streams", "adults", "best"] = ratio(*poor.values("adults"))

    stated = {f"share_{rival}": share for rival, share in shares.items() if rival != "even"}
    stated |= {
        f"{question}_{rival}": found["controlled", question, rival] for question in QUESTIONS for rival in RIVALS
    }
    stated |= {f"untreated_{question}": found["untreated", question, "best"] for question in ("fish", "adults")}
    stated["poor_adults"] = found["poor streams", "adults", "best"]
    ratios = {f"{state}: {question}, against {RIVALS[rival]}": one for (state, question, rival), one in found.items()}
    return answer_with_ratios(stated, ratios, "adaptive over fixed")
