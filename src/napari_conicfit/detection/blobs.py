"""Examples for `detect` where the user gives only a radius.

The strongest blobs of about that size, by the difference of Gaussians, are snapped without
examples. Those that snap well are the examples.

References
----------
Lindeberg (1998), "Feature detection with automatic scale selection".
"""

from typing import Any

import numpy as np
import scipy

from ..core.arrays import Array
from ..core.errors import OK
from ..core.image import Image
from ..core.space import Space
from ..core.tasks import Monitor
from .bodies import bodies_at, mean_radius
from .learned.crops import Outlines, spread_over
from .learned.noise import blob_response, is_noise
from .learned.regions import read_region
from .learned.tiles import Tile, Tiling, read_mask
from .snap import snap_each
from .suppression import without_overlaps

PEAK_DISTANCE = 0.6  # radii
BLOBS = {2: 16, 3: 10}  # that are snapped in one tile, for each polarity
SIZE_TOLERANCE = 1.7  # the factor by which an example may be off the radius
WANTED = 6
ENOUGH = 3  # with fewer, the next tile is tried
MOST_TILES = 32  # that are snapped in, of those that are not blank or noise


def _blobs(
    image: Image, space: Space, tile: Tile, radius: float, mask: Any
) -> tuple[Array, Array]:
    """The indices of a tile's extremes on all axes, and their responses, with their sign."""
    region = read_region(image, space, *tile, radius)
    grey = region.values.mean(-1)
    if (
        not (known := np.isfinite(grey)).any()
        or not np.ptp(grey[known])
        or is_noise(region, radius)
    ):
        return np.empty((0, space.ndim)), np.empty(0)
    grey = np.where(known, grey, np.median(grey[known]))
    response = blob_response(grey, region.steps, radius)
    size = 2 * np.ceil(PEAK_DISTANCE * radius / region.steps).astype(int) + 1
    extreme = (response > 0) & (
        response == scipy.ndimage.maximum_filter(response, size)
    )
    extreme |= (response < 0) & (
        response == scipy.ndimage.minimum_filter(response, size)
    )
    places = np.argwhere(extreme & known) @ region.linear.T + region.origin
    voxels = (
        (places @ np.linalg.inv(space.linear).T).round().clip(tile.low, tile.high - 1)
    )
    indices = np.tile(tile.frame, (len(voxels), 1))
    indices[:, space.fit_axes] = voxels
    used = np.ones(len(voxels), bool)
    if mask is not None:
        used = read_mask(mask, space, tile, image.shape)[
            *(voxels - tile.low).astype(int).T
        ]
    return indices[used], response[extreme & known][used]


def _snapped(
    image: Image,
    space: Space,
    clicks: Array,
    radius: float,
    sign: float,
    monitor: Monitor,
) -> tuple[Outlines, Array]:
    """The sound snaps of about the radius at clicks in one frame, and their clicks' rows."""
    fits, _ = snap_each(image, clicks, space, monitor, np.array(radius), (sign,), None)
    rows = np.flatnonzero(fits.status == OK)
    shapes = (fits.radii[..., None] * fits.axes)[rows]
    indices = clicks[rows]
    indices[:, space.fit_axes] += fits.centers[rows] @ np.linalg.inv(space.linear).T
    bodies = bodies_at(indices[:, space.fit_axes] @ space.linear.T, shapes)
    sized = np.abs(np.log(mean_radius(bodies) / radius)) < np.log(SIZE_TOLERANCE)
    kept = np.flatnonzero(sized)[without_overlaps(bodies[sized])]
    return Outlines(indices[kept], shapes[kept], np.ones(len(kept), bool)), rows[kept]


def blob_examples(
    image: Image,
    space: Space,
    radius: float,
    signs: tuple[float, ...],
    mask: Any,
    monitor: Monitor,
) -> Outlines | None:
    """Examples of the polarity whose blobs snap best; None if none snaps."""
    tiles = Tiling(image.shape, space, radius)
    # By a Weyl sequence, so that any first few are spread over the image.
    order = np.argsort((0.5 + np.sqrt(2) * np.arange(len(tiles))) % 1)
    snaps: dict[float, list[Outlines]] = {sign: [] for sign in signs}
    strengths = dict.fromkeys(signs, 0.0)
    best = signs[0]
    for number in order:
        monitor.check()
        clicks, responses = _blobs(image, space, tiles[number], radius, mask)
        if not len(clicks):
            continue
        for sign in signs:
            rows = np.argsort(-sign * responses, kind="stable")[
                : BLOBS[len(space.fit_axes)]
            ]
            rows = rows[sign * responses[rows] > 0]
            outlines, sound = _snapped(
                image, space, clicks[rows], radius, sign, monitor
            )
            snaps[sign].append(outlines)
            strengths[sign] += np.abs(responses[rows[sound]]).sum()
        best = max(signs, key=strengths.__getitem__)
        count = sum(len(x.indices) for x in snaps[best])
        if count >= ENOUGH or len(snaps[best]) >= MOST_TILES:
            break
    if not strengths[best]:
        return None
    joined = Outlines(*map(np.concatenate, zip(*snaps[best], strict=True)))
    return Outlines(*(x[spread_over(len(joined.indices), WANTED)] for x in joined))
