"""A lake's figures can be read on a phone."""

import pytest

import lamprey
from tests.phone import faults

pytestmark = pytest.mark.filterwarnings("ignore::lamprey.InputWarning")

QUICK = {"draws": 20, "seed": 1, "workers": 1}
CHANGES = {"some control": {"control.programme.budget": 2e5}}
HISTORY = {"method": "lampricide", "treatments": [("Elm", 1990), ("Elm", 2004), ("Ash", 2007, 0.5)]}
RESULTS = {
    "check": lambda lake, record, _: lamprey.check(lake, record, values={"control.history": HISTORY}),
    "fit": lambda _, __, fitted: fitted,
    "hindcast": lambda lake, record, _: lamprey.hindcast(lake, record, 2010, **QUICK),
    "changes": lambda _, __, fitted: lamprey.compare_futures(fitted, CHANGES, 6, **QUICK),
    "advice": lambda *_: lamprey.advise("lake", years=6, **QUICK),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_no_text_is_too_small_cut_off_or_covered(kind, lake, record, fitted):
    pictures = RESULTS[kind](lake, record, fitted).pictures()
    assert pictures
    assert not [fault for picture in pictures for fault in faults(picture.figure)]
