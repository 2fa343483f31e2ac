"""Speeds up a function of many small arrays, which spends nearly all its time in Python and in calling NumPy.

The function is run once on symbols, which write each operation on each number onto a tape. Compiled code then plays
that tape for other numbers. The tape also holds every comparison that chose a branch, and serves only where all of
them come out the same.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from aggregate.ode.model import Array
from ca.machine.compiling import entry_point

Labels = TypeVar("Labels")

CALLS_PER_TAPE = 300
"""A tape costs up to as much as so many plain calls. No more are made, so they can at worst double the time."""
FEWEST_MISSES = 20
"""Branches that are seldom taken get no tape."""
MOST_TAPES = 32

ADD, SUBTRACT, MULTIPLY, DIVIDE, MINIMUM, MAXIMUM, LESS, EQUAL, POWER, LOGADDEXP, EXP, EXPM1, LOG1P = range(13)
UFUNCS: tuple[Any, ...] = (
    *(np.add, np.subtract, np.multiply, np.divide, np.minimum, np.maximum, np.less, np.equal, np.power, np.logaddexp),
    *(np.exp, np.expm1, np.log1p),
)
"""By operation."""


class Recorded(Generic[Labels]):
    """Stands for a `function` that gives numbers, and labels which depend on nothing but the branches that it takes.

    It must have no other effect. One that does something to its numbers which symbols cannot do is just called.
    """

    def __init__(self, function: Callable[..., tuple[Array, Labels]]) -> None:
        self._function, self._tapes = function, list[_Tape]()
        self._calls, self._misses, self._can_record = 0, 0, True

    def __call__(self, inputs: Array, *details: object) -> tuple[Array, Labels]:
        """The `details` are passed on, and must change no result."""
        self._calls += 1
        for place, tape in enumerate(self._tapes):
            if (outputs := tape.play(inputs)) is not None:
                self._tapes.insert(0, self._tapes.pop(place))
                return outputs, tape.labels
        self._misses += 1
        if self._can_record and self._calls >= CALLS_PER_TAPE and self._misses >= FEWEST_MISSES:
            self._calls, self._misses = self._calls - CALLS_PER_TAPE, 0
            try:
                tape = _Tape(lambda symbols: self._function(symbols, *details), inputs)
                self._tapes = [tape, *self._tapes][:MOST_TAPES]
            except Exception:  # a real fault is raised again by the plain call
                self._can_record = False
        return self._function(inputs, *details)


class _Tape:
    """Each number has a slot: first the inputs, and then constants and results as they turn up."""

    def __init__(self, function: Callable[[Any], tuple[Any, Any]], inputs: Array) -> None:
        self._values: list[float] = inputs.tolist()
        self._constants: dict[float, int] = {}
        self._written: list[tuple[int, int, int, int]] = []
        self._choices: list[int] = []
        with np.errstate(all="ignore"):
            outputs, self.labels = function(_symbols([_Symbol(self, slot) for slot in range(len(inputs))]))
        self._outputs, self._compared = np.array([*map(self._slot_of, outputs)]), np.array(self._choices, np.intp)
        self._slots, self._operations = np.array(self._values, float), np.array(self._written, np.uint32).reshape(-1, 4)
        self._outcomes = self._slots[self._compared]
        del self._values, self._written

    def play(self, inputs: Array) -> Array | None:
        slots = self._slots
        slots[: len(inputs)] = inputs
        _play(self._operations, slots)
        return slots[self._outputs] if (slots[self._compared] == self._outcomes).all() else None

    def write(self, operation: int, *operands: Any) -> "_Symbol":
        slots, result = [*map(self._slot_of, operands)], len(self._values)
        self._values.append(float(UFUNCS[operation](*(self._values[slot] for slot in slots))))
        self._written.append((operation, slots[0], slots[-1], result))
        return _Symbol(self, result)

    def choose(self, comparison: int, one: Any, other: Any) -> bool:
        self._choices.append(slot := self.write(comparison, one, other).slot)
        return bool(self._values[slot])

    def _slot_of(self, number: Any) -> int:
        if isinstance(number, _Symbol):
            return number.slot
        if number not in self._constants:
            self._constants[number] = len(self._values)
            self._values.append(float(number))
        return self._constants[number]


@entry_point
def _play(operations: NDArray[np.uint32], slots: Array) -> None:
    for line in range(len(operations)):
        operation, one, other = operations[line, 0], slots[operations[line, 1]], slots[operations[line, 2]]
        if operation == ADD:
            result = one + other
        elif operation == SUBTRACT:
            result = one - other
        elif operation == MULTIPLY:
            result = one * other
        elif operation == DIVIDE:
            result = one / other
        elif operation == MINIMUM:
            result = np.minimum(one, other)
        elif operation == MAXIMUM:
            result = np.maximum(one, other)
        elif operation == LESS:
            result = 1.0 * (one < other)
        elif operation == EQUAL:
            result = 1.0 * (one == other)
        elif operation == POWER:
            result = one**other
        elif operation == LOGADDEXP:
            result = np.logaddexp(one, other)
        elif operation == EXP:
            result = np.exp(one)
        elif operation == EXPM1:
            result = np.expm1(one)
        else:
            result = np.log1p(one)
        slots[operations[line, 3]] = result


def _operate(operation: int, *operands: Any) -> Any:
    """Most weights of a matrix are 0, so adding 0 and multiplying by 0 or 1 are left off the tape."""
    symbols = [each for each in operands if isinstance(each, _Symbol)]
    if not symbols:
        return UFUNCS[operation](*operands)
    if len(symbols) < len(operands) and operation in (ADD, MULTIPLY):
        constant = operands[operands[0] is symbols[0]]
        if constant == (operation == MULTIPLY):
            return symbols[0]
        if constant == 0:
            return 0.0
    return symbols[0].tape.write(operation, *operands)


_ON_SYMBOLS = {
    UFUNCS[each]: np.frompyfunc(lambda *operands, each=each: _operate(each, *operands), UFUNCS[each].nin, 1)
    for each in (MINIMUM, MAXIMUM, LOGADDEXP, EXP, EXPM1, LOG1P)
}
"""NumPy would take a branch for each of the first two, and cannot do the others to objects."""


def _symbols(numbers: Any) -> Any:
    array = np.asarray(numbers, object)
    return array.view(_Symbols) if array.ndim else array.item()


def _apply(_: object, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
    if "out" in options:
        options["out"] = tuple(map(np.asarray, options["out"]))
    result = getattr(_ON_SYMBOLS.get(ufunc, ufunc), method)(*map(np.asarray, operands), **options)
    if isinstance(result, int | float):
        return np.float64(result)
    return _symbols(result) if np.asarray(result).dtype == object else result


class _Symbols(np.ndarray):
    """An array of objects, so that NumPy itself does all indexing and broadcasting."""

    __array_ufunc__ = _apply


def _operators(operation: int) -> tuple[Any, Any]:
    """Return the methods for a symbol on the left of an operator, and on its right."""

    def apply(one: Any, other: Any) -> Any:
        if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
            return UFUNCS[operation](one, other)
        return _operate(operation, one, other)

    return apply, lambda one, other: apply(other, one)


class _Symbol:
    """It cannot be turned into a float, so nothing can use its value behind the tape's back."""

    __array_ufunc__ = _apply
    __add__, __radd__ = _operators(ADD)
    __sub__, __rsub__ = _operators(SUBTRACT)
    __mul__, __rmul__ = _operators(MULTIPLY)
    __truediv__, __rtruediv__ = _operators(DIVIDE)
    __pow__, __rpow__ = _operators(POWER)

    def __init__(self, tape: _Tape, slot: int) -> None:
        self.tape, self.slot = tape, slot

    def __neg__(self) -> Any:
        return -1.0 * self

    def exp(self) -> Any:
        """NumPy calls this for a plain array of objects, such as `np.array` makes of a symbol."""
        return _operate(EXP, self)

    def __lt__(self, other: Any) -> bool:
        return self.tape.choose(LESS, self, other)

    def __gt__(self, other: Any) -> bool:
        return self.tape.choose(LESS, other, self)

    def __le__(self, other: Any) -> bool:
        return not self > other

    def __ge__(self, other: Any) -> bool:
        return not self < other

    def __eq__(self, other: Any) -> bool:
        return self.tape.choose(EQUAL, self, other)

    def __bool__(self) -> bool:
        return self != 0
