"""The counts as reporters of Mesa's data collector."""

from collections.abc import Iterable
from functools import partial
from math import nan
from typing import Any

from mesa import DataCollector


def report_counts(collector: DataCollector, names: Iterable[str]) -> None:
    """Have the collector record these counts too. One that begins late is NaN until then."""
    rows = max(map(len, collector.model_vars.values()), default=0)
    for name in names:
        if name not in collector.model_reporters:
            collector.model_reporters[name], collector.model_vars[name] = partial(_count, name), [nan] * rows


def is_watched(model: Any) -> bool:
    """Tell whether anything but the counts looks at the model in each step."""
    collector = model.datacollector
    return bool(
        any(getattr(reporter, "func", None) is not _count for reporter in collector.model_reporters.values())
        or collector.agent_reporters
        or collector.agenttype_reporters
        # Mesa 3.5 has observers and scheduled events, of which one is the next step.
        or any(getattr(model, "subscribers", {}).values())
        or len(getattr(model, "_event_list", ())) > 1
    )


def _count(name: str, model: Any) -> float:
    return model.counts.get(name, nan)
