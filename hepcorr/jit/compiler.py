# ruff: noqa: SLF001
"""Numba's compiler, less the work that our kernels do not need, which is half of it.

Numba optimizes each function and makes machine code of it, and then again inside each of its callers. Here that is
done once, for the kernel that Python calls. This reaches into Numba, so `cache.py` uses it only with the releases
that it was tested with.
"""

import gc
import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import llvmlite.binding as llvm
from numba import types, version_info
from numba.core import entrypoints
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.runtime.context import NRTContext
from numba.core.typed_passes import NopythonRewrites

_FOR_PYTHON = "_ZN7cpython"  # how the name starts of the function through which Python calls a kernel
# That function only unpacks, and need not be optimized. Earlier releases would put these on its return value.
_AS_IT_IS = ("noinline", "optnone") if version_info.short >= (0, 68) else ()
_LEVEL = 2  # of optimization. Level 3 takes a third longer to compile, for a few percent in some kernels.
_usual_counted_memory = NRTContext.get_meminfos


class _Code(JITCodeLibrary):  # type: ignore[misc]
    """The LLVM code of one function, with that of all that it calls."""

    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        module = self._final_module
        defined = [function for function in module.functions if not function.is_declaration]
        if wrappers := [function for function in defined if function.name.startswith(_FOR_PYTHON)]:
            for wrapper, attribute in itertools.product(wrappers, _AS_IT_IS):
                wrapper.add_function_attribute(attribute)
            _optimize(module, self._codegen._tm)
            return
        # The callers get the code as it is. The engine needs only the variables that Numba is about to set.
        for function in defined:
            if function.linkage == llvm.Linkage.external:
                function.linkage = llvm.Linkage.linkonce_odr
        variables = [str(variable) for variable in module.global_variables if "NumbaEnv" in variable.name]
        self._shared_module, self._final_module = module, llvm.parse_assembly("\n".join(variables))


def _optimize(module: Any, machine: Any) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=_LEVEL)
    options.loop_vectorization, options.slp_vectorization = True, False
    builder = llvm.create_pass_builder(machine, options)

    # Counts of references keep loops from being optimized, so those that cancel are dropped first.
    first = llvm.create_new_module_pass_manager()
    first.add_sroa_pass()
    first.add_simplify_cfg_pass()
    first.add_instruction_combine_pass()
    for passes in (first, builder.getModulePassManager()):
        passes.add_refprune_pass()
        passes.run(module, builder)


@contextmanager
def _meanwhile(owner: Any, name: str, value: Any) -> Iterator[None]:
    """Numba holds a lock while it compiles, so nobody else's function meets such a change."""
    usual = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, usual)


@contextmanager
def _without_distractions() -> Iterator[None]:
    """The extensions of other packages import much, and the garbage collector would search the growing code."""
    collects = gc.isenabled()
    gc.disable()
    try:
        with _meanwhile(entrypoints, "_already_initialized", value=True):
            yield
    finally:
        if collects:
            gc.enable()


def _counted_memory(runtime: Any, builder: Any, kind: Any, value: Any) -> Any:
    """To count a reference to an array, Numba would unpack all its fields, which is a fifth of a kernel's code."""
    if not isinstance(kind, types.Array):
        return _usual_counted_memory(runtime, builder, kind, value)
    model = runtime._context.data_model_manager[kind]
    return [(model.get_type("meminfo"), model.get(builder, value, "meminfo"))]


class _Compiler(Compiler):  # type: ignore[misc]
    def __init__(self, *args: Any) -> None:
        with _without_distractions():
            super().__init__(*args)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        # That pass fuses array arithmetic, which kernels do not have.
        pipeline.passes = [own for own in pipeline.passes if own[0] is not NopythonRewrites]
        return [pipeline]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with (
            _without_distractions(),
            _meanwhile(self.state.targetctx.codegen(), "_library_class", _Code),
            _meanwhile(NRTContext, "get_meminfos", _counted_memory),
        ):
            return super().compile_extra(function)


class _Inner(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels see it."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile it anew for each constant that it is given."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    @cached_property
    def _inner(self) -> _Inner:
        return _Inner(self.py_func, {}, self.targetoptions | {"no_cpython_wrapper": True}, _Compiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._inner)


def njit(function: Callable[..., Any], **options: Any) -> Any:
    return _Kernel(function, {}, options | {"nopython": True, "no_cfunc_wrapper": True}, _Compiler)
