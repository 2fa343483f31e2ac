import pandas as pd
import pytest

import lamprey
from tests.lakes import small_lake


def test_a_run_is_shown_and_saved_beside_the_solution_of_its_equations(tmp_path):
    scenario = lamprey.load("ecosystem", {"steps": 20})
    result, solved = lamprey.run(scenario).with_equations(), lamprey.mean_field(scenario)
    pd.testing.assert_frame_equal(result.equations, solved)
    assert f"average {solved['prey'][10:].mean():,.0f} prey ({result.counts['prey'][10:].mean():,.0f})" in " ".join(
        result.finding()
    )
    in_run, of_equations = result.pictures()[0].figure.axes[0].lines
    for line, table in ((in_run, result.counts), (of_equations, solved)):
        assert line.get_ydata().tolist() == (table["males"] + table["females"]).tolist()
    saved = pd.read_csv(result.save(tmp_path, pictures=False) / "equations.csv")
    assert saved["prey"].tolist() == pytest.approx(solved["prey"].tolist(), rel=1e-5)


def test_a_lake_is_refused():
    with pytest.raises(lamprey.InputError, match="validate"):
        lamprey.run(small_lake(years=1)).with_equations()
