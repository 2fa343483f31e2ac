"""The options of an animation, which every result's `save` takes. `lamprey.runs.animation` draws it."""

from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, TypedDict

from ca.errors import InputError
from lamprey.arguments import require, whole_number
from lamprey.report.figures import check_palette

if TYPE_CHECKING:
    from lamprey.report.curves import StepAxis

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
        if self.stride is not None:
            whole_number("stride", self.stride, 1)
        if self.size is not None:
            whole_number("size", self.size, SMALLEST, LARGEST)
        if not (isinstance(self.fps, Real) and SLOWEST <= self.fps <= FASTEST):
            raise InputError(f"fps is {self.fps!r}, but must be from {SLOWEST} to {FASTEST} frames a second.")
        check_palette(self.palette)
        if self.mp4:
            require_video()

    def frame_steps(self, steps: int, axis: "StepAxis | None" = None) -> list[int]:
        """Return the steps that get a frame, the first and the last among them."""
        from lamprey.report.curves import StepAxis  # --help imports this module, and must not wait for NumPy

        strides = (axis or StepAxis()).strides()
        stride = self.stride or next(stride for stride in strides if steps <= stride * USUAL_FRAMES)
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


def require_video() -> None:
    require("video", "An MP4", "imageio_ffmpeg")
