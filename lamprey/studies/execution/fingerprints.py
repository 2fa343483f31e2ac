"""Telling one version of the code from another: lamprey's own, and a user's equations or measure."""

import dis
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from hashlib import sha256
from itertools import chain
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from lamprey.version import __version__

PACKAGES = ("ca", "abm", "aggregate", "lamprey")
DIGITS = 16
MOST_DEPTH = 40
WRAPPED = ("py_func", "__wrapped__", "fget", "pyfunc")


def _of_sources() -> str:
    root = Path(__file__).parents[3]
    sources = sorted(path.relative_to(root).as_posix() for name in PACKAGES for path in (root / name).rglob("*.py"))
    texts = ((root / source).read_bytes() for source in sources if (root / source).is_file())
    return sha256(b"\0".join(texts).replace(b"\r\n", b"\n")).hexdigest()[:DIGITS]  # git may change the line ends


LAMPREY = f"{__version__}+{_of_sources()}"
"""Taken on import, so that it is that of the running code even if the files are edited later."""


class Fingerprint:
    """Of the functions in something, and of all the user's functions and values that they name.

    It is the same in every process, and ignores comments, line numbers and file names. It cannot see into a file that
    a function reads.
    """

    def __init__(self, thing: object) -> None:
        self.definitions: defaultdict[str, set[str]] = defaultdict(set)
        """The digests of each function's own code and of each global number, which no running changes, by name."""
        self._met: dict[int, tuple[object, str]] = {}  # with the object, so that its id is not used again
        self.digest = self._of([thing], 0)

    def contradicts(self, definitions: Mapping[str, set[str]]) -> list[str]:
        """Return the names that another process defines otherwise."""
        return [name for name, own in self.definitions.items() if own.isdisjoint(definitions.get(name, own))]

    def _of(self, thing: Any, depth: int) -> str:
        if thing is None or isinstance(thing, int | float | complex | str | bytes | np.generic):
            return repr(thing)
        if depth > MOST_DEPTH:
            return "..."
        if id(thing) not in self._met:
            self._met[id(thing)] = thing, "itself"
            words = [self._of(part, depth + 1) for part in self._parts(thing, depth)]
            self._met[id(thing)] = thing, sha256(ascii(words).encode()).hexdigest()[:DIGITS]
        return self._met[id(thing)][1]

    def _parts(self, thing: Any, depth: int) -> list[Any]:
        if isinstance(thing, list | tuple):
            return list(thing)
        if isinstance(thing, set | frozenset):  # whose order differs between processes
            return sorted(self._of(member, depth + 1) for member in thing)
        if isinstance(thing, Mapping):
            return list(chain(*thing.items()))
        if isinstance(thing, np.ndarray):
            values = thing.tolist() if thing.dtype.hasobject else sha256(thing.tobytes()).hexdigest()
            return [str(thing.dtype), thing.shape, values]
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
        if isinstance(thing, FunctionType):
            return self._parts_of_function(thing)
        if isinstance(thing, ModuleType):
            return [thing.__name__]
        return _parts_of_class(thing) if isinstance(thing, type) else _parts_of_object(thing)

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        code, home, enclosed = function.__code__, function.__globals__.get("__name__"), []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                enclosed.append(cell.cell_contents)
        if _is_given(home):
            return [home, function.__qualname__, *enclosed]
        self.definitions[f"{home}.{code.co_qualname}"].add(self._of(code, 0))
        own = [code, function.__defaults__, function.__kwdefaults__, *enclosed]
        if "site-packages" in Path(code.co_filename).parts:  # a library, which is not followed further
            return own

        steps = [step for step in _steps_of(code) if step.opcode in dis.hasname]
        read = [step.argval for step in steps if step.opname == "LOAD_GLOBAL" and step.argval in function.__globals__]
        named = {f"{home}.{name}": function.__globals__[name] for name in read}
        modules = [part for part in (*enclosed, *named.values()) if isinstance(part, ModuleType)]
        for module in modules:  # as in `helpers.growth(...)`
            if _is_users(module) and not _is_given(module.__name__):
                members = {step.argval: vars(module)[step.argval] for step in steps if step.argval in vars(module)}
                modules += [part for part in members.values() if isinstance(part, ModuleType) and part not in modules]
                named |= {f"{module.__name__}.{name}": member for name, member in members.items()}
        assigned = {step.argval for step in steps if step.opname.startswith("STORE")}
        for name, value in named.items():
            if isinstance(value, int | float) and name.rpartition(".")[2] not in assigned:
                self.definitions[name].add(repr(float(value)) if isinstance(value, float) else repr(value))
        return [*own, *named.values()]


def _parts_of_class(kind: type) -> list[Any]:
    if _is_given(kind.__module__) or not _is_users(sys.modules.get(kind.__module__)):
        return [kind.__module__, kind.__qualname__]
    members = sorted(vars(kind).items())
    own = [value for name, value in members if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))]
    return [kind.__name__, *kind.__bases__, *own]


def _parts_of_object(thing: Any) -> list[Any]:
    """Look through a wrapper (numba's, a cache, a property), or else take what pickle would."""
    with suppress(Exception):
        if isinstance(thing, MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, cached_property):
            return [thing.func]
        if not _is_users(sys.modules.get(type(thing).__module__)):
            for name in WRAPPED:
                if inner := getattr(thing, name, None):
                    return [inner]
        reduced = thing.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return [type(thing), *(list(part) if isinstance(part, Iterator) else part for part in reduced[1:])]
    return [type(thing)]


def _steps_of(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _steps_of(constant)


def _is_given(module: str | None) -> bool:
    """Is it part of Python, or of lamprey, which has a fingerprint of its own?"""
    package = str(module).partition(".")[0]
    return package in PACKAGES or (package in sys.stdlib_module_names and not _is_users(sys.modules.get(package)))


def _is_users(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    if file is None:
        return module.__name__ not in sys.builtin_module_names
    return not ("site-packages" in Path(file).parts or Path(file).is_relative_to(Path(dis.__file__).parent))
