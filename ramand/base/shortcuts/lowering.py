"""Short LLVM code for what kernels do most: index, slice, loop and compare.

Numba's own allows for negative indices and for errors, at some forty instructions an index. That
is slow to compile, and keeps loops from being vectorised. So no kernel may use a negative index,
or let a whole number overflow.
"""

import operator
from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba.core import cgutils, lowering, types
from numba.np.numpy_support import as_dtype

from ramand.base.loops import across
from ramand.base.shortcuts.vectorising import hints, register_bytes

_WHOLE = ir.IntType(64)
_ZERO, _ONE = _WHOLE(0), _WHOLE(1)
_COMPARISONS = {
    operator.lt: "<",
    operator.le: "<=",
    operator.eq: "==",
    operator.ge: ">=",
    operator.gt: ">",
}
_ARITHMETIC = {operator.add: "add", operator.sub: "sub", operator.mul: "mul"}
_EXTREMES: dict[object, str] = {min: "<", max: ">"}
_MOST_LANES = 32
_PLAIN = types.int64, types.float32, types.float64


def type_of_extreme(function: object, arguments: Sequence[Any]) -> Any:
    """Of a `min` or `max` that is dealt with here, for which Numba would compile a function."""
    kinds = set(map(types.unliteral, arguments))
    is_plain = function in _EXTREMES and len(kinds) == 1 and kinds <= set(_PLAIN)
    return kinds.pop() if is_plain else None


