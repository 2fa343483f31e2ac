import re
from io import BytesIO, StringIO
from threading import Event

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import lamprey
from ca.books import populations_of
from lamprey.report.figures import PALETTES
from lamprey.runs.scale import with_fine_agents
from lamprey.viewer.controls import Controller, Memory, acting, controls_of
from lamprey.viewer.drawing import charts_html
from lamprey.viewer.live import LiveRun, Past
from lamprey.viewer.page import _number_in, solve_mean_field
from tests.lakes import birds, small_lake
from tests.worlds import EVERY_RULE

SMALL = {"steps": 60, "grid.width": 12, "grid.height": 9}


@pytest.mark.parametrize("preset", ["classic", EVERY_RULE])
def test_steps_fast_forwards_and_changes_of_engine_give_the_plain_run(preset):
    scenario = lamprey.load(preset, SMALL)
    live, result = LiveRun(scenario), lamprey.run(scenario)
    for engine, steps in [("kernel", 1), ("kernel", 7), ("mesa", 1), ("mesa", 20), ("mesa", 1), ("kernel", 500)]:
        live.use_engine(engine)
        live.advance(steps)
    moment = live.moment()
    assert live.finished
    assert np.array_equal(moment.snapshot.water, result.grid)
    for name in populations_of(moment.scenario):
        sizes = moment.run.counts[name]
        assert np.array_equal(sizes, result.counts[name])


def test_a_change_acts_from_its_step_on_the_same_individuals():
    live = LiveRun(lamprey.load(EVERY_RULE, SMALL))
    live.advance(10)
    before = live.moment()
    live.change({"plankton.richness": 0.0})
    assert np.array_equal(live.moment().snapshot.sediment, before.snapshot.sediment)
    live.advance(40)
    assert list(live.moment().values_from) == [0, 10]
    assert live.moment().plankton.max() < 0.001 < before.plankton.min()


def test_a_founding_value_restarts_and_a_refused_one_changes_nothing():
    live = LiveRun(lamprey.load("classic", SMALL))
    live.advance(10)
    with pytest.raises(lamprey.InputError, match="add up to 1"):
        live.change({"start.prey": 0.95})
    assert (live.moment().snapshot.step, live.scenario.start.prey) == (10, 0.8)
    live.change({"grid.width": 5})
    assert (live.moment().snapshot.step, live.moment().snapshot.water.shape) == (0, (9, 5))


@pytest.mark.parametrize("preset", ["classic", EVERY_RULE])
def test_every_control_can_go_to_either_end_in_the_middle_of_a_run(preset):
    scenario = lamprey.load(preset, SMALL | {"control.trapping.first": 5})
    controls = [control for section in controls_of(scenario).values() for control in section]
    numbers = {key for key in scenario.declarations() if isinstance(scenario.value(key), int | float)} - {
        "seed",
        "larvae.draw_references",
    }
    assert numbers <= {control.key for control in controls}
    refused = []
    for control in controls:
        for value in control.span[:2] if control.span else control.words or (True, False):
            live = LiveRun(scenario)
            live.advance(3)
            try:
                live.change({control.key: value})
            except lamprey.InputError as refusal:
                refused.append(str(refusal))
                continue
            live.advance(3)
            assert live.scenario.value(control.key) == value
            assert live.moment().run.counts["prey"][-1] == (live.moment().snapshot.water == 1).sum()
    assert not [reason for reason in refused if "but must be a" in reason]  # only clashes with other values


def test_a_slider_resolves_a_small_chance():
    (death,) = [control for control in controls_of(lamprey.load(EVERY_RULE))["lamprey"] if "death" in control.key]
    assert death.span == pytest.approx((0, 0.008, 0.00001))


BUDGET = {"today.on": True, "control.programme": {"on": True, "first_year": 1940, "budget": 30_000}}
TRAIT = {"traits.tough": {"key": "larvae.resistance", "effect": 0.5}}


def test_a_lake_keeps_its_years_and_traits_across_engines_and_changes():
    lake = small_lake(BUDGET | TRAIT, years=3)
    live, result = LiveRun(lake), lamprey.run(lake)
    for engine, steps in [("kernel", 29), ("mesa", 1), ("mesa", 40), ("kernel", 500)]:
        live.use_engine(engine)
        live.change({"target.years": steps})
        live.advance(steps)
    assert pd.DataFrame(live.moment().run.years).equals(result.years)
    charts = "".join(charts_html(live.moment(), None, PALETTES["paper"]))
    assert ">1942<" in charts
    assert f"allele for tough <b>{100 * result.counts['tough_frequency'].iloc[-1]:.3g}<" in charts


def test_a_rules_setting_has_a_slider_that_acts_at_once():
    live = LiveRun(small_lake({"today.on": True}, rules=[birds]))
    (control,) = controls_of(live.scenario)["rule birds"]
    assert (control.key, control.span[:2]) == ("birds.taken", (0, 0.08))
    live.advance(1)
    live.change({"birds.taken": 1.0})
    live.advance(1)
    start, usual, feast = live.moment().run.counts["larvae"]
    assert usual - feast > 5 * (start - usual)


