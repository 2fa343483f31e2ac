"""The one fingerprint of a user's code, by which compiled rules, checkpoints and studies know what they may reuse."""

import copyreg
import inspect
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from enum import Enum
from functools import cached_property
from hashlib import sha256
from itertools import chain
from pathlib import PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numba.core.dispatcher import Dispatcher

from ca.errors import InputError
from ca.user_rules._reading import names_used_by, outline_of
from ca.user_rules.code import OUR_PACKAGES, enclosed_by, home_of, is_users

_PREFIX, _PARTIAL = "v2-", "-partial"

_PLAIN_LIBRARIES = {
    *OUR_PACKAGES,
    *("numpy", "scipy", "pandas", "numba", "mesa", "pydantic"),
    *("abc", "array", "bisect", "builtins", "cmath", "collections", "contextlib", "copy", "dataclasses", "datetime"),
    *("decimal", "enum", "fractions", "functools", "heapq", "itertools", "json", "logging", "math", "numbers"),
    *("operator", "re", "statistics", "string", "thread", "threading", "types", "typing", "warnings"),
}
"""Those that work on their arguments alone, except through the names below. Any other may read anything."""
_READS_OUTSIDE = re.compile(
    r"open|read_\w+|load(?!s$)\w*|genfromtxt|fromfile|memmap|Excel\w+|HDF\w+|(utc)?now|today|objmode|"
    r"__(globals|builtins|subclasses)__"
)
_NAMES_A_FILE = re.compile(r"(file|path|folder|dir|url)\w*|f?name_or_\w+|fname|fid|fp|io|source")
"""As a library function's first argument, which shows the readers that the names above miss."""
_BLIND_BUILT_INS = {"eval", "exec", "globals", "input", "__import__"}
_BY_COMPUTED_NAME = {"getattr", "hasattr", "vars", "dir", "attrgetter", "methodcaller", "__dict__", "__getattribute__"}
_WITHOUT_A_VALUE = {"lock", "RLock", "object", "member_descriptor", "getset_descriptor", "_tuplegetter"}
_ADDED_TO_CLASSES = re.compile(r"_\w+_|_abc_impl|_datasets|_is_protocol")  # by Python and Mesa
_COMPILED_WITH: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
"""What each of the users' numba functions read when it was last seen."""


def fingerprint_of(*things: object) -> str:
    return Fingerprint(*things).digest


def is_complete(fingerprint: str) -> bool:
    """Does it cover all that the code can read? Only then may anything be reused on its word."""
    return fingerprint.startswith(_PREFIX) and not fingerprint.endswith(_PARTIAL)


def known_to_differ(one: str, other: str) -> bool:
    """Those of earlier releases were taken in another way, and so tell nothing beside today's."""
    return one != other and one.startswith(_PREFIX) == other.startswith(_PREFIX)


