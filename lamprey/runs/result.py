"""What a run gives back, and how it is saved and opened again.

What a run did not keep, such as its lattices and its lives, comes from a replay. One that strays is refused.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ca.automaton import Automaton, founded_world
from ca.books import books_of, flows_of
from ca.errors import InputError
from ca.kinds import LARVA
from ca.lake.annual_log import streams_of
from ca.lattice import as_grid
from ca.lives import Diary, check_size, lives_of
from ca.parameters.declaring import STEPS_PER_YEAR
from ca.progress import Progress, silent
from ca.snapshot import Snapshot, individuals_of, snapshot_of
from ca.world import World
from lamprey.arguments import StrPath
from lamprey.notes import Note, dropped
from lamprey.report.animation import AnimationKeywords, AnimationOptions
from lamprey.report.curves import History
from lamprey.report.folder import Folder, settle
from lamprey.report.page import Picture, Report, Reported, report_files
from lamprey.runs.engines import Engine, MesaEngine, engine_named, repeats, start_engine
from lamprey.runs.equations import CAPTION, compared_in_words, draw_against, solution_of
from lamprey.runs.state import State, read_state, write_state
from lamprey.scenarios.loading import load
from lamprey.scenarios.rules import Rules
from lamprey.scenarios.scenario import Scenario
from lamprey.systems.grid import species_of, summary_of, totals_of
from lamprey.systems.lake import next_year_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STATE, GIF = "run.npz", "run.gif"


@dataclass(frozen=True, eq=False, repr=False)
class Result(Reported):
    """A finished run, from `lamprey.run` or `lamprey.load_result`."""

    FILES = (
        *("counts.csv", "ledger.csv", "individuals.csv", "length_at_age.csv", "years.csv", "streams.csv"),
        *("equations.csv", "scenario.toml", STATE),
        *(GIF, "run.mp4", *report_files("populations", "streams", "equations")),
    )

    scenario: Scenario
    record: NDArray[np.int64]
    """The raw numbers behind `counts` and `ledger`."""
    world: World
    absent_agents: tuple[str, ...] = ()
    """The names of subclasses that made a saved run, if it was loaded without them."""
    engine: str = "kernel"
    """The name of the engine that made it."""
    equations: pd.DataFrame | None = None
    """The columns of `counts` as the equations give them, in a result from `with_equations`."""

    def __repr__(self) -> str:
        return f"<Result of {self.scenario.name!r}, seed {self.scenario.seed}, {self.scenario.steps} steps>"

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was left out, assumed or found to have no effect in its scenario."""
        return self.scenario.notes

    @property
    def _agent_names(self) -> tuple[str, ...]:
        return self.absent_agents or tuple(agent.name for agent in self.scenario.agents.values())

    @cached_property
    def books(self) -> dict[str, NDArray[Any]]:
        """Every stock and flow as a plain array, which is the cheapest way to read a run."""
        water_cells, scale = (self.world.water_cells, self.scenario.scale) if self._has_individuals else (0, 1)
        return books_of(self.scenario, self.record, np.arange(len(self.record)), water_cells, scale)

    @cached_property
    def counts(self) -> pd.DataFrame:
        """One row per step, from 0: step, prey, males, females, and more with the life cycle."""
        counts = pd.DataFrame(self.history.counts)
        counts.attrs["populations"] = [name for names in species_of(self.scenario).values() for name in names]
        return counts

    @cached_property
    def ledger(self) -> pd.DataFrame:
        """Every population's gains and losses by cause, in the step that led to each row."""
        names = ["step", *(flow.name for flow in flows_of(self.scenario))]
        return pd.DataFrame({name: self.books[name] for name in names})

    @cached_property
    def years(self) -> pd.DataFrame:
        """A lake's years: its run of `adults`, their `male_share`, `larvae`, `prey`, `marks` and money `spent`."""
        self.scenario.system.require("years")
        return pd.DataFrame(self.history.years)

    @cached_property
    def streams(self) -> pd.DataFrame:
        """Each of a lake's streams in each whole year: its `larvae` and `spawners`, and what control did to it."""
        return pd.DataFrame(streams_of(self.scenario, self.annual_log, self.scenario.steps))

    @cached_property
    def annual_log(self) -> NDArray[Any]:
        """The raw numbers behind `years` and `streams`, as `annual_log[field][year, stream]`."""
        self.scenario.system.require("streams")
        return self.history.annual_log

    @cached_property
    def history(self) -> History:
        """The plain numbers that pictures are drawn from."""
        log = self.world.annual_log
        return History.of(self.scenario, self.books, None if log is None else log.as_array())

    @cached_property
    def final(self) -> Snapshot:
        """The water, the sediment and the infections after the last step."""
        self._require_individuals("final grid")
        return snapshot_of(self.world, self.scenario.steps)

    @property
    def grid(self) -> NDArray[np.int8]:
        """The final water [row, column]: 0 vacant, 1 prey, 2 male, 3 female, 4 competitor, 5 sterile, 6 land."""
        return self.final.water

    def individuals(self) -> pd.DataFrame:
        """List the agents at the end of the run.

        Returns:
            A row for each, with its id, stage, sex, age (steps), length (mm), cell, parasite, stream and traits.
        """
        self._require_individuals("list of individuals")
        last = self.scenario.steps
        if not self.world.tracked:  # the classic kernel keeps no ids or ages, unless it is asked to
            return self._individuals_at(last, start_engine(self.scenario, "kernel", tracked=True))
        return individuals_of(self.world, last, self.scenario)

    def lives(self) -> pd.DataFrame:
        """Follow everyone who lived in the run. It is made again for this, on the engine that made it.

        Returns:
            A row for each prey, lamprey, competitor and parasite, with its id, birth, parents, sex, growth,
            infections, young, death and cause of death.

        Examples:
            >>> lives = lamprey.run(lamprey.load("classic", {"steps": 20})).lives()
            >>> sorted(lives.query("species == 'prey'")["cause"].dropna().unique())
            ['died', 'eaten']
        """
        self._require_a_replay("lives")
        scenario, diary = self.scenario, Diary(self.scenario)
        check_size(scenario, self.record)
        engine: Engine
        if self.engine == "mesa" or scenario.agents:
            engine = MesaEngine(scenario)
            engine.model.diary = diary
        else:
            engine = Automaton(scenario, founded_world(scenario, tracked=True), diary=diary)
        first, last = (self._individuals_at(step, engine) for step in (0, scenario.steps))
        return lives_of(scenario, first, diary, last)

    def length_at_age(self) -> pd.DataFrame:
        """Describe the length of the final larvae.

        Returns:
            A row for each age, to the nearest year, with the mean, SD and quantiles of length in mm.
        """
        larvae = self.individuals().query("stage == 'larva'")
        years = np.floor(larvae["age"] / STEPS_PER_YEAR + 0.5).astype(int).rename("age_years")
        lengths = larvae["length"].groupby(years)
        quantiles = {f"q{percent:02}": lengths.quantile(percent / 100) for percent in (5, 25, 50, 75, 95)}
        table = {"larvae": lengths.size() * self.scenario.scale, "mean": lengths.mean(), "sd": lengths.std()}
        return pd.DataFrame(table | quantiles).reset_index()

    def snapshots(self, steps: Iterable[int], threads: int | None = None) -> Iterator[Snapshot]:
        """Replay the run, so that none of its lattices has to be kept.

        Args:
            steps: The steps to show, in rising order.
            threads: Threads for a large grid; all cores by default.

        Returns:
            The lattice at each of those steps.
        """
        self._require_a_replay("animation")
        engine = start_engine(self.scenario, "mesa" if self.scenario.agents else "kernel", threads=threads)
        return (snapshot_of(self._world_at(step, engine), step) for step in steps)

    def with_equations(self, progress: Progress = silent) -> "Result":
        """Solve the equations of a run on a grid, to hold its counts against them.

        Args:
            progress: A function that is called with the work done so far and the total.

        Returns:
            The same run, whose finding, report and saved files also show the `equations`.
        """
        return replace(self, equations=solution_of(self.scenario, progress))

    def summary(self) -> pd.DataFrame:
        """Summarise each population.

        Returns:
            Its start and end, its mean and range in the second half, and the step from which it was gone.
        """
        return summary_of(self.scenario, self.books)

    def finding(self) -> list[str]:
        """Say who lasted, in what numbers, and how many were male; of a lake, what control did.

        Returns:
            The sentences, followed by any `cautions`.
        """
        sentences = self.scenario.system.finding(self.history)
        if self.equations is not None:
            sentences.append(compared_in_words(self.scenario, self.counts, self.equations))
        return [*sentences, *self.cautions()]

    def cautions(self) -> list[str]:
        """Say where too few agents make this result unreliable, and what to change.

        Returns:
            A sentence for each, or none.
        """
        notes = self.scenario.system.cautions(self.history) if self._has_individuals else ()
        return [f"Caution: {note[0].lower()}{note[1:]}" for note in notes]

    def next_year(self) -> pd.DataFrame:
        """Plan a lake's first year of treatments.

        Returns:
            Its streams in order of treatment, and how far the money reaches.
        """
        return next_year_of(self.scenario, self.annual_log)

    def figure(self) -> "Figure":
        """Draw the populations, the male share and the phase portrait; of a lake, draw its years.

        Returns:
            A Matplotlib figure, which also has larval lengths and control if there are any.
        """
        return self._pictures_of_the_run()[0].figure

    def animate(self, path: StrPath, *, overwrite: bool = False, **options: Unpack[AnimationKeywords]) -> None:
        """Write the run as an animation.

        Args:
            path: A file that ends in .gif or .mp4.
            overwrite: Replace a file that exists.
            options: `stride` (steps between frames), `fps`, `size` (pixels) and `palette`.
        """
        self._require_individuals("animation")
        from lamprey.runs.animation import animate

        animate([self], path, AnimationOptions(**options), overwrite=overwrite)

    def pictures(self) -> list[Picture]:
        if self.equations is None:
            return self._pictures_of_the_run()
        against = draw_against(self.scenario, self.counts, self.equations)
        return [Picture("equations", against, CAPTION), *self._pictures_of_the_run()]

    def _pictures_of_the_run(self) -> list[Picture]:
        return self.scenario.system.view.pictures(self.history, self.scenario.name, self.length_at_age)

    def page(self) -> Report:
        scenario, leading = self.scenario, self.scenario.system.leading_tables(self.history)
        tables = leading | {"Gains and losses over the whole run": totals_of(scenario, self.books)}
        inputs, command = {"Scenario": self._scenario_text}, ""
        if self._agent_names:
            inputs["Subclassed agents"] = "\n".join(self._agent_names)
        else:
            command = "lamprey run scenario.toml" + " --rules FILE" * bool(scenario.rules)
            command += " --equations" * (self.equations is not None)
        approximated = [] if self.equations is None else self.equations.attrs["approximations"]
        lists = {"What the equations only approximate": approximated} if approximated else {}
        title = f"A run of {scenario.name}" + f" on the {self.engine} engine" * (not self._has_individuals)
        page = Report(title, tables=tables, inputs=inputs, command=command, leading=len(leading), lists=lists)
        return page if self.equations is None else replace(page, equations_of=scenario)

    def write_tables(self, folder: Folder) -> None:
        state = State(self.scenario, self.record, self.world, self._agent_names, self.engine)
        write_state(folder.path / STATE, state)
        folder.write_text("scenario.toml", self._scenario_text)
        for name in self.scenario.system.tables:
            folder.write_table(f"{name}.csv", getattr(self, name))
        if self.equations is not None:
            folder.write_table("equations.csv", self.equations)
        if self._has_individuals and self.scenario.system.lists_individuals:
            if self.scenario.needs_records:
                folder.write_table("individuals.csv", self.individuals())
            if self.scenario.larvae.on:
                folder.write_table("length_at_age.csv", self.length_at_age())

    def write_animation(
        self, folder: Folder, options: AnimationOptions | None, threads: int | None, progress: Progress
    ) -> Path | None:
        if not self._has_individuals:
            return None
        from lamprey.runs.animation import animate

        animate([self], folder.path / GIF, options, threads=threads, progress=progress)
        return folder.path / GIF

    @property
    def _scenario_text(self) -> str:
        """The engines with individuals give the same run, so only another is named."""
        return self.scenario.model_copy(update={"engine": None if self._has_individuals else self.engine}).to_toml()

    @property
    def _has_individuals(self) -> bool:
        return engine_named(self.engine).has_individuals

    def _require_individuals(self, what: str) -> None:
        if not self._has_individuals:
            raise InputError(f"the {self.engine} engine follows no individuals, so it has no {what}. The kernel has.")

    def _require_a_replay(self, what: str) -> None:
        self._require_individuals(what)
        if names := ", ".join(self.absent_agents):
            raise InputError(f"this run was made with {names}. To replay it: load_result(folder, agents=[{names}]).")

    def _individuals_at(self, step: int, engine: Engine) -> pd.DataFrame:
        return individuals_of(self._world_at(step, engine), step, self.scenario)

    def _world_at(self, step: int, engine: Engine) -> World:
        """Advance a replay, which has to repeat the record in every step, and at last the world."""
        last = self.scenario.steps
        if not engine.step <= step <= last:
            raise InputError(f"cannot show step {step}: steps must rise, from 0 to {last} at most.")
        if not repeats(engine, self.record, step) or (step == last and not _alike(engine.world, self.world)):
            raise InputError(
                f"the replay differs from the run by step {engine.step:,}. Its rules, or something that they read, "
                "have changed since, or they use chance that does not come from the run's seed."
            )
        return engine.world


