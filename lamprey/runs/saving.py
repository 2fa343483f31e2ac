"""A run's report, its folder of files, and the way back from that folder."""

from collections.abc import Sequence
from pathlib import Path

from ca.errors import InputError, unknown_name
from ca.progress import Progress
from lamprey.output.folder import Folder, StrPath, explained
from lamprey.output.report import Picture, Report
from lamprey.pictures.animation import AnimationOptions, animate
from lamprey.runs.result import Result
from lamprey.runs.state import State, read_state, write_state
from lamprey.runs.summary import totals_of

STATE, GIF = "run.npz", "run.gif"
FIGURE_FORMATS = ("png", "svg", "pdf")
FILES = (
    *("counts.csv", "ledger.csv", "individuals.csv", "length_at_age.csv", "scenario.toml", STATE),
    *(GIF, "run.mp4", *(f"populations.{ending}" for ending in FIGURE_FORMATS), "report.html"),
)
LARGEST_EMBEDDED_GIF = 25_000_000


def report_of(result: Result, command: str, pictures: bool, gif: Path | None = None) -> Report:
    scenario, figures = result.scenario, []
    if pictures:
        from lamprey.pictures.populations import caption_of

        figures.append(Picture("populations", result.figure(), caption_of(result)))
    tables = {f"Populations (mean, lowest and highest from step {scenario.steps // 2:,} on)": result.summary()}
    if scenario.larvae.on:
        tables["Larval length (mm) at the end, by age"] = result.length_at_age().round(1)
    tables["Gains and losses over the whole run"] = totals_of(result)
    inputs = {"Scenario": scenario.to_toml()}
    if result.agent_names:
        inputs["Subclassed agents"] = "\n".join(result.agent_names)
    elif not command:
        command = "lamprey run scenario.toml"
    animation = gif.read_bytes() if gif and gif.stat().st_size <= LARGEST_EMBEDDED_GIF else b""
    return Report(f"A run of {scenario.name}", result.finding(), figures, tables, inputs, command, animation)


def save_result(
    result: Result,
    folder: Folder,
    animation: AnimationOptions | None,
    figure_format: str,
    command: str,
    threads: int | None,
    progress: Progress,
) -> None:
    """Write the numbers first, so that they are safe if drawing is cut short. No `animation`, no pictures."""
    if figure_format not in FIGURE_FORMATS:
        raise InputError(unknown_name("figure format", figure_format, FIGURE_FORMATS))
    if animation:
        animation.frame_steps(result.scenario.steps)
    write_state(folder.path / STATE, State(result.scenario, result.record, result.world, result.agent_names))
    folder.write_text("scenario.toml", result.scenario.to_toml())
    with explained(folder.path):
        for name in set(FILES) - {STATE, "scenario.toml"}:  # an overwritten run's would pass for this one's
            (folder.path / name).unlink(missing_ok=True)
    folder.write_table("counts.csv", result.counts)
    folder.write_table("ledger.csv", result.ledger)
    if result.scenario.has_life_cycle:
        folder.write_table("individuals.csv", result.individuals())
    if result.scenario.larvae.on:
        folder.write_table("length_at_age.csv", result.length_at_age())
    gif = folder.path / GIF if animation else None
    if gif:
        animate([result], gif, animation, threads=threads, progress=progress)
    report_of(result, command, gif is not None, gif).write(folder, figure_format)


def load_result(folder: StrPath, agents: Sequence[type] = ()) -> Result:
    """Return the run that was saved in a folder. Replaying one made with subclassed `agents` needs them again."""
    path = Path(folder)
    if path.is_dir():
        if not (path / STATE).exists():
            raise InputError(f"{path} holds no {STATE}, so it is not the folder of a saved run.")
        path /= STATE
    state = read_state(path)
    if (reached := len(state.record) - 1) != state.scenario.steps:
        raise InputError(
            f"{path} is a checkpoint at step {reached:,} of {state.scenario.steps:,}. "
            "Finish it with --checkpoint (checkpoint= in Python)."
        )
    given = sorted(agent.__name__ for agent in agents)
    if given and given != sorted(state.agents):
        made_with = ", ".join(state.agents) or "the usual agents"
        raise InputError(f"{path} was made with {made_with}, not with {', '.join(given)}.")
    return Result(state.scenario, state.record, state.world, tuple(agents), () if agents else state.agents)
