"""Makes images that were exposed differently comparable."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.image import Image
from ...core.space import Space

# An image is judged from about so many voxels, which are in so many boxes if it is large.
SAMPLES = 2**16
MOST_READ_WHOLE = 2**22
BOXES = 8
BOX_VOXELS = 2**18
QUANTILES = 0.002, 0.5, 0.998
# Ranges within this factor, with medians within this share of them, are taken to differ by
# what the images show. So Hounsfield units keep their meaning from one slice to the next.
SAME_RANGE = 1.65
SAME_MEDIAN = 0.25


class Exposure(NamedTuple):
    """The intensities that an image has on the whole."""

    median: tuple[float, ...]  # of each channel
    range: float  # between its QUANTILES, averaged over the channels; 0 if it is blank

    def resembles(self, other: "Exposure") -> bool:
        """Whether the intensities of both images can be compared as they are."""
        gap = np.abs(np.subtract(self.median, other.median)).max()
        return bool(
            other.range / SAME_RANGE <= self.range <= other.range * SAME_RANGE
            and gap <= SAME_MEDIAN * other.range
        )


class Rescaling(NamedTuple):
    """From an image's intensities to those of the first examples: gain * v + offset."""

    gain: float = 1.0
    offset: Array | float = 0.0


def spread_evenly(count: int, d: int) -> Array:
    """Points in the unit cube, of which any first few are spread evenly (a Weyl sequence)."""
    return (
        0.5 + np.outer(np.arange(count), np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][:d]))
    ) % 1


def exposure_of(image: Image, space: Space) -> Exposure:
    """From the same voxels however the image is stored."""
    shape = np.array(image.shape)
    fitted = list(space.fit_axes)
    size = shape.copy()
    if shape.prod(dtype=float) > MOST_READ_WHOLE:
        size[:] = 1
        size[fitted] = np.minimum(shape[fitted], round(BOX_VOXELS ** (1 / len(fitted))))
    count = 1 if (size == shape).all() else BOXES
    corners = (spread_evenly(count, len(shape)) * (shape - size + 1)).astype(int)
    stride = max(int((count * size.prod() / SAMPLES) ** (1 / len(fitted))), 1)
    strides = [stride if axis in fitted else 1 for axis in range(len(shape))]
    boxes = [
        tuple(map(slice, x.tolist(), (x + size).tolist(), strides)) for x in corners
    ]
    values = np.vstack(
        [image.read_channels(box).reshape(-1, image.channel_count) for box in boxes]
    ).astype(float)
    if not len(values := values[np.isfinite(values).all(1)]):
        return Exposure((0.0,) * image.channel_count, 0.0)
    low, median, high = np.quantile(values, QUANTILES, axis=0)
    return Exposure(tuple(median.tolist()), float((high - low).mean()))


def rescaling(exposure: Exposure | None, known: list[Exposure | None]) -> Rescaling:
    """For an image, given the exposures of the examples' images. None is for unmeasured."""
    first = known[0]
    if exposure is None or first is None or not (exposure.range and first.range):
        return Rescaling()
    exposure = next((x for x in known if x and exposure.resembles(x)), exposure)
    gain = first.range / exposure.range
    return Rescaling(gain, np.array(first.median) - gain * np.array(exposure.median))
