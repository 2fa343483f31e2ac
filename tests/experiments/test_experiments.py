"""The committed records match the scripts, the model and the manual."""

from numbers import Real

import pytest

from experiments.lab.bench import NoFieldDataError
from experiments.lab.records import outdated_pages, read_records
from experiments.lab.running import EXPERIMENTS, claims_of, fingerprint


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_record_comes_from_this_script_and_this_model(name):
    again, record = f"run `python -m experiments {name}`", read_records().get(name)
    assert record, again
    assert claims_of(name) == record["claims"], again
    try:
        quick = fingerprint(name)
    except NoFieldDataError as reason:
        pytest.skip(str(reason))
    numbers = {key: pytest.approx(its, rel=1e-4) for key, its in record["quick"].items() if isinstance(its, Real)}
    assert numbers, "its quick run has to give a number, or no change could show"
    assert quick == record["quick"] | numbers, again


def test_every_record_has_its_experiment():
    assert set(read_records()) <= set(EXPERIMENTS)


def test_the_manual_quotes_the_records():
    assert not list(outdated_pages()), "run `python -m experiments --fill`"
