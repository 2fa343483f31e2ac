"""A lake's year: the chart, the run, the books of each stream, and pausing."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lamprey
from ca.curves import fertile_among
from ca.lake.blocks import block_map_of
from ca.lake.run import StreamRandom, attraction, binomial
from tests.lakes import HURRIED, RULES, quietly, small_lake

BUSY = HURRIED | {
    "control.programme": {"on": True, "first_year": 1942, "budget": 45_000},
    "control.trapping": {"streams": ["Big"]},
    "traits.resistance": {"key": "larvae.resistance", "effect": 1, "start": 0.1},
    "genes.on": True,
}


def test_the_books_of_each_stream_balance_and_add_up_to_the_ledger():
    result = lamprey.run(small_lake(BUSY, rules=RULES))
    streams = result.streams
    assert streams[["hatched", "died", "killed", "transformed", "trapped"]].any().all()
    change = streams.larvae - streams.groupby("stream").larvae.shift(fill_value=0)
    np.testing.assert_allclose(change, streams.hatched - streams.died - streams.killed - streams.transformed, atol=1e-6)
    ledger, yearly = result.ledger.sum(), streams.groupby("year").sum(numeric_only=True)
    assert yearly.died.sum() == pytest.approx(ledger.larvae_died + ledger.larvae_birds)
    assert yearly.killed.sum() == pytest.approx(ledger.larvae_poisoned)
    np.testing.assert_allclose(yearly[["larvae", "spawners", "cost"]], result.years[["larvae", "adults", "spent"]])


def test_the_year_has_its_seasons():
    result = lamprey.run(small_lake(years=16, scale=5))
    ledger = result.ledger.assign(week=(result.ledger.step - 1) % 52 + 1)
    weeks = {name: set(ledger.week[ledger[name] > 0]) for name in ledger}
    assert weeks["larvae_hatched"] == weeks["females_spawned"] == {20}
    assert weeks["larvae_metamorphosed"] == {45, 46, 47, 48}
    assert len(weeks["larvae_turned_male"]) == 1
    first_out, first_back = (
        ledger.step[ledger[name] > 0].min() for name in ("females_metamorphosed", "females_spawned")
    )
    assert first_back - first_out == 7 + 52 + 20  # from week 45 to the second spring after it


def test_marks_are_survived_attacks_per_100_hosts():
    result = lamprey.run(small_lake(HURRIED, years=6, scale=10))
    last = slice(-52, None)
    wounds = result.ledger.wounds[last].sum()
    assert result.years.marks.iloc[-1] == pytest.approx(100 * wounds / result.counts.prey[last].mean())
    assert stats.binomtest(wounds // 10, result.ledger.meals[last].sum() // 10, 0.66).pvalue > 1e-3


def test_lampreys_start_near_their_streams_mouth():
    table = [{"name": "Full", "larvae": 1e5, "larvae_now": 8e4}, {"name": "Empty", "larvae": 1e5, "larvae_now": 0}]
    settings = {"streams.table": table, "today.adults": 0, "steps": 48, "streams.spread": 0.2, "adults.swim": 0}
    lake = small_lake(settings, scale=10)
    result = lamprey.run(lake)
    adults = result.individuals().query("stage == 'adult'")
    assert len(adults) > 50
    assert (
        np.abs(adults[["row", "column"]] - block_map_of(lake).mouths[0]).max().max()
        <= 0.2 * result.world.water_cells**0.5
    )
    assert set(result.individuals().stream.dropna()) == {"Full"}


def test_streams_smaller_than_a_cell_share_a_block():
    block_map = block_map_of(small_lake())
    assert block_map.sizes.tolist() == [140, 60, 30, 1]
    assert block_map.block.tolist() == [0, 1, -1, 2, 3, 3]
    np.testing.assert_allclose(block_map.by_stream(np.array([1, 2, 3, 105])), [1, 2, 0, 3, 60, 45])


@pytest.mark.parametrize(("trials", "chance"), [(7, 0.3), (40, 0.9), (100_000, 1e-4), (5000, 0.4), (9, 0), (9, 1)])
def test_binomial_numbers_are_scipys_quantiles(trials, chance):
    uniforms = np.linspace(0.003, 0.997, 101)
    drawn = np.array([binomial(trials, chance, uniform) for uniform in uniforms])
    assert np.abs(drawn - stats.binom.ppf(uniforms, trials, chance)).max() <= (trials == 5000)


def test_spawners_choose_by_size_and_smell_and_none_is_lost():
    lake = small_lake({"spawning.smell": 0.25})
    draw = attraction(lake, np.array([300.0, 100, 0]), np.array([0.0, 50, 50]))
    np.testing.assert_allclose(draw, [0.75 * 0.75, 0.75 * 0.25 + 0.25, 0])
    chosen = np.array([StreamRandom(3, year, 3).shared_out(20, draw, 0) for year in range(500)])
    assert (chosen.sum(axis=1) == 20).all()
    assert stats.binomtest(int(chosen[:, 0].sum()), 10_000, draw[0]).pvalue > 1e-3


@pytest.mark.parametrize(
    ("males", "rivals", "fertile"), [(100, 0, 100), (100, 300, 25), (10, 0, 40), (0, 50, 0), (10, 10, 40)]
)
def test_sterile_males_compete_in_proportion_and_a_male_has_four_mates(males, rivals, fertile):
    assert fertile_among(small_lake().spawning, males, 100, rivals) == fertile


def test_a_lake_resumes_from_a_checkpoint_at_any_week(tmp_path):
    lake = small_lake(BUSY, years=6, rules=RULES)
    whole = lamprey.run(lake)
    for steps in (19, 20, 133, 156, 201, lake.steps):
        resumed = lamprey.run(quietly(lake, {"steps": steps}), checkpoint=tmp_path / "lake.npz")
    pd.testing.assert_frame_equal(resumed.streams, whole.streams)
    pd.testing.assert_frame_equal(resumed.counts, whole.counts)
    pd.testing.assert_frame_equal(resumed.individuals(), whole.individuals())


def test_a_saved_lake_opens_and_reruns_the_same(tmp_path):
    result = lamprey.run(small_lake(BUSY, years=5))
    result.save(tmp_path, pictures=False)
    for again in (lamprey.load_result(tmp_path), lamprey.run(quietly(tmp_path))):
        pd.testing.assert_frame_equal(again.streams, result.streams)
    assert len(pd.read_csv(tmp_path / "years.csv")) == 5


def test_threads_do_not_change_a_lake():
    lake = small_lake(BUSY, years=5, scale=1, rules=RULES)
    one, three = (lamprey.run(lake, threads=threads) for threads in (1, 3))
    pd.testing.assert_frame_equal(one.streams, three.streams)
    pd.testing.assert_frame_equal(one.individuals(), three.individuals())


def test_a_lake_starts_as_its_table_says():
    table = [
        {"name": "Just treated", "larvae": 2e5, "larvae_now": 4e4, "last_treated": 2025},
        {"name": "Overdue", "larvae": 2e5, "larvae_now": 4e4, "last_treated": 2021},
        {"name": "Regrowing", "larvae": 2e5, "larvae_now": 4e4, "last_treated": 2023},
    ]
    settings = {"streams.table": table, "calendar.first_year": 2026, "today.adults": 3000}
    lake = small_lake(settings | {"control.programme": {"on": True, "budget": 50_000}}, years=2, scale=10)
    larvae = lamprey.run(quietly(lake, {"steps": 0})).individuals().query("stage == 'larva'").groupby("stream")
    assert np.abs(larvae.size() - 4000).max() < 4 * np.sqrt(4000)
    assert larvae.age.mean()["Regrowing"] < larvae.age.mean()["Overdue"]
    result = lamprey.run(lake)
    assert np.abs(result.years.adults - 3000).max() < 4 * np.sqrt(3000 * 10) + 0.05 * 3000  # parasites take a few
    assert result.streams.query("year == 2026").treated.sum() == 1


def test_only_a_lake_has_years():
    with pytest.raises(lamprey.InputError, match="classic is not a lake"):
        _ = lamprey.run(lamprey.load("classic", {"steps": 1})).years
