"""Lanes and vectors: 64 bytes that are handled as one value.

Lanes hold eight 64-bit words or 64 cells. A vector holds eight floats and has the usual arithmetic, so that a formula
of `ca.curves` takes it.

Both are LLVM's portable vectors: one AVX-512 register, two of AVX2, or four of NEON. Spelling them out keeps a pass
vectorised whatever the optimiser makes of numba's widened integers. It also unrolls a loop of a small, fixed length
before it tries to vectorise it, and then leaves it as single numbers.
"""

import operator
from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from ca.machine.compiling import inlined, primitive
from ca.machine.planes import PlaneType, call_builtin

WORDS = WIDTH = 8
CELLS = 64
IN_EACH_BYTE = 0x0101010101010101
WIDE = 3 * WORDS
"""Words in wide lanes. A long chain of operations on one register would leave the processor waiting."""
Vector = Any


class PackedType(types.Type):
    """Some numbers of one type. A single number that is given in their place is repeated."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Packed({dtype}, {count})")

    def can_convert_from(self, context: Any, kind: Any) -> Any:
        return Conversion.safe if isinstance(kind, types.Number) else None


@register_model(PackedType)
class PackedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, packed: PackedType) -> None:
        super().__init__(manager, packed, ir.VectorType(manager.lookup(packed.dtype).get_value_type(), packed.count))


_INT, _FLOATS = types.int64, PlaneType(types.float64)
_LANES, _WIDE_LANES = PackedType(_INT, WORDS), PackedType(_INT, WIDE)
_CELLS, _RING, _VECTOR = PackedType(types.uint8, CELLS), PackedType(types.uint8, 16), PackedType(types.float64, WIDTH)
_BYTE, _INDEX, _WORD, _FLOAT = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()


@lower_cast(types.Number, PackedType)
def _repeated(context: Any, builder: Any, kind: Any, packed: PackedType, number: Any) -> Any:
    empty = context.get_value_type(packed)(ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, number, kind, packed.dtype), _INDEX(0))
    return _picked(builder, [0] * packed.count, first)


@lower_cast(_LANES, _CELLS)
def _as_cells(context: Any, builder: Any, kind: Any, cells: PackedType, lanes: Any) -> Any:
    return builder.bitcast(lanes, context.get_value_type(cells))


def _picked(builder: Any, places: Iterable[int], first: Any, second: Any = None) -> Any:
    """Emit the elements at some places of a vector, or of two that lie end to end."""
    order = list(places)
    return builder.shuffle_vector(first, second or first, ir.VectorType(_INDEX, len(order))(order))


def _load(builder: Any, plane: Any, index: Any, element: Any, count: int) -> Any:
    address = builder.bitcast(builder.gep(plane, [index]), ir.VectorType(element, count).as_pointer())
    return builder.load(address, align=1)


def _store(builder: Any, plane: Any, index: Any, packed: Any) -> None:
    builder.store(packed, builder.bitcast(builder.gep(plane, [index]), packed.type.as_pointer()), align=1)


def _mask(builder: Any, tests: Any) -> Any:
    return builder.zext(builder.bitcast(tests, ir.IntType(tests.type.count)), _WORD)


def _mask_of_any(builder: Any, packed: Any) -> Any:
    return _mask(builder, builder.icmp_unsigned("!=", packed, packed.type(None)))


# Lanes


def _as_wide_as_either(*given: Any) -> Any:
    """Type an operation that takes words, lanes or one of each, and wraps on overflow."""
    kind = next((kind for kind in given if isinstance(kind, PackedType)), _INT)
    return kind(kind, kind)


plus = primitive(_as_wide_as_either)(lambda builder, left, right: builder.add(left, right))
xor = primitive(_as_wide_as_either)(lambda builder, left, right: builder.xor(left, right))
either = primitive(_as_wide_as_either)(lambda builder, left, right: builder.or_(left, right))
both = primitive(_as_wide_as_either)(lambda builder, left, right: builder.and_(left, right))


@primitive(_as_wide_as_either)
def rotate(builder: Any, words: Any, bits: Any) -> Any:
    """Rotate a word, or each word of the lanes, to the left."""
    size = f"v{words.type.count}" if isinstance(words.type, ir.VectorType) else ""
    return call_builtin(builder, f"llvm.fshl.{size}i64", words.type, words, words, bits)


@primitive(_WIDE_LANES(_WIDE_LANES))
def counting_from(builder: Any, first: Any) -> Any:
    """Return wide lanes of first, first + 1 and so on."""
    return builder.add(first, first.type(list(range(WIDE))))


@primitive(lambda plane, index: _LANES(plane, _INT))
def load(builder: Any, plane: Any, index: Any) -> Any:
    return _load(builder, plane, index, _WORD, WORDS)


@primitive(lambda plane, index: _WIDE_LANES(plane, _INT))
def load_wide(builder: Any, plane: Any, index: Any) -> Any:
    return _load(builder, plane, index, _WORD, WIDE)


@primitive(lambda plane, index, lanes: types.none(plane, _INT, lanes))
def store(builder: Any, plane: Any, index: Any, lanes: Any) -> None:
    _store(builder, plane, index, lanes)


@primitive(PackedType(_INT, 2 * WIDE)(_WIDE_LANES, _WIDE_LANES))
def in_turns(builder: Any, first: Any, second: Any) -> Any:
    """Join two wide lanes, taking eight words from each in turn."""
    order = [side + at + word for at in range(0, WIDE, WORDS) for side in (0, WIDE) for word in range(WORDS)]
    return _picked(builder, order, first, second)


@primitive(lambda cells, bits: _INT(_RING, _RING) if cells == _RING else _INT(_CELLS, _CELLS))
def cells_with(builder: Any, cells: Any, bits: Any) -> Any:
    """Return a mask with a one for each of 64 cells, or of a `ring`, that has any of `bits`."""
    return _mask_of_any(builder, builder.and_(cells, bits))


@primitive(_INT(_CELLS, _CELLS))
def cells_at_most(builder: Any, cells: Any, most: Any) -> Any:
    """Return a mask with a one for each of the 64 cells whose byte is `most` or less."""
    return _mask(builder, builder.icmp_unsigned("<=", cells, most))


@primitive(lambda plane, *_: _INT(plane, _INT, PackedType(plane.dtype, CELLS)))
def entries_equal_to(builder: Any, plane: Any, index: Any, number: Any) -> Any:
    """Return a mask with a one for each of 64 whole numbers from `index` on that is `number`."""
    return _mask(builder, builder.icmp_signed("==", _load(builder, plane, index, number.type.element, CELLS), number))


@primitive(_CELLS(_INT))
def cells_of(builder: Any, mask: Any) -> Any:
    """Return lanes of 64 cells, each holding its bit of a mask."""
    return builder.zext(builder.bitcast(mask, ir.VectorType(ir.IntType(1), CELLS)), ir.VectorType(_BYTE, CELLS))


@primitive(_INT(_LANES))
def words_with_any(builder: Any, lanes: Any) -> Any:
    """Return a mask with a one for each of the eight words that is not 0."""
    return _mask_of_any(builder, lanes)


@primitive(lambda plane, *_: _RING(plane, _INT, _INT))
def ring(builder: Any, plane: Any, centre: Any, stride: Any) -> Any:
    """Return the 8 cells around `centre`, row by row. Zeros fill up the rest of the smallest register."""
    left = builder.sub(centre, _WORD(1))
    rows = ir.VectorType(_INDEX, 4)(None)
    for row, start in enumerate((builder.sub(left, stride), left, builder.add(left, stride))):
        address = builder.bitcast(builder.gep(plane, [start]), _INDEX.as_pointer())
        rows = builder.insert_element(rows, builder.load(address, align=1), _INDEX(row))
    return _picked(builder, [0, 1, 2, 4, 6, 8, 9, 10, *[12] * 8], builder.bitcast(rows, ir.VectorType(_BYTE, 16)))


@inlined
def ring_with(plane: Any, centre: int, stride: int, bits: int) -> int:
    """Return a mask with a one for each cell around `centre` that has any of `bits`."""
    return int(cells_with(ring(plane, centre, stride), bits))


@primitive(_INT(_INT))
def count_ones(builder: Any, mask: Any) -> Any:
    return builder.ctpop(mask)


@primitive(_INT(_INT))
def lowest_one(builder: Any, mask: Any) -> Any:
    """Return the position of the lowest one of a mask, or 64 if it has none."""
    return builder.cttz(mask, cgutils.false_bit)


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


# Vectors. Their `floats` and tables are planes or arrays.

_OF_TWO = _VECTOR(_VECTOR, _VECTOR)

for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        type_callable(_operator)(lambda _: lambda left, right: _OF_TWO if _VECTOR in (left, right) else None)
        lower_builtin(_operator, _VECTOR, _VECTOR)(
            lambda context, builder, signature, pair, name=_instruction: getattr(builder, name)(*pair)
        )


@primitive(_VECTOR(_FLOATS, _INT))
def eight_of(builder: Any, floats: Any, first: Any) -> Any:
    """Return `floats[first : first + 8]`."""
    return _load(builder, floats, first, _FLOAT, WIDTH)


@primitive(types.none(_FLOATS, _INT, _VECTOR))
def put_eight(builder: Any, floats: Any, first: Any, vector: Any) -> None:
    _store(builder, floats, first, vector)


@primitive(_VECTOR())
def zeros(builder: Any) -> Any:
    return ir.VectorType(_FLOAT, WIDTH)(None)


@primitive(types.float64(_VECTOR))
def total(builder: Any, vector: Any) -> Any:
    """Add up the eight, by halves, and so in the same order on every processor."""
    for half in (4, 2, 1):
        vector = builder.fadd(_picked(builder, range(half), vector), _picked(builder, range(half, 2 * half), vector))
    return builder.extract_element(vector, _INDEX(0))


@primitive(_VECTOR(_VECTOR))
def truncated(builder: Any, vector: Any) -> Any:
    return call_builtin(builder, f"llvm.trunc.v{WIDTH}f64", vector.type, vector)


@primitive(_OF_TWO)
def lesser(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), left, right)


@primitive(_OF_TWO)
def greater(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@primitive(_OF_TWO)
def is_above(builder: Any, left: Any, right: Any) -> Any:
    """Give 1 where `left` is above `right`, and otherwise 0."""
    return builder.uitofp(builder.fcmp_ordered(">", left, right), left.type)


@primitive(_VECTOR(_FLOATS, _VECTOR))
def looked_up(builder: Any, table: Any, places: Any) -> Any:
    """Read a table at eight places from 0 up, each between two entries. It needs an entry after the last place."""
    below = builder.fptosi(places, ir.VectorType(_INDEX, WIDTH))
    lows = highs = places.type(None)
    for lane in map(_INDEX, range(WIDTH)):
        entry = builder.gep(table, [builder.extract_element(below, lane)])
        lows = builder.insert_element(lows, builder.load(entry), lane)
        highs = builder.insert_element(highs, builder.load(builder.gep(entry, [_INDEX(1)])), lane)
    beyond = builder.fsub(places, builder.sitofp(below, places.type))
    return builder.fadd(lows, builder.fmul(beyond, builder.fsub(highs, lows)))
