import json

import numpy as np
import pandas as pd
import pytest

import lamprey
from aggregate.fitting.equations import observables
from aggregate.ode.model import Model, Quantity
from aggregate.ode.solver import integrate
from aggregate.published import MODELS
from ca.errors import InputError
from lamprey.papers.fitted import load_fit
from tests.phone import faults

RATES = {"prey_growth": 0.55, "predation": 0.028, "predator_death": 0.8, "conversion": 0.024}
TRUTH = RATES | {"start.prey": 34.0, "start.predators": 6.0}
CYCLES = integrate(MODELS["lotka-volterra"], TRUTH, np.arange(16.0))
DECAY = Model(
    "decay",
    "Both sexes die at one rate.",
    {"males": Quantity(3, "males", "assumed"), "females": Quantity(1, "females", "assumed")},
    {"death": Quantity(1, "deaths a year", "assumed")},
    lambda time, sizes, rates: -rates.death * sizes,
)
YEARS = np.arange(8.0)
DECLINE = pd.DataFrame({"year": 2000 + YEARS, "males": 80 * np.exp(-0.3 * YEARS + 0.1 * (-1) ** YEARS)})


def fit_decay(table=DECLINE, **options):
    return lamprey.fit(DECAY, table, **{"starts": 1, "fixed": {"start.females": 1}} | options)


def estimates(fit):
    return fit.parameters["estimate"].to_dict()


@pytest.mark.parametrize(("animals", "days"), [(1, 1), (1e5, 365)])
def test_the_truth_is_found_without_guesses_in_any_units(animals, days):
    fit = lamprey.fit("lotka-volterra", CYCLES * [days, animals, animals], starts=2)
    units = [1 / days, 1 / days / animals, 1 / days, 1 / days / animals, animals, animals]
    assert list(estimates(fit).values()) == pytest.approx(np.multiply(list(TRUTH.values()), units), rel=1e-4)


def test_an_unobserved_state_leaves_its_scale_unidentified():
    fit = lamprey.fit("lotka-volterra", CYCLES.drop(columns="prey"), starts=2)
    assert list(fit.parameters.index[fit.parameters["low"].isna()]) == ["conversion", "start.prey"]
    assert fit.values["predation"] == pytest.approx(0.028, rel=1e-3)
    assert "cannot identify conversion, start.prey" in fit.warnings[0]
    assert fit.document()["parameters"]["conversion"]["low"] is None
    assert not faults(fit.pictures()[0].figure)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_every_model_gives_back_a_changed_parameter(model):
    name = next(name for name, one in model.parameters.items() if one.value and not one.whole)
    truth = model.complete({name: 0.9 * model.parameters[name].value})
    table = integrate(model, truth, np.arange(6.0) * (1 if model.discrete else model.duration / 200))
    others = {key: value for key, value in truth.items() if key != name}
    fit = lamprey.fit(model, table, fixed=others, guesses={name: 0.8 * truth[name]}, starts=1)
    assert estimates(fit) == pytest.approx({name: truth[name]}, rel=1e-3)
    assert set(model.states) <= set(observables(model))


def test_log_residuals_are_a_regression_on_logs_and_weights_act():
    table = DECLINE.assign(low=DECLINE["males"] / (1.1 + YEARS), high=DECLINE["males"] * (1.1 + YEARS))
    for intervals, weights in [({}, None), ({"males": ("low", "high")}, 1 / np.log(1.1 + YEARS))]:
        slope, start = np.polyfit(YEARS, np.log(DECLINE["males"]), 1, w=weights)
        fit = fit_decay(table, intervals=intervals)
        assert estimates(fit) == pytest.approx({"death": -slope, "start.males": np.exp(start)}, rel=1e-4)
    assert fit.time_origin == 2000


def test_plain_residuals_minimise_plain_misses():
    def plain_misses(fit):
        return np.square(fit.observations["observed"] - fit.observations["fitted"]).sum()

    assert plain_misses(fit_decay(residuals="plain")) < 0.99 * plain_misses(fit_decay())


def test_an_index_of_both_sexes_gets_its_scale():
    table = pd.DataFrame({"year": YEARS, "index": 0.02 * 500 * np.exp(-0.3 * YEARS)})
    both = {"columns": {"males+females": "index"}, "indices": ["males+females"]}
    fit = fit_decay(table, fixed={"start.males": 300, "start.females": 200}, **both)
    assert estimates(fit) == pytest.approx({"death": 0.3, "scale.males+females": 0.02}, rel=1e-4)
    assert set(fit.values) == set(DECAY.quantities)


def test_naming_free_parameters_holds_the_rest():
    fit = lamprey.fit("lotka-volterra", CYCLES, free=["predation"], starts=1)
    assert list(fit.parameters.index) == ["predation", "start.prey", "start.predators"]
    assert fit.fixed["conversion"] == MODELS["lotka-volterra"].parameters["conversion"].value


