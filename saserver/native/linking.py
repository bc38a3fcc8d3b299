"""Functions that compiled code can call.

Numba would optimise each function and make machine code of it, with all that it calls, and then do so again for each
caller. These stay as LLVM's plain code until an entry links them in, which takes a fraction of the time.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils, compiler
from numba.core.callconv import RETCODE_NONE, RETCODE_OK
from numba.core.codegen import JITCodeLibrary
from numba.core.imputils import lower_builtin
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global

F = TypeVar("F", bound=Callable[..., Any])


class _Plain(JITCodeLibrary):  # type: ignore[misc]
    def __init__(self, codegen: Any, name: str, is_inlined: bool) -> None:
        super().__init__(codegen, name)
        self._is_inlined = is_inlined
        self.needs: dict[Any, None] = {}  # Each library comes before those that it calls, or LLVM would drop them.

    def add_linking_library(self, library: Any) -> None:
        self.needs.pop(library, None)
        self.needs[library] = None

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and not self._is_inlined:
                function.attributes.add("cold")  # LLVM then lays out its callers for the paths that avoid it.
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _compiled(function: Callable[..., Any], arguments: tuple[Any, ...], is_inlined: bool) -> Any:
    flags, context = compiler.Flags(), cpu_target.target_context
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.no_rewrites = True
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", is_inlined
    library = _Plain(context.codegen(), function.__qualname__, is_inlined)
    return compiler.compile_extra(cpu_target.typing_context, context, function, arguments, None, flags, {}, library)


def _call(context: Any, builder: Any, callee: Any, values: Any) -> Any:
    """As Numba's own call, but it clears no memory first, and hands on the caller's place for an exception."""
    function = context.declare_function(builder.module, callee)
    with builder.goto_entry_block():
        result = builder.alloca(function.args[0].type.pointee)
    arguments = context.get_arg_packer(callee.argtypes).as_arguments(builder, values)
    status = builder.call(function, [result, builder.function.args[1], *arguments])
    has_raised = builder.and_(*(builder.icmp_signed("!=", status, code) for code in (RETCODE_OK, RETCODE_NONE)))
    with cgutils.if_unlikely(builder, has_raised):
        builder.ret(status)
    return context.get_returned_value(builder, callee.restype, builder.load(result))


def _register(function: F, is_inlined: bool) -> F:
    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, arguments: Any, _: Any) -> Any:
            return _compiled(function, tuple(map(types.unliteral, arguments)), is_inlined).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = _compiled(function, signature.args, is_inlined)
        context.add_linking_libs([result.library, *result.library.needs])
        return _call(context, builder, result.fndesc, values)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def kernel(function: F) -> F:
    """Lets compiled code call the function."""
    return _register(function, is_inlined=False)


def inlined(function: F) -> F:
    """As `kernel`, for a function whose call would cost as much as its work."""
    return _register(function, is_inlined=True)
