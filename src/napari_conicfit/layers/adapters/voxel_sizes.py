"""The voxel size, unit and time axis of layers, as the docks show and set them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels, Layer

from ...core import units as unit_names
from ...core.space import TIME_NAMES, default_axes
from ...core.units import known_unit, unit_name
from ...detection.seeds import OBJECT_ID
from .tags import is_result
from .transforms import axis_kinds, is_unnamed, layer_affine, on_same_grid


class VoxelSize(NamedTuple):
    """A layer's voxel size, unit and time axis, on which its fits rest."""

    axes: list[int]  # in space
    sizes: list[float]  # of a voxel along those
    unit: str
    time: int | None
    warning: str

    @classmethod
    def of(cls, layer: Layer) -> "VoxelSize":
        """The voxel size, unit and time axis of a layer as it is now."""
        kinds = axis_kinds(layer)
        axes = default_axes(layer.ndim, kinds)
        sizes = np.linalg.norm(layer_affine(layer)[:-1, axes], axis=0)
        unit = unit_name(layer.units[axes[-1]])
        times = [i for i, kind in enumerate(kinds) if kind.lower() in TIME_NAMES]
        volume = len(axes) == 3 and (
            min(layer.level_shapes[0][axes]) > 1
            if isinstance(layer, Image | Labels)
            else OBJECT_ID in getattr(layer, "features", ())
        )
        warning = (
            "This volume has no voxel size, so its voxels are taken for cubes. If the "
            "slices are farther apart, all shapes come out wrong. Enter the size, or say "
            "which axis is time."
        )
        bare = volume and unit == "pixel" and (sizes == 1).all()
        return cls(
            axes,
            sizes.tolist(),
            unit,
            times[0] if times else None,
            warning if bare else "",
        )


def siblings(viewer: Any, layer: Layer) -> list[Layer]:
    """The user's layers that share this one's voxels, itself included."""

    def shape(x: Layer) -> list[int] | None:
        return x.level_shapes[0].tolist() if isinstance(x, Image | Labels) else None

    return [
        other
        for other in viewer.layers
        if not is_result(other)
        and (other.ndim, other.units) == (layer.ndim, layer.units)
        and (shape(other) == shape(layer) or None in (shape(other), shape(layer)))
        and on_same_grid(layer, other)
    ]


def set_sizes(viewer: Any, layer: Layer, sizes: Sequence[float]) -> None:
    """Give a layer and its siblings this voxel size. The axes keep their directions."""
    grid = VoxelSize.of(layer)
    if len(sizes) not in (1, len(grid.axes)) or not all(0 < s < np.inf for s in sizes):
        raise ValueError(
            f"The voxel size takes {len(grid.axes)} positive numbers, in the order of "
            "the layer's axes."
        )
    factors = np.ones(layer.ndim)
    factors[grid.axes] = np.divide(sizes, grid.sizes)
    # All are read first, as some follow others by themselves.
    for other, steps in [(x, x.scale * factors) for x in siblings(viewer, layer)]:
        other.scale = [float(f"{step:.14g}") for step in steps]


def set_unit(viewer: Any, layer: Layer, name: str) -> None:
    """Say what unit the voxel size is in. No number is converted."""
    name = unit_names.standard(name) or "pixel"
    unit = known_unit(name)
    axes = VoxelSize.of(layer).axes
    if name != "pixel" and not unit.is_compatible_with("m"):
        raise ValueError(
            f"{name!r} is no unit of length. Use one like um, mm or pixel."
        )
    for other in siblings(viewer, layer):
        other.units = [unit if i in axes else u for i, u in enumerate(other.units)]


def set_time(viewer: Any, layer: Layer, time: int | None) -> None:
    """Make one axis time, or none. An axis that was time becomes one in space."""
    grid = VoxelSize.of(layer)
    names = list(layer.axis_labels)
    units = list(layer.units)
    if grid.time is not None:
        free = [name for name in ("z", "y", "x") if name not in names]
        names[grid.time] = free[0] if free else f"axis{grid.time}"
        units[grid.time] = known_unit(grid.unit)
    if time is not None:
        names[time], units[time] = "t", known_unit("pixel")
    for other in siblings(viewer, layer):
        other.units = units
        other.axis_labels = names


def keep_typed_names(viewer: Any) -> None:
    """Pass a name typed beside a slider on to the layers that have their own for it.

    napari would put theirs back as soon as any layer is added or moved.
    """
    if not len(viewer.layers) or viewer.layers.ndim != viewer.dims.ndim:
        return
    pairs = zip(
        viewer.dims.axis_labels[::-1], viewer.layers.axis_labels[::-1], strict=True
    )
    typed = {
        (~axis, old): new
        for axis, (new, old) in enumerate(pairs)
        if new != old and not is_unnamed(old) and not is_unnamed(new)
    }
    for layer in list(viewer.layers) if typed else ():
        axes = enumerate(layer.axis_labels, -layer.ndim)
        layer.axis_labels = [typed.get(pair, pair[1]) for pair in axes]
