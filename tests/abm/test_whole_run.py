import numpy as np
import pytest

import lamprey
from abm import Ecosystem
from ca import kinds
from ca.automaton import Automaton

KINDS = {"prey": kinds.PREY, "males": kinds.MALE, "females": kinds.FEMALE}


@pytest.mark.slow
def test_a_whole_classic_run_is_the_same_lattice_at_every_step():
    scenario = lamprey.load("classic")
    model, kernel = Ecosystem(scenario), Automaton(scenario)
    sites = np.array([cell.site for cell in model.water])
    for _ in range(scenario.steps):
        model.step()
        assert model.row.tolist() == kernel.advance(1)[0].tolist()
        lattice = [KINDS[cell.animal.population] if cell.animal else kinds.VACANT for cell in model.water]
        assert lattice == kernel.world.water[sites].tolist()
    assert model.counts["step"] == 5000
    assert min(model.counts.values()) > 0
