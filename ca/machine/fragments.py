"""Functions that only compiled code calls.

numba would optimise each of them and make its machine code, and then do both again in every caller, all the way up.
A fragment stops at plain LLVM, so that a kernel is optimised once, as a whole.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import typeof, types
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.imputils import lower_builtin, user_function
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global, signature

PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)
"""Those of numba's that plain functions of numbers need."""


def register(function: Callable[..., Any], inline: bool, classes: tuple[type, ...] = (), otherwise: Any = None) -> None:
    """Let compiled code call `function`. If `classes` are given, a first argument of any other gets `otherwise`."""
    declared = inspect.signature(function)

    def is_absent(kinds: tuple[Any, ...]) -> bool:
        return bool(classes) and kinds[0].instance_class not in classes

    class Template(AbstractTemplate):
        key = function

        def generic(self, given: tuple[Any, ...], named: dict[str, Any]) -> Any:
            bound = declared.bind(*given, **named)
            bound.apply_defaults()
            kinds = tuple(_plain(kind if isinstance(kind, types.Type) else typeof(kind)) for kind in bound.args)
            result = typeof(otherwise) if is_absent(kinds) else _fragment(function, kinds, inline).signature.return_type
            return signature(result, *kinds).replace(pysig=declared)

    def call(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
        if is_absent(called.args):
            return context.get_constant_generic(builder, called.return_type, otherwise)
        fragment = _fragment(function, called.args, inline)
        context.add_linking_libs([fragment.library])
        return user_function(fragment.fndesc, ())(context, builder, called, arguments)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(call)


def _plain(kind: Any) -> Any:
    """Take constants and members of enums as the numbers they are, or a function would be compiled for each."""
    return kind.dtype if isinstance(kind, types.IntEnumMember) else types.unliteral(kind)


@cache
def _fragment(function: Callable[..., Any], kinds: tuple[Any, ...], inline: bool) -> Any:
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model = False, "numpy"  # as in an entry point
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _Library(target.codegen(), function.__qualname__)
    fragment = compiler.compile_extra(typing, target, function, kinds, None, flags, {}, library, _Pipeline)
    library.head = head = library.source.get_global(fragment.fndesc.mangled_name)
    head.attributes.add("alwaysinline" if inline else "noinline")
    for argument in target.call_conv.get_arguments(head):
        if isinstance(held := getattr(argument.type, "pointee", None), ir.LiteralStructType):
            # A bundle. This lets a loop read a member before it knows that it will need it.
            argument.attributes.dereferenceable, argument.attributes.align = target.get_abi_sizeof(held), 8
    return fragment


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        passes = PassManager("fragment")
        for each in PASSES:
            passes.add_pass(each)
        passes.finalize()
        return [passes]


class _Library(JITCodeLibrary):
    """Keeps a function's LLVM as it was emitted, until one of numba's own libraries links it in."""

    source: Any
    head: Any

    def add_ir_module(self, ir_module: Any) -> None:
        self.source = ir_module

    def finalize(self) -> None:
        pass

    def _get_module_for_linking(self) -> Any:
        names = set[str]()
        module = self._with_callees(names)
        module.get_function(self.head.name).linkage = "linkonce_odr"
        for name in names - {self.head.name}:
            # LLVM may change how it is called, so no later kernel may find it under its own name.
            callee = module.get_function(name)
            callee.name, callee.linkage = f"{name}.local", "internal"
        return module

    def _with_callees(self, linked: set[str]) -> Any:
        linked.add(self.head.name)
        module = binding.parse_assembly(str(self.source))
        for callee in dict.fromkeys(self._linking_libraries):
            if not isinstance(callee, _Library):
                module.link_in(callee._get_module_for_linking(), preserve=True)
            elif callee.head.name not in linked:
                module.link_in(callee._with_callees(linked))
        return module
