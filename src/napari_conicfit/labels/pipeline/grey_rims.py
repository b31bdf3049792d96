"""Recognises a mask that was resized with interpolation, or saved with lossy compression.

Each grey value of its rim passes for a label, and the objects lose that rim.
"""

import numpy as np

from ...core.arrays import Array, by_row
from ...scan.sums import HIGH, LOW, VOXELS, Sums

# A rim has at least so many values, and they are at least this share of all labels.
LEAST_VALUES = 3
LEAST_SHARE = 0.6
# Each is a speck of so few voxels, or fills less than this share of its box.
SPECK = 2
SCATTERED = 0.1
SOLID_VOXELS = 20  # and some label must be a solid object of at least so many
# A split breaks rims into more than so many pieces for each label, or leaves out more than
# so many specks for each object that it keeps.
PIECES_PER_LABEL = 2
SPECKS_PER_OBJECT = 10

NOTE = (
    "most labels are scattered voxels with lower values than the solid objects, as when a "
    "mask is resized with interpolation; if so, threshold it, or the objects lack their rims"
)


def has_grey_rims(sums: Sums) -> bool:
    """Whether most labels are scattered voxels, with values below that of a solid one."""
    voxels = sums.data[:, VOXELS]
    boxes = by_row(np.multiply, sums.vectors(HIGH) - sums.vectors(LOW) + 1)
    scattered = (voxels <= SPECK) | (voxels < SCATTERED * boxes)
    if scattered.sum() < max(LEAST_VALUES, LEAST_SHARE * len(voxels)):
        return False
    # One label for many objects may be sparse in its box too, but it is the largest.
    largest = voxels.argmax()
    below = scattered & (sums.labels < sums.labels[largest])
    share = np.count_nonzero(below) / (len(voxels) - 1)
    return bool(voxels[largest] >= SOLID_VOXELS and share >= LEAST_SHARE)


def split_like_rims(sources: Array, left_out: int) -> bool:
    """Whether a split's result makes it worth scanning the labels themselves for rims."""
    labels = len(np.unique(sources))
    in_bits = labels > LEAST_VALUES and len(sources) > PIECES_PER_LABEL * labels
    return in_bits or left_out > SPECKS_PER_OBJECT * len(sources)
