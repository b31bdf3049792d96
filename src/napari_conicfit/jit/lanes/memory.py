"""The instructions that move vectors to and from arrays."""

from collections.abc import Callable
from math import comb
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ...core.arrays import Array
from .python_forms import WIDTH, Wide, across, put, take, width, zeros
from .vectors import (
    DOUBLES,
    FLOATS,
    INTEGER,
    MASKS,
    count_of,
    define_intrinsic,
    element_of,
)


def _array_of(wide: Any, ndim: int) -> Any:
    return types.Array(element_of(wide), ndim, "C", aligned=False)


def view_at(
    context: Any, builder: Any, kind: Any, owner: Any, data: Any, shape: Any
) -> Any:
    """An array of this type and shape at `data`, which keeps the memory of `owner` alive."""
    view = context.make_array(kind)(context, builder)
    strides = [INTEGER(8 * count_of(kind.dtype))]
    for size in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    pointer = builder.bitcast(data, view.data.type)
    context.populate_array(
        view,
        data=pointer,
        shape=shape,
        strides=strides,
        itemsize=strides[-1],
        meminfo=owner,
    )
    if context.enable_nrt:
        context.nrt.incref(builder, kind, view._getvalue())
    return view._getvalue()


def _across(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    source = context.make_array(signature.args[1])(context, builder, values[1])
    *shape, last = cgutils.unpack_tuple(builder, source.shape)
    shape.append(builder.sdiv(last, INTEGER(count_of(signature.return_type.dtype))))
    return view_at(
        context, builder, signature.return_type, source.meminfo, source.data, shape
    )


def _carve(wide: Wide, room: Array, shape: tuple[int, ...]) -> Array:
    """An array of lanes that begins at the first cache line of `room`."""
    raise NotImplementedError


def _carved(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    source = context.make_array(signature.args[1])(context, builder, values[1])
    skip = builder.and_(
        builder.neg(builder.ptrtoint(source.data, INTEGER)), INTEGER(63)
    )
    data = builder.gep(source.data, [builder.lshr(skip, INTEGER(3))])
    shape = cgutils.unpack_tuple(builder, values[2])
    return view_at(context, builder, signature.return_type, source.meminfo, data, shape)


def _on_heap(wide: Wide, shape: tuple[int, ...]) -> Array:
    size = width(wide)
    for length in shape:
        size *= length
    return _carve(wide, np.zeros(size + 8), shape)


def _zeros(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """With a fixed dimension they are on the stack, from which LLVM moves them to registers."""
    if not isinstance(wide := signature.args[0], types.BaseTuple):
        return context.compile_internal(builder, _on_heap, signature, values)
    shape = cgutils.unpack_tuple(builder, values[1])
    side = comb(len(wide) + 2, 2)
    for length in shape:
        with cgutils.if_unlikely(
            builder, builder.icmp_unsigned(">", length, INTEGER(side))
        ):
            context.call_conv.return_user_exc(builder, IndexError, ("too many lanes",))
    room = cgutils.alloca_once(builder, ir.ArrayType(DOUBLES, side ** len(shape)))
    cgutils.memset(builder, room, INTEGER(8 * WIDTH * side ** len(shape)), 0)
    return view_at(context, builder, signature.return_type, None, room, shape)


class _RowPointers:
    """Writes the access to array[n, ...] and the rows after it."""

    def __init__(self, context: Any, builder: Any, kinds: Any, values: Any) -> None:
        kind = kinds[0]
        array = context.make_array(kinds[0])(context, builder, values[0])
        pairs = zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True)
        index = [context.cast(builder, *pair, types.intp) for pair in pairs]
        self.first = cgutils.get_item_pointer(context, builder, kind, array, index)
        rows = builder.sub(builder.extract_value(array.shape, 0), index[0])
        self._builder = builder
        self._last = builder.sub(rows, INTEGER(1))
        self._stride = builder.extract_value(array.strides, 0)
        self._adjacent = kind.is_f_contig and kind.dtype == types.float64

    def are_a_vector(self, kind: Any) -> Any:
        enough = self._builder.icmp_signed(
            ">=", self._last, INTEGER(count_of(kind) - 1)
        )
        return enough if self._adjacent else cgutils.false_bit

    def count(self, kind: Any) -> Any:
        """How many lanes have a row of their own."""
        rows = self._builder.add(self._last, INTEGER(1))
        lanes = INTEGER(count_of(kind))
        return self._builder.select(
            self._builder.icmp_signed("<", rows, lanes), rows, lanes
        )

    def load_one_by_one(self) -> Any:
        """A vector of floats, built in registers."""
        builder = self._builder

        def load(row_of: Callable[[Any], Any]) -> tuple[Any, Any]:
            vector = DOUBLES(ir.Undefined)
            for lane in map(INTEGER, range(WIDTH)):
                value = builder.load(self.address(row_of(lane)))
                vector = builder.insert_element(vector, value, lane)
            return vector, builder.block

        def clamped(lane: Any) -> Any:
            return builder.select(
                builder.icmp_signed("<", lane, self._last), lane, self._last
            )

        enough = builder.icmp_signed(">=", self._last, INTEGER(WIDTH - 1))
        with builder.if_else(enough, likely=True) as (full, partial):
            with full:
                first = load(lambda lane: lane)
            with partial:
                second = load(clamped)
        result = builder.phi(DOUBLES)
        result.add_incoming(*first)
        result.add_incoming(*second)
        return result

    def address(self, lane: Any) -> Any:
        offset = self._builder.mul(lane, self._stride)
        return cgutils.pointer_add(self._builder, self.first, offset)


def _slots(builder: Any, value: Any) -> tuple[Any, Callable[[Any], Any]]:
    """A value on the stack, and the address of each of its lanes."""
    whole = cgutils.alloca_once_value(builder, value)
    first = builder.bitcast(whole, ir.DoubleType().as_pointer())
    return whole, lambda lane: builder.gep(first, [lane])


def _take(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.return_type
    dtype = signature.args[1].dtype
    rows = _RowPointers(context, builder, signature.args[1:], values[1:])
    if isinstance(signature.args[0], types.BaseTuple) and dtype == types.float64:
        return rows.load_one_by_one()  # longer to compile, and quicker to run
    whole, slot = _slots(builder, context.get_value_type(kind)(ir.Undefined))
    with builder.if_else(rows.are_a_vector(kind), likely=True) as (at_once, in_turn):
        with at_once:
            builder.store(
                builder.load(builder.bitcast(rows.first, whole.type), align=8), whole
            )
        with in_turn:

            def read(lane: Any) -> Any:
                value = context.unpack_value(builder, dtype, rows.address(lane))
                return context.cast(builder, value, dtype, types.float64)

            last = builder.sub(rows.count(kind), INTEGER(1))
            builder.store(context.cast(builder, read(last), types.float64, kind), whole)
            with cgutils.for_range(builder, last) as loop:
                builder.store(read(loop.index), slot(loop.index))
    return builder.load(whole)


def _put(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kinds = signature.args
    count = max(map(count_of, signature.args[2:]))
    floats, masks = (FLOATS, MASKS) if count > 1 else (types.float64, types.boolean)
    rows = _RowPointers(context, builder, kinds, values)
    dtype = kinds[0].dtype
    vector = context.cast(builder, values[2], kinds[2], floats)
    bits = ir.IntType(count)
    wanted = builder.bitcast(context.cast(builder, values[3], kinds[3], masks), bits)
    easy = builder.and_(
        rows.are_a_vector(floats), builder.icmp_signed("==", wanted, bits(-1))
    )
    with builder.if_else(easy, likely=True) as (at_once, in_turn):
        with at_once:
            builder.store(
                vector, builder.bitcast(rows.first, vector.type.as_pointer()), align=8
            )
        with in_turn:
            _, slot = _slots(builder, vector)
            with cgutils.for_range(builder, rows.count(floats)) as loop:
                lane_bit = builder.lshr(builder.zext(wanted, INTEGER), loop.index)
                with builder.if_then(builder.trunc(lane_bit, ir.IntType(1))):
                    value = context.cast(
                        builder, builder.load(slot(loop.index)), types.float64, dtype
                    )
                    context.pack_value(builder, dtype, value, rows.address(loop.index))
    return context.get_dummy_value()


def _contiguous(wide: Any, array: Any) -> Any:
    usable = array.dtype == types.float64 and array.layout == "C"
    return _array_of(wide, array.ndim) if usable else None


define_intrinsic(across, _contiguous, _across)
define_intrinsic(_carve, lambda wide, room, shape: _array_of(wide, len(shape)), _carved)
define_intrinsic(zeros, lambda wide, shape: _array_of(wide, len(shape)), _zeros)
define_intrinsic(take, lambda wide, array, index: element_of(wide), _take)
define_intrinsic(put, lambda array, index, value, wanted: types.none, _put)
