import json
import tomllib
from pathlib import Path

import pytest

import lamprey


def test_lynx_and_hare_reach_the_reference_estimates(cli, field_data):
    pelts = field_data / "hudson-bay-lynx-hare.csv"
    maps = ["--map", "prey=Hare", "--map", "predators=Lynx"]
    assert cli("fit", "lotka-volterra", pelts, "--time", "Year", *maps, "--out", "fit", "--no-pictures").code == 0
    saved = json.loads(Path("fit/fit.json").read_text())
    found = [one["estimate"] for one in saved["parameters"].values()]
    assert found == pytest.approx([0.5402, 0.02717, 0.7964, 0.02369, 34.60, 5.845], rel=1e-3)
    assert saved["rms"] == pytest.approx(0.2192, abs=1e-4)


def test_larval_growth_reaches_the_reference_curve(cli, field_data):
    ran = cli("fit", "growth", field_data / "glfc_larval_length_age.csv", "--out", "fit")
    found = json.loads(Path("fit/fit.json").read_text())["parameters"]
    rounded = [round(found[name]["estimate"], digits) for name, digits in (("L_inf", 1), ("K", 3), ("t0", 2))]
    assert rounded == [204.5, 0.226, 0.03]
    assert tomllib.loads(Path("fit/scenario.toml").read_text())["larvae"]["hatch_length"] == 0
    assert "depart from the curve" in ran.out


def test_the_lake_superior_index_cannot_identify_its_prey(field_data):
    fit = lamprey.fit(
        "lotka-volterra",
        field_data / "glfc_adult_index_by_lake.csv",
        columns={"predators": "index"},
        where={"lake": 1},
        intervals={"predators": ("ilo", "ihi")},
        starts=1,
    )
    assert len(fit.observations) == 29
    assert "poorly" in fit.finding()[0]
    assert fit.parameters.loc["start.prey", "status"] == "not identified"


def test_huffakers_long_table_fits_poorly(field_data):
    mites = {"columns": {"prey": "Prey", "predators": "Predator"}, "where": {"Treatment": "60 weeks"}}
    fit = lamprey.fit("lotka-volterra", field_data / "huffaker_1963.csv", starts=2, **mites)
    assert list(fit.quality["observations"]) == [60, 58]
    assert "rows 62, 63" in fit.notes[-1]
    assert "poorly" in fit.finding()[0]


def test_gauses_zeros_are_all_used(field_data):
    columns = {"prey": "Individuals_Prey", "predators": "Individuals_Predator"}
    fit = lamprey.fit("lotka-volterra", field_data / "gause_1934_book_f32.csv", columns=columns)
    assert (len(fit.observations), sum(fit.observations["observed"] == 0)) == (34, 8)
    assert "roughly" in fit.finding()[0]
