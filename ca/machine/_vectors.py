"""Vectors: eight floats handled as one value, with the usual arithmetic, so that a formula of `ca.curves` takes them.

LLVM unrolls a loop of a small, fixed length before it tries to vectorise it, and then leaves it as single numbers.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from ca.machine.compiling import primitive

WIDTH = 8
Vector = Any
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)


class _VectorType(types.Type):
    pass


_VECTOR = _VectorType("Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _FLOATS)


def _shuffled(builder: Any, vector: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places))


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _VECTOR:
        return value
    number = context.cast(builder, value, kind, types.float64)
    return _shuffled(
        builder, builder.insert_element(ir.Constant(_FLOATS, None), number, ir.IntType(32)(0)), [0] * WIDTH
    )


def _start_of(context: Any, builder: Any, kind: Any, floats: Any) -> Any:
    return context.make_array(kind)(context, builder, floats).data if isinstance(kind, types.Array) else floats


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    start = _start_of(context, builder, signature.args[0], args[0])
    return builder.bitcast(builder.gep(start, [args[1]]), _FLOATS.as_pointer())


def _of_two(operation: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    """Make the emitter of an operation on two vectors, either of which may be a single number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return operation(
            builder, *(_as_vector(context, builder, *each) for each in zip(signature.args, args, strict=True))
        )

    return emit


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        type_callable(_operator)(lambda _: lambda left, right: _VECTOR if _VECTOR in (left, right) else None)
        for _kinds in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
            lower_builtin(_operator, *_kinds)(_of_two(getattr(ir.IRBuilder, _instruction)))


@primitive
def eight_of(typing: Any, floats: Any, first: Any) -> Any:
    """Return `floats[first : first + 8]`, of a plane or an array."""
    return _VECTOR(floats, types.intp), lambda *given: given[1].load(_address(*given), align=8)


@primitive
def put_eight(typing: Any, floats: Any, first: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(
            _as_vector(context, builder, vector, args[2]), _address(context, builder, signature, args), align=8
        )

    return types.none(floats, types.intp, vector), emit


@primitive
def zeros(typing: Any) -> Any:
    return _VECTOR(), lambda *_: ir.Constant(_FLOATS, None)


@primitive
def total(typing: Any, vector: Any) -> Any:
    """Add up the eight, by halves, and so in the same order on every processor."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, half = args[0], WIDTH
        while half := half // 2:
            left = builder.fadd(*(_shuffled(builder, left, [*range(start, start + half)]) for start in (0, half)))
        return builder.extract_element(left, ir.IntType(32)(0))

    return types.float64(vector), emit


@primitive
def lesser(typing: Any, left: Any, right: Any) -> Any:
    return _VECTOR(left, right), _of_two(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@primitive
def greater(typing: Any, left: Any, right: Any) -> Any:
    return _VECTOR(left, right), _of_two(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@primitive
def is_above(typing: Any, left: Any, right: Any) -> Any:
    """Give 1 where `left` is above `right`, and otherwise 0."""
    return _VECTOR(left, right), _of_two(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), _FLOATS))


@primitive
def looked_up(typing: Any, table: Any, places: Any) -> Any:
    """Read a table at eight places from 0 up, each between two entries. It needs an entry after the last place."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        below = builder.fptosi(args[1], ir.VectorType(ir.IntType(32), WIDTH))
        start, ends = _start_of(context, builder, table, args[0]), [ir.Constant(_FLOATS, None)] * 2
        for lane in map(ir.IntType(32), range(WIDTH)):
            entry = builder.gep(start, [builder.extract_element(below, lane)])
            read = builder.load(entry), builder.load(builder.gep(entry, [ir.IntType(32)(1)]))
            ends = [builder.insert_element(end, value, lane) for end, value in zip(ends, read, strict=True)]
        beyond = builder.fsub(args[1], builder.sitofp(below, _FLOATS))
        return builder.fadd(ends[0], builder.fmul(beyond, builder.fsub(ends[1], ends[0])))

    return _VECTOR(table, places), emit