def test_every_control_of_a_lake_can_be_moved_in_the_middle_of_a_run():
    lake, refused = small_lake(BUDGET | TRAIT, years=1), []
    for control in (control for section in controls_of(lake).values() for control in section):
        live = LiveRun(lake)
        live.advance(25)
        try:
            value = control.span[1] if control.span else (*control.words, not lake.value(control.key))[0]
            live.change({control.key: value})
        except lamprey.InputError:
            refused.append(control.key)
        live.advance(10)
        assert charts_html(live.moment(), None, PALETTES["paper"])
    assert refused == ["start.males", "start.females"]  # the fish leave them no room


def test_a_lakes_equations_are_drawn_over_its_years():
    lake = small_lake({"today.on": True}, years=3)
    solved = solve_mean_field(lake, True, Event())
    charts = charts_html(LiveRun(lake).moment(), solved.run, PALETTES["paper"])
    assert [chart.count('class="mean-field"') for chart in charts] == [1, 1, 1]


def shown(scenario):
    return {control.key for section in controls_of(scenario).values() for control in acting(section, scenario)}


def test_only_values_that_act_are_shown():
    assert "lamprey.spawn" not in shown(lamprey.load("lake"))
    assert {"lamprey.spawn", "sex.male_share"} & shown(lamprey.load("classic")) == {"lamprey.spawn"}
    assert "sex.male_share" in shown(lamprey.load("classic", {"sex.curve": "fixed"}))


def test_fewer_steps_than_were_run_are_refused_and_the_run_is_kept():
    live = LiveRun(lamprey.load("classic", SMALL))
    live.advance(30)
    with pytest.raises(lamprey.InputError, match="at step 30"):
        live.change({"steps": 29})
    assert (live.step, live.scenario.steps) == (30, 60)


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        *(("1,400,000", 1_400_000), ("5,000", 5000), ("6 000", 6000), ("1e4", 10_000), (str(2**53 + 1), 2**53 + 1)),
        *(("1.250", 1.25), ("0,125", 0.125), ("7%", 0.07), ("", ""), ("many", "many"), ("nan", "nan")),
    ],
)
def test_numbers_are_read_as_people_type_them(typed, value):
    assert repr(_number_in(typed)) == repr(value)


def test_a_new_page_goes_on_from_the_last_one_with_a_run_of_its_own():
    memory = Memory(lamprey.load("classic", SMALL))
    first = Controller(memory)
    first.do(first.run.advance, 10)
    first.change({"prey.breed": 0.2})
    first.set_speed(50)
    second = Controller(memory)
    assert (second.run.step, second.scenario.value.prey.breed, second.speed.value) == (10, 0.2, 50)
    second.run.advance(20)
    assert first.run.step == 10
    first.run.advance(20)
    assert first.table("counts") == second.table("counts")
    second.put_back()
    assert (second.run.step, second.run.scenario) == (30, memory.first)


def test_the_downloads_hold_the_run_as_it_was_watched():
    controller = Controller(Memory(lamprey.load("classic", SMALL)))
    live, watched = controller.run, {}
    for values in ({"steps": 70}, {"prey.breed": 0.5}, {"lamprey.attack": 0.1}, {"steps": 90}):
        live.change(values)
        live.advance(7)
        watched[live.step] = live.moment().snapshot.water
    for snapshot in Past(live.moment()).snapshots([14, 28]):
        assert np.array_equal(snapshot.water, watched[snapshot.step])
    assert pd.read_csv(StringIO(controller.table("counts")))["prey"].iloc[-1] == (watched[28] == 1).sum()
    assert Image.open(BytesIO(controller.gif("paper"))).n_frames == 29


def test_a_fourfold_fall_of_a_lakes_adults_is_easily_seen_after_a_peak():
    moment = LiveRun(small_lake(years=3)).moment()
    years = dict.fromkeys(("adults", "prey", "spent"), np.array([300_000, 30_000, 7_000.0]))
    chart = charts_html(moment._replace(run=moment.run._replace(years=years)), None, PALETTES["paper"])[0]
    _, before, after = map(float, re.findall(r",([\d.]+)", re.search('points="(.*?)"', chart)[1]))
    assert after - before > 30


def test_a_lake_starts_with_the_agents_of_a_plain_run_and_keeps_them_through_changes():
    lake = lamprey.load("lake", {"streams.table": [{"name": "Mill", "larvae": 400_000}], "steps": 1560})
    live = LiveRun(lake)
    live.advance(5)
    live.change({"lamprey.death": 0.03})
    assert live.scenario.scale == with_fine_agents(lake).scale
    live.reset()
    assert live.scenario.scale == with_fine_agents(lamprey.load(lake, {"lamprey.death": 0.03})).scale < lake.scale
