"""Users' rules of death. Their other rules, and traits, act through each term's own values."""

from aggregate.mean_field.attributes import LARVAL_PARTS, animals
from aggregate.mean_field.community import Community, RateOfChange, Setting


def die(setting: Setting, now: Community, change: RateOfChange) -> None:
    for name, hazard in animals(setting, now, "prey").deaths("prey"):
        change.lose_prey(name, hazard * now.prey_share)
    for name, hazard in animals(setting, now, "adults").deaths("lamprey"):
        change.lose_adults(name, hazard * now.adults)
    for name, hazard in animals(setting, now, "competitors").deaths("competitor"):
        change.lose_competitors(name, hazard * now.competitors)
    for part in LARVAL_PARTS if now.sexed.size else ():
        for name, hazard in animals(setting, now, part).deaths("larva"):
            change.lose_larvae(name, part, hazard * getattr(now, part))
