"""The keys that have no effect under some settings, and what each needs to have one."""

from collections.abc import Callable, Iterable, Iterator
from fnmatch import fnmatchcase
from typing import NamedTuple

from ca.parameters.whole import OPTIONAL_RULES
from lamprey.scenarios.scenario import Scenario

FEW_COPIES = 3
"""With fewer to be expected, more than one run in twenty gets none."""


class Need(NamedTuple):
    keys: str
    """Dotted keys, parted by spaces. A * stands for anything."""
    is_met: Callable[[Scenario], object]
    wording: str
    """Follows "has no effect unless"."""


def _switched_on(rule: str, keys: str) -> Need:
    return Need(keys, lambda scenario: getattr(scenario, rule).on, f"{rule}.on = true")


NEEDS = (
    *(_switched_on(rule, f"{rule}.*") for rule in OPTIONAL_RULES),
    _switched_on("larvae", "metamorphosis.* plankton.larval_grazing habitat.larvae_in_lake"),
    _switched_on("plankton", "habitat.*_richness"),
    Need("habitat.*_richness habitat.larvae_in_lake", lambda s: s.habitat.map, "there is a habitat.map"),
    _switched_on("streams", "spawning.* target.* observation.* calendar.*_week*"),
    Need(
        "lamprey.spawn larvae.drift larvae.settle larvae.start_age adults.mate_range plankton.regrow "
        "plankton.*_grazing habitat.*_richness habitat.larvae_in_lake",
        lambda s: not s.streams.on,
        "streams.on = false: a lake has its own rules for that",
    ),
    Need("spawning.lake_persistence", lambda s: s.spawning.lake_variation, "spawning.lake_variation is above 0"),
    Need("sex.male_share", lambda s: s.sex.curve == "fixed", 'sex.curve = "fixed"'),
    Need(
        "sex.food sex.male_when_* sex.steepness sex.midpoint",
        lambda s: s.sex.curve != "fixed",
        'sex.curve is other than "fixed"',
    ),
    Need("sex.midpoint", lambda s: s.sex.curve == "logistic", 'sex.curve = "logistic"'),
    Need("sex.steepness", lambda s: s.sex.curve != "linear", 'sex.curve is "logistic" or "logarithmic"'),
)
"""A key is reported under the first of its needs that is not met."""


def idle_keys(scenario: Scenario, keys: Iterable[str]) -> Iterator[str]:
    """Yield a sentence for each need that the scenario does not meet, naming those of `keys` that have it."""
    left = [key for key in keys if not key.endswith(".on")]
    for need in (need for need in NEEDS if not need.is_met(scenario)):
        if idle := [key for key in left if any(fnmatchcase(key, pattern) for pattern in need.keys.split())]:
            left = [key for key in left if key not in idle]
            yield f"{', '.join(idle)} {'have' if idle[1:] else 'has'} no effect unless {need.wording}."


def idle_traits(scenario: Scenario, keys: list[str]) -> Iterator[str]:
    """Yield a sentence for each trait among `keys` that cannot act, or whose allele may never be there."""
    last_year = scenario.calendar.year_of(max(scenario.steps, 1))
    for name, trait in scenario.traits.items():
        if not any(key.startswith(f"traits.{name}.") for key in keys):
            continue
        if trait.effect:
            yield from (f"traits.{name}: {sentence}" for sentence in idle_keys(scenario, [trait.key]))
        if trait.first_year is not None and trait.first_year > last_year:
            yield f"traits.{name} arrives in {trait.first_year}, after the run's last year, {last_year}."
        if 0 < 2 * trait.loci * trait.start * scenario.cells < FEW_COPIES and not trait.mutation:
            yield (
                f"traits.{name}.start is {trait.start:g}, so rare that no agent on {scenario.cells:,} cells may get "
                "the allele. Alleles are counted in agents, not in the animals that they stand for."
            )
