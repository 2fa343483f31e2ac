"""What can be told from a function's code without running it: its outline, and the names that it uses."""

import ast
import dis
import linecache
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

_CHANGING_METHODS = {"append", "appendleft", "extend", "insert", "add", "update", "setdefault", "pop", "clear"}
_WITHOUT_EFFECT = {"annotation", "returns", "type_comment", "kind", "ctx"}


class NamesUsed(NamedTuple):
    variables: frozenset[str]
    """Globals and built-ins."""
    attributes: frozenset[str]
    """With any that a string may name, as in query("cost < @limit")."""
    changed: frozenset[str]
    """Those, and the variables of its closure, that it plainly assigns or adds to."""
    imports: tuple[tuple[str, tuple[str, ...], int], ...]
    """Each with the names taken from it, and its leading dots."""


@lru_cache(maxsize=4096)
def names_used_by(code: CodeType) -> NamesUsed:
    variables, attributes, changed, imports = set[str](), set[str](), set[str](), []
    for each in _with_inner(code):
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        for place, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                imports.append((step.argval, steps[place - 1].argval or (), steps[place - 2].argval))
            elif step.opcode in dis.hasname and step.opname.startswith(("STORE", "DELETE")):
                if code.co_name not in ("__init__", "__post_init__"):
                    changed.add(step.argval)
            elif step.opcode in dis.hasname:
                (variables if step.opname.endswith(("GLOBAL", "NAME")) else attributes).add(step.argval)
                if _changes_it(steps[place + 1 : place + 3]):
                    changed.add(step.argval)
            elif step.opname.endswith("DEREF") and step.argval in code.co_freevars:
                if step.opname.startswith("STORE") or _changes_it(steps[place + 1 : place + 3]):
                    changed.add(step.argval)
            elif step.opname == "LOAD_CONST" and isinstance(step.argval, str):
                variables |= set(re.findall(r"@(\w+)", step.argval))
                attributes |= set(re.findall(r"\.(\w+)", step.argval)) if {"@", "{"} & set(step.argval) else set()
    return NamesUsed(frozenset(variables), frozenset(attributes), frozenset(changed), tuple(imports))


def _changes_it(following: list[dis.Instruction]) -> bool:
    """Tell `x.append(...)` and `x[key] = ...` from the steps after that which loads x."""
    called = following[0].opcode in dis.hasname and following[0].argval in _CHANGING_METHODS
    return called or following[-1].opname == "STORE_SUBSCR"


def outline_of(code: CodeType) -> str:
    """Describe code without its comments and layout. The source is preferred, since bytecode varies with Python."""
    return _outline(code, code.co_filename)


def bytecode_of(code: CodeType) -> str:
    loads = [step.argval for step in dis.get_instructions(code) if step.opcode in dis.hasconst]
    arguments = code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars
    return ascii([code.co_code, code.co_exceptiontable, code.co_names, arguments, *map(_constant, loads)])


def _constant(value: Any) -> str:
    if isinstance(value, frozenset):  # whose order differs between processes
        return ascii(sorted(map(_constant, value)))
    return bytecode_of(value) if isinstance(value, CodeType) else ascii(value)


@lru_cache(maxsize=4096)
def _outline(code: CodeType, file: str) -> str:
    linecache.checkcache(file)
    with suppress(SyntaxError, ValueError):
        definitions, codes = _parsed("".join(linecache.getlines(file)))
        found = definitions.get((code.co_name, code.co_firstlineno), [])
        if len(found) == 1 and code in codes:  # or else the file was edited after it was loaded
            return ascii(_plain([found[0].args, found[0].body]))
    return bytecode_of(code)


@lru_cache(maxsize=16)
def _parsed(source: str) -> tuple[dict[tuple[str, int], list[Any]], set[CodeType]]:
    """Return a file's functions by name and first line, and the code that they compile to."""
    with warnings.catch_warnings(action="ignore"):
        tree, module = ast.parse(source), compile(source, "", "exec", dont_inherit=True)
    definitions: dict[tuple[str, int], list[Any]] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            line = min(each.lineno for each in [node, *getattr(node, "decorator_list", ())])
            definitions.setdefault((getattr(node, "name", "<lambda>"), line), []).append(node)
    return definitions, set(_with_inner(module))


def _plain(node: Any) -> Any:
    """Like `ast.dump`, without docstrings, and without the empty fields that each new Python adds."""
    if isinstance(node, list):
        return [_plain(each) for each in node if not (type(each) is ast.Expr and type(each.value) is ast.Constant)]
    if not isinstance(node, ast.AST):
        return node
    fields = [(name, value) for name, value in ast.iter_fields(node) if name not in _WITHOUT_EFFECT]
    return type(node).__name__, {name: _plain(value) for name, value in fields if value not in (None, [])}


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)
