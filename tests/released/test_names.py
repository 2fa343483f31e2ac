"""Every module and public name that a release defined can still be imported from where it was.

The names*.txt list them, a module to a line: names.txt has `lamprey` at 44f0322, and each other file what its commit
had besides. Never regenerate them.
"""

import sys
import warnings
from collections import defaultdict
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

from ca.moved import MEMBERS, MODULES, NAMES

RELEASED = defaultdict(list)
for listing in sorted(Path(__file__).parent.glob("names*.txt")):
    for module, *names in map(str.split, listing.read_text().splitlines()):
        RELEASED[module] += names
WITHOUT_A_COUNTERPART = {
    "aggregate.estimation.uncertainty.STRONGEST_PERSISTENCE": "a fit weighs every persistence, and caps none",
    "lamprey.ranking.alternatives.SUMMARIES": "a summary row is told by its arithmetic and a pattern, not by a list",
    "lamprey.reading.layout.TOTALS": "so is a row of totals",
    "lamprey.reading.columns.PACKED_DATES": "a packed date is told by a pattern, not by a range of numbers",
    "lamprey.reproduction.papers.automaton.SETTLED": "the claims cover whole runs, with no burn-in",
    "lamprey.reproduction.papers.community.REMOVAL_SPAN": "the removals run for the paper's own span",
    "lamprey.studies.execution.fingerprints.DIGITS": "a fingerprint is no longer just its digits",
    "lamprey.studies.execution.fingerprints.MOST_DEPTH": "a fingerprint follows values to any depth",
    "lamprey.studies.execution.fingerprints.WRAPPED": "a fingerprint has no list of the attributes of wrappers",
    "lamprey.studies.execution.pools.IDLE_SECONDS": "no time is set after which an idle worker leaves",
    "lamprey.studies.study.NOT_PICTURES": "files are no longer told from pictures by their endings",
}
ROWS = [(old, new, pair.split("=")[0], pair.split("=")[-1]) for old, new, pairs in NAMES for pair in pairs.split()]


def imported(module):
    try:
        return import_module(module)
    except ModuleNotFoundError as missing:
        if missing.name != "solara":
            raise
        pytest.skip("the viewer is not installed")


@pytest.mark.parametrize("module", RELEASED)
def test_a_released_name_imports_and_warns_once_if_it_has_moved(module):
    stayed = vars(imported(module))
    for name in RELEASED[module]:
        if f"{module}.{name}" in WITHOUT_A_COUNTERPART:
            assert not hasattr(sys.modules[module], name)
            continue
        found = {}
        with warnings.catch_warnings(record=True, action="always") as caught:
            exec(compile(f"\nfrom {module} import {name}", "script.py", "exec"), found)
        ours = [each for each in caught if " is now " in str(each.message)]
        said = [(each.category, each.filename, each.lineno) for each in ours]
        assert said == ([] if name in stayed else [(DeprecationWarning, "script.py", 2)]), name
        for each in ours:
            old, new = str(each.message).removesuffix(".").split(" is now ")
            assert old == f"{module}.{name}"
            assert resolve_name(new) is found[name] or resolve_name(new) == found[name]


def test_the_table_holds_only_what_was_released():
    assert MODULES.keys() <= RELEASED.keys()
    listed = [(old, name) for old, _, name, _ in ROWS]
    assert [(old, name) for old, name in listed if name not in RELEASED.get(old, ())] == []
    assert len(set(listed)) == len(listed)


def test_the_table_hides_no_module_and_no_module_hides_a_row():
    root = Path(sys.modules["ca"].__file__).parents[1]
    paths = [root.joinpath(*module.split(".")) for module in MODULES]
    assert [path for path in paths if path.with_suffix(".py").exists() or (path / "__init__.py").exists()] == []
    for old, new, name, new_name in ROWS:
        if name in vars(imported(old)):
            assert vars(imported(old))[name] is resolve_name(f"{new}:{new_name}"), (old, name)


@pytest.mark.parametrize("place", MEMBERS)
def test_a_class_with_renamed_members_is_listed_where_it_is_defined(place):
    module, name = place.split(":")
    kind = getattr(imported(module), name)
    assert kind.__module__ == module
    assert all(pair.split("=")[0] in vars(kind) for pair in MEMBERS[place].split())
