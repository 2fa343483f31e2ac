"""Timing on a machine whose speed drifts: contestants take turns, so that the drift cancels in their ratios."""

import subprocess
import sys
from statistics import median
from time import perf_counter


def seconds(work):
    start = perf_counter()
    work()
    return perf_counter() - start


def in_turns(contestants, rounds):
    """Time each of {name: work} once a round, after a round that compiles and is not counted."""
    times = [{name: seconds(work) for name, work in contestants.items()} for _ in range(rounds + 1)][1:]
    return {name: [each[name] for each in times] for name in contestants}


def ratio(slow, fast, scale=1):
    """Describe the ratios of two series of times, round by round."""
    ratios = [scale * one / other for one, other in zip(slow, fast, strict=True)]
    digits = 0 if min(ratios) >= 100 else 2
    return f"{median(ratios):.{digits}f}x (range {min(ratios):.{digits}f}-{max(ratios):.{digits}f})"


def peak_memory(preset, settings):
    """Return by how many bytes a run raises the peak resident memory of a fresh process (Linux)."""
    script = f"""
import re, lamprey
def resident(line):
    return 1024 * int(re.search(line + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
scenario = lamprey.load({preset!r}, {settings!r})
lamprey.run(lamprey.load({preset!r}, {{"steps": 1}}))
open("/proc/self/clear_refs", "w").write("5")
before = resident("VmRSS")
lamprey.run(scenario)
print(resident("VmHWM") - before)
"""
    return int(subprocess.check_output([sys.executable, "-c", script]))
