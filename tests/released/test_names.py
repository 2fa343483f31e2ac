"""Every module and public name that the release defined in `lamprey` can still be imported from where it was.

names.txt lists them, a module to a line. Never regenerate it.
"""

import pickle
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

import lamprey

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

LINES = Path(__file__).with_name("names.txt").read_text().splitlines()
RELEASED = {module.removeprefix("lamprey."): names for module, *names in map(str.split, LINES)}
WITHOUT_AN_EQUAL = {
    "pictures.frames": "FIRST_OF_BACKDROP BACKDROP_COLOURS",
    "ranking.alternatives": "SUMMARIES",
    "reading.columns": "PACKED_DATES",
    "reading.layout": "TOTALS",
    "reproduction.claims": "unpublished EQUAL",
    "reproduction.papers.adaptive": "TWINS STRESSES",
    "reproduction.papers.automaton": "SEEDS SETTLED FIXED_RATIO runs",
    "reproduction.papers.community": "TWINS REMOVAL_SPAN SCANS scan",
    "reproduction.papers.lampricide": "STARTS",
    "reproduction.papers.ying": "JUDGEMENTS",
    "reproduction.plates": "solution",
    "scenarios.maps": "CLEARLY_MORE",
    "studies.execution.pools": "IDLE_SECONDS",
    "studies.folders": "clear",
    "studies.study": "NOT_PICTURES",
    "studies.study_file": "MAP_KEYS",
    "viewer.drawing": "Series chart_html",
}


@pytest.mark.parametrize("module", RELEASED)
def test_a_released_module_has_its_names(module):
    if module == "viewer.page":
        pytest.importorskip("solara")
    found = import_module(module if module == "lamprey" else f"lamprey.{module}")
    assert [name for name in RELEASED[module] if not hasattr(found, name)] == WITHOUT_AN_EQUAL.get(module, "").split()


def test_an_old_import_gives_the_same_object():
    from aggregate.estimation.search import search as old_search
    from lamprey.fitting.equations import fit

    from aggregate.fitting.search import search
    from lamprey.equations.fitting.result import Fit

    assert fit is lamprey.fit and old_search is search
    assert pickle.loads(b"clamprey.fitting.result\nFit\n.") is Fit


def test_what_never_existed_is_still_missing():
    with pytest.raises(ModuleNotFoundError):
        import_module("lamprey.fitting.nothing")
    assert not hasattr(import_module("lamprey.reading.columns"), "nothing")


def test_the_released_ways_to_read_a_column():
    from lamprey.reading.columns import find_column, holds_dates, number_column, time_column

    table = pd.DataFrame({"Date": ["2020-01-01", "2021-01-01"], "Prey": ["3", "4.5"]})
    assert find_column(table, "prey") == "Prey"
    assert number_column(table, "prey").tolist() == [3, 4.5]
    assert time_column(table, "date").tolist() == [2020, 2021]
    assert (holds_dates(table, "Date"), holds_dates(table, "Prey")) == (True, False)


def test_the_released_ways_to_present_a_run():
    from lamprey.runs.saving import report_of
    from lamprey.runs.summary import finding_of, totals_of

    result = lamprey.run(lamprey.load("classic", {"steps": 10}))
    assert report_of(result, "again", False).finding == finding_of(result) == result.finding()
    assert totals_of(result)["change"].sum() == result.summary().eval("end - start").sum()
