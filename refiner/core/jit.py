"""The one way in which this package compiles a function."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NativeLowering

from refiner.core.kernel_cache import KernelCache
from refiner.core.lowering import CachedTyping, KernelLowering

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# They serve closures, `with` blocks, array expressions and reference counts. Our kernels have none.
_IDLE_PASSES = {"with_lifting", "inline_closure_likes", "nopython_rewrites", "ir_legalization"}


def kernel(function: Function) -> Function:
    """Compile with Numba on first call: serial, without the GIL, and cached on disk if possible.

    A kernel cannot allocate or return arrays; its caller passes scratch and results in. In return
    it counts no references, which would otherwise dominate calls that take tuples of arrays.
    """
    dispatcher = numba.njit(nogil=True, pipeline_class=_Compiler, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return numba.njit(no_cpython_wrapper=True, pipeline_class=_Compiler, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a few lines that only kernels call, into those kernels."""
    options = {"no_cpython_wrapper": True, "forceinline": True, **_OPTIONS}
    return numba.njit(pipeline_class=_Compiler, **options)(function)


class _KernelLibrary(JITCodeLibrary):
    """Optimises a kernel and its helpers once. Numba's three times are for reference counts."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # It only unpacks Python's arguments.
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
    """Makes no machine code: each kernel that calls the helper links in a copy."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)  # There is no memory to write that to.


class _Compiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        state = self.state
        kind = _HelperLibrary if state.flags.no_cpython_wrapper else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), "kernel")
        state.library.enable_object_caching()

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        if self.state.func_id.modname.startswith("refiner."):
            self.state.typingctx = CachedTyping(self.state.typingctx)
            pipeline.passes = [
                (KernelLowering if step is NativeLowering else step, title)
                for step, title in pipeline.passes
                if step.name() not in _IDLE_PASSES
            ]
            pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        return super().compile_extra(function)

    # CPython maps and unmaps memory whenever a call crosses the end of a 16 KB block of frames,
    # which Numba's deep recursion does all the time. A large frame brings a larger block.
    compile_extra.__code__ = compile_extra.__code__.replace(co_stacksize=2**16)
