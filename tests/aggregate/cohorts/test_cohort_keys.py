"""No key of a lake is ignored by the cohorts, whether it is set or changes over time."""

import numpy as np
import pytest

import lamprey
from ca.parameters.declaring import Section, choices, declared
from ca.parameters.whole import changing_keys
from lamprey import InputError
from lamprey.scenarios.remarks import idle_keys
from tests.lakes import cohorts, quietly, real_lake

BUSY = {
    "today.on": False,
    "start": {"males": 0.001, "females": 0.001},
    "larvae.start": 0.3,
    "plankton.richness": 0.9,
    "sex": {"male_when_scarce": 0.2, "male_when_rich": 0.01},
    "adults": {"hunger": 0.1, "starve": 0.01},
    "parasites.start": 0.1,
    "spawning.lake_variation": 0.3,
    "control.programme": {"on": True, "first_year": 1941, "budget": 400_000, "shortest_cycle": 8},
    "control.trapping": {},
    "control.barrier": {"strength": 0.3},
    "control.sterile_males": {"males": 1000},
    "control.fishing": {"every": 30, "duration": 3},
}
"""A lake in which every rule acts."""
NOT_OF_THE_ANIMALS = ("grid.width", "grid.height", "streams.scale", "larvae.draw_references", "target.", "observation.")
FOR_LAMPRICIDE = ("variation", "survey_error", "large_length")
UNMIXED = {"sex.curve": "fixed", "larvae.crowding": 0}
"""Within a spell both sexes enter the lake at one pace, and the waiting leave the crowd early. Neither matters here."""


@pytest.fixture(scope="module")
def lake():
    return real_lake(BUSY, years=10)


def all_of(lake):
    result = cohorts(lake)
    return result.record.tobytes(), result.annual_log.tobytes()


def could_act(lake, key):
    if key.startswith("control.") and key.endswith(FOR_LAMPRICIDE):
        return key.startswith("control.programme.")
    return not key.startswith(NOT_OF_THE_ANIMALS) and not any(idle_keys(lake, [key]))


def other_values(lake):
    sections = {name: section for name, section in lake if isinstance(section, Section)}
    for header, section in (sections | {f"control.{name}": each for name, each in lake.control.items()}).items():
        for name, field, _ in declared(type(section)):
            value = getattr(section, name)
            others = [not value] if isinstance(value, bool) else [value + 1] if isinstance(value, int) else []
            others += [0.7 * value or 0.3] if isinstance(value, float) else {*choices(field)} - {value}
            yield from ((f"{header}.{name}", other) for other in others)


def test_every_key_acts_or_is_refused_or_is_said_to_be_idle(lake):
    usual, acting, ignored = all_of(lake), [], []
    for key, value in other_values(lake):
        try:
            if could_act(lake, key):
                (ignored if all_of(quietly(lake, {key: value})) == usual else acting).append(key)
        except InputError:
            continue
    assert not ignored and len(acting) > 70


def acts_when_it_changes(lake, key):
    before, after = (
        all_of(quietly(lake, {"change.some": {"key": key, "value": value, "first": 60}}))
        for value in (lake.value(key), 0.7 * lake.value(key) or 0.3)
    )
    return before != after


def test_every_change_over_time_acts(lake):
    keys = [
        key for key in changing_keys(lake) if could_act(lake, key) and key != "larvae.variation"
    ]  # which is refused
    assert len(keys) > 40 and not [key for key in keys if not acts_when_it_changes(lake, key)]


CALENDARS = (
    {"growth_weeks": 4},
    {"growth_weeks": 5, "treatment_week": 20},
    {"growth_weeks": 7, "transforming_weeks": 52},
)


@pytest.mark.parametrize(
    ("key", "calendar"),
    [
        *(("larvae.max_length", calendar) for calendar in CALENDARS),
        *(("larvae.death", calendar) for calendar in CALENDARS[:2]),
        ("larvae.death", CALENDARS[2]),
    ],
)
def test_a_change_to_the_usual_value_changes_nothing(lake, key, calendar):
    """Such a change makes the cohorts work out each week what they otherwise gather up."""
    lake = quietly(lake, {"calendar": calendar} | (UNMIXED if key == "larvae.death" else {}))
    same = quietly(lake, {"change.same": {"key": key, "value": lake.value(key)}})
    expected, found = (lamprey.mean_field(each, by="year")[["adults", "larvae"]].to_numpy() for each in (lake, same))
    assert np.allclose(found, expected, rtol=1e-9)
