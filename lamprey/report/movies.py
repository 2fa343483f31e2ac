"""GIF and MP4 files that take one frame at a time, so that a long animation needs no more memory than a short one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image
from PIL.GifImagePlugin import getdata, getheader

from lamprey.report.pictures.lattice import SHADES, Pixels

AddFrame = Callable[[Pixels], None]

TRANSPARENT = 255
KEEP_PREVIOUS_FRAME = 1
GIF_END = b";"


@contextmanager
def gif(path: Path, colours: Pixels, fps: float) -> Iterator[AddFrame]:
    """Write a looping GIF. Pillow's own `save` would hold every frame, and merge those that are alike."""
    previous, written = None, 0

    def add(frame: Pixels) -> None:
        nonlocal previous, written
        # Unchanged pixels are left out, except in the lattice, where gaps would only add to the noise.
        changes = (
            frame if previous is None else np.where((frame == previous) & (frame >= len(SHADES)), TRANSPARENT, frame)
        )
        image = Image.fromarray(changes)
        image.putpalette(colours.tobytes())
        if previous is None:
            file.writelines(getheader(image, info={"loop": 0, "optimize": False})[0])
        # Delays are whole hundredths of a second. Rounding the running total keeps the overall speed exact.
        delay = 10 * (round(100 * (written + 1) / fps) - round(100 * written / fps))
        pieces = getdata(image, duration=delay, disposal=KEEP_PREVIOUS_FRAME, transparency=TRANSPARENT)
        file.writelines(pieces)
        pieces.clear()  # or they would wait for the garbage collector
        previous, written = frame, written + 1

    with path.open("wb") as file:
        yield add
        file.write(GIF_END)


@contextmanager
def mp4(path: Path, colours: Pixels, fps: float) -> Iterator[AddFrame]:
    """Write H.264, which browsers and slide programs play."""
    from imageio.v2 import get_writer

    video = get_writer(path.absolute(), fps=fps, quality=7, macro_block_size=2, ffmpeg_log_level="error")
    with video:
        yield lambda frame: video.append_data(colours[frame])


WRITERS = {".gif": gif, ".mp4": mp4}
