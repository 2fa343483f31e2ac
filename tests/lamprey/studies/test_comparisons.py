import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import stats

import lamprey
from aggregate.ranking import topsis
from lamprey import InputError
from lamprey.studies import fixed_at, fixed_ratio_controls, load_study, scan_fixed_ratio
from tests.worlds import EVERY_RULE


def test_a_scenario_compared_with_itself_gives_exactly_zero(small):
    comparison = lamprey.compare(small, lamprey.load(small, {"seed": 99}), replicates=5, rank=True)
    assert list(comparison.scenarios) == ["classic", "classic (2)"]
    assert len(comparison.differences) > 15
    assert (comparison.differences[["difference", "low", "high"]] == 0).all(axis=None)
    assert "exactly 0" in comparison.finding()[0]
    assert list(comparison.rank()["first_in"]) == [0.5, 0.5]


def test_differences_are_paired_by_seed(small):
    hungry = lamprey.load(small, {"lamprey.attack": 0.2})
    comparison = lamprey.compare({"usual": small, "hungry": hungry}, replicates=12, level=0.9)
    before, after = (lamprey.ensemble(one, 12).runs["mean_prey"] for one in (small, hungry))
    row = comparison.differences.set_index("outcome").loc["mean_prey"]
    interval = stats.ttest_rel(after, before).confidence_interval(0.9)
    assert (row["difference"], row["low"], row["high"]) == pytest.approx(((after - before).mean(), *interval))
    assert row["high"] < 0
    assert "the mean number of prey by -" in comparison.finding()[0]


def test_the_page_shows_each_scenarios_own_mean_and_interval(small):
    comparison = lamprey.compare({"usual": small, "even": fixed_at(small, 0.5)}, replicates=4)
    shown = comparison.page().tables["Outcomes"].set_index("scenario")["Mean number of prey"]
    for name, mean, low, high in comparison.summarise("mean_prey")[["scenario", "mean", "low", "high"]].to_numpy():
        assert shown[name] == f"{mean:.3g} ({low:.3g} to {high:.3g})"


def test_only_shared_outcomes_are_compared(small):
    comparison = lamprey.compare(small, lamprey.load(EVERY_RULE, {"steps": 100}), replicates=2)
    assert "mean_larvae" in comparison.outcomes
    assert "mean_larvae" not in set(comparison.differences["outcome"])
    assert any("differ in length or area" in sentence for sentence in comparison.finding())
    assert len(comparison.pictures()) == 2


def test_the_ranking_is_topsis_of_the_means(small):
    scenarios = {f"breed {breed}": lamprey.load(small, {"prey.breed": breed}) for breed in (0.02, 0.2, 0.06)}
    comparison = lamprey.compare(scenarios, replicates=6)
    means = comparison.runs.groupby("scenario")[["mean_prey", "cv"]].mean()
    expected = topsis(means, {"mean_prey": 2, "cv": 1}, cost=["cv"])
    ranking = comparison.rank({"mean_prey": 2, "cv": -1}).set_index("scenario")
    np.testing.assert_allclose(ranking["score"], expected["score"][ranking.index])
    assert ranking["first_in"].sum() == pytest.approx(1)


def test_the_controls_hold_the_ratio_at_half_and_at_the_adaptive_mean():
    scenarios = fixed_ratio_controls(lamprey.load("classic", {"steps": 1500}), replicates=6)
    mean, low, high, _ = lamprey.compare(scenarios, replicates=6).estimate("recruit_male_share")
    assert list(scenarios) == ["adaptive", "fixed 50:50", "fixed at mean"]
    assert scenarios["fixed at mean"].sex.male_share == round(mean[0], 4) > 0.7
    assert (abs(mean - [mean[0], 0.5, mean[0]]) <= high - low).all()
    with pytest.raises(InputError, match="already"):
        fixed_ratio_controls(scenarios["fixed 50:50"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 1}, "from 2 up"),
        ({"rank": {"shanon": 1}}, "Did you mean 'shannon'"),
        ({"rank": {"cv": 0}}, "weight"),
        ({"level": 95}, "level is 95"),
    ],
)
@pytest.mark.parametrize("controls", [False, True])
def test_bad_options_are_refused_before_any_run(small, no_runs, options, message, controls):
    with pytest.raises(InputError, match=message):
        lamprey.compare(small, small, controls=controls, **options)


