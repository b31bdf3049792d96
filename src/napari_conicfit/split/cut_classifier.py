"""The log odds that a cut is real: a weighted sum of its figures, corrected by small trees.

`scripts/calibrate_split.py` fits them to real and generated nuclei, and writes odds.json.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..learning.trees import Trees
from .cut_features import BY_DEPTH, Figures

PATH = Path(__file__).with_suffix(".json")


@dataclass(frozen=True)
class Odds(Trees):
    """Called on the figures of a cut."""

    weights: Array  # of the figures at a saddle of the depth, and then at any other cut
    constant: Array

    def __call__(self, figures: Figures, *_: object) -> float:
        values = np.array(figures, float)
        weights = self.weights.reshape(2, -1)[int(figures.source != BY_DEPTH)]
        linear = np.where(values == values, values, 0) @ weights + self.constant
        return float(linear + self.total(values[None])[0])


@cache
def fitted_odds(d: int) -> Odds:
    """Those for 2D or 3D."""
    stored = json.loads(PATH.read_text())[f"{d}D"]
    return Odds(**{name: np.array(values) for name, values in stored.items()})
