"""What a stroke on the canvas does: a lasso, a region, a split or a join.

A stroke is (n, ndim) positions in the viewer's world, in the slice on view.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from napari.layers import Labels
from skimage.measure import approximate_polygon, points_in_poly

from ...core.arrays import Array, is_lazy
from ...core.errors import FitError
from ...geometry.bodies import Bodies
from ...study.annotation import split_join
from ...study.rules import Region
from ..adapters.transforms import current_slice, space_of, to_viewer
from ..annotate.clicks_layers import OpenAnnotations
from ..annotate.session import Clicking, WindowAnnotator
from ..results.canvas.navigation import layer_on_grid
from ..results.result import Result

REGION_TOLERANCE = 0.5  # voxels, by which a region's polygon may leave the stroke


class Stroke(NamedTuple):
    """A stroke across a result, in the data coordinates of its layers."""

    result: Result
    points: Array  # (n, ndim)
    axes: list[int]  # the two on view
    sections: Bodies  # of the objects that are drawn in its slice

    @classmethod
    def of(cls, result: Result | None, positions: Array) -> Self:
        """Raises FitError if there is nothing to draw on."""
        if result is None or (layer := layer_on_grid(result)) is None:
            raise FitError("There are no objects yet. Find or fit some first.")
        if result.viewer.dims.ndisplay != 2:
            raise FitError("Draw in 2D view.")
        inverse = np.linalg.inv(to_viewer(result.viewer, layer))
        points = positions[:, -layer.ndim :] @ inverse[:-1, :-1].T + inverse[:-1, -1]
        hidden, place = current_slice(result.viewer, layer)
        points[:, hidden] = place
        axes = [axis for axis in range(layer.ndim) if axis not in hidden]
        return cls(result, points, axes, result.shown.bodies.section(hidden, place))

    @property
    def polygon(self) -> Array:
        """On the axes on view."""
        polygon = approximate_polygon(self.points[:, self.axes], REGION_TOLERANCE)
        if len(polygon) < 3:
            raise FitError("Hold the button, and draw all the way round the objects.")
        return polygon

    def select(self) -> None:
        """Select the objects whose centres it encloses."""
        is_inside = points_in_poly(self.sections.centers[:, self.axes], self.polygon)
        self.result.model.selection = tuple(self.sections.rows[is_inside].tolist())

    def region(self) -> Region:
        """What it encloses."""
        first, second = self.axes
        return Region(
            (first, second), tuple(map(tuple, self.polygon.round(2).tolist()))
        )

    def split(self) -> None:
        """Cut the object that it crosses in two, along the line between its ends."""
        start, end = self.points[[0, -1]][:, self.axes]
        along = np.linspace(start, end, 200)
        inverse = np.linalg.pinv(self.sections.semi_axes[:, :, self.axes])
        offsets = along - self.sections.centers[:, None, self.axes]
        depths = np.linalg.norm(offsets @ inverse, axis=2).min(1, initial=np.inf)
        if np.array_equal(start, end) or depths.min(initial=np.inf) > 1:
            raise FitError("Drag a line across the object, between its two parts.")
        row = int(self.sections.rows[depths.argmin()])
        normal = (end - start)[::-1] * (1, -1)

        def side_of(points: Array) -> Array:
            return (points[:, self.axes] - start) @ normal > 0

        if isinstance(self.result.source, Labels):
            voxels = self._voxels_of(row)
            is_new = side_of(voxels)
            if is_new.all() or not is_new.any():
                raise FitError(
                    "That line misses the label. Draw it between its two parts."
                )
            self._paint(voxels[is_new], int(self.result.source.data.max()) + 1)
        else:
            (label,), body = self._objects([row])
            self._edit_clicks(
                lambda *x: split_join.split(x[0], label, body, side_of, *x[1:])
            )

    def join(self) -> None:
        """Make one object of the two in which it begins and ends."""
        pick = self.result.scene.pick
        rows = [pick(self.sections, x, self.axes, None) for x in self.points[[0, -1]]]
        first, second = rows
        if first is None or second is None or first == second:
            raise FitError("Drag from inside one object to inside the other.")
        labels, bodies = self._objects([first, second])
        if isinstance(self.result.source, Labels):
            self._paint(self._voxels_of(second), labels[0])
        else:
            self._edit_clicks(
                lambda *x: split_join.joined(x[0], labels, bodies, *x[1:])
            )

    def _objects(self, rows: list[int]) -> tuple[list[int], Bodies]:
        bodies = self.result.scene.bodies
        labels = self.result.model.table["label"].to_numpy()[rows].tolist()
        return labels, bodies.take(np.isin(bodies.rows, rows))

    def _voxels_of(self, row: int) -> Array:
        """The indices of a row's label, at its time."""
        layer, table, space = (
            self.result.source,
            self.result.model.table,
            self.result.scene.space,
        )
        assert layer is not None
        if "source_label" in table:
            raise FitError(
                "These objects share their labels. Press Add objects as labels in Fit first."
            )
        if layer.multiscale or is_lazy(layer.data):
            raise FitError(
                "Labels that are not in memory are only split with the brush."
            )
        frame = np.zeros(layer.ndim, int)
        others = list(space.other_axes)
        frame[others] = self.result.scene.locations[row, others].round()
        box = tuple(
            slice(x, x + 1) if i in others else slice(None) for i, x in enumerate(frame)
        )
        return np.argwhere(layer.data[box] == table["label"].iloc[row]) + frame

    def _paint(self, voxels: Array, label: int) -> None:
        layer = self.result.source
        assert layer is not None
        if layer.data.dtype.kind == "b" or label > np.iinfo(layer.data.dtype).max:
            raise FitError(
                f"Labels of the type {layer.data.dtype} have no room for another. Convert the "
                "layer to a larger type."
            )
        layer.data_setitem(tuple(voxels.T), label)

    def _edit_clicks(self, edit: Callable[..., object]) -> None:
        annotator = annotator_of(self.result)
        annotation, fitter = annotator.annotation, annotator.fitter
        OpenAnnotations.of(self.result.workspace).accept_current(annotator.points)
        space = space_of(annotator.points, annotation.options.get("fit_axes"))
        if len(space.fit_axes) != self.result.scene.bodies.semi_axes.shape[1]:
            raise FitError(
                "These objects are outlined in one slice each. Edit their points."
            )
        annotation.edit(edit(annotation.clicks, space, fitter.snap_at))  # type: ignore[arg-type]


def annotator_of(result: Result) -> WindowAnnotator:
    """The annotator of a result's clicks, which is started if it is not running."""
    workspace, points = result.workspace, result.source
    if OpenAnnotations.of(workspace).find(points) is None:
        raise FitError(
            "Only objects that were clicked or found, or labels, can be changed."
        )
    clicking = Clicking.of(workspace)
    if clicking.annotator is not None and clicking.annotator.points is points:
        return clicking.annotator
    annotator = clicking.start(None, points)
    annotator.fitter.settle()
    return annotator
