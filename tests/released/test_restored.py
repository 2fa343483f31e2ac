"""Functions that only released programs call give what they gave. The numbers are those of the releases."""

import re
import shutil
from pathlib import Path
from random import Random
from threading import Event

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lamprey
from aggregate.mean_field.community import Setting
from lamprey.animation.layout import lay_out
from lamprey.pictures.palettes import PALETTES
from lamprey.viewer.live import LiveRun

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

PALETTE = next(iter(PALETTES.values()))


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


def test_the_chances_of_being_male():
    from aggregate.mean_field.neighbourhoods import local_male_chance, newborn_male_chance
    from aggregate.mean_field.terms.larvae import male_chance_after

    sex = Setting(lamprey.load("classic")).rates.sex
    assert local_male_chance(sex, np.array([3, 8]), 0.3) == approx([0.4225585, 0.3822241])
    assert newborn_male_chance(sex, 8, 0.3, 0.2, 0.4) == approx(0.4324658)
    by_vigour = [0.8148424, 0.6742840, 0.4126136, 0.1823481, 0.07714926, 0.04339748]
    assert male_chance_after(Setting(lamprey.load("great-lakes")), 0.5) == approx(by_vigour)


@pytest.mark.parametrize(("central", "slope"), [(False, 2.7184177), (True, 2.7182818)])
def test_slopes(central, slope):
    from aggregate.estimation.search import slopes

    assert slopes(np.exp, np.ones(1), (np.zeros(1), np.full(1, 2.0)), central=central).item() == approx(slope)


def test_build_grid():
    from abm.water import build_grid

    grid = build_grid(lamprey.load("great-lakes", {"grid.width": 20, "grid.height": 20}), Random(1))
    cells = [(cell.site, cell.is_nursery, len(cell.ways), len(cell.ways_home)) for cell in grid.all_cells]
    assert np.sum(cells, axis=0).tolist() == [138_600, 400, 3200, 3200]


def test_the_papers_equations():
    from lamprey.reproduction.papers.community import scan
    from lamprey.reproduction.plates import solution

    table = solution("mating-lv", 20, start_prey=100.0)
    assert (table.shape, table.lampreys[20.0]) == ((4001, 6), approx(71.97355))
    scanned = scan("lamprey_capacity")
    assert scanned.loc[200].to_dict() == approx({"cv": 0.2333269, "lampreys": 13.93917})
    assert scanned.loc[10_000].to_dict() == approx({"cv": 0.1228426, "lampreys": 29.08594})


def test_the_papers_automaton(monkeypatch):
    from lamprey.reproduction.papers.automaton import RUNS, SEEDS, runs

    assert list(SEEDS) == [dict(case.values)["seed"] for case in RUNS] == list(range(1, 41))
    monkeypatch.setattr("lamprey.released.papers.RUNS", RUNS[:1])
    (adaptive,), (fixed,) = runs(False), runs(True)
    assert (adaptive.shape, adaptive.lampreys.sum(), fixed.lampreys.sum()) == ((5001, 9), 5_877_995, 11_430_990)


def test_the_expectations():
    from lamprey.reproduction.claims import EQUAL, unpublished

    assert (unpublished("0.3").text, unpublished("0.3").holds(np.array([0.3]))) == ("0.3", False)
    assert [EQUAL.holds(np.array([1.0, other])) for other in (1 + 1e-7, 1 + 1e-5)] == [True, False]


def test_clear_removes_a_study_and_nothing_else(tmp_path):
    from lamprey.studies.folders import clear

    folder = shutil.copytree(Path(__file__).with_name("format-2") / "study", tmp_path / "study")
    (folder / "notes.txt").touch()
    clear(folder, "sweep")
    assert [file.name for file in folder.iterdir()] == ["notes.txt"]


def test_chart_html():
    from lamprey.viewer.drawing import chart_html

    live = LiveRun(lamprey.load("classic"))
    live.advance(2)
    solved = {"prey": np.full(200, 900.0), "males": np.arange(200.0)}
    html = chart_html(live.moment(), ["prey", "males"], solved, PALETTE, 200)
    assert [line.split()[:3] for line in re.findall('points="(.*?)"', html)] == [
        ["0.0,0.1", "4.4,8.3", "8.8,13.2"],
        ["0.0,174.9", "4.4,175.2", "8.8,175.7"],
        ["0.0,110.0", "4.4,110.0", "8.8,110.0"],
        ["0.0,200.0", "4.4,199.9", "8.8,199.8"],
    ]
    assert "prey <b>1,868</b>" in html
    assert chart_html(live.moment(), ["prey"], {}, PALETTE, 200).count("<polyline") == 1


def test_the_viewers_mean_field():
    pytest.importorskip("solara")
    from lamprey.viewer.desk import solve_mean_field

    scenario = lamprey.load("classic", {"steps": 10})
    curves = solve_mean_field(scenario, True, Event()).curves
    assert curves["prey"].tolist() == lamprey.mean_field(scenario)["prey"].tolist()


def test_default_burn_in_takes_steps_or_a_scenario():
    from lamprey.released.studies import default_burn_in

    assert [default_burn_in(1000, None), default_burn_in(steps=1000, shock=100), default_burn_in(0, None)] == [
        200,
        50,
        0,
    ]
    assert default_burn_in(lamprey.load("classic"), None) == 1000
    assert default_burn_in(scenario=lamprey.load("lake", {"steps": 52 * 100}), shock=None) == 52 * 80 + 1


def test_draw_backdrop_takes_results_or_histories():
    from lamprey.released.pictures import draw_backdrop

    result = lamprey.run(lamprey.load("classic", {"steps": 10}))
    rest = {"titles": ["A"], "scenes": lay_out([result.scenario], 100), "palette": PALETTE}
    bare, drawn = draw_backdrop([result], *rest.values())
    assert (bare != drawn).any()
    assert np.array_equal(draw_backdrop(results=[result], **rest), (bare, drawn))
    assert np.array_equal(draw_backdrop(runs=[result.history], **rest), (bare, drawn))


def test_the_lists_of_stream_columns():
    from lamprey.cli.starting import ALWAYS_LISTED
    from lamprey.scenarios.streams import OPTIONAL, RANGES

    assert ALWAYS_LISTED[:5] == ["name", "larvae", "latitude", "longitude", "richness"]
    assert (OPTIONAL["longitude"], OPTIONAL["row"], "larvae" in OPTIONAL) == (("lon", "long", "lng"), (), False)
    assert RANGES == {"larvae": 1e12, "larvae_now": 1e12, "cost": 1e15, "richness": 1, "reach": 1}
