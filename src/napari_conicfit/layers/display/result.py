"""One table of fits, drawn in a viewer and kept in step with its sliders."""

import weakref
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer, Points, Shapes, Surface, Vectors
from psygnal import Signal

from ...arrays import Array
from ..frames import current_slice, to_viewer
from . import colors, drawing
from .scene import MOST_VERTICES, Scene
from .tags import find

ROLES = ("ellipsoids", "outlines", "axes", "centres", "points")


class Result:
    """The layers of one table.

    Attributes
    ----------
    selected : int or None
        The position in the table of the highlighted row.
    """

    selection_changed = Signal(object)
    changed = Signal()

    def __init__(self, viewer: Any, key: str) -> None:
        self._viewer, self.key = weakref.ref(viewer), key
        self._source: weakref.ref[Layer] | None = None
        self.color_by, self.axes = "label", False
        self.selected: int | None = None
        self._drawn: object = None  # the slice that the outlines are for
        self._busy = False
        self._ndisplay, self._mesh_wanted = viewer.dims.ndisplay, True

    @property
    def viewer(self) -> Any:
        """The viewer, which this does not keep alive."""
        return self._viewer()

    @property
    def canvas(self) -> drawing.Canvas:
        """What adds and removes the layers."""
        return drawing.Canvas(self.viewer.layers, self.key, self.name, self.scene)

    @property
    def table(self) -> pd.DataFrame:
        """The table that is drawn."""
        return self.scene.table

    @property
    def source(self) -> Layer | None:
        """The layer that was fitted, while it is in the viewer."""
        layer = self._source and self._source()
        return layer if layer is not None and layer in self.viewer.layers else None

    @property
    def layers(self) -> list[Layer]:
        """The layers that the user has not deleted."""
        return [layer for role in ROLES if (layer := self.layer(role)) is not None]

    def layer(self, role: str) -> Any:
        """The layer with one of the ROLES, or None."""
        return find(self.viewer.layers, self.key, role)

    def show(
        self,
        table: pd.DataFrame,
        source: Layer | None,
        name: str,
        preview: bool = False,
    ) -> None:
        """Draw a table, in the layers of the last one as far as they exist.

        A preview has no centres, and keeps an unused mesh layer, as removing one is slow.
        """
        scene = Scene(table.copy(), source)
        self._colors = colors.row_colors(table, self.color_by)
        self.scene, self.name, self.selected = scene, name, None
        self._source = None if source is None else weakref.ref(source)
        self._busy = True
        try:
            if scene.solid or (preview and self.layer("ellipsoids") is not None):
                layer = self.canvas.obtain(
                    "ellipsoids",
                    Surface,
                    shading="smooth",
                    contrast_limits=(0, 1),  # which napari cannot find for no vertices
                    visible=self._ndisplay == 3,
                )
                vertices, faces, self._vertex_rows = scene.mesh()
                drawing.set_mesh(
                    layer, vertices, faces, self._colors[self._vertex_rows], not preview
                )
            else:
                self.canvas.discard("ellipsoids")
            # napari cannot add shapes to a 2D layer while the view is 3D.
            if scene.crowded or self.viewer.dims.ndisplay > scene.space.ndim:
                self.canvas.obtain("outlines", Vectors, vector_style="line", opacity=1)
            else:
                self.canvas.obtain("outlines", Shapes, opacity=1)
            self.show_axes(self.axes)
            if not preview:
                self._draw_centres()
        finally:
            self._busy = False
        self._drawn = None
        self.follow()
        self.changed.emit()

    def show_axes(self, shown: bool) -> None:
        """Add or remove the Vectors layer of principal axes."""
        self.axes = shown
        if not shown:
            self.canvas.discard("axes")
            return
        layer = self.canvas.obtain("axes", Vectors, vector_style="line", opacity=1)
        if self.scene.solid:
            layer.blending = "translucent_no_depth"  # or the mesh would hide them
        vectors, rows = self.scene.principal_axes()
        drawing.set_vectors(layer, vectors, self._colors[rows], self._width / 2)

    def recolor(self, column: str) -> None:
        """Colour by a column."""
        self._colors, self.color_by = colors.row_colors(self.table, column), column
        if (layer := self.layer("centres")) is not None and len(layer.data) == len(
            self.table
        ) > 0:
            layer.face_color = self._colors
        self.show_axes(self.layer("axes") is not None)
        self._repaint()
        self.changed.emit()

    def select(self, row: int | None) -> None:
        """Highlight the row at a position in the table, or none."""
        if row != self.selected:
            self.selected = row
            self._repaint()
            if (layer := self.layer("centres")) is not None and len(layer.data) == len(
                self.table
            ):
                layer.selected_data = set() if row is None else {row}
            self.selection_changed.emit(row)

    def focus(self, row: int) -> None:
        """Move the sliders and the camera to a row's object, and highlight it."""
        if not -len(self.table) <= row < len(self.table):
            raise IndexError(f"The table has {len(self.table)} rows, so no row {row}.")
        row %= len(self.table)
        place, viewer = self.scene.locations[row], self.viewer
        if np.isfinite(place).all() and self.layers:
            matrix, dims = to_viewer(viewer, self.layers[0]), viewer.dims
            world = np.r_[dims.point[: -len(place)], (matrix @ np.r_[place, 1])[:-1]]
            # napari slices an oblique layer as if it were not; see `current_slice`.
            hidden, now = current_slice(viewer, self.layers[0])
            inverse = np.linalg.inv(matrix)[np.ix_(hidden, hidden)]
            axes = [axis + dims.ndim - len(place) for axis in hidden]
            points = np.array(dims.point)
            points[axes] += np.linalg.lstsq(inverse, place[hidden] - now)[0]
            points[list(dims.displayed)] = world[list(dims.displayed)]
            start, _, step = np.transpose(dims.range)
            dims.point = tuple(start + np.round((points - start) / step) * step)
            shown = [axis - dims.ndim + len(place) for axis in dims.displayed]
            if dims.ndisplay == 2 and min(shown) >= 0:
                world[list(dims.displayed)] = (
                    matrix[np.ix_(shown, shown)] @ place[shown] + matrix[shown, -1]
                )
            viewer.scene.camera.center = tuple(world[list(dims.displayed)])
        self.select(row)

    def pick(self, position: Array, direction: Array | None = None) -> int | None:
        """The row at a position in the viewer's world, or on a ray through it."""
        if not (layers := [layer for layer in self.layers if layer.visible]):
            return None
        ndim, bodies = self.scene.space.ndim, self.scene.bodies
        hidden, point = current_slice(self.viewer, layers[0])
        shown = [axis for axis in range(ndim) if axis not in hidden]
        inverse = np.linalg.inv(to_viewer(self.viewer, layers[0]))
        if direction is None or len(shown) < 3:
            bodies, ray = bodies.section(hidden, point), None
        else:
            bodies = bodies.take(
                (np.abs(bodies.centers[:, hidden] - point) <= 0.5).all(1)
            )
            ray = inverse[:-1, :-1] @ direction[-ndim:]
        return self.scene.pick(
            bodies, (inverse @ np.r_[position[-ndim:], 1])[:-1], shown, ray
        )

    def follow(self) -> None:
        """Draw the outlines, unless they are those of the current slice already."""
        self._show_mesh_in_3d()
        layer = None if self._busy else self.layer("outlines")
        if layer is None:
            return
        hidden, point = (
            current_slice(self.viewer, layer)
            if self.scene.by_slice
            else ([], np.empty(0))
        )
        if self._drawn != (hidden, point.tolist()):
            self._drawn, self._busy = (hidden, point.tolist()), True
            try:
                self._draw_outlines(layer, hidden, point)
            finally:
                self._busy = False

    def _show_mesh_in_3d(self) -> None:
        """In 2D view napari would draw the stray triangles that lie near the slice."""
        ndisplay, mesh = self.viewer.dims.ndisplay, self.layer("ellipsoids")
        changed, self._ndisplay = ndisplay != self._ndisplay, ndisplay
        if changed and mesh is not None:
            if ndisplay == 2:
                self._mesh_wanted = mesh.visible
            mesh.visible = ndisplay == 3 and self._mesh_wanted

    @property
    def _width(self) -> float:
        return (
            2 ** (round(2 * np.log2(self.scene.size)) / 2) / 16
        )  # in steps, as changes are slow

    def _paint(self, rows: Array) -> Array:
        return np.where(
            (rows == self.selected)[:, None], colors.SELECTED, self._colors[rows]
        )

    def _repaint(self) -> None:
        mesh, outlines = self.layer("ellipsoids"), self.layer("outlines")
        if mesh is not None and len(mesh.vertices) == len(self._vertex_rows) > 0:
            mesh.vertex_colors = self._paint(self._vertex_rows)
        if outlines is not None and len(outlines.data) == len(self._outline_rows) > 0:
            outlines.edge_color = self._paint(self._outline_rows)

    def _draw_centres(self) -> None:
        layer = self.canvas.obtain(
            "centres", Points, border_width=0, canvas_size_limits=(3, 14)
        )
        ok = (self.table["status"] == "ok").to_numpy()
        drawing.set_points(
            layer,
            self.scene.locations,
            self.table.reset_index(drop=True),
            face_color=self._colors,
            symbol=np.where(ok, "disc", "x"),
            size=self.scene.size * np.where(ok, 0.2, 0.5),
        )
        layer.selected_data.events.items_changed.connect(
            self._centres_selected, unique=True
        )

    def _centres_selected(self) -> None:
        layer = self.layer("centres")
        if (
            not self._busy
            and len(layer.selected_data) == 1
            and len(layer.data) == len(self.table)
        ):
            self.select(int(next(iter(layer.selected_data))))

    def _draw_outlines(self, layer: Layer, hidden: list[int], point: Array) -> None:
        scene = self.scene
        if scene.paths is not None:
            rows, shapes = (
                np.array([n for n, _ in scene.paths], int),
                [p for _, p in scene.paths],
            )
        else:
            in_3d = scene.by_slice and scene.space.ndim - len(hidden) > 2
            # In 3D view the mesh takes over, and a whole stack of shapes is too many.
            bodies = scene.bodies
            if in_3d and (scene.solid or isinstance(layer, Shapes)):
                bodies = bodies.take(slice(0))
            sections = bodies.section(hidden, point)
            rows, shapes = sections.rows, list(sections.corners())
        if isinstance(layer, Shapes):
            flagged = (self.table["status"].to_numpy()[rows] != "ok").astype(float)
            widths, labels = (
                self._width * (1 - 0.4 * flagged),
                self.table["label"].to_numpy()[rows],
            )
            kind = "ellipse" if scene.paths is None else "path"
            drawing.set_shapes(layer, shapes, kind, self._paint(rows), widths, labels)
        else:
            if scene.paths is None:
                count = int(np.clip(MOST_VERTICES // max(len(rows), 1), 8, 48))
                vectors, rows = (
                    drawing.segments(sections.outlines(count)),
                    rows.repeat(count),
                )
            else:
                vectors, rows = (
                    drawing.segments(shapes),
                    rows.repeat([len(p) - 1 for p in shapes]),
                )
            drawing.set_vectors(layer, vectors, self._paint(rows), self._width)
        self._outline_rows = rows
