"""Sums of small boosted trees, for judgements that no short formula makes as well.

They are oblivious decision trees, fitted by gradient boosting in `training/boosting.py`:

    total(x) = sum over trees t of leaves[t, sum over levels k of 2^k (x[asked] > limit)]

References
----------
Friedman (2001), "Greedy function approximation: a gradient boosting machine".
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..jit.kernels import kernel_or
from .named import positions_of


@dataclass(frozen=True)
class Trees:
    """A tree asks the same question at each level, whatever the answers before it.

    The question is whether a feature is over a limit, which NaN is not.
    """

    asked: Array  # (trees, levels): the position of a feature
    limits: Array  # (trees, levels)
    leaves: Array  # (trees, 2^levels)

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any], features: Sequence[str]) -> "Trees":
        """Trees as a model's file holds them, for rows that have these features."""
        return Trees(
            positions_of(stored["asked"], features),
            np.array(stored["limits"]),
            np.array(stored["leaves"]),
        )

    def total(self, features: Array) -> Array:
        """The sum of the trees, for each row of features."""
        return _total(
            np.ascontiguousarray(features), self.asked, self.limits, self.leaves
        )


def _total_in_numpy(
    features: Array, asked: Array, limits: Array, leaves: Array
) -> Array:
    reached = (features[:, asked] > limits) @ (1 << np.arange(asked.shape[1]))
    return leaves[np.arange(len(leaves)), reached].sum(1, float)


@kernel_or(_total_in_numpy)
def _total(features: Array, asked: Array, limits: Array, leaves: Array) -> Array:
    totals = np.zeros(len(features))
    for n in range(len(features)):
        for tree in range(len(leaves)):
            leaf = 0
            for level in range(asked.shape[1]):
                leaf += (features[n, asked[tree, level]] > limits[tree, level]) << level
            totals[n] += leaves[tree, leaf]
    return totals
