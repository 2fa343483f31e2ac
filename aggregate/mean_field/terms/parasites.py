"""Parasites, which are the infected hosts. Sterile males are no hosts."""

from aggregate.mean_field.attributes import animals
from aggregate.mean_field.community import CLEAN, INFECTED, STERILE, Community, RateOfChange, Setting
from aggregate.mean_field.neighbourhoods import any_among
from aggregate.ode.model import Array


def spread(setting: Setting, now: Community, change: RateOfChange) -> None:
    cells, clean = setting.surroundings.cells, {part: getattr(now, part)[:STERILE, :, CLEAN] for part in _hosts(now)}
    all_clean = sum(hosts.sum() for hosts in clean.values())
    trying = sum(_at_rate(setting, now, part, "spread")[:, :, INFECTED].sum() for part in clean)
    born = trying * (cells.share @ any_among(cells.neighbours, all_clean))
    for part, hosts in clean.items():
        _infect(change, part, born * (hosts / (all_clean or 1.0)))
    change.flows["parasites_born"] += born


def reservoir(setting: Setting, now: Community, change: RateOfChange) -> None:
    for part in _hosts(now):
        caught = _at_rate(setting, now, part, "reservoir")[:, :, CLEAN]
        _infect(change, part, caught)
        change.flows["parasites_born"] += caught.sum()


def harm(setting: Setting, now: Community, change: RateOfChange) -> None:
    for part in _hosts(now):
        sickened = _at_rate(setting, now, part, "harm")
        sickened[:, :, CLEAN] = 0.0
        (change.lose_adults if part == "adults" else change.lose_competitors)("sickened", sickened, (slice(STERILE),))


def die(setting: Setting, now: Community, change: RateOfChange) -> None:
    for part in _hosts(now):
        recovered = _at_rate(setting, now, part, "death")[:, :, INFECTED]
        _infect(change, part, -recovered)
        change.flows["parasites_died"] += recovered.sum()


def _hosts(now: Community) -> tuple[str, ...]:
    return ("adults", "competitors") if now.competitors.size else ("adults",)


def _at_rate(setting: Setting, now: Community, part: str, name: str) -> Array:
    """Return each class of hosts times its value of one of the parasites' keys."""
    hosts: Array = animals(setting, now, part).value_of(f"parasites.{name}") * getattr(now, part)
    return hosts[:STERILE]


def _infect(change: RateOfChange, part: str, hosts: Array) -> None:
    getattr(change, part)[:STERILE, :, CLEAN] -= hosts
    getattr(change, part)[:STERILE, :, INFECTED] += hosts
