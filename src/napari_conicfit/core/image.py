"""The one type behind every `labels`, `image` and `mask` argument. See `as_image`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, as_floats, is_lazy, read_box
from .contrast_limits import check_limits
from .errors import FitError
from .looks_like_labels import sample_rows
from .placed import Placed
from .space import CHANNEL_NAMES, Space, default_axes

RGB_LENGTHS = (3, 4)  # of a last axis that holds colours, without and with alpha
COLOURS = ("red", "green", "blue")
OPAQUE = (1, 255, 65535)  # an alpha's full scale as a float, and in 8 and 16 bits


class _LazyChannel:
    """One channel of a lazy array, of which nothing is read until it is sliced."""

    def __init__(self, data: Any, axis: int, channel: int) -> None:
        self._data = data
        self._axis = axis
        self._channel = channel
        self.dtype = data.dtype
        self.shape = (*data.shape[:axis], *data.shape[axis + 1 :])
        self.ndim = len(self.shape)
        self.chunks = (*data.chunks[:axis], *data.chunks[axis + 1 :])

    def __getitem__(self, box: Any) -> Any:
        box = (*np.index_exp[box], *[slice(None)] * self.ndim)[: self.ndim]
        return self._data[*box[: self._axis], self._channel, *box[self._axis :]]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)


def _take_channel(data: Any, axis: int, channel: int) -> Any:
    if is_lazy(data) and not hasattr(data, "dask"):
        return _LazyChannel(data, axis, channel)
    return data[(slice(None),) * axis + (channel,)]


def is_colour(data: Any) -> bool:
    """Whether a last axis of unnamed channels is RGB, or RGB with an alpha.

    An alpha is mostly opaque, or else wholly opaque or clear. Any other fourth is data.
    """
    if data.shape[-1] != 4:
        return data.shape[-1] == 3
    fourth = sample_rows(_take_channel(data, len(data.shape) - 1, 3))
    opaque = (fourth == fourth.max(initial=0)) & np.isin(fourth, OPAQUE)
    return bool(2 * opaque.sum() >= fourth.size or (opaque | (fourth == 0)).all())


def merge_equal_channels(pixels: Array) -> tuple[Array, bool]:
    """One value from (..., samples) and False or, if the colours differ, RGB and True.

    Transparent pixels become 0.
    """
    if pixels.shape[-1] > 2 and (pixels[..., 1:3] != pixels[..., :1]).any():
        return pixels[..., :3], True
    alpha = pixels.shape[-1] in (2, 4)
    return pixels[..., 0] * (pixels[..., -1] > 0) if alpha else pixels[..., 0], False


def mean_of_channels(voxels: Array) -> Array:
    """The mean over the last axis. A single channel keeps its type."""
    return voxels[..., 0] if voxels.shape[-1] == 1 else voxels.mean(-1, dtype=float)


def column_suffixes(names: Sequence[str]) -> list[str]:
    """Names of channels as distinct ends of column names. One that is empty is its number."""
    words = [
        re.sub(r"\W+", "_", name).strip("_") or str(i) for i, name in enumerate(names)
    ]
    if len(set(words)) < len(words):
        return [f"{word}_{i}" for i, word in enumerate(words)]
    return words


def to_finest_level(finest: Sequence[int], shape: Sequence[int]) -> Array:
    """The affine from the indices of a multiscale image's level to those of the finest."""
    ratios = np.divide(finest, shape)
    # Halving an odd size leaves a ratio near 2, but the voxels are twice as large.
    rounded_ratios = ratios.round().clip(1)
    whole = np.abs(np.divide(finest, rounded_ratios) - shape) < 1
    factors = np.where(whole, rounded_ratios, ratios)
    to_finest = np.diag([*factors, 1.0])
    to_finest[:-1, -1] = (factors - 1) / 2
    return to_finest


