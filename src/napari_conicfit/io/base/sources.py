"""What a file holds: labels or points, with their geometry."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from threading import Event
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...core import units as unit_names
from ...core.arrays import Array, grey, is_lazy
from ...core.space import Space, check_affine, check_fit_axes
from ...core.tasks import Monitor, Progress
from ...detection.fit_clicks import fit_clicks
from ...labels.pipeline.fit_labels import plan
from ...labels.pipeline.job import Job, measure
from ...points.contours import Contour, fit_contours, fit_samples
from ...points.sampling import link_contours, mesh_pieces
from ...solvers.api.checks import check_unweighted, check_weights
from ...table.columns import add_names
from .files import FileError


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
        raise FileError(f"its geometry is unusable: {error}") from None
    if affine is not None:
        spelled, matrix = (
            list(map(unit_names.standard, units or [""] * ndim)),
            space.matrix.copy(),
        )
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


@dataclass(frozen=True)
class Source:
    """Data from a file.

    Attributes
    ----------
    notes : tuple of str
        What the reader assumed or left out, in plain words.
    """

    data: Any
    space: Space  # its `fit_axes` are all the spatial axes
    notes: tuple[str, ...] = ()

    @property
    def affine(self) -> Array:
        """The matrix from the data's coordinates to the world."""
        return self.space.matrix

    @property
    def unit(self) -> str:
        """The unit of lengths: "pixel" if there is no spacing, and empty if unknown."""
        return self.space.unit

    @property
    def frame(self) -> str:
        """What the world's axes are: "RAS", "LPS", or "array" for the data's own."""
        return self.space.frame

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the world's axes."""
        return self.space.axis_labels or ()

    def all_notes(self) -> list[str]:
        """The notes, and what to know about the unit."""
        about_unit = {
            "pixel": ["it has no spacing, so the result is in pixels"],
            "": ["the unit is unknown, so the result is in that of the coordinates"],
        }
        return [*self.notes, *about_unit.get(self.unit, [])]

    def calibrated(
        self, spacing: ArrayLike | None = None, unit: str | None = None
    ) -> Self:
        """A copy with another `spacing` or `unit` on the spatial axes.

        The directions of the axes are kept. A new spacing with no unit has an unknown one.
        """
        spatial, matrix = list(self.space.fit_axes), self.affine.copy()
        if spacing is not None:
            steps = np.diag(check_affine(len(spatial), spacing, None))[:-1]
            matrix[:, spatial] *= steps / np.linalg.norm(matrix[:, spatial], axis=0)
        elif unit is None:
            return self
        units = list(self.space.units or [""] * self.space.ndim)
        for axis in spatial:
            units[axis] = unit_names.standard(unit)
        return replace(
            self, space=self.space.named(affine=matrix.tolist(), units=units)
        )

    def _over(self, fit_axes: Sequence[int] | None) -> Space:
        if fit_axes is None:
            return self.space
        space = replace(self.space, fit_axes=check_fit_axes(self.space.ndim, fit_axes))
        if (
            space.units
            and len({space.units[i] for i in space.world_axes[list(space.fit_axes)]})
            > 1
        ):
            raise ValueError(f"fit_axes={fit_axes} mixes axes of different units.")
        return space


