"""A fingerprint changes with all that code can read and with nothing else, and compiled rules follow it."""

import os
import pickle
import subprocess
import sys

import pytest

import lamprey
from ca.user_rules.fingerprint import Fingerprint, fingerprint_of, is_complete
from ca.user_rules.translation import translation_of
from lamprey import rule
from tests.own_code import HEADER, WAYS, modules_in


@pytest.fixture
def modules(tmp_path, monkeypatch):
    yield from modules_in(tmp_path, monkeypatch)


@pytest.mark.parametrize("way", WAYS)
def test_a_fingerprint_sees_a_value_however_it_is_read(modules, way):
    found = []
    for value in (0.25, 0.5, 0.25):
        found.append(fingerprint_of(read := modules.reading(way, value)))
        assert way == "a numba helper" or (read() == value and fingerprint_of(read) == found[-1])
    assert found[0] == found[2] != found[1] and is_complete(found[0])


@pytest.mark.parametrize(
    ("above", "returned", "unseen"),
    [
        ("", "open('x').read()", "open"),
        ("FILE = open(__file__)\nFILE.close()", "FILE.read()", "a TextIOWrapper"),
        ("import pathlib\nFILE = pathlib.PurePosixPath('x')", "FILE", "a PurePosixPath"),
        ("", "pd.read_csv('x')", "read_csv"),
        ("from numpy import loadtxt", "loadtxt('x')", "loadtxt"),
        ("from scipy.sparse import load_npz", "load_npz('x')", "load_npz"),
        ("", "np.fromregex('x', '.', float)", "fromregex"),
        ("from scipy.io import mmread", "mmread('x')", "mmread"),
        ("import scipy.io.wavfile", "scipy.io.wavfile.read('x')", "read"),
        ("import lamprey", "lamprey.load_fit('x')", "load_fit"),
        ("import os", "os.environ['X']", "os"),
        ("from os import getenv", "getenv('X')", "os"),
        ("def of():\n from time import time\n return time()", "of()", "time"),
        ("def of():\n import absent", "of()", "absent"),
        ("import sys", "sys.modules['settings'].X", "sys"),
        ("import settings", "getattr(settings, 'X')", "getattr"),
        ("import settings", "vars(settings)['X']", "vars"),
        ("", "globals()['X']", "globals"),
        ("", "eval('X')", "eval"),
        ("", "np.random.rand()", "numpy.random"),
        ("from numpy.random import rand", "rand()", "numpy.random"),
        ("X = (x for x in [1])", "next(X)", "a generator"),
        ("X = 0\nfor _ in range(2000): X = [X]", "X", "something nested too deeply"),
    ],
)
def test_what_cannot_be_seen_through_is_named(modules, above, returned, unseen):
    found = Fingerprint(modules.reading((above, returned), 0))
    assert unseen in found.unseen and not is_complete(found.digest)


def test_layout_place_and_process_do_not_count(modules, tmp_path):
    aboves = [f"{above}\ndef read{at}():\n return {returned}" for at, (above, returned) in enumerate(WAYS.values())]
    source = HEADER + "ALL = []\n" + "".join(f"{text}\nALL.append(read{at})\n" for at, text in enumerate(aboves))
    modules.reading("a constant", 1)
    before = fingerprint_of(modules("mine", source.replace("VALUE", "1")).ALL)
    relaid = source.replace("VALUE", "(  # a comment\n\n1)").replace("():\n return", "():\n 'Its meaning.'\n return")
    modules("moved", relaid.replace("pair = lambda", "pair =   lambda"))
    script = f"import moved, {fingerprint_of.__module__} as f; print(f.fingerprint_of(moved.ALL))"
    environment = os.environ | {"PYTHONHASHSEED": "7", "PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).strip() == before


def test_an_edited_file_does_not_pass_for_the_code_that_was_loaded(modules, tmp_path):
    loaded = modules("mine", "def read(): return 'as loaded'").read
    edited = modules("mine", "def read(): return 'edited since'").read
    assert fingerprint_of(loaded) != fingerprint_of(edited)


def test_a_numba_helper_is_given_the_values_that_were_digested(modules):
    read = modules.reading("a numba helper", 0.25)
    assert read() == 0.25
    read.__globals__["X"] = 0.5
    fingerprint_of(read)
    assert read() == 0.5


def test_a_numba_helper_that_cannot_be_compiled_again_is_refused(modules):
    read = modules.reading(("import numba\nX = 1\n@numba.vectorize\ndef of(x): return x * X", "of(1)"), 0)
    assert not is_complete(fingerprint_of(read))
    read.__globals__["X"] = 2
    with pytest.raises(lamprey.InputError, match="a value that of reads has changed"):
        fingerprint_of(read)


NETS = """
import numba, numpy as np, lamprey, settings
ARRAYS = (np.zeros(1),)

@numba.njit("f8()")
def frozen():
    return settings.Z

def of(module, more=ARRAYS[0]):
    return module.X + more[0]

@lamprey.rule.death("prey")
def nets(prey):
    return of(settings) + settings.inner.Y + settings.helper() + ARRAYS[0][0] + frozen()
"""


def test_a_compiled_rule_has_the_values_that_it_was_loaded_with(modules):
    def deaths(scenario):
        return lamprey.run(scenario).ledger.prey_nets[1]

    modules("inner", "Y = 0.0")
    settings = modules("settings", "import inner\nX = Z = W = 0.0\ndef helper(): return W")
    mine, only_prey = (
        modules("mine", NETS),
        {"steps": 1, "start": {"prey": 1, "males": 0, "females": 0}, "prey.death": 0},
    )
    harmless = lamprey.load("classic", only_prey, rules=[mine.nets])
    # Only all six together are certain death.
    settings.X = settings.Z = settings.W = settings.inner.Y = 0.125
    mine.ARRAYS[0][0] = 0.25
    deadly = pickle.dumps(lamprey.load("classic", only_prey, rules=[mine.nets]))
    assert deaths(harmless) == 0
    settings.X = 0.0
    assert deaths(pickle.loads(deadly)) == 50 * 50


def test_only_a_rule_that_is_seen_through_shares_its_machine_code(modules, monkeypatch):
    def translation(read):
        def nets(prey):
            return read()

        return translation_of(rule.death("prey")(nets), "prey", {}, ())

    monkeypatch.setattr("ca.user_rules.translation.Translation", lambda *_: object())
    for way in WAYS:
        first, changed, again = (translation(modules.reading(way, value)) for value in (0.25, 0.5, 0.25))
        assert first is again is not changed, way
    blind = modules.reading(("import settings", "getattr(settings, 'X')"), 0)
    assert translation(blind) is not translation(blind)
