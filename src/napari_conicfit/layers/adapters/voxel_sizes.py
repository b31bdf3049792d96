"""The voxel size, unit and time axis of layers, as the dock shows them."""

import re
from typing import NamedTuple

import numpy as np
from napari.layers import Image, Labels, Layer

from ...core.layer_geometry import layer_affine
from ...core.space import TIME_NAMES, default_axes
from ...core.time_steps import FRAMES
from ...core.units import is_unit, unit_name
from ...detection.seeds import OBJECT_ID
from .transforms import axis_kinds


class VoxelSize(NamedTuple):
    """A layer's voxel size, unit and time axis, on which its fits rest."""

    axes: list[int]  # in space
    sizes: list[float]  # of a voxel along those
    unit: str
    time: int | None
    time_step: str  # as "5 min"; empty with no time axis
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
        time = times[0] if times else None
        return cls(axes, sizes.tolist(), unit, time, _time_step(layer, time), warning)


def _time_step(layer: Layer, axis: int | None) -> str:
    if axis is None:
        return ""
    step, unit = (
        np.linalg.norm(layer_affine(layer)[:-1, axis]),
        unit_name(layer.units[axis]),
    )
    if unit == "pixel":
        unit = FRAMES if step == 1 else ""
    return f"{step:.5g} {unit}".strip()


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
