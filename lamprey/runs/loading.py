"""The way back from a saved run's folder."""

from collections.abc import Sequence
from pathlib import Path

from ca.errors import InputError
from lamprey.output.staging import settle
from lamprey.paths import StrPath
from lamprey.runs.result import STATE, Result
from lamprey.runs.state import read_state
from lamprey.scenarios.agents import changed_agents
from lamprey.scenarios.loading import load
from lamprey.scenarios.rules import Rules, defined_by, gathered, is_agent


def load_result(folder: StrPath, agents: Sequence[type] = (), *, rules: Rules = ()) -> Result:
    """Return the run that was saved in a folder. Only a replay needs its subclassed `agents` or its `rules` again."""
    path = Path(folder)
    if path.is_dir():
        settle(path)
        if not (path / STATE).exists():
            raise InputError(f"{path} holds no {STATE}, so it is not the folder of a saved run.")
        path /= STATE
    state = read_state(path)
    if (reached := len(state.record) - 1) != state.scenario.steps:
        raise InputError(
            f"{path} is a checkpoint at step {reached:,} of {state.scenario.steps:,}. "
            "Finish it with --checkpoint (checkpoint= in Python)."
        )
    defined = defined_by(rules)
    agents = [*agents, *filter(is_agent, defined)]
    given = sorted(agent.__name__ for agent in agents)
    if given and given != sorted(state.agents):
        made_with = ", ".join(state.agents) or "the usual agents"
        raise InputError(f"{path} was made with {made_with}, not with {', '.join(given)}.")
    code, stored = gathered(defined), state.scenario.rules
    if other := [
        name for name, rule in code.items() if name not in stored or stored[name].fingerprint != rule.fingerprint
    ]:
        raise InputError(f"{path} was not made with the rule {other[0]} as it is now.")
    scenario = load(state.scenario, rules=code.values())
    with_classes = load(scenario, agents=agents)  # which warns of a changed class; a replay refuses if it strays
    return Result(
        scenario if changed_agents(scenario, with_classes) else with_classes,
        state.record,
        state.world,
        tuple(agents),
        () if agents else state.agents,
    )
