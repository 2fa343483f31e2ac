import numpy as np
import pandas as pd
import pytest

import lamprey
from lamprey.lake.advice_map import map_of

TURNS = np.linspace(0, 2 * np.pi, 40, endpoint=False)


@pytest.fixture(scope="module")
def panel():
    """A lake that is three times as long as it is wide, from north to south. Its smallest streams cost most."""
    table = pd.DataFrame({"name": [f"Creek {n}" for n in range(40)], "larvae": 10_000 * np.arange(1, 41)})
    table = table.assign(latitude=60 + 1.5 * np.sin(TURNS), longitude=-86 + np.cos(TURNS))
    lake = lamprey.load("lake", {"streams.table": table.to_dict("records")})
    streams = table.assign(stream=table["name"], spent=1e9 / table["larvae"], every_years=4.0, trapped=0, barred=0)
    figure = map_of(streams, lake).figure
    figure.draw_without_rendering()
    return figure.axes[0]


def test_the_map_has_the_shape_of_the_coordinates(panel):
    width, height = np.ptp(panel.transData.transform(panel.collections[0].get_offsets()), axis=0)
    assert height / width == pytest.approx(3, rel=0.01)


def test_the_dearest_streams_are_named_each_with_a_line_to_its_own_circle(panel):
    circles = panel.collections[0].get_offsets()[::-1]  # the largest is drawn first
    named = {int(text.get_text().split()[1]): text.xy for text in panel.texts}
    assert sorted(named) == list(range(16))
    assert all(np.allclose(place, circles[number]) for number, place in named.items())
