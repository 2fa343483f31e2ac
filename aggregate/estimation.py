"""The name under which `aggregate.fitting` was released."""

import sys
from importlib import import_module

for _name in ("choices", "equations", "growth", "noise", "problem", "proposals", "search", "uncertainty"):
    globals()[_name] = sys.modules[f"{__name__}.{_name}"] = import_module(f"aggregate.fitting.{_name}")
