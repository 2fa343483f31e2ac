"""The ways in which a function gets compiled, and a cache of machine code that is never stale.

numba would optimise each function and make its machine code, and then do both again in every caller, all the way up.
One that only compiled code calls is therefore a *fragment*. It stops at plain LLVM, so that a kernel is optimised once.

The cache only ever saves time: if it is damaged or cannot be written, the code is compiled again.
"""

import inspect
import logging
import pickle
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding, ir
from numba import typeof, types
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.imputils import lower_builtin, user_function
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from numba.core.typing.templates import AbstractTemplate, infer_global, signature

from ca.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernel allocates nothing, so it does without reference counts, and it never divides by zero.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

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

if vars(numba.config)["DISABLE_JIT"]:
    raise InputError("NUMBA_DISABLE_JIT is set, but lamprey's engines have no form in plain Python. Unset it.")


def compiled(function: Function) -> Function:
    """Let compiled code call `function`. Called from Python, it stays Python."""
    return only_in()(function)


def inlined(function: Function) -> Function:
    """Like `compiled`, for the small functions that run once per cell or event."""
    return only_in(inline=True)(function)


def only_in(*classes: type, otherwise: Any = None, inline: bool = False) -> Callable[[Function], Function]:
    """Like `compiled`, for a function that only some classes of its first argument need, which is mostly a world.

    In the others it gives `otherwise`, and so costs their kernels no time, either to compile or to run.
    """

    def is_absent(kinds: tuple[Any, ...]) -> bool:
        return bool(classes) and kinds[0].instance_class not in classes

    def register(function: Function) -> Function:
        declared = inspect.signature(function)

        def signature_for(*given: Any, **named: Any) -> Any:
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

        return _teach_numba(function, signature_for, call)

    return register


def primitive(typed: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Define a function by the LLVM that it emits. It is given a builder and then the values, which callers give.

    `typed` is its signature, to which the values are cast, or a function that finds that from their types.
    """

    def register(emit: Callable[..., Any]) -> Callable[..., Any]:
        def call(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
            return emit(builder, *arguments) or context.get_dummy_value()

        return _teach_numba(emit, typed if callable(typed) else lambda *_: typed, call)

    return register


def _teach_numba(function: Function, signature_for: Callable[..., Any], call: Callable[..., Any]) -> Function:
    class Template(AbstractTemplate):
        key = function

        def generic(self, given: tuple[Any, ...], named: dict[str, Any]) -> Any:
            return signature_for(*given, **named)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def entry_point(function: Function) -> Function:
    """Compile `function` when Python first calls it, and keep the machine code on disk."""
    # numba would only notice an edit to the function's own file. The name keys its cache, so all go into it.
    function.__qualname__ += f"_{_digest_for(Path(function.__code__.co_filename).parent)}"
    dispatcher: Any = numba.njit(nogil=True, **OPTIONS)(function)
    with suppress(RuntimeError):  # numba has found no folder that it can write in
        dispatcher._cache = _DispensableCache(function)
    return cast(Function, dispatcher)


# Fragments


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


# The cache


@cache
def _digest_for(folder: Path) -> str:
    """Digest the sources of `ca`, and those beside an entry point that lies outside it."""
    return digest_of_sources({*Path(__file__).parents[1].rglob("*.py"), *folder.glob("*.py")})


def digest_of_sources(files: Iterable[Path]) -> str:
    """Digest some of our own files, alike on every system. An editor's lock is a link to nothing, and is left out."""
    texts = (file.read_bytes() for file in sorted(files, key=Path.as_posix) if file.is_file())
    return sha256(b"\0".join(texts).replace(b"\r\n", b"\n")).hexdigest()[:16]  # git may change the line ends


class CheckedFiles(IndexDataCacheFile):
    """numba's files, with a checksum, since LLVM crashes on damaged code rather than raise.

    Each also holds its own key: two processes that compile different specialisations at once may pick the same file.
    """

    def load(self, key: Any) -> Any:
        try:
            checksum, pickled = super().load(key)
            if sha256(pickled).digest() != checksum:
                return None
            own_key, data = pickle.loads(pickled)
        except Exception:  # it is absent, or damaged, which makes pickle raise almost anything
            return None
        return data if own_key == key else None

    def save(self, key: Any, data: Any) -> None:
        pickled = dumps((key, data))
        super().save(key, (sha256(pickled).digest(), pickled))

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:
            return {}


class _DispensableCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # The function's name has a digest of the sources, so a file's date need not make its code stale.
        self._cache_file = CheckedFiles(self.cache_path, self._impl.filename_base, source_stamp=None)

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _say_not_kept(error.strerror or str(error))


@cache
def _say_not_kept(reason: str) -> None:
    logging.getLogger("lamprey").warning(
        f"Cannot keep the compiled kernel ({reason}), so the next run compiles it again. "
        "NUMBA_CACHE_DIR sets its folder."
    )
