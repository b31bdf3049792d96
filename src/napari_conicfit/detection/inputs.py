"""The checks of an image that is snapped on or searched."""

from dataclasses import replace
from typing import Any, TypeVar

from ..core.arrays import as_floats
from ..core.errors import FitError
from ..core.image import Image

AnyImage = TypeVar("AnyImage", bound=Image)

MOST_CHANNELS = 64  # a longer axis with no name is not taken for channels
POLARITIES = {"auto": (1.0, -1.0), "bright": (1.0,), "dark": (-1.0,)}


def check_intensities(image: Image) -> None:
    """Refuse an image that is empty, or holds no real numbers."""
    image.check_numbers("The image", "real numbers")
    if 0 in (shape := tuple(image.data.shape)):
        raise FitError(f"The image is empty: it has the shape {shape}.")


def with_channels(image: AnyImage, ndim: int) -> AnyImage:
    """The image with its channels set apart, if it has one axis more than `ndim`.

    They are an axis that is named so, or else the shorter of the first and the last.
    """
    image = image.with_channel_axis(ndim)
    if len(image.shape) != ndim + 1 or image.dims or image.axes:
        return image
    axis = 0 if image.shape[0] < image.shape[-1] else ndim
    if image.shape[axis] > MOST_CHANNELS:
        return image
    names = tuple("c" if i == axis else f"axis_{i}" for i in range(ndim + 1))
    return replace(replace(image, dims=names).with_channel_axis(ndim), dims=None)


def check_radius_range(radius_range: Any) -> tuple[float, float] | None:
    """The least and the greatest radius as floats, if they are given."""
    if radius_range is None:
        return None
    radii = as_floats(radius_range, "radius_range")
    if radii.shape != (2,) or not 0 <= radii[0] < radii[1]:
        raise ValueError(
            f"radius_range must be a least and a greater radius, not {radii.tolist()}."
        )
    return float(radii[0]), float(radii[1])