class Fingerprint:
    """Of functions, classes or objects, and of all the user's code and values that can be reached from them.

    It is the same in every process, and ignores comments, layout and file names. A numba function that it meets is
    compiled again unless it is known to hold today's values, so that what runs is what was digested.
    """

    def __init__(self, *things: object, renew: bool = True) -> None:
        self.unseen: set[str] = set()
        """The names through which the code can read what is not covered."""
        self.changed: set[str] = set()
        """The variables and attributes that the code plainly changes as it runs."""
        self._inside = 0  # how many functions deep it is
        self._path: list[int] = []
        self._met: dict[int, tuple[object, str]] = {}  # with the object, so that its id is not used again
        self._packages: set[str] = set()
        self._modules: list[ModuleType] = []
        self._names: set[str] = set()
        self._jitted: list[Any] = []
        try:
            digest = _hashed([*map(self._of, things), *self._of_modules()])
        except RecursionError:
            digest = _hashed([])
            self.unseen.add("something nested too deeply")
        if any(map(self._is_the_users, self._modules)):
            self.unseen |= self._names & _BY_COMPUTED_NAME
        for library in (module for module in self._modules if not self._is_the_users(module)):
            self.unseen |= set(_readers_in(library, self._names))
        if "random" in self._names and "default_rng" not in self._names and np in self._modules:
            self.unseen.add("numpy.random")
        self.digest = _PREFIX + digest + _PARTIAL * bool(self.unseen)
        for helper in self._jitted if renew else ():
            _renew(helper)

    def _of(self, thing: Any) -> str:
        if thing is None or type(thing) in (bool, int, float, complex, str, bytes):
            return ascii(thing)
        if id(thing) in self._path:
            return f"{len(self._path) - self._path.index(id(thing))} steps back"
        if id(thing) not in self._met:
            self._path.append(id(thing))
            self._met[id(thing)] = thing, _hashed([self._of(part) for part in self._parts(thing)])
            self._path.pop()
        return self._met[id(thing)][1]

    def _parts(self, thing: Any) -> list[Any]:
        kind = type(thing)
        if kind in (list, tuple):
            return [kind.__name__, *thing]
        if kind in (dict, MappingProxyType):
            return ["dict", *chain(*list(thing.items()))]
        if kind in (set, frozenset):  # whose order differs between processes
            return ["set", *sorted(map(self._of, list(thing)))]
        if kind is np.ndarray or isinstance(thing, np.generic):
            values = thing.tolist() if thing.dtype.hasobject else sha256(thing.tobytes()).hexdigest()
            return [str(thing.dtype), thing.shape, values]
        if isinstance(thing, ModuleType):
            return self._parts_of_module(thing)
        if isinstance(thing, FunctionType | type):
            if not self._inside:  # what was handed in is the user's, even if it is installed
                self._packages |= {_package_of(thing)} - _PLAIN_LIBRARIES - sys.stdlib_module_names
            if not self._is_the_users(thing):
                return self._parts_of_given(thing)
            return self._parts_of_class(thing) if isinstance(thing, type) else self._parts_of_function(thing)
        try:
            return self._parts_of_object(thing)
        except RecursionError:
            raise
        except Exception:  # an object can raise anything when it is asked for its state
            self.unseen.add(f"a {kind.__name__}")
            return [kind.__name__]

    def _is_the_users(self, thing: Any) -> bool:
        return is_users(thing) or _package_of(thing) in self._packages

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        scope, used = function.__globals__, names_used_by(function.__code__)
        self._names |= used.attributes | used.variables
        self.changed |= used.changed
        self.unseen |= set(filter(_READS_OUTSIDE.fullmatch, used.attributes))
        self.unseen |= {name for name in used.variables - scope.keys() if name in (*_BLIND_BUILT_INS, "open")}
        self._inside += 1
        read = sorted((used.variables & scope.keys()) - {"__file__", "__name__"})
        parts: list[Any] = [self._outline(function.__code__), *((name, self._of_global(scope, name)) for name in read)]
        parts += [function.__defaults__, function.__kwdefaults__ or None, enclosed_by(function), vars(function)]
        for name, taken, level in used.imports:
            try:
                parts.append(__import__(name, scope, None, taken, level))
                self.unseen |= set(filter(_READS_OUTSIDE.fullmatch, taken))
            except Exception:  # which the code itself will meet, if it gets there
                self.unseen.add(name)
        digests = list(map(self._of, parts))
        self._inside -= 1
        return digests

    def _outline(self, code: CodeType) -> str:
        return outline_of(code)

    def _of_global(self, scope: Mapping[str, Any], name: str) -> str:
        return self._of(scope[name])

    def _parts_of_module(self, module: ModuleType) -> list[Any]:
        self._modules.append(module)
        if self._is_the_users(module):
            return ["module", len(self._modules)]
        self.unseen |= {_package_of(module)} - _PLAIN_LIBRARIES
        return [module.__name__]

    def _of_modules(self) -> list[str]:
        """A module can be handed from one function to another, so take the attributes that any of them names."""
        self._inside, found = 1, dict[tuple[int, str], str]()
        while missing := [
            (place, name)
            for place, module in enumerate(self._modules)
            for name in sorted({*self._names, "__getattr__"} & vars(module).keys() - {"__file__", "__name__"})
            if (place, name) not in found and self._counts(module, vars(module)[name])
        ]:
            for place, name in missing:
                found[place, name] = self._of_global(vars(self._modules[place]), name)
        return [f"{place} {name} {digest}" for (place, name), digest in found.items()]

    def _counts(self, module: ModuleType, member: Any) -> bool:
        """Of a library, only what a user could have put there."""
        is_plain = _package_of(module) in _PLAIN_LIBRARIES
        return self._is_the_users(module) or (
            is_plain and (isinstance(member, int | float | np.ndarray) or is_users(member))
        )

    def _parts_of_given(self, thing: Any) -> list[Any]:
        """Name a library's function or class. One that a decorator has made also holds what it was given."""
        package, name = _package_of(thing), thing.__name__
        if package not in _PLAIN_LIBRARIES:
            self.unseen.add(package)
        elif _READS_OUTSIDE.fullmatch(name) or name in _BLIND_BUILT_INS or _takes_a_file(thing):
            self.unseen.add(name)
        elif isinstance(thing, FunctionType) and not _is_importable(thing):
            return [package, thing.__qualname__, enclosed_by(thing)]
        self._names.add(name)
        return [package, thing.__qualname__]

    def _parts_of_class(self, kind: type) -> list[Any]:
        members = {name: member for name, member in sorted(vars(kind).items()) if _is_written(name, member)}
        defaults = [
            (each.name, *(value for value in (each.default, each.default_factory) if value is not MISSING))
            for each in (fields(kind) if is_dataclass(kind) else ())
        ]
        return [
            kind.__name__,
            type(kind) if self._is_the_users(type(kind)) else None,
            *kind.__bases__,
            members,
            defaults,
        ]

    def _parts_of_object(self, thing: Any) -> list[Any]:
        kind = type(thing)
        if callable(thing) and getattr(thing, "__self__", None) is np.random.mtrand._rand:
            self.unseen.add("numpy.random")
        if isinstance(thing, MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, property):
            return [thing.fget, thing.fset]
        if isinstance(thing, cached_property):
            self.changed.add(str(thing.attrname))
            return [thing.func]
        if isinstance(thing, Enum):
            return [kind, thing.name, thing.value]
        if self._is_the_users(kind) or is_dataclass(kind):  # whose own __getstate__ may leave something out
            has_more = any(
                not self._is_the_users(base) and home_of(base) not in ("abc", "typing") for base in kind.__mro__[1:-1]
            )
            return [kind, object.__getstate__(thing) or {}, *(_reduced(thing) if has_more else ())]
        return self._parts_of_given_object(thing)

    def _parts_of_given_object(self, thing: Any) -> list[Any]:
        kind, package = type(thing), _package_of(type(thing))
        if package not in _PLAIN_LIBRARIES:
            self.unseen.add(f"a {kind.__name__}")
            return [package, thing.name if isinstance(thing, PurePath) else None]  # its folder may move
        if kind.__name__ in _WITHOUT_A_VALUE or thing is np.random.mtrand._rand:  # SciPy's distributions hold that
            return [kind.__name__]
        if _is_importable(thing) and not self._is_the_users(sys.modules[thing.__module__]):
            return self._parts_of_given(thing)
        if package == "pandas" and hasattr(thing, "to_numpy"):  # whose inner layout changes as it is used
            if hasattr(thing, "columns"):
                return [thing.columns, thing.index, thing.attrs, *(column for _, column in thing.items())]
            labels = [getattr(thing, name, None) for name in ("index", "name", "attrs", "names")]
            return [*labels[:3], list(labels[3] or ()), repr(getattr(thing, "dtype", "")), thing.to_numpy()]
        if inner := getattr(thing, "py_func", None) or getattr(thing, "pyfunc", getattr(thing, "__wrapped__", None)):
            inner_digest = self._of(inner)  # first, so that the helpers that it calls are renewed before it
            self._jitted += [thing] * (package == "numba" and self._is_the_users(inner))
            if not isinstance(thing, Dispatcher):
                self.unseen |= {f"numba's {inner.__name__}"} if package == "numba" else set()
                return [inner_digest]
            declared = [] if getattr(thing, "_can_compile", True) else list(map(str, thing.nopython_signatures))
            return [inner_digest, declared, thing.targetoptions.get("fastmath"), thing.targetoptions.get("error_model")]
        return [kind, *_reduced(thing)]


