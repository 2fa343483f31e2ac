"""One run, or several side by side, as a GIF or an MP4. Drawing libraries are imported only to draw."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from glob import escape
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypedDict

from ca.errors import InputError
from ca.progress import Progress, silent
from lamprey.extras import require
from lamprey.paths import StrPath
from lamprey.report.folder import Folder
from lamprey.report.pictures.palettes import PALETTES, check_palette

if TYPE_CHECKING:
    from ca.snapshot import Snapshot
    from lamprey.report.pictures._time_axis import StepAxis
    from lamprey.report.pictures.curves import History

USUAL_FRAMES, MOST_FRAMES = 125, 20_000
USUAL_FPS, SLOWEST, FASTEST = 10.0, 0.1, 50  # browsers slow a faster GIF down
SMALLEST, LARGEST = 50, 2000
MOST_RUNS = 12


@dataclass(frozen=True)
class AnimationOptions:
    """How `save` and the command line make a GIF."""

    stride: int | None = None
    """Steps from one frame to the next. By default, a round number that gives up to 126 frames."""
    fps: float = USUAL_FPS
    size: int | None = None
    """The most pixels along the lattice's longer side."""
    palette: str = "paper"
    mp4: bool = False
    """Write an MP4 beside the GIF."""

    def __post_init__(self) -> None:
        if self.stride is not None and not (isinstance(self.stride, Integral) and self.stride >= 1):
            raise InputError(f"stride is {self.stride!r}, but must be a whole number of steps from 1 up.")
        if not (isinstance(self.fps, Real) and SLOWEST <= self.fps <= FASTEST):
            raise InputError(f"fps is {self.fps!r}, but must be from {SLOWEST} to {FASTEST} frames a second.")
        if self.size is not None and not (isinstance(self.size, Integral) and SMALLEST <= self.size <= LARGEST):
            raise InputError(f"size is {self.size!r}, but must be a whole number from {SMALLEST} to {LARGEST} pixels.")
        check_palette(self.palette)
        if self.mp4:
            _require_video()

    def frame_steps(self, steps: int, in_lake: bool = False) -> list[int]:
        """Return the steps that get a frame, the first and the last among them."""
        from ca.parameters.lake import Calendar  # --help imports this module, and must not wait for NumPy
        from lamprey.report.pictures._time_axis import StepAxis, YearAxis

        return self._steps_along(YearAxis(Calendar()) if in_lake else StepAxis(), steps)

    def _steps_along(self, axis: "StepAxis", steps: int) -> list[int]:
        stride = self.stride or next(stride for stride in axis.strides() if steps <= stride * USUAL_FRAMES)
        if steps > stride * MOST_FRAMES:
            raise InputError(
                f"a stride of {stride:,} makes {steps // stride:,} frames, past the limit of {MOST_FRAMES:,}. "
                f"For {steps:,} steps it must be at least {-(-steps // MOST_FRAMES):,}."
            )
        return [*range(0, steps, stride), steps]


class AnimationKeywords(TypedDict, total=False):
    """The same options as keywords, so that a type checker knows them."""

    stride: int | None
    fps: float
    size: int | None
    palette: str
    mp4: bool


class Replayable(Protocol):
    """What an animation needs of a run."""

    @property
    def scenario(self) -> Any: ...

    @property
    def history(self) -> "History": ...

    def snapshots(self, steps: Iterable[int], threads: int | None = None) -> "Iterator[Snapshot]": ...


def animate(
    results: Sequence[Replayable],
    path: StrPath,
    options: AnimationOptions | None = None,
    *,
    titles: Sequence[str] | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress = silent,
) -> None:
    """Write the runs side by side to a .gif or .mp4 file. A shorter run holds its last frame."""
    from lamprey.report.frames.frames import Stage
    from lamprey.report.movies import WRITERS
    from lamprey.systems import system_of

    path, options = Path(path), options or AnimationOptions()
    titles = titles or [f"{result.scenario.name}, seed {result.scenario.seed}" for result in results]
    if not 1 <= len(results) <= MOST_RUNS:
        raise InputError(f"an animation shows 1 to {MOST_RUNS} runs, not {len(results)}.")
    if len(titles) != len(results):
        raise InputError(f"there are {len(titles)} titles for {len(results)} runs.")
    if (ending := path.suffix.lower()) not in WRITERS:
        raise InputError(f"cannot write {path}: an animation's name ends in {' or '.join(WRITERS)}.")
    if ending == ".mp4":
        _require_video()
    names = ({".mp4": f"{path.stem}.mp4"} if options.mp4 else {}) | {ending: path.name}
    folder = Folder.claim(path.parent, map(escape, names.values()), overwrite=overwrite)
    runs = [result.history for result in results]
    axis = system_of(*(run.scenario for run in runs)).time_axis
    steps = options._steps_along(axis, max(run.scenario.steps for run in runs))

    stage = Stage(runs, titles, PALETTES[options.palette], options.size)
    replays = [result.snapshots([min(step, result.scenario.steps) for step in steps], threads) for result in results]
    with ExitStack() as files:
        movies = []
        for ending, name in names.items():
            scratch = files.enter_context(folder.writing(name))
            movies.append(files.enter_context(WRITERS[ending](scratch, stage.colours, options.fps)))
        for done, snapshots in enumerate(zip(*replays, strict=True), start=1):
            frame = stage.frame(snapshots)
            for add_frame in movies:
                add_frame(frame)
            progress(done, len(steps))


def _require_video() -> None:
    require("video", "An MP4", "imageio_ffmpeg")
