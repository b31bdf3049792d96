"""One table of fits, drawn in a viewer and kept in step with its sliders."""

import weakref
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer, Shapes, Vectors
from psygnal import Signal

from ...core.arrays import Array
from ...table.members import row_keys
from ..adapters import rolling
from ..adapters.tags import find
from ..adapters.transforms import current_slice
from . import colors, drawing, navigation
from .scene import MOST_VERTICES, Scene

ROLES = ("ellipsoids", "outlines", "axes", "centres", "points")


class Result:
    """The layers of one table.

    Attributes
    ----------
    selected : int or None
        The position in the table of the highlighted row.
    stale : str
        Why the numbers are out of date; empty if they are not.
    live : Live or None
        What keeps them up to date.
    """

    scene: Scene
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
        self.preview, self.stale = False, ""
        self.live: Any = None
        self._keys: Array = np.empty(0, np.int64)
        self._excluded: set[int] = set()  # by key, so that a refit keeps them
        self.status_filter = "all"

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

    @property
    def _on_grid(self) -> list[Layer]:
        """Those whose data are in the source's coordinates: all but a rolled mesh."""
        unrolled = rolling.UNROLLED
        return [
            x
            for x in self.layers
            if x.metadata.get(rolling.ORDER, unrolled) == unrolled
        ]

    def layer(self, role: str) -> Any:
        """The layer with one of the ROLES, or None."""
        return find(self.viewer.layers, self.key, role)

    def show(
        self,
        table: pd.DataFrame,
        source: Layer | None,
        name: str,
        update: bool = False,
    ) -> None:
        """Draw a table, in the layers of the last one as far as they exist.

        An `update` keeps the selection, and does not bring back layers that were deleted.
        A preview has no centres, and keeps an unused mesh layer, as removing one is slow.
        """
        scene, keys = Scene(table.copy(), source), row_keys(table)
        self._colors = colors.row_colors(table, self.color_by)
        gone = {role for role in ROLES if update and self.layer(role) is None}
        gone -= {"ellipsoids"} if update and not self.scene.solid else set()
        found: Any = ()
        if update and self.selected is not None:
            found = np.flatnonzero(keys == self._keys[self.selected])
        self.selected = int(found[0]) if len(found) else None
        self.scene, self.name, self._keys, self.stale = scene, name, keys, ""
        self._source = None if source is None else weakref.ref(source)
        if not update and not self.listed(self.status_filter).any():
            self.status_filter = "all"
        self._draw(gone, measure=not (update or self.preview))

    def _draw(self, gone: set[str], measure: bool = False) -> None:
        scene, self._busy = self.scene, True
        self._on_canvas = self.listed(self.status_filter)
        self._on_canvas &= ~self.excluded | (self.status_filter == "excluded")
        self._seen = scene.only(self._on_canvas)
        try:
            if not scene.solid and not self.preview:
                self.canvas.discard("ellipsoids")
            elif "ellipsoids" not in gone and (scene.solid or self.layer("ellipsoids")):
                self._draw_mesh(measure)
            if "outlines" not in gone:
                self.canvas.outlines(self.viewer.dims.ndisplay)
            self.show_axes(self.axes and "axes" not in gone)
            if not self.preview and "centres" not in gone:
                self._draw_centres()
        finally:
            self._busy = False
        self._drawn = None
        self.follow()
        self.changed.emit()

    def _redraw(self) -> None:
        self._draw({role for role in ROLES if self.layer(role) is None})

    @property
    def excluded(self) -> Array:
        """Which rows the user has set aside."""
        return np.isin(self._keys, np.fromiter(self._excluded, np.int64))

    def exclude(self, rows: list[int]) -> None:
        """Set rows aside or, if all of them are, restore them."""
        keys = set(self._keys[rows].tolist())
        self._excluded = (
            self._excluded - keys if keys <= self._excluded else self._excluded | keys
        )
        self._redraw()

    def listed(self, status: str) -> Array:
        """Which rows pass a filter: "all", "flagged", "excluded" or a status."""
        if status == "excluded":
            return self.excluded
        wanted = (self.table["status"] == status.replace("flagged", "ok")).to_numpy()
        return ~wanted if status == "flagged" else wanted | (status == "all")

    def filter(self, status: str) -> None:
        """Draw only the rows that are `listed`."""
        if status != self.status_filter:
            self.status_filter = status
            self._redraw()

    def mark_stale(self, why: str) -> None:
        """Say why the numbers are out of date, which greys the fits; or that they are not."""
        if why != self.stale:
            regrey, self.stale = bool(why) != bool(self.stale), why
            if regrey:
                self.recolor(self.color_by)
            else:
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
        vectors, rows = self._seen.principal_axes()
        drawing.set_vectors(layer, vectors, self._colors[rows], self._width / 2)

    def move(self, placement: dict[str, Any]) -> None:
        """Put the layers on another grid, as they are."""
        if not all(
            np.array_equal(v, self.scene.placement[k]) for k, v in placement.items()
        ):
            self.scene.placement = placement
            self._redraw()
            if (points := self.layer("points")) is not None:
                drawing.move(points, placement)

    def recolor(self, column: str) -> None:
        """Colour by a column."""
        self._colors, self.color_by = colors.row_colors(self.table, column), column
        if self.stale:
            self._colors[:] = colors.MISSING
        if (layer := self.layer("centres")) is not None and len(layer.data) == len(
            self.table
        ) > 0:
            layer.face_color = self._colors
        self.show_axes(self.layer("axes") is not None)
        self.repaint()
        self.changed.emit()

    def select(self, row: int | None) -> None:
        """Highlight the row at a position in the table, or none."""
        if row != self.selected:
            self.selected = row
            self.repaint()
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
        if np.isfinite(place := self.scene.locations[row]).all() and self._on_grid:
            navigation.go_to(self.viewer, self._on_grid[0], place)
        self.select(row)

    def pick(self, position: Array, direction: Array | None = None) -> int | None:
        """The row at a position in the viewer's world, or on a ray through it."""
        if not (self._on_grid and any(layer.visible for layer in self.layers)):
            return None
        return navigation.row_at(
            self.viewer, self._on_grid[0], self._seen, position, direction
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
        if not (self._busy or mesh is None or rolling.is_rolled_for(mesh, self.viewer)):
            self._draw_mesh(True)

    @property
    def _width(self) -> float:
        return (
            2 ** (round(2 * np.log2(self.scene.size)) / 2) / 16
        )  # in steps, as changes are slow

    def _paint(self, rows: Array) -> Array:
        palette = self._colors.copy()
        if self.selected is not None:
            palette[self.selected] = colors.highlight(self.viewer)
        return palette.take(rows, axis=0)

    def repaint(self) -> None:
        """Colour the meshes and outlines again."""
        mesh, outlines = self.layer("ellipsoids"), self.layer("outlines")
        if mesh is not None and len(mesh.vertices) == len(self._vertex_rows) > 0:
            mesh.vertex_colors = self._paint(self._vertex_rows)
        if outlines is not None and len(outlines.data) == len(self._outline_rows) > 0:
            outlines.edge_color = self._paint(self._outline_rows)

    def _draw_mesh(self, measure: bool) -> None:
        vertices, faces, self._vertex_rows = self._seen.mesh()
        order, placement = (
            rolling.vertex_order(self.viewer, vertices.shape[1]),
            self.scene.placement,
        )
        if order != rolling.UNROLLED and len(vertices):
            vertices, placement = rolling.in_unit_cube(vertices, placement)
        busy, self._busy = self._busy, True
        try:
            layer = self.canvas.ellipsoids(self._ndisplay, placement)
            layer.metadata[rolling.ORDER] = order
            mesh = rolling.permuted(vertices, faces, order)
            drawing.set_mesh(layer, *mesh, self._paint(self._vertex_rows), measure)
        finally:
            self._busy = busy

    def _draw_centres(self) -> None:
        layer = self.canvas.centres()
        ok = (self.table["status"] == "ok").to_numpy()
        drawing.set_points(
            layer,
            self.scene.locations,
            self.table.reset_index(drop=True),
            self._on_canvas,
            face_color=self._colors,
            symbol=np.where(ok, "disc", "x"),
            size=self._width * np.where(ok, 3.2, 8),
        )
        if self.selected is not None:
            layer.selected_data = {self.selected}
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
        scene = self._seen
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
            rows = rows[
                drawing.set_shapes(
                    layer, shapes, kind, self._paint(rows), widths, labels
                )
            ]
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
                    rows.repeat(np.array([len(p) - 1 for p in shapes], int)),
                )
            drawing.set_vectors(layer, vectors, self._paint(rows), self._width)
        self._outline_rows = rows
