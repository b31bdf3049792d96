"""The constants of a snap. `scripts/calibrate_snap.py` fits them, and writes model.json."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..learning.trees import Trees

PATH = Path(__file__).with_suffix(".json")


@dataclass(frozen=True)
class Margins:
    """Where people outline a real object, as weights of the terms in `convention`."""

    growth: Array
    shift: Array
    like_growth: Array


class Model(NamedTuple):
    """Those of one dimension. The trees give log odds."""

    rank: Trees  # that a candidate is the object
    real: (
        Trees  # that an object is no evenly filled ellipsoid, merely blurred and noisy
    )
    sound: Trees  # that the result overlaps the object well
    size: Trees  # and this the growth that is still lacking, where there are examples
    margins: Margins


@cache
def fitted_model(d: int) -> Model:
    """That for 2D or 3D."""
    stored = json.loads(PATH.read_text())
    *trees, margins = (
        {name: np.array(values) for name, values in stored[f"{part} {d}D"].items()}
        for part in Model._fields
    )
    rank, real, sound, size = (Trees(**part) for part in trees)
    return Model(rank, real, sound, size, Margins(**margins))
