"""The Mesa model, started as `lamprey.run` starts a run. `abm` itself reads no files."""

from collections.abc import Iterable
from typing import Any

import abm
from abm.settings import seeded
from lamprey.runs.engines import check_memory
from lamprey.runs.scale import with_fine_agents
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.rules import Rules


class Ecosystem(abm.Ecosystem):
    """The Mesa model, from a preset's name, a file or a scenario, with any of its keys as keywords."""

    def __init__(
        self,
        scenario: Source = "classic",
        agents: Iterable[type] = (),
        *,
        rules: Rules = (),
        rng: int | None = None,
        **keys: Any,
    ) -> None:
        """Start the model at step 0.

        Args:
            scenario: A preset's name, a file or a Scenario.
            agents: Subclasses that stand in for their species, as `load` takes them.
            rules: Your own rules, as `load` takes them.
            rng: Replaces the scenario's seed.
            keys: Dotted keys of the scenario with their values, or `seed`.

        Examples:
            >>> model = lamprey.Ecosystem("classic", **{"grid.width": 10, "grid.height": 10})
            >>> model.step()
            >>> model.counts["step"]
            1
        """
        given = {"seed": keys.pop("seed", None)}
        loaded = load(scenario, keys, rules=rules, agents=agents)
        loaded = with_fine_agents(load(loaded, {"seed": seeded(loaded, rng, given).seed}))
        check_memory(loaded, "mesa")
        super().__init__(loaded, seed=loaded.seed)
