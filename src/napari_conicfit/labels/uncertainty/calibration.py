"""The constants that were fitted to real nuclei and to phantoms.

`scripts/calibrate.py` fits them, and writes calibration.json. All errors and shifts are
natural logarithms of a size, so 0.01 is 1%.
"""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

PATH = Path(__file__).with_suffix(".json")


class Calibration(NamedTuple):
    """The constants of one dimension."""

    # Voxels; see `uncertainty.voxel_error`.
    voxel_noise: float  # of a size
    voxel_noise_radius: float  # the same for a radius
    anisotropy: (
        float  # the power of the ratio of the longest voxel step to the shortest
    )
    voxel_creep: float  # what voxel noise takes off a cut fit
    # A real object that is cut by one plane; see `Cuts.openness`.
    shallowness: float  # the power of its depth in its openness
    openness: list[float]  # the places at which the next two are given
    restored: list[float]  # the whole size over the size that is seen
    spread: list[float]  # its standard error, at a radial jitter of `unseen.USUAL`
    spread_by_jitter: float  # the power of the jitter in that
    # A real object that is cut in any other way.
    creep: float  # what roughness takes off the fit
    doubt: float  # the standard error that it adds
    doubt_power: float  # the power of the excess leverage in that
    # The standard error of a radius, from that of the unseen part and from roughness.
    unseen_radius: float
    rough_radius: float
    # The weights of `status.neck_figures`, whose sum is over 1 for two merged objects.
    neck: list[float]


@cache
def calibration(d: int) -> Calibration:
    """The constants for 2D or 3D."""
    return Calibration(**json.loads(PATH.read_text())[f"{d}D"])
