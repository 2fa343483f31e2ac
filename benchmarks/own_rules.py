"""What two rules of a user's, or a heritable trait, add to a run."""

import math
from statistics import median
from time import process_time

import lamprey
from benchmarks.measuring import in_turns, ratio, seconds
from ca.kernel.loop import run_ticks
from lamprey import rule

TRAITS = {
    "a trait of one locus for resistance": {"key": "larvae.resistance", "loci": 1, "effect": 1e-9, "start": 0.5},
    "a trait of ten loci for growth": {"key": "larvae.growth", "loci": 10, "effect": 1e-9, "start": 0.5},
}
"""With next to no effect, so that the populations, and with them the usual work, stay as they are."""


@rule.death("larva", taken=0.001)
def birds(larva, p):
    """Herons take the large larvae."""
    return p.taken if larva.length > 100 else 0.0


@rule.change("larvae.growth", swing=0.5)
def warmth(larva, usual, p):
    """Larvae grow faster in summer."""
    return usual * (1 + p.swing * math.sin(2 * math.pi * larva.week / 52))


def compare(preset):
    usual, ruled = lamprey.load(preset), lamprey.load(preset, rules=[birds, warmth])
    lamprey.run(lamprey.load(usual, {"steps": 1}))
    kernels = len(run_ticks.signatures)
    compiling = seconds(lambda: lamprey.run(lamprey.load(ruled, {"steps": 1})), process_time)
    print(f"{preset}: two rules compile in {compiling:.1f} s, with {len(run_ticks.signatures) - kernels} new kernels")

    others = {"two rules": ruled} | {name: lamprey.load(preset, {"traits.it": keys}) for name, keys in TRAITS.items()}
    work = {name: lambda each=each: lamprey.run(each) for name, each in ({"usual": usual} | others).items()}
    times = in_turns(work, rounds=5, clock=process_time)
    print(f"{preset}: a usual run takes {median(times['usual']):.2f} s")
    for name in others:
        print(f"{preset}: with {name} it takes {ratio(times[name], times['usual'])} the time")


def main():
    for preset in ("great-lakes", "lake"):
        compare(preset)
