"""A real `dask scheduler` and two `dask worker` processes on loopback, each in a folder of its own."""

import socket
import subprocess
import sys
from functools import partial
from importlib import import_module
from types import SimpleNamespace

import pytest

import lamprey
from lamprey import InputError
from lamprey.jobs import workers
from tests.lakes import HURRIED, real_lake, small_lake

distributed = pytest.importorskip("distributed")

pytestmark = pytest.mark.slow

LOOPBACK = "127.0.0.1"


def unused_port():
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    def start(*words):
        command = [sys.executable, "-m", "dask", *words, "--host", LOOPBACK, "--no-dashboard"]
        command += ["--dashboard-address", f"{LOOPBACK}:0"]
        home = tmp_path_factory.mktemp(words[0])
        processes.append(subprocess.Popen(command, cwd=home, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    lamprey.run(lamprey.load("classic", {"steps": 1}))  # so that the workers find the kernel compiled
    port, processes = unused_port(), []
    address = f"tcp://{LOOPBACK}:{port}"
    try:
        start("scheduler", "--port", str(port))
        add_worker = partial(start, "worker", address, "--nthreads", "1", "--no-nanny")
        add_worker(), add_worker()
        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield SimpleNamespace(address=address, scheduler=processes[0], workers=processes[1:], add_worker=add_worker)
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture
def sweep(tmp_path, monkeypatch):
    """A sweep over a map file that only the client's folder holds. Gives the bytes of runs.csv."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lake.csv").write_text("\n".join(",".join("0" + "1" * 29) for _ in range(30)))
    values = {"steps": 500, "grid.width": 30, "grid.height": 30, "habitat.map": "lake.csv"}

    def run(folder, **execution):
        lamprey.sweep("classic", {"prey.breed": [0.04, 0.06]}, 100, values=values, folder=folder, **execution)
        return (tmp_path / folder / "runs.csv").read_bytes()

    return run


def once_under_way(action):
    def progress(done, total):
        if 0 < done < total:
            action()

    return progress


# The tests share one cluster and take it apart in this order.


def test_dask_gives_the_same_bytes(cluster, sweep, request):
    local = sweep("local", workers=1)
    request.getfixturevalue("no_runs")
    assert sweep("dask", scheduler=cluster.address) == local


def test_a_lake_with_rules_from_a_file_and_a_cell_gives_the_same_bytes(cluster, tmp_path):
    (tmp_path / "herons.py").write_text(
        'from lamprey import rule\n@rule.death("larva", taken=0.01)\ndef herons(larva, p):\n    return p.taken\n'
    )
    cell = {"__name__": "__main__", "rule": lamprey.rule}
    exec("@rule.policy()\ndef backwards(survey, budget):\n    return survey['stream'][::-1]", cell)
    control = {"control.programme": {"on": True, "first_year": 1941, "budget": 45_000}}
    lake = small_lake(HURRIED | control, years=4, rules=[tmp_path / "herons.py", cell["backwards"]])
    strategies = {"herons": lake, "none": lamprey.load(lake, {"herons.taken": 0})}
    for folder, where in (("local", {"workers": 1}), ("dask", {"scheduler": cluster.address})):
        lamprey.compare(strategies, replicates=2, folder=tmp_path / folder, **where)
    for table in ("runs.csv", "bands.csv"):
        assert (tmp_path / "dask" / table).read_bytes() == (tmp_path / "local" / table).read_bytes()


def test_cohorts_give_the_same_bytes(cluster, tmp_path):
    lake = real_lake({"control.programme": {"on": True, "first_year": 1941}, "spawning.lake_variation": 0.4})
    for folder, where in (("local", {"workers": 1}), ("dask", {"scheduler": cluster.address})):
        lamprey.ensemble(lake, 60, engine="cohort", folder=tmp_path / folder, **where)
    for table in ("runs.csv", "bands.csv"):
        assert (tmp_path / "dask" / table).read_bytes() == (tmp_path / "local" / table).read_bytes()


def test_subclassed_agents_run_on_dask(cluster, tmp_path):
    (tmp_path / "hardy.py").write_text("import abm\nclass Hardy(abm.Prey):\n    death_chance = 0.0\n")
    usual = lamprey.load("classic", {"steps": 8, "grid.width": 8, "grid.height": 8, "prey.death": 1})
    hardy = lamprey.load(usual, rules=tmp_path / "hardy.py")
    here, there = (lamprey.ensemble(hardy, 2, scheduler=at).runs for at in (None, cluster.address))
    assert here.equals(there) and (there["mean_prey"] > 10).all()


def test_equations_run_on_dask(cluster):
    vary = {"sigma": [0.5, 0.6]}
    here, there = (lamprey.sweep("mating-lv", vary, until=20, scheduler=at).runs for at in (None, cluster.address))
    assert here.equals(there)


def test_a_worker_with_another_release_is_refused(cluster, sweep, monkeypatch):
    monkeypatch.setitem(workers.VERSIONS, "lamprey", "0.0.0")
    with pytest.raises(InputError, match=r"a worker has lamprey .* comes from 0\.0\.0"):
        sweep("dask", scheduler=cluster.address)


def test_a_worker_that_lacks_a_module_is_blamed_and_not_the_scheduler(cluster, sweep, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def work(*arguments): ...")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(workers, "_check_and_call", import_module("only_here").work)
    with pytest.raises(InputError, match=r"^a worker lacks code that the study uses.*Install the same versions"):
        sweep("dask", scheduler=cluster.address)


def test_a_killed_worker_loses_no_run(cluster, sweep):
    victim = cluster.workers[0]
    assert sweep("dask", scheduler=cluster.address, progress=once_under_way(victim.kill)) == sweep("local")
    assert victim.wait(10) != 0


def test_a_study_whose_last_worker_dies_says_so_and_stops(cluster, sweep, monkeypatch, caplog):
    monkeypatch.setattr(workers, "_SECONDS_TO_FIND_A_WORKER", 0.5)
    with pytest.raises(InputError, match=r"has no workers.*of 200 runs are kept"):
        sweep("dask", scheduler=cluster.address, progress=once_under_way(cluster.workers[1].kill))
    assert "has no workers" in caplog.text


def test_a_lost_scheduler_is_explained_and_the_study_resumes_here(cluster, sweep, monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_TO_CONNECT", 3)
    cluster.add_worker()
    with pytest.raises(InputError, match=r"lost the Dask scheduler.*of 200 runs are kept"):
        sweep("dask", scheduler=cluster.address, progress=once_under_way(cluster.scheduler.kill))
    assert sweep("dask") == sweep("local")


def test_an_unreachable_scheduler_gets_one_clear_message(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_TO_CONNECT", 1)
    command = ("ensemble", "classic", "--set", "steps=10", "--replicates", 2, "--no-pictures", "--out", "out")
    cli(*command)
    kept = (tmp_path / "out" / "jobs.sqlite").read_bytes()
    with socket.socket() as closed:
        closed.bind((LOOPBACK, 0))  # ours, and not listening
        address = f"tcp://{LOOPBACK}:{closed.getsockname()[1]}"
        done = cli(*command, "--scheduler", address, "--seed", 5, "--overwrite")
    assert done.code == 2
    assert done.err.startswith(f"Error: cannot reach a Dask scheduler at {address}")
    assert (tmp_path / "out" / "jobs.sqlite").read_bytes() == kept
