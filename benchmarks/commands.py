"""What a user waits for at the command line, from the first compilation to Ctrl-C."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.measuring import seconds

HUGE = "run great-lakes --set grid.width=2000 --set grid.height=2000"


def main():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on "ignore"
    with TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder) / "cache")}

        def start(command):
            words = [sys.executable, "-m", "lamprey", *command.split()]
            return subprocess.Popen(
                words, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )

        def timed(command):
            def work():
                if start(command).wait():
                    raise RuntimeError(f"lamprey {command} failed")

            return seconds(work)

        def interrupted(command, after):
            process = start(command)
            time.sleep(after)
            process.send_signal(signal.SIGINT)
            return seconds(process.wait)

        print(f"Ctrl-C while compiling: {interrupted('run classic', 2):.2f} s")
        for preset in ("classic", "great-lakes", "lake"):
            print(f"first run of {preset}, with compilation: {timed(f'run {preset} --no-pictures'):.1f} s")
        for command in ("--help", "run classic --no-pictures", "run classic", "run great-lakes", "run lake"):
            print(f"lamprey {command}: {median(timed(command) for _ in range(5)):.2f} s")
        for command in ("validate classic", "validate great-lakes", "validate lake"):
            print(f"lamprey {command}: {timed(command):.0f} s")
        print(f"Ctrl-C in a 2000x2000 life cycle: {interrupted(HUGE, 5):.2f} s")
