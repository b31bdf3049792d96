"""How far clicks and edges are trusted. `training.guided` fits these to real objects."""

import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple


class Constants(NamedTuple):
    """Lengths are shares of a radius, and spreads are standard deviations of its logarithm."""

    # The width of an object across a diameter, and its mean radius over one that is given.
    across: float = 0.8
    of_radius: float = 0.85
    # How much of the tilt that extreme points suggest is taken, and of their box.
    tilt: float = 0.7
    of_box: float = 0.96
    # The spreads of the size, the centre and the shape about the first guess.
    size: float = 0.12
    center: float = 0.12
    shape: float = 0.16
    size_with_radius: float = 0.1
    spread_in_box: float = 0.5  # a factor of those three, for extreme points
    # The spread of an object about its ellipsoid, and the angle over which that varies.
    roughness: float = 0.1
    rough_angle: float = 0.5
    click_error: float = 1.0  # in the shortest voxel step
    # The smoothing of intensities along the rays, and in radians across them.
    along_rays: float = 0.02
    across_rays: float = 0.08
    background_angle: float = 0.8  # within which rays share their background
    # The weights of the intensities on either side of an edge, and of the step at it.
    region_weight: float = 6.0
    step_weight: float = 1.5
    likeness: float = 0.3  # the share of the first, for intensities like those inside
    # The weight of a fall from those like the inside to the others, and its width.
    fall_weight: float = 3.0
    fall_width: float = 0.1
    pull: float = 0.3  # how far a ray counts that only says "further" or "nearer"
    most_log_ratio: float = 2.0  # that one intensity can give
    # Within which a ray looks for its edge, beyond the surface's error.
    ray_slack: float = 0.1
    ray_error: float = 0.12  # of the clearest edge on one ray
    # How far outside the image's own edge people put it, and the spread of that, in voxels.
    margin: float = 0.7
    margin_spread: float = 0.4
    # A standard error is the model's times a factor, with that of the whole edge in voxels.
    error_factor: float = 1.0
    edge_error: float = 0.0


@cache
def load_constants(d: int) -> Constants:
    """Those for ellipses or for ellipsoids."""
    text = files(__package__).joinpath("constants.json").read_text(encoding="utf-8")
    return Constants(**json.loads(text)[str(d)])
