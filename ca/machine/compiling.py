"""The ways in which a function gets compiled, and a cache that is never stale."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from tempfile import gettempdir
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, register_jitable

from ca.machine.caching import DispensableCache

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernel allocates nothing, so it does without reference counts, and it never divides by zero.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Let compiled code call `function`. Called from Python, it stays Python."""
    return cast(Function, register_jitable(forceinline=False, **OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Like `compiled`, for the small functions that run once per cell or event."""
    return cast(Function, register_jitable(forceinline=True, **OPTIONS)(function))


def primitive(emitter: Callable[..., Any]) -> Callable[..., Any]:
    """Define a function by the LLVM that it emits. Its callers leave out the first argument, numba's context."""
    return cast(Callable[..., Any], intrinsic(emitter))


def entry_point(function: Function) -> Function:
    """Compile `function` when Python first calls it, and keep the machine code on disk."""
    # numba would only notice an edit to the function's own file. The name keys its cache, so all go into it.
    function.__qualname__ += f"_{_fingerprint()}"
    with _configured(DISABLE_JIT=False):
        dispatcher: Any = numba.njit(nogil=True, **OPTIONS)(function)
    if vars(numba.config)["DISABLE_JIT"]:  # that is for the user's own functions: the kernel has no form in Python
        dispatcher.compile = _configured(DISABLE_JIT=False)(dispatcher.compile)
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
def _fingerprint() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return sha256(b"\0".join(source.read_bytes() for source in sources)).hexdigest()[:16]


def _private_folder() -> str:
    """Return a temporary folder that nobody else can plant code in."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(gettempdir()) / f"lamprey-cache-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if user is not None and (status.st_uid != user or status.st_mode & 0o077):
        raise PermissionError(f"{folder} is open to others")
    return str(folder)
