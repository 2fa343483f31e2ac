from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lamprey
from aggregate.ranking import entropy_weights, topsis
from tests.phone import faults

PLANS = "plan,trout,lampreys,cost\nnone,120,900,0\npoison,410,150,3.5\ntraps,260,520,1.2\nboth,450,90,7.5\n"
MATRIX = ",trout,lampreys,cost\ntrout,1,2,5\nlampreys,1/2,1,3\ncost,1/5,1/3,1\n"
COSTS = ["lampreys", "cost"]
TABLE = pd.read_csv(StringIO(PLANS), index_col=0)


@pytest.fixture
def rank(cli):
    Path("plans.csv").write_text(PLANS)
    Path("matrix.csv").write_text(MATRIX)
    return lambda *words: cli("rank", *words, "--out", "out")


def test_a_file_is_ranked_with_combined_weights(rank):
    result = rank("plans.csv", "--ahp", "matrix.csv", "--weigh", "entropy", "--cost", "lampreys", "--cost", "Cost")
    assert "consistency ratio 0.003" in result.out
    products = entropy_weights(TABLE) * [0.5816, 0.3090, 0.1095]
    assert list(pd.read_csv("out/weights.csv").weight) == pytest.approx(list(products / products.sum()), abs=1e-4)
    expected = topsis(TABLE, products, COSTS).score.sort_values(ascending=False)
    ranking = pd.read_csv("out/ranking.csv", index_col="plan")
    assert list(ranking.index) == list(expected.index)
    assert list(ranking.score) == pytest.approx(list(expected), abs=1e-4)
    assert "ranks first" in Path("out/report.html").read_text()


def test_a_matrix_alone_gives_weights(rank):
    Path("matrix.csv").write_text(MATRIX.replace("\ntrout", "\nTrout"))
    assert "trout 0.5816, lampreys 0.309, cost 0.1095" in rank("--ahp", "matrix.csv").out


@pytest.mark.parametrize("table", [TABLE, TABLE.reset_index()])
def test_a_dataframe_is_named_by_its_index_or_first_column(table):
    result = lamprey.rank(table, cost=COSTS, weigh="pca")
    assert set(result.table.index) == set(TABLE.index)
    assert list(result.weights.better) == ["more", "less", "less"]
    assert "KMO" in " ".join(result.finding())


def test_weights_choose_the_criteria():
    result = lamprey.rank(TABLE, weights={"trout": 3, "cost": 1}, cost="cost")
    assert result.weights.weight.to_dict() == {"trout": 0.75, "cost": 0.25}


def test_replicates_are_averaged_and_resampled():
    kill = np.repeat([0.0, 0.5, 0.9], 10)
    runs = pd.DataFrame({"kill": kill, "seed": range(30), "prey": 100 * kill + np.tile([10, 20], 15)})
    result = lamprey.rank(runs, "prey", by="kill")
    assert result.table.prey.to_dict() == {"0.9": 105, "0.5": 65, "0": 15}
    assert result.table.low["0.5"] < result.table.score["0.5"] < result.table.high["0.5"]
    assert "first in 100%" in result.finding()[1]
    assert not faults(result.pictures()[0].figure)


def test_what_is_left_out_or_has_no_effect_is_said(rank):
    Path("odd.csv").write_text("id,remark,trout,lakes\n1,fine,3,5\n2,good,4,5\n")
    said = rank("odd.csv", "--no-pictures").out
    for note in ("holding no numbers: remark", "first column, id, names the rows", "without effect: lakes"):
        assert note in said


@pytest.mark.parametrize(
    "text",
    [
        PLANS + "Total,1240,1660,12.2\n",
        TABLE.reset_index()[["cost", "lampreys", "plan", "trout"]].to_csv(index=False),
        PLANS.replace(",", ";").replace(".", ","),
    ],
)
def test_a_spreadsheets_habits_change_no_score(tmp_path, text):
    (tmp_path / "plans.csv").write_text(text)
    scores = lamprey.rank(tmp_path / "plans.csv", cost=COSTS).table.score
    assert scores.to_dict() == pytest.approx(topsis(TABLE, cost=COSTS).score.to_dict())


def test_repeated_conditions_add_up(rank):
    assert "first of 2" in rank("plans.csv", "--where", "plan=none", "--where", "plan=both", "--no-pictures").out


def test_labels_stay_text(rank):
    Path("odd.csv").write_text("plan,score\n=1+1,3\n<b>$x^$</b>,4\n")
    assert rank("odd.csv").code == 0
    assert "'=1+1" in Path("out/ranking.csv").read_text()
    assert "<b>$x" not in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        (PLANS.replace("260", "26o"), ["bad.csv"], "row 4, column 'trout'"),
        (PLANS.replace("260", ""), ["bad.csv"], "row 4, column 'trout'"),
        (PLANS.replace("both", "none"), ["bad.csv"], "--by"),
        (PLANS, ["bad.csv", "--cost", "price"], "the column 'price' is missing"),
        (PLANS, ["bad.csv", "--weigh", "magic"], "equal, entropy, pca"),
        (PLANS, ["bad.csv", "--weight", "trout=lots"], "weight of 'trout'"),
        (PLANS, ["bad.csv", "--weight", "trout=1", "--ahp", "matrix.csv"], "not both"),
        (MATRIX.replace("1/2", "2"), ["--ahp", "bad.csv"], "bad.csv: the matrix is not reciprocal"),
        (MATRIX.replace("1/5", "5").replace("2,5", "2,1/5"), ["--ahp", "bad.csv"], "--allow-inconsistent"),
        ("", [], "give a table"),
    ],
)
def test_bad_input_exits_2(rank, text, words, message):
    Path("bad.csv").write_text(text)
    result = rank(*words)
    assert (result.code, message in result.err) == (2, True), result.err
    assert not Path("out").exists()


@pytest.mark.parametrize(("cell", "shown"), [(None, "an empty cell"), ("two", "'two'"), (np.inf, ".*inf")])
def test_a_dataframes_cell_that_is_no_number_is_named(cell, shown):
    with pytest.raises(lamprey.InputError, match=f"row y, column 'a': {shown}"):
        lamprey.rank(pd.DataFrame({"a": [1, cell, 3]}, ["x", "y", "z"]), "a")


def test_the_finding_says_which_way_is_better(rank):
    assert "More counts as better in every criterion" in lamprey.rank(TABLE).finding()[1]
    assert "Less counts as better in lampreys, cost." in lamprey.rank(TABLE, cost=COSTS).finding()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("plans.csv", "--ahp-method", "geometric"), "name it with --ahp"),
        (("--ahp", "matrix.csv", "--weigh", "entropy"), "apply to a table"),
        (("--ahp", "matrix.csv", "--sheet", "one"), "not a workbook"),
        (("plans.csv", "--weight", "trout=1", "--weight", "trout=2"), "given twice"),
    ],
)
def test_an_option_that_would_be_ignored_is_refused(rank, words, message):
    assert message in rank(*words).err


def test_a_note_stands_once_on_the_page_as_text():
    plans = pd.DataFrame({"plan": ["a", "b"], "prey": [1, 2], "<b>fixed": [3, 3]})
    page = lamprey.rank(plans).report(pictures=False).html()
    assert page.count("without effect: &lt;b&gt;fixed") == 1
