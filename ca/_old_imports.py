"""Keeps the released names of `ca.moved` working. Using one gives a `DeprecationWarning` at the user's line."""

import sys
import warnings
from collections.abc import Callable, Sequence
from copy import copy
from functools import partial, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import FrameType, FunctionType, ModuleType
from typing import Any

from ca.moved import MEMBERS, MODULES, NAMES

_NEW_HOMES = {
    (old, name.split("=")[0]): (new, name.split("=")[-1]) for old, new, names in NAMES for name in names.split()
}
_OLD_PACKAGES = {module.rpartition(".")[0] for module in MODULES}
_EXTENDED = {module for module, _ in _NEW_HOMES} | {place.partition(":")[0] for place in MEMBERS} | _OLD_PACKAGES


class OldImports:
    """For `sys.meta_path`. It stands in for a module that has moved, and gives the others what they have lost."""

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> ModuleSpec | None:
        if name in MODULES:
            return ModuleSpec(name, self, is_package=name in _OLD_PACKAGES)  # type: ignore[arg-type]
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :] if name in _EXTENDED else ():
            if (spec := finder.find_spec(name, path, target)) and spec.loader:
                spec.loader = loader = copy(spec.loader)  # a zip file has one for all its modules
                loader.exec_module = partial(_load, loader.exec_module)  # type: ignore[method-assign]
                return spec
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        module.__doc__ = f"Now {import_module(MODULES[module.__name__]).__name__}."
        vars(module)["__dir__"] = partial(_public_names, module)
        _extend(module)


def install() -> None:
    sys.meta_path[:] = [OldImports(), *(finder for finder in sys.meta_path if type(finder).__module__ != __name__)]
    for package in _EXTENDED & {"ca", "abm", "aggregate"} & sys.modules.keys():  # whose import began without the finder
        _extend(sys.modules[package])


def _load(execute: Callable[[ModuleType], None], module: ModuleType) -> None:
    execute(module)
    _extend(module)


def _extend(module: ModuleType) -> None:
    vars(module)["__getattr__"] = partial(_forwarded, module, vars(module).get("__getattr__"))
    for place, members in MEMBERS.items():
        home, _, kind = place.partition(":")
        if home == module.__name__:
            _add_old_members(getattr(module, kind), dict(pair.split("=") for pair in members.split()))


def _public_names(module: ModuleType) -> list[str]:
    kept = vars(import_module(MODULES[module.__name__]) if module.__name__ in MODULES else module)
    return sorted(
        {name for name in kept if name[0] != "_"} | {name for at, name in _NEW_HOMES if at == module.__name__}
    )


def _forwarded(module: ModuleType, usual: Callable[[str], Any] | None, name: str) -> Any:
    old, home = f"{module.__name__}.{name}", _NEW_HOMES.get((module.__name__, name))
    if home is None:
        if old in MODULES:
            return import_module(old)
        if name == "__all__" and not hasattr(module, "__path__"):  # for `from module import *`
            return _public_names(module)
        if (new := MODULES.get(module.__name__)) and name[:2] != "__" and name in vars(import_module(new)):
            home = new, name
        elif usual:
            return usual(name)
        else:
            raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")
    if sys._getframe(1).f_code.co_name != "_handle_fromlist":  # which only checks that a package has the name
        _warn(old, ".".join(home))
    return attrgetter(home[1])(import_module(home[0]))


def _add_old_members(kind: Any, renamed: dict[str, str]) -> None:
    methods = {old: new for old, new in renamed.items() if isinstance(vars(kind).get(new), FunctionType)}
    fields = {old: new for old, new in renamed.items() if old not in methods}
    for old, new in renamed.items():
        (_add_old_method if old in methods else _add_old_field)(kind, old, new)
    if not fields:
        return
    # A named tuple's constructor stays as it is, since the agents call one for each roll of a die.
    takes_fields = "_replace" if issubclass(kind, tuple) else "__init__"
    usual, restore = getattr(kind, takes_fields), getattr(kind, "__setstate__", None)

    @wraps(usual)
    def with_old_keywords(owner: object, /, *args: Any, **keywords: Any) -> Any:
        for old in fields.keys() & keywords.keys():
            _warn_of_member(kind, old, fields[old])
            keywords[fields[old]] = keywords.pop(old)
        return usual(owner, *args, **keywords)

    def unpickle(owner: object, state: Any) -> None:
        if isinstance(state, dict):
            state = {fields.get(name, name): value for name, value in state.items()}
        restore(owner, state) if restore else vars(owner).update(state)

    if issubclass(kind, tuple) or hasattr(kind, "__dataclass_fields__"):
        setattr(kind, takes_fields, with_old_keywords)
    kind.__setstate__ = unpickle


def _add_old_field(kind: type, old: str, new: str) -> None:
    def read(owner: object) -> Any:
        _warn_of_member(kind, old, new)
        return attrgetter(new)(owner)

    def write(owner: object, value: object) -> None:
        _warn_of_member(kind, old, new)
        setattr(owner, new, value)

    setattr(kind, old, property(read, write))


def _add_old_method(kind: Any, old: str, new: str) -> None:
    """Let the old name call the new, and let an override under the old name take effect."""
    earlier = vars(kind).get("__init_subclass__")

    def below(subclass: type) -> tuple[type, ...]:
        return subclass.__mro__[: subclass.__mro__.index(kind)]

    @wraps(vars(kind)[new])
    def call(owner: Any, /, *args: Any, **keywords: Any) -> Any:
        _warn_of_member(kind, old, new)
        overriders = [each for each in below(type(owner)) if old in vars(each)]
        # With an override, this call comes from its super(), and must not lead back to it.
        return getattr(super(overriders[-1], owner) if overriders else owner, new)(*args, **keywords)

    def adopt_override(subclass: Any, /, **keywords: Any) -> None:
        (earlier.__get__(None, subclass) if earlier else super(kind, subclass).__init_subclass__)(**keywords)
        nearest = next((vars(each) for each in below(subclass) if {old, new} & vars(each).keys()), None)
        if nearest and new not in nearest:
            _warn_of_member(kind, old, new)
            setattr(subclass, new, nearest[old])

    setattr(kind, old, call)
    kind.__init_subclass__ = classmethod(adopt_override)


def _warn_of_member(kind: type, old: str, new: str) -> None:
    _warn(f"{kind.__name__}.{old}", f"{kind.__name__}.{new}")


def _warn(old: str, new: str) -> None:
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__") in (__name__, "abc", "dataclasses"):
        frame, level = frame.f_back, level + 1
    warnings.warn(f"{old} is now {new}.", DeprecationWarning, stacklevel=level)
