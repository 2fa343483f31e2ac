"""Keeps the released names of `ca.moved` working, each with a `DeprecationWarning`."""

import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from pkgutil import resolve_name
from types import FunctionType, ModuleType
from typing import Any

from ca.moved import MEMBERS, MODULES, NAMES

_NEW_HOMES = {
    (old, name.split("=")[0]): f"{new}:{name.split('=')[-1]}" for old, new, names in NAMES for name in names.split()
}
_EXTENDED = {module for module, _ in _NEW_HOMES} | {place.partition(":")[0] for place in MEMBERS}


class OldImports:
    """For `sys.meta_path`. It stands in for a module that has moved, and gives the others what they have lost."""

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        if name in MODULES:
            is_package = any(other.startswith(f"{name}.") for other in MODULES)
            return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if name in _EXTENDED else None
        if spec and spec.loader:
            spec.loader.exec_module = partial(_extend, spec.loader.exec_module)  # type: ignore[method-assign]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        kept = [each for each in vars(import_module(MODULES[name])) if not each.startswith("_")]
        lost = [each for home, each in _NEW_HOMES if home == name]
        vars(module).update(__getattr__=partial(_forwarded, name), __all__=sorted({*kept, *lost}))


def install() -> None:
    sys.meta_path.insert(0, OldImports())


def _extend(execute: Callable[[ModuleType], None], module: ModuleType) -> None:
    execute(module)
    vars(module).setdefault("__getattr__", partial(_forwarded, module.__name__))
    for place, members in MEMBERS.items():
        home, _, kind = place.partition(":")
        for pair in members.split() if home == module.__name__ else ():
            _add_old_member(getattr(module, kind), *pair.split("="))


def _forwarded(module: str, name: str) -> Any:
    home = _NEW_HOMES.get((module, name))
    if f"{module}.{name}" in MODULES and home is None:
        return import_module(f"{module}.{name}")
    if home is None and module in MODULES and name[:2] != "__" and hasattr(import_module(MODULES[module]), name):
        home = f"{MODULES[module]}:{name}"
    if home is None:
        raise AttributeError(f"module '{module}' has no attribute '{name}'")
    _warn(f"{module}.{name}", home.replace(":", "."))
    return resolve_name(home)


def _add_old_member(kind: type, old: str, new: str) -> None:
    names, method = (f"{kind.__name__}.{old}", f"{kind.__name__}.{new}"), vars(kind).get(new)

    def read(owner: object) -> Any:
        _warn(*names)
        return getattr(owner, new)

    def write(owner: object, value: object) -> None:
        _warn(*names)
        setattr(owner, new, value)

    if not isinstance(method, FunctionType):
        setattr(kind, old, property(read, write))
        return

    @wraps(method)
    def call(owner: object, *args: Any, **keywords: Any) -> Any:
        _warn(*names)
        is_overridden = getattr(type(owner), old) is not call  # so this is its super(), which must not lead back
        return (method if is_overridden else getattr(type(owner), new))(owner, *args, **keywords)

    def adopt_override(subclass: type, **keywords: Any) -> None:
        earlier(subclass, **keywords)
        if old in vars(subclass) and new not in vars(subclass):
            _warn(*names)
            setattr(subclass, new, vars(subclass)[old])

    earlier = getattr(vars(kind).get("__init_subclass__"), "__func__", lambda subclass, **keywords: None)
    setattr(kind, old, call)
    kind.__init_subclass__ = classmethod(adopt_override)  # type: ignore[assignment, method-assign]


def _warn(old: str, new: str) -> None:
    warnings.warn(f"{old} is now {new}.", DeprecationWarning, stacklevel=3)
