"""A stack as time, and the time from one frame to the next."""

import re

import numpy as np

from .anatomical import xyz_axes
from .errors import FitError
from .space import CHANNEL_NAMES, Space
from .units import factor, standard

FRAMES = "frame"  # the time step of a movie whose frames are only counted


def parse_time_step(given: float | str) -> tuple[float, str]:
    """The number and the unit of "5 min", or of seconds. FRAMES gives 1 and no unit."""
    text = str(given).strip()
    number = re.sub(r"\s*[^\W\d]*$", "", text)
    word = text.removeprefix(number).strip()
    if word.lower() in (FRAMES, "frames") and number in ("", "1"):
        return 1.0, ""
    unit = standard(word or "s")
    is_number = re.fullmatch(r"(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", number)
    step = float(number.replace(",", ".")) if is_number else 0
    if not (0 < step < np.inf and factor(unit, "s")):
        raise FitError(
            f"A time step is like 30 s, 5 min or, if it is unknown, 1 frame; not {given!r}."
        )
    return step, unit


def as_time(space: Space, time_step: float | str) -> Space:
    """The space with this step on its time axis. If it has none, its stack becomes that."""
    step, unit = parse_time_step(time_step)
    axis = _axis_for_time(space)
    matrix = space.matrix.copy()
    if np.count_nonzero(matrix[axis, :-1]) + np.count_nonzero(matrix[:, axis]) > 2 or (
        not matrix[axis, axis]
    ):
        raise FitError(
            "its slices are oblique in space, so they are no frames of a movie"
        )
    matrix[axis] = step * np.eye(len(matrix))[axis]
    names = list(space.axis_labels or (f"axis{i}" for i in range(space.ndim)))
    units = list(space.units or [""] * space.ndim)
    names[axis], units[axis] = "t", unit
    return space.named(
        fit_axes=[i for i in space.fit_axes if i != axis],
        affine=matrix.tolist(),
        units=units,
        axis_labels=names,
        frame="array" if axis in space.fit_axes else space.frame,
    )


def _axis_for_time(space: Space) -> int:
    """Its time, an axis with no meaning, its slices, or planes that are marked as channels."""
    others = space.other_axes
    unnamed = [i for i in others if not space.is_named(i, *CHANNEL_NAMES, "segment")]
    slices = xyz_axes(space)[2:] if len(space.fit_axes) == 3 else []
    axes = [*filter(space.is_time, others), *unnamed, *slices, *others]
    if not axes:
        raise FitError(
            "it is a single image, so it has no time step; give a stack or a folder"
        )
    return axes[0]
