import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lamprey
from docs.verdicts import PAGE, with_verdicts
from lamprey.papers import adaptive, ma, magic
from lamprey.papers.claims import Verdict, collapses, cv
from lamprey.papers.lampricide import cycle_means
from lamprey.papers.reproducing import FIGURES, PAPERS, plates, plotted_points
from tests.phone import faults


@pytest.fixture(scope="module")
def reproduction():
    return lamprey.reproduce()


def test_the_manual_holds_todays_table(reproduction):
    page = PAGE.read_text(encoding="utf-8")
    assert page == with_verdicts(page, reproduction), "run `make docs`"


@pytest.mark.parametrize(
    ("cue", "ours", "verdict"),
    [
        ("a peak of 30 units", "all times: 51.1", Verdict.NOT_REPRODUCED),
        ("lower than that of hagfish", "no females left", Verdict.ONLY_IN_COLLAPSE),
        ("altered the sex ratio", "no females left", Verdict.ONLY_IN_COLLAPSE),
        ("prey is relatively low", "0.076 against", Verdict.REPRODUCED),
        ("to reach its peak", "while there is prey: 7 against 4 and 4", Verdict.REPRODUCED),
        ("has the highest weight", "0.8845 against 0.6874", Verdict.ADDS_UP),
        ("when the score is 0.557162", "0.557162", Verdict.ADDS_UP),
        ("increase the frequency", "its control: 70.58 against 95.62 (holds)", Verdict.DEPENDS),
        ("changes in total biomass decreases", "0.1244 against", Verdict.DEPENDS),
        ("a greater number of producers", "as listed: explodes", Verdict.ONLY_IN_COLLAPSE),
        ("is greater than 0.5", "0.488", Verdict.DOES_NOT_ADD_UP),
        ("weight of stability is 22.554%", "", Verdict.UNCHECKABLE),
        ("at a consistently low level", "", Verdict.UNCHECKABLE),
        ("between 600-1700", "central 90%: 751.5, 1607 (holds)", Verdict.DEPENDS),
        ("less than 1800", "1903, 1918", Verdict.NOT_WITH_OUR_VALUES),
    ],
)
def test_known_verdicts(reproduction, cue, ours, verdict):
    (row,) = reproduction.claims[reproduction.claims.cue == cue].itertuples()
    assert ours in row.ours
    assert row.verdict == verdict


def test_no_claim_counts_twice(reproduction):
    table = reproduction.claims
    assert table.cue.is_unique
    assert not table.duplicated(["paper", "claim"]).any()
    assert not table[table.ours != ""].duplicated(["check", "ours"]).any()


def test_the_tallies_count_every_claim_once(reproduction):
    assert reproduction.overview()["all"].sum() == len(reproduction.claims)
    total, *parts = map(int, re.findall(r"\d+", " ".join(reproduction.finding())))
    assert [total, *parts] == [len(reproduction.claims), *reproduction.overview()["all"][:4]]
    assert list(reproduction.overview().set_index("verdict").ying) == list(reproduction.tally().iloc[3, 1:])


def test_the_best_random_row_is_the_papers():
    assert magic.ROWS.score.idxmax() == 2281


def test_the_removals_run_as_long_as_the_listing():
    assert [case.run.index[-1] for case in adaptive.ALONE["as eq. 6"]] == [500, 500]


@pytest.mark.parametrize("share", [0.5, 0.755])
def test_lampreys_last_at_the_fixed_ratios_of_the_note(share):
    assert all(case.fixed_at(share).run.iloc[-1][["males", "females"]].all() for case in ma.RUNS[:5])


def test_the_community_is_steadier_than_the_papers_own_control():
    for switch in (0, 1):
        changing, even = (case.stated(as_printed=switch).run for case in (adaptive.COMMUNITY, adaptive.TWIN))
        assert cv(changing[adaptive.SPECIES].sum(axis=1)) < cv(even[adaptive.SPECIES].sum(axis=1))


def test_only_the_listings_producer_growth_keeps_every_species():
    lasting = [rate for rate, case in adaptive.GROWTHS.items() if not collapses(case.stated(as_printed=0).run)]
    assert lasting == [0.1]


def test_high_predation_is_judged_before_rounding_takes_over():
    case = replace(adaptive.LAMPREY, until=adaptive.SURE_UNTIL).assuming(predation=0.003)
    assert np.allclose(case.run.prey, case.assuming(start_prey=500 + 1e-9).run.prey, rtol=1e-3, atol=0)


def test_a_steady_cycle_has_no_trend_wherever_it_is_cut():
    times = np.linspace(0, 30, 3001)
    assert cycle_means(pd.Series(5 + np.sin(times), times)) == pytest.approx([5] * 4, abs=0.01)


def test_the_notes_on_the_automatons_extremes_are_true():
    lampreys = pd.concat([case.run.lampreys for case in ma.RUNS], axis=1)
    assert lampreys.loc[200:].max().median() < 1800 < lampreys.max().median()
    assert 0 < (lampreys.min() < 350).mean() < 0.25


def test_every_figure_has_finite_data_and_draws(reproduction):
    for name, _, panels in plates(PAPERS):
        assert np.isfinite(plotted_points(panels()).y).all(), name
    pictures = reproduction.pictures()
    assert [picture.name for picture in pictures] == FIGURES
    for picture in pictures:
        assert all(axes.get_xlabel() and axes.get_ylabel() for axes in picture.figure.axes), picture.name
        assert faults(picture.figure) == [], picture.name


def test_the_command_writes_claims_figures_and_their_data(cli, no_png):
    assert "Of 14 claims" in cli("reproduce", "--paper", "ying", "--out", "out").out
    assert set(pd.read_csv("out/claims.csv").paper) == {"Ying, Xiao and Zhou"}
    assert Path("out/ying-fishery.png").exists()
    assert "Sex curve" in set(pd.read_csv("out/figure-data/ying-fishery.csv").panel)
    assert "already holds" in cli("reproduce", "--out", "out").err
    assert "Did you mean 'ying'" in cli("reproduce", "--paper", "yin").err
