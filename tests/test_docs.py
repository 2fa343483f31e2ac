"""The manual's examples run as written, its links lead somewhere, and its references match the code."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import lamprey
from docs import generate
from docs.reference.columns import explained
from lamprey.cli.app import commands as all_commands

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'(<!-- not run -->\s*)?^ *```(\w*)(?: title="(.*?)")?\n(.*?)```', re.DOTALL | re.MULTILINE)


FEW_RANGES = (
    "*=false",
    "streams.capacity_factor=[0.7, 5]",
    "streams.unfound=[0.01, 0.15]",
    "spawning.lake_variation=[0.2, 0.8]",
)
FEW_DRAWS = ["--draws", "20", "--workers", "1"]
SMALL_FIT = [*FEW_DRAWS, *(f"--set=uncertain.{each}" for each in FEW_RANGES)]
SMALLER = {
    "condition": SMALL_FIT,
    "hindcast": SMALL_FIT,
    "forecast": FEW_DRAWS,
    "compare-futures": FEW_DRAWS,
    "advise": [*FEW_DRAWS, "--years", "6"],
    "validate": ["--effort", "0.25"],
    "questions": ["--draws", "4", "--workers", "1"],
}
"""Flags that are added to the commands that would take minutes."""
FEW_CLASSES = ["larvae.on=false", "sex.food=global", "adults.maturity=0", "steps=200"]
SMALLER_WITH = {
    ("validate", "otter.toml"): ["--set=larvae.variation=0", "--set=steps=200"],
    ("sweep", "otter.toml"): ["--replicates=1", "--workers=1", *(f"--set={each}" for each in FEW_CLASSES)],
    ("sweep", "ecosystem"): ["--replicates=2", "--workers=1", "--set=steps=300"],
}
"""Further flags, for a command with one file."""


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


def examples(page):
    """Each block's language, the file that it is if it has a title, and its text."""
    return [block for skipped, *block in BLOCK.findall(page.read_text(encoding="utf-8")) if not skipped]


def commands(text):
    lines = text.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("lamprey ")]


def build_site(root, folder):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", folder]
    return subprocess.run(command, cwd=root, capture_output=True, text=True)


def the_prey_need_more_than_half_males(names):
    assert list(lamprey.load_study("even").values("prey_extinct").mean(axis=1).round()) == [0, 1]
    assert names["best"].share > 0.7


def the_strategies_are_compared_on_the_readers_streams(names):
    compared = lamprey.load_study("strategies")
    assert list(compared.scenarios) == ["my-lake", "more lampricide", "traps", "sterile males"]
    assert compared.scenarios["traps"].streams.names[:2] == ["Black", "Mill"]
    assert "The target is a mean run of at most 4,000 adults." in compared.finding()


def the_rules_act(names):
    result = lamprey.load_result("herons")
    assert result.ledger["larvae_birds"].sum() > 0
    assert result.streams.query("treated and treated_share == 1").groupby("stream").year.diff().min() >= 4


PROMISED = {
    "tutorial.md": [the_prey_need_more_than_half_males],
    "lake.md": [the_strategies_are_compared_on_the_readers_streams],
    "extending.md": [the_rules_act],
}


@pytest.fixture(scope="module")
def made():
    return {}


@pytest.fixture
def carry_out(cli, made, tmp_path_factory):
    """Several pages begin with the same slow commands on the example, whose folders are made once and then copied."""
    so_far = []

    def command(words):
        is_shared = words[0] in ("condition", "advise") and words[-2] == "--out" and not Path("my-lake.toml").exists()
        so_far.extend(words * is_shared)
        if is_shared and tuple(so_far) in made:
            shutil.copytree(made[tuple(so_far)], words[-1])
            return
        done = cli(*words, *SMALLER.get(words[0], ()), *SMALLER_WITH.get(tuple(words[:2]), ()))
        assert done.code == 0, f"lamprey {shlex.join(words)}\n{done.err}"
        if is_shared:
            made[tuple(so_far)] = shutil.copytree(words[-1], tmp_path_factory.mktemp("made") / "folder")

    return command


@pytest.mark.slow
@each([page for page in PAGES if examples(page)])
def test_a_page_works_as_written_from_top_to_bottom(path, cli, carry_out):
    shutil.copytree(ROOT / "examples", "examples")
    namespace = {"__name__": "example"}
    for language, file, text in examples(path):
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, path.name, "exec"), namespace)
        elif language == "sh":
            for words in commands(text):
                carry_out(words)
    for file in [file for language, file, _ in examples(path) if language == "toml" and file != "changes.toml"]:
        assert file, "give the scenario a title, so that it is tried"
        done = cli("sweep" if file == "study.toml" else "run", file, "--no-pictures")
        assert done.code == 0, done.err
    for check in PROMISED.get(path.name, ()):
        check(namespace)


@pytest.mark.slow
@each(sorted((ROOT / "examples").glob("*.ipynb")))
def test_a_notebook_stores_no_output_and_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ()))


def test_commands_in_the_text_have_their_flags():
    known = {
        name: {flag for one in it.params for flag in (*one.opts, *one.secondary_opts)}
        for name, it in all_commands().items()
    }
    for page in PAGES:
        text = BLOCK.sub("", page.read_text(encoding="utf-8"))
        for name, *words in map(str.split, re.findall(r"`lamprey (\w[^`]*)`", text)):
            assert {word for word in words if word.startswith("--")} <= known[name], page.name
        assert set(re.findall(r"`(--[a-z][\w-]*)", text)) <= set().union(*known.values()), page.name


@each(PAGES)
def test_links_lead_somewhere_in_the_checkout(path):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.slow
def test_the_site_builds_with_its_search(tmp_path):
    built = build_site(ROOT, tmp_path)
    assert built.returncode == 0, built.stderr
    assert "lampricide" in (tmp_path / "search" / "search_index.json").read_text(encoding="utf-8")


def test_the_readme_lists_every_page():
    listed = re.findall(r"docs/[\w/-]+\.md", PAGES[0].read_text())
    assert set(PAGES[1:]) <= {ROOT / path for path in listed}


@pytest.mark.parametrize("name", generate.TITLED)
def test_a_reference_is_current(name):
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == generate.page(name), "run `make docs`"


@pytest.mark.parametrize(("columns", "named"), [(["prey", "owls"], "owls"), (["males"], "prey")])
def test_columns_and_their_meanings_have_to_match(columns, named):
    with pytest.raises(LookupError, match=named):
        list(explained(columns, {"prey": "fish"}))


def test_the_citation_names_this_version():
    assert f"\nversion: {lamprey.__version__}\n" in (ROOT / "CITATION.cff").read_text()
