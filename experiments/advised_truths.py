"""Does advice that promises a chance of 90% meet the target that often, in the true lake?

Each invented lake has 12 streams, and true values that are drawn from the ranges. It is conditioned on 20 years of its
own counts. Its target is 3.5 times their recent level, so that most can be reached. The advice is then followed in the
true lake, for many futures. The control is advice from the same fit's best values, taken as known.
"""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lamprey
from aggregate.conditioning.futures import Draw, Past
from ca.parameters.priors import drawn_values, seed_from, with_references
from experiments.lab import Answer, Lab, above, between, difference, mean
from experiments.lab.invented import invented_lake, record_of
from experiments.lab.truths import SEEN, Trial, over_lakes, quick_trial, with_all_ranges
from lamprey.lake.future import future_of
from lamprey.notes import dropped
from lamprey.report.figures import SERIES, panels, percent_axis, styled
from lamprey.scenarios.uncertain import priors_of
from lamprey.words import significant

CHANCE, YEARS, TRUE_FUTURES, RECENT, LEEWAY = 0.9, 20, 40, 10, 3.5
CLAIMS = {"met": between(0.8, 0.97), "gain": above(0)}


class Advising(Trial):
    def advised(self, seed: int) -> pd.DataFrame:
        with dropped():
            return pd.DataFrame([{"seed": seed} | self._advised(seed)])

    def _advised(self, seed: int) -> dict:
        lake = with_all_ranges(invented_lake(self.streams, SEEN[-1], seed, self.known), ("adults",))
        values = drawn_values(priors_of(lake, lake.uncertain), seed_from(seed, "truth"))
        true = lamprey.run(lamprey.load(lake, with_references(lake, values)), seed=seed, engine="cohort")
        record = record_of(true, SEEN, ("adults",), seed)
        if not record["adults"].all():
            return {"outcome": "a year without adults"}
        asked = {"seed": seed_from(seed, "fit"), "workers": 1}
        if (fitted := lamprey.condition(lake, record, draws=self.draws, **asked)).doubts:
            return {"outcome": "no fit"}
        asked["changes"] = {"target.adults": significant(LEEWAY * record["adults"].tail(RECENT).mean(), 2)}
        rivals = fitted.rivals.sort_values("chance").groupby("key")["value"].last().map({"true": True, "false": False})
        best = fitted.parameters["estimate"].to_dict() | rivals.to_dict()
        best |= {key: round(best[key]) for key in best if key.endswith("_week")}
        fixed = lamprey.load(lake, with_references(lake, best) | {"uncertain": False})
        if (kill := "control.history.strength") in best:
            fixed = lamprey.load(fixed, {"control.programme.strength": best[kill]})
        advice = lamprey.advise(fitted, CHANCE, YEARS, draws=self.draws, **asked)
        control = lamprey.advise(fixed, CHANCE, YEARS, draws=max(self.draws // 3, 20), **asked)
        truth = Draw(values, seed)
        if abs(Past(lake, (), SEEN[-1]).last_adults(truth) - true.years["adults"].iloc[-1]) > 2:
            raise RuntimeError("the advice would be followed in another lake than the one that was counted")
        found = {"outcome": "advised" if advice.reachable else "out of reach", "stated": advice.chance}
        found |= {"budget": advice.budget, "fixed_budget": control.budget, "fixed_stated": control.chance}
        return found | {"met": _met(lake, truth, advice), "fixed_met": _met(lake, truth, control)}


def _met(lake: lamprey.Scenario, truth: Draw, advice: lamprey.Advice) -> float:
    future, luck = future_of(Past(lake, (), SEEN[-1]), YEARS, advice.changes), seed_from(truth.seed, "later")
    branch = future.branch(truth, luck)
    return float(np.mean([branch.miss(branch.run(luck + n)[1]) <= 0 for n in range(TRUE_FUTURES)]))


def experiment(lab: Lab) -> Answer:
    trial = Advising(**vars(lab.size(Trial(), quick=quick_trial())))
    table = over_lakes(lab, trial.advised, lab.size(48, quick=1))
    advised, beyond = (table[table["outcome"] == outcome] for outcome in ("advised", "out of reach"))
    stated = {"lakes": len(table), "advised": len(advised), "out_of_reach": len(beyond)}
    stated |= {name: mean(advised[name], 1) for name in ("met", "fixed_met")}
    stated |= {name: advised[name].mean() for name in ("stated", "fixed_stated")}
    stated["gain"] = difference(advised["met"], advised["fixed_met"])
    return Answer(stated, table, _draw(advised))


@styled
def _draw(advised: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(1, 1, 3)
    places = (np.arange(len(advised)) + 0.5) / max(len(advised), 1)
    for column, label in (("met", "advice over the fitted draws"), ("fixed_met", "advice from the best values")):
        panel.plot(places, np.sort(advised[column]), label=f"{label}: {advised[column].mean():.0%} on average")
    panel.axhline(CHANCE, color=SERIES[7], ls="--", label="promised")
    panel.set(xlabel="Share of the lakes, from the worst served", ylabel="True chance of the target", xlim=(0, 1))
    percent_axis(panel.xaxis)
    percent_axis(panel.yaxis)
    panel.legend(loc="lower right")
    return figure
