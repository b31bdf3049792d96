"""The log odds that a cut is real: a logistic regression, corrected by boosted trees.

    log odds = constant + weights . features + trees(features)

`training/cut_classifier.py` fits it to real and generated nuclei, and writes
cut_classifier.json.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..learning.named import weights_in_order
from ..learning.trees import Trees
from .cut_features import BY_DEPTH, CutFeatures

PATH = Path(__file__).with_suffix(".json")


@dataclass(frozen=True)
class CutClassifier:
    """Called on the features of a cut, gives its log odds."""

    trees: Trees
    saddle_weights: Array  # for a cut at a saddle of the distance transform
    other_weights: Array  # for any other cut
    constant: float

    def __call__(self, features: CutFeatures, *_: object) -> float:
        values = np.array(features, float)
        at_saddle = features.source == BY_DEPTH
        weights = self.saddle_weights if at_saddle else self.other_weights
        linear = np.where(np.isnan(values), 0, values) @ weights + self.constant
        return float(linear + self.trees.total(values[None])[0])


@cache
def load_cut_classifier(d: int, path: Path = PATH) -> CutClassifier:
    """The classifier for `d` dimensions; by default the one that is shipped."""
    stored = json.loads(path.read_text())[f"{d}D"]
    return CutClassifier(
        Trees.from_stored(stored["trees"], CutFeatures._fields),
        weights_in_order(stored["saddle_weights"], CutFeatures._fields),
        weights_in_order(stored["other_weights"], CutFeatures._fields),
        stored["constant"],
    )
