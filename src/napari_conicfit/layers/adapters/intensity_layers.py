"""The option `image` of `fit_layer`: the layers whose intensities are measured."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Layer

from ...analysis.fit_calipers import with_calipers
from ...analysis.intensities import with_mean_intensities
from ...core.errors import FitError
from ...core.image import Image, column_suffixes
from ...core.space import Space
from ...core.tasks import Monitor
from ...core.units import conversion
from ...table.placing import is_curves
from ..workspace.scans import channel_name, channels_of
from .transforms import on_same_grid, unwrap
from .voxels import second_image
from .window import viewer_of


class Measurable(NamedTuple):
    """An image and its channels, on the voxels of the objects."""

    image: Image
    channels: dict[
        str, Image
    ]  # by the end of their column's name; empty if there is one
    layers: list[Layer]


def given_layers(image: Any) -> list[Layer]:
    """The layers that the option names: one, or a list. Empty for an array or None."""
    values = [
        unwrap(x) for x in (image if isinstance(image, list | tuple) else [image])
    ]
    return values if all(isinstance(x, Layer) for x in values) else []


def with_their_channels(images: Sequence[Layer]) -> list[Layer]:
    """These layers, and the other channels of each."""
    channels = (x for image in images for x in channels_of(viewer_of(image), image))
    return list(dict.fromkeys(channels))


def read_images(images: Sequence[Layer], place: Callable[[Layer], Image]) -> Measurable:
    """The first of these as the image, and all their channels. `place` reads one layer."""
    layers = with_their_channels(images)
    placed = {layer: place(layer) for layer in layers}
    if len(layers) == 1:
        return Measurable(placed[images[0]], placed[images[0]].by_channel(), layers)
    names = column_suffixes([channel_name(layer) for layer in layers])
    channels = dict(zip(names, placed.values(), strict=True))
    return Measurable(placed[images[0]], channels, layers)


def under_points(images: Sequence[Layer], layer: Layer, space: Space) -> Measurable:
    """The images for fits to Points, Shapes or a Surface, in the world of `space`."""

    def place(image_layer: Layer) -> Image:
        image = second_image(image_layer, layer, "image").with_channel_axis(layer.ndim)
        first = images[0]
        if image.space.ndim != layer.ndim or not (
            on_same_grid(image_layer, first)
            and np.array_equal(image_layer.level_shapes[0], first.level_shapes[0])
        ):
            raise FitError(
                f"The image {image_layer.name!r} does not have the axes of {layer.name!r}, "
                "or the voxels of the other channels. Choose another."
            )
        to_layer = conversion(image.space.units, space.units, layer.ndim)
        return replace(
            image, space=image.space.named(affine=(to_layer @ image.affine).tolist())
        )

    return read_images(images, place)


def with_measures(
    table: pd.DataFrame,
    measurable: Measurable | None,
    calipers: bool,
    monitor: Monitor,
) -> pd.DataFrame:
    """A table of fits to points, with the calipers and intensities of the fits."""
    if is_curves(table) or len(Space.of(table).fit_axes) > 3:
        if calipers or measurable is not None:
            raise FitError(
                "Only ellipses and ellipsoids have calipers and intensities."
            )
        return table
    if calipers:
        table = with_calipers(table)
    if measurable is None:
        return table
    return with_mean_intensities(table, measurable.image, measurable.channels, monitor)