def test_names_stay_text_in_tables_and_pages(small, tmp_path):
    names = ["=1+1", "<script>$x^$", "NA", "007"]
    comparison = lamprey.compare(dict.fromkeys(names, small), replicates=2)
    comparison.save(tmp_path)
    assert (tmp_path / "runs.csv").read_text().splitlines()[1].startswith("'=1+1,")
    assert "<script>" not in (tmp_path / "report.html").read_text()
    pd.testing.assert_frame_equal(load_study(tmp_path).runs, comparison.runs)


def test_the_command_writes_differences_a_ranking_and_a_gif(cli, tmp_path):
    quick = ("--set", "steps=40", "--replicates", 3, "--stride", 20, "--size", 100, "--out", "out")
    done = cli("compare", "classic", "--controls", "--variant", "prey.breed=0.1,prey.death=0", "--rank", *quick)
    assert done.code == 0, done.err
    expected = {"classic", "prey.breed=0.1,prey.death=0", "fixed 50:50", "fixed at mean"}
    assert set(pd.read_csv(tmp_path / "out" / "ranking.csv")["scenario"]) == expected
    assert load_study("out").scenarios["prey.breed=0.1,prey.death=0"].prey.death == 0
    with Image.open(tmp_path / "out" / "compare.gif") as gif:
        assert gif.n_frames == 3
    assert "image/gif" in (tmp_path / "out" / "report.html").read_text()
    assert "second scenario" in cli("compare", "classic").err


@pytest.mark.parametrize("peak", [0.085, 0.765])
def test_a_scan_finds_a_narrow_peak_on_either_side_of_a_half(peak):
    def miss(result):
        return {"miss": min(abs(result.scenario.sex.male_share - peak), 0.04)}

    tiny = lamprey.load("classic", {"steps": 1, "grid.width": 3, "grid.height": 3})
    scan = scan_fixed_ratio(tiny, "-miss", 1, measure=miss, workers=1)
    assert (scan.share, scan.scenario.sex.male_share, scan.scenario.sex.curve) == (peak, peak, "fixed")


def test_a_scan_refuses_an_outcome_that_runs_lack():
    with pytest.raises(InputError, match="period has no value"):
        scan_fixed_ratio(lamprey.load("classic", {"steps": 1}), "period", 1, workers=1)


def test_persistence_allows_for_a_rare_loss_that_no_run_has_shown(small):
    longer = lamprey.load(small, {"steps": 10})
    comparison = lamprey.compare(longer, lamprey.load(longer, {"prey.breed": 0.06}), replicates=10, workers=1)
    assert (comparison.runs["persistence"] == 10).all()
    for outcome, most in (("persistence", 10), ("richness", 2)):
        row = comparison.differences.set_index("outcome").loc[outcome]
        assert -most / 2 < row["low"] < 0 < row["high"] < most / 2
        _, low, high, _ = comparison.estimate(outcome)
        assert (low < most).all() and (high == most).all()


def test_the_ceiling_of_persistence_follows_a_swept_length(small):
    assert list(lamprey.sweep(small, {"steps": [5, 10]}, 3, workers=1).estimate("persistence").high) == [5, 10]


@pytest.mark.parametrize(
    ("study", "said"),
    [
        (lambda one, **how: lamprey.ensemble(one, 4, **how), "odd leave out 1 run of 4"),
        (lambda one, **how: lamprey.compare(one, one, replicates=4, **how), "odd leave out 2 runs of 8"),
        (
            lambda one, **how: lamprey.sweep(one, {"steps": [20, 21]}, 4, outcomes="odd", **how),
            "odd leave out 2 runs of 8",
        ),
    ],
)
def test_a_finding_names_an_outcome_that_some_runs_lack(small, study, said):
    def odd(result):
        return {"odd": np.nan if result.scenario.seed == 2 else 1}

    found = study(lamprey.load(small, {"steps": 20}), seed=1, measure=odd, workers=1)
    assert said in " ".join(found.finding())


def test_a_comparison_says_which_species_died_out(small):
    doomed = lamprey.load(small, {"lamprey.death": 0.9, "name": "doomed"})
    assert "The lampreys died out in 3 of 3 runs of doomed." in lamprey.compare(small, doomed, replicates=3).finding()
