"""The `lamprey` command, and `python -m lamprey`: what belongs to the process rather than to one command."""

import gc
import logging
import os
import signal
import sys
from io import TextIOWrapper
from threading import Timer

INTERRUPTED = 130
SECONDS_TO_LEAVE_A_CALLBACK = 0.01
RARER_COLLECTIONS = (100_000, 3, 3)


def program() -> int:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # a script's background job ignores it
        signal.signal(signal.SIGINT, _interrupt)
        sys.unraisablehook = _interrupt_again
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label may have letters that the terminal lacks
    logging.raiseExceptions = False  # the work goes on if nobody reads the output
    # Importing numba and pandas makes many objects and no garbage. Searching them is a fifth of a short run.
    gc.set_threshold(*RARER_COLLECTIONS)
    try:
        from lamprey.cli.app import main

        code = main()
    except BaseException:  # a library may have turned the interrupt into an error of its own
        if signal.getsignal(signal.SIGINT) is not signal.SIG_DFL:
            raise
        code = INTERRUPTED
    gc.freeze()  # nor need they be searched on the way out
    try:
        sys.stdout.flush()
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return code


def _interrupt(number: int, frame: object) -> None:
    """Unwind the command. A second Ctrl-C ends the process at once."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    raise KeyboardInterrupt


def _interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops an interrupt that falls within a callback from C, of which the compiler makes many."""
    if lost.exc_type is not KeyboardInterrupt:
        sys.__unraisablehook__(lost)
        return
    signal.signal(signal.SIGINT, _interrupt)
    Timer(SECONDS_TO_LEAVE_A_CALLBACK, signal.raise_signal, [signal.SIGINT]).start()


if __name__ == "__main__":
    sys.exit(program())
