"""Telling the user why the first run waits, in every command, without importing numba where none needs it."""

import sys

NOTICE = "Compiling the engine for this kind of scenario. It takes 5 to 25 seconds, and later runs reuse it."
KERNEL_PACKAGE = "ca"
_ENGINE_PACKAGES = (KERNEL_PACKAGE, "aggregate")
FIRST_TO_IMPORT_NUMBA = "ca.machine.compiling"


class CompilationNotice:
    """For `sys.meta_path`. It finds no module, and only starts listening to numba once the kernel is imported."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == FIRST_TO_IMPORT_NUMBA:
            _listen()


def _listen() -> None:
    from numba.core import event

    class Announcer(event.Listener):
        said = False

        def on_start(self, started: event.Event) -> None:  # which a function found in the cache never reaches
            function = started.data["dispatcher"]
            is_kept = function.targetoptions.get("nogil")  # an entry point, unlike what calls a user's rule
            if not self.said and is_kept and function.__module__.split(".")[0] in _ENGINE_PACKAGES:
                self.said = True
                print(NOTICE, file=sys.stderr, flush=True)

        def on_end(self, ended: event.Event) -> None:
            pass

    event.register("numba:compile", Announcer())
