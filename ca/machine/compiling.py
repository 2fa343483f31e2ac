"""The ways in which a function gets compiled, and a cache of machine code that is never stale.

The cache only ever saves time: if it is damaged or cannot be written, the code is compiled again.
"""

import logging
import pickle
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps
from numba.extending import intrinsic

from ca.errors import InputError
from ca.machine import fragments

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernel allocates nothing, so it does without reference counts, and it never divides by zero.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

_NOT_KEPT = "Cannot keep the compiled kernel (%s), so the next run compiles it again. NUMBA_CACHE_DIR sets its folder."

if vars(numba.config)["DISABLE_JIT"]:
    raise InputError("NUMBA_DISABLE_JIT is set, but lamprey's engines have no form in plain Python. Unset it.")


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


def entry_point(function: Function) -> Function:
    """Compile `function` when Python first calls it, and keep the machine code on disk."""
    # numba would only notice an edit to the function's own file. The name keys its cache, so all go into it.
    function.__qualname__ += f"_{_digest_for(Path(function.__code__.co_filename).parent)}"
    dispatcher: Any = numba.njit(nogil=True, **OPTIONS)(function)
    with suppress(RuntimeError):  # numba has found no folder that it can write in
        dispatcher._cache = _DispensableCache(function)
    return cast(Function, dispatcher)


@cache
def _digest_for(folder: Path) -> str:
    """Digest the sources of `ca`, and those beside an entry point that lies outside it."""
    return digest_of_sources({*Path(__file__).parents[1].rglob("*.py"), *folder.glob("*.py")})


def digest_of_sources(files: Iterable[Path]) -> str:
    """Digest some of our own files, alike on every system. An editor's lock is a link to nothing, and is left out."""
    texts = (file.read_bytes() for file in sorted(files, key=Path.as_posix) if file.is_file())
    return sha256(b"\0".join(texts).replace(b"\r\n", b"\n")).hexdigest()[:16]  # git may change the line ends


class CheckedFiles(IndexDataCacheFile):
    """numba's files, with a checksum, since LLVM crashes on damaged code rather than raise.

    Each also holds its own key: two processes that compile different specialisations at once may pick the same file.
    """

    def load(self, key: Any) -> Any:
        try:
            checksum, pickled = super().load(key)
            if sha256(pickled).digest() != checksum:
                return None
            own_key, data = pickle.loads(pickled)
        except Exception:  # it is absent, or damaged, which makes pickle raise almost anything
            return None
        return data if own_key == key else None

    def save(self, key: Any, data: Any) -> None:
        pickled = dumps((key, data))
        super().save(key, (sha256(pickled).digest(), pickled))

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:
            return {}


class _DispensableCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # The function's name has a digest of the sources, so a file's date need not make its code stale.
        self._cache_file = CheckedFiles(self.cache_path, self._impl.filename_base, source_stamp=None)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _say_once(_NOT_KEPT % (error.strerror or error))


@cache
def _say_once(text: str) -> None:
    logging.getLogger("lamprey").warning(text)
