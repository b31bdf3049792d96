"""`intensities`: the statistics of an image inside fits, or in a shell of each."""

from collections.abc import Mapping, Sequence
from itertools import chain
from threading import Event
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array, as_floats
from ..core.image import Image
from ..core.tasks import Monitor, Progress, run_threads
from ..table.columns import intensity_sources
from .channels import Channels
from .inputs import image_under
from .medians import Medians
from .voxels_in_fits import FitsOnGrid, TileWithFits

STATISTICS = ("mean", "median", "std", "min", "max", "sum")
COVERAGE = "intensity_coverage"
# The local background is taken between these multiples of a fit, or as far beyond its shell.
# That is past the blur of its edge.
BACKGROUND_RING = np.array([1.3, 2.0])


def intensities(
    table: pd.DataFrame,
    image: Any,
    spacing: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    between: tuple[float, float] = (0, 1),
    subtract_background: bool = False,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> pd.DataFrame:
    """Measure an image inside each fit, or in a shell of it.

    Inside, the voxels are those that `paint` gives the fit. Beyond its surface they are those
    in no other fit. NaN voxels are left out. Only the parts of the image near fits are read.

    Parameters
    ----------
    table : pandas.DataFrame
        Ellipses or ellipsoids. Flagged ones are measured too.
    image : image
        Of any kind that `fit_labels` takes, with the table's axes and perhaps one of channels.
    spacing, affine : array_like, optional
        The image's geometry, without the channel axis. By default its own or, if it has none,
        the one that the table was fitted with.
    channel_axis : int, optional
        The axis of channels. One that is named so, or RGB, is found without it.
    between : (inner, outer)
        Multiples of the fit. (0.8, 1.1) is a membrane, and (1.1, 1.6) the cytoplasm round a
        nucleus.
    subtract_background : bool
        Whether to subtract each object's local background: the median from 1.3 to 2 times its
        fit, outside all fits. If `between` ends further out than 1, the ring moves out as far.
    progress : callable, optional
        Called with (done, total) after each part of the image.
    cancel : threading.Event, optional
        Set it to stop with `Cancelled`.

    Returns
    -------
    pandas.DataFrame
        A copy with `intensity_mean`, `_median`, `_std`, `_min`, `_max` and `_sum`, and any
        `_background` that was subtracted. With channels, each ends in the channel's number, or
        in its name if its file has one. They are NaN for a row with no voxel, or with none in
        its ring. `intensity_coverage` is the share of the region that was measured: under 1
        where the image ends, or is NaN.

    Raises
    ------
    FitError
        If the image does not suit the table.

    Examples
    --------
    >>> import napari_conicfit as cf
    >>> y, x = np.indices((40, 40))
    >>> nucleus = np.hypot(y - 20, x - 20) < 8.3
    >>> table = cf.fit_labels(nucleus)
    >>> for between in (0, 0.9), (1.1, 1.6):
    ...     print(cf.intensities(table, 10 + 30 * nucleus, between=between).intensity_mean[0])
    40.0
    10.0
    """
    channels = Channels.of(image_under(table, image, spacing, affine, channel_axis))
    (columns,) = _columns_of_regions(
        table, channels, [between], subtract_background, Monitor(progress, cancel)
    )
    earlier = table.filter(regex="^intensity_background(_|$)")
    return table.drop(columns=earlier.columns).assign(**columns)


def intensity_columns(
    table: pd.DataFrame,
    channels: Channels,
    shell: tuple[float, float] | None,
    subtract_background: bool,
    monitor: Monitor,
) -> dict[str, Array]:
    """The columns of `intensities` and, with a `shell`, those of that and the ratios."""
    regions = [(0, 1)] if shell is None else [(0, 1), shell]
    columns, *in_shell = _columns_of_regions(
        table, channels, regions, subtract_background, monitor
    )
    if in_shell:
        columns |= {f"shell_{name}": values for name, values in in_shell[0].items()}
        for suffix in channels.suffixes:
            divisor = columns[f"shell_intensity_mean{suffix}"]
            columns[f"intensity_ratio{suffix}"] = columns[
                f"intensity_mean{suffix}"
            ] / np.where(divisor != 0, divisor, np.nan)
    return columns


def _columns_of_regions(
    table: pd.DataFrame,
    channels: Channels,
    regions: Sequence[Any],
    subtract_background: bool,
    monitor: Monitor,
) -> list[dict[str, Array]]:
    """The columns of each region. They share one background, which the first has too."""
    outermost = max(1, *(check_between(x)[1] for x in regions))
    rings = [BACKGROUND_RING + outermost - 1] if subtract_background else []
    count = len(regions) + len(rings)
    measured = [
        measure_fits(table, channels, x, monitor.stage(i, count), with_medians=True)
        for i, x in enumerate([*regions, *rings])
    ]
    if not subtract_background:
        return [x.columns(channels.suffixes) for x in measured]
    background = measured.pop().medians
    columns = [x.less(background).columns(channels.suffixes) for x in measured]
    for suffix, values in zip(channels.suffixes, background.T, strict=True):
        columns[0][f"intensity_background{suffix}"] = values
    return columns


def without_intensities(table: pd.DataFrame) -> pd.DataFrame:
    """The table without the columns of an earlier measurement. The user's own stay."""
    names = "|".join([*STATISTICS, "ratio", "coverage", "background"])
    ours = table.filter(regex=f"^(shell_)?intensity_({names})(_|$)")
    return table.drop(columns=ours.columns)


class Statistics(NamedTuple):
    """Each is (rows, channels), but for `in_image` and `voxels`, which are (rows,)."""

    counts: Array  # of the voxels that are not NaN
    sums: Array
    squares: Array  # of the differences from the mean
    least: Array
    most: Array
    medians: Array
    voxels: Array
    in_image: Array

    def less(self, background: Array) -> "Statistics":
        """Those of the voxels with a value subtracted for each row and channel."""
        return self._replace(
            sums=self.sums - self.counts * background,
            least=self.least - background,
            most=self.most - background,
            medians=self.medians - background,
        )

    def columns(self, suffixes: Sequence[str]) -> dict[str, Array]:
        """The columns of each channel, and the coverage of the one that lacks the most."""
        counts = np.where(self.counts > 0, self.counts, np.nan)
        values = (
            self.sums / counts,
            self.medians,
            np.sqrt(self.squares / counts),
            self.least,
            self.most,
            self.sums,
        )
        columns = {
            f"intensity_{name}{suffix}": (value + 0 * counts)[:, i]
            for name, value in zip(STATISTICS, values, strict=True)
            for i, suffix in enumerate(suffixes)
        }
        return columns | {
            COVERAGE: coverage(self.in_image, self.counts.min(1), self.voxels)
        }


def coverage(in_image: Array, known: Array, voxels: Array) -> Array:
    """The share of each region that is in the image and, of its `voxels` there, `known`."""
    return in_image * np.where(voxels > 0, known / np.maximum(voxels, 1), 1)


def check_between(between: Any) -> tuple[float, float]:
    """An inner and a larger outer multiple."""
    limits = as_floats(between, "between")
    if limits.shape != (2,) or not 0 <= limits[0] < limits[1] < np.inf:
        raise ValueError(
            "between must be an inner multiple of the fit from 0, and a larger outer one, not "
            f"{limits.tolist()}."
        )
    return float(limits[0]), float(limits[1])


def measure_fits(
    table: pd.DataFrame,
    channels: Channels,
    between: Any,
    monitor: Monitor,
    with_medians: bool = False,
) -> Statistics:
    """The statistics of each row, between two multiples of its fit. Medians take longer."""
    fits = FitsOnGrid(table, channels.grid, *check_between(between))
    tiles = fits.tiles()
    medians = Medians(fits.tiles_of_rows(tiles, len(table)), len(channels.names))

    def measure(tile: TileWithFits) -> list[tuple[Array, Array, Array]]:
        values_at, parts = channels.reader_of(tile.box), []
        for places, _, voxels, rows in fits.voxels(tile):
            values = values_at(places)
            if with_medians:
                medians.add(values, voxels, rows)
            rows, voxels = rows[voxels > 0], voxels[voxels > 0]
            with np.errstate(invalid="ignore"):  # infinite voxels
                parts.append((rows, voxels, _reduce(values, voxels)))
        return parts

    parts = chain.from_iterable(run_threads(measure, tiles, monitor))
    shape = len(table), len(channels.names)
    counts, sums, squares = np.zeros((3, *shape))
    least, most = np.full((2, *shape), np.nan)
    voxels = np.zeros(len(table))
    with np.errstate(invalid="ignore"):
        for rows, more, (n, total, spread, low, high) in parts:
            # Chan, Golub and LeVeque's update, which loses no digits to a large mean.
            before = counts[rows]
            gap = total / np.maximum(n, 1) - sums[rows] / np.maximum(before, 1)
            squares[rows] += spread + gap**2 * before * n / np.maximum(before + n, 1)
            counts[rows] += n
            sums[rows] += total
            least[rows], most[rows] = (
                np.fmin(least[rows], low),
                np.fmax(most[rows], high),
            )
            voxels[rows] += more
    in_image = fits.shares_in_image(len(table))
    return Statistics(
        counts, sums, squares, least, most, medians.values, voxels, in_image
    )


def _reduce(values: Array, voxels: Array) -> Array:
    """(5, fits, channels): the count, sum, squares, least and most of each fit's values."""
    if not len(voxels):
        return np.empty((5, 0, len(values)))
    starts = voxels.cumsum() - voxels
    least, most = (x.reduceat(values, starts, axis=1) for x in (np.fmin, np.fmax))
    counts = voxels + np.zeros_like(least)
    if (missing := np.isnan(values)).any():
        counts -= np.add.reduceat(missing, starts, axis=1, dtype=np.int64)
        values[missing] = 0
    sums = np.add.reduceat(values, starts, axis=1)
    values -= np.repeat(sums / np.maximum(counts, 1), voxels, axis=1)
    values[missing] = 0
    squares = np.add.reduceat(np.square(values, out=values), starts, axis=1)
    return np.array([counts, sums, squares, least, most]).mT


def with_mean_intensities(
    table: pd.DataFrame, image: Image, channels: Mapping[str, Image], monitor: Monitor
) -> pd.DataFrame:
    """A copy with `intensity_mean` of an image and of each channel, and with the coverage."""
    images = intensity_sources(image, channels)
    statistics = measure_fits(table, Channels.together(images), (0, 1), monitor)
    columns = statistics.columns(list(images))
    wanted = [*(f"intensity_mean{suffix}" for suffix in images), COVERAGE]
    return table.assign(**{name: columns[name] for name in wanted})
