"""The architecture page is true: it names every source file, and one word finds a rule's functions and its test."""

import re
from importlib import import_module
from pathlib import Path

import pytest

import abm
import lamprey
from tests.worlds import EVERY_RULE

TESTS = Path(__file__).parent
ROOT = TESTS.parent
PAGE = (ROOT / "docs/contributing/architecture.md").read_text(encoding="utf-8")
TABLE = PAGE[PAGE.index("| word |") :].split("\n\n")[0]
RULES = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in TABLE.splitlines()[2:]]
NAMED_OTHERWISE = {"die": "death", "stir": "mixing"}
"""Released keys, which cannot change."""


@pytest.mark.parametrize(("word", "key", "kernel", "agent", "terms"), RULES, ids=[rule[0] for rule in RULES])
def test_one_word_finds_a_rule(word, key, kernel, agent, terms):
    declared = lamprey.load("lake").declarations() | lamprey.load(EVERY_RULE).declarations()
    assert NAMED_OTHERWISE.get(word, word) in key
    assert any(re.match(key.replace("NAME", r"\w+"), known) for known in declared)

    homes = [import_module(f"ca.rules.{kernel}"), getattr(abm, agent)]
    homes += [import_module(f"aggregate.mean_field.{terms}")] if terms else []
    for home in homes:
        assert any(word in name and callable(getattr(home, name)) for name in dir(home) if name[0] != "_"), home
    assert any(re.search(rf"def test_\w*{word}", file.read_text()) for file in (TESTS / "ca").rglob("*.py"))


def test_the_page_names_every_source_file_and_none_that_is_gone():
    named = {ROOT / path for path in re.findall(r"[\w/-]+\.(?:pyi?|toml)\b", PAGE)}
    sources = {file for package in ("abm", "aggregate", "ca", "lamprey") for file in (ROOT / package).rglob("*.py")}
    assert not {file for file in sources - named if file.name != "__init__.py"}
    assert not {file for file in named if not file.is_file()}
