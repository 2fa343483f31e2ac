"""What people do to the agents: the campaigns of the control programmes."""

from functools import partial
from typing import TYPE_CHECKING

from abm.agents import Lamprey
from abm.patch import Patch
from ca.curves import covers, is_under_way
from ca.dice import Die
from ca.fates import Fate, plain_ticket
from ca.parameters.rates import FISHING, LAMPRICIDE, STERILE_MALES, TRAPPING

if TYPE_CHECKING:
    from abm.model import Ecosystem


def campaign(model: "Ecosystem") -> None:
    for number, programme in enumerate(model.programmes):
        if is_under_way(programme, model.tick // model.rates.substeps + 1):
            method, chance = int(programme["method"]), float(programme["chance"])
            uniform, _ = model.dice[Die.CONTROL + number]
            for cell in model.water:
                exposure = cell.larva.susceptibility if method == LAMPRICIDE and cell.larva else 1.0
                if uniform[cell.site] < chance * exposure and covers(programme, *cell.coordinate):
                    _treat(model, method, cell)


def _treat(model: "Ecosystem", method: int, cell: Patch) -> None:
    if method == LAMPRICIDE and cell.larva:
        cell.larva.doom(Fate.POISONED)
    elif method == FISHING and isinstance(cell.animal, Lamprey):
        cell.animal.doom(Fate.FISHED)
    elif method == TRAPPING and isinstance(cell.animal, Lamprey) and cell.animal.ripe:
        cell.animal.doom(Fate.TRAPPED)
    elif method == STERILE_MALES and cell.animal is None:
        model.water_claims.file(cell, plain_ticket(Fate.RELEASED), partial(_release, model))


def _release(model: "Ecosystem", cell: Patch) -> None:
    male = model.create(Lamprey, cell, "male", sterile=True)
    male.emerged -= model.rates.adults.maturity  # they are released ripe
    male.hungry = False
    model.book("sterile_males", "released")
