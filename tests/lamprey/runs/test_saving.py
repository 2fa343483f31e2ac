import random

import numpy as np
import pandas as pd
import pytest

import lamprey
from abm.species import Prey
from lamprey.runs.state import State, write_state
from tests.worlds import EVERY_RULE

SMALL = {"steps": 20, "grid.width": 7, "grid.height": 5}


class Immortal(Prey):
    def step(self):
        pass


def small_run(preset="classic", changes=None, **options):
    return lamprey.run(lamprey.load(preset, SMALL | (changes or {})), **options)


@pytest.mark.parametrize("preset", ["classic", EVERY_RULE])
def test_a_saved_result_loads_back_whole(tmp_path, preset):
    result = small_run(preset)
    result.save(tmp_path, pictures=False)
    loaded = lamprey.load_result(tmp_path)
    assert loaded.scenario == result.scenario
    pd.testing.assert_frame_equal(loaded.counts, result.counts)
    pd.testing.assert_frame_equal(loaded.ledger, result.ledger)
    pd.testing.assert_frame_equal(loaded.individuals(), result.individuals())
    assert np.array_equal(next(loaded.snapshots([20])).water, result.grid)


def test_what_is_not_a_finished_run_is_refused(tmp_path):
    with pytest.raises(lamprey.InputError, match="not the folder of a saved run"):
        lamprey.load_result(tmp_path)
    result = small_run()
    write_state(tmp_path / "part.npz", State(result.scenario, result.record[:5], result.world))
    with pytest.raises(lamprey.InputError, match="checkpoint at step 4 of 20"):
        lamprey.load_result(tmp_path / "part.npz")


def test_a_run_of_subclassed_agents_replays_only_with_them(tmp_path):
    result = small_run(engine="mesa", agents=[Immortal])
    result.save(tmp_path, pictures=False)
    assert "lamprey run" not in (tmp_path / "report.html").read_text()
    with pytest.raises(lamprey.InputError, match=r"agents=\[Immortal\]"):
        next(lamprey.load_result(tmp_path).snapshots([20]))
    assert np.array_equal(next(lamprey.load_result(tmp_path, [Immortal]).snapshots([20])).water, result.grid)


def test_a_replay_that_strays_is_refused():
    outside = random.Random(1)

    class Fickle(Prey):
        def step(self):
            if outside.random() < 0.5:
                super().step()

    result = small_run(changes={"prey.death": 0.2}, engine="mesa", agents=[Fickle])
    with pytest.raises(lamprey.InputError, match="replay differs"):
        list(result.snapshots(range(21)))


def test_the_summary_gives_the_second_half_and_the_step_of_extinction():
    result = small_run(changes={"lamprey.death": 1, "lamprey.spawn": 0})
    summary = result.summary().set_index("population")
    late = result.counts["prey"][10:]
    assert summary.loc["prey", ["mean", "lowest", "highest"]].tolist() == [late.mean(), late.min(), late.max()]
    assert summary["gone_from_step"].isna().tolist() == [True, False, False]
    assert "Lampreys died out at step 1." in result.finding()


def test_a_result_shows_itself_in_a_notebook():
    result = small_run()
    shown = result._repr_html_()
    assert result.finding()[0] in shown
    assert "data:image/png" in shown
    assert "<html" not in shown


def test_a_note_on_the_scenario_reaches_the_report_and_is_saved(tmp_path):
    with pytest.warns(lamprey.InputWarning) as given:
        result = small_run(changes={"sex.male_share": 0.6}, seed=2)
    assert len(given) == 1
    assert result.report(pictures=False).html().count("sex.male_share has no effect") == 1
    reopened = lamprey.load_result(result.save(tmp_path, pictures=False))
    assert [(note, note.kind) for note in reopened.notes] == [(result.notes[0], "no effect")]


@pytest.mark.parametrize("preset", ["classic", "ecosystem"])
def test_a_damaged_store_is_refused_by_name_and_the_csv_files_are_never_read(tmp_path, preset):
    result = small_run(preset)
    store = result.save(tmp_path, pictures=False) / "run.npz"
    for table in tmp_path.glob("*.csv"):
        table.write_text("spoilt")
    whole, refused = store.read_bytes(), 0
    places = [*range(0, len(whole), len(whole) // 40), *range(len(whole) - 700, len(whole), 3)]  # its index is last
    for place in places:
        store.write_bytes(whole[:place] + bytes([whole[place] ^ 0x11]) + whole[place + 1 :])
        try:
            loaded = lamprey.load_result(tmp_path)
        except lamprey.InputError as error:
            refused += 1
            assert str(store) in str(error)
        else:  # as for a date in the archive
            assert (loaded.scenario, loaded.engine, loaded.world.tracked) == (
                result.scenario,
                "kernel",
                result.world.tracked,
            )
            assert np.array_equal(loaded.record, result.record)
            assert np.array_equal(loaded.grid, result.grid)
    assert 40 < refused < len(places)
    store.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(lamprey.InputError, match=r"run\.npz .* damaged"):
        lamprey.load_result(tmp_path)
