"""Handing a named tuple of arrays to compiled code as one pointer.

Numba would spell it out at every call, some eight arguments for each array. With hundreds of
arguments to a function, that was most of the time spent compiling.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Tuple = TypeVar("Tuple", bound=tuple[Any, ...])


def by_reference(named_tuple: type[Tuple]) -> type[Tuple]:
    """Compiled code can then read its fields by name, but not make one, index it or return it."""

    @typeof_impl.register(named_tuple)  # type: ignore[untyped-decorator]
    def _type_of(value: Any, context: Any) -> _Reference:
        fields = {name: typeof_impl(each, context) for name, each in value._asdict().items()}
        return _Reference(named_tuple.__name__, fields)

    return named_tuple


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields, self._identity = fields, f"{name}{fields}"
        super().__init__(name)

    @property
    def key(self) -> str:
        return self._identity


def _layout(manager: Any, kind: Any) -> Any:
    """A tuple within a tuple lies inside it."""
    if not isinstance(kind, _Reference):
        return manager[kind].get_value_type()
    return ir.LiteralStructType([_layout(manager, each) for each in kind.fields.values()])


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, _layout(manager, kind).as_pointer())

    def from_argument(self, _: Any, value: Any) -> Any:
        value.add_attribute("noalias")  # or no loop that stores could keep a field in a register
        return value


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.fields.get(name)


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _read(_: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    field = cgutils.gep_inbounds(builder, pointer, 0, list(kind.fields).index(name))
    return field if isinstance(kind.fields[name], _Reference) else builder.load(field)


@unbox(_Reference)  # type: ignore[untyped-decorator]
def _from_python(kind: _Reference, value: Any, c: Any) -> Any:
    """It lies on the stack, and borrows its arrays from the tuple, which outlives the call."""
    pointer = cgutils.alloca_once(c.builder, _layout(c.context.data_model_manager, kind))
    _fill(kind, value, c, pointer)
    return NativeValue(pointer)


def _fill(kind: Any, value: Any, c: Any, pointer: Any) -> None:
    """Nothing here can fail, since the types were read from these very values."""
    if isinstance(kind, _Reference):
        for place, each in enumerate(kind.fields.values()):
            field = cgutils.gep_inbounds(c.builder, pointer, 0, place)
            _fill(each, c.pyapi.tuple_getitem(value, place), c, field)
    elif isinstance(kind, types.Array):
        c.pyapi.numba_array_adaptor(value, c.builder.bitcast(pointer, c.pyapi.voidptr))
    else:
        c.builder.store(c.unbox(kind, value).value, pointer)
