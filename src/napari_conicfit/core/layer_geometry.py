"""The geometry of a napari layer, read from its attributes so that napari is not imported."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .anatomical import TO_RAS
from .arrays import Array
from .errors import FitError
from .space import Space, default_axes
from .units import conversion, unit_name

OUR_KEY = "conicfit"  # in a layer's metadata; its value is a dict of tags


def tag_of(layer: Any, name: str, default: Any = None) -> Any:
    """A tag that this plugin has put on a layer."""
    tags = layer.metadata.get(OUR_KEY)
    return tags.get(name, default) if isinstance(tags, dict) else default


def frame_of(layer: Any) -> str:
    """The frame of a layer's world, or "array". A script may give a patient's as metadata."""
    given = layer.metadata.get("frame")
    is_anatomical = isinstance(given, str) and given in TO_RAS
    return tag_of(layer, "frame", given if is_anatomical else "array")


def segment_names_of(layer: Any) -> dict[tuple[int, int], str]:
    """The names of a layer's labels. A script may give them as metadata."""
    names = tag_of(layer, "segment_names", layer.metadata.get("segment_names"))
    return names if isinstance(names, dict) else {}


def layer_affine(layer: Any) -> Array:
    """The whole transform from the layer's data to its world."""
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1, -1] = layer.data_to_world(np.zeros(layer.ndim))
    far = 2.0**30  # so that a large translation does not round the steps
    for axis, step in enumerate(np.eye(layer.ndim)):
        column = (np.array(layer.data_to_world(far * step)) - matrix[:-1, -1]) / far
        matrix[:-1, axis] = np.where(
            np.abs(column) < 1e-14 * np.abs(column).max(), 0, column
        )
    return matrix


def with_time_named(names: Sequence[str], units: Sequence[Any]) -> list[str]:
    """The names of axes, with "time" for one whose pint unit is of time."""
    pairs = zip(names, units, strict=True)
    return ["time" if unit.is_compatible_with("s") else name for name, unit in pairs]


def layer_space(
    layer: Any,
    names: Sequence[str],
    fit_axes: Sequence[int] | None,
    ndim: int | None = None,
) -> Space:
    """The space of a layer, or of its last `ndim` axes.

    By default an axis that is named or measured as time or channel is not fitted.
    Lengths in several units are converted to that of the last fitted axis.
    """
    ndim = ndim or layer.ndim
    units = list(layer.units[-ndim:])
    names = names[-ndim:]
    matrix = layer_affine(layer)[-ndim - 1 :, -ndim - 1 :]
    shape = None
    if hasattr(layer, "level_shapes"):
        shape = list(map(int, layer.level_shapes[0][: layer.ndim][-ndim:]))
    if fit_axes is None:
        fit_axes = default_axes(ndim, with_time_named(names, units), shape)
    space = Space.create(ndim, affine=matrix, fit_axes=fit_axes)
    spanned = space.world_axes[list(space.fit_axes)]
    common = units[spanned[-1]]
    if not all(units[axis].is_compatible_with(common) for axis in spanned):
        raise FitError(
            f"The axes to fit have units that do not convert: "
            f"{', '.join(str(units[axis]) for axis in spanned)}. Set the layer's units, "
            "or choose other fit_axes."
        )
    wanted = [common if unit.is_compatible_with(common) else unit for unit in units]
    return space.named(
        affine=(conversion(units, wanted, ndim) @ matrix).tolist(),
        units=[unit_name(unit) for unit in wanted],
        axis_labels=names,
        frame=frame_of(layer),
        shape=shape,
        reference=tag_of(layer, "reference"),
    )


def levels_of(layer: Any) -> list[Any]:
    """The arrays of an Image or Labels layer, finest first."""
    return list(layer.data) if layer.multiscale else [layer.data]
