"""An Image or Points layer in the coordinates of a table of fits."""

from dataclasses import replace

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer

from ...analysis.channels import Channels
from ...analysis.inputs import space_of_fits
from ...core import image as core_image
from ...core.arrays import Array
from ...core.errors import FitError
from ...core.image import column_suffixes
from ...core.layer_geometry import layer_affine
from ...core.units import conversion, factor
from .transforms import is_placed, table_affine
from .voxels import channel_name, image_of


def to_table(layer: Layer, table: pd.DataFrame, source: Layer | None) -> Array:
    """The affine from a layer's data to the world of a table that was fitted to `source`."""
    space = space_of_fits(table)
    ndim = space.ndim
    if layer.ndim != ndim:
        raise FitError(
            f"The fits have {ndim} axes, but {layer.name!r} has {layer.ndim}. Choose another "
            "layer or, if one axis holds channels, press Split channels in Fit."
        )
    has_voxels = isinstance(layer, Image | Labels)
    is_bare = has_voxels and not is_placed(layer)
    if is_bare and isinstance(source, Image | Labels):
        if np.array_equal(layer.level_shapes[0][:ndim], source.level_shapes[0][-ndim:]):
            return table_affine(table, source)  # it lies on the same voxels
        raise FitError(
            f"{layer.name!r} has another shape than {source.name!r}, and no voxel size. "
            "Give it one, or choose another image."
        )
    units = space.units if source is None else source.units[-ndim:]
    if has_voxels and units and units[-1] and not factor(layer.units[-1], units[-1]):
        raise FitError(
            f"{layer.name!r} is in {layer.units[-1]}, but the fits are in {units[-1]}. Give "
            "both their voxel size."
        )
    matrix = conversion(layer.units, units, ndim) @ layer_affine(layer)
    if source is None:
        return matrix
    to_source = np.linalg.inv(layer_affine(source)[-ndim - 1 :, -ndim - 1 :])
    return table_affine(table, source) @ to_source @ matrix


def points_in_table(layer: Layer, table: pd.DataFrame, source: Layer | None) -> Array:
    """A copy of a layer's points, in a table's world."""
    matrix = to_table(layer, table, source)
    return layer.data @ matrix[:-1, :-1].T + matrix[:-1, -1]


def placed_image(
    layer: Layer, table: pd.DataFrame, source: Layer | None
) -> core_image.Image:
    """The voxels of one layer, in a table's world."""
    matrix = to_table(layer, table, source)
    space = space_of_fits(table).named(affine=matrix.tolist())
    return replace(image_of(layer, space), coarser=())


def channels_in_table(
    layers: list[Layer], table: pd.DataFrame, source: Layer | None
) -> Channels:
    """The channels of one image, which are one layer or several, in a table's world."""
    images = [placed_image(layer, table, source) for layer in layers]
    if len(layers) == 1:
        return Channels.of(images[0])
    names = column_suffixes([channel_name(layer) for layer in layers])
    return Channels.together({f"_{x}": y for x, y in zip(names, images, strict=True)})
