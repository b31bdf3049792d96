"""The geometry that a file's header states, checked and in one unit of length."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core import units as unit_names
from ...core.arrays import Array
from ...core.files import FileError
from ...core.space import Space
from .sources import LabelImage

Calibration = dict[str, tuple[float, str, float]]  # by axis: step, unit and origin
JITTER = 0.1  # of the time step, by which a microscope's frames may come early or late


def make_space(
    names: Sequence[str],
    spatial: Sequence[int],
    affine: Array | None = None,
    units: Sequence[str | None] | None = None,
    frame: str = "array",
) -> Space:
    """The space of a file. All lengths are converted to the last spatial axis's unit."""
    ndim = len(names)
    if len(spatial) < 2:
        raise FileError(
            f"it has the axes {', '.join(names)}, but a fit needs two in space"
        )
    try:
        space = Space.create(ndim, affine=affine, fit_axes=spatial)
    except ValueError as error:
        cause = re.split("[.:]", str(error))[0]
        raise FileError(f"its header's {cause}") from None
    if affine is not None:
        spelled = list(map(unit_names.standard, units or [""] * ndim))
        matrix = space.matrix.copy()
        for axis in spatial:
            ratio = unit_names.factor(spelled[axis], spelled[spatial[-1]])
            if ratio is None:
                raise FileError(f"its axes have units that do not convert: {spelled}")
            matrix[axis] *= ratio
            spelled[axis] = spelled[spatial[-1]]
        space = space.named(affine=matrix.tolist(), units=spelled)
    return space.named(axis_labels=list(names), frame=frame)


def scale_and_shift(scale: ArrayLike, shift: ArrayLike = 0.0) -> Array:
    """The affine of a grid along the axes."""
    matrix = np.diag(np.append(scale, 1.0))
    matrix[:-1, -1] = shift
    return matrix


class Geometry(NamedTuple):
    """What a header says of its axes: the arguments of `make_space`."""

    names: Sequence[str]
    spatial: Sequence[int]
    affine: Array | None = None
    units: Sequence[str | None] | None = None
    frame: str = "array"
    error: str = ""  # why it cannot be right

    def with_axis(
        self, name: str, step: float = 1, unit: str = "", first: bool = False
    ) -> "Geometry":
        """The geometry with a further axis that is not in space, last or `first`."""
        ndim = len(self.names)
        at = 0 if first else ndim
        old = np.eye(ndim + 1) if self.affine is None else self.affine
        affine = np.insert(np.insert(old, at, 0, axis=0), at, 0, axis=1)
        affine[at, at] = step
        names, units = list(self.names), list(self.units or ["pixel"] * ndim)
        names.insert(at, name)
        units.insert(at, unit)
        spatial = [axis + first for axis in self.spatial]
        return self._replace(names=names, spatial=spatial, affine=affine, units=units)

    def image(self, data: Any, notes: Sequence[str] = (), **about: Any) -> LabelImage:
        """Voxels in this geometry. If it is unusable, they wait for the user's spacing."""
        names = list(self.names)
        for axis, letter in zip(
            self.spatial, "" if self.frame == "array" else "xyz", strict=False
        ):
            names[axis] = letter
        in_pixels = make_space(names, self.spatial)
        error = self.error
        if not error:
            try:
                space = make_space(*self[:-1])
                return LabelImage(data, space, tuple(notes), **about)
            except FileError as failure:
                error = str(failure).rstrip(".")
        notes = (*notes, error)
        return LabelImage(data, in_pixels, notes, geometry_error=error, **about)


def along_the_axes(
    names: Sequence[str], sizes: Calibration, notes: list[str]
) -> Geometry:
    """That of a grid whose axes are letters. Unless all of z, y and x have a size, none has."""
    spatial = [i for i, name in enumerate(names) if name in "zyx"]
    if missing := [names[i] for i in spatial if names[i] not in sizes]:
        if "x" in sizes:
            notes.append(f"it gives no voxel size along {missing[0]}, so none is used")
        time = {"t": sizes["t"]} if "t" in sizes else {}
        sizes = dict.fromkeys(names, (1, "pixel", 0)) | time
    steps, units, origin = zip(*(sizes.get(x, (1, "", 0)) for x in names), strict=True)
    return Geometry(names, spatial, scale_and_shift(steps, origin), units)


def time_step(seconds: ArrayLike, notes: list[str]) -> Calibration:
    """The calibration of t from the times of the frames, if they are evenly spaced."""
    gaps = np.diff(np.asarray(seconds, float))
    if not len(gaps) or not np.isfinite(gaps).all() or not gaps.any():
        return {}
    if np.abs(gaps - gaps.mean()).max() < JITTER * gaps.mean():
        return {"t": (float(gaps.mean()), "s", 0.0)}
    notes.append(
        f"its frames are from {gaps.min():.3g} to {gaps.max():.3g} s apart, so times are "
        "counted in frames"
    )
    return {}
