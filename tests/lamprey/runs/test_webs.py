"""Declared species show wherever the built-in ones do, under their own names and colours."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from PIL.ImageColor import getrgb

import lamprey
from ca.parameters.species import MOST_SPECIES
from ca.snapshot import water_codes
from lamprey.papers.solving import Solution
from lamprey.report.figures import PALETTES, population_colours, species_shades
from lamprey.runs.animation import Scene
from lamprey.runs.equations import draw_against, equations_of
from lamprey.viewer.controls import controls_of
from lamprey.viewer.drawing import charts_html, legend_html
from lamprey.viewer.live import LiveRun

OTTER = {"start": 0.05, "eats": ["lamprey", "Yellow_Perch"], "attack": 0.9}
DOOMED = {"start": 0.02, "breed": 0, "death": 0.05}
WEB = lamprey.load("ecosystem", {"steps": 150, "species.otter": OTTER, "species.Yellow_Perch": DOOMED})
FULL = lamprey.load("ecosystem", {"steps": 2} | {f"species.fish{number}": {} for number in range(MOST_SPECIES)})


@pytest.fixture(scope="module")
def result():
    return lamprey.run(WEB)


@pytest.mark.parametrize("palette", PALETTES)
def test_the_animation_paints_each_species_in_the_colour_of_its_legend(palette, tmp_path):
    run = lamprey.run(FULL)
    run.animate(tmp_path / "web.gif", palette=palette, size=300)
    scene, water = Scene(run.history, PALETTES[palette], 300, alone=True), next(run.snapshots([0])).water
    with Image.open(tmp_path / "web.gif") as gif:
        corners = np.asarray(gif.convert("RGB"))[scene.layers["water"].pixels][
            :: scene.painter.cell, :: scene.painter.cell
        ]
    legend = {name: getrgb(PALETTES[palette][shade]) for shade, name in scene.view.legends["water"].items()}
    for name in FULL.web:
        assert set(map(tuple, corners[water == water_codes(FULL).index(name)])) == {legend[name]}
    assert min(np.linalg.norm(np.subtract(*pair)) for pair in combinations(legend.values(), 2)) > 35


def test_the_figure_has_a_curve_of_its_own_colour_for_each():
    curves = {line.get_label(): line.get_color() for panel in lamprey.run(FULL).figure().axes for line in panel.lines}
    assert len({curves[name] for name in (*FULL.web, "prey", "males", "females", "larvae")}) == MOST_SPECIES + 4
    assert curves["fish7"] == population_colours(FULL)["fish7"]


@pytest.mark.parametrize("palette", PALETTES)
def test_a_species_has_the_colour_of_its_cells_in_every_figure(palette):
    web = lamprey.load("classic", {"steps": 5, "species.otter": {"eats": ["prey"]}})
    cells = PALETTES[palette][species_shades(web)["otter"]]
    run, solution = lamprey.run(web), Solution(equations_of(web), {}, np.arange(6.0), scenario=web)
    figures = [run.figure(), solution.pictures()[0].figure]
    curves = [line for each in figures for panel in each.axes for line in panel.lines if line.get_label() == "otter"]
    against = draw_against(web, run.counts, lamprey.mean_field(web))
    curves += [panel.lines[0] for panel in against.axes if panel.get_title("left") == "Otter"]
    assert [curve.get_color() for curve in curves] == [cells] * 3


def test_a_loss_is_explained_under_the_users_own_name(result):
    said, eaten = " ".join(result.finding()), result.ledger["Yellow_Perch_eaten_by_otter"].sum()
    assert eaten and not result.counts["Yellow_Perch"].iloc[-1]
    assert "Yellow Perch died out at step" in said
    assert "to the otter" in said


def test_indicators_count_them_also_in_counts_that_were_saved(result, tmp_path):
    result.counts.head(5).to_csv(tmp_path / "counts.csv", index=False)
    found = lamprey.indicators(result.counts.head(5))
    assert found["richness"] == 5
    assert lamprey.indicators(pd.read_csv(tmp_path / "counts.csv")) == pytest.approx(found, nan_ok=True)
    assert lamprey.indicators(result.counts.head(5)[["step", "prey", "otter"]])["richness"] == 2


def test_studies_measure_and_name_them(result):
    runs = lamprey.ensemble(WEB, 2, workers=1, burn_in=0)
    assert runs.extinction("Yellow_Perch").value > 0
    assert {"otter", "Yellow_Perch"} <= set(runs.bands["series"])
    assert " otter." in runs.finding()[0]
    compared = lamprey.compare(
        {"few": WEB, "many": lamprey.load(WEB, {"species.otter.start": 0.2})}, replicates=3, workers=1
    )
    assert compared.words["mean_otter"] == "mean number of otter"
    assert "mean_otter" in compared.headline


def test_the_viewer_shows_them_and_offers_their_keys():
    live, palette = LiveRun(WEB), PALETTES["paper"]
    live.advance(3)
    live.change({"species.otter.eats.lamprey": 0.5})
    colour = palette[species_shades(WEB)["otter"]]
    assert f'{colour}"></i>otter' in legend_html(WEB, "water", palette)
    assert any(colour in chart and "otter" in chart for chart in charts_html(live.moment(), None, palette))
    keys = {control.key for controls in controls_of(WEB).values() for control in controls}
    assert {"species.otter.attack", "species.otter.eats.lamprey"} <= keys
