import numpy as np
import pytest

import lamprey


def interrupted(scenario, path, at, **options):
    def stop(done, total):
        if done >= at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lamprey.run(scenario, checkpoint=path, checkpoint_seconds=0, progress=stop, **options)


def assert_same(resumed, whole):
    assert resumed.counts.equals(whole.counts) and resumed.ledger.equals(whole.ledger)
    assert resumed.individuals().equals(whole.individuals())


@pytest.mark.parametrize("preset", lamprey.presets())
def test_a_resumed_run_equals_the_unbroken_one(tmp_path, preset):
    scenario = lamprey.load(preset, {"steps": 4000, "substeps": 2})
    interrupted(scenario, tmp_path / "run.npz", 1000)
    seen = []
    resumed = lamprey.run(scenario, checkpoint=tmp_path / "run.npz", progress=lambda done, _: seen.append(done))
    assert 1000 <= seen[0] < 4000
    assert_same(resumed, lamprey.run(scenario))


def test_a_finished_run_can_be_extended_on_either_engine(tmp_path):
    scenario = lamprey.load("great-lakes", {"grid.width": 12})
    for steps, engine in [(100, "kernel"), (110, "mesa"), (200, "kernel")]:
        resumed = lamprey.run(lamprey.load(scenario, {"steps": steps}), engine=engine, checkpoint=tmp_path / "run.npz")
    assert_same(resumed, lamprey.run(lamprey.load(scenario, {"steps": 200})))


@pytest.mark.parametrize(
    ("change", "message"),
    [({"seed": 2}, "differs in seed"), ({"genes.on": True}, "differs in genes.on"), ({"steps": 5}, "past this run's")],
)
def test_another_runs_checkpoint_is_refused_and_kept(tmp_path, change, message):
    scenario, path = lamprey.load("classic", {"steps": 10}), tmp_path / "run.npz"
    lamprey.run(scenario, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(lamprey.InputError, match=message):
        lamprey.run(lamprey.load(scenario, change), checkpoint=path)
    assert path.read_bytes() == before


def test_a_file_that_is_no_checkpoint_is_refused_and_kept(tmp_path):
    lamprey.run("classic", checkpoint=tmp_path / "whole.npz")
    np.savez(tmp_path / "later.npz", format=2)
    np.save(tmp_path / "array.npy", np.zeros(3))
    cut, later, array = ((tmp_path / name).read_bytes() for name in ("whole.npz", "later.npz", "array.npy"))
    for content, message in [
        (b"", "damaged"),
        (b"notes", "damaged"),
        (cut[:5000], "damaged"),
        (array, "damaged"),
        (later, "format 2"),
    ]:
        (tmp_path / "file").write_bytes(content)
        with pytest.raises(lamprey.InputError, match=message):
            lamprey.run("classic", checkpoint=tmp_path / "file")
        assert (tmp_path / "file").read_bytes() == content
