"""The checks of labels, their mask and their image, and the space of their fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, as_voxels, is_lazy
from ...core.errors import FitError
from ...core.image_objects import Carried, carried
from ...core.space import Space, default_axes


def check_labels(image: Carried) -> Any:
    """The voxels, as a NumPy array or a lazy one."""
    labels = image.voxels
    if not is_lazy(labels) or 0 in labels.shape:
        labels = as_voxels(labels)
    if np.dtype(labels.dtype).kind not in "buif":
        raise FitError(f"Labels must be an array of integers, not of {labels.dtype}.")
    if len(labels.shape) < 2:
        raise FitError(
            f"Labels need at least 2 dimensions, not the shape {labels.shape}."
        )
    return labels


def label_space(
    image: Carried,
    shape: tuple[int, ...],
    spacing: ArrayLike | None,
    affine: ArrayLike | None,
    fit_axes: Sequence[int] | None,
) -> Space:
    """The space from the caller's geometry or, without one, from the image's own."""
    if fit_axes is None:
        fit_axes = default_axes(len(shape), image.axis_labels, shape)
    if spacing is None and affine is None:
        space = Space.create(len(shape), None, image.checked_affine(), fit_axes)
        if image.affine is not None:
            space = space.named(
                units=image.units, axis_labels=image.axis_labels, frame=image.frame
            )
    else:
        space = Space.create(len(shape), spacing, affine, fit_axes)
    if len(space.fit_axes) > 3:
        raise FitError(f"Labels are fitted over 2 or 3 axes, not fit_axes={fit_axes}.")
    return space


def _aligned(image: Any, names: tuple[str, ...] | None) -> Any:
    """The voxels of a second image. If both name their axes, in the labels' order."""
    if hasattr(image, "dims") and names and set(image.dims) <= set(names):  # xarray
        missing = [name for name in names if name not in image.dims]
        image = image.expand_dims(missing).transpose(*names)
    return carried(image).voxels


def check_image(
    image: Any, shape: tuple[int, ...], names: tuple[str, ...] | None
) -> Any:
    """Intensities of the labels' shape, with one more axis if they are RGB."""
    image = _aligned(image, names)
    image = image if is_lazy(image) else as_voxels(image)
    if np.dtype(image.dtype).kind not in "buif":
        raise FitError(f"image must be an array of real numbers, not of {image.dtype}.")
    own = tuple(image.shape)
    if own not in (shape, (*shape, 3), (*shape, 4)):
        raise FitError(
            f"image has the shape {own}, but the labels have {shape}. It needs the same "
            "voxels, with one channel or RGB."
        )
    return image


def with_mask(labels: Any, mask: Any, names: tuple[str, ...] | None) -> Any:
    """The labels as a masked array, or as a lazy one of masked chunks."""
    mask = _aligned(mask, names)
    if not (is_lazy(labels) and is_lazy(mask)):
        mask = np.ma.filled(mask, 0) if np.ma.isMaskedArray(mask) else np.asarray(mask)
    if np.dtype(mask.dtype).kind not in "buif":
        raise FitError(f"mask must be an array of booleans, not of {mask.dtype}.")
    sizes = zip(mask.shape[::-1], labels.shape[::-1], strict=False)
    if len(mask.shape) > len(labels.shape) or any(a not in (1, b) for a, b in sizes):
        raise FitError(
            f"mask has the shape {mask.shape}, which does not broadcast to the labels' "
            f"{labels.shape}."
        )
    if not is_lazy(labels):
        return _masked(labels, mask)
    import dask.array as da  # slow to import

    from ...scan.scheduler import as_dask

    labels = as_dask(labels)
    mask = as_dask(mask) if is_lazy(mask) else da.from_array(mask, -1, name=False)
    mask = mask[(None,) * (labels.ndim - mask.ndim)]
    pairs = zip(labels.chunks, mask.shape, strict=True)
    mask = mask.rechunk(tuple(chunks if size > 1 else 1 for chunks, size in pairs))
    meta = np.empty((0,) * labels.ndim, labels.dtype)
    return da.map_blocks(_masked, labels, mask, chunks=labels.chunks, meta=meta)


def _masked(labels: Array, mask: Array) -> Array:
    mask = np.ma.filled(mask, 0)
    if mask.dtype.kind == "f" and (mask % 1).any():
        raise FitError(
            "mask must be True where the image can be seen and False elsewhere, but it "
            "holds fractions or NaN. Threshold it first."
        )
    hidden = np.broadcast_to(mask == 0, labels.shape)
    if np.ma.is_masked(labels):
        hidden = hidden | np.ma.getmask(labels)
    return as_voxels(np.ma.MaskedArray(np.ma.getdata(labels), hidden))
