"""What to draw for a table, in the data coordinates of the result layers."""

from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer

from ....core.arrays import Array, rounded
from ....core.space import Space
from ....geometry.bodies import Bodies
from ....table.columns import bare
from ....table.placing import bodies_of, curve_paths, is_curves, lift, locations
from ...adapters.transforms import placement, placement_like, table_affine

# napari builds each shape in Python, on the GUI thread. Beyond these counts, all at
# once or in each slice, outlines are line segments in a Vectors layer.
MOST_SHAPES = 600
MOST_SHAPES_IN_A_SLICE = 150
MOST_VERTICES = 120_000
WIDTHS_IN_A_RADIUS = 16  # of a typical object


class Scene:
    """The geometry of a table's rows, on the grid of its source."""

    def __init__(self, table: pd.DataFrame, source: Layer | None) -> None:
        self.table = table
        space = Space.of(table)
        # That of the result layers. Without a source, it is the table's own if napari allows.
        self.space = space.along_world_axes() if source is None else space
        d = len(self.space.fit_axes)
        numbers = bare(table)
        if d > 3:
            raise ValueError(f"Fits that span {d} axes cannot be drawn, only 2 or 3.")
        self.placement: dict[str, Any] = placement(self.space)
        matrix = self.space.matrix
        if source is not None:
            if source.ndim < space.ndim:
                raise ValueError(
                    f"The fits have {space.ndim} axes, but {source.name!r} has {source.ndim}."
                )
            self.placement = placement_like(source, space.ndim)
            matrix = table_affine(table, source)
        inverse = np.linalg.inv(matrix)

        def to_data(world: Array) -> Array:
            data = world @ inverse[:-1, :-1].T + inverse[:-1, -1]
            for axis in self.space.other_axes:  # exactly in a slice
                data[:, axis] = rounded(data[:, axis], 9, data)
            return data

        anchors = locations(numbers, space)
        self.locations = to_data(anchors)
        self.paths: list[tuple[int, Array]] | None = None
        self.world = Bodies(np.empty(0, int), anchors[:0], np.empty((0, d, space.ndim)))
        if is_curves(table):
            self.paths = [
                (n, to_data(lift(p, anchors[n], space))) for n, p in curve_paths(table)
            ]
        else:
            self.world = bodies_of(numbers, space)
        self.bodies = self.world.transformed(inverse)
        self.bodies = self.bodies._replace(centers=self.locations[self.bodies.rows])
        self.bodies.semi_axes[:] *= ~self.bodies.level[:, None]
        # Drawing a runaway fit would shrink all else to a dot.
        if source is not None and np.isfinite(extent := source.extent.data).all():
            sane = self.bodies.reach.max(1) < 10 * np.linalg.norm(
                np.diff(extent, axis=0) + 1
            )
            self.bodies = self.bodies.take(
                sane | (table["status"] == "ok").to_numpy()[self.bodies.rows]
            )
        self.solid = d == 3
        self._count = len(self.bodies.rows)
        # The size of a typical object, for the width of lines and marks.
        self.size = (
            float(np.median(self.bodies.reach.max(1)))
            if len(self.bodies.rows)
            else 10.0
        )
        if self.paths:
            self.size = float(
                np.median([np.ptp(path, axis=0).max() / 4 for _, path in self.paths])
            )

        if source is not None and np.isfinite(extent).all():
            self.size = min(self.size, np.ptp(extent, axis=0).max() / 4 or self.size)

    def only(self, shown: Array) -> "Scene":
        """A copy of the scene that draws only the rows in a mask."""
        filtered = copy(self)
        filtered.bodies = self.bodies.take(shown[self.bodies.rows])
        filtered.paths = self.paths and [
            (n, path) for n, path in self.paths if shown[n]
        ]
        return filtered

    @property
    def line_width(self) -> float:
        """The width that suits the objects. It changes in steps, as napari is slow at that."""
        return 2 ** (round(2 * np.log2(self.size)) / 2) / WIDTHS_IN_A_RADIUS

    @property
    def by_slice(self) -> bool:
        """Whether outlines are computed for the current slice only."""
        return self.solid or (self.space.ndim > 2 and self._count > MOST_SHAPES)

    @property
    def crowded(self) -> bool:
        """Whether there are too many outlines for a Shapes layer."""
        if self.paths is not None:
            return len(self.paths) > MOST_SHAPES
        if not self.by_slice or not len(self.bodies.rows):
            return len(self.bodies.rows) > MOST_SHAPES
        places = self.bodies.centers[:, self.space.other_axes]
        frames = np.unique(places, axis=0, return_inverse=True)[1].ravel()
        busiest = self.bodies.take(frames == np.bincount(frames).argmax())
        if not self.solid:
            return len(busiest.rows) > MOST_SHAPES_IN_A_SLICE
        starts = np.sort(
            (busiest.centers - busiest.reach)[:, self.space.fit_axes], axis=0
        )
        ends = np.sort(
            (busiest.centers + busiest.reach)[:, self.space.fit_axes], axis=0
        )
        cut = [
            np.arange(len(a)) - np.searchsorted(b, a)
            for a, b in zip(starts.T, ends.T, strict=True)
        ]
        return bool(np.max(cut) >= MOST_SHAPES_IN_A_SLICE)

    def mesh(self) -> tuple[Array, Array, Array]:
        """The vertices and faces of all ellipsoids, and the row of each vertex."""
        if not self.solid:
            return self.locations[:0], np.empty((0, 3), int), np.empty(0, int)
        each = int(np.clip(MOST_VERTICES // max(len(self.bodies.rows), 1), 12, 600))
        return *self.bodies.mesh(each), self.bodies.rows.repeat(each)

    def principal_axes(self) -> tuple[Array, Array]:
        """Vectors from each centre along its semi-axes, and the row of each."""
        rows, centers, semi_axes = self.bodies
        d = semi_axes.shape[1]
        starts = centers.repeat(d, axis=0)
        return np.stack([starts, semi_axes.reshape(starts.shape)], axis=1), rows.repeat(
            d
        )

    def pick(
        self, sections: Bodies, point: Array, axes: list[int], ray: Array | None
    ) -> int | None:
        """The row that a click on `axes` is deepest in or, along a ray, that it meets first."""
        inverse = np.linalg.pinv(sections.semi_axes[:, :, axes])
        unit = ((point - sections.centers)[:, None, axes] @ inverse)[:, 0]
        order = (unit**2).sum(1)
        if ray is not None:
            step = ray[axes] @ inverse
            order = -(unit * step).sum(1) / ((step**2).sum(1) + 1e-300)
            unit = unit + order[:, None] * step
        # An ellipse in 3D, or seen from its edge, must be hit in its own plane.
        nearest = point[axes] + (0 if ray is None else order[:, None] * ray[axes])
        on_body = (
            sections.centers[:, axes]
            + (unit[:, None] @ sections.semi_axes[:, :, axes])[:, 0]
        )
        hit = ((unit**2).sum(1) <= 1) & (np.abs(on_body - nearest).max(1) <= 1)
        return int(sections.rows[hit][order[hit].argmin()]) if hit.any() else None
