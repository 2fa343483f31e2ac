"""Lanes and vectors: 64 bytes that are handled as one value.

Lanes hold eight 64-bit words or 64 cells. A vector holds eight floats and has the usual arithmetic, so that a formula
of `ca.curves` takes it.

Both are LLVM's portable vectors: one AVX-512 register, two of AVX2, or four of NEON. Spelling them out keeps a pass
vectorised whatever the optimiser makes of numba's widened integers. It also unrolls a loop of a small, fixed length
before it tries to vectorise it, and then leaves it as single numbers.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ca.machine.compiling import inlined, primitive

WORDS = 8
CELLS = 64
WIDE = 3 * WORDS
"""Words in wide lanes. A long chain of operations on one register would leave the processor waiting."""

_BYTE, _INDEX, _WORD = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_AS_WORDS, _AS_CELLS = ir.VectorType(_WORD, WORDS), ir.VectorType(_BYTE, CELLS)


class LanesType(types.Type):
    def __init__(self, words: int) -> None:
        self.vector = ir.VectorType(_WORD, words)
        super().__init__(f"Lanes({words})")

    def __reduce__(self) -> tuple[Any, ...]:
        return LanesType, (self.vector.count,)


@register_model(LanesType)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, lanes.vector)


_LANES, _WIDE_LANES, _INT = LanesType(WORDS), LanesType(WIDE), types.int64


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

    @primitive
    def apply(typing: Any, left: Any, right: Any) -> Any:
        kinds = [kind if isinstance(kind, LanesType) else _INT for kind in (left, right)]
        result: Any = next((kind for kind in kinds if kind != _INT), _INT)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if result != _INT:
                args = [_spread(builder, value, result.vector) for value in args]
            return getattr(builder, operation)(*args)

        return result(*kinds), emit

    return apply


plus, xor, either, both = (_wordwise(operation) for operation in ("add", "xor", "or_", "and_"))


@primitive
def rotate(typing: Any, words: Any, bits: Any) -> Any:
    """Rotate a word, or each word of the lanes, to the left."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, by = args
        name = "llvm.fshl.i64"
        if isinstance(words, LanesType):
            name, by = f"llvm.fshl.v{words.vector.count}i64", _spread(builder, by, words.vector)
        shift = cgutils.get_or_insert_function(builder.module, ir.FunctionType(value.type, [value.type] * 3), name)
        return builder.call(shift, [value, value, by])

    return words(words, _INT), emit


@primitive
def counting_from(typing: Any, first: Any) -> Any:
    """Return wide lanes of first, first + 1 and so on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.add(_spread(builder, args[0], _WIDE_LANES.vector), _WIDE_LANES.vector(list(range(WIDE))))

    return _WIDE_LANES(_INT), emit


def _loader(lanes: LanesType) -> Any:
    @primitive
    def load(typing: Any, plane: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(builder, args[0], args[1], lanes.vector), align=1)

        return lanes(plane, _INT), emit

    return load


load, load_wide = _loader(_LANES), _loader(_WIDE_LANES)


@primitive
def store(typing: Any, plane: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(builder, args[0], args[1], lanes.vector), align=1)

    return types.none(plane, _INT, lanes), emit


@primitive
def in_turns(typing: Any, first: Any, second: Any) -> Any:
    """Join two wide lanes, taking eight words from each in turn."""
    order = [side + at + word for at in range(0, WIDE, WORDS) for side in (0, WIDE) for word in range(WORDS)]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.shuffle_vector(*args, _constant(order))

    return LanesType(2 * WIDE)(_WIDE_LANES, _WIDE_LANES), emit


@primitive
def cells_with(typing: Any, lanes: Any, bits: Any) -> Any:
    """Return a mask with a one for each of the 64 cells that has any of `bits`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _mask_with(builder, builder.bitcast(args[0], _AS_CELLS), args[1])

    return _INT(_LANES, _INT), emit


@primitive
def cells_at_most(typing: Any, lanes: Any, most: Any) -> Any:
    """Return a mask with a one for each of the 64 cells whose byte is `most` or less."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cells = builder.bitcast(args[0], _AS_CELLS)
        return _mask(builder, builder.icmp_unsigned("<=", cells, _spread(builder, args[1], _AS_CELLS)))

    return _INT(_LANES, _INT), emit


@primitive
def cells_of(typing: Any, mask: Any) -> Any:
    """Return lanes of 64 cells, each holding its bit of a mask."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.VectorType(ir.IntType(1), CELLS))
        return builder.bitcast(builder.zext(bits, _AS_CELLS), _AS_WORDS)

    return _LANES(_INT), emit


@primitive
def words_with_any(typing: Any, lanes: Any) -> Any:
    """Return a mask with a one for each of the eight words that is not 0."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _mask(builder, builder.icmp_unsigned("!=", args[0], _AS_WORDS(None)))

    return _INT(_LANES), emit


@primitive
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


@primitive
def count_ones(typing: Any, mask: Any) -> Any:
    return _INT(_INT), lambda context, builder, signature, args: builder.ctpop(args[0])


@primitive
def lowest_one(typing: Any, mask: Any) -> Any:
    """Return the position of the lowest one of a mask, or 64 if it has none."""
    return _INT(_INT), lambda context, builder, signature, args: builder.cttz(args[0], cgutils.false_bit)


@inlined
def list_ones(mask: int, first: int, found: Any, count: int) -> int:
    """Append `first` plus the position of each one to the `count` entries of a plane, and return the new count.

    It writes four at a time, so that hardly a branch depends on the mask. The plane needs that much spare room.
    """
    end: int = count + count_ones(mask)
    while True:
        for place in range(4):
            found[count + place], mask = first + lowest_one(mask), mask & plus(mask, -1)
        count += 4
        if count >= end:
            return end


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
    return builder.shuffle_vector(vector, vector, _constant(places))


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _VECTOR:
        return value
    number = context.cast(builder, value, kind, types.float64)
    return _shuffled(
        builder, builder.insert_element(ir.Constant(_FLOATS, None), number, ir.IntType(32)(0)), [0] * WIDTH
    )


def _start_of(context: Any, builder: Any, kind: Any, floats: Any) -> Any:
    return context.make_array(kind)(context, builder, floats).data if isinstance(kind, types.Array) else floats


def _address_of_eight(context: Any, builder: Any, signature: Any, args: Any) -> Any:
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
    return _VECTOR(floats, types.intp), lambda *given: given[1].load(_address_of_eight(*given), align=8)


@primitive
def put_eight(typing: Any, floats: Any, first: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(
            _as_vector(context, builder, vector, args[2]), _address_of_eight(context, builder, signature, args), align=8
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
