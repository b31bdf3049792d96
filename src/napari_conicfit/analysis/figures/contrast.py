"""From the intensities of channels to colours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array

PERCENTILES = (0.1, 99.9)  # the limits of a channel that is given none
BLACK, WHITE = (0, 0, 0), (1, 1, 1)
RGB = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
# The first two are told apart with any colour vision.
CHANNEL_COLORS = ((1, 0, 1), (0, 1, 0), (0, 0.4, 1), (1, 0.7, 0), (0, 1, 1), (1, 0, 0))


class Contrast(NamedTuple):
    """How one channel is shown."""

    colors: Array  # (n, 3): RGB, evenly spaced from the low limit to the high one
    limits: tuple[float, float] | None = None


def usual_contrasts(
    count: int, is_rgb: bool, limits: tuple[float, float] | None
) -> list[Contrast]:
    """Grey for one channel, and else a colour for each."""
    colors = [WHITE] if count == 1 else RGB if is_rgb else CHANNEL_COLORS
    return [
        Contrast(np.array([BLACK, colors[i % len(colors)]]), limits)
        for i in range(count)
    ]


def blend(slices: Sequence[Array], contrasts: Sequence[Contrast]) -> list[Array]:
    """The RGB of (rows, columns, channels) slices, all within the same limits."""
    pictures = [np.zeros((*x.shape[:2], 3), np.float32) for x in slices]
    for channel, (colors, limits) in enumerate(contrasts):
        if limits is None:
            values = np.concatenate([x[..., channel].ravel() for x in slices])
            values = values[np.isfinite(values)]
            limits = (
                tuple(np.percentile(values, PERCENTILES)) if len(values) else (0, 1)
            )
        low, high = limits
        stops = np.linspace(0, 1, len(colors))
        for picture, voxels in zip(pictures, slices, strict=True):
            shares = np.nan_to_num((voxels[..., channel] - low) / ((high - low) or 1))
            for i in range(3):
                picture[..., i] += np.interp(shares, stops, colors[:, i])
    return [picture.clip(0, 1) for picture in pictures]
