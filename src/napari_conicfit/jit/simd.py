"""The few vector instructions that the scan needs and numba does not find itself.

Each is a plain function, which runs when compiling is off, and the instructions that
compiled code uses in its place; `tests/jit/test_simd.py` holds the two equal. They are
written for no processor in particular: LLVM maps them to the one at hand.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import alloca_once, memset, unpack_tuple
from numba.extending import intrinsic, overload

from ..core.arrays import Array
from .lanes.memory import view_at
from .lanes.vectors import INTEGER, define_intrinsic


def exponents(degree: int) -> list[tuple[int, int, int]]:
    """The monomials of (z, y, x) up to `degree`: by power of z, then by degree."""
    return [
        (z, total - x, x)
        for z in range(degree + 1)
        for total in range(degree - z + 1)
        for x in range(total + 1)
    ]


WIDTH = 64  # voxels compared at once
_QUAD = ir.VectorType(ir.DoubleType(), 4)
_FUSE = ("contract",)
_POWERS = exponents(4)


Four = tuple[Any, Any, Any, Any]


def changes(voxels: Array, start: int) -> Any:
    """A mask whose bit i is set if voxels[start + i] differs from the next voxel."""
    ahead = start + np.arange(WIDTH)
    differs = np.flatnonzero(voxels[ahead] != voxels[ahead + 1])
    return np.uint64(sum(1 << i for i in differs.tolist()))


def lowest_bit(mask: Any) -> int:
    """The position of the lowest bit that is set."""
    return (int(mask) & -int(mask)).bit_length() - 1


def new_plane() -> Array:
    """Blank sums over (y, x), as a (15, 4) array. Compiled, they can stay in registers."""
    return np.zeros((15, 4))


def add_runs(
    plane: Array, y: float, x0: int, starts: Four, stops: Four, masses: Four
) -> None:
    """Add four runs of a row, each to its own lane of `plane`.

    The sum of y^j x^k grows by the mass for each point, with x counted from x0. In lanes 0,
    2 and 3 the points are the voxels from start to before stop; lane 2 lies at y - 1/2. In
    lane 1 they are the two ends of the run.
    """
    _, j, k = np.transpose(_POWERS[:15])
    for lane in np.flatnonzero(masses).tolist():
        start = starts[lane] - x0
        stop = stops[lane] - x0
        level = y - 0.5 * (lane == 2)
        x = np.array([start, stop]) - 0.5 if lane == 1 else np.arange(start, stop, 1.0)
        plane[:, lane] += masses[lane] * level**j * (x[:, None] ** k).sum(0)


def add_plane(solid: Array, plane: Array, z: float) -> None:
    """Move the sums of a plane at z into `solid`, a (35, 4) array. Lane 3 is at z - 1/2."""
    levels = z - np.array([0, 0, 0, 0.5])
    for row, (i, j, k) in enumerate(_POWERS):
        solid[row] += levels**i * plane[_POWERS.index((0, j, k))]
    plane.fill(0)


def _instead_of(plain: Callable[..., Any]) -> Callable[[Any], Any]:
    """Make a function that writes instructions the compiled form of `plain`."""

    def register(writer: Any) -> Any:
        instructions = intrinsic(writer)
        overload(plain, jit_options={"forceinline": True})(
            lambda *arguments: lambda *arguments: instructions(*arguments)
        )
        return instructions

    return register


def _pointer(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return context.make_array(array_type)(context, builder, array).data


@_instead_of(changes)
def _changes(_: Any, voxels: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        vector = ir.VectorType(context.get_data_type(voxels.dtype), WIDTH)
        here = builder.gep(
            _pointer(context, builder, voxels, arguments[0]), [arguments[1]]
        )
        this, following = (
            builder.load(builder.bitcast(pointer, vector.as_pointer()), align=1)
            for pointer in (here, builder.gep(here, [ir.IntType(64)(1)]))
        )
        differs = builder.icmp_unsigned("!=", this, following)
        return builder.bitcast(differs, ir.IntType(WIDTH))

    return types.uint64(voxels, types.int64), generate


@_instead_of(lowest_bit)
def _lowest_bit(_: Any, mask: Any) -> Any:
    def generate(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


class _Lanes:
    """Writes the arithmetic on vectors of four floats."""

    def __init__(self, context: Any, builder: Any) -> None:
        self._context = context
        self._builder = builder

    def of(self, values: list[Any]) -> Any:
        result = ir.VectorType(values[0].type, 4)(None)
        for lane, value in enumerate(values):
            result = self._builder.insert_element(result, value, ir.IntType(32)(lane))
        return result

    def times(self, a: Any, b: Any) -> Any:
        return self._builder.fmul(
            a, _QUAD(b) if isinstance(b, list) else b, flags=_FUSE
        )

    def plus(self, a: Any, b: Any) -> Any:
        return self._builder.fadd(
            a, _QUAD(b) if isinstance(b, list) else b, flags=_FUSE
        )

    def place(self, array_type: Any, array: Any, row: int) -> Any:
        data = _pointer(self._context, self._builder, array_type, array)
        return self._builder.gep(
            self._builder.bitcast(data, _QUAD.as_pointer()), [ir.IntType(64)(row)]
        )

    def add_to(self, place: Any, value: Any) -> None:
        self._builder.store(
            self.plus(self._builder.load(place, align=8), value), place, align=8
        )


@_instead_of(add_runs)
def _add_runs(
    _: Any, plane: Any, y: Any, x0: Any, starts: Any, stops: Any, masses: Any
) -> Any:
    """The means follow from the central moments of n points in a row, which are
    (n^2 - 1) / 12, and that times (3 n^2 - 7) / 20."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        def by_lane(in_a_row: float, at_the_ends: float) -> list[float]:
            return [in_a_row, at_the_ends, in_a_row, in_a_row]

        lanes = _Lanes(context, builder)
        times, plus = lanes.times, lanes.plus
        low, high, mass = (lanes.of(unpack_tuple(builder, t)) for t in arguments[3:])
        low, high = (builder.sub(t, lanes.of([arguments[2]] * 4)) for t in (low, high))
        high = builder.select(builder.icmp_signed(">", high, low), high, low)
        n, both = (
            builder.sitofp(t, _QUAD)
            for t in (builder.sub(high, low), builder.add(high, low))
        )
        x = plus(times(both, [0.5] * 4), [-0.5] * 4)
        mass = times(mass, plus(times(n, by_lane(1.0, 0.0)), by_lane(0.0, 2.0)))
        level = plus(lanes.of([arguments[1]] * 4), [0.0, 0.0, -0.5, 0.0])
        n2, x2 = times(n, n), times(x, x)
        second = plus(times(n2, by_lane(1 / 12, 1 / 4)), by_lane(-1 / 12, 0.0))
        fourth = times(
            second, plus(times(n2, by_lane(3 / 20, 1 / 4)), by_lane(-7 / 20, 0.0))
        )
        means = [
            _QUAD([1.0] * 4),
            x,
            plus(x2, second),
            times(x, plus(x2, times(second, [3.0] * 4))),
            plus(times(x2, plus(x2, times(second, [6.0] * 4))), fourth),
        ]
        for j in range(5):
            for k in range(5 - j):
                place = lanes.place(plane, arguments[0], _POWERS.index((0, j, k)))
                lanes.add_to(place, times(mass, means[k]))
            mass = times(mass, level)
        return context.get_dummy_value()

    whole, four = (types.UniTuple(kind, 4) for kind in (types.int32, types.float64))
    return types.none(plane, types.float64, types.int32, whole, whole, four), generate


@_instead_of(add_plane)
def _add_plane(_: Any, solid: Any, plane: Any, z: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        lanes = _Lanes(context, builder)
        level = lanes.plus(lanes.of([arguments[2]] * 4), [0.0, 0.0, 0.0, -0.5])
        for row, (_, j, k) in enumerate(_POWERS[:15]):
            place = lanes.place(plane, arguments[1], row)
            value = builder.load(place, align=8)
            builder.store(_QUAD([0.0] * 4), place, align=8)
            for i in range(5 - j - k):
                lanes.add_to(
                    lanes.place(solid, arguments[0], _POWERS.index((i, j, k))), value
                )
                value = lanes.times(value, level)
        return context.get_dummy_value()

    return types.none(solid, plane, types.float64), generate


def _new_plane(context: Any, builder: Any, signature: Any, _: Any) -> Any:
    room = alloca_once(builder, ir.ArrayType(_QUAD, 15))
    memset(builder, room, INTEGER(15 * 32), 0)
    return view_at(
        context, builder, signature.return_type, None, room, [INTEGER(15), INTEGER(4)]
    )


define_intrinsic(new_plane, lambda: types.float64[:, ::1], _new_plane)
