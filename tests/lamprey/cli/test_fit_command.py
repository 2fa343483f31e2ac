import json
from pathlib import Path

import pandas as pd
import pytest

import lamprey
from lamprey.report.folder import FILE_LIST

TRUTH = {"prey_growth": 0.5, "predation": 0.03, "predator_death": 0.8, "conversion": 0.02, "start.prey": 30}
MAPS = ("--map", "prey=<b>$hares$", "--map", "predators=predators")


@pytest.fixture
def counts(tmp_path):
    table = lamprey.solve("lotka-volterra", TRUTH | {"start.predators": 5}, times=range(12))
    table = table[["time", "prey", "predators"]].rename(columns={"prey": "<b>$hares$"})
    table.to_csv(tmp_path / "counts.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    return table


def test_a_fit_writes_values_that_solve_follows(cli, counts):
    choices = ("--set", "predation=0.03", "--guess", "conversion=0.01", "--bounds", "prey_growth=..2")
    ran = cli("fit", "lotka-volterra", "counts.csv", *MAPS, *choices, "--starts", 2, "--out", "fit")
    assert (ran.code, "observations well." in ran.out) == (0, True)
    files = {"fit.json", "values.toml", "curves.csv", "residuals.csv", "fit.png", "report.html"}
    assert {file.name for file in Path("fit").iterdir()} - {FILE_LIST} == files
    assert "<b>$hares$" not in Path("fit/report.html").read_text()
    saved = json.loads(Path("fit/fit.json").read_text())
    assert saved["fixed"] == {"predation": 0.03}
    assert saved["parameters"]["conversion"]["estimate"] == pytest.approx(0.02, rel=1e-4)

    again = ("--values", "fit/values.toml", "--until", 11, "--out", "again", "--no-pictures")
    assert cli("solve", "lotka-volterra", *again).code == 0
    solved = pd.read_csv("again/solution.csv")
    assert solved["predators"].iloc[-1] == pytest.approx(counts["predators"].iloc[-1], rel=1e-4)
    assert "already holds" in cli("fit", "lotka-volterra", "counts.csv", *MAPS, "--out", "fit").err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["growt", "counts.csv"], "Did you mean 'growth'"),
        (["lotka-volterra", "none.csv"], "no such file"),
        (["lotka-volterra", "counts.csv", "--map", "prey"], "KEY=VALUE"),
        (["lotka-volterra", "counts.csv", "--map", "prey=a", "--map", "prey=b"], "twice"),
        (["lotka-volterra", "counts.csv", "--bounds", "predation=1"], "LOW..HIGH"),
        (["lotka-volterra", "counts.csv", "--set", "predation=much"], "predation must be"),
        (["lotka-volterra", "counts.csv", "--where", "time=1", "--where", "time=2"], "2 observations"),
        (["growth", "counts.csv", "--index", "prey"], "--index does not apply"),
        (["growth", "counts.csv"], "--map age=COLUMN"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, counts, words, message):
    ran = cli("fit", *words)
    assert (ran.code, message in ran.err) == (2, True)
    assert not Path("results").exists()
