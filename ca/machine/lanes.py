"""Lanes: 64 bytes handled as one value, either eight 64-bit words or 64 cells.

These are LLVM's portable vectors: one AVX-512 register, two of AVX2, or four of NEON. Spelling them out
keeps the per-cell passes vectorised whatever the optimiser makes of numba's widened integers.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WORDS = 8
CELLS = 64

_BYTE, _INDEX, _WORD = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_AS_WORDS, _AS_CELLS = ir.VectorType(_WORD, WORDS), ir.VectorType(_BYTE, CELLS)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(LanesType)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, _AS_WORDS)


_LANES, _INT = LanesType(), types.int64


def _constant(values: Any) -> Any:
    return ir.Constant(ir.VectorType(_INDEX, len(values)), list(values))


def _spread(builder: Any, value: Any, vector: Any) -> Any:
    """Repeat a number in every element; a vector stays as it is."""
    if value.type == vector:
        return value
    first = builder.insert_element(vector(ir.Undefined), builder.trunc(value, vector.element), _INDEX(0))
    return builder.shuffle_vector(first, first, _constant([0] * vector.count))


def _address(builder: Any, plane: Any, index: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(plane, [index]), vector.as_pointer())


def _mask(builder: Any, tests: Any) -> Any:
    return builder.zext(builder.bitcast(tests, ir.IntType(tests.type.count)), _WORD)


def _mask_with(builder: Any, cells: Any, bits: Any) -> Any:
    shared = builder.and_(cells, _spread(builder, bits, cells.type))
    return _mask(builder, builder.icmp_unsigned("!=", shared, cells.type(None)))


def _wordwise(operation: str) -> Any:
    """Make an operation that takes words, lanes or one of each, and wraps on overflow."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        kinds = [kind if kind == _LANES else _INT for kind in (left, right)]

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if _LANES in kinds:
                args = [_spread(builder, value, _AS_WORDS) for value in args]
            return getattr(builder, operation)(*args)

        return (_LANES if _LANES in kinds else _INT)(*kinds), emit

    return apply


plus, xor, either, both = (_wordwise(operation) for operation in ("add", "xor", "or_", "and_"))


@intrinsic
def rotate(typing: Any, words: Any, bits: Any) -> Any:
    """Rotate a word, or each word of the lanes, to the left."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, by = args
        name = "llvm.fshl.i64"
        if words == _LANES:
            name, by = f"llvm.fshl.v{WORDS}i64", _spread(builder, by, _AS_WORDS)
        shift = cgutils.get_or_insert_function(builder.module, ir.FunctionType(value.type, [value.type] * 3), name)
        return builder.call(shift, [value, value, by])

    return words(words, _INT), emit


@intrinsic
def counting_from(typing: Any, first: Any) -> Any:
    """Return the words first, first + 1, ... first + 7."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.add(_spread(builder, args[0], _AS_WORDS), _AS_WORDS(list(range(WORDS))))

    return _LANES(_INT), emit


@intrinsic
def load(typing: Any, plane: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(builder, args[0], args[1], _AS_WORDS), align=1)

    return _LANES(plane, _INT), emit


@intrinsic
def store(typing: Any, plane: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(builder, args[0], args[1], _AS_WORDS), align=1)

    return types.none(plane, _INT, _LANES), emit


@intrinsic
def cells_with(typing: Any, lanes: Any, bits: Any) -> Any:
    """Return a mask with a one for each of the 64 cells that has any of `bits`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _mask_with(builder, builder.bitcast(args[0], _AS_CELLS), args[1])

    return _INT(_LANES, _INT), emit


@intrinsic
def cells_at_most(typing: Any, lanes: Any, most: Any) -> Any:
    """Return a mask with a one for each of the 64 cells whose byte is `most` or less."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cells = builder.bitcast(args[0], _AS_CELLS)
        return _mask(builder, builder.icmp_unsigned("<=", cells, _spread(builder, args[1], _AS_CELLS)))

    return _INT(_LANES, _INT), emit


@intrinsic
def ring_with(typing: Any, plane: Any, centre: Any, stride: Any, bits: Any) -> Any:
    """Return a mask with a one for each of the 8 cells around `centre`, row by row, that has any of `bits`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        plane, centre, stride, bits = args
        left = builder.sub(centre, _WORD(1))
        above, level, below = (
            builder.load(_address(builder, plane, start, ir.VectorType(_BYTE, 4)), align=1)
            for start in (builder.sub(left, stride), left, builder.add(left, stride))
        )
        upper = builder.shuffle_vector(above, level, _constant(range(8)))
        lower = builder.shuffle_vector(below, below, _constant(range(8)))
        ring = builder.shuffle_vector(upper, lower, _constant([0, 1, 2, 4, 6, 8, 9, 10]))
        return _mask_with(builder, ring, bits)

    return _INT(plane, _INT, _INT, _INT), emit


@intrinsic
def count_ones(typing: Any, mask: Any) -> Any:
    return _INT(_INT), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic
def lowest_one(typing: Any, mask: Any) -> Any:
    """Return the position of the lowest one of a mask that has any."""
    return _INT(_INT), lambda context, builder, signature, args: builder.cttz(args[0], cgutils.true_bit)
