"""Memory that a GIF needs, for a run of 50,000 steps against one of 5000.

Both take a frame every 40 steps, so the longer has ten times the frames. Each is made in a process of its own.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import lamprey
from benchmarks.measuring import in_fresh_process, resident

STRIDE = 40
SHORT, LONG = 5000, 50_000


def peak_bytes(steps: int) -> tuple[int, int]:
    """Return the process's peak memory, and how much of that is the run's counts."""
    result = lamprey.run(lamprey.load("classic", {"steps": steps}))
    with TemporaryDirectory() as folder:
        result.animate(Path(folder) / "run.gif", stride=STRIDE)
    return resident(), result.record.nbytes


def main() -> None:
    _, *peaks = (
        in_fresh_process(peak_bytes, steps) for steps in (1, SHORT, LONG)
    )  # the first compiles the kernel, if need be
    for steps, (peak, counts) in zip((SHORT, LONG), peaks, strict=True):
        print(f"GIF of {steps:,} steps: peak {peak / 1e6:.1f} MB, of which {counts / 1e6:.1f} MB are the counts")
    short, long = (peak - counts for peak, counts in peaks)
    print(f"Memory beyond the counts, long run over short: {long / short:.3f}")
