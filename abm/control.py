"""What people do to the agents: the campaigns of the control programmes."""

from functools import partial

from abm._environment import Environment
from abm.agents import Lamprey, Larva
from abm.patch import Patch
from ca.curves import covers, is_under_way
from ca.dice import Die
from ca.fates import Fate, plain_ticket
from ca.parameters.rates import FISHING, LAMPRICIDE, STERILE_MALES, TRAPPING


def campaign(model: Environment) -> None:
    for number, programme in enumerate(model.programmes):
        if is_under_way(programme, model.tick // model.rates.substeps + 1):
            method, chance = int(programme["method"]), float(programme["chance"])
            uniform, _ = model.dice[Die.CONTROL + number]
            for cell in model.water:
                larva = cell.larva
                exposure = larva.susceptibility if method == LAMPRICIDE and isinstance(larva, Larva) else 1.0
                if uniform[cell.site] < chance * exposure and covers(programme, *cell.coordinate):
                    _treat(model, method, cell)


def _treat(model: Environment, method: int, cell: Patch) -> None:
    if method == LAMPRICIDE and cell.larva:
        cell.larva.doom(Fate.POISONED)
    elif method == FISHING and isinstance(cell.animal, Lamprey):
        cell.animal.doom(Fate.FISHED)
    elif method == TRAPPING and isinstance(cell.animal, Lamprey) and cell.animal.ripe:
        cell.animal.doom(Fate.TRAPPED)
    elif method == STERILE_MALES and cell.animal is None:
        model.water_claims.file(cell, plain_ticket(Fate.RELEASED), partial(_release, model))


def _release(model: Environment, cell: Patch) -> None:
    male = model.create(Lamprey, cell, "male", sterile=True)
    male.emerged -= model.rates.adults.maturity  # they are released ripe
    male.hungry = False
    model.book("sterile_males", "released")
