import numpy as np
import pandas as pd
import pytest
from scipy.stats import t as student

import lamprey
from ca.errors import InputError
from lamprey.papers.fitted import load_fit

AGES = np.repeat(np.arange(1.0, 7), 2)


def larvae(t0):
    lengths = 190 * (1 - np.exp(-0.3 * (AGES - t0))) + np.tile([-3, 3], 6)
    return pd.DataFrame({"Age (years)": AGES, "Length (mm)": lengths})


def test_the_scenario_steps_along_the_fitted_curve(tmp_path):
    fit = lamprey.fit_growth(larvae(t0=-0.2))
    assert fit.values == pytest.approx({"L_inf": 190, "K": 0.3, "t0": -0.2}, rel=1e-4)
    fit.save(tmp_path, pictures=False)
    section = lamprey.load(tmp_path / "scenario.toml").larvae
    assert (section.reference_growth, section.reference_max_length) == (section.growth, section.max_length)
    length = section.hatch_length
    for _ in range(3 * 52):
        length += section.growth * (section.max_length - length)
    assert length == pytest.approx(190 * (1 - np.exp(-0.3 * 3.2)), rel=1e-4)
    assert load_fit(tmp_path).larvae == fit.larvae


@pytest.mark.parametrize(("column", "given"), [("River", {}), ("Year", {}), ("Brook", {"stream": "Brook"})])
def test_more_larvae_from_the_same_samples_do_not_narrow_the_intervals(column, given):
    samples = pd.concat(
        larvae(0).assign(**{column: 2000 + number, "Length (mm)": factor * larvae(0)["Length (mm)"]})
        for number, factor in enumerate([0.9, 0.95, 1.0, 1.05, 1.1])
    )
    reach = student.ppf(0.975, 4) * np.std([0.9, 0.95, 1.0, 1.05, 1.1], ddof=1) / np.sqrt(5)
    for copies in (1, 20):
        table = pd.concat([samples] * copies).sample(frac=1, random_state=1)
        found = lamprey.fit_growth(table, **given).parameters.loc["L_inf"]
        assert np.log(found["high"] / found["estimate"]) == pytest.approx(reach * np.sqrt(5 / 4), rel=0.01)


def test_no_larva_hatches_shorter_than_nothing():
    fit = lamprey.fit_growth(larvae(t0=0.3))
    assert fit.larvae["hatch_length"] == 0
    assert "run 0.3 years ahead" in " ".join(fit.finding())


def test_two_ages_cannot_give_three_values():
    assert "cannot identify" in lamprey.fit_growth(larvae(0), where={"Age (years)": "1..2"}).warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [({"Age (years)": 2}, "the same Age"), ({"Age (years)": -1}, "negative"), ({"Length (mm)": 0}, "not a length")],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        lamprey.fit_growth(larvae(0).assign(**change))
