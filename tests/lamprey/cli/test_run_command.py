from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

import lamprey
from ca.automaton import Automaton
from lamprey import arguments
from lamprey.report.folder import FILE_LIST
from tests.worlds import EVERY_RULE

SHORT = ("--set", "steps=30", "--set", "grid.width=7", "--set", "grid.height=3")
TABLES = {"counts.csv", "ledger.csv", "scenario.toml", "run.npz", "report.html"}


def names_in(folder):
    return {path.name for path in Path(folder).iterdir()} - {FILE_LIST}


def test_the_classic_run_writes_its_files_and_a_gif_under_5_mb(cli):
    outcome = cli("run", "classic")
    assert (outcome.code, outcome.err) == (0, "")
    assert "lasted to step 5,000" in outcome.out
    assert names_in("results/classic") == TABLES | {"run.gif", "populations.png"}
    assert Path("results/classic/run.gif").stat().st_size < 5_000_000
    pd.testing.assert_frame_equal(pd.read_csv("results/classic/counts.csv"), lamprey.run("classic").counts)
    page = Path("results/classic/report.html").read_text()
    assert page.index("lasted to step") < page.index("image/gif") < page.index("image/png") < page.index("[prey]")
    assert "<pre>lamprey run classic</pre>" in page


def test_the_saved_scenario_reruns_the_same_with_its_map(cli):
    assert cli("run", "lampricide", "--seed", 4, "--set", "steps=1200", "--no-pictures", "--out", "a").code == 0
    assert names_in("a") == TABLES | {"individuals.csv", "length_at_age.csv"}
    assert cli("run", "a/scenario.toml", "--no-pictures", "--out", "b").code == 0
    for name in ("counts.csv", "ledger.csv", "individuals.csv", "scenario.toml"):
        assert Path("a", name).read_bytes() == Path("b", name).read_bytes()


def test_engines_threads_and_checkpoints_give_the_same_counts(cli):
    ways = [(), ("--engine", "mesa"), ("--threads", 2), ("--checkpoint", "saved.npz"), ("--checkpoint", "saved.npz")]
    for way in ways:
        assert cli("run", "classic", *SHORT, "--no-pictures", *way).code == 0
    counts = [path.read_text() for path in Path("results").glob("*/counts.csv")]
    assert len(counts) == len(ways)
    assert len(set(counts)) == 1


def test_animation_and_figure_options_reach_the_files(cli):
    options = ("--stride", 10, "--fps", 2, "--size", 70, "--palette", "colour-blind", "--mp4", "--figures", "svg")
    assert cli("run", "classic", *SHORT, *options, "--out", "a").code == 0
    assert names_in("a") == TABLES | {"run.gif", "run.mp4", "populations.svg"}
    with Image.open("a/run.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (4, 500)
        assert (0xD5, 0x5E, 0x00) in {colour for _, colour in gif.convert("RGB").getcolors()}


def test_earlier_output_is_replaced_only_on_request_and_then_wholly(cli):
    cli("run", EVERY_RULE, *SHORT, "--out", "a")
    Path("a/notes.txt").write_text("mine")
    before = Path("a/counts.csv").read_bytes()
    refused = cli("run", "classic", *SHORT, "--out", "a")
    assert refused.code == 2
    assert "--overwrite" in refused.err
    assert Path("a/counts.csv").read_bytes() == before
    assert cli("run", "classic", *SHORT, "--out", "a", "--overwrite", "--no-pictures").code == 0
    assert names_in("a") == TABLES | {"notes.txt"}


def test_extinction_is_a_result(cli):
    outcome = cli("run", EVERY_RULE, *SHORT, *("--set", "larvae.death=1", "--set", "lamprey.death=1"))
    assert outcome.code == 0
    assert "Lampreys died out at step" in outcome.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--stride", 0), "stride is 0"),
        (("--stride", 1, "--set", "steps=1000000"), "at least 50"),
        (("--fps", "nan"), "fps is nan"),
        (("--fps", 51), "0.1 to 50"),
        (("--size", 10), "50 to 2,000"),
        (("--palette", "color-blind"), "Did you mean 'colour-blind'"),
        (("--mp4", "--no-pictures"), "Leave one out"),
        (("--engine", "meza"), "Did you mean 'mesa'"),
        (("--threads", 0), "threads is 0"),
        (("--seed", -1), "seed is -1"),
        (("--set", "prey.bread=0.1"), "Did you mean 'prey.breed'"),
        (("--out", "a", "--checkpoint", "a/run.npz"), "is one of the files"),
    ],
)
def test_bad_options_are_refused_before_the_run(cli, monkeypatch, words, message):
    monkeypatch.setattr(Automaton, "advance", lambda *args, **kwargs: pytest.fail("the run began"))
    outcome = cli("run", "classic", *words)
    assert outcome.code == 2
    assert message in outcome.err
    assert names_in(".") == set()


@pytest.mark.parametrize(("words", "extra"), [(("run", "classic", "--mp4"), "video"), (("view", "classic"), "viewer")])
def test_a_missing_extra_says_how_to_install_it(cli, monkeypatch, words, extra):
    monkeypatch.setattr(arguments, "find_spec", lambda name: None)
    outcome = cli(*words)
    assert outcome.code == 2
    assert f'pip install "lamprey[{extra}]"' in outcome.err


@pytest.mark.parametrize(("file", "message"), [(".", "is a folder"), ("classic", "Name it classic.toml")])
def test_new_refuses_a_name_that_could_not_be_run(cli, file, message):
    assert message in cli("new", file).err
