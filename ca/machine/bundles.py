"""Bundles: named tuples of planes and numbers, passed by their address.

numba hands a tuple on member by member, and a world and a desk have nearly a hundred between them.
"""

from hashlib import sha256
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model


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


def bundle_of(builder: Any, members: Any) -> Any:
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
def _read(context: Any, builder: Any, bundle: BundleType, address: Any, name: str) -> Any:
    member = cgutils.gep_inbounds(builder, address, 0, list(bundle.members).index(name))
    if isinstance(bundle.members[name], BundleType):
        return member
    value = builder.load(member)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # no store to a plane changes it
    return value
