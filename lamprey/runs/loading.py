"""A run's report, and the way back from its saved folder."""

from collections.abc import Sequence
from pathlib import Path

from ca.errors import InputError
from lamprey.output.report import Picture, Report
from lamprey.output.staging import settle
from lamprey.paths import StrPath
from lamprey.runs.lake_wording import NEXT_YEAR, lake_tables
from lamprey.runs.result import MOST_LISTED_CELLS, STATE, Result
from lamprey.runs.state import read_state
from lamprey.runs.wording import totals_of
from lamprey.scenarios.agents import changed_agents
from lamprey.scenarios.loading import load
from lamprey.scenarios.rules import Rules, defined_by, gathered, is_agent


def report_of(result: Result, command: str, pictures: bool) -> Report:
    scenario, figures = result.scenario, _pictures_of(result) if pictures else []
    if scenario.is_lake:
        tables = lake_tables(scenario, result.years, result.journal)
    else:
        tables = {f"Populations (mean, lowest and highest from step {scenario.steps // 2:,} on)": result.summary()}
    if scenario.larvae.on and (not scenario.is_lake or scenario.cells <= MOST_LISTED_CELLS):
        tables["Larval length (mm) at the end, by age"] = result.length_at_age().round(1)
    tables["Gains and losses over the whole run"] = totals_of(scenario, result.books)
    inputs = {"Scenario": scenario.to_toml()}
    if result.agent_names:
        inputs["Subclassed agents"] = "\n".join(result.agent_names)
    elif not command:
        command = "lamprey run scenario.toml" + " --rules FILE" * bool(scenario.rules)
    leading = int(NEXT_YEAR in tables)
    return Report(f"A run of {scenario.name}", result.finding(), figures, tables, inputs, command, leading=leading)


def _pictures_of(result: Result) -> list[Picture]:
    from lamprey.pictures import lake_years, populations

    if not result.scenario.is_lake:
        return [Picture("populations", result.figure(), populations.caption_of(result))]
    run = result.history
    pictures = [Picture("populations", result.figure(), lake_years.caption_of(run))]
    if len(result.years):
        pictures.append(Picture("streams", lake_years.draw_streams(run), lake_years.STREAMS_CAPTION))
    return pictures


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
    own = defined_by(rules)
    agents = [*agents, *filter(is_agent, own)]
    given = sorted(agent.__name__ for agent in agents)
    if given and given != sorted(state.agents):
        made_with = ", ".join(state.agents) or "the usual agents"
        raise InputError(f"{path} was made with {made_with}, not with {', '.join(given)}.")
    code, stored = gathered(own), state.scenario.rules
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
