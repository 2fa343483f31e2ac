import numpy as np
import pandas as pd
import pytest

import lamprey
from tests.lakes import cohorts, quietly

RANGES = {"streams.capacity_factor": [0.5, 6], "spawning.lake_variation": [0.1, 0.4], "streams.fixed_cost": [1e4, 3e4]}
STREAMS = [{"name": name, "larvae": 1e6} for name in ("Elm", "Ash", "Oak")]


@pytest.fixture(scope="package")
def lake():
    """It stands full in 2000, and its streams have little luck of their own, so that counts tell its size."""
    settings = {"calendar.first_year": 2000, "steps": 52 * 15, "today.on": True, "streams.table": STREAMS}
    settings |= {"control.programme.on": False, "spawning.variance": 0.3, "uncertain": False}
    return quietly("lake", settings | {f"uncertain.{key}": ends for key, ends in RANGES.items()})


@pytest.fixture(scope="package")
def truth(lake):
    return cohorts(lamprey.load(lake, {"streams.capacity_factor": 3, "spawning.lake_variation": 0.2}), seed=1)


@pytest.fixture(scope="package")
def record(truth):
    years = truth.years.query("year >= 2004 and year != 2009")
    adults = years["adults"] * np.random.default_rng(1).lognormal(0, 0.1, len(years))
    return pd.DataFrame({"year": years["year"], "adults": adults.round(), "cv": 0.1}).reset_index(drop=True)


@pytest.fixture(scope="package")
def fitted(lake, record):
    return lamprey.condition(lake, record, draws=100, seed=1, workers=1)
