"""python -m benchmarks [NAME]..."""

import platform
import sys
from importlib import import_module

import llvmlite.binding

from ca.machine.threads import usable_cores

NAMES = (
    "classic",
    "ecosystem",
    "web",
    "lake",
    "cohorts",
    "conditioning",
    "allocation",
    "own_rules",
    "scale",
    "whole_lake",
    "commands",
    "studies",
    "animation_memory",
)

if __name__ == "__main__":
    print(f"{llvmlite.binding.get_host_cpu_name()}, {usable_cores()} cores, Python {platform.python_version()}")
    for name in sys.argv[1:] or NAMES:
        print(f"\n{name}", flush=True)
        import_module(f"benchmarks.{name}").main()
