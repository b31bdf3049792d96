"""What a file holds: labels or points, with their geometry."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from threading import Event
from typing import Any, Self

import numpy as np
import pandas as pd

from ...core.alignment import aligned_to
from ...core.arrays import Array
from ...core.image import Image
from ...core.placed import Placed
from ...core.tasks import Monitor, Progress
from ...detection.fit_clicks import fit_clicks
from ...detection.seeds import read_seeds
from ...labels.pipeline.fit_labels import fit_labels
from ...labels.pipeline.job import LabelJob, plan
from ...labels.pipeline.outlines import fit_outlines
from ...points.contours import fit_samples
from ...points.sampling import Contour, mesh_pieces
from ...solvers.api.checks import check_unweighted, check_weights
from ...table.columns import add_names


@dataclass(frozen=True)
class LabelImage(Image):
    """An image from a file; see `read_labels`.

    Attributes
    ----------
    bare : bool
        Whether it is a mere array, of which only convention says that x is last.
    """

    bare: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "has_geometry", self.unit != "pixel")

    def in_colour(self, colour: bool = True) -> Self:
        """The image with the last axis of its data as RGB, if `colour`."""
        return replace(self, channel_axis=self.space.ndim, rgb=True) if colour else self

    @property
    def colour(self) -> bool:
        """Whether it was saved in colour, so that `data` has one more axis than `axes`."""
        return self.rgb

    def fit(
        self, fit_axes: Sequence[int] | None = None, **options: Any
    ) -> pd.DataFrame:
        """`fit_labels` of this image."""
        return fit_labels(self, fit_axes=fit_axes, **options)

    def job(self, fit_axes: Sequence[int] | None = None, **options: Any) -> LabelJob:
        """The checked arguments of `fit`."""
        return plan(self, fit_axes=fit_axes, **options)

    def voxels_of(self, mask: "LabelImage", role: str = "mask") -> Any:
        """Another image's voxels, on this one's axes. Any geometry it has must agree."""
        return aligned_to(mask, self, role).data

    def as_points(self) -> "PointTable":
        """The non-zero voxels as the points of one outline."""
        data = np.asarray(self.data)
        return PointTable(np.argwhere(data).astype(float), self.space, self.notes)


@dataclass(frozen=True)
class PointTable(Placed):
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
    names, classes : dict
        The names of objects, and their classes in QuPath, by group.
    """

    groups: Array | None = None
    weights: Array | None = None
    group_name: str = ""
    snaps: Array | None = None
    contours: tuple[Contour, ...] | None = None
    faces: Array | None = None
    names: dict[int, str] = field(default_factory=dict)
    classes: dict[int, str] = field(default_factory=dict)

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
        notes = super().all_notes()
        return notes if self._timestamps() is None else [*notes, stamped]

    def fit(
        self,
        fit_axes: Sequence[int] | None = None,
        *,
        progress: Progress | None = None,
        cancel: Event | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """`fit_groups` in the file's geometry. Each time point is fitted alone."""
        monitor = Monitor(progress, cancel)
        space = self.space_over(fit_axes)
        check_unweighted(
            check_weights(self.weights, len(self.data)), options.get("method")
        )
        if self.faces is not None:
            samples = mesh_pieces(self.data, self.faces, space)
            return fit_samples(*samples, space, monitor, **options)
        if self.contours is not None:
            numbers = self.contour_groups()
            is_stack = len(space.fit_axes) > 2 and len(set(numbers)) > 1
            groups = None if is_stack and not self.group_name else numbers
            texts = self.contour_texts()
            return fit_outlines(self.contours, groups, texts, space, monitor, **options)
        data = self.data
        if (axis := self._timestamps()) in space.other_axes:
            data = np.delete(data, axis, 1)
            space = space.without(axis)
        table, _ = fit_clicks(
            data,
            self.groups,
            () if self.snaps is None else read_seeds(self.snaps),
            space,
            monitor,
            weights=self.weights,
            **options,
        )
        return add_names(
            table, {(0, group): name for group, name in self.names.items()}
        )

    def contour_groups(self) -> Array:
        """The group of each contour, before any that are stacked are linked."""
        counts = np.array([len(x.vertices) for x in self.contours or ()], int)
        if self.groups is None:
            return np.arange(1, len(counts) + 1)
        return self.groups[np.cumsum(counts) - counts]

    def contour_texts(self) -> dict[str, list[str]]:
        """The `name` and the `class` of each contour."""
        groups = self.contour_groups()
        return {
            column: [texts.get(group, "") for group in groups]
            for column, texts in (("name", self.names), ("class", self.classes))
        }
