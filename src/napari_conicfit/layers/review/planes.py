"""The three planes of the chosen case's volume through one point, the crosshair."""

from typing import NamedTuple, Self

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ...analysis.channels import Channels
from ...analysis.figures.sections import ImageSlice, sections_through
from ...core.anatomical import ras_directions
from ...core.arrays import Array
from ...core.space import Space
from ..adapters.transforms import current_slice, space_of, to_viewer
from ..adapters.voxels import image_of
from ..annotate.clicks_layers import OpenAnnotations
from ..annotate.fitter import PREVIEW
from ..files.image_layers import turn_camera
from ..results.canvas import colors
from ..results.open_results import OpenResults, key_of
from ..workspace.workspace import Workspace, WorkspacePart
from .all_cases import AllCases


class Volume(NamedTuple):
    """A layer with three axes in space."""

    viewer: ViewerModel
    layer: Layer
    space: Space

    @classmethod
    def chosen(cls, workspace: Workspace) -> Self | None:
        """The image of the chosen case, or else its labels, if that is one."""
        cases = AllCases.of(workspace)
        layer = (
            cases.image
            or (cases.result and cases.result.source)
            or cases.study.view.labels
        )
        if (
            not isinstance(layer, Image | Labels)
            or layer not in workspace.viewer.layers
        ):
            return None
        try:
            space = space_of(layer, None)
        except ValueError:  # as while the units are changed one by one
            return None
        return cls(workspace.viewer, layer, space) if len(space.fit_axes) == 3 else None

    @property
    def crosshair(self) -> Array:
        """The index of its voxel."""
        inverse = np.linalg.inv(to_viewer(self.viewer, self.layer))
        index = (inverse @ [*self.viewer.dims.point[-self.layer.ndim :], 1])[:-1]
        hidden, index_there = current_slice(self.viewer, self.layer)
        index[hidden] = index_there
        last = self.layer.level_shapes[0][: self.layer.ndim] - 1
        return index.round().clip(0, last).astype(int)

    def in_world(self, index: Array) -> Array:
        """The place of an index in the viewer, on the layer's axes."""
        return (to_viewer(self.viewer, self.layer) @ [*index, 1])[:-1]

    def move_crosshair(self, index: Array) -> None:
        """The canvas goes to that slice too."""
        dims, ndim = self.viewer.dims, self.layer.ndim
        world = self.in_world(index := index.round())
        # napari slices an oblique layer as if it were not; see `current_slice`.
        hidden = current_slice(self.viewer, self.layer)[0]
        inverse = np.linalg.inv(to_viewer(self.viewer, self.layer))
        block = inverse[np.ix_(hidden, hidden)]
        world[hidden] = np.linalg.solve(block, index[hidden] - inverse[hidden, -1])
        dims.point = (*dims.point[:-ndim], *world)

    def planes(self) -> tuple[ImageSlice | None, list[ImageSlice]]:
        """The one on the canvas, if it shows one, and the others."""
        hidden = current_slice(self.viewer, self.layer)[0]
        planes = sections_through(self.space, self.crosshair)
        others = [x for x in planes if x.hidden != hidden]
        return next((x for x in planes if x.hidden == hidden), None), others

    def picture(self, plane: ImageSlice) -> tuple[Array, int]:
        """Its (rows, columns) in grey levels from 0 to 255, and the stride of those."""
        values, stride = plane.read(Channels.of(image_of(self.layer)))
        values = np.nan_to_num(values.mean(-1))
        low, high = (
            (0, 2) if isinstance(self.layer, Labels) else self.layer.contrast_limits
        )
        if isinstance(self.layer, Labels):
            values = 1.0 * (values != 0)
        return (255 * ((values - low) / (high - low)).clip(0, 1)).astype(
            np.uint8
        ), stride


def outlines_in(
    workspace: Workspace, volume: Volume, plane: ImageSlice
) -> list[tuple[Array, Array]]:
    """The points and the colour of each outline of the chosen case, on the plane's axes."""
    results, chosen = OpenResults.of(workspace), AllCases.of(workspace).result
    clicks = filter(
        OpenAnnotations.of(workspace).find, workspace.scans.same_scan(volume.layer)
    )
    previews = [results.existing(key_of(x) + PREVIEW) for x in clicks]
    outlines: list[tuple[Array, Array]] = []
    for result in filter(None, [chosen, *previews]):
        layer = result.layer("outlines")
        if layer is None or not layer.visible or layer.ndim != volume.layer.ndim:
            continue
        grids = (to_viewer(volume.viewer, x) for x in (volume.layer, layer))
        bodies = result.shown.bodies.transformed(np.linalg.solve(*grids))
        sections = bodies.section(plane.hidden, plane.voxel[plane.hidden])
        palette = colors.model_colors(result.model, False)
        palette[list(result.model.selection)] = colors.SELECTED
        points = sections.outlines(48)[:, :, plane.axes]
        outlines += zip(points, palette[sections.rows], strict=True)
    return outlines


class Upright(WorkspacePart):
    """Keeps a patient's plane on the canvas the way that radiologists see it."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._is_turning = False
        self._order = workspace.viewer.dims.order
        workspace.viewer.dims.events.order.connect(self._on_order, position="last")

    def _on_order(self) -> None:
        dims, volume = self.workspace.viewer.dims, Volume.chosen(self.workspace)
        before, self._order = self._order, dims.order
        if self._is_turning or volume is None or ras_directions(volume.space) is None:
            return
        if dims.ndisplay != 2 or set(before[-2:]) == set(dims.order[-2:]):
            return
        plane, others = volume.planes()
        if plane is None:
            return
        offset = dims.ndim - volume.layer.ndim
        if dims.order[-3:] == (before[-1], *before[-3:-1]):
            # Rolling from planes that were set upright would never come to one of the three.
            cycle = sorted([plane, *others], key=lambda x: x.axes)
            shown = [sorted(x - offset for x in before[-2:]) == x.axes for x in cycle]
            plane = cycle[(shown.index(True) - 1) % 3] if any(shown) else plane
        columns = np.abs(plane.to_page).argmax(1)[::-1]  # of down, and of right
        axes = np.take(plane.axes, columns)
        signs = plane.to_page[[1, 0], columns] * volume.space.matrix[axes, axes]
        shown_axes = (axes + offset).tolist()
        self._is_turning = True
        try:
            dims.order = (*(x for x in dims.order if x not in shown_axes), *shown_axes)
        finally:
            self._is_turning = False
        down, right = signs > 0
        viewer = self.workspace.viewer
        turn_camera(viewer, ("down" if down else "up", "right" if right else "left"))
        viewer.fit_to_view()