def _alike(one: World, other: World) -> bool:
    """Compare the lattices, and the larvae's lengths, whose last digits may vary with the machine."""
    layers = zip(snapshot_of(one, 0)[1:], snapshot_of(other, 0)[1:], strict=True)
    if not all(np.array_equal(*pair) for pair in layers):
        return False
    if not one.sediment.size:
        return True
    is_larva = as_grid(one.lattice, one.sediment) & LARVA != 0
    ones, others = (as_grid(world.lattice, world.larvae.length)[is_larva] for world in (one, other))
    return np.allclose(ones, others, rtol=1e-9)


def load_result(folder: StrPath, agents: Sequence[type] = (), *, rules: Rules = ()) -> Result:
    """Return the run that was saved in a folder.

    Its tables open without any code. Only a replay, such as a GIF, needs the run's own agents and rules again,
    and is refused if they now give another run.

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
    with dropped():  # of another agent class, which is refused here
        scenario = load(state.scenario, rules=rules, agents=agents)
    given = sorted(agent.name for agent in scenario.agents.values() if agent.code)
    if given and given != sorted(state.agents):
        made_with = ", ".join(state.agents) or "the usual agents"
        raise InputError(f"{path} was made with {made_with}, not with {', '.join(given)}.")
    for name in scenario.rules.keys() - state.scenario.rules.keys():
        raise InputError(f"{path} was not made with the rule {name}.")
    return Result(scenario, state.record, state.world, () if given else state.agents, state.engine)
