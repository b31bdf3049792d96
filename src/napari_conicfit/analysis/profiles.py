"""`profiles`: the mean intensity from each fit's centre to beyond its rim."""

from itertools import chain
from numbers import Integral, Real
from threading import Event
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.tasks import Monitor, Progress, run_threads
from ..table.columns import bare
from .channels import Channels
from .inputs import image_under
from .intensities import COVERAGE, coverage
from .voxels_in_fits import FitsOnGrid, TileWithFits, Voxels


def profiles(
    table: pd.DataFrame,
    image: Any,
    spacing: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    shells: int = 10,
    reach: float = 1.5,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """Measure an image in shells of each fit, which have the fit's own shape.

    Each shell has the voxels that `intensities` would take between its two multiples.

    Parameters
    ----------
    table : pandas.DataFrame
        Ellipses or ellipsoids.
    image : image
        As in `intensities`.
    spacing, affine : array_like, optional
        As in `intensities`.
    channel_axis : int, optional
        As in `intensities`.
    shells : int
        How many shells, all equally thick.
    reach : float
        Where the last one ends, as a multiple of the fit.
    progress : callable, optional
        Called with (done, total) after each part of the image.
    cancel : threading.Event, optional
        Set it to stop with `Cancelled`.

    Returns
    -------
    pandas.DataFrame
        A row for each object, channel and shell: `label`, any `position_i`, `inner`, `outer`,
        `channel`, `intensity_mean` and `n_voxels`. The mean is NaN where there is no voxel.
        `intensity_coverage` is the share of the object's whole reach that was measured.

    Raises
    ------
    FitError
        If the image does not suit the table.
    """
    channels = Channels.of(image_under(table, image, spacing, affine, channel_axis))
    return measure_profiles(table, channels, Monitor(progress, cancel), shells, reach)


def measure_profiles(
    table: pd.DataFrame,
    channels: Channels,
    monitor: Monitor,
    shells: int = 10,
    reach: float = 1.5,
) -> pd.DataFrame:
    """The table of `profiles`."""
    if not (isinstance(shells, Integral) and int(shells) > 0):
        raise ValueError(f"shells must be a whole number from 1, not {shells!r}.")
    if not (isinstance(reach, Real) and 0 < float(reach) < np.inf):
        raise ValueError(
            f"reach must be a positive multiple of the fit, not {reach!r}."
        )
    fits = FitsOnGrid(table, channels.grid, 0, float(reach))
    bounds = np.linspace(0, reach, shells + 1)

    def measure(tile: TileWithFits) -> list[tuple[Array, Array, Array]]:
        values_at = channels.reader_of(tile.box)
        return [
            by_shell(listed, values_at(listed.places)) for listed in fits.voxels(tile)
        ]

    def by_shell(listed: Voxels, intensities: Array) -> tuple[Array, Array, Array]:
        _, radial, voxels, rows = listed
        bins = np.searchsorted(bounds[1:-1] ** 2, radial)
        bins += np.repeat(np.arange(len(rows)) * shells, voxels)
        totals = np.empty((2, len(channels.names), len(rows) * shells))
        for i, values in enumerate(intensities):
            known = ~np.isnan(values)
            totals[0, i] = np.bincount(bins[known], values[known], totals.shape[2])
            totals[1, i] = np.bincount(bins[known], minlength=totals.shape[2])
        return (
            rows,
            voxels,
            totals.reshape(2, len(channels.names), -1, shells).swapaxes(1, 2),
        )

    sums, counts = totals = np.zeros((2, len(table), len(channels.names), shells))
    voxels = np.zeros(len(table))
    for rows, more, part in chain.from_iterable(
        run_threads(measure, fits.tiles(), monitor)
    ):
        totals[:, rows] += part
        voxels[rows] += more
    row, channel, shell = np.indices(sums.shape).reshape(3, -1)
    seen = coverage(fits.shares_in_image(len(table)), counts.sum(2).min(1), voxels)
    names = bare(table).filter(regex=r"^(label|position_\d+)$")
    return (
        names.iloc[row]
        .reset_index(drop=True)
        .assign(
            inner=bounds[shell],
            outer=bounds[shell + 1],
            channel=np.array(channels.names)[channel],
            intensity_mean=(sums / np.where(counts > 0, counts, np.nan)).ravel(),
            n_voxels=counts.ravel().astype(np.int64),
            **{COVERAGE: seen[row]},
        )
    )
