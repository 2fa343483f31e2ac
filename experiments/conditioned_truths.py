"""Do a conditioned lake's 90% intervals hold the truth as often as they say?

Simulation-based calibration. Each invented lake has 12 streams, and true values that are drawn from the ranges. It is
conditioned on 20 years of its own record, and forecast for 10 more. If all is well, the truth is as likely to fall in
one tenth of the draws as in another.
"""

from experiments.lab import Answer, Lab, between, mean, share
from experiments.lab.truths import ADULTS, COUNT, MARKS, TOLD, VALUE, Trial, by_lake, draw_ranks, quick_trial, ranks_of

KINDS = {"values": (VALUE, TOLD), "told": (TOLD,), "adults": (ADULTS,), "counts": (COUNT,), "marks": (MARKS,)}
TITLES = {"values": "All values", "told": "Values that moved", "adults": "Last adults", "counts": "Later counts"}
TITLES["marks"] = "Later marks"
CLAIMS = {"values": between(0.85, 0.95), "counts": between(0.85, 0.95)}
CLAIMS |= {f"{name}_{part}": between(0.42, 0.58) for name in ("values", "counts") for part in ("lower", "middle")}


def experiment(lab: Lab) -> Answer:
    ranks = ranks_of(lab, lab.size(Trial(), quick=quick_trial()), lab.size(72, quick=1))
    stated = {"lakes": ranks["seed"].nunique(), "answered": share(ranks.groupby("seed")["rank"].count() > 0)}
    stated |= {name: mean(by_lake(ranks, kinds)) for name, kinds in KINDS.items()}
    for name in ("values", "counts"):
        stated[f"{name}_lower"] = mean(by_lake(ranks, KINDS[name], 0, 0.5))
        stated[f"{name}_middle"] = mean(by_lake(ranks, KINDS[name], 0.25, 0.75))
    panels = {TITLES[name]: ranks.loc[ranks["what"].isin(kinds), "rank"] for name, kinds in KINDS.items()}
    return Answer(stated, ranks, draw_ranks(panels))
