"""Parasites, which are the infected hosts. Sterile males are no hosts."""

from aggregate.mean_field.community import CLEAN, INFECTED, STERILE, Change, Community, Setting
from aggregate.mean_field.neighbourhoods import any_among
from aggregate.ode.model import Array


def spread(setting: Setting, now: Community, change: Change) -> None:
    cells, hosts = setting.surroundings.cells, _hosts(now, change)
    clean, infected = (sum(host[:, :, state].sum() for host, _ in hosts) for state in (CLEAN, INFECTED))
    born = setting.rates.parasites.spread * infected * (cells.share @ any_among(cells.neighbours, clean))
    for host, host_change in hosts:
        caught = born * (host[:, :, CLEAN] / (clean or 1.0))
        host_change[:, :, CLEAN] -= caught
        host_change[:, :, INFECTED] += caught
    change.flows["parasites_born"] += born


def harm(setting: Setting, now: Community, change: Change) -> None:
    for hosts, lose in ((now.adults, change.lose_adults), (now.competitors, change.lose_competitors)):
        sickened = setting.rates.parasites.harm * hosts
        sickened[:, :, CLEAN] = 0.0
        lose("sickened", sickened)


def die(setting: Setting, now: Community, change: Change) -> None:
    for host, host_change in _hosts(now, change):
        recovered = setting.rates.parasites.death * host[:, :, INFECTED]
        host_change[:, :, INFECTED] -= recovered
        host_change[:, :, CLEAN] += recovered
        change.flows["parasites_died"] += recovered.sum()


def _hosts(now: Community, change: Change) -> list[tuple[Array, Array]]:
    return [(now.adults[:STERILE], change.adults[:STERILE]), (now.competitors, change.competitors)]
