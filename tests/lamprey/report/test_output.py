import pandas as pd
import pytest
from matplotlib.figure import Figure

import lamprey
from lamprey.report.folder import Folder, reserved
from lamprey.report.page import Picture, Report

MARKUP = "<script>alert(1)</script>"


def test_text_stays_text_in_every_part_of_a_report():
    table = pd.DataFrame({MARKUP: [MARKUP]})
    report = Report(MARKUP, [MARKUP], [Picture("a", Figure(), MARKUP)], {MARKUP: table}, {MARKUP: MARKUP}, MARKUP)
    for page in (report.html(), report.html(in_notebook=True)):
        assert "<script" not in page
        assert page.count("&lt;script&gt;") >= 10


def test_a_formula_stays_text_in_a_table(tmp_path):
    Folder(tmp_path).write_table("a.csv", pd.DataFrame({"=1+1": ["=1+1", "lake"], "change": [-1, 2]}))
    assert (tmp_path / "a.csv").read_text() == "'=1+1,change\n'=1+1,-1\nlake,2\n"


@pytest.mark.parametrize("name", [MARKUP, "=1+1", "../up"])
def test_a_scenario_name_stays_text_and_inside_results(cli, tmp_path, name):
    assert cli("run", "classic", "--set", "steps=2", "--set", f"name={name}", "--no-pictures").code == 0
    (page,) = tmp_path.glob("results/*/report.html")
    assert "<script" not in page.read_text()
    assert lamprey.load_result(page.parent).scenario.name == name


def test_a_figure_is_drawn_once_for_its_file_and_the_page(tmp_path, monkeypatch):
    saves = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, file, format: saves.append(file.write(b"drawn")))
    Report("title", [], [Picture("a", Figure(), "caption")]).write(Folder(tmp_path))
    assert len(saves) == 1
    assert (tmp_path / "a.png").read_bytes() == b"drawn"


def test_commands_started_together_get_a_folder_each_and_empty_ones_go(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with reserved("lake") as first, reserved("lake") as second:
        assert (first.name, second.name) == ("lake", "lake-2")
        (second / "counts.csv").touch()
    assert [path.name for path in (tmp_path / "results").iterdir()] == ["lake-2"]


def test_a_file_named_results_is_explained(cli, tmp_path):
    (tmp_path / "results").touch()
    outcome = cli("run", "classic")
    assert outcome.code == 2
    assert "cannot write" in outcome.err