@dataclass(frozen=True)
class Image(Placed):
    """Voxels, in memory or lazy, with their geometry.

    Attributes
    ----------
    names : dict
        Segment names, by (layer, label).
    coarser : tuple
        The further levels of a multiscale image.
    channel_axis : int or None
        An axis of `data` that `space` lacks. Intensities are the mean over it.
    channel_names : tuple of str
        What the file calls the channels, if it does.
    rgb : bool
        Whether those channels are colours, so that a fourth is alpha.
    dims : tuple of str or None
        The names of the array's axes, by which it is aligned with another image.
    has_geometry : bool
        False if `space` merely counts voxels, so that the image lies on any grid.
    geometry_error : str
        Why `space` is not the image's own geometry, although it has one.
    default_geometry : bool
        Whether it comes from a library that gave it the identity as its geometry.
    limits : tuple of float or None
        The contrast limits, to which intensities are clipped as they are read.
    file_axes : tuple of int or None
        The axes in the order of the file, if the array has been turned to be shown.
    window : tuple of float or None
        The contrast limits that the file says to show it with.
    """

    names: dict[tuple[int, int], str] = field(default_factory=dict)
    coarser: tuple[Any, ...] = ()
    channel_axis: int | None = None
    channel_names: tuple[str, ...] = ()
    rgb: bool = False
    dims: tuple[str, ...] | None = None
    has_geometry: bool = True
    geometry_error: str = ""
    default_geometry: bool = False
    limits: tuple[float, float] | None = None
    file_axes: tuple[int, ...] | None = None
    window: tuple[float, float] | None = None

    @property
    def channel_count(self) -> int:
        """The number of channels, without an alpha."""
        if self.channel_axis is None:
            return 1
        return 3 if self.rgb else self.data.shape[self.channel_axis]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape without the channel axis."""
        lengths = enumerate(self.data.shape)
        return tuple(int(n) for i, n in lengths if i != self.channel_axis)

    def read_channels(self, box: tuple[slice, ...]) -> Array:
        """The intensities in a box, with the channels along a further, last axis.

        They are as stored, or floats if a mask or `limits` need that. Masked voxels are NaN.
        """
        axis = self.channel_axis
        if axis is not None:
            box = (*box[:axis], slice(3 if self.rgb else None), *box[axis:])
        voxels = read_box(self.data, box)
        if np.ma.is_masked(voxels):
            voxels = np.ma.filled(voxels.astype(float), np.nan)
        voxels = self.clipped(voxels)
        return voxels[..., None] if axis is None else np.moveaxis(voxels, axis, -1)

    def clipped(self, voxels: Array) -> Array:
        """Intensities within `limits`, if there are any."""
        limits = self.limits
        return voxels if limits is None else np.clip(voxels, *limits, dtype=float)

    def read(self, box: tuple[slice, ...]) -> Array:
        """The intensities in a box, averaged over any channels."""
        return mean_of_channels(self.read_channels(box))

    def within(self, contrast_limits: ArrayLike | str | None) -> Self:
        """The image with its intensities clipped to two limits or a CT window, if given."""
        limits = check_limits(contrast_limits)
        return self if limits is None else replace(self, limits=limits)

    def check_numbers(self, subject: str, kind: str) -> None:
        """Refuse voxels that are no real numbers, as "`subject` must be an array of `kind`"."""
        if np.dtype(self.data.dtype).kind not in "buif":
            raise FitError(
                f"{subject} must be an array of {kind}, not of {self.data.dtype}."
            )

    def space_over(self, fit_axes: Sequence[int] | None) -> Space:
        """The space of a fit over some axes; by default the spatial ones longer than 1."""
        thick = [axis for axis in self.space.fit_axes if self.shape[axis] != 1]
        return super().space_over(
            thick if fit_axes is None and len(thick) > 1 else fit_axes
        )

    def calibrated(
        self, spacing: ArrayLike | None = None, unit: str | None = None
    ) -> Self:
        """A copy with another `spacing` or `unit`, which also replaces a bad header's.

        The spacing may leave out an axis that is one voxel long.
        """
        if spacing is None:
            return super().calibrated(None, unit)
        is_thick = np.array([self.shape[axis] > 1 for axis in self.space.fit_axes])
        if 1 < np.size(spacing) == is_thick.sum() < len(is_thick):
            steps = self.space.steps
            steps[is_thick] = as_floats(spacing, "spacing")
            spacing = steps
        return replace(super().calibrated(spacing, unit), geometry_error="")

    def fit_space(
        self,
        spacing: ArrayLike | None,
        affine: ArrayLike | None,
        fit_axes: Sequence[int] | None,
    ) -> Space:
        """The space of a fit: from the caller's geometry or, without one, from the image's."""
        if spacing is not None or affine is not None:
            axes = self.space_over(None).fit_axes if fit_axes is None else fit_axes
            space = Space.create(self.space.ndim, spacing, affine, axes)
            return space.named(shape=self.shape)
        if self.geometry_error:
            raise FitError(
                f"The image has a geometry, but {self.geometry_error}. Give spacing "
                "(--spacing) or affine."
            )
        return self.space_over(fit_axes).named(shape=self.shape)

    def level(self, number: int) -> Self:
        """One level of a multiscale image, with the geometry of its larger voxels."""
        levels = self.data, *self.coarser
        if not 0 <= number < len(levels):
            raise FitError(
                f"level must be from 0 to {len(levels) - 1} here, not {number}."
            )
        image = replace(self, data=levels[number], coarser=())
        if not number:
            return image
        to_finest = to_finest_level(self.shape, image.shape)
        return replace(
            image, space=self.space.named(affine=(self.affine @ to_finest).tolist())
        )

    def with_channel_axis(self, ndim: int | None = None) -> Self:
        """The image with its channels set apart, if that leaves `ndim` axes.

        They are an axis that is named "c" or "channel" or, given `ndim`, a last one of RGB.
        """
        if self.channel_axis is not None or ndim not in (None, self.space.ndim - 1):
            return self
        names = [name.lower() for name in self.dims or self.axes]
        named = [i for i, name in enumerate(names) if name in CHANNEL_NAMES]
        if not named and (ndim is None or self.shape[-1] not in RGB_LENGTHS):
            return self
        axis = named[0] if named else self.space.ndim - 1
        dims = self.dims and (*self.dims[:axis], *self.dims[axis + 1 :])
        spatial = [i for i in self.space.fit_axes if i != axis]
        space = self.space.named(fit_axes=spatial).without(axis)
        if axis in self.space.fit_axes:
            space = space.named(
                fit_axes=default_axes(space.ndim, dims or space.axis_labels)
            )
        rgb = not named and is_colour(self.data)
        in_file = self.file_axes and tuple(
            i - (i > axis) for i in self.file_axes if i != axis
        )
        return replace(
            self, space=space, dims=dims, channel_axis=axis, rgb=rgb, file_axes=in_file
        )

    def channel(self, number: int | None) -> Self:
        """One channel, without its axis. None leaves the image as it is."""
        if number is None:
            return self
        image = self.with_channel_axis()
        if (axis := image.channel_axis) is None:
            raise ValueError(
                f"it has no channels, only the axes {', '.join(self.axes)}"
            )
        if not 0 <= number < self.data.shape[axis]:
            raise ValueError(
                f"its channels are 0 to {self.data.shape[axis] - 1}, not {number}"
            )
        data, *coarser = (
            _take_channel(x, axis, number) for x in (self.data, *self.coarser)
        )
        return replace(
            image, data=data, coarser=tuple(coarser), channel_axis=None, rgb=False
        )

    def by_channel(self) -> dict[str, Self]:
        """Each of several channels, by its name or else its number. Empty if there is one."""
        if self.channel_count < 2:
            return {}
        names = COLOURS if self.rgb else self.channel_names
        if len(names) != self.channel_count:
            names = ("",) * self.channel_count
        return {name: self.channel(i) for i, name in enumerate(column_suffixes(names))}

    def as_one_channel(self) -> Self | None:
        """The image as labels or a mask, which a file may hold in equal channels.

        None if its channels differ, or if they are lazy, so that this is not known.
        """
        if self.channel_axis is None:
            return self
        if self.data.shape[self.channel_axis] == 1:
            return self.channel(0)
        if is_lazy(self.data):
            return None
        pixels = np.moveaxis(self.data, self.channel_axis, -1)
        if not self.rgb:
            return self.channel(0) if (pixels == pixels[..., :1]).all() else None
        data, differ = merge_equal_channels(pixels)
        grey = replace(self, data=data, coarser=(), channel_axis=None, rgb=False)
        return None if differ else grey
