"""Planes, which are one-dimensional arrays stripped to their address, and bundles of them.

A numba array is seven words and checks each index for a sign. A plane is one word and checks nothing, so that
loops over `range(start, stop)` vectorise.

A bundle is a named tuple of planes and numbers, passed by its address. numba would hand a tuple on member by member,
and a world and a workspace have nearly a hundred between them.

The last primitives pass planes and bundles to code that was compiled later than its caller, as a user's rule is.
"""

import operator
from collections.abc import Callable
from hashlib import sha256
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import cfunc, extending, types
from numba.core import cgutils
from numba.core.datamodel import default_manager
from numba.core.typing.templates import AttributeTemplate
from numpy.typing import DTypeLike

from ca.machine.compiling import OPTIONS, primitive

CACHE_LINE = 64
Plane = Any
"""A NumPy array in Python; its bare address in the kernel."""
Record = Any
"""One element of a structured plane, whose fields are read and written as attributes."""


def new_plane(length: int, dtype: DTypeLike) -> Plane:
    """Return zeros that start on a cache line, where lanes load and store fastest."""
    size = length * np.dtype(dtype).itemsize
    space = np.zeros(size + CACHE_LINE, np.uint8)
    return space[-space.ctypes.data % CACHE_LINE :][:size].view(dtype)


class PlaneType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        # Every integer reads as int64: mixing signed with unsigned would make numba compute in floats.
        self.read_as = types.int64 if isinstance(dtype, types.Integer) else dtype
        super().__init__(f"Plane({dtype})")


@extending.register_model(PlaneType)
class PlaneModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, plane: PlaneType) -> None:
        super().__init__(manager, plane, manager.lookup(plane.dtype).get_data_type().as_pointer())


class BundleType(types.Type):
    def __init__(self, instance_class: type, members: dict[str, Any]) -> None:
        self.instance_class, self.members = instance_class, members
        super().__init__(f"{instance_class.__name__}_{sha256(repr(members).encode()).hexdigest()[:8]}")


@extending.register_model(BundleType)
class BundleModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, bundle: BundleType) -> None:
        """A bundle within a bundle lies in it whole."""
        held = [
            (manager.lookup(kind).get_value_type(), isinstance(kind, BundleType)) for kind in bundle.members.values()
        ]
        layout = ir.LiteralStructType([member.pointee if nested else member for member, nested in held])
        super().__init__(manager, bundle, layout.as_pointer())


def stripped(kind: Any) -> Any:
    """Return the type that `bare` makes of a type."""
    if hasattr(kind, "instance_class"):
        return BundleType(kind.instance_class, dict(zip(kind.fields, map(stripped, kind), strict=True)))
    return PlaneType(kind.dtype) if isinstance(kind, types.Array) else kind


