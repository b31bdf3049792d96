"""Sums of small boosted trees, for judgements that no short formula makes as well.

`scripts/boosting.py` fits them.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..jit.kernels import kernel_or_python_at_any_size


@dataclass(frozen=True)
class Trees:
    """A tree asks the same question at each level, whatever the answers before it.

    The question is whether a figure is over a limit, which NaN is not.
    """

    asked: Array  # (trees, levels): the position of a figure
    limits: Array  # (trees, levels)
    leaves: Array  # (trees, 2^levels)

    def total(self, figures: Array) -> Array:
        """The sum of the trees, for each row of figures."""
        return _total(
            np.ascontiguousarray(figures), self.asked, self.limits, self.leaves
        )


@kernel_or_python_at_any_size
def _total(figures: Array, asked: Array, limits: Array, leaves: Array) -> Array:
    totals = np.zeros(len(figures))
    for n in range(len(figures)):
        for tree in range(len(leaves)):
            leaf = 0
            for level in range(asked.shape[1]):
                leaf += (figures[n, asked[tree, level]] > limits[tree, level]) << level
            totals[n] += leaves[tree, leaf]
    return totals
