import pytest

import lamprey
from lamprey.runs.engines import study_engine
from lamprey.viewer.live import LiveRun
from tests.lakes import small_lake

LAKE, WITH_GENES = small_lake(), small_lake({"genes.on": True})


def on(engine):
    return small_lake({"engine": engine})


@pytest.mark.parametrize(
    ("scenarios", "engine"),
    [
        ([LAKE, small_lake({"lamprey.attack": 0.1})], "cohort"),
        ([LAKE, WITH_GENES], None),
        ([LAKE, lamprey.load("classic")], None),
        ([LAKE, on("kernel")], "kernel"),
        ([on("cohort"), LAKE], "cohort"),
    ],
)
def test_a_study_takes_the_cohort_engine_if_that_can_run_all_its_scenarios_and_none_names_another(scenarios, engine):
    assert study_engine(scenarios) == engine


def test_a_study_of_the_agents_own_size_runs_agents():
    assert study_engine([LAKE], varied=["streams.scale"]) is None
    assert study_engine([LAKE], varied=["streams.room"]) == "cohort"


def test_a_run_takes_the_cohort_engine_for_new_habitat_unless_another_is_named():
    habitat = {"streams.new_habitat": [{"stream": "Big", "larvae": 1000}]}
    assert lamprey.run(small_lake(habitat, years=1)).engine == "cohort"
    for refused in (
        lambda: lamprey.run(small_lake(habitat | {"engine": "kernel"})),
        lambda: LiveRun(small_lake(habitat)),
    ):
        with pytest.raises(lamprey.InputError, match="needs the cohort engine"):
            refused()


def test_the_user_decides_between_scenarios_that_name_different_engines():
    with pytest.raises(lamprey.InputError, match="cohort and kernel, but a study needs one"):
        study_engine([on("kernel"), on("cohort")])
    assert study_engine([on("kernel"), on("cohort")], "kernel") == "kernel"