@extending.lower_cast(types.Array, PlaneType)
def _address_of(context: Any, builder: Any, kind: Any, plane: PlaneType, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


@extending.lower_cast(types.BaseNamedTuple, BundleType)
def _bundle_of(context: Any, builder: Any, kind: Any, bundle: BundleType, members: Any) -> Any:
    """Emit a bundle on the stack. Its address comes out of an empty `asm`, so that no read moves before the writes."""

    def strip(kind: Any, held: Any) -> Any:
        if not hasattr(kind, "instance_class"):
            return context.cast(builder, held, kind, stripped(kind))
        return cgutils.make_anonymous_struct(builder, list(map(strip, kind, cgutils.unpack_tuple(builder, held))))

    binding.initialize_native_asmparser()
    address = cgutils.alloca_once_value(builder, strip(kind, members))
    return builder.asm(ir.FunctionType(address.type, [address.type]), "", "=r,0,~{memory}", [address], side_effect=True)


@primitive(lambda kind: stripped(kind)(stripped(kind)))
def bare(builder: Any, value: Any) -> Any:
    """Make a plane of an array, or a bundle of a named tuple. Do so in an entry point, and outside its loops."""
    return value  # which one of the two casts above has made


@primitive(lambda plane, first: plane(plane, types.intp))
def onward(builder: Any, plane: Any, first: Any) -> Any:
    """Return `plane[first:]`."""
    return builder.gep(plane, [first])


@primitive(lambda plane, index: types.none(plane, types.intp))
def prefetch(builder: Any, plane: Any, index: Any) -> None:
    """Start fetching `plane[index]` from memory, without waiting for it. Any index is harmless."""
    address = builder.bitcast(builder.gep(plane, [index]), cgutils.voidptr_t)
    to_read, keep_close, as_data = map(cgutils.int32_t, (0, 3, 1))
    call_builtin(builder, "llvm.prefetch.p0", ir.VoidType(), address, to_read, keep_close, as_data)


def call_builtin(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call of one of LLVM's own functions."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@primitive(lambda record: record(record))
def copy_of(builder: Any, record: Any) -> Any:
    """Copy a record to the stack. LLVM then knows that no store changes it, and keeps it in registers."""
    copy = cgutils.alloca_once(builder, record.type.pointee)
    cgutils.raw_memcpy(builder, copy, record, cgutils.intp_t(record.type.pointee.count), 1)
    return copy


@extending.type_callable(operator.getitem)
def _type_read(context: Any) -> Any:
    return lambda plane, index: plane.read_as if isinstance(plane, PlaneType) else None


@extending.type_callable(operator.setitem)
def _type_write(context: Any) -> Any:
    return lambda plane, index, value: types.none if isinstance(plane, PlaneType) else None


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(args[0], [context.cast(builder, args[1], signature.args[1], types.intp)], inbounds=True)


@extending.lower_builtin(operator.getitem, PlaneType, types.Any)
def _read(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    dtype = signature.args[0].dtype
    value = context.unpack_value(builder, dtype, _element(context, builder, signature, args))
    return context.cast(builder, value, dtype, signature.return_type)


@extending.lower_builtin(operator.setitem, PlaneType, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    plane, _, kind = signature.args
    element = _element(context, builder, signature, args)
    if isinstance(kind, types.Record):
        cgutils.raw_memmove(builder, element, args[2], context.get_constant(types.intp, kind.size), 1)
    else:
        context.pack_value(builder, plane.dtype, context.cast(builder, args[2], kind, plane.dtype), element)
    return context.get_dummy_value()


@extending.infer_getattr
class _Members(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, bundle: BundleType, name: str) -> Any:  # type: ignore[override]
        return bundle.members.get(name)


@extending.lower_getattr_generic(BundleType)
def _read_member(context: Any, builder: Any, bundle: BundleType, address: Any, name: str) -> Any:
    member = cgutils.gep_inbounds(builder, address, 0, list(bundle.members).index(name))
    if isinstance(bundle.members[name], BundleType):
        return member
    value = builder.load(member)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # no store to a plane changes it
    return value


@primitive(lambda address, arguments: types.float64(types.int64, arguments))
def call_at(builder: Any, address: Any, arguments: Any) -> Any:
    """Call what `addressable` made. The types of the `arguments` have to be those that it was given."""
    kind = ir.FunctionType(ir.DoubleType(), [cgutils.voidptr_t])
    held = builder.bitcast(cgutils.alloca_once_value(builder, arguments), cgutils.voidptr_t)
    return builder.call(builder.inttoptr(address, kind.as_pointer()), [held])


def addressable(function: Callable[..., float], *kinds: Any) -> Any:
    """Compile a function for arguments of these types. Its `address` holds for as long as the result lives."""
    arguments = types.Tuple(kinds)

    @primitive(arguments(types.voidptr))
    def arguments_at(builder: Any, pointer: Any) -> Any:
        return builder.load(builder.bitcast(pointer, default_manager[arguments].get_value_type().as_pointer()))

    compiler = cfunc(types.float64(types.voidptr), error_model=OPTIONS["error_model"])
    return compiler(lambda pointer: function(*arguments_at(pointer)))


@primitive(types.uint64(types.float64))
def bits_of(builder: Any, number: Any) -> Any:
    """Return a float's bits. They rise with it from 0 to infinity, and go on through NaN and the negatives."""
    return builder.bitcast(number, ir.IntType(64))


@primitive(types.float64(types.uint64))
def number_of(builder: Any, bits: Any) -> Any:
    return builder.bitcast(bits, ir.DoubleType())
