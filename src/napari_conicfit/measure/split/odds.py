"""The log odds that a cut is real: a weighted sum of its figures, corrected by small trees.

`scripts/calibrate_split.py` fits them to real and generated nuclei, and writes odds.json.
"""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .figures import BY_DEPTH, Figures

PATH = Path(__file__).with_suffix(".json")


def linear_terms(figures: Array) -> Array:
    """The figures twice over: once for the saddles of the depth, and once for other cuts."""
    known, saddle = np.nan_to_num(figures), figures[..., :1] == BY_DEPTH
    return np.concatenate([known * saddle, known * ~saddle], -1)


class Odds(NamedTuple):
    """A tree asks the same question at each level, whatever the answers before it."""

    weights: Array  # of the `linear_terms`
    constant: Array
    asked: Array  # (trees, levels): the position of a figure
    limits: Array  # (trees, levels)
    leaves: Array  # (trees, 2^levels)

    def __call__(self, figures: Figures, *_: object) -> float:
        values = np.array(figures, float)
        leaf = (values[self.asked] > self.limits) @ 2 ** np.arange(self.asked.shape[1])
        trees = self.leaves[np.arange(len(leaf)), leaf].sum()
        return float(linear_terms(values) @ self.weights + self.constant + trees)


@cache
def fitted_odds(d: int) -> Odds:
    """Those for 2D or 3D."""
    stored = json.loads(PATH.read_text())[f"{d}D"]
    return Odds(**{name: np.array(values) for name, values in stored.items()})
