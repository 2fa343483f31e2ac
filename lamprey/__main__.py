"""The `lamprey` command, and `python -m lamprey`: what belongs to the process rather than to one command."""

import gc
import sys
from io import TextIOWrapper

from lamprey.cli.compiling import CompilationNotice
from lamprey.cli.interruption import INTERRUPTED, watch_for_ctrl_c

RARER_COLLECTIONS = (100_000, 3, 3)


def program() -> int:
    interrupted = watch_for_ctrl_c()
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label may have letters that the terminal lacks
    sys.meta_path.insert(0, CompilationNotice())
    # Importing numba and pandas makes many objects and no garbage. Searching them is a fifth of a short run.
    gc.set_threshold(*RARER_COLLECTIONS)
    try:
        from lamprey.cli.app import main

        code = main()
    except BaseException:  # a library may have turned the interrupt into an error of its own
        if not interrupted.is_set():
            raise
    gc.freeze()  # nor need they be searched on the way out
    return INTERRUPTED if interrupted.is_set() else code


if __name__ == "__main__":
    sys.exit(program())