def _renew(helper: Any) -> None:
    """numba keeps the values that a function's globals had when it was first called, even on disk."""
    before, now = _COMPILED_WITH.get(helper), Fingerprint(helper, renew=False).digest
    if isinstance(helper, Dispatcher) and before != now:
        helper.recompile()
    elif before not in (None, now):
        raise InputError(
            f"a value that {helper.__name__} reads has changed, but numba keeps the earlier one. "
            "Define that function again, or pass the value as an argument."
        )
    _COMPILED_WITH[helper] = now


def _readers_in(library: ModuleType, names: set[str]) -> Iterator[str]:
    """Yield those of the names that are functions of a library, or of its named parts, and that take a file."""
    for name in names & vars(library).keys():
        member = vars(library)[name]
        if isinstance(member, ModuleType) and member.__name__.startswith(f"{library.__name__}."):
            yield from _readers_in(member, names)
        elif _takes_a_file(member):
            yield name


def _takes_a_file(thing: Any) -> bool:
    try:
        return bool(_NAMES_A_FILE.fullmatch(next(iter(inspect.signature(thing).parameters), "")))
    except (TypeError, ValueError):
        return False


def _hashed(words: list[str]) -> str:
    return sha256(ascii(words).encode()).hexdigest()[:16]


def _package_of(thing: Any) -> str:
    return home_of(thing).partition(".")[0].lstrip("_")


def _is_importable(thing: Any) -> bool:
    module = sys.modules.get(getattr(thing, "__module__", None) or "")
    return getattr(module, "__dict__", {}).get(getattr(thing, "__name__", None)) is thing and not is_users(module)


def _is_written(name: str, member: Any) -> bool:
    """Tell a class's own members from those that Python adds, which differ between its versions."""
    wraps: bool = isinstance(member, FunctionType | staticmethod | classmethod)
    function = inspect.unwrap(member) if wraps else None
    if isinstance(function, FunctionType) and name.startswith("_"):
        is_generated = "__create_fn__" in function.__code__.co_qualname or home_of(function).startswith("namedtuple_")
        return not is_generated and (is_users(function) or _package_of(function) not in _PLAIN_LIBRARIES)
    return not (_ADDED_TO_CLASSES.fullmatch(name) and not isinstance(member, property))


def _reduced(thing: Any) -> list[Any]:
    """Return what pickle would keep."""
    reducer = copyreg.dispatch_table.get(type(thing))
    reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [reduced]
    return [
        getattr(reduced[0], "__name__", ""),
        *(list(part) if isinstance(part, Iterator) else part for part in reduced[1:]),
    ]
