"""Do the intervals hold when the record was made by another model than the one that is fitted?

As in `conditioned_truths`, but the true lakes are run as individuals, or have a fixed sex ratio in place of the curve.
The fit knows of neither. An individual stands for many animals, so a small run can be empty, and is then left out.
"""

from dataclasses import replace

import pandas as pd

from experiments.lab import Answer, Lab, above, mean, share
from experiments.lab.truths import COUNT, TOLD, VALUE, Trial, by_lake, draw_ranks, quick_trial, ranks_of

WRONGS = {"individuals": {"engine": "kernel"}, "fixed": {"otherwise": {"sex.curve": "fixed"}}}
TITLES = {"individuals": "Individuals", "fixed": "Fixed ratio"}
KINDS = {"values": (VALUE, TOLD), "told": (TOLD,), "counts": (COUNT,)}
CLAIMS = {f"{wrong}_counts": above(0.75) for wrong in WRONGS}


def experiment(lab: Lab) -> Answer:
    stated, tables, panels = {}, {}, {}
    for wrong, changes in WRONGS.items():
        trial = replace(lab.size(Trial(), quick=quick_trial()), **changes)
        tables[wrong] = ranks = ranks_of(lab, trial, lab.size(18, quick=1))
        stated[f"{wrong}_answered"] = share(ranks.groupby("seed")["rank"].count() > 0)
        stated |= {f"{wrong}_{name}": mean(by_lake(ranks, kinds)) for name, kinds in KINDS.items()}
        for name in ("values", "counts"):
            panels[f"{TITLES[wrong]}: {name}"] = ranks.loc[ranks["what"].isin(KINDS[name]), "rank"]
    return Answer(stated, pd.concat(tables, names=["truth", None]).reset_index(level=0), draw_ranks(panels))
