"""The voxel size, unit and time axis of layers, as the docks show and set them."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels, Layer

from ...core import units as unit_names
from ...core.arrays import Array
from ...core.layer_geometry import layer_affine
from ...core.space import TIME_NAMES, default_axes
from ...core.units import conversion, is_unit, known_unit, unit_name
from ...detection.seeds import OBJECT_ID
from ..workspace.scans import same_scan
from .moving import keeping_view, move, moving_together
from .transforms import axis_kinds, is_unnamed, on_same_grid, placement_like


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
        warning = ""
        if unit == "pixel" and not np.allclose(sizes, 1):  # as some readers leave it
            warning = (
                "The voxel size has no unit, so lengths are called pixels. Enter one."
            )
        elif unit == "pixel" and volume:
            warning = (
                "This volume has no voxel size, so its voxels are taken for cubes. If the "
                "slices are farther apart, all shapes come out wrong. Enter the size, or "
                "say which axis is time."
            )
        return cls(axes, sizes.tolist(), unit, times[0] if times else None, warning)


def parse_size(text: str) -> tuple[list[float], str]:
    """The numbers of a voxel size, and the unit after them if there is one.

    They stand between spaces, x, semicolons, or commas that are no decimal marks.
    """
    match = re.fullmatch(r"(.*?[\d.])\s*([^\W\d]+)\s*", text)
    numbers, unit = match.groups() if match and is_unit(match[2]) else (text, "")
    words = re.split(r"[\sx×;]+" if "." not in numbers else r"[\sx×;,]+", numbers)
    try:
        return [
            float(x.strip(",").replace(",", ".")) for x in words if x.strip(",")
        ], unit
    except ValueError:
        raise ValueError(
            f"The voxel size takes numbers like 2 x 0.5, or 2 x 0.5 um, not {text!r}."
        ) from None


def siblings(viewer: Any, layer: Layer) -> list[Layer]:
    """The layers of the same scan that share this one's voxels, itself included."""
    return [
        other
        for other in same_scan(viewer, layer)
        if (other.ndim, other.units) == (layer.ndim, layer.units)
        and on_same_grid(layer, other)
    ]


def set_sizes(
    viewer: Any, layer: Layer, sizes: Sequence[float], unit: str = ""
) -> None:
    """Correct the voxel size of a layer and its siblings, and its unit if one is given.

    The axes keep their directions.
    """
    grid = VoxelSize.of(layer)
    if len(sizes) not in (1, len(grid.axes)) or not all(0 < s < np.inf for s in sizes):
        raise ValueError(
            f"The voxel size takes {len(grid.axes)} positive numbers, in the order of "
            "the layer's axes."
        )
    factors = np.ones(layer.ndim)
    factors[grid.axes] = np.divide(sizes, grid.sizes)
    placement = placement_like(layer)
    placement["scale"] = _tidy(placement["scale"] * factors)
    if unit:
        placement["units"] = _units_with(layer, unit)
    _move_scan(viewer, layer, placement)


def set_unit(viewer: Any, layer: Layer, name: str) -> None:
    """Convert a layer and its siblings to another unit of length.

    From pixels or to pixels nothing can be converted, so the numbers stay.
    """
    placement = placement_like(layer)
    units = _units_with(layer, name)
    to_new = conversion(layer.units, units, layer.ndim)
    factors = np.diag(to_new)[:-1]
    placement |= {
        "scale": _tidy(placement["scale"] * factors),
        "translate": _tidy(placement["translate"] * factors),
        "affine": to_new @ placement["affine"] / np.diag(to_new),
        "units": units,
    }
    _move_scan(viewer, layer, placement)


def _tidy(values: Array) -> Array:
    """Numbers without the rounding error of a product."""
    return np.array([float(f"{value:.14g}") for value in values])


def _units_with(layer: Layer, name: str) -> tuple[Any, ...]:
    """The layer's units, with this one on the axes in space."""
    name = unit_names.standard(name) or "pixel"
    unit = known_unit(name)
    if name != "pixel" and not unit.is_compatible_with("m"):
        raise ValueError(
            f"{name!r} is no unit of length. Use one like um, mm or pixel."
        )
    axes = VoxelSize.of(layer).axes
    return tuple(unit if i in axes else u for i, u in enumerate(layer.units))


def _move_scan(viewer: Any, layer: Layer, placement: dict[str, Any]) -> None:
    """Give a layer's siblings this placement, and keep the same voxels in view."""
    del placement["axis_labels"]
    with keeping_view(viewer, layer), moving_together():
        for other in siblings(viewer, layer):
            move(other, placement)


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
