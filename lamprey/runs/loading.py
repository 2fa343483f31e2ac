"""The way back from a saved run's folder."""

from collections.abc import Sequence
from pathlib import Path

from ca.errors import InputError
from ca.user_rules.fingerprint import known_to_differ
from lamprey.paths import StrPath
from lamprey.report.staging import settle
from lamprey.runs.result import STATE, Result
from lamprey.runs.state import read_state
from lamprey.scenarios.agents import changed_agents
from lamprey.scenarios.loading import load
from lamprey.scenarios.rules import Rules, defined_by, gathered, is_agent
from lamprey.scenarios.scenario import Scenario


def load_result(folder: StrPath, agents: Sequence[type] = (), *, rules: Rules = ()) -> Result:
    """Return the run that was saved in a folder.

    Its tables open without any code. Only a replay, such as a GIF, needs the run's own agents and rules again.

    Args:
        folder: The folder that `Result.save` or `lamprey run` wrote, or the checkpoint of a finished run.
        agents: The subclassed agents that the run was made with.
        rules: The rules that it was made with, or the Python files that define them.

    Returns:
        The run, with the same tables as when it was saved.

    Raises:
        InputError: If the folder holds no finished run, or the run was made with other rules or agents.

    Examples:
        >>> result = lamprey.run(lamprey.load("classic", {"steps": 10}))
        >>> folder = result.save("saved-run", pictures=False)
        >>> lamprey.load_result(folder).counts.equals(result.counts)
        True
    """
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
    for name, rule in code.items():
        if name not in stored or known_to_differ(stored[name].fingerprint, rule.fingerprint):
            raise InputError(f"{path} was not made with the rule {name} as it is now.")
    scenario = load(state.scenario, rules=code.values())
    with_classes = load(scenario, agents=agents)  # which warns of a changed class; a replay refuses if it strays
    scenario = scenario if changed_agents(scenario, with_classes) else with_classes
    return Result(
        _as_made(scenario, state.scenario),
        state.record,
        state.world,
        tuple(agents),
        () if agents else state.agents,
        state.engine,
    )


def _as_made(scenario: Scenario, stored: Scenario) -> Scenario:
    """Keep the stored fingerprints, since one of an earlier release does not show that today's code made the run."""
    parts = {
        part: {
            name: each.model_copy(update={"fingerprint": getattr(stored, part).get(name, each).fingerprint})
            for name, each in getattr(scenario, part).items()
        }
        for part in ("rules", "agents")
    }
    return scenario.model_copy(update=parts)
