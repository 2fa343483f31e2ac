"""Results from different code never mix, and none is lost on the way."""

import os
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest

import lamprey
from aggregate.ode.model import Model, Quantity
from lamprey import InputError
from lamprey.studies import subjects
from lamprey.studies.execution import workers
from lamprey.studies.execution.fingerprints import Fingerprint
from lamprey.studies.execution.workers import Job, remote_call

USERS_CODE = """
import functools, math, threading
import numpy as np
import helpers

SCALE, TABLE, LOCK = 2.0, {"a": np.array([1.0, 2.0])}, threading.Lock()

class Curve:
    def __init__(self, bend):
        self.bend = bend
    def __call__(self, x):
        return x ** self.bend

@functools.cache
def inner(x, offset=1):
    return math.exp(x) + offset if x in {"p", "q", "r"} else inner(x)

def make(factor):
    def rates(t, y, p):  # a comment
        with LOCK:
            return [factor * SCALE * CURVE(y) * inner(t) * TABLE["a"][0] * helpers.help(y) for _ in y]
    return rates

CURVE = Curve(3)
rates = functools.partial(make(5), p=7)
"""
EDITS = {
    "an operator": ("factor * SCALE", "factor + SCALE"),
    "a global": ("= 2.0,", "= 2.5,"),
    "an array": ("[1.0, 2.0]", "[1.0, 3.0]"),
    "a method": ("x ** self", "x * self"),
    "an attribute": ("Curve(3)", "Curve(4)"),
    "a cached helper": ("math.exp", "math.log"),
    "a default": ("offset=1", "offset=2"),
    "a closure": ("make(5)", "make(6)"),
    "a bound argument": ("p=7", "p=8"),
}


@pytest.fixture
def module_of(tmp_path, monkeypatch):
    def load(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        sys.modules.pop(name, None)
        loaded.add(name)
        return import_module(name)

    loaded = set()
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    load("helpers", "def help(y): return y")
    yield load
    for name in loaded:
        del sys.modules[name]


def fingerprint(thing):
    return Fingerprint(thing).digest


@pytest.mark.parametrize("edit", EDITS)
def test_a_fingerprint_sees_a_change_wherever_it_is(module_of, edit):
    before = fingerprint(module_of("mine", USERS_CODE).rates)
    assert fingerprint(module_of("mine", USERS_CODE.replace(*EDITS[edit])).rates) != before


def test_a_fingerprint_follows_the_users_modules_and_ignores_layout_and_process(module_of, tmp_path):
    before = fingerprint(module_of("mine", USERS_CODE).rates)
    assert fingerprint(module_of("mine", "\n\n" + USERS_CODE.replace("a comment", "another")).rates) == before
    script = f"import mine, {Fingerprint.__module__} as f; print(f.Fingerprint(mine.rates).digest)"
    env = os.environ | {"PYTHONHASHSEED": "7", "PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=env, text=True).strip() == before
    module_of("helpers", "def help(y): return -y")
    assert fingerprint(module_of("mine", USERS_CODE).rates) != before


def decay(rates):
    return Model("decay", "", {"x": Quantity(1, "", "")}, {"r": Quantity(1, "", "")}, rates, duration=1)


def finals(rates, folder, **options):
    return lamprey.sweep(decay(rates), {"r": [1, 2, 3]}, folder=folder, **options).runs["final_x"].to_numpy()


def plain(t, y, p):
    return [-p.r * y[0]]


def test_changed_equations_are_refused_and_with_overwrite_give_their_own_numbers(tmp_path):
    def faster(t, y, p):
        return [-2 * p.r * y[0]]

    finals(plain, tmp_path)
    with pytest.raises(InputError, match="whose equations gave other numbers"):
        finals(faster, tmp_path)
    assert finals(faster, tmp_path, overwrite=True) == pytest.approx(np.exp([-2, -4, -6]), rel=1e-5)
    assert lamprey.load_study(tmp_path).runs["final_x"][0] == pytest.approx(np.exp(-2), rel=1e-5)


def test_a_change_that_shows_in_few_runs_is_found_and_the_earlier_study_is_kept(tmp_path, caplog):
    finals(plain, tmp_path)
    now = finals(lambda t, y, p: [0 if p.r == 2 else -p.r * y[0]], tmp_path)
    assert now == pytest.approx(np.exp([-1, 0, -3]), rel=1e-5)
    assert lamprey.load_study(tmp_path / "earlier-1").runs["final_x"][1] == pytest.approx(np.exp(-2), rel=1e-5)
    assert f"kept in {tmp_path / 'earlier-1'}" in caplog.text


def test_a_change_in_a_file_that_the_equations_read_is_found(tmp_path):
    def reading(t, y, p):
        return [-float((tmp_path / "rate.txt").read_text()) * y[0]]

    for rate in (1, 2):
        (tmp_path / "rate.txt").write_text(str(rate))
        assert finals(reading, tmp_path / "out", overwrite=True) == pytest.approx(np.exp(-rate), rel=1e-5)


def test_an_unfinished_study_of_another_lamprey_is_not_continued(small, tmp_path, monkeypatch):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with monkeypatch.context() as earlier:
        earlier.setattr(workers, "LAMPREY", "0.1.0+earlier")
        earlier.setattr(subjects, "outcomes_of", lambda *_: {"mean_prey": -1})
        with pytest.raises(KeyboardInterrupt):
            lamprey.ensemble(small, 20, folder=tmp_path, workers=1, progress=interrupt)
    assert lamprey.ensemble(small, 20, folder=tmp_path).runs.equals(lamprey.ensemble(small, 20).runs)


def test_another_lamprey_that_gives_the_same_numbers_leaves_the_report(small, tmp_path, monkeypatch):
    lamprey.ensemble(small, 2, folder=tmp_path).save(tmp_path, pictures=False)
    before = set(tmp_path.iterdir())
    monkeypatch.setattr(workers, "LAMPREY", "0.1.0+later")
    lamprey.ensemble(small, 2, folder=tmp_path)
    assert set(tmp_path.iterdir()) == before
    assert lamprey.load_study(tmp_path).origin.code["lamprey"] == "0.1.0+later"


def test_a_worker_with_another_copy_of_the_users_module_is_refused(module_of):
    source = "calls = 0\ndef rates(t, y, p):\n    global calls; calls += 1\n    return [-p.r * y[0]]"
    subject = subjects.subject_of(decay(module_of("mine", source).rates))
    here = subject.read(subject.case({}), 0, False)  # what running changes is no difference
    work, errand = remote_call(subject)([Job(0, subject.case({}), 0, False)])
    module_of("mine", source.replace("-", "+"))
    with pytest.raises(InputError, match=r"a worker's copy of mine\.rates differs"):
        work(errand)
    module_of("mine", source)
    assert work(errand) == [(0, here)]
