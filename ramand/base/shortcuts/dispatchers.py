"""Numba's dispatchers, fitted with our compiler and with a cache that loads quickly."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import caching, types

from ramand.base.shortcuts.compiler import KernelCompiler, RoutineCompiler

# Without the runtime there is no reference counting, and so no allocating either.
_LEAN = {"no_cfunc_wrapper": True, "_nrt": False}


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def load_overload(self, arguments: Any, context: Any) -> Any:
        """Without first importing all of Numba's compiler, which takes half a second."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(arguments, context)
        return None


def kernel(function: Callable[..., Any], cache: bool, **options: object) -> Any:
    dispatcher = numba.njit(pipeline_class=KernelCompiler, **_LEAN, **options)(function)
    if cache:
        dispatcher._cache = _Cache(function)
    return dispatcher


def routine(function: Callable[..., Any], **options: object) -> Any:
    """It is compiled once for all the constants of one type, and cannot be called from Python."""
    options |= {"pipeline_class": RoutineCompiler, "no_cpython_wrapper": True}
    dispatcher = numba.njit(**_LEAN, **options)(function)
    template = dispatcher.get_call_template

    def for_their_types(arguments: Any, keywords: Any) -> Any:
        return template(tuple(map(types.unliteral, arguments)), keywords)

    dispatcher.get_call_template = for_their_types
    return dispatcher
