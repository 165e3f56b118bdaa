"""Work that Numba does for every function, and that kernels do not need.

Numba would optimise each routine and make machine code of it, and again in each function that calls
it, and compile it anew for each constant that it is given. Here a kernel and all that it calls are
optimised together, once.
"""

from functools import cache
from typing import Any

from numba.core import codegen, compiler, compiler_machinery, typed_passes, types
from numba.core.typing import signature

from ramand.base.loops import across
from ramand.base.shortcuts.lowering import Lower, type_of_extreme

# For closures, `with`, `raise`, array expressions and the like, which no kernel has.
_IDLE_PASSES = {
    "DeadBranchPrune",
    "FindLiterallyCalls",
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "RewriteDynamicRaises",
    "RewriteSemanticConstants",
    "WithLifting",
}


class _Unoptimised(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Proxy:
    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)


class _Typing(_Proxy):
    """Remembers the type of an operation, for which Numba would try each of its templates."""

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, types.Function):
            return self._real.resolve_function_type(function, arguments, keywords)
        return _resolve(self._real, function, tuple(arguments))


@cache
def _resolve(context: Any, function: Any, arguments: tuple[Any, ...]) -> Any:
    if function.typing_key is across:
        return signature(types.range_state64_type, *arguments)
    if common := type_of_extreme(function.typing_key, arguments):
        return signature(common, *arguments)
    return context.resolve_function_type(function, arguments, {})


class _NotLoaded(_Proxy):
    def set_env(self, *_: object) -> None:
        """There is no machine code to tell."""


class _Part(_Unoptimised):
    """A routine, which waits to be linked into kernels."""

    @property
    def codegen(self) -> Any:
        return _NotLoaded(self._codegen)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class _Whole(_Unoptimised):
    def finalize(self) -> None:
        self._own = {each.name for each in self._final_module.functions if not each.is_declaration}
        found = self._linking_libraries
        for library in found:
            if isinstance(library, _Part):
                found += [each for each in library._linking_libraries if each not in found]
        found.sort(key=lambda each: not isinstance(each, _Part))  # Numba's own link only if called
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not (function.is_declaration or function.name in self._own):
                function.linkage = "internal"
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name, lowering_class = "ramand_lowering", Lower


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    _library: type[_Unoptimised] = _Whole

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self._library(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        self.state.typingctx = _Typing(self.state.typingctx)
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, purpose)
            for step, purpose in pipeline.passes
            if step.__name__ not in _IDLE_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class RoutineCompiler(KernelCompiler):
    _library = _Part
