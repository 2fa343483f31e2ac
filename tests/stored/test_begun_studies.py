"""What was begun under an earlier format of scenarios goes on if it means the same, and is refused if it does not."""

import json
from contextlib import closing, contextmanager
from pathlib import Path

import pandas as pd
import pytest

import lamprey
from lamprey.jobs.store import Job, Store
from lamprey.scenarios.loading import from_document
from tests.lakes import quietly

STREAMS = [{"name": name, "larvae": 1e6} for name in ("Elm", "Ash")]
LAKE = {"steps": 52 * 8, "today.on": True, "streams.table": STREAMS, "uncertain": False}
LAKE |= {"uncertain.streams.capacity_factor": [0.5, 6], "control.trapping.first_year": 1941}
LAKE |= {"control.programme.on": False}
RECORD = pd.DataFrame({"year": [1946], "adults": [2000], "cv": 0.5})
STUDIES = {
    "ensemble": lambda lake, **options: lamprey.ensemble(lake, 2, **options),
    "sweep": lambda lake, **options: lamprey.sweep(lake, {"prey.death": [0.002, 0.003]}, replicates=2, **options),
    "condition": lambda lake, **options: lamprey.condition(lake, RECORD, draws=20, **options),
    "forecast": lambda lake, **options: lamprey.forecast(lake, years=6, draws=20, **options),
}


@contextmanager
def writing_format_2():
    with pytest.MonkeyPatch.context() as earlier:
        earlier.setattr("lamprey.scenarios.scenario.FORMAT", 2)
        earlier.setattr("lamprey.scenarios.scenario.Scenario._unsaid_defaults", set())
        yield


@pytest.mark.parametrize("given", [{}, {"target.years": 20}])
@pytest.mark.parametrize("kind", STUDIES)
def test_a_study_of_format_2_is_resumed_unless_a_value_differs(kind, given, tmp_path, monkeypatch):
    def study(changes):
        return STUDIES[kind](quietly("lake", LAKE | given | changes), folder=tmp_path, workers=1)

    with writing_format_2():
        begun = study({})
        begun.save(tmp_path, pictures=False)
    assert begun.setup["scenarios"]["lake"]["format"] == 2
    with pytest.raises(lamprey.InputError, match=r"differs in scenarios\.lake\.control\.trapping\.cost(\.|, from\.) "):
        study({"control.trapping.cost": 9000})
    monkeypatch.setattr(Store, "begin", lambda *_: pytest.fail("the stored runs were dropped"))
    assert study({}).runs.equals(begun.runs)
    assert (tmp_path / "report.html").exists()


def test_a_forecast_of_format_2_that_judged_other_years_is_another(tmp_path):
    with writing_format_2():
        STUDIES["forecast"](quietly("lake", LAKE), folder=tmp_path, workers=1)
    with pytest.raises(lamprey.InputError, match="differs in judged_years"):
        STUDIES["forecast"](quietly("lake", LAKE | {"target.years": 20}), folder=tmp_path, workers=1)


def test_keys_that_have_been_added_since_leave_the_digest_of_a_study_as_it_was(tmp_path):
    identity = json.loads((Path(__file__).parent / "format-2/begun-web.json").read_text())
    with closing(Store(tmp_path)) as store:
        store.begin({"identity": identity, "code": {}, "mark": "earlier"})
        store.add([Job(99, "", b"not to be dropped for another study")])
    web = from_document(identity["scenarios"]["web-magic"], "web")
    with pytest.raises(lamprey.InputError, match=r"differs in scenarios\.web-magic\.seed\. "):
        lamprey.ensemble(lamprey.load(web, {"seed": 2}), 2, folder=tmp_path, workers=1)
    assert len(lamprey.ensemble(web, 2, folder=tmp_path, workers=1).runs) == 2


def test_a_checkpoint_goes_on_whether_or_not_a_default_was_set(tmp_path):
    lamprey.run(quietly("lake", LAKE), engine="cohort", checkpoint=tmp_path / "run.npz")
    longer = quietly("lake", LAKE | {"steps": 52 * 9, "observation.count_error": 0.15})
    resumed = lamprey.run(longer, engine="cohort", checkpoint=tmp_path / "run.npz")
    assert resumed.years.equals(lamprey.run(longer, engine="cohort").years)
