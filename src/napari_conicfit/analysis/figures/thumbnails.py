"""A small picture of each object, through its centre, for a gallery."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from ...core.arrays import Array
from ...core.contrast_limits import ct_window
from ...core.space import Space
from ...table.placing import bodies_of, locations
from ..channels import Channels
from .contrast import PERCENTILES, Contrast, blend, usual_contrasts
from .sections import sections_through

MARGIN = 1.7  # from an object's centre to the picture's edge, in its longest radius
MOST_SAMPLED = 2**19  # voxels, for the contrast
WITHOUT_FIT = 12  # voxels, the radius that is shown of an object with no fit


class Thumbnail(NamedTuple):
    """The picture of one object."""

    pixels: Array  # (side, side, 3) of uint8
    outline: Array  # (n, 2), as the row and the column in those


def thumbnail(
    row: pd.DataFrame,
    channels: Channels | None,
    contrasts: list[Contrast],
    side: int,
    half_width: float = 0,
) -> Thumbnail:
    """That of a table's only row, in square pixels. It is black where there is no image.

    `half_width` is in world units, and by default suits the object.
    """
    space = Space.of(row)
    grid = (
        space if channels is None else space.named(affine=channels.grid.affine.tolist())
    )
    center = np.nan_to_num(grid.to_index(locations(row, space))[0])
    shape = np.array(channels.grid.shape if channels else np.abs(center) + 1, int)
    index = center.round().clip(0, shape - 1).astype(int)
    section = sections_through(grid, index)[0]
    axes, hidden = list(section.axes), section.hidden
    bodies = bodies_of(row, space).transformed(np.linalg.inv(grid.matrix))
    outline = (
        bodies.section(hidden, index[hidden]).outlines(40)[:1, :, axes].reshape(-1, 2)
    )
    steps = np.linalg.norm(section.to_page, axis=0)
    reach = (bodies.reach[:, axes] * steps).max(initial=0) or WITHOUT_FIT * steps.min()
    reach = min(reach, (shape[axes] * steps).max()) if channels else reach
    # From steps along the axes to pixels down and across, and from the centre.
    to_pixels = section.to_page[::-1] * side / (2 * (half_width or MARGIN * reach))
    middle = (side - 1) / 2
    pixels = np.zeros((side, side, 3), np.uint8)
    if channels is not None:
        offsets = np.tensordot(
            np.linalg.inv(to_pixels), np.indices((side, side)) - middle, 1
        )
        pixels = _sampled(
            channels, contrasts, index, axes, center[axes, None, None] + offsets
        )
    return Thumbnail(pixels, (outline - center[axes]) @ to_pixels.T + middle)


def _sampled(
    channels: Channels,
    contrasts: list[Contrast],
    index: Array,
    axes: list[int],
    places: Array,
) -> Array:
    last = np.array(channels.grid.shape)[axes] - 1
    low = np.floor(places.min((1, 2))).clip(0, last).astype(int)
    high = np.ceil(places.max((1, 2))).clip(0, last).astype(int)
    box = [slice(i, i + 1) for i in index.tolist()]
    for axis, start, stop in zip(axes, low.tolist(), high.tolist(), strict=True):
        box[axis] = slice(start, stop + 1)
    voxels = np.moveaxis(channels.read(tuple(box)), axes, (0, 1))
    (picture,) = blend([voxels.reshape(*voxels.shape[:2], -1)], contrasts)
    inside = places - low[:, None, None]
    planes = [
        scipy.ndimage.map_coordinates(x, inside, order=1)
        for x in np.moveaxis(picture, -1, 0)
    ]
    return (255 * np.stack(planes, -1)).astype(np.uint8)


def image_contrasts(channels: Channels) -> list[Contrast]:
    """Each channel has the range of the image's middle, so a case's objects look alike."""
    grid = channels.grid
    if grid.rgb and grid.data.dtype == np.uint8:
        return usual_contrasts(3, True, (0, 255))
    side = int(MOST_SAMPLED ** (1 / len(grid.shape)))
    box = tuple(slice(max((n - side) // 2, 0), (n + side) // 2 + 1) for n in grid.shape)
    values = channels.read(box).reshape(-1, len(channels.names)).astype(float)
    if (window := grid.window or ct_window(values)) and values.shape[1] == 1:
        return usual_contrasts(1, False, window)
    limits = np.percentile(np.nan_to_num(values), PERCENTILES, axis=0).T.tolist()
    contrasts = usual_contrasts(len(limits), grid.rgb, None)
    return [x._replace(limits=tuple(y)) for x, y in zip(contrasts, limits, strict=True)]
