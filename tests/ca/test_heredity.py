"""How traits are founded, passed on, expressed, read and refused."""

import numpy as np
import pytest

import lamprey
from ca.lake.run import invaders_of
from lamprey import rule
from tests.lakes import HURRIED, annual_lake, quietly, small_lake
from tests.sampling import assert_near
from tests.worlds import EVERY_RULE

GRID = {"grid.width": 20, "grid.height": 20, "steps": 150}
RESISTANCE = {"key": "larvae.resistance", "effect": 1}


def lampreys_of(scenario, seed=0):
    return lamprey.run(scenario, seed).individuals().query("stage in ('larva', 'adult')")


@pytest.mark.parametrize(
    ("scenario", "key"),
    [
        (quietly("classic", GRID | {"genes.on": True}), "sex.midpoint"),
        (quietly(EVERY_RULE, GRID | {"genes.on": True}), "lamprey.death"),
        (small_lake(HURRIED | {"genes.on": True}, years=6), "larvae.growth"),
        (small_lake(HURRIED, years=6), "spawning.hatchlings"),
    ],
)
def test_a_trait_without_effect_leaves_the_run_unchanged(scenario, key):
    plain, neutral, acting = (
        lamprey.run(quietly(scenario, traits))
        for traits in ({}, *({"traits.x": {"key": key, "loci": 7, "effect": effect}} for effect in (0, -300)))
    )
    assert neutral.counts[plain.counts.columns].equals(plain.counts)
    assert neutral.individuals()[plain.individuals().columns].equals(plain.individuals())
    assert not acting.counts[plain.counts.columns].equals(plain.counts)


@pytest.mark.parametrize(
    "scenario",
    [
        quietly("classic", {"steps": 0}),
        quietly(EVERY_RULE, {"steps": 0}),
        small_lake({"today.on": True}, years=0, scale=10),
        annual_lake(years=3, larvae=2000),
    ],
    ids=["adults", "larvae", "today", "descendants"],
)
def test_copies_are_binomial_and_independent_of_other_traits_and_of_sex(scenario):
    traits = {
        name: {"key": "lamprey.death", "loci": 10, "start": start} for name, start in {"a": 0.3, "b": 0.6}.items()
    }
    runs = [lampreys_of(quietly(scenario, {"traits": traits}), seed) for seed in range(6)]
    assert_near([run["a_copies"].mean() for run in runs], 20 * 0.3, but_not=20 * 0.35)
    assert_near([run["b_copies"].var() for run in runs], 20 * 0.6 * 0.4, but_not=2 * 20 * 0.6 * 0.4)
    assert_near([run["a_copies"].corr(run["b_copies"]) for run in runs], 0, but_not=0.2)
    assert_near([run["a_copies"].corr(run["sex"] == "male") for run in runs], 0, but_not=0.2)


def test_invaders_bring_as_many_genomes_as_they_would_have_agents():
    assert len(invaders_of(annual_lake(years=1, larvae=3000), 0)) == 3000
    assert invaders_of(lamprey.load("lake"), 0)["animals"].sum() == pytest.approx(7000)


def test_an_allele_arrives_among_the_young_of_its_first_year_alone():
    lake = annual_lake({"traits.x": RESISTANCE | {"start": 0.1, "first_year": 1942}}, years=5, larvae=2000)
    p = np.array([lamprey.run(lake, seed).years["x_frequency"] for seed in range(6)])
    assert not p[:, :2].any()
    assert_near(p[:, 2], 0.1, but_not=0.05)
    assert_near(p[:, 4], 0.1, but_not=0.19)  # had it arrived twice


def test_an_allele_does_not_mutate_into_being_before_its_first_year():
    trait = RESISTANCE | {"start": 0, "mutation": 0.01, "first_year": 1942}
    p = lamprey.run(annual_lake({"traits.x": trait}, years=3, larvae=2000)).years["x_frequency"]
    assert (p > 0).tolist() == [False, False, True]


def test_the_young_that_a_cost_takes_leave_their_places_empty():
    trait = RESISTANCE | {"start": 0.5, "dominance": 0, "cost": 1}
    runs = [lampreys_of(annual_lake({"traits.x": trait}, years=1, larvae=2000), seed) for seed in range(6)]
    assert all(run["x_copies"].max() == 1 for run in runs)
    assert_near([len(run) for run in runs], 1500, but_not=2000)


@pytest.mark.parametrize(("effect", "values"), [(1.2, [0.2, 0.8, 1]), (-0.3, [0.2, 0.05, 0]), (0.4, [0.2, 0.4, 0.6])])
def test_values_are_clipped_to_the_keys_range(effect, values):
    trait = {"traits.x": RESISTANCE | {"effect": effect}, "larvae.resistance": 0.2}
    result = lamprey.run(annual_lake(trait, years=1, larvae=300))
    lampreys = result.individuals()
    assert lampreys["x"].tolist() == pytest.approx([values[copies] for copies in lampreys["x_copies"]])
    assert result.counts["x_mean"].iloc[-1] == pytest.approx(lampreys["x"].mean())
    assert result.counts["x_frequency"].iloc[-1] == pytest.approx(lampreys["x_copies"].mean() / 2)


