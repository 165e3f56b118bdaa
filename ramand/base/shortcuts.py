"""Work that Numba does for every function, and that one which only kernels call does not need.

Numba would optimise it and make machine code of it, and again in each function that calls it, and
compile it anew for each constant that it is given. This rests on Numba's internals, so where they
differ it is not used, and compiling is only slower.
"""

from typing import Any

from numba.core import codegen, compiler, registry
from numba.core.types.misc import unliteral

_STEPS = ("_optimize_functions", "_optimize_final_module", "_finalize_final_module")
IS_POSSIBLE = all(hasattr(codegen.JITCodeLibrary, step) for step in _STEPS)


class _NotLoaded:
    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, *_: object) -> None:
        """There is no machine code to tell."""


class _OnlyLinked(codegen.JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        return _NotLoaded(self._codegen)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """The kernel's own optimisation takes it in."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class RoutineCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _OnlyLinked(self.state.targetctx.codegen(), function.__name__)
        return super().compile_extra(function)


def once_for_all_constants(dispatcher: registry.CPUDispatcher) -> None:
    template = dispatcher.get_call_template

    def for_their_types(arguments: Any, keywords: Any) -> Any:
        return template(tuple(map(unliteral, arguments)), keywords)

    dispatcher.get_call_template = for_their_types
