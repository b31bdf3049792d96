"""The voxels whose centres lie in ellipsoids, found row by row."""

from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..jit.kernels import allocating, helper, kernel_or_python_up_to

# Painting so many voxels takes Python about as long as the compiler would.
MOST_VOXELS_IN_PYTHON = 1_200_000
MOST_COUNTED_IN_PYTHON = 1000  # numbers, which describe 50 to 100 solids


class Solids(NamedTuple):
    """Ellipsoids (x - center)' form (x - center) <= 1 in voxel coordinates."""

    centers: Array
    forms: Array
    low: Array  # the first index of each one's box within the image
    high: Array  # and the last, which is less than `low` if the box is empty

    @classmethod
    def create(cls, centers: Array, semi_axes: Array, shape: Array) -> "Solids":
        """From (n, k, d) semi-axis vectors. Where they have no extent, a solid is one
        voxel thick; NaN gives an empty one."""
        d = centers.shape[1]
        valid: Any = np.isfinite(semi_axes).all((1, 2)) & np.isfinite(centers).all(1)
        semi_axes = np.where(valid[:, None, None], semi_axes, 0)
        squares, vectors = np.linalg.eigh(semi_axes.mT @ semi_axes)
        rank = (np.abs(semi_axes).max(2, initial=0) > 0).sum(1)
        across = np.arange(d) < d - rank[:, None]
        squares = np.where(across, 0.25, np.maximum(squares, 1e-12))[:, None]
        in_one_slice = (vectors**2 * across[:, None]).sum(2) > 1 - 1e-9
        centers = np.where(in_one_slice, np.round(centers), centers)
        centers[~valid] = -2
        reach = np.sqrt((vectors**2 * squares).sum(2))
        low = np.ceil(centers - reach).clip(0, shape).astype(np.int64)
        high = np.floor(centers + reach).clip(-1, shape - 1).astype(np.int64)
        return cls(centers, vectors / squares @ vectors.mT, low, high)

    def scaled(self, factor: float) -> "Solids":
        """The solids enlarged about their centres, within the same boxes."""
        return self._replace(forms=self.forms / factor**2)

    def within(self, near: Array, box: tuple[slice, ...]) -> tuple["Solids", Array]:
        """The solids `near` in the coordinates of a box, and its shape."""
        start, stop = np.array([(part.start, part.stop) for part in box]).T
        low = np.maximum(self.low[near], start) - start
        high = np.minimum(self.high[near], stop - 1) - start
        return Solids(
            self.centers[near] - start, self.forms[near], low, high
        ), stop - start

    def owners(self, near: Array, box: tuple[slice, ...]) -> Array:
        """For each voxel of a flattened box, which of the solids `near` it is deepest in.

        They count from 1, with 0 for none.
        """
        solids, shape = self.within(near, box)
        owner = np.zeros(np.prod(shape), np.int32)
        _fill(*solids, shape, owner)
        return owner


@helper
def chord(centers: Array, forms: Array, n: int, index: Array) -> tuple[float, float]:
    """Where the row at index[:-1] is deepest in solid n, and the form's value there."""
    last = centers.shape[1] - 1
    slope = 0.0
    value = 0.0
    for i in range(last):
        offset = index[i] - centers[n, i]
        slope += forms[n, last, i] * offset
        for j in range(last):
            value += forms[n, i, j] * offset * (index[j] - centers[n, j])
    shift = slope / forms[n, last, last]
    return centers[n, last] - shift, value - slope * shift


@helper
def inside(
    middle: float, least: float, curvature: float, start: int, stop: int
) -> tuple[Any, Any]:
    """The part of range(start, stop) that a `chord` covers."""
    if not least <= 1:
        return start, start
    half = np.sqrt((1 - least) / curvature)
    first = np.int64(min(max(np.ceil(middle - half), start), stop))
    return first, np.int64(max(min(np.floor(middle + half) + 1, stop), first))