def test_traits_on_one_key_add_up_before_they_are_clipped():
    """Clipped one by one, 3 and -2.5 would leave no resistance, or full resistance."""
    traits = {name: RESISTANCE | {"effect": effect, "start": 1} for name, effect in {"up": 3, "down": -2.5}.items()}
    poison = {"method": "lampricide", "strength": 1, "variation": 0}
    lake = annual_lake({"traits": traits, "control.poison": poison}, years=1, larvae=1000)
    assert_near([lamprey.run(lake, seed).years["killed"][0] for seed in range(6)], 500, but_not=0)


@rule.death("larva")
def culling(larva):
    return 1.0 if larva.dye_copies == 0 or larva.dye > 0.7 else 0.0


def test_a_rule_reads_a_traits_value_and_its_copies():
    dye = {"traits.dye": RESISTANCE | {"loci": 2}}
    assert set(lampreys_of(annual_lake(dye, years=1, larvae=300))["dye_copies"]) == {0, 1, 2, 3, 4}
    assert set(lampreys_of(quietly(annual_lake(dye, years=1, larvae=300), rules=[culling]))["dye_copies"]) == {1, 2}


def test_a_competitor_does_not_take_on_the_traits_of_the_lamprey_that_had_its_cell():
    frail = {"traits.frail": {"key": "parasites.harm", "effect": 1, "start": 1}, "parasites.harm": 0}
    ledger = lamprey.run(quietly(EVERY_RULE, GRID | frail | {"parasites.reservoir": 0.1})).ledger
    assert ledger["males_sickened"].sum() and ledger["competitors_born_male"].sum()
    assert not ledger["competitors_sickened"].any()


def test_a_checkpoint_and_a_saved_result_keep_the_alleles(tmp_path):
    trait = RESISTANCE | {"loci": 5, "start": 0.2, "cost": 0.2, "mutation": 0.01, "first_year": 1941}
    lake = small_lake(HURRIED | {"traits.x": trait, "control.cycle.method": "lampricide"}, years=6)
    for steps, engine in [(70, "kernel"), (75, "mesa"), (lake.steps, "kernel")]:
        resumed = lamprey.run(quietly(lake, {"steps": steps}), engine=engine, checkpoint=tmp_path / "run.npz")
    whole = lamprey.run(lake)
    assert whole.individuals()["x_copies"].nunique() > 2
    for result in (resumed, lamprey.load_result(tmp_path / "run.npz")):
        assert result.counts.equals(whole.counts) and result.individuals().equals(whole.individuals())
    with pytest.raises(lamprey.InputError, match=r"differs in traits\.x\.cost"):
        lamprey.run(quietly(lake, {"traits.x.cost": 0.3}), checkpoint=tmp_path / "run.npz")


@pytest.mark.parametrize(
    ("base", "traits", "message"),
    [
        ("lake", {"x": {"key": "larvae.resistence"}}, "traits.x.key: unknown key 'larvae.resistence'.*resistance"),
        ("lake", {"x": {"key": "plankton.richness"}}, "traits.x.key: plankton.richness is not a lamprey's"),
        ("lake", {"x": {"key": "prey.breed"}}, "traits.x.key: prey.breed is not a lamprey's"),
        ("lake", {"x": {"key": "lamprey.spawn"}}, "traits.x.key: lamprey.spawn has no effect in a lake"),
        ("classic", {"x": RESISTANCE}, "traits.x.key: larvae.resistance has no effect while larvae.on is false"),
        ("lake", {"x": RESISTANCE | {"loci": 31}}, "traits.x.loci is 31, but there is room for 30"),
        ("lake", dict.fromkeys("xy", RESISTANCE | {"loci": 16}), r"traits.x.loci \+ traits.y.loci is 32"),
        ("lake", dict.fromkeys("abcdefghi", RESISTANCE), "9 traits, past the limit of 8"),
        ("lake", {"x": RESISTANCE | {"dominance": 2}}, "traits.x.dominance"),
    ],
)
def test_a_trait_that_cannot_be_is_refused_by_name(base, traits, message):
    with pytest.raises(lamprey.InputError, match=message):
        lamprey.load(base, {"traits": traits})


@pytest.mark.parametrize(
    ("trait", "message"),
    [
        ({"key": "sex.male_share", "effect": 0.1}, 'traits.x: sex.male_share has no effect unless sex.curve = "fixed"'),
        (RESISTANCE | {"first_year": 2040}, "traits.x arrives in 2040, after the run's last year, 2039"),
        (RESISTANCE | {"start": 1e-6}, "traits.x.start is 1e-06, so rare that no agent"),
    ],
)
def test_a_trait_that_may_do_nothing_gets_a_warning(trait, message):
    with pytest.warns(lamprey.InputWarning, match=message):
        lamprey.load("lake", {"traits.x": trait})
