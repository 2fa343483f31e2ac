"""A user's function together with what it refers to: which of that is the user's own, and a copy of it."""

import sys
import sysconfig
from collections.abc import Callable
from contextlib import suppress
from pathlib import PurePath
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import njit
from numba.core.registry import CPUDispatcher

from ca.user_rules._reading import names_used_by

OUR_PACKAGES = ("ca", "abm", "aggregate", "lamprey")
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_MADE_IN_PYTHON = 1 << 9


def home_of(value: Any) -> str:
    """Name the module that defines a function or a class, whatever a decorator says."""
    if isinstance(value, FunctionType):
        return str(value.__globals__.get("__name__"))
    return str(value.__name__ if isinstance(value, ModuleType) else value.__module__)


def is_users(value: Any) -> bool:
    """Tell a function, class or module that a user wrote from one of ours, Python's or a library's."""
    if not isinstance(value, FunctionType | type | ModuleType):
        return False
    home = home_of(value)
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


def users_bases(kind: type) -> list[type]:
    """Return a class and those that it inherits from, without ours, Mesa's and Python's."""
    given = (*OUR_PACKAGES, "mesa", "builtins", "typing", "abc")
    return [base for base in kind.__mro__ if base.__module__.partition(".")[0] not in given]


def enclosed_by(function: FunctionType) -> dict[str, Any]:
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
        self._package, self._wrap, self._share = home_of(function).partition(".")[0], wrap, share_cells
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
        value = getattr(value, "__wrapped_rule__", value)
        if isinstance(value, np.ndarray):
            return value.copy()
        if type(value) is tuple or (isinstance(value, tuple) and hasattr(value, "_make")):
            return value if self._share else getattr(value, "_make", tuple)(map(self._copy, value))
        if isinstance(value, CPUDispatcher) and self._is_the_users(value.py_func) and not self._share:
            return self._jitted(value)
        if isinstance(value, ModuleType) and self._is_the_users(value) and not self._share:
            # Under its own name it would be pickled as an import.
            return self._modules.setdefault(value, ModuleType(f"copy of {value.__name__}"))
        return (
            self._function(value, self._wrap)
            if isinstance(value, FunctionType) and self._is_the_users(value)
            else value
        )

    def _is_the_users(self, value: Any) -> bool:
        """A rule that comes from an installed package has its helpers there."""
        return is_users(value) or home_of(value).partition(".")[0] == self._package

    def _jitted(self, helper: Any) -> Any:
        """Return one that is compiled afresh, since machine code keeps the values that its globals had."""
        usual, self._wrap = self._wrap, njit  # since it can call nothing that is not compiled
        twin = self._function(helper.py_func, lambda twin: CPUDispatcher(twin, helper.locals, helper.targetoptions))
        self._wrap = usual
        if not helper._can_compile:
            self.typed[twin] = helper.nopython_signatures
        return twin

    def _function(self, function: FunctionType, wrap: Callable[[Any], Any]) -> Any:
        if function in self._copies:
            return self._copies[function]
        code, used, theirs = function.__code__, names_used_by(function.__code__), function.__globals__
        self.names |= used.variables | used.attributes
        scope = {name: theirs.get(name) for name in ("__name__", "__package__", "__file__")} | {
            "__builtins__": __builtins__
        }
        cells = tuple(cell if self._share else CellType() for cell in function.__closure__ or ())
        twin = FunctionType(code, scope, function.__name__, self._copy(function.__defaults__), cells)
        twin.__kwdefaults__ = {name: self._copy(value) for name, value in (function.__kwdefaults__ or {}).items()}
        twin.__doc__ = function.__doc__
        vars(twin).update({name: value for name, value in vars(function).items() if not name.startswith("__")})
        self._copies[function] = wrap(twin)  # before its globals, which may lead back to it
        scope |= {name: self._copy(theirs[name]) for name in used.variables & theirs.keys()}
        for name, value in ({} if self._share else enclosed_by(function)).items():
            cells[code.co_freevars.index(name)].cell_contents = self._copy(value)
        return self._copies[function]
