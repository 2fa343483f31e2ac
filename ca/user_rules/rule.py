"""A user's rule, and the three things that are done with any code of a user's: copy it, send it and checksum it.

Loading a scenario copies each rule with the values that it reads. Machine code is made from that copy and serves no
other, so it cannot be stale.
"""

import dis
import inspect
import math
import pickle
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from hashlib import sha256
from io import BytesIO
from numbers import Real
from pathlib import PurePath
from random import Random
from threading import RLock
from traceback import walk_tb
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, Self
from uuid import uuid4

import cloudpickle
import numpy as np
from numba import njit, vectorize
from numba.core.registry import CPUDispatcher
from numba.np.ufunc.dufunc import DUFunc

from ca.errors import InputError
from ca.parameters import Parameters

_ARGUMENTS = {"death": ["animal"], "change": ["animal", "usual"], "policy": ["survey", "budget"]}
OUR_PACKAGES = ("ca", "abm", "aggregate", "lamprey")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_MADE_IN_PYTHON = 1 << 9
_PICKLING = RLock()


@dataclass(frozen=True, repr=False)
class Rule:
    """Made by `rule.death`, `rule.change` and `rule.policy`. Calling it calls the function.

    Once they are fixed, rules of one kind with the same checksum are equal.
    """

    function: Callable[..., Any] = field(compare=False)
    name: str = field(compare=False)
    kind: str
    subject: str = field(compare=False)
    settings: Mapping[str, float] = field(compare=False)
    checksum: str = ""
    copy_id: str = field(default="", compare=False)
    """Names the copy that `fixed` made, in whichever process it is."""

    @classmethod
    def of(cls, function: Any, kind: str, subject: str, settings: Mapping[str, Any]) -> Self:
        if not isinstance(function, FunctionType) or not function.__name__.isidentifier():
            raise InputError(f"rule.{kind} goes above a function made with def, whose name becomes the rule's.")
        rule, wanted = cls(function, function.__name__, kind, subject, dict(settings)), _ARGUMENTS[kind]
        if function.__code__.co_argcount - len(wanted) - rule.takes_record not in ((1,) if settings else (0, 1)):
            raise InputError(f"{rule.place()}: the rule {rule.name} must take ({', '.join(wanted)}, p).")
        for name, value in settings.items():
            if not isinstance(value, Real) or not math.isfinite(value) or name.startswith("_"):
                wrong = f"the setting {name} is {value!r}"
                raise InputError(f"{rule.place()}: {wrong}, but must be a number, True or False.")
        return rule

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    def __repr__(self) -> str:
        return f"<Rule {self.name}: {f'{self.kind} {self.subject}'.strip()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel by value, since a worker cannot import a notebook, and may not have the user's file."""
        return _unpacked, (pickled_by_value(vars(self.fixed())),)

    @property
    def takes_record(self) -> bool:
        """Whether it is a policy whose third argument is named `record`, and is not needed for its settings."""
        further = self.function.__code__.co_varnames[2 : self.function.__code__.co_argcount]
        return self.kind == "policy" and further[:1] == ("record",) and len(further) > bool(self.settings)

    @property
    def takes_settings(self) -> bool:
        return self.function.__code__.co_argcount > len(_ARGUMENTS[self.kind]) + self.takes_record

    @property
    def meaning(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    def fixed(self) -> Self:
        """Return the rule as it is now. Later changes to its globals do not reach that copy.

        A policy still shares lists, objects, modules and closures with the user's program, which may want its notes.
        """
        if self.copy_id:
            return self
        function = copied(self.function, share_cells=self.kind == "policy")
        return replace(self, function=function, checksum=checksum_of(function), copy_id=uuid4().hex)

    def ask(self, *arguments: Any, settings: Mapping[str, float], record: Any = None) -> Any:
        """Call the function as plain Python."""
        further = [record] * self.takes_record + [SimpleNamespace(**settings)] * self.takes_settings
        return self.function(*arguments, *further)

    def place(self, line: int | None = None) -> str:
        return f"{self.function.__code__.co_filename}, line {line or self.function.__code__.co_firstlineno}"

    def failure(self, error: Exception, when: str) -> str:
        """Say where the function raised `error`."""
        file = self.function.__code__.co_filename
        lines = [line for frame, line in walk_tb(error.__traceback__) if frame.f_code.co_filename == file]
        cause = f"{type(error).__name__}: {error}".rstrip(":. ")
        return f"{self.place(lines[-1] if lines else None)}: the rule {self.name} failed {when}, with {cause}."


def _unpacked(pickled: bytes) -> Rule:
    return Rule(**pickle.loads(pickled))


def check_code(parameters: Parameters) -> None:
    """A stored scenario names its rules, and holds none of their code."""
    if missing := [name for name, rule in parameters.rules.items() if rule.code is None]:
        names = ", ".join(missing)
        raise InputError(
            f"this scenario has the rule{'s' * (len(missing) > 1)} {names}, whose code is not stored with it. "
            f"Give the file with --rules FILE, or in Python: lamprey.load(scenario, rules=[{names}])."
        )


def _home_of(value: Any) -> str:
    """Name the module that defines a function or a class, whatever a decorator says."""
    if isinstance(value, FunctionType):
        return str(value.__globals__.get("__name__"))
    return str(value.__name__ if isinstance(value, ModuleType) else value.__module__)


def _is_users(value: Any) -> bool:
    """Tell a function, class or module that a user wrote from one of ours, Python's or a library's."""
    if not isinstance(value, FunctionType | type | ModuleType):
        return False
    home = _home_of(value)
    if (package := home.partition(".")[0]) in OUR_PACKAGES:
        return False
    module = value if isinstance(value, ModuleType) else sys.modules.get(home) or sys.modules.get(package)
    scope = value.__globals__ if isinstance(value, FunctionType) else getattr(module, "__dict__", {})
    if home in ("builtins", "types", "abc") and isinstance(value, type) and value.__flags__ & _MADE_IN_PYTHON:
        return scope.get(value.__name__) is not value  # a class made by exec or make_dataclass claims to be from there
    file = scope.get("__file__") or next(iter(scope.get("__path__", ())), None)
    if home == "__main__" or not file:
        return home == "__main__" or package not in sys.stdlib_module_names
    installed = {"site-packages", "dist-packages"} & set(PurePath(file).parts)
    return not (installed or PurePath(file).is_relative_to(_STANDARD_LIBRARY))


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _globals_read_by(function: FunctionType) -> dict[str, Any]:
    steps = (step for code in _with_inner(function.__code__) for step in dis.get_instructions(code))
    names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    return {name: function.__globals__[name] for name in sorted(names & function.__globals__.keys())}


def _enclosed_by(function: FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it is still empty
            found[name] = cell.cell_contents
    return found


def copied(function: Any, wrap: Callable[[Any], Any] = lambda function: function, share_cells: bool = False) -> Any:
    """Copy a function and its helpers with today's values of all that numba takes for constants.

    Each plain function is passed through `wrap`. With `share_cells`, the copy is for Python, and shares closures and
    modules with the original, as it always does lists and objects.
    """
    copier = _Copier(function, wrap, share_cells)
    for helper, signatures in copier.typed.items():  # those whose types the user has declared
        for signature in signatures:
            helper.compile(signature)
        helper.disable_compile()
    return copier.result


def names_in(function: Callable[..., Any]) -> set[str]:
    """Return the names of the globals and attributes that a function and its helpers use."""
    return _Copier(function, lambda function: function, share_cells=False).names


class _Copier:
    def __init__(self, function: Any, wrap: Callable[[Any], Any], share_cells: bool) -> None:
        self.names: set[str] = set()
        self._package, self._wrap, self._share = _home_of(function).partition(".")[0], wrap, share_cells
        self._copies: dict[Any, Any] = {}
        self._modules: dict[ModuleType, ModuleType] = {}
        self.typed: dict[Any, list[Any]] = {}
        self.result = self._function(function, wrap)
        # A module can be handed from one function to another, so it gets the attributes that any of them names.
        while missing := [
            (module, name)
            for module, twin in self._modules.items()
            for name in self.names - vars(twin).keys()
            if not name.startswith("__") and hasattr(module, name)
        ]:
            for module, name in missing:
                setattr(self._modules[module], name, self._copy(getattr(module, name)))

    def _copy(self, value: Any) -> Any:
        if isinstance(value, Rule):
            value = value.function
        if isinstance(value, FunctionType) and self._is_the_users(value):
            return self._function(value, self._wrap)
        if isinstance(value, np.ndarray):
            return value.copy()
        return value if self._share else self._copy_for_numba(value)

    def _copy_for_numba(self, value: Any) -> Any:
        if isinstance(getattr(value, "__self__", None), Random | np.random.RandomState):
            self.names.add("random")  # whatever name it was imported under
        if type(value) is tuple or (isinstance(value, tuple) and hasattr(value, "_make")):
            return getattr(value, "_make", tuple)(map(self._copy, value))
        if isinstance(value, CPUDispatcher) and self._is_the_users(value.py_func):
            return self._jitted(value)
        if isinstance(value, DUFunc) and self._is_the_users(plain := inspect.unwrap(value)):
            return self._compiled_afresh(plain, vectorize)
        if isinstance(value, ModuleType) and self._is_the_users(value):
            # Under its own name it would be pickled as an import.
            return self._modules.setdefault(value, ModuleType(f"copy of {value.__name__}"))
        return value

    def _is_the_users(self, value: Any) -> bool:
        """A rule that comes from an installed package has its helpers there."""
        return _is_users(value) or _home_of(value).partition(".")[0] == self._package

    def _jitted(self, helper: Any) -> Any:
        compiler = partial(CPUDispatcher, locals=helper.locals, targetoptions=helper.targetoptions)
        twin = self._compiled_afresh(helper.py_func, compiler)
        if not helper._can_compile:
            self.typed[twin] = helper.nopython_signatures
        return twin

    def _compiled_afresh(self, function: FunctionType, compiler: Callable[[Any], Any]) -> Any:
        """A helper that the user has compiled would keep the values that its globals had then."""
        usual, self._wrap = self._wrap, njit  # since it can call nothing that is not compiled
        twin = self._function(function, compiler)
        self._wrap = usual
        return twin

    def _function(self, function: FunctionType, wrap: Callable[[Any], Any]) -> Any:
        if function in self._copies:
            return self._copies[function]
        code, scope = function.__code__, dict(function.__globals__)
        self.names.update(name for each in _with_inner(code) for name in each.co_names)
        cells = tuple(cell if self._share else CellType() for cell in function.__closure__ or ())
        twin = FunctionType(code, scope, function.__name__, self._copy(function.__defaults__), cells)
        twin.__kwdefaults__ = {name: self._copy(value) for name, value in (function.__kwdefaults__ or {}).items()}
        twin.__doc__ = function.__doc__
        vars(twin).update({name: value for name, value in vars(function).items() if not name.startswith("__")})
        self._copies[function] = wrap(twin)  # before its globals, which may lead back to it
        scope |= {name: self._copy(value) for name, value in _globals_read_by(function).items()}
        for name, value in ({} if self._share else _enclosed_by(function)).items():
            cells[code.co_freevars.index(name)].cell_contents = self._copy(value)
        return self._copies[function]


def pickled_by_value(thing: Any) -> bytes:
    """Pickle something with all of the user's own code in it, which another process may lack or have otherwise."""
    pickler = _ByValuePickler(file := BytesIO())
    with _PICKLING:  # cloudpickle has one register for all threads
        try:
            pickler.dump(thing)
        finally:
            for module in pickler.registered:
                cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


class _ByValuePickler(cloudpickle.Pickler):
    registered: tuple[ModuleType, ...] = ()

    def reducer_override(self, thing: Any) -> Any:
        module = sys.modules.get(_home_of(thing)) if _is_users(thing) else None
        is_source = str(getattr(module, "__file__", "")).endswith(".py")
        if module and is_source and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self.registered += (module,)
        return super().reducer_override(thing)


def checksum_of(*things: object) -> str:
    """Digest functions, classes or objects, with the user's own code and values that they refer to.

    It is blind to files, clocks and libraries. Equal checksums therefore only say that stored work is worth
    checking, which is done by repeating some of it.
    """
    try:
        _Describer(file := BytesIO()).dump(things)
    except Exception:  # an object can raise anything when it is pickled, and then nothing is known to be equal
        return uuid4().hex
    return sha256(file.getvalue()).hexdigest()[:16]


class _Describer(cloudpickle.Pickler):
    """Pickles without what differs between processes, such as line numbers, files' names and the order of sets."""

    def __init__(self, file: BytesIO) -> None:
        super().__init__(file)
        self.fast = True  # or equal values would differ by whether they are one object
        self._met: dict[Any, int] = {}

    def persistent_id(self, thing: Any) -> Any:
        if isinstance(thing, set | frozenset):
            return sorted(map(repr, thing))
        if isinstance(thing, CodeType):
            return thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames
        if not (_is_users(thing) or _is_nameless(thing)):
            return [thing.__wrapped__] if callable(thing) and _is_users(getattr(thing, "__wrapped__", None)) else None
        if thing in self._met:
            return self._met[thing]
        self._met[thing] = len(self._met)
        members = {name: member for name, member in vars(thing).items() if _is_written(name, member)}
        if not isinstance(thing, FunctionType):
            return thing.__name__, getattr(thing, "__bases__", ()), members
        defaults = thing.__defaults__, thing.__kwdefaults__ or None
        return thing.__code__, defaults, _globals_read_by(thing), _enclosed_by(thing), members


def _is_nameless(thing: Any) -> bool:
    """Tell a function that no module has under its name, such as one that a library's decorator has made."""
    if not isinstance(thing, FunctionType):
        return False
    return thing is not getattr(sys.modules.get(thing.__module__), thing.__name__, None)


def _is_written(name: str, member: Any) -> bool:
    """Tell the members of a class or a module from those that Python adds."""
    return isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
