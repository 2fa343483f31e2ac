"""Ctrl-C ends the program within a second, even while a compiler or a solver keeps Python from hearing it."""

import os
import signal
import socket
import sys
from contextlib import ExitStack, suppress
from threading import Event, Thread
from time import sleep
from traceback import walk_stack
from types import FrameType
from typing import Any

INTERRUPTED = 130
SECONDS_TO_TIDY_UP = 0.6
COMPILER = ("numba.", "llvmlite.")
SHOW_CURSOR = "\x1b[?25h"

UNTIL_EXIT = ExitStack()
"""What is entered here is left when the command ends, however it ends."""


def watch_for_ctrl_c() -> Event:
    """Leave KeyboardInterrupt a moment to unwind the command, then stop it by force. Return what tells of it."""
    heard, (listener, bell) = Event(), socket.socketpair()
    bell.setblocking(False)
    signal.set_wakeup_fd(bell.fileno())  # written by the signal itself, wherever the main thread is

    def hear(number: int, frame: FrameType | None) -> None:
        heard.set()
        if any(caller.f_globals.get("__name__", "").startswith(COMPILER) for caller, _ in walk_stack(frame)):
            _stop_now()  # an exception there can free LLVM's objects twice, and crash
        raise KeyboardInterrupt

    def report_unless_interrupted(unraisable: Any) -> None:
        if not heard.is_set():  # inside a callback from C, the interrupt would be printed and dropped
            sys.__unraisablehook__(unraisable)

    def watch() -> None:
        with listener, bell:
            while listener.recv(1)[0] != signal.SIGINT:
                pass
            heard.set()
            sleep(SECONDS_TO_TIDY_UP)
            _stop_now()

    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # as it is in a script's background job
        signal.signal(signal.SIGINT, hear)
    sys.unraisablehook = report_unless_interrupted
    Thread(target=watch, name="ctrl-c", daemon=True).start()
    return heard


def _stop_now() -> None:
    """Files are written under a scratch name and renamed when whole, so none is left cut short."""
    for step in (_end_the_workers, UNTIL_EXIT.close, _show_the_cursor):
        with suppress(Exception):  # so that one that fails does not cost the others
            step()
    os._exit(INTERRUPTED)


def _end_the_workers() -> None:
    if processes := sys.modules.get("multiprocessing"):
        for worker in processes.active_children():
            worker.terminate()  # loky's processes have no working `kill`


def _show_the_cursor() -> None:
    """A progress bar hides it."""
    if os.isatty(2):
        os.write(2, f"{SHOW_CURSOR}\n".encode())
