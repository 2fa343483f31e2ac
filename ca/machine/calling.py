"""Calling code that was compiled later than its caller, through its address and with a tuple of arguments."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import cfunc, types
from numba.core import cgutils

from ca.machine.compiling import OPTIONS, despite_disabled_jit, primitive


@primitive
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call what `addressable` made. The types of the `arguments` have to be those that it was given."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [cgutils.voidptr_t])
        held = builder.bitcast(cgutils.alloca_once_value(builder, args[1]), cgutils.voidptr_t)
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), [held])

    return types.float64(types.int64, arguments), emit


def addressable(function: Callable[..., float], *kinds: Any) -> Any:
    """Compile a function for arguments of these types. Its `address` holds for as long as the result lives."""
    arguments = types.Tuple(kinds)

    @primitive
    def arguments_at(typing: Any, pointer: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(builder.bitcast(args[0], context.get_value_type(arguments).as_pointer()))

        return arguments(pointer), emit

    compiler = cfunc(types.float64(types.voidptr), error_model=OPTIONS["error_model"])
    with despite_disabled_jit():
        return compiler(lambda pointer: function(*arguments_at(pointer)))


@primitive
def bits_of(typing: Any, number: Any) -> Any:
    """Return a float's bits. They rise with it from 0 to infinity, and go on through NaN and the negatives."""
    return types.uint64(types.float64), lambda context, builder, _, args: builder.bitcast(args[0], ir.IntType(64))


@primitive
def number_of(typing: Any, bits: Any) -> Any:
    return types.float64(types.uint64), lambda context, builder, _, args: builder.bitcast(args[0], ir.DoubleType())