@helper
def _first_row(low: Array, high: Array, n: int, index: Array) -> bool:
    """Set `index` to the first row of solid n's box. Returns whether there is one."""
    has_rows = True
    for i in range(len(index)):
        index[i] = low[n, i]
        has_rows &= low[n, i] <= high[n, i]
    return has_rows


@helper
def _next_row(low: Array, high: Array, n: int, index: Array) -> bool:
    """Move `index` to the next row of solid n's box. Returns whether there is one."""
    for i in range(len(index) - 2, -1, -1):
        index[i] += 1
        if index[i] <= high[n, i]:
            return True
        index[i] = low[n, i]
    return False


@helper
def _start_of_row(index: Array, shape: Array) -> int:
    start = 0
    for i in range(len(index) - 1):
        start = (start + index[i]) * shape[i + 1]
    return start


@allocating
def _sweep(
    centers: Array,
    forms: Array,
    low: Array,
    high: Array,
    shape: Array,
    owner: Array,
    depth: Array,
) -> Array:
    """Count each solid's voxels within its box.

    Unless it is empty, `owner` is a flattened block of `shape`. Each of its voxels
    gets the number plus one of the solid whose form is least there, kept in `depth`.
    """
    count, d = centers.shape
    voxels, index = np.zeros(count, np.int64), np.empty(d, np.int64)
    for n in range(count):
        curvature = forms[n, d - 1, d - 1]
        more = _first_row(low, high, n, index)
        while more:
            middle, least = chord(centers, forms, n, index)
            start, stop = inside(
                middle, least, curvature, low[n, d - 1], high[n, d - 1] + 1
            )
            voxels[n] += stop - start
            if len(owner):
                row = _start_of_row(index, shape)
                for x in range(start, stop):
                    value = least + curvature * (x - middle) ** 2
                    if owner[row + x] == 0 or value < depth[row + x] - 1e-9:
                        owner[row + x] = n + 1
                        depth[row + x] = value
            more = _next_row(low, high, n, index)
    return voxels


@kernel_or_python_up_to(MOST_COUNTED_IN_PYTHON)
def count_voxels(
    centers: Array, forms: Array, low: Array, high: Array, shape: Array
) -> Array:
    """The number of each solid's voxels within its box."""
    return _sweep(centers, forms, low, high, shape, np.empty(0, np.int32), np.empty(0))


@kernel_or_python_up_to(MOST_VOXELS_IN_PYTHON)
def _fill(
    centers: Array, forms: Array, low: Array, high: Array, shape: Array, owner: Array
) -> None:
    _sweep(centers, forms, low, high, shape, owner, np.empty(len(owner)))


@kernel_or_python_up_to(MOST_VOXELS_IN_PYTHON)
def list_voxels(
    centers: Array,
    forms: Array,
    low: Array,
    high: Array,
    shape: Array,
    owner: Array,
    inner: float,
    outer: float,
    places: Array,
    radial: Array,
) -> Array:
    """List each solid's voxels between two multiples of it, and return their numbers.

    Those that `owner`, from `Solids.owners`, gives to another solid are left out. `places` gets
    their positions in the flattened block, and `radial` the form's values there.
    """
    count, d = centers.shape
    counts, index = np.zeros(count, np.int64), np.empty(d, np.int64)
    listed = 0
    most = (max(outer, 1) + 1e-10) ** 2
    for n in range(count):
        curvature = forms[n, d - 1, d - 1]
        more = _first_row(low, high, n, index)
        while more:
            middle, least = chord(centers, forms, n, index)
            start, stop = inside(
                middle,
                least / most,
                curvature / most,
                low[n, d - 1],
                high[n, d - 1] + 1,
            )
            row = _start_of_row(index, shape)
            for x in range(start, stop):
                value = least + curvature * (x - middle) ** 2
                if owner[row + x] == n + 1:
                    value = min(value, 1.0)
                elif owner[row + x] == 0:
                    value = max(value, 1 + 1e-15)
                else:
                    continue
                if (inner == 0 or value > inner**2) and value <= outer**2:
                    places[listed] = row + x
                    radial[listed] = value
                    listed += 1
                    counts[n] += 1
            more = _next_row(low, high, n, index)
    return counts
