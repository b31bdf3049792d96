"""The voxels of Labels layers, and of Image layers that hold masks, as input to a fit."""

import weakref
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from ...core.arrays import Array, is_lazy
from ...core.errors import FitError
from ...core.looks_like_labels import sample_rows, why_no_mask
from .transforms import conversion, layer_affine


class _Strokes:
    """Counts the edits that are made to one layer with napari's tools."""

    count = 0

    def add(self) -> None:
        self.count += 1


_STROKES: weakref.WeakKeyDictionary[Layer, _Strokes] = weakref.WeakKeyDictionary()


def edit_mark(layer: Layer) -> tuple[int, int]:
    """Something that changes when a layer is painted in, or gets another array."""
    if layer not in _STROKES:
        _STROKES[layer] = strokes = _Strokes()
        layer.events.data.connect(strokes.add, position="first")
        if isinstance(layer, Labels):
            layer.events.paint.connect(strokes.add, position="first")
    return id(layer), _STROKES[layer].count


def levels_of(layer: Layer) -> list[Any]:
    """The arrays of a layer, the finest first."""
    return list(layer.data) if layer.multiscale else [layer.data]


def level_of(layer: Layer, level: int) -> tuple[Any, Array]:
    """The voxels of one level, and the affine from their indices to the layer's data."""
    levels = levels_of(layer)
    if not 0 <= level < len(levels):
        raise FitError(f"level must be from 0 to {len(levels) - 1} here, not {level}.")
    coarse = np.eye(layer.ndim + 1)
    if level:
        full, own = layer.level_shapes[0], layer.level_shapes[level]
        ratios = np.divide(full, own)
        # Halving an odd size leaves a ratio near 2, but the voxels are twice as large.
        whole = np.abs(np.divide(full, ratios.round().clip(1)) - own) < 1
        factors = np.where(whole, ratios.round().clip(1), ratios)
        coarse[:-1] = np.c_[np.diag(factors), (factors - 1) / 2]
    return levels[level], coarse


def as_labels(data: Any, rgb: bool, name: str) -> Any:
    """The voxels of an Image layer, if they are a mask."""
    cause = ""
    if rgb:  # as napari opens a mask that was saved in three equal channels
        if is_lazy(data) or (data[..., 1:3] != data[..., :1]).any():
            cause = "it is in colour"
        else:
            data = (
                data[..., 0] * (data[..., 3] > 0)
                if data.shape[-1] > 3
                else data[..., 0]
            )
    if cause := cause or why_no_mask(sample_rows(data)):
        raise FitError(
            f"{name!r} is an image, and no mask: {cause}. Segment or threshold it first, "
            "or click its objects in Annotate. If it does hold labels, convert the layer "
            "to Labels."
        )
    return data


def is_plain_image(layer: Layer | None) -> bool:
    """Whether a layer is an Image that shows no sign of being a mask."""
    if not isinstance(layer, Image):
        return False
    data = levels_of(layer)[-1]
    return layer.rgb or is_lazy(data) or bool(why_no_mask(sample_rows(data)))


def voxels_on(
    mask: Layer, labels: Layer, shape: tuple[int, ...], role: str = "mask"
) -> Any:
    """The voxels of a mask or an image on the same grid, at the level of this shape."""
    rgb = bool(getattr(mask, "rgb", False))
    if (
        not isinstance(mask, Image | Labels)
        or mask is labels
        or (rgb and role == "mask")
    ):
        kind = "Labels layer, or an Image of one channel" if role == "mask" else "Image"
        raise FitError(f"The {role} must be another {kind}.")
    ndim = min(mask.ndim, labels.ndim)
    own, theirs = (layer_affine(x)[-ndim - 1 :, -ndim - 1 :] for x in (mask, labels))
    own = conversion(mask.units[-ndim:], labels.units[-ndim:], ndim) @ own
    # A layer that was given no transform is taken to be in the labels' own voxels.
    bare = np.eye(ndim + 1)
    if not (
        np.array_equal(own, bare)
        or np.allclose(np.linalg.solve(theirs, own), bare, atol=1e-3)
    ):
        raise FitError(
            f"The {role} {mask.name!r} does not lie on the voxels of {labels.name!r}. Give "
            "both the same scale and transform."
        )
    levels = levels_of(mask)
    alike = (x for x in levels if x.shape[: mask.ndim][-ndim:] == shape[-ndim:])
    return next(alike, levels[0])
