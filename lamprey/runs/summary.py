"""What happened in a run, as a table and in a few sentences."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.books import POPULATIONS, flows_of

if TYPE_CHECKING:
    from lamprey.runs.result import Result

CONTROL = {
    "removed_by_lampricide": "lampricide killed {:,} larvae",
    "removed_by_trapping": "traps took {:,} adults",
    "removed_by_fishing": "fishing took {:,} adults",
    "sterile_males_released": "{:,} sterile males were released",
}


def summary_of(result: "Result") -> pd.DataFrame:
    """One row per population. Its mean, lowest and highest are of the second half, when the start has faded."""
    late, rows = _second_half(result), []
    for name in POPULATIONS:
        if (sizes := result.books.get(name)) is not None:
            rows.append(
                (name, sizes[0], sizes[-1], sizes[late].mean(), sizes[late].min(), sizes[late].max(), _gone(sizes))
            )
    columns = ["population", "start", "end", "mean", "lowest", "highest", "gone_from_step"]
    return pd.DataFrame(rows, columns=columns).astype({"gone_from_step": "Int64"})


def totals_of(result: "Result") -> pd.DataFrame:
    """Each population's gains and losses over the whole run, by cause."""
    rows = [
        (flow.population, flow.name.removeprefix(f"{flow.population}_"), flow.sign * result.books[flow.name].sum())
        for flow in flows_of(result.scenario)
        if flow.sign
    ]
    return pd.DataFrame(rows, columns=["population", "cause", "change"])


def finding_of(result: "Result") -> list[str]:
    return [*_fates(result), *_averages(result), *_sexes(result), *_control(result)]


def _second_half(result: "Result") -> slice:
    return slice(result.scenario.steps // 2, None)


def _gone(sizes: NDArray[Any]) -> int | None:
    """Return the step from which nobody is left."""
    return None if sizes[-1] else int(np.flatnonzero(sizes).max(initial=-1)) + 1


def _fates(result: "Result") -> Iterator[str]:
    books, scenario = result.books, result.scenario
    species = {"lampreys": books["males"] + books["females"] + books.get("larvae", 0)}
    species |= {name: books[name] for name in ("prey", "parasites", "competitors") if name in books}
    gone = {name: _gone(sizes) for name, sizes in species.items()}
    for step, name in sorted((step, name) for name, step in gone.items() if step is not None):
        yield f"{name.capitalize()} died out at step {step:,}." if step else f"There were no {name} from the start."
    if alive := [name for name, step in gone.items() if step is None]:
        where = f"on {scenario.grid.width} x {scenario.grid.height} cells, with seed {scenario.seed}"
        yield f"{_listed(alive).capitalize()} lasted to step {scenario.steps:,} {where}."
    if "lampreys" in alive and "larvae" not in books:
        for sex in ("males", "females"):
            if not books[sex][-1]:
                yield f"No {sex} are left, so the lampreys cannot breed."


def _averages(result: "Result") -> Iterator[str]:
    books, late = result.books, _second_half(result)
    sizes = {"prey": books["prey"][late], "adult lampreys": books["males"][late] + books["females"][late]}
    sizes |= {name: books[name][late] for name in ("larvae", "parasites", "competitors") if name in books}
    parts = [
        f"{size.mean():,.{0 if size.mean() >= 10 else 1}f} {name} ({size.min():,} to {size.max():,})"
        for name, size in sizes.items()
        if size.any()
    ]
    if parts and result.scenario.steps:
        yield f"From step {late.start:,} on there were on average {_listed(parts)}."


def _sexes(result: "Result") -> Iterator[str]:
    books, late, parts = result.books, _second_half(result), []
    for who, ending in (("adults", ""), ("the {:,} recruit{}", "_metamorphosed")):
        males, females = (
            books[sex][late].sum() if sex in books else 0 for sex in (f"males{ending}", f"females{ending}")
        )
        if males + females:
            group = who.format(males + females, "s" * int(males + females > 1))
            parts.append(f"{males / (males + females):.0%} of {group}")
    if parts:
        yield f"In that time males were {_listed(parts)}." if result.scenario.steps else f"Males are {parts[0]}."


def _control(result: "Result") -> Iterator[str]:
    if parts := [words.format(result.counts[name].sum()) for name, words in CONTROL.items() if name in result.counts]:
        yield f"Over the whole run, {_listed(parts)}."


def _listed(parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"