@dataclass(frozen=True)
class LabelImage(Source):
    """A label image; see `read_labels`.

    Attributes
    ----------
    names : dict
        Segment names, by (layer, label).
    coarser : tuple
        The further levels of a multiscale image.
    colour : bool
        Whether it was saved in colour. Until a `channel` is taken, `data` has one more axis.
    bare : bool
        Whether it is a mere array, of which only convention says that x is last.
    """

    names: dict[tuple[int, int], str] = field(default_factory=dict)
    coarser: tuple[Any, ...] = ()
    colour: bool = False
    bare: bool = False

    def fit(
        self, fit_axes: Sequence[int] | None = None, **options: Any
    ) -> pd.DataFrame:
        """`fit_labels` in the file's geometry, over the spatial axes longer than 1.

        Its `mask` and `image` may be other files' images, on the same voxels.
        """
        monitor = Monitor(options.pop("progress", None), options.pop("cancel", None))
        job = self.job(fit_axes, **options)
        return add_names(measure(job, monitor).table(job), self.names)

    def job(self, fit_axes: Sequence[int] | None = None, **options: Any) -> Job:
        """The checked arguments of `fit`."""
        for role in ("mask", "image"):
            if isinstance(options.get(role), LabelImage):
                options[role] = self.voxels_of(options[role], role)
        space = self.space_over(fit_axes)
        job = plan(self.data, affine=self.affine, fit_axes=space.fit_axes, **options)
        return job._replace(space=space)

    def space_over(self, fit_axes: Sequence[int] | None) -> Space:
        """The space of a fit over some axes; by default the spatial ones longer than 1."""
        thick = [axis for axis in self.space.fit_axes if self.data.shape[axis] > 1]
        return self._over(thick if fit_axes is None and len(thick) > 1 else fit_axes)

    def channel(self, number: int | None) -> "LabelImage":
        """One channel, without its axis. For RGB, None is the mean of the three."""
        if self.colour:
            if number is None:
                return replace(self, data=grey(self.data, self.space.ndim, float))
            axis, space = self.space.ndim, self.space
        elif number is None:
            return self
        elif "c" in self.axes:
            axis = self.axes.index("c")
            space = self.space.without(axis)
        else:
            raise ValueError(
                f"it has no channels, only the axes {', '.join(self.axes)}"
            )
        if not 0 <= number < self.data.shape[axis]:
            raise ValueError(
                f"its channels are 0 to {self.data.shape[axis] - 1}, not {number}"
            )
        data = self.data
        if is_lazy(data):
            from ...scan.scheduler import as_dask  # dask is slow to import

            data = as_dask(data)
        return replace(self, data=data[(slice(None),) * axis + (number,)], space=space)

    def voxels_of(self, mask: "LabelImage", role: str = "mask") -> Any:
        """Another image's voxels, on this one's axes. Any geometry it has must agree."""
        own, theirs = (list(image.space.fit_axes) for image in (self, mask))
        if mask.unit != "pixel" and self.unit != "pixel":
            own, theirs = own[-len(theirs) :], theirs[-len(own) :]
            grid = mask.affine[np.ix_([*theirs, -1], [*theirs, -1])]
            grid[:-1] *= unit_names.factor(mask.unit, self.unit) or 1
            steps = np.linalg.solve(self.affine[np.ix_([*own, -1], [*own, -1])], grid)
            if not np.allclose(steps, np.eye(len(steps)), atol=0.01):
                raise ValueError(
                    f"the {role} does not lie on the labels' voxels; resample it"
                )
        after = self.space.ndim - 1 - own[-1]  # NIfTI has time last
        if after and mask.space.ndim == len(theirs):
            return np.asarray(mask.data)[(..., *[None] * after)]
        return mask.data

    def as_points(self) -> "PointTable":
        """The non-zero voxels as the points of one outline."""
        data = np.asarray(self.data)
        return PointTable(np.argwhere(data).astype(float), self.space, self.notes)


@dataclass(frozen=True)
class PointTable(Source):
    """Points, a row each; see `read_points`.

    Attributes
    ----------
    groups, weights : ndarray or None
    group_name : str
        The heading of the column that `groups` came from.
    snaps : ndarray or None
        The feature `snap` of saved clicks.
    contours : tuple or None
        The outlines that `data` are the vertices of, in order. Those that are stacked are
        one object, unless a column groups them.
    faces : ndarray or None
        The triangles of a mesh.
    names : dict
        The names of objects, by group.
    """

    groups: Array | None = None
    weights: Array | None = None
    group_name: str = ""
    snaps: Array | None = None
    contours: tuple[Contour, ...] | None = None
    faces: Array | None = None
    names: dict[int, str] = field(default_factory=dict)

    def _timestamps(self) -> int | None:
        """The axis of a time that no three points share, and so cannot part objects."""
        for axis in self.space.other_axes:
            counts = np.unique(self.data[:, axis], return_counts=True)[1]
            if self.axes[axis] in ("t", "frame") and len(counts) > 2 >= counts.max():
                return axis
        return None

    def all_notes(self) -> list[str]:
        """The notes, and what to know about the unit and the time."""
        stamped = "the points all differ in their time column, so a fit takes them as one cloud"
        return super().all_notes() + [stamped] * (self._timestamps() is not None)

    def fit(
        self,
        fit_axes: Sequence[int] | None = None,
        *,
        progress: Progress | None = None,
        cancel: Event | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """`fit_groups` in the file's geometry. Each time point is fitted alone."""
        monitor, space = Monitor(progress, cancel), self._over(fit_axes)
        check_unweighted(
            check_weights(self.weights, len(self.data)), options.get("method")
        )
        if self.faces is not None:
            samples = mesh_pieces(self.data, self.faces, space)
            return fit_samples(*samples, space, monitor, **options)
        if self.contours is not None:
            return self._fit_contours(self.contours, space, monitor, **options)
        data = self.data
        if (axis := self._timestamps()) in space.other_axes:
            data, space = np.delete(data, axis, 1), space.without(axis)
        table, _ = fit_clicks(
            data,
            self.groups,
            self.snaps,
            space,
            monitor,
            weights=self.weights,
            **options,
        )
        return add_names(
            table, {(0, group): name for group, name in self.names.items()}
        )

    def _fit_contours(
        self,
        contours: Sequence[Contour],
        space: Space,
        monitor: Monitor,
        **options: Any,
    ) -> pd.DataFrame:
        own, names = np.arange(1, len(contours) + 1), self.names
        if self.groups is not None:
            own = self.groups[np.cumsum([0, *(len(x.vertices) for x in contours[:-1])])]
        groups = own
        if len(space.fit_axes) > 2 and not self.group_name and len(set(own)) > 1:
            groups = link_contours([x.vertices for x in contours], space)
            names = {
                g: names[n]
                for g, n in zip(groups[::-1], own[::-1], strict=True)
                if n in names
            }
        table = fit_contours(contours, groups, space, monitor, **options)
        return add_names(table, {(0, group): name for group, name in names.items()})
