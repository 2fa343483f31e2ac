"""A user's function together with what it refers to: the names that it uses, a copy of it, and its fingerprint."""

import ast
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from hashlib import sha256
from textwrap import dedent
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

OUR_PACKAGES = ("ca", "abm", "aggregate", "lamprey")


def is_users(value: Any) -> bool:
    """Tell a function that a user wrote from a library's."""
    if not isinstance(value, FunctionType):
        return False
    package = str(value.__module__).partition(".")[0]
    installed = {"site-packages", "dist-packages"} & set(value.__code__.co_filename.replace("\\", "/").split("/"))
    return not (installed or package in OUR_PACKAGES or (package in sys.stdlib_module_names and package != "__main__"))


def names_in(function: Callable[..., Any]) -> set[str]:
    """Return the names of the globals and attributes that a function and its helpers use."""
    return {name for each in _with_helpers(function) for name in _names(each.__code__)}


def copied(function: Any, wrap: Callable[[Any], Any] = lambda function: function, share_cells: bool = False) -> Any:
    """Copy a function and its helpers with today's values of their globals, each passed through `wrap`."""
    copies: dict[Any, Any] = {}

    def copy(value: Any) -> Any:
        value = getattr(value, "__wrapped_rule__", value)
        if isinstance(value, np.ndarray):
            return value.copy()
        if value is not function and not is_users(value):
            return value
        if value not in copies:
            scope = {"__name__": value.__globals__.get("__name__"), "__builtins__": __builtins__}
            own = value.__closure__ or ()
            cells = tuple(cell if share_cells else CellType() for cell in own)
            twin = FunctionType(value.__code__, scope, value.__name__, value.__defaults__, cells)
            twin.__kwdefaults__, twin.__doc__ = value.__kwdefaults__, value.__doc__
            copies[value] = wrap(twin)
            scope |= {name: copy(value.__globals__[name]) for name in _names(value.__code__) & value.__globals__.keys()}
            for cell, original in zip(cells, own, strict=True):
                with suppress(ValueError):  # it is still empty
                    cell.cell_contents = original.cell_contents if share_cells else copy(original.cell_contents)
        return copies[value]

    return copy(function)


def fingerprint_of(*functions: Callable[..., Any]) -> str:
    """Digest what functions do: their code, helpers and constants, but not their comments, layout or place."""
    parts = [
        (outline_of(each.__code__), _described(each.__defaults__), _described(_referred_to(each)))
        for function in functions
        for each in _with_helpers(function)
    ]
    return sha256(repr(parts).encode()).hexdigest()[:16]


def fingerprint_of_class(kind: type) -> str:
    """Digest a class as `fingerprint_of` does a function: its methods and constants, and those of a user's bases."""
    parts = [
        (name, fingerprint_of(*functions) if (functions := _functions_in(member)) else _described(member))
        for base in users_bases(kind)
        for name, member in sorted(vars(base).items())
        if _functions_in(member) or not name.startswith(("__", "_abc_", "_datasets"))  # which Python and Mesa add
    ]
    return sha256(repr(parts).encode()).hexdigest()[:16]


def users_bases(kind: type) -> list[type]:
    """Return a class and those that it inherits from, without ours, Mesa's and Python's."""
    given = (*OUR_PACKAGES, "mesa", "builtins", "typing", "abc")
    return [base for base in kind.__mro__ if base.__module__.partition(".")[0] not in given]


def _functions_in(member: Any) -> list[Any]:
    """Look through properties, static methods and decorators."""
    inner = [getattr(member, name, None) for name in ("fget", "fset", "func", "__func__", "__wrapped__")]
    return [each for each in (member, *inner) if isinstance(each, FunctionType)]


def outline_of(code: CodeType) -> str:
    return _outline(code, code.co_filename)


@cache  # which also keeps an edit to the file from passing for the code that was loaded
def _outline(code: CodeType, file: str) -> str:
    """Prefer the source, since bytecode differs between versions of Python."""
    with suppress(OSError, SyntaxError, IndexError):
        definition = ast.parse(dedent(inspect.getsource(code))).body[0]
        if isinstance(definition, ast.FunctionDef) and definition.name == code.co_name:
            body = definition.body[ast.get_docstring(definition) is not None :]
            return repr([code.co_varnames[: code.co_argcount], *map(ast.unparse, body)])
    constants = [outline_of(each) if isinstance(each, CodeType) else _described(each) for each in code.co_consts]
    return repr([code.co_code, code.co_names, constants])


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _referred_to(function: Any) -> dict[str, Any]:
    found = {name: function.__globals__[name] for name in _names(function.__code__) & function.__globals__.keys()}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            found[name] = cell.cell_contents
    plain = {
        name: getattr(value, "__wrapped_rule__", getattr(value, "py_func", value)) for name, value in found.items()
    }
    return dict(sorted(plain.items()))


def _with_helpers(function: Any) -> Iterator[Any]:
    found = [function]
    for each in found:
        yield each
        found += [value for value in _referred_to(each).values() if is_users(value) and value not in found]


def _described(value: Any) -> str:
    if isinstance(value, Mapping):
        return repr([(repr(key), _described(each)) for key, each in value.items()])
    if isinstance(value, list | tuple | set | frozenset):
        parts = list(map(_described, value))
        return repr(sorted(parts) if isinstance(value, set | frozenset) else parts)
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.tolist())
    if isinstance(value, ModuleType | FunctionType | type):
        return value.__name__
    if hasattr(value, "to_csv"):
        return str(value.to_csv(lineterminator="\n"))
    return repr(value) if isinstance(value, int | float | str | bytes | None) else type(value).__name__
