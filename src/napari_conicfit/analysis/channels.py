"""The channels that are measured together: those of one array, or of several on one grid."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.image import Image, column_suffixes
from ..scan.blocks import Box


class Channels(NamedTuple):
    """Intensities whose voxels are placed in the world of a table."""

    grid: Image  # which has their shape and geometry
    read: Callable[[Box], Array]  # a box of the grid, with the channels on a last axis
    names: list[Any]  # what a file or a layer calls them, or else their numbers
    suffixes: list[str]  # the ends of their columns' names

    @classmethod
    def of(cls, image: Image) -> "Channels":
        """The channels of one image. Without a channel axis, the columns have no suffix."""
        names: list[Any] = list(range(image.channel_count))
        if any(image.channel_names) and len(image.channel_names) == len(names):
            names = column_suffixes(image.channel_names)
        suffixes = [""] if image.channel_axis is None else [f"_{x}" for x in names]
        return cls(image, image.read_channels, names, suffixes)

    @classmethod
    def together(cls, images: Mapping[str, Image]) -> "Channels":
        """Several images as channels, by the suffixes of their columns."""

        def read(box: Box) -> Array:
            return np.stack([image.read(box) for image in images.values()], -1)

        names = [suffix.removeprefix("_") for suffix in images]
        return cls(next(iter(images.values())), read, names, list(images))

    def reader_of(self, box: Box) -> Callable[[Array], Array]:
        """Reads a box once, and gives (channels, voxels) floats at its flat indices."""
        part = self.read(box)
        flat = [part[..., i].ravel() for i in range(part.shape[-1])]
        return lambda places: np.array([x.take(places) for x in flat], float)
