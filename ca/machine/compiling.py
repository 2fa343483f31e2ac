"""The ways in which a function gets compiled, and a cache that is never stale."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from tempfile import gettempdir
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from ca.machine import fragments
from ca.machine.caching import DispensableCache

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernel allocates nothing, so it does without reference counts, and it never divides by zero.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

NEVER_COMPILED = (
    *(
        "__init__",
        "automaton",
        "counts",
        "snapshot",
        "parameters/agreement",
        "parameters/outline",
    ),
    *(
        f"user_rules/{name}"
        for name in ("attributes", "code", "_definitions", "fingerprint", "_reading", "rule", "translation")
    ),
    *(
        f"lake/{name}"
        for name in ("annual_cycle", "_funding", "stream_random", "notes", "policy", "programmes", "tables", "today")
    ),
)
"""The modules of which nothing ends up in machine code, so that an edit to one compiles nothing again."""


def compiled(function: Function) -> Function:
    """Let compiled code call `function`. Called from Python, it stays Python."""
    return only_in()(function)


def inlined(function: Function) -> Function:
    """Like `compiled`, for the small functions that run once per cell or event."""
    return only_in(inline=True)(function)


def only_in(*classes: type, otherwise: Any = None, inline: bool = False) -> Callable[[Function], Function]:
    """Like `compiled`, for a function that only some classes of its first argument need, which is mostly a world.

    In the others it gives `otherwise`, and so costs their kernels no time, either to compile or to run.
    """

    def register(function: Function) -> Function:
        fragments.register(function, inline, classes, otherwise)
        return function

    return register


def primitive(emitter: Callable[..., Any]) -> Callable[..., Any]:
    """Define a function by the LLVM that it emits. Its callers leave out the first argument, numba's context."""
    return cast(Callable[..., Any], intrinsic(emitter))


def jitted(function: Function, **options: Any) -> Function:
    """Compile a user's function, or what calls one, with all of numba's checks and in this process only."""
    with despite_disabled_jit():
        dispatcher: Any = numba.njit(**options)(function)
    if vars(numba.config)["DISABLE_JIT"]:
        dispatcher.compile = despite_disabled_jit()(dispatcher.compile)
    return cast(Function, dispatcher)


def despite_disabled_jit() -> Any:
    """NUMBA_DISABLE_JIT is for a user's other code: the kernel, and the rules that it calls, have no form in Python."""
    return _configured(DISABLE_JIT=False)


def entry_point(function: Function) -> Function:
    """Compile `function` when Python first calls it, and keep the machine code on disk."""
    # numba would only notice an edit to the function's own file. The name keys its cache, so all go into it.
    function.__qualname__ += f"_{_fingerprint(Path(function.__code__.co_filename).parent)}"
    dispatcher: Any = jitted(function, nogil=True, **OPTIONS)
    for find_folder in (lambda: vars(numba.config)["CACHE_DIR"], _private_folder):
        with suppress(RuntimeError, OSError), _configured(CACHE_DIR=find_folder()):  # nowhere to write
            dispatcher._cache = DispensableCache(function)
            break
    return cast(Function, dispatcher)


@contextmanager
def _configured(**settings: Any) -> Iterator[None]:
    """Change numba's settings for a moment, while no other thread compiles."""
    with global_compiler_lock:
        usual = {name: vars(numba.config)[name] for name in settings}
        vars(numba.config).update(settings)
        try:
            yield
        finally:
            vars(numba.config).update(usual)


@cache
def _fingerprint(folder: Path) -> str:
    """Digest the sources of this package, and those beside an entry point that lies outside it."""
    package = Path(__file__).parents[1]
    return digest_of_sources(
        {*package.rglob("*.py"), *folder.glob("*.py")} - {package / f"{name}.py" for name in NEVER_COMPILED}
    )


def digest_of_sources(files: Iterable[Path]) -> str:
    """Digest some of our own files, alike on every system. An editor's lock is a link to nothing, and is left out."""
    texts = (file.read_bytes() for file in sorted(files, key=Path.as_posix) if file.is_file())
    return sha256(b"\0".join(texts).replace(b"\r\n", b"\n")).hexdigest()[:16]  # git may change the line ends


def _private_folder() -> str:
    """Return a temporary folder that nobody else can plant code in."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(gettempdir()) / f"lamprey-cache-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if user is not None and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(f"{folder} is open to others")
    return str(folder)
