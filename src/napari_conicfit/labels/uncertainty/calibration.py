"""The constants that were fitted to real objects and to phantoms.

`training/label_errors.py` fits them, and writes calibration.json. All errors and shifts
are natural logarithms of a size, so 0.01 is 1%.
"""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ...learning.named import weights_in_order

PATH = Path(__file__).with_suffix(".json")
# In the order of `shape_faults.neck_features`, which explains them.
NECK_FEATURES = ("roughness", "skew", "jitter", "waist", "overfill", "faces_behind")


class Calibration(NamedTuple):
    """The constants of one dimension."""

    # Voxels; see `standard_errors`.
    voxel_noise: float  # of a size
    voxel_noise_radius: float  # the same for a radius
    anisotropy: float  # the power of the longest voxel step over the shortest
    voxel_creep: float  # what voxel noise takes off a cut fit
    # A real object that is cut by one plane; see `Cuts.openness`.
    shallowness: float  # the power of its depth in its openness
    openness: list[float]  # the places at which the next two are given
    restored: list[float]  # the whole size over the size that is seen
    spread: list[float]  # its standard error, at a roughness of `unseen.USUAL`
    spread_by_roughness: float  # the power of the roughness in that
    # A real object that is cut in any other way.
    creep: float  # what roughness takes off the fit
    doubt: float  # the standard error that it adds
    doubt_power: float  # the power of the excess leverage in that
    # The standard error of a radius, from that of the unseen part and from roughness.
    unseen_radius: float
    rough_radius: float
    # The weights of the NECK_FEATURES, whose sum is over 1 for two merged objects.
    neck: list[float]


@cache
def calibration(d: int, path: Path = PATH) -> Calibration:
    """The constants for `d` dimensions; by default those that are shipped."""
    stored = json.loads(path.read_text())[f"{d}D"]
    stored["neck"] = weights_in_order(stored["neck"], NECK_FEATURES).tolist()
    return Calibration(**stored)
