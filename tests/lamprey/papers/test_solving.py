from pathlib import Path

import pandas as pd
import pytest

import lamprey
from aggregate.published import MODELS
from lamprey.papers.solving import equilibria, read_values, values_toml


def test_solve_from_python():
    run = lamprey.solve("mating-lv", {"sigma": 0.58}, times=[0, 100, 1000])
    assert list(run) == ["time", "males", "females", "prey"]
    assert list(run.time) == [0, 100, 1000]
    assert lamprey.solve("mating-lv", times=[0], derived=True).male_share[0] == 0.5
    assert equilibria("verhulst", {"saturation": 0}).lampreys.tolist() == pytest.approx([1000, 0])


def test_models_and_their_values_are_listed(cli):
    assert list(lamprey.models().model) == list(MODELS)
    assert lamprey.models("mating-lv").set_index("name").source["sigma"] == "table 2"
    listed = cli("solve").out
    assert all(name in listed for name in MODELS)
    assert "0.57     yours" in cli("solve", "mating-lv", "--set", "sigma=0.57", "--describe").out


def test_solve_writes_a_solution_that_its_values_file_repeats(cli):
    first = cli("solve", "mating-lv", "--set", "sigma=0.58", "--set", "start.prey=400", "--control", "--out", "a")
    assert "stable equilibrium" in first.out
    assert "In its control, sexless-lv" in first.out
    assert {"solution.png", "report.html", "control.csv", "equilibria.csv"} < {p.name for p in Path("a").iterdir()}
    assert pd.read_csv("a/control.csv").prey[0] == 400
    cli("solve", "--values", "a/values.toml", "--out", "b", "--no-pictures")
    assert Path("a/solution.csv").read_text() == Path("b/solution.csv").read_text()
    assert "already holds" in cli("solve", "verhulst", "--out", "a").err
    cli("solve", "verhulst", "--out", "a", "--overwrite", "--no-pictures")
    assert not Path("a/control.csv").exists()


def test_a_short_table_leaves_the_indicators_sharp(cli):
    for rows in (3, 2001):
        cli("solve", "lotka-volterra", "--rows", rows, "--until", 80, "--out", rows, "--no-pictures")
    assert list(pd.read_csv("3/solution.csv").time) == [0, 40, 80]
    assert Path("3/indicators.csv").read_text() == Path("2001/indicators.csv").read_text()


@pytest.mark.parametrize("name", MODELS)
def test_every_model_solves_from_the_command_line(cli, name):
    assert cli("solve", name, "--no-pictures").code == 0
    assert list(pd.read_csv(f"results/{name}/solution.csv")) == ["time", *MODELS[name].states]


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        (["generations"], "prey turns negative at time 8"),
        (["sexed-lv"], "females has fallen below a millionth"),
        (["multispecies", "--set", "start.parasites=0", "--until", 200], "drain males past zero"),
    ],
)
def test_lost_populations_are_flagged(cli, words, warning):
    assert warning in cli("solve", *words, "--no-pictures").out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["mating"], "Did you mean 'mating-lv'"),
        (["mating-lv", "--set", "sigma=high"], "sigma must be a finite number"),
        (["mating-lv", "--set", "lamprey_capacity=300"], "explodes"),
        (["multispecies", "--set", "as_printed=0.5"], "whole number from 0 to 1"),
        (["verhulst", "--control"], "no adaptive sex ratio"),
        (["verhulst", "--until", "nan"], "end time"),
        (["verhulst", "--rows", 10**9], "number of rows"),
        (["verhulst", "--burn-in", 500], "burn_in"),
        (["verhulst", "--values", "missing.toml"], "missing.toml"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, words, message):
    result = cli("solve", *words)
    assert (result.code, message in result.err) == (2, True)
    assert not Path("results").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_survive_saving(tmp_path, encoding):
    values = MODELS["mating-lv"].complete({"sigma": 1 / 3})
    (tmp_path / "values.toml").write_text(values_toml("mating-lv", values), encoding, newline="\r\n")
    assert read_values(tmp_path / "values.toml") == ("mating-lv", values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('format = 2\nmodel = "verhulst"', "format is 2"),
        ("format = 1", "must name its model"),
        ('model = "verhulst"\ngrowth = 1', "unknown key 'growth'"),
        ('model = "verhulst"\nstart = 3', "must be a table"),
        ('model = "verhulst"\n[start]\nlampreys = -1', "start.lampreys must be"),
        ('model = "mating-lv"', "not of verhulst"),
        ("model = ", "not valid TOML"),
    ],
)
def test_a_faulty_values_file_is_named(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(lamprey.InputError, match=f"mine.toml.*{message}"):
        lamprey.solve("verhulst", tmp_path / "mine.toml")


def test_values_without_a_model_are_refused(cli):
    assert "name the model" in cli("solve", "--set", "sigma=0.5").err
