"""A run's pictures can be read on a phone. The other results' are tested with those results."""

import pytest

import lamprey
from lamprey.report.figures import PALETTES, WIDTH, legend_above, new_figure, styled
from lamprey.report.page import Film
from lamprey.runs.animation import DPI, Stage
from tests.lakes import small_lake
from tests.phone import faults
from tests.worlds import EVERY_RULE

CONTROL = {f"control.{method}.first": 2 for method in ("lampricide", "trapping", "fishing", "sterile_males")}
TRAIT = {"traits.tough.key": "larvae.resistance"}
WEB = {f"species.a_fish_of_the_kind_{number}": {} for number in range(8)}
STREAMS = [{"name": f"The long river of the west, {number}", "larvae": 3000} for number in range(45)]
SCENARIOS = {
    "classic": lambda: lamprey.load("classic", {"steps": 30, "name": "A name that goes on and on, " * 5}),
    "every rule": lambda: lamprey.load(EVERY_RULE, {"steps": 60} | CONTROL | TRAIT),
    "a web": lambda: lamprey.load("ecosystem", {"steps": 2} | WEB),
    "weeks": lambda: small_lake({"today.on": True}, years=1),
    "years": lambda: small_lake({"today.on": True, "target.marks": 5, "streams.table": STREAMS} | TRAIT, years=4),
}


@pytest.fixture(scope="module", params=SCENARIOS)
def result(request):
    return lamprey.run(SCENARIOS[request.param]())


def test_every_figure_is_legible(result):
    assert not [fault for picture in result.pictures() for fault in faults(picture.figure)]


@pytest.mark.parametrize("runs", [1, 2])
def test_no_part_of_an_animation_is_wider_than_a_figure(result, runs):
    parts = Stage([result.history] * runs, [""] * runs, PALETTES["paper"], None).parts
    assert len(parts) == 2
    assert all(part.width <= WIDTH * DPI for part in parts)


def test_a_gif_tells_the_page_its_parts(tmp_path):
    lamprey.run(SCENARIOS["classic"]()).animate(tmp_path / "a.gif", stride=30)
    film = Film((tmp_path / "a.gif").read_bytes())
    (left, _, lattice, _), (middle, _, charts, _) = film.parts
    assert (left, middle, lattice + charts) == (0, lattice, film.size[0])


@styled
def test_a_legend_takes_as_many_rows_as_it_needs_and_faults_are_seen():
    figure = new_figure(3)
    panel = figure.subplots()
    for number in range(9):
        panel.plot([0, number], label="a scenario " + "with a name " * (number % 3) + str(number))
    legend_above(figure)
    assert faults(figure) == []
    for size in (9, 10):
        figure.text(0.98, 0.5, "at the edge", size=size)
    assert [fault.split()[0] for fault in faults(figure)] == ["too", "cut", "cut", "Text(0.98,"]
