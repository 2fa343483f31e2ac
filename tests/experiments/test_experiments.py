import numpy as np
import pandas as pd
import pytest
from PIL import Image

from experiments.lampricide_offset import share_undone
from experiments.shared import EXPERIMENTS, main, verdicts


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_each_experiment_writes_a_figure_a_table_and_a_conclusion(name, tmp_path):
    main([name, "--quick", "--out", str(tmp_path)])
    question, warning, *conclusion = (tmp_path / name / "conclusion.txt").read_text().splitlines()
    assert question.endswith("?")
    assert warning.startswith("Quick mode")
    assert any(letter.isdigit() for letter in "".join(conclusion))
    table = pd.read_csv(tmp_path / name / "table.csv")
    assert (table["low"] < table["high"]).any()
    with Image.open(tmp_path / name / "figure.png") as figure:
        assert figure.width > 800


def test_earlier_output_is_kept(tmp_path, capsys):
    (tmp_path / "space").mkdir()
    (tmp_path / "space" / "table.csv").write_text("mine")
    with pytest.raises(SystemExit, match="2"):
        main(["--quick", "--out", str(tmp_path)])
    assert "already holds table.csv" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("difference", "clear", "word"), [(2, True, "higher"), (-2, True, "lower"), (2, False, "not clearly different")]
)
def test_a_verdict_follows_the_numbers(difference, clear, word):
    row = {"setting": "lake", "outcome": "x", "control": "c", "control_mean": 9, "low": -3, "high": 3}
    (sentence,) = verdicts(pd.DataFrame([row | {"difference": difference, "clear": clear}]), "x", "x is")
    assert f"x is {word} against c, {difference:+} (-3 to +3) on 9" in sentence


def test_the_offsets_interval_covers_at_its_stated_rate():
    dice = np.random.default_rng(1)
    found = [share_undone(dice.normal(0.6, 0.03, 40), dice.normal(0.8, 0.05, 40)) for _ in range(2000)]
    covered = np.mean([low <= 0.25 <= high for _, low, high, _ in found])
    assert covered == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 2000))
