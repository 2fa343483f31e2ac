"""The manual's examples run, its links lead somewhere, and its references match the code."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

import lamprey
from docs.generate import pages
from lamprey.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    found = re.findall(rf"(<!-- not run -->\s*)?```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    return [code for skipped, code in found if not skipped]


def commands(page):
    text = "".join(re.findall(r"```\w*\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)).replace("\\\n", " ")
    return [shlex.split(line, comments=True)[1:] for line in text.splitlines() if line.startswith("lamprey ")]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), namespace)


def test_the_tutorials_commands_run(cli):
    typed = commands(ROOT / "docs" / "tutorial.md")
    assert [cli(*words).code for words in typed] == [0] * 5


def test_the_example_scenarios_load_and_run(tmp_path):
    examples = blocks(ROOT / "docs" / "scenarios.md", "toml")
    for text in examples:
        (tmp_path / "example.toml").write_text(text)
        assert len(lamprey.run(tmp_path / "example.toml").counts) == tomllib.loads(text).get("steps", 5000) + 1
    assert len(examples) == 3


@every_page
def test_commands_have_the_flags_that_pages_use(page):
    for name, *words in commands(page):
        flags = {flag for parameter in get_command(app).commands[name].params for flag in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= flags | {"--help"}


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(re.findall(r"docs/[\w-]+\.md", PAGES[0].read_text()))


def test_the_references_are_current():
    for name, text in pages().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, "run `make docs`"


def test_the_citation_names_this_version():
    assert f"\nversion: {lamprey.__version__}\n" in (ROOT / "CITATION.cff").read_text()
