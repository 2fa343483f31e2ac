"""Telling LLVM about branches. The processor guesses wrong at one that dice decide, which costs many instructions."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ca.machine.compiling import primitive
from ca.machine.planes import call_builtin


@primitive(types.boolean(types.boolean))
def rarely(builder: Any, condition: Any) -> Any:
    """Return the condition of an `if`, and have its body laid out of the way of the loop around it."""
    return call_builtin(builder, "llvm.expect.i1", condition.type, condition, cgutils.false_bit)


@primitive(types.int64(types.boolean, types.int64))
def when(builder: Any, condition: Any, number: Any) -> Any:
    """Return `number` if the condition holds, and otherwise 0. An empty `asm` keeps LLVM from making that a branch."""
    mask = builder.sext(condition, number.type)
    return builder.and_(number, builder.asm(ir.FunctionType(mask.type, [mask.type]), "", "=r,0", [mask], False))
