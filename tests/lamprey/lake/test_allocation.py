"""One budget for several lakes."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import norm

import lamprey
from aggregate.advice.allocation import Response, best_split, strategies_for
from lamprey import InputError
from lamprey.cli.app import main
from tests.lakes import PLAIN, quietly

BUDGET, TOTAL = "control.programme.budget", 245_000
QUICK = {"years": 12, "draws": 20, "seed": 1, "workers": 1}


def lake_of(streams, target, **more):
    rows = [{"name": f"Creek {n}", "larvae": 2e5, "larvae_now": 4e4} for n in range(streams)]
    settings = {"streams.table": rows, "today.on": True, "calendar.first_year": 2030, "steps": 52, BUDGET: 120_000}
    return quietly("lake", PLAIN | settings | {"uncertain": False, "target.adults": target} | more)


@pytest.fixture(scope="module")
def lakes():
    return {"Large": lake_of(12, 2500), "=Small <b>": lake_of(5, 1100)}


@pytest.fixture(scope="module")
def split(lakes):
    return lamprey.advise(lakes, budget=TOTAL, changes={"streams.currency": "CAD"}, **QUICK | {"draws": 60})


@pytest.mark.parametrize("total", [30, 70, 110, 160])
def test_no_split_of_three_lakes_does_better_even_where_one_must_be_given_up(total):
    budgets, luck = np.linspace(0, 100, 10), 0.3 * norm.ppf((np.arange(50) + 0.5) / 50)
    lakes = [Response(budgets, (need - budgets[:, np.newaxis]) / 30 + luck) for need in (25, 40, 60)]
    every = np.array([(one, two, total - one - two) for one, two in product(range(total + 1), repeat=2)], float)

    def worth(splits):
        return sum(lake.worth(its).mean(axis=1) for lake, its in zip(lakes, splits.T, strict=True))

    found = best_split(lakes, total)
    assert found.sum() == pytest.approx(total)
    assert worth(found[np.newaxis]) > worth(every[every[:, 2] >= 0]).max() - 1e-3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lamprey.InputWarning")
def test_brute_force_by_forecasts_finds_no_better_split(lakes, split):
    def on_target(first):
        """In each of the same futures, which had no part in the advice."""
        changes = [split.changes[name] | {BUDGET: its} for name, its in zip(lakes, (first, TOTAL - first), strict=True)]
        ahead = [
            lamprey.forecast(*its, draws=60, seed=7, workers=1)
            for its in zip(lakes.values(), (12, 12), changes, strict=True)
        ]
        return sum(each.runs["target_met"].to_numpy() for each in ahead)

    advised, others = on_target(split.lakes["budget"][0]), [*map(on_target, np.linspace(0, TOTAL, 14).tolist())]
    loss = max(others, key=np.mean) - advised
    assert loss.mean() <= 2.5 * loss.std() / np.sqrt(len(loss))
    assert advised.mean() > np.median(np.mean(others, axis=1)) + 0.3


def test_the_split_beats_todays_shares_on_fresh_futures(split):
    assert split.lakes["budget"].sum() == pytest.approx(TOTAL) == split.budget
    assert split.lakes["chance"].sum() > split.lakes["chance_at_todays_shares"].sum() + 0.2
    assert split.lakes["budget_at_todays_shares"].tolist() == pytest.approx([TOTAL / 2] * 2, rel=0.05)
    assert split.finding()[0].startswith("Of 245,000 CAD every year from 2031 on, give")
    assert "exchange no lampreys" in split.finding()[-1]


@pytest.mark.parametrize(("gain", "is_doubted"), [(0.01, True), (0.9, False)])
def test_a_gain_within_the_noise_of_the_fresh_futures_is_doubted(split, gain, is_doubted):
    lakes = split.lakes.assign(difference=gain, difference_low=gain - 0.1, difference_high=gain + 0.1)
    other = type(split)(split.setup, split.runs, {"lakes": lakes})
    assert ("cannot tell which" in " ".join(other.finding())) == is_doubted


def test_no_money_is_moved_for_a_gain_that_is_not_clear(lakes):
    hopeless = lamprey.advise(lakes, budget=TOTAL, changes={"target.adults": 10}, **QUICK)
    assert hopeless.lakes["budget"].tolist() == hopeless.lakes["budget_at_todays_shares"].tolist()
    assert "the chance of the target is then 0% in Large and 0% in" in hopeless.finding()[1]
    assert "These are today's shares" in hopeless.finding()[2]


def test_without_a_budget_each_lake_gets_its_least_in_any_order(lakes):
    least, turned = (lamprey.advise(its, 0.8, **QUICK) for its in (lakes, dict(reversed(lakes.items()))))
    assert_frame_equal(least.lakes, turned.lakes[::-1].reset_index(drop=True))
    assert least.budget == least.lakes["budget"].sum()
    assert (least.lakes["chance_high"] > 0.8).all()
    assert least.lakes["budget"][0] > 1.5 * least.lakes["budget"][1]


def test_a_change_for_one_lake_can_put_it_out_of_reach(lakes):
    advice = lamprey.advise(lakes, changes={"Large.target.adults": 1}, **QUICK)
    assert np.isnan(advice.budget)
    assert advice.finding()[0].startswith("No budget gives Large a chance of 90%")
    assert [lake.target.adults for lake in advice.scenarios.values()] == [1, 1100]


def test_the_doubts_about_each_lakes_fit_are_repeated(fitted, monkeypatch):
    monkeypatch.setattr(type(fitted), "misfits", ["The lake does not follow its marks."])
    split = lamprey.advise({"Erie": fitted}, budget=TOTAL, **QUICK | {"years": 1})
    assert "Erie: The lake does not follow its marks." in split.notes


def test_it_is_saved_and_read_back_with_names_as_text(split, tmp_path):
    again = lamprey.load_study(split.save(tmp_path))
    assert (again.finding(), again.changes) == (split.finding(), split.changes)
    assert "=Small &lt;b&gt;" in (tmp_path / "report.html").read_text()
    assert "'=Small" in (tmp_path / "lakes.csv").read_text()


def test_the_command_takes_several_lakes(lakes, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, lake in zip(("a.toml", "b.toml"), lakes.values(), strict=True):
        (tmp_path / name).write_text(lake.to_toml())
    quick = ["--years", "2", "--draws", "20", "--workers", "1", "--no-pictures", "--out", "split"]
    assert main(["advise", "a.toml", "a.toml", *quick]) == 2
    assert main(["advise", "a.toml", "b.toml", "--budget", "1e5", "--set", "b.toml.target.adults=7", *quick]) == 0
    assert "Of 100,000 every year" in capsys.readouterr().out
    assert lamprey.load_study("split").scenarios["b.toml"].target.adults == 7


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"calendar.first_year": 2028}, "end in different years: Erie in 2030 and Huron in 2028"),
        ({"streams.currency": "USD"}, "one budget cannot be in CAD and USD"),
        ({"control.barrier": {"streams": ["Creek 0"], "cost": 3e5}}, "need 300,000 a year"),
    ],
)
def test_lakes_that_cannot_share_a_budget_are_refused(other, message):
    lakes = {"Erie": lake_of(2, 9, **{"streams.currency": "CAD"}), "Huron": lake_of(2, 9, **other)}
    with pytest.raises(InputError, match=message):
        lamprey.advise(lakes, budget=TOTAL, **QUICK)


@pytest.mark.parametrize("lakes", [{}, {1: "lake"}, ["lake", "lake"]])
def test_lakes_need_their_names(lakes):
    with pytest.raises(InputError, match="lakes by their names"):
        lamprey.advise(lakes)


def test_no_lake_is_given_much_more_than_it_can_spend():
    """One lake gains up to 460, between the first budgets tried of 333 and 667. The other gains a little throughout."""

    def lake(misses_at):
        def trying(strategies, _):
            return np.array([np.full(50, misses_at(each.budget)) for each in strategies])

        return SimpleNamespace(least=0.0, most=3000.0, today=0.0, levers=(), trying=trying)

    lakes = [lake(lambda budget: 0.4 - min(budget, 460) / 1000), lake(lambda budget: 2 - budget / 3000)]
    (limited, _), _ = strategies_for(lakes, 3000.0)
    assert 460 <= limited.budget < 560
