"""Where the manual quotes each figure. That is kept in one file, so that the pages hold nothing but their prose.

While a page is being filled in, each quote in it is marked as `<!--experiment.figure:format-->text<!---->`.
"""

import re
import tomllib
from pathlib import Path
from typing import NamedTuple

import tomli_w

import lamprey

MARKED = re.compile(
    r"<!--(?P<name>\w+(?:\.\w+){1,2})(?::(?P<style>[^>]*?))?-->(?:(?P<text>(?:(?!<!--).)*)<!---->)?", re.DOTALL
)
HEADER = "# Written by `python -m experiments --fill`: each figure, the words before it, and its text.\n"
WORDS_BEFORE = 3


class Quote(NamedTuple):
    figure: str
    """Its name, and after a colon any format."""
    before: str
    text: str


def quotes_path(root: Path) -> Path:
    return root / "experiments" / "quotes.toml"


def read_quotes(root: Path) -> dict[str, list[Quote]]:
    pages = tomllib.loads(path.read_text(encoding="utf-8")) if (path := quotes_path(root)).exists() else {}
    return {page: [Quote(*row) for row in rows] for page, rows in pages.items()}


def as_toml(pages: dict[str, list[Quote]]) -> str:
    def line(quote: Quote) -> str:
        return f"    [{', '.join(tomli_w.dumps({'_': part})[4:-1] for part in quote)}],\n"

    return HEADER + "".join(f'\n"{page}" = [\n{"".join(map(line, its))}]\n' for page, its in pages.items() if its)


def marked(page: str, quotes: list[Quote]) -> str:
    """Find each quote after its words, or failing that as the only one of its text. Lines may have been wrapped.

    The quotes are listed in the order of the page, which settles it where several places fit, as in a table.
    """
    spans: dict[tuple[int, int], str] = {}
    reached = 0

    def free_places(pattern: str) -> list[tuple[int, int]]:
        places = (found.span(1) for found in re.finditer(pattern, page))
        free = [(start, stop) for start, stop in places if all(stop <= low or high <= start for low, high in spans)]
        return sorted(free, key=lambda place: place[0] < reached)

    for figure, before, text in quotes:
        alone = rf"(?<![\w.,])({_loosely(text)})(?![\w%]|[.,]\d)"
        after_its_words, anywhere = free_places(rf"{_loosely(before)}\s*{alone}"), free_places(alone)
        if not after_its_words and len(anywhere) != 1:
            raise lamprey.InputError(
                f"'{text}', which quotes {figure}, is no longer found after '{before}'. Take its line out of "
                f"experiments/quotes.toml, and write <!--{figure}--> wherever the page is to have it."
            )
        place = (after_its_words or anywhere)[0]
        spans[place], reached = figure, place[1]
    for (start, stop), figure in sorted(spans.items(), reverse=True):
        page = f"{page[:start]}<!--{figure}-->{page[start:stop]}<!---->{page[stop:]}"
    return page


def unmarked(page: str) -> tuple[str, list[Quote]]:
    plain, quotes, at = "", [], 0
    for found in MARKED.finditer(page):
        plain, at, text = plain + page[at : found.start()], found.end(), found["text"]
        figure = found["name"] + f":{found['style']}" * bool(found["style"])
        quotes.append(Quote(figure, " ".join(plain.split()[-WORDS_BEFORE:]), " ".join(text.split())))
        plain += text
    return plain + page[at:], quotes


def _loosely(text: str) -> str:
    return r"\s+".join(map(re.escape, text.split()))