def test_a_bound_that_binds_is_warned_of():
    fit = fit_decay(bounds={"death": (None, 0.28)})
    assert fit.values["death"] == pytest.approx(0.28)
    assert "death ended at a bound" in fit.warnings[0]


def test_a_long_unsorted_table_with_gaps_gives_the_same_and_notes_each_row(tmp_path):
    rows = [f"{year:g},Males (adult),{count!r}" for year, count in DECLINE.to_numpy().tolist()[::-1]]
    rows += ["2009,Males (adult),NA", ",Males (adult),5", "2001,Larvae,7"]
    (file := tmp_path / "long.csv").write_text("\n".join(["Year,Stage,n", *rows]))
    fit = fit_decay(file, columns={"males": "males"})
    assert estimates(fit) == pytest.approx(estimates(fit_decay()))
    assert [note.split(": ")[1] for note in fit.notes] == ["row 12.", "row 11.", "row 10."]


def test_zeros_are_kept_and_the_offset_is_stated():
    fit = fit_decay(DECLINE.assign(males=[40, 20, 9, 5, 2, 0, 1, 0]))
    assert (len(fit.observations), fit.quality.loc["males", "offset"]) == (8, 0.5)
    assert "0.5" in fit.notes[0]


def test_the_tick_at_zero_is_clear_of_the_next():
    fit = fit_decay(DECLINE.assign(males=[4000, 900, 90, 30, 2, 0, 0.3, 0]), fixed={})
    assert not faults(fit.pictures()[0].figure)


def test_two_lakes_are_not_pooled_unasked():
    lakes = pd.concat([DECLINE.assign(lake="Erie"), DECLINE.assign(lake="Huron")], ignore_index=True)
    with pytest.raises(InputError, match="--where lake=VALUE"):
        fit_decay(lakes)
    assert len(fit_decay(lakes, repeats=True).observations) == 16


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"male": "males"}}, "Did you mean 'males'"),
        ({"columns": {"males": "year"}}, "both the time and a series"),
        ({"table": DECLINE.rename(columns={"males": "n"})}, "--map NAME=COLUMN"),
        ({"table": DECLINE.rename(columns={"year": "when"})}, "--time"),
        ({"table": DECLINE.head(2)}, "2 observations cannot give 2 values"),
        ({"table": DECLINE.assign(males=-999)}, "row 0, column 'males': -999 is negative"),
        ({"table": DECLINE.assign(males=0)}, "0 throughout"),
        ({"table": DECLINE.assign(males=np.nan)}, "no row has both"),
        ({"table": DECLINE.assign(males=YEARS), "offset": 0}, "has no logarithm"),
        ({"table": DECLINE.assign(a=100, b=200), "intervals": {"males": ("a", "b")}}, "column 'a'"),
        ({"fixed": {"deaths": 1}}, "Did you mean 'death'"),
        ({"fixed": {"death": -1}}, "at least 0"),
        ({"fixed": {"death": 1}, "free": ["death"]}, "death is fixed"),
        ({"bounds": {"death": (2, 1)}}, "must rise"),
        ({"bounds": {"death": (1, 2)}, "guesses": {"death": 3}}, "the guess for death"),
        ({"indices": ["females"]}, "unknown observed series"),
        ({"residuals": "square"}, "Allowed: log, plain"),
        ({"level": 95}, "level is 95"),
        ({"starts": 0}, "starts is 0"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        fit_decay(**options)


def test_a_saved_fit_loads_whole_and_is_not_overwritten(tmp_path):
    fit = fit_decay(fixed={})
    fit.save(tmp_path, pictures=False)
    loaded = load_fit(tmp_path)
    assert loaded.document() == fit.document()
    pd.testing.assert_frame_equal(loaded.curves, fit.curves)
    assert "cannot identify start.females" in loaded._repr_html_()
    with pytest.raises(InputError, match="already holds"):
        fit.save(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"), [({"format": 2}, "format is 2"), ({"quality": 3}, "damaged"), (None, "lacks")]
)
def test_a_newer_or_damaged_fit_is_refused(tmp_path, change, message):
    (file := tmp_path / "fit.json").write_text(json.dumps(fit_decay().document() | change if change else {"format": 1}))
    with pytest.raises(InputError, match=message):
        load_fit(file)


def test_a_saved_fit_does_not_depend_on_its_tables_and_refuses_lost_rows(tmp_path):
    fit = fit_decay()
    fit.save(tmp_path, pictures=False)
    for table in tmp_path.glob("*.csv"):
        table.write_text("time;fitted\n")
    assert load_fit(tmp_path).document() == fit.document()

    shortened = {name: column[1:] for name, column in fit.document()["observations"].items()}
    (tmp_path / "fit.json").write_text(json.dumps(fit.document() | {"observations": shortened}))
    with pytest.raises(InputError, match=r"fit\.json is damaged"):
        load_fit(tmp_path)