def _is_contiguous(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C"


class Lower(lowering.Lower):  # type: ignore[misc]
    """Whatever is not dealt with here is left to Numba."""

    def init(self) -> None:
        super().init()
        self._lanes: dict[int, int] = {}  # by the line of an `across`
        self._loops: dict[Any, Any] = {}  # hints, by the first block

    def post_block(self, block: Any) -> None:
        super().post_block(block)
        jump = self.builder.block.terminator
        for first in jump.operands:
            if isinstance(first, ir.Block) and first in self._loops:
                jump.set_metadata("llvm.loop", self._loops[first])

    def delvar(self, _: str) -> None:
        """Nothing is counted, so nothing is released."""

    def alloca_lltype(self, name: str, kind: Any, datamodel: Any = None) -> Any:
        return cgutils.alloca_once(self.builder, kind, name=name)

    def lower_call(self, kind: Any, expr: Any) -> Any:
        function = getattr(self.typeof(expr.func.name), "typing_key", None)
        given = [self.typeof(each.name) for each in expr.args]
        if function is len and _is_contiguous(given[0]):
            return self._field(expr.args[0], "shape", 0)
        if function is across:
            width = self.func_ir.infer_constant(expr.args[1]) * register_bytes()
            self._lanes[expr.loc.line] = min(
                width // as_dtype(given[0].dtype).itemsize, _MOST_LANES
            )
            return self._pack(kind, [_ZERO, self._field(expr.args[0], "shape", 0), _ONE])
        if function is range and kind == types.range_state64_type:
            bounds = [self._as(each, types.int64) for each in expr.args]
            return self._pack(kind, [*[_ZERO] * (len(bounds) == 1), *bounds, _ONE][:3])
        if common := type_of_extreme(function, given):
            values = (self._as(each, common) for each in expr.args)
            value = reduce(partial(self._extreme, _EXTREMES[function]), values)
            return self.context.cast(self.builder, value, common, kind)
        return super().lower_call(kind, expr)

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        source = self.typeof(expr.value.name) if expr.op in ("getiter", "iternext") else None
        if expr.op == "iternext":
            self._loops[self.builder.block] = hints(self.module, self._lanes.get(expr.loc.line, 1))
        if source == types.range_state64_type:
            start, stop, step = (self._field(expr.value, n) for n in ("start", "stop", "step"))
            return self._pack(kind, [cgutils.alloca_once_value(self.builder, start), stop, step])
        if source == types.range_iter64_type:
            return self._pack(kind, self._count(expr.value))
        return super().lower_expr(kind, expr)

    def lower_binop(self, kind: Any, expr: Any, operation: Any) -> Any:
        signature, builder = self.fndesc.calltypes[expr], self.builder
        common, other = map(types.unliteral, signature.args)
        if common == other and common in _PLAIN and operation in _COMPARISONS | _ARITHMETIC:
            pair = self._as(expr.lhs, common), self._as(expr.rhs, common)
            if operation in _COMPARISONS:
                value = self._compare(_COMPARISONS[operation], *pair)
            elif common == types.int64:
                value = getattr(builder, _ARITHMETIC[operation])(*pair, flags=["nsw"])
            else:
                value = getattr(builder, "f" + _ARITHMETIC[operation])(*pair)
            return self.context.cast(builder, value, signature.return_type, kind)
        return super().lower_binop(kind, expr, operation)

    def lower_getitem(self, kind: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        own, found = self.typeof(array.name), signature.return_type
        if not _is_contiguous(own):
            return super().lower_getitem(kind, expr, array, index, signature)
        if self.typeof(index.name) == types.slice2_type:
            value = self._view(found, *self._slice(array, index))
        elif not (places := self._places(index)):
            return super().lower_getitem(kind, expr, array, index, signature)
        elif len(places) == own.ndim:
            value = self.context.unpack_value(self.builder, found, self._address(array, places))
        else:
            value = self._view(found, self._address(array, places), self._shape(array, len(places)))
        return self.context.cast(self.builder, value, found, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        own = self.typeof(array.name)
        if not _is_contiguous(own) or isinstance(self.typeof(value.name), types.Array):
            return super().lower_setitem(array, index, value, signature)
        store = partial(
            self.context.pack_value, self.builder, own.dtype, self._as(value, own.dtype)
        )
        if len(places := self._places(index)) == own.ndim:
            return store(self._address(array, places))
        if self.typeof(index.name) != types.slice2_type:
            return super().lower_setitem(array, index, value, signature)
        data, shape = self._slice(array, index)
        with cgutils.for_range(self.builder, reduce(self.builder.mul, shape)) as loop:
            return store(self.builder.gep(data, [loop.index], inbounds=True))

    def _compare(self, way: str, a: Any, b: Any) -> Any:
        builder = self.builder
        return (builder.icmp_signed if a.type == _WHOLE else builder.fcmp_ordered)(way, a, b)

    def _extreme(self, way: str, so_far: Any, other: Any) -> Any:
        return self.builder.select(self._compare(way, other, so_far), other, so_far)

    def _as(self, variable: Any, kind: Any) -> Any:
        value = self.loadvar(variable.name)
        return self.context.cast(self.builder, value, self.typeof(variable.name), kind)

    def _field(self, variable: Any, name: str, *inside: int) -> Any:
        model = self.context.data_model_manager[self.typeof(variable.name)]
        place = [model.get_field_position(name), *inside]
        return self.builder.extract_value(self.loadvar(variable.name), place)

    def _pack(self, kind: Any, fields: list[Any]) -> Any:
        value = self.context.get_value_type(kind)(None)
        for place, each in enumerate(fields):
            value = self.builder.insert_value(value, each, place)
        return value

    def _count(self, loop: Any) -> list[Any]:
        """The next number of a range, and whether it is one."""
        counter, stop, step = (self._field(loop, name) for name in ("iter", "stop", "step"))
        builder, now = self.builder, self.builder.load(counter)
        builder.store(builder.add(now, step, flags=["nsw"]), counter)
        ways = (builder.icmp_signed(way, now, stop) for way in "<>")
        return [now, builder.select(builder.icmp_signed(">", step, _ZERO), *ways)]

    def _places(self, index: Any) -> list[Any]:
        """Empty unless the index is of whole numbers alone."""
        kind = self.typeof(index.name)
        if isinstance(kind, types.Integer):
            return [self._as(index, types.int64)]
        if isinstance(kind, types.BaseTuple) and all(isinstance(k, types.Integer) for k in kind):
            whole = self._as(index, types.UniTuple(types.int64, len(kind)))
            return list(cgutils.unpack_tuple(self.builder, whole))
        return []

    def _address(self, array: Any, places: list[Any]) -> Any:
        builder, offset = self.builder, places[0]
        for axis in range(1, self.typeof(array.name).ndim):
            offset = builder.mul(offset, self._field(array, "shape", axis), flags=["nsw"])
            if axis < len(places):
                offset = builder.add(offset, places[axis], flags=["nsw"])
        return builder.gep(self._field(array, "data"), [offset], inbounds=True)

    def _shape(self, array: Any, first: int) -> list[Any]:
        return [self._field(array, "shape", k) for k in range(first, self.typeof(array.name).ndim)]

    def _slice(self, array: Any, index: Any) -> tuple[Any, list[Any]]:
        """Its address and shape."""
        length, *rest = self._shape(array, 0)
        stop = self._extreme("<", self._field(index, "stop"), length)
        start = self._extreme("<", self._field(index, "start"), stop)
        return self._address(array, [start]), [self.builder.sub(stop, start), *rest]

    def _view(self, kind: Any, data: Any, shape: list[Any]) -> Any:
        builder, model = self.builder, self.context.data_model_manager[kind]
        view, size = model.get_value_type()(None), _ONE
        item = _WHOLE(as_dtype(kind.dtype).itemsize)
        for axis, length in reversed(list(enumerate(shape))):
            for name, value in ("shape", length), ("strides", builder.mul(size, item)):
                view = builder.insert_value(view, value, [model.get_field_position(name), axis])
            size = builder.mul(size, length)
        for name, value in ("data", data), ("nitems", size), ("itemsize", item):
            view = builder.insert_value(view, value, model.get_field_position(name))
        return view
