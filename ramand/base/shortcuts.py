"""Work that Numba does for every function, and that kernels do not need.

Numba would optimise each routine and make machine code of it, and again in each function that calls
it, and compile it anew for each constant that it is given. Here a kernel and all that it calls are
optimised together, once. This rests on Numba's internals, so where they differ it is not used, and
starting is only slower.
"""

from typing import Any

from numba.core import caching, codegen, compiler, registry
from numba.core.types.misc import unliteral

_INTERNALS = {
    codegen.JITCodeLibrary: ("_optimize_functions", "_optimize_final_module", "_ensure_finalized"),
    codegen.JITCPUCodegen: ("_module_pass_manager",),
    caching.FunctionCache: ("_load_overload", "_guard_against_spurious_io_errors"),
}
IS_POSSIBLE = all(hasattr(kind, name) for kind, names in _INTERNALS.items() for name in names)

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


class _NotLoaded:
    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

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


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    _library: type[_Unoptimised] = _Whole

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self._library(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]


class RoutineCompiler(KernelCompiler):
    _library = _Part


class Cache(caching.FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Without first importing all of Numba's compiler, which takes half a second."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
        return None


def once_for_all_constants(dispatcher: registry.CPUDispatcher) -> None:
    template = dispatcher.get_call_template

    def for_their_types(arguments: Any, keywords: Any) -> Any:
        return template(tuple(map(unliteral, arguments)), keywords)

    dispatcher.get_call_template = for_their_types
