"""A run that loses a species or a sex says so, with the ledger's own numbers."""

import re

import pytest

import lamprey
from tests.lakes import birds, quietly, small_lake

SMALL = {"steps": 60, "grid.width": 20, "grid.height": 20}


def finding_of(preset, settings):
    return lamprey.run(quietly(preset, SMALL | settings)).finding()


def numbers_in(sentence):
    return [int(digits.replace(",", "")) for digits in re.findall(r"\d[\d,]*", sentence)]


def balance_of(decline):
    at_first, _, gained, *lost = numbers_in(decline.partition("The recruits")[0])
    return at_first + gained - sum(lost)


def test_few_founders_among_many_prey_bear_only_females_and_the_finding_says_so():
    result = lamprey.run(lamprey.load("classic", {"start": {"prey": 0.96, "males": 0.02, "females": 0.02}}))
    last_male, decline, *_ = result.finding()
    (end,), (_, start, *_) = numbers_in(last_male), numbers_in(decline)
    assert result.counts["males"][end - 1] > result.counts["males"][end:].max() == 0
    born = result.ledger.loc[start + 1 : end, ["males_born", "females_born"]].sum()
    assert born["males_born"] == 0
    assert f"recruits were 0 males and {born['females_born']} females" in decline
    assert decline in result.report(pictures=False).html()


@pytest.mark.parametrize(
    ("settings", "species", "cause"),
    [
        ({"prey.death": 0.5}, "prey", "natural death"),
        (
            {"prey": {"breed": 0.01, "death": 0}, "start": {"prey": 0.1, "males": 0.4}, "adults.host_survival": 0},
            "prey",
            "predators",
        ),
        ({"parasites": {"harm": 1, "spread": 0.05}}, "parasites", "the death of hosts"),
        ({"competitor": {"hunger": 1, "starve": 0.9}}, "competitors", "starvation"),
    ],
)
def test_the_chief_cause_comes_first_and_the_numbers_balance(settings, species, cause):
    finding = finding_of("ecosystem", settings)
    (decline,) = (sentence for sentence in finding if sentence.startswith(f"The {species} numbered"))
    assert re.search(rf"lost [\d,]+ to {cause}", decline)
    assert balance_of(decline) == 0


def test_larvae_that_transform_are_not_counted_among_the_dead():
    doomed = {
        "control.lampricide": {"first": 40, "every": 1, "strength": 0.3},
        "control.fishing": {"every": 1, "strength": 0.5},
    }
    (decline,) = (each for each in finding_of("ecosystem", doomed | {"steps": 120}) if "lampreys numbered" in each)
    assert balance_of(decline) == 0
    assert "to fishing" in decline
    assert "to lampricide" in decline


def test_a_lake_gives_the_year_and_a_rules_victims():
    plague = {f"change.{who}": {"key": f"{who}.death", "value": 0.5, "first": 5} for who in ("larvae", "lamprey")}
    finding = " ".join(lamprey.run(small_lake(plague | {"today.on": True}, years=1, rules=[birds], scale=10)).finding())
    assert "Lampreys died out in 1940." in finding
    assert "to the rule birds" in finding


def test_absence_is_told_from_extinction_and_nothing_is_said_of_those_that_last():
    assert finding_of("classic", {"start.prey": 0})[0] == "There were no prey from the start."
    assert "never an adult female" in finding_of("classic", {"start.females": 0, "lamprey.death": 0})[0]
    assert finding_of("classic", {"steps": 5})[0].startswith("Lampreys and prey lasted")
