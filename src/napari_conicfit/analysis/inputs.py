"""The checks of a table of fits, and of an image that it is measured on."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.anatomical import TO_RAS, flips
from ..core.arrays import Array
from ..core.errors import FitError
from ..core.image import Image
from ..core.image_objects import as_image
from ..core.space import Space, check_affine
from ..core.units import conversion, factor
from ..detection.inputs import check_intensities
from ..table.kind import TableKind
from ..table.painting import check_geometry
from ..table.placing import is_curves, locations

RESAMPLED = 1.2  # a shape that differs by this factor along two axes is no mere crop


def space_of_fits(table: pd.DataFrame) -> Space:
    """The space of a table of ellipses or ellipsoids."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"A table of fits is needed, not a {type(table).__name__}.")
    if is_curves(table):
        raise FitError("This needs ellipses or ellipsoids, not conics or lines.")
    space = Space.of(table)
    if len(space.fit_axes) > 3:
        raise FitError(f"This needs fits in 2D or 3D, not in {len(space.fit_axes)}D.")
    return space


def case_columns(table: pd.DataFrame) -> list[str]:
    """The columns that tell the images of a table apart, if it has several."""
    return [
        name
        for name in ("case", "source")
        if name in table and table[name].nunique() > 1
    ]


def space_of_one_case(table: pd.DataFrame) -> Space:
    """`space_of_fits`, for a table that must be of one image."""
    space = space_of_fits(table)
    if names := case_columns(table):
        raise FitError(f"The rows are of several images. Select one {names[0]}.")
    return space


def between_worlds(source: Space, target: Space) -> Array:
    """The affine from one space's world to another's: its unit, and RAS or LPS."""
    matrix = conversion(source.units, target.units, source.ndim)
    spatial = list(source.fit_axes)
    if source.frame in TO_RAS and target.frame in TO_RAS and len(spatial) == 3:
        matrix[spatial] *= flips(source.frame, target.frame)[:, None]
    return matrix


def has_time_step(space: Space, axis: int) -> bool:
    """Whether an axis that is not fitted does more than count its frames."""
    has_unit = bool(space.units and factor(space.units[axis], "s"))
    return has_unit or bool(space.matrix[axis, axis] != 1)


def _with_channels(image: Image, ndim: int, channel_axis: int | None) -> Image:
    if channel_axis is None:
        return image.with_channel_axis(ndim)
    count = len(image.data.shape)
    if not (
        isinstance(channel_axis, int | np.integer) and -count <= channel_axis < count
    ):
        raise FitError(
            f"channel_axis must be one of the image's {count} axes, not {channel_axis!r}."
        )
    axis = int(channel_axis) % count
    if image.channel_axis is None:
        names = tuple("c" if i == axis else f"axis_{i}" for i in range(count))
        image = replace(replace(image, dims=names).with_channel_axis(), dims=None)
    if image.channel_axis != axis:
        raise FitError(
            f"The image has its channels on axis {image.channel_axis}, not {axis}."
        )
    return image


def image_under(
    table: pd.DataFrame,
    image: Any,
    spacing: ArrayLike | None,
    affine: ArrayLike | None,
    channel_axis: int | None,
) -> Image:
    """An image with its channels set apart, and its voxels placed in the table's world."""
    space = space_of_one_case(table)
    given = as_image(image)
    check_intensities(given)
    given = _with_channels(given, space.ndim, channel_axis)
    if len(given.shape) != space.ndim:
        advice = (
            " If one holds channels, give channel_axis."
            if len(given.shape) > space.ndim
            else ""
        )
        raise FitError(
            f"The fits have {space.ndim} axes, but the image has the shape "
            f"{tuple(given.data.shape)}.{advice}"
        )
    if spacing is not None or affine is not None:
        matrix = check_affine(space.ndim, spacing, affine)
    elif (given.has_geometry or given.geometry_error) and not _is_by_voxel(
        table, space, given
    ):
        own = given.fit_space(None, None, None)
        matrix = between_worlds(own, space) @ own.matrix
        # If either has no time step, the frames are counted as the table counts them.
        for axis in space.other_axes:
            if axis in own.other_axes:
                is_counted = not (
                    has_time_step(own, axis) and has_time_step(space, axis)
                )
            else:  # its stack may have been read as time
                is_counted = space.is_time(axis)
            if is_counted:
                matrix[axis] = space.matrix[axis]
    elif _is_unscaled_original(given, space):
        matrix = given.affine
    else:
        check_geometry(table, space)
        matrix = space.matrix
        levels = map(given.level, range(1 + len(given.coarser)))
        given = next((x for x in levels if x.shape == space.shape), given)
        _check_holds_labels(table, space, given.shape)
        _check_same_shape(space, given.shape)
    return replace(given, space=space.named(affine=matrix.tolist()))


def _is_by_voxel(table: pd.DataFrame, space: Space, image: Image) -> bool:
    """Whether a table counts the voxels of its own image, whatever size this one gives them.

    Layers in pixels share their world, so a scale or a shift between them counts.
    """
    if space.unit != "pixel" or TableKind.of(table) is TableKind.POINTS:
        return False
    is_of_bare_array = space.axis_labels is None and space.shape in (None, image.shape)
    return image.unit != "pixel" or is_of_bare_array


def _is_unscaled_original(image: Image, space: Space) -> bool:
    """Whether labels in pixels were given a scale or a shift to lie on this layer or file."""
    is_moved = not np.array_equal(space.matrix, np.eye(space.ndim + 1))
    is_other = bool(image.axes) and space.shape not in (None, image.shape)
    return is_moved and is_other and space.unit == image.unit == "pixel"


def _check_same_shape(space: Space, shape: Sequence[int]) -> None:
    """An image with no place of its own should have the shape of the one that was fitted."""
    if space.shape is None:
        return
    axes = list(space.fit_axes)
    ratios = np.array(shape)[axes] / np.array(space.shape)[axes]
    if (ratios == 1).all():
        return
    cause = f"The image has the shape {tuple(shape)}, but {space.shape} was fitted"
    advice = "If it is on another grid, give its spacing or affine."
    is_resampled = (ratios > RESAMPLED).sum() > 1 or (ratios < 1 / RESAMPLED).sum() > 1
    if is_resampled:
        raise FitError(f"{cause}, as if one were binned. {advice}")
    warnings.warn(
        f"{cause}. It is taken to begin at the same voxel. {advice}", stacklevel=4
    )


def _check_holds_labels(
    table: pd.DataFrame, space: Space, shape: Sequence[int]
) -> None:
    """Refuse a bare array that is too small to be the one that the labels were drawn on."""
    if TableKind.of(table) is TableKind.LABELS and "centroid_0" in table:
        centroids = locations(table.filter(regex="^(centroid|position)_"), space)
        if (space.to_index(centroids) > np.array(shape) - 0.5).any():
            raise FitError(
                f"The image has the shape {tuple(shape)}, and some labels lie outside that. If "
                "it is on another grid, give its spacing or affine."
            )
