"""What a fit makes of a history of treatments that starts late, ends early or disagrees with the effort."""

import pandas as pd
import pytest

import lamprey
from aggregate.conditioning.futures import Past
from lamprey.lake.future import future_of
from lamprey.lake.inputs import read_inputs
from lamprey.lake.real_lake import cautions_on, prepared
from lamprey.notes import dropped
from tests.lakes import cohorts, quietly

NAMES = ("Ash", "Elm", "Fir", "Oak")
ONE_A_YEAR = [(NAMES[year % 4], year) for year in range(1980, 2010)]
RECORD = pd.DataFrame({"year": range(1980, 2011), "adults": 5000})


def read(treatments, record=RECORD):
    streams = [{"name": name, "larvae": 1e6} for name in (*NAMES, "Yew")]
    history = {"method": "lampricide", "treatments": treatments}
    with dropped():
        return read_inputs("lake", {"streams.table": streams, "control.history": history}, (), record, None)


def years_treated(lake):
    return cohorts(lake).streams.query("treated").groupby("stream")["year"].agg(list)


def history_given(treatments, effort):
    return sorted(read(treatments, RECORD.assign(control_effort=effort)).lake.control["history"].treatments)


def test_a_stream_may_have_been_treated_before_its_first_row_but_not_before_a_plan_or_without_any():
    inputs = read([("Ash", 1980), ("Ash", 1989), ("Elm", 1999), ("Fir", 2015), ("Ash", 2010)])
    lake = quietly(prepared(inputs.lake, inputs.record)[0], {"control.programme.on": False})
    assert years_treated(lake).to_dict() == {
        "Ash": [*range(1960, 1981, 4), 1989, 2010],
        "Elm": [*range(1963, 2000, 4)],
        "Fir": [2015],
    }
    in_a_hindcast = prepared(inputs.lake, inputs.record, done_until=2020)[0]
    assert years_treated(in_a_hindcast)["Fir"][:14] == [*range(1963, 2016, 4)]


@pytest.mark.parametrize(("since", "rivals"), [(1983, {"one_of": (True, False)}), (1984, None)])
def test_only_counts_that_could_show_the_start_of_control_may_find_that_there_was_none_before(since, rivals):
    inputs = read(ONE_A_YEAR, RECORD[RECORD["year"] >= since])
    lake = prepared(inputs.lake, inputs.record)[0]
    assert (lake.control["earlier"].on, lake.uncertain.get("control.earlier.on")) == (True, rivals)


def test_a_user_can_say_that_the_history_is_complete():
    inputs = read(ONE_A_YEAR)
    complete = quietly(inputs.lake, {"control.earlier": {"method": "lampricide", "on": False}})
    assert years_treated(prepared(complete, inputs.record)[0])["Ash"][0] == 1980


def test_only_a_cycle_can_lead_up_to_a_history():
    with pytest.raises(lamprey.InputError, match="before_history goes with a cycle"):
        lamprey.load("lake", {"control.programme.before_history": True})


def test_the_years_after_the_history_are_no_pause_and_its_kill_carries_on():
    inputs = read(ONE_A_YEAR)
    lake = prepared(inputs.lake, inputs.record)[0]
    assert 2010 in years_treated(lake)[NAMES[2010 % 4]]
    assert not any("no treatment" in caution for caution in cautions_on(lake, inputs.record))
    future = future_of(Past(lake, inputs.record, 2010), 5, {})
    assert future.inherited == {"control.programme.strength": "control.history.strength"}


def test_a_lake_that_has_far_more_adults_than_the_plain_values_give_is_still_taken_to_count_animals():
    inputs = read(ONE_A_YEAR)
    plain = cohorts(prepared(inputs.lake, inputs.record)[0]).years.query("year in @RECORD.year")["adults"].median()
    counts = RECORD.assign(adults=40 * plain + RECORD["year"])
    as_adults, as_index = read(ONE_A_YEAR, counts), read(ONE_A_YEAR, counts.rename(columns={"adults": "index"}))
    assert not list(cautions_on(prepared(as_adults.lake, as_adults.record)[0], as_adults.record))
    assert prepared(as_index.lake, as_index.record)[0].uncertain["observation.index_factor"][0] > 1


def test_effort_changes_no_regular_history_however_it_scatters():
    assert history_given(ONE_A_YEAR, [1 + year % 7 for year in RECORD["year"]]) == sorted(ONE_A_YEAR)


def test_steady_effort_brings_back_a_missing_treatment_within_its_gap():
    patchy = [row for row in ONE_A_YEAR if row[1] not in (1985, 1986)]
    (added,) = set(history_given(patchy, 700)) - set(patchy)
    assert added in {("Elm", 1984), ("Elm", 1985), ("Elm", 1986), ("Fir", 1985), ("Fir", 1986), ("Fir", 1987)}


def test_an_early_repeat_is_a_part_unless_the_effort_rose_with_it_or_its_cost_is_stated():
    repeated = [*ONE_A_YEAR, ("Ash", 2001)]
    ((*row, share),) = set(history_given(repeated, 700)) - set(repeated)
    assert row == ["Ash", 2001] and share < 0.5
    assert history_given(repeated, 700 + 700 * (RECORD["year"] == 2001)) == sorted(repeated)
    priced = [*ONE_A_YEAR, ("Ash", 2001, 1.0, 170_000.0)]
    assert history_given(priced, 700) == sorted(priced)


def test_little_effort_after_the_history_is_a_pause():
    coming = pd.DataFrame({"year": [2011, 2012], "Control effort (staff days)": [100, 600]})
    inputs = read(ONE_A_YEAR, pd.concat([RECORD.assign(**{coming.columns[1]: 700}), coming]))
    assert inputs.lake.control["programme"].paused == (2011,)
    assert "Control pauses in 2011." in " ".join(inputs.notes)
    assert inputs.record[0].years[-1] == 2010


@pytest.mark.parametrize(("effort", "said"), [(0, "is 0 in 1980"), (-3, "negative"), ("much", "much")])
def test_effort_that_cannot_be_is_refused(effort, said):
    with pytest.raises(lamprey.InputError, match=said):
        history_given(ONE_A_YEAR, [effort, *[700] * 30])


def test_effort_that_is_not_used_is_named():
    assert "name it 'control effort'" in " ".join(read(ONE_A_YEAR, RECORD.assign(effort=700)).notes)
    assert "Did not use the effort" in " ".join(read([("Ash", 1970)], RECORD.assign(control_effort=700)).notes)
