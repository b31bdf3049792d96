"""The log odds that a cut is real: a weighted sum of its figures, corrected by small trees.

`scripts/calibrate_split.py` fits them to real and generated nuclei, and writes odds.json.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...compiled import kernel
from .figures import BY_DEPTH, Figures

PATH = Path(__file__).with_suffix(".json")


@dataclass(frozen=True)
class Odds:
    """A tree asks the same question at each level, whatever the answers before it."""

    weights: Array  # of the figures at a saddle of the depth, and then at any other cut
    constant: Array
    asked: Array  # (trees, levels): the position of a figure
    limits: Array  # (trees, levels)
    leaves: Array  # (trees, 2^levels)

    def __call__(self, figures: Figures, *_: object) -> float:
        parts = self.weights, self.asked, self.limits, self.leaves
        return float(self.constant) + _total(np.array(figures, float), *parts)


@kernel
def _total(
    figures: Array, weights: Array, asked: Array, limits: Array, leaves: Array
) -> float:
    total, first = 0.0, 0 if figures[0] == BY_DEPTH else len(figures)
    for i in range(len(figures)):
        total += 0.0 if np.isnan(figures[i]) else weights[first + i] * figures[i]
    for tree in range(len(leaves)):
        leaf = 0
        for level in range(asked.shape[1]):
            leaf += (figures[asked[tree, level]] > limits[tree, level]) << level
        total += leaves[tree, leaf]
    return total


@cache
def fitted_odds(d: int) -> Odds:
    """Those for 2D or 3D."""
    stored = json.loads(PATH.read_text())[f"{d}D"]
    return Odds(**{name: np.array(values) for name, values in stored.items()})
