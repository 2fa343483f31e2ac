import re
import sys
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import lamprey
from experiments.lab import Lab, above, below, between, difference, mean, running, share
from experiments.lab.bench import BLOCK
from experiments.lab.quotes import marked, unmarked
from experiments.lab.records import ROOT, fill_pages, filled, outdated_pages, quotable, read_records, write_record
from experiments.lab.stating import judged
from experiments.lab.truths import over_lakes


@pytest.fixture
def example(tmp_path, monkeypatch):
    """The README's script, made short, in a project of its own."""
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "experiments" / "README.md").read_text(), re.DOTALL)
    script = ModuleType("experiments.example")
    exec(code.replace("5000", "20").replace("quick=100", "quick=5"), vars(script))
    monkeypatch.setitem(sys.modules, script.__name__, script)
    monkeypatch.setattr(running, "EXPERIMENTS", ["example"])
    (tmp_path / "docs" / "images").mkdir(parents=True)
    (tmp_path / "docs" / "page.md").write_text("Gain <!--example.gain:+.0f-->. ![](images/findings-example.png)")
    script.run = lambda *flags: running.main([*flags, "--out", str(tmp_path / "out"), "--workers", "1"], tmp_path)
    return script


def test_confirming_records_the_figures_and_fills_in_the_page(example, tmp_path):
    example.run()
    page, gain = tmp_path / "docs" / "page.md", read_records(tmp_path)["example"]["figures"]["gain"]
    runs = lamprey.sweep(
        lamprey.load("classic", {"steps": 20}), {"prey.breed": [0.05, 0.06]}, 40, seed=BLOCK, workers=1
    )
    assert gain["value"] == pytest.approx(np.diff(runs.values("mean_prey"), axis=0).mean(), rel=1e-5)
    assert page.read_text().startswith(f"Gain {gain['value']:+.0f} ({gain['low']:+.0f} to {gain['high']:+.0f}). ![]")
    with Image.open(tmp_path / "docs" / "images" / "findings-example.png") as picture:
        assert picture.width > 800

    assert not outdated_pages(tmp_path)


def test_a_quote_follows_its_record_through_edits_and_cannot_be_changed_by_hand(tmp_path):
    def recorded(value):
        write_record("e", {"figures": {"x": {"value": value, "low": 1, "high": 9}, "y": {"value": 2}}}, tmp_path)
        fill_pages(tmp_path)
        return page.read_text()

    (page := tmp_path / "README.md").write_text("Of 2 lakes, <!--e.y--> have <!--e.x-->, or at most <!--e.x.high-->.")
    assert recorded(2) == "Of 2 lakes, 2 have 2 (1 to 9), or at most 9."
    page.write_text("Of 2 lakes, 2 hold some 2 (1\nto 9), or at most 9.")
    assert recorded(2) == "Of 2 lakes, 2 hold some 2 (1\nto 9), or at most 9."
    assert recorded(5) == "Of 2 lakes, 2 hold some 5 (1 to 9), or at most 9."
    page.write_text(page.read_text().replace("5", "6"))
    with pytest.raises(lamprey.InputError, match=r"which quotes e\.x, is no longer found"):
        outdated_pages(tmp_path)


def test_exploring_records_nothing_and_earlier_output_is_kept(example, tmp_path, capsys):
    example.run("--explore")
    assert "nothing here is confirmed" in (tmp_path / "out" / "example" / "conclusion.txt").read_text()
    assert not read_records(tmp_path)
    with pytest.raises(SystemExit, match="2"):
        example.run()
    assert "already holds" in capsys.readouterr().err


def test_a_stopped_study_of_lakes_goes_on_where_it_was(example, tmp_path):
    made, tables, whole = [], [], example.experiment

    def rows_of(seed):
        if seed == 5 and not made.count("stopped"):
            made.append("stopped")
            raise lamprey.InputError("stopped")
        made.append(seed)
        return pd.DataFrame({"seed": seed, "what": ["1", "a"], "rank": [seed / 7, np.nan]})

    def experiment(lab):
        tables.append(over_lakes(lab, rows_of, 8))
        return whole(lab)

    example.experiment = experiment
    with pytest.raises(SystemExit, match="2"):
        example.run("--explore")
    example.run("--explore")
    assert [made.count(seed) for seed in (1, 2, 3, 5, 8)] == [2, 1, 1, 1, 1]  # the first is checked
    pd.testing.assert_frame_equal(tables[0], pd.concat(map(rows_of, range(1, 9)), ignore_index=True), check_exact=True)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["example"]


def test_a_new_or_changed_claim_gets_unseen_seeds():
    earlier = {"block": 3, "claims": {"a": "above 0", "b": "below 1"}}
    claims = [earlier["claims"], {"a": "above 0"}, {"a": "above -1"}, {"c": "above 0"}]
    assert [running.confirming_block(one, earlier) for one in claims] == [3, 3, 4, 4]
    assert Lab().seed < Lab(seed=BLOCK).pilot.seed < BLOCK


def test_twenty_intervals_hold_together():
    trials = np.random.default_rng(1).normal(size=(150, 20, 10))
    found = [judged({f"x{at}": mean(row) for at, row in enumerate(trial)}, {}).values() for trial in trials]
    missed = np.mean([any(one["low"] > 0 or one["high"] < 0 for one in figures) for figures in found])
    assert missed < 0.05 + 3 * np.sqrt(0.05 * 0.95 / len(trials))  # one by one, they would miss in 64%


def test_a_claim_needs_its_whole_interval():
    noise = difference([5, -4, 3, -4], [0, 0, 0, 0])
    claims = {"a": above(0), "b": below(0), "c": between(-1, 1), "d": between(-30, 30)}
    assert [one["holds"] for one in judged(dict.fromkeys(claims, noise), claims).values()] == [False] * 3 + [True]
    with pytest.raises(lamprey.InputError, match="'b' is claimed"):
        judged({"a": noise, "b": 0.5}, {"b": above(0)})


def test_a_claim_is_weighed_among_those_of_all_experiments():
    record = {"figures": {"x": {"value": 2, "low": 1, "high": 3, "holds": True, "p": 0.03}}}
    assert filled("a <!--e.x-->", quotable({"e": record})) == "a <!--e.x-->2 (1 to 3)<!---->"
    assert "2 (1 to 3; not confirmed)" in filled("a <!--e.x-->", quotable({"e": record, "f": record}))


def test_a_quote_says_when_runs_have_no_value():
    figures = judged({"e.x": share([1, 0, np.nan]), "e.y": "traps"}, {})
    assert re.search(r"-->50% \(.*in the 2 of 3 runs.*-->traps<", filled("a <!--e.x:.0%--> <!--e.y-->", figures))


@pytest.mark.parametrize("page", ["a <!--e.z-->", "a <!--e.x.high-->"])
def test_a_bad_quote_is_refused(page):
    with pytest.raises(lamprey.InputError, match="no experiment has"):
        filled(page, {"e.x": {"value": 1}})


def test_a_quote_that_begins_another_keeps_its_own_place():
    rows = ["| in water | <!--a.long-->holds in water<!----> |", "| in water | <!--a.short-->holds<!----> |"]
    for page in ("\n".join(rows), "\n".join(reversed(rows))):
        assert marked(*unmarked(page)) == page
