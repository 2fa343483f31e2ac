"""Declaring species: what a file means, what is kept of it, and what is refused."""

import tomllib

import pandas as pd
import pytest

import lamprey
from ca.parameters import Parameters
from ca.parameters.species import SpeciesSection
from lamprey.scenarios.loading import from_document

FILE = """
base = "ecosystem"
steps = 20

[species.otter]
start = 0.01
eats = ["prey", "lamprey"]
attack = 0.2

[species.perch]
start = 0.1
helps = ["otter"]
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "web.toml").write_text(FILE)
    return tmp_path / "web.toml"


def test_a_list_of_foods_has_the_attack_and_a_table_its_own_chances(file):
    def chances(scenario):
        otter = scenario.species["otter"]
        return {food: otter.attack * weight for food, weight in otter.eats.items()}

    assert chances(lamprey.load(file)) == {"lamprey": 0.2, "prey": 0.2}
    assert chances(lamprey.load("classic", {"species.otter.eats": {"prey": 0.3}})) == {"prey": 0.3}
    for source in (file, lamprey.load(file)):
        assert chances(lamprey.load(source, {"species.otter.eats.prey": 0.5})) == {"lamprey": 0.2, "prey": 0.1}


def test_a_list_over_a_table_of_chances_does_not_become_a_certain_kill(file, tmp_path):
    (tmp_path / "table.toml").write_text('base = "classic"\n[species.otter]\neats = { prey = 0.25, lamprey = 0.05 }')
    for source in (tmp_path / "table.toml", lamprey.load(tmp_path / "table.toml")):
        with pytest.raises(lamprey.InputError, match=r"Give species\.otter\.attack with the list"):
            lamprey.load(source, {"species.otter.eats": ["prey"]})
        otter = lamprey.load(source, {"species.otter.eats": ["prey"], "species.otter.attack": 0.2}).species["otter"]
        assert (otter.eats, otter.attack) == ({"prey": 1}, 0.2)
    assert lamprey.load(file, {"species.otter.eats": ["prey"]}).species["otter"].attack == 0.2


def rates_of(section):
    return section.breed, section.death, section.crowding


@pytest.mark.parametrize(("preset", "rates"), [("classic", (0.053, 0.017, 0)), ("great-lakes", (0.018, 0.005, 1))])
def test_one_that_eats_no_animal_has_the_defaults_of_its_scenarios_prey(preset, rates, tmp_path):
    (tmp_path / "perch.toml").write_text(f'base = "{preset}"\n[species.perch]')
    for web in (
        lamprey.load(tmp_path / "perch.toml"),
        lamprey.load(preset, {"species.perch.start": 0.1}),
        lamprey.load(lamprey.load(preset), {"species.perch": {"eats": []}}),
        Parameters(prey=lamprey.load(preset).prey, species={"perch": SpeciesSection(start=0.1)}),
    ):
        assert (rates_of(web.species["perch"]), web.species["perch"].swim) == (rates, 0)


def test_a_grazer_follows_the_prey_that_it_is_declared_with_and_no_later_change(file):
    together = lamprey.load("ecosystem", {"prey.breed": 0.3, "species.perch.death": 0.01})
    assert rates_of(together.species["perch"]) == (0.3, 0.01, 1)
    for source in (file, lamprey.load(file)):
        changed = lamprey.load(
            source, {"prey.breed": 0.3, "prey.crowding": 0, "prey.death": 0.01, "species.perch.start": 0.2}
        )
        assert rates_of(changed.species["perch"]) == (0.23, 0.02, 1)


@pytest.mark.parametrize("preset", ["classic", "ecosystem"])
@pytest.mark.parametrize("foods", ["prey", ["prey"], {"prey": 0.2}])
def test_a_species_whose_diet_changes_has_the_defaults_of_its_new_one(preset, foods, tmp_path):
    (file := tmp_path / "eel.toml").write_text(f'base = "{preset}"\n[species.eel]\ndeath = 0.01')
    grazer, hunter = lamprey.load(file), lamprey.load(preset, {"species.eel": {"death": 0.01, "eats": foods}})
    for source in (file, grazer):
        assert lamprey.load(source, {"species.eel.eats": foods}).species == hunter.species
    fasting = lamprey.load(hunter, {"species.eel.eats": []}).species["eel"]
    assert (*rates_of(fasting), fasting.swim) == (grazer.prey.breed, 0.01, grazer.prey.crowding, 0)
    assert hunter.species["eel"].crowding == 0


@pytest.mark.filterwarnings("error")
def test_a_web_is_saved_whole_and_goes_on_from_a_checkpoint(file, tmp_path):
    web = lamprey.load(file)
    (tmp_path / "again.toml").write_text(web.to_toml())
    assert lamprey.load(tmp_path / "again.toml") == web
    lamprey.run(lamprey.load(web, {"steps": 7}), checkpoint=tmp_path / "run.npz")
    pd.testing.assert_frame_equal(lamprey.run(web, checkpoint=tmp_path / "run.npz").ledger, lamprey.run(web).ledger)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", [2, 3])
def test_a_grazer_that_was_saved_without_crowding_has_none_and_a_new_one_has_the_preys(number, file):
    web = lamprey.load(file, {"species.perch.crowding": 0})
    lines = [line for line in web.to_toml().splitlines()[1:] if not line.startswith("crowding = 0.0 ")]
    file.write_text("\n".join([f"format = {number}", *lines]))
    assert "crowding" not in (stored := tomllib.loads(file.read_text()))["species"]["perch"]
    assert lamprey.load(file) == from_document(stored, "study") == web
    assert lamprey.load(file, {"species.roach.start": 0.1}).species["roach"].crowding == 1


def test_a_food_that_is_switched_off_is_left_out(file):
    without = lamprey.load(file, {"species.otter.eats": ["perch"], "species.perch.on": False})
    ledger = lamprey.run(without).ledger
    assert not ledger["otter_meals"].any() and ledger.filter(like="perch").empty


def test_its_keys_can_be_swept_and_ranged(file):
    swept = lamprey.sweep(file, {"species.otter.eats.prey": [0, 1]}, 1, workers=1).runs
    assert swept["mean_prey"].nunique() == 2
    ranges = {"uncertain": {"species.otter.attack": [0.1, 0.3], "species.otter.eats.prey": [0.1, 0.9]}}
    drawn = lamprey.ensemble(lamprey.load(file, ranges), 3, uncertain=True, workers=1).runs
    assert (drawn[list(ranges["uncertain"])].nunique() == 3).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"otter.eats": ["lampreys"]}, "otter.eats has an unknown food 'lampreys'. Did you mean 'lamprey'"),
        ({"otter.eats": 3}, "otter.eats is 3, but must be a list of prey"),
        ({"otter.eats.prey": 1.5}, "otter.eats.prey is 1.5, but must be a number from 0 to 1"),
        ({"otter.eats.prey": "much"}, "otter.eats.prey is 'much', but must be a number from 0 to 1"),
        ({"otter.attack": -0.1}, "otter.attack is -0.1, but must be a number from 0 to 1"),
        ({"otter.atack": 0.1}, "Did you mean 'species.otter.attack'"),
        ({"otter.helps": ["larva"]}, "otter.helps has an unknown animal 'larva'"),
        ({"otter": 1}, r"must be a section of keys, such as \[species.otter\]"),
        ({"prey.start": 0.1}, "'prey' is reserved"),
        ({"Males_born.start": 0.1}, "'males' is reserved"),
        ({"class.start": 0.1}, "'class' is reserved"),
        ({"otter.start": 0.1, "otter_meals.start": 0.1}, "'otter' names another species"),
        ({"sea-otter.start": 0.1}, "needs a name of letters without accents, digits and _"),
        ({"lüdra.start": 0.1}, "letters without accents"),
        ({"otter.start": 0.6, "perch.start": 0.5}, r"otter.start \+ species.perch.start is 1.1"),
        ({f"fish{number}.start": 0.01 for number in range(9)}, "9 species, past the limit of 8"),
    ],
)
def test_a_faulty_declaration_is_refused(keys, message):
    with pytest.raises(lamprey.InputError, match=message):
        lamprey.load("ecosystem", {f"species.{key}": value for key, value in keys.items()})


def test_a_lake_and_its_engine_refuse_a_web(file):
    with pytest.raises(lamprey.InputError, match="a lake has no species of your own"):
        lamprey.load("lake", {"species.otter.start": 0.1})
    with pytest.raises(lamprey.InputError, match="the cohort engine cannot run web"):
        lamprey.run(file, engine="cohort")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"attack": 0.3}, "unless species.otter.eats names a food"),
        ({"eats": ["prey"], "crowding": 0.3}, "unless species.otter.eats is empty"),
        ({"help": 0.3}, "unless species.otter.helps names an animal"),
        ({"host": True}, "unless parasites.on = true"),
        ({"eats": ["larva"]}, "unless larvae.on = true"),
    ],
)
def test_a_key_without_effect_is_remarked_on(keys, message):
    with pytest.warns(lamprey.InputWarning, match=message):
        lamprey.load("classic", {"species.otter": keys})
