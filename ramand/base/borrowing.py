"""Keeping reference counts out of kernels, by Numba's documented API.

Numba counts a reference, atomically, to each array of a tuple whenever the tuple is passed on. That
takes longer than a small fit. A kernel's caller keeps the arrays alive, so the kernel can work on
views that own nothing, for which there is nothing to count.
"""

import inspect
from collections.abc import Callable
from functools import update_wrapper
from typing import Any

from numba import carray, types
from numba.extending import intrinsic, overload

_INLINED = {"forceinline": True}


def borrowing(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function for Numba to compile, which calls a routine on views of the arrays it is given."""
    # It is written out, since Numba can neither map over arguments nor cache a closure.
    names = list(inspect.signature(function).parameters)
    source = f"lambda {', '.join(names)}: routine({_each_borrowed(names)})"
    code = compile(source, function.__code__.co_filename, "eval")
    scope = {"__name__": function.__module__, "routine": function, "borrowed": _borrowed}
    return update_wrapper(eval(code, scope), function)


def _each_borrowed(expressions: list[str]) -> str:
    return ", ".join(f"borrowed({each})" for each in expressions)


def _borrowed(value: Any) -> Any:
    """The same value, in which no contiguous array owns its memory."""
    return value


# Not strict, or Numba would want the lambdas to have the same annotations.
@overload(_borrowed, jit_options=_INLINED, strict=False)  # type: ignore[untyped-decorator]
def _compile_borrowed(value: Any) -> Any:
    if isinstance(value, types.Array) and value.layout == "C":
        return lambda value: carray(_pointer(value.ctypes.data, value), value.shape)
    if isinstance(value, types.BaseNamedTuple):
        fields = _each_borrowed([f"value[{place}]" for place in range(len(value))])
        scope = {"__name__": __name__, "borrowed": _borrowed}
        return eval(f"lambda value: type(value)({fields})", scope)
    return lambda value: value


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(_: Any, address: Any, array: Any) -> Any:
    """An address, as a pointer to the items of an array."""
    pointer = types.CPointer(array.dtype)

    def cast(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(address, array), cast
