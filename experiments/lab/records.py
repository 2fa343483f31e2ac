"""The committed figures of each experiment, and the pages that quote them.

To quote a figure, write `<!--experiment.figure-->` in a page, or `<!--experiment.figure:.0%-->` with a format.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import lamprey
from aggregate.statistics import holm
from experiments.lab.quotes import MARKED, Quote, as_toml, marked, quotes_path, read_quotes, unmarked
from experiments.lab.stating import RISK
from lamprey.words import number

FORMAT = 1
ROOT = Path(__file__).parents[2]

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
    """Bring a page's marked quotes up to date. A third part of a name asks for `value`, `low`, `high` or `interval`."""

    def quote(found: re.Match[str]) -> str:
        name, part = re.fullmatch(r"(\w+\.\w+)\.?(\w*)", found["name"]).groups()
        if name not in figures or part not in ("", "interval", *figures[name]):
            raise lamprey.InputError(f"a page quotes {found['name']}, which no experiment has recorded.")
        figure = figures[name] | {"holds": True} if part else figures[name]
        text = in_words(figure if part in ("", "interval") else {"value": figure[part]}, found["style"])
        is_current = (found["text"] or "").split() == text.split()
        return found[0] if is_current else f"{found[0].partition('-->')[0]}-->{text}<!---->"

    return MARKED.sub(quote, page)


def outdated_pages(root: Path = ROOT) -> dict[Path, str]:
    """Return the pages whose quotes differ from the records, and the list of quotes, each as it should read."""
    figures, known, fresh = quotable(read_records(root)), read_quotes(root), {}
    quotes: dict[str, list[Quote]] = {}
    for path in [*root.glob("README.md"), *sorted(root.glob("docs/**/*.md"))]:
        name = path.relative_to(root).as_posix()
        page = marked(path.read_text(encoding="utf-8"), known.get(name, []))
        fresh[path], quotes[name] = unmarked(filled(page, figures))
    fresh[quotes_path(root)] = as_toml(quotes)
    return {path: text for path, text in fresh.items() if not path.exists() or path.read_text(encoding="utf-8") != text}


def fill_pages(root: Path = ROOT) -> None:
    for path, page in outdated_pages(root).items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(page, encoding="utf-8")
