"""Every public name is documented and typed, its examples run, and a user's type checker sees it."""

import doctest
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any, get_args, get_type_hints

import pytest

import lamprey
from docs.reference import api

ROOT = Path(__file__).parents[1]
PACKAGES = ("ca", "abm", "aggregate", "lamprey")

EXPORTED = api.exported()
CLASSES = {name: thing for name, thing in EXPORTED.items() if inspect.isclass(thing)}
METHODS = {f"{name}.{each}": it for name, kind in CLASSES.items() for each, it in api.methods(kind).items()}
DECORATORS = {name: method for name, method in METHODS.items() if name.startswith("rule.")}
FUNCTIONS = {name: thing for name, thing in EXPORTED.items() if name not in CLASSES} | DECORATORS


def each(things):
    return pytest.mark.parametrize("thing", things.values(), ids=list(things))


def examples_of(thing):
    text = inspect.getdoc(thing) or ""
    return doctest.DocTestParser().get_doctest(text, {"lamprey": lamprey}, thing.__qualname__, None, 0)


def parts_of(hint):
    """Yield a type and all that it is made of. How NumPy spells its own types is not our concern."""
    yield hint
    if not getattr(hint, "__module__", "").startswith("numpy"):
        for part in hint if isinstance(hint, list) else get_args(hint):
            yield from parts_of(part)


@each(FUNCTIONS | METHODS)
def test_a_docstring_gives_every_argument_and_the_result(thing):
    doc, signature = api.parsed(thing), inspect.signature(thing)
    assert doc.short_description
    described = [argument.arg_name.lstrip("*") for argument in doc.params if argument.description]
    assert described == [name for name in signature.parameters if name != "self"]
    assert bool(doc.returns and doc.returns.description) == (signature.return_annotation not in (None, "None"))


@each(CLASSES)
def test_a_class_says_what_it_is(thing):
    assert api.description(thing)


@each(FUNCTIONS)
def test_a_function_has_real_types(thing):
    hints = get_type_hints(thing)
    assert set(hints) == {*inspect.signature(thing).parameters, "return"}
    assert [name for name, hint in hints.items() if Any in parts_of(hint)] == []


@each({name: thing for name, thing in FUNCTIONS.items() if name not in DECORATORS})
def test_the_class_that_a_function_returns_is_public(thing):
    kinds = filter(inspect.isclass, parts_of(get_type_hints(thing)["return"]))
    assert {kind for kind in kinds if kind.__module__.partition(".")[0] in PACKAGES} <= set(CLASSES.values())


@pytest.mark.slow
@each(FUNCTIONS | {name: thing for name, thing in (CLASSES | METHODS).items() if examples_of(thing).examples})
def test_an_example_gives_what_it_shows(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test, report = examples_of(thing), []
    assert api.parsed(thing).examples, "give it a section headed Examples:"
    assert any(example.want for example in test.examples), "show a result"
    assert any(thing.__name__ in example.source for example in test.examples), "use it in its example"
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(test, out=report.append).failed, "".join(report)


def test_importing_the_package_loads_no_heavy_library():
    program = "import sys, lamprey; lamprey.InputError, lamprey.__version__, lamprey.studies; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pandas", "numba", "pydantic"} & set(loaded)


USERS_SCRIPT = """\
import lamprey
from lamprey.studies import fixed_at

result: lamprey.Result = lamprey.run(lamprey.load("classic", {"grid.width": 20}), seed=1)
study: lamprey.Ensemble = lamprey.ensemble(fixed_at("classic", 0.5), workers=1)
reveal_type(lamprey.run("classic").counts)  # DataFrame"
reveal_type(lamprey.indicators(result.counts))  # float]"
lamprey.run("classic", sede=1)  # Unexpected keyword argument "sede"
lamprey.ensemble("classic", wrokers=2)  # Unexpected keyword argument "wrokers"
lamprey.rank("plans.csv", shete="a")  # Unexpected keyword argument "shete"
lamprey.studies.fixed_at("classic", "half")  # incompatible type "str"
lamprey.rnu("classic")  # has no attribute "rnu"
"""


@pytest.mark.slow
def test_mypy_checks_a_users_script(tmp_path):
    """On Python's path, as an editable install puts it, a package counts as typed only if it has py.typed."""
    (tmp_path / "script.py").write_text(USERS_SCRIPT + f"import {', '.join(PACKAGES)}\n")
    unread = ("matplotlib", "numba", "scipy", "mesa", "PIL", "rich", "dask", "distributed", "imageio", "IPython")
    skipped = ",".join(f"{name}.*" for name in unread)  # which only saves time
    settings = f"[mypy]\nstrict = True\n[mypy-{skipped}]\nfollow_imports = skip\nfollow_imports_for_stubs = True\n"
    (tmp_path / "mypy.ini").write_text(settings)
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-m", "mypy", "--cache-dir", os.devnull, "script.py"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)

    said = re.findall(r"^script\.py:(\d+): (?:error:|note: Revealed) (.*)", done.stdout, re.MULTILINE)
    lines = enumerate(USERS_SCRIPT.splitlines(), 1)
    expected = {str(number): line.partition("# ")[2] for number, line in lines if "# " in line}
    assert [number for number, _ in said] == list(expected), done.stdout + done.stderr
    for number, message in said:
        assert expected[number] in message, "without pandas-stubs, a table is Any"
