"""The trained part of a snap, and the names of the features that it takes.

`training/snap_model.py` fits it, and writes snap_model.json.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ...core.arrays import Array
from ...learning.named import weights_in_order
from ...learning.trees import Trees
from .candidates import CANDIDATE_FEATURES
from .refine import EDGE_FEATURES, TAIL_NAMES

PATH = Path(__file__).with_suffix(".json")


def _prefixed(prefix: str, names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{prefix}_{name}" for name in names)


# The terms of the `Margins`, in the order in which `margins` computes them.
MARGIN_TERMS = {
    "growth": (
        *TAIL_NAMES,
        *_prefixed("mean", TAIL_NAMES),
        "blur",
        "scatter",
        "constant",
        "step_over_radius",
        "elongation",
    ),
    "shift": TAIL_NAMES,
}
# The features of each of the trees of a `SnapModel`.
TREE_FEATURES = {
    "rank": CANDIDATE_FEATURES,
    "real": EDGE_FEATURES,
    "sound": (  # from `Snapper.steps`
        *_prefixed("candidate", CANDIDATE_FEATURES),
        "rank_log_odds",
        "lead_over_rival",
        *_prefixed("edge", EDGE_FEATURES),
        "realness",
        "edge_to_candidate",
        "edge_to_outline",
    ),
}


@dataclass(frozen=True)
class Margins:
    """Where people outline a real object, as weights of the MARGIN_TERMS."""

    growth: Array
    shift: Array


class SnapModel(NamedTuple):
    """The model for 2D or for 3D.

    Attributes
    ----------
    rank : Trees
        The log odds that a candidate is the object.
    real : Trees
        The log odds that an object is no evenly filled ellipsoid, merely blurred and noisy.
    sound : Trees
        The log odds that the result overlaps the object well.
    """

    rank: Trees
    real: Trees
    sound: Trees
    margins: Margins


@cache
def load_snap_model(d: int, path: Path = PATH) -> SnapModel:
    """The model for images of `d` dimensions; by default the one that is shipped."""
    stored = json.loads(path.read_text())[f"{d}D"]
    trees = {
        part: Trees.from_stored(stored[part], features)
        for part, features in TREE_FEATURES.items()
    }
    weights = {
        part: weights_in_order(stored["margins"][part], terms)
        for part, terms in MARGIN_TERMS.items()
    }
    return SnapModel(**trees, margins=Margins(**weights))
