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

from llvmlite import binding, ir
from numba import cfunc, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, lower_getattr_generic, models, register_model, type_callable

from ca.machine.compiling import OPTIONS, primitive

Plane = Any
"""A NumPy array in Python; its bare address in the kernel."""
Record = Any
"""One element of a structured plane, whose fields are read and written as attributes."""


class PlaneType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Plane({dtype})")


@register_model(PlaneType)
class PlaneModel(models.PrimitiveModel):
    def __init__(self, manager: Any, plane: PlaneType) -> None:
        super().__init__(manager, plane, manager.lookup(plane.dtype).get_data_type().as_pointer())


def stripped(kind: Any) -> Any:
    """Return the type that `bare` makes of a type."""
    if hasattr(kind, "instance_class"):
        return BundleType(kind.instance_class, dict(zip(kind.fields, map(stripped, kind), strict=True)))
    return PlaneType(kind.dtype) if isinstance(kind, types.Array) else kind


@primitive
def bare(typing: Any, value: Any) -> Any:
    """Make a plane of an array, or a bundle of a named tuple. Do so in an entry point, and outside its loops."""

    def strip(context: Any, builder: Any, kind: Any, held: Any) -> Any:
        if hasattr(kind, "instance_class"):
            members = zip(kind, cgutils.unpack_tuple(builder, held), strict=True)
            return cgutils.make_anonymous_struct(builder, [strip(context, builder, *each) for each in members])
        return context.make_array(kind)(context, builder, held).data if isinstance(kind, types.Array) else held

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        held = strip(context, builder, value, args[0])
        return held if isinstance(value, types.Array) else _bundle_of(builder, held)

    return stripped(value)(value), emit


@primitive
def onward(typing: Any, plane: Any, first: Any) -> Any:
    """Return `plane[first:]`."""
    return plane(plane, types.intp), lambda context, builder, _, args: builder.gep(args[0], [args[1]])


@primitive
def prefetch(typing: Any, plane: Any, index: Any) -> Any:
    """Start fetching `plane[index]` from memory, without waiting for it. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(builder.gep(args[0], [args[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        to_read, keep_close, as_data = (cgutils.int32_t(flag) for flag in (0, 3, 1))
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [address, to_read, keep_close, as_data])

    return types.none(plane, types.intp), emit


@primitive
def copy_of(typing: Any, record: Any) -> Any:
    """Copy a record to the stack. LLVM then knows that no store changes it, and keeps it in registers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        copy = cgutils.alloca_once(builder, context.get_data_type(record))
        cgutils.raw_memcpy(builder, copy, args[0], context.get_constant(types.intp, record.size), 1)
        return copy

    return record(record), emit


@type_callable(operator.getitem)
def _type_read(context: Any) -> Any:
    def read(plane: Any, index: Any) -> Any:
        if not isinstance(plane, PlaneType):
            return None
        # Every integer reads as int64: mixing signed with unsigned would make numba compute in floats.
        return types.int64 if isinstance(plane.dtype, types.Integer) else plane.dtype

    return read


@type_callable(operator.setitem)
def _type_write(context: Any) -> Any:
    return lambda plane, index, value: types.none if isinstance(plane, PlaneType) else None


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(args[0], [context.cast(builder, args[1], signature.args[1], types.intp)], inbounds=True)


@lower_builtin(operator.getitem, PlaneType, types.Any)
def _read(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    dtype = signature.args[0].dtype
    value = context.unpack_value(builder, dtype, _element(context, builder, signature, args))
    return context.cast(builder, value, dtype, signature.return_type)


@lower_builtin(operator.setitem, PlaneType, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    plane, _, kind = signature.args
    element = _element(context, builder, signature, args)
    if isinstance(kind, types.Record):
        cgutils.raw_memmove(builder, element, args[2], context.get_constant(types.intp, kind.size), 1)
    else:
        context.pack_value(builder, plane.dtype, context.cast(builder, args[2], kind, plane.dtype), element)
    return context.get_dummy_value()


class BundleType(types.Type):
    def __init__(self, instance_class: type, members: dict[str, Any]) -> None:
        self.instance_class, self.members = instance_class, members
        super().__init__(f"{instance_class.__name__}_{sha256(repr(members).encode()).hexdigest()[:8]}")


@register_model(BundleType)
class BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, bundle: BundleType) -> None:
        """A bundle within a bundle lies in it whole."""
        held = [
            (manager.lookup(kind).get_value_type(), isinstance(kind, BundleType)) for kind in bundle.members.values()
        ]
        layout = ir.LiteralStructType([member.pointee if nested else member for member, nested in held])
        super().__init__(manager, bundle, layout.as_pointer())


def _bundle_of(builder: Any, members: Any) -> Any:
    """Emit a bundle on the stack. Its address comes out of an empty `asm`, so that no read moves before the writes."""
    binding.initialize_native_asmparser()
    address = cgutils.alloca_once_value(builder, members)
    return builder.asm(ir.FunctionType(address.type, [address.type]), "", "=r,0,~{memory}", [address], side_effect=True)


@infer_getattr
class _Members(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, bundle: BundleType, name: str) -> Any:  # type: ignore[override]
        return bundle.members.get(name)


@lower_getattr_generic(BundleType)
def _read_member(context: Any, builder: Any, bundle: BundleType, address: Any, name: str) -> Any:
    member = cgutils.gep_inbounds(builder, address, 0, list(bundle.members).index(name))
    if isinstance(bundle.members[name], BundleType):
        return member
    value = builder.load(member)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # no store to a plane changes it
    return value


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
    return compiler(lambda pointer: function(*arguments_at(pointer)))


@primitive
def bits_of(typing: Any, number: Any) -> Any:
    """Return a float's bits. They rise with it from 0 to infinity, and go on through NaN and the negatives."""
    return types.uint64(types.float64), lambda context, builder, _, args: builder.bitcast(args[0], ir.IntType(64))


@primitive
def number_of(typing: Any, bits: Any) -> Any:
    return types.float64(types.uint64), lambda context, builder, _, args: builder.bitcast(args[0], ir.DoubleType())
