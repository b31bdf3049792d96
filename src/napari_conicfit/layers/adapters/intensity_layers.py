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
from .transforms import on_same_grid, unwrap
from .voxels import channel_name, second_image


class Measurable(NamedTuple):
    """An image and its channels, on the voxels of the objects."""

    image: Image
    # By the end of their column's name; empty if there is only one.
    channels: dict[str, Image]


def given_layers(image: Any) -> list[Layer]:
    """The layers that the option names: one, or a list. Empty for an array or None."""
    values = [
        unwrap(x) for x in (image if isinstance(image, list | tuple) else [image])
    ]
    return values if all(isinstance(x, Layer) for x in values) else []


def read_images(
    image: Layer, channels: Sequence[Layer], place: Callable[[Layer], Image]
) -> Measurable:
    """An image and its channels, of which it is one. `place` reads one layer."""
    placed = {layer: place(layer) for layer in channels}
    if len(channels) == 1:
        return Measurable(placed[image], placed[image].by_channel())
    names = column_suffixes([channel_name(layer) for layer in channels])
    return Measurable(placed[image], dict(zip(names, placed.values(), strict=True)))


def under_points(
    first: Layer, channels: Sequence[Layer], layer: Layer, space: Space
) -> Measurable:
    """An image and its channels for the fits to Points or Shapes, in the world of `space`."""

    def place(image_layer: Layer) -> Image:
        image = second_image(image_layer, layer, "image").with_channel_axis(layer.ndim)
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

    return read_images(first, channels, place)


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
