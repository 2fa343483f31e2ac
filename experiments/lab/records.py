"""The committed figures of each experiment, and the pages that quote them.

A page quotes a figure as `<!--experiment.figure-->text<!---->`, or `<!--experiment.figure:.0%-->` with a format.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import lamprey
from aggregate.statistics import holm
from experiments.lab.stating import RISK
from lamprey.studies.wording import number

FORMAT = 1
ROOT = Path(__file__).parents[2]
QUOTE = re.compile(r"(?P<start><!--(?P<name>\w+\.\w+)(?::(?P<style>[^>]*?))?-->)(?P<text>(?:(?!<!--).)*<!---->)?")
OPENS_A_LINE = re.compile(r"^[ >*-]*<!--(\w+\.\w+)", re.MULTILINE)

Record = dict[str, Any]


def record_path(name: str, root: Path = ROOT) -> Path:
    return root / "experiments" / "records" / f"{name}.json"


def read_records(root: Path = ROOT) -> dict[str, Record]:
    paths = sorted(record_path("any", root).parent.glob("*.json"))
    return {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in paths}


def write_record(name: str, record: Record, root: Path = ROOT) -> None:
    record_path(name, root).parent.mkdir(parents=True, exist_ok=True)
    record_path(name, root).write_text(json.dumps({"format": FORMAT} | record, indent=1) + "\n", encoding="utf-8")


def quotable(records: Mapping[str, Record]) -> dict[str, dict[str, Any]]:
    """Return all figures by full name. A claim must also pass Holm's test among the claims of every experiment."""
    figures = {f"{name}.{key}": dict(one) for name, record in records.items() for key, one in record["figures"].items()}
    claimed = [figure for figure in figures.values() if "p" in figure]
    for figure, p in zip(claimed, holm([figure["p"] for figure in claimed]), strict=True):
        figure["holds"] = figure["holds"] and bool(p < RISK)
    return figures


def in_words(figure: Mapping[str, Any], style: str | None = None) -> str:
    def shown(value: float | str | None) -> str:
        if value is None or isinstance(value, str):
            return value or "none"
        return re.sub(r"^[-+](?=[0.]+%?$)", "", format(value, style)) if style else number(value)

    notes = [f"{shown(figure['low'])} to {shown(figure['high'])}"] if figure.get("low") is not None else []
    notes += [f"in the {figure['n']} of {figure['of']} runs that have a value"] if "of" in figure else []
    notes += [] if figure.get("holds", True) else ["not confirmed"]
    return shown(figure["value"]) + f" ({'; '.join(notes)})" * bool(notes)


def filled(page: str, figures: Mapping[str, Mapping[str, Any]]) -> str:
    def quote(found: re.Match[str]) -> str:
        if found["name"] not in figures:
            raise lamprey.InputError(f"a page quotes {found['name']}, which no experiment has recorded.")
        return f"{found['start']}{in_words(figures[found['name']], found['style'])}<!---->"

    if first := OPENS_A_LINE.search(page):
        raise lamprey.InputError(f"put a word before {first[1]}: Markdown breaks a paragraph that has it first.")
    return QUOTE.sub(quote, page)


def outdated_pages(root: Path = ROOT) -> dict[Path, str]:
    """Return the pages whose quotes differ from the records, each as it should read."""
    figures = quotable(read_records(root))
    pages = {path: path.read_text(encoding="utf-8") for path in [*root.glob("README.md"), *root.glob("docs/**/*.md")]}
    return {path: fresh for path, page in pages.items() if (fresh := filled(page, figures)) != page}


def fill_pages(root: Path = ROOT) -> None:
    for path, page in outdated_pages(root).items():
        path.write_text(page, encoding="utf-8")
