"""Gives all layers of a scan another voxel size, unit, time axis or time step."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Layer

from ...core import units as unit_names
from ...core.arrays import Array
from ...core.layer_geometry import layer_affine
from ...core.time_steps import FRAMES, parse_time_step
from ...core.units import conversion, known_unit
from ..adapters.moving import changing_units, keeping_view, move
from ..adapters.transforms import on_same_grid, placement_like
from ..adapters.voxel_sizes import VoxelSize
from .workspace import Workspace


def siblings(workspace: Workspace, layer: Layer) -> list[Layer]:
    """The layers of the same scan that share this one's voxels, itself included."""
    return [
        other
        for other in workspace.scans.same_scan(layer)
        if (other.ndim, other.units) == (layer.ndim, layer.units)
        and on_same_grid(layer, other)
    ]


def set_sizes(
    workspace: Workspace, layer: Layer, sizes: Sequence[float], unit: str = ""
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
    _move_scan(workspace, layer, placement)


def set_unit(workspace: Workspace, layer: Layer, name: str) -> None:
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
    _move_scan(workspace, layer, placement)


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


def _move_scan(workspace: Workspace, layer: Layer, placement: dict[str, Any]) -> None:
    """Give a layer's siblings this placement, and keep the same voxels in view."""
    del placement["axis_labels"]
    with keeping_view(workspace.viewer, layer), workspace.batch(), changing_units():
        for other in siblings(workspace, layer):
            move(other, placement)


def set_time(workspace: Workspace, layer: Layer, time: int | None) -> None:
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
    with workspace.batch(), changing_units():
        for other in siblings(workspace, layer):
            other.units = units
            other.axis_labels = names
        if time is not None and grid.unit != "pixel":  # its step was a length
            set_time_step(workspace, layer, FRAMES)


def set_time_step(workspace: Workspace, layer: Layer, text: str) -> None:
    """Give the time axis of a layer and its siblings a step such as "5 min"."""
    grid, (step, unit) = VoxelSize.of(layer), parse_time_step(text)
    if grid.time is None:
        raise ValueError("Say first which axis is time.")
    placement, units = placement_like(layer), list(layer.units)
    units[grid.time] = known_unit(unit)
    factors = np.ones(layer.ndim)
    factors[grid.time] = step / np.linalg.norm(layer_affine(layer)[:-1, grid.time])
    for name in ("scale", "translate"):
        placement[name] = _tidy(placement[name] * factors)
    _move_scan(workspace, layer, placement | {"units": tuple(units)})
