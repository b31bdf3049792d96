"""Whether an array holds labels or intensities, judged from a sample of its rows."""

from math import prod
from typing import Any

import numpy as np

from .arrays import Array, is_lazy

SAMPLED = 2**20  # voxels
# In labels, at least this share of neighbours that are not background are equal.
LEAST_EQUAL = 0.7
# A smooth image has plateaus too, but among many values most of its steps are of 1.
FEW_VALUES = 12
MOST_UNIT_STEPS = 0.7


def sample_rows(data: Any) -> Array:
    """Rows along the longest axis, spread over an array or the middle of a lazy one."""
    shape = tuple(map(int, data.shape))
    along = len(shape) - 1 - int(np.argmax(shape[::-1]))
    if is_lazy(data) and prod(shape) > 16 * SAMPLED:
        widths = [*[1] * len(shape), 8, 512, 512][-len(shape) :]
        starts = [max((n - w) // 2, 0) for n, w in zip(shape, widths, strict=True)]
        box = tuple(slice(a, a + w) for a, w in zip(starts, widths, strict=True))
        return sample_rows(np.asarray(data[box]))
    rows = np.moveaxis(np.asarray(data), along, -1)
    count = prod(rows.shape[:-1])
    wanted = SAMPLED // max(shape[along], 1) + 1
    if count > wanted:
        chosen = np.random.default_rng(0).integers(count, size=wanted)
        return rows[np.unravel_index(chosen, rows.shape[:-1])]
    return rows.reshape(count, shape[along])


def why_no_mask(rows: Array) -> str:
    """What shows that the rows of `sample_rows` are intensities; empty if nothing does."""
    if rows.dtype.kind == "b" or not rows.size:
        return ""
    if rows.dtype.kind not in "uif":
        return f"it holds values of type {rows.dtype}"
    values, counts = np.unique(rows, return_counts=True)
    if rows.dtype.kind == "f" and not (
        np.isfinite(values).all() and not (values % 1).any()
    ):
        return "it holds fractions or NaN"
    if values[0] < -1:
        return f"it holds negative values, down to {values[0]:g}"
    # The commonest value is the background, or else padding or saturation.
    inside = rows != values[counts.argmax()]
    pairs = inside[:, 1:] & inside[:, :-1]
    steps = np.abs(rows[:, 1:][pairs].astype(float) - rows[:, :-1][pairs])
    changes = np.count_nonzero(steps)
    noisy = changes > (1 - LEAST_EQUAL) * len(steps)
    smooth = len(values) > FEW_VALUES and changes > len(steps) / 50
    if noisy or (smooth and np.count_nonzero(steps == 1) > MOST_UNIT_STEPS * changes):
        return "its values vary from one voxel to the next"
    return ""
