"""The layers that draw a `ResultModel`, and keep in step with it and with the sliders."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer, Shapes, Vectors
from napari.utils.notifications import show_info

from ....analysis.tracking.lineages import is_tracked
from ....core.arrays import Array
from ....study.result_model import ResultModel
from ...adapters import rolling
from ...adapters.layer_state import id_of
from ...adapters.moving import changing_units, move
from ...adapters.transforms import placement_like
from ...adapters.window import once_idle
from ...workspace.workspace import Workspace
from . import colors, drawing, numbers
from .centres import CentresLayer
from .scene import Scene
from .shape_layers import MeshLayer, OutlineLayer
from .tracks import draw_tracks

ROLES = ("ellipsoids", "outlines", "axes", "centres", "points", "tracks", "region")


class ResultView:
    """The layers of one result. Change its `model`, and they follow.

    Attributes
    ----------
    key : str
        What its layers are tagged with.
    preview : bool
        Whether it shows an object that is still being clicked. It then has no centres, and
        keeps an unused mesh layer, as removing one is slow.
    mesh_on_demand : bool
        Whether it gets its layer of meshes only once the view is 3D.
    has_vectors : bool
        Whether even a few outlines are in a Vectors layer, which is far quicker to fill.
    correct_outlines : callable or None
        What takes the corners of the ellipses that the user has dragged, by their label.
    """

    scene: Scene
    shown: Scene  # the same with only the rows that are drawn

    def __init__(
        self,
        workspace: Workspace,
        key: str,
        preview: bool = False,
        model: ResultModel | None = None,
    ) -> None:
        self.workspace = workspace
        self.viewer = workspace.viewer
        self.key = key
        self.preview = self.mesh_on_demand = preview
        self.has_vectors = self._is_mesh_due = False
        self.correct_outlines: Callable[[dict[Any, Array]], None] | None = None
        self.model = model = model or ResultModel()
        self._mesh = MeshLayer(self.viewer.dims.ndisplay)
        self._outlines = OutlineLayer()
        self._centres = CentresLayer(model)
        self._next: Scene | None = None  # of the table that `show` is giving the model
        self._is_drawing = self._has_drawn_tracks = self._has_had_tracks = False
        handlers = {
            "table": self._on_table,
            "decisions": self._on_decisions,
            "measured": self._on_measured,
            "image_shape": self._on_shape,
            "color_by": self._recolor,
            "staleness": self._recolor,
            "show_axes": self._draw_axes,
            "show_numbers": self._draw_numbers,
            "selection": self._highlight,
        }
        redrawn_for = (
            "status_filter",
            "origin",
            "rules",
            "case",
            "group",
            "show_tracks",
        )
        for name, handler in (
            handlers | dict.fromkeys(redrawn_for, self._redraw)
        ).items():
            model.events[name].connect(handler)

    @property
    def canvas(self) -> drawing.Canvas:
        """What adds and removes the layers."""
        return drawing.Canvas(self.workspace, self.key, self.model.name, self.scene)

    @property
    def source(self) -> Layer | None:
        """The layer that was fitted, while it is in the viewer."""
        return self.workspace.layers.get(self.model.source)

    @property
    def layers(self) -> list[Layer]:
        """The layers that the user has not deleted."""
        return [layer for role in ROLES if (layer := self.layer(role)) is not None]

    def layer(self, role: str) -> Any:
        """The layer with one of the ROLES, or None."""
        return self.workspace.layers.drawn(self.key, role)

    def show(self, table: pd.DataFrame, source: Layer | None, **fields: Any) -> None:
        """Give the model a new table and other `fields`, and bring back deleted layers."""
        self._next = Scene(table, source)  # which refuses what cannot be drawn
        self.adopt_columns()
        fields = self._colour_of_new_tracks(is_tracked(table)) | fields
        try:
            self.model.set_table(table, source=source and id_of(source), **fields)
        finally:
            self._next = None

    def draw(self) -> None:
        """Draw the table that the model was given with."""
        self._next = Scene(self.model.table, self.source)
        self._on_table()

    def assume(self, model: ResultModel, source: Layer | None, **fields: Any) -> None:
        """`show` the objects of another model, with their measurements and decisions."""
        self._next = Scene(model.table, source)
        self._centres.forget()
        fields = self._colour_of_new_tracks(model.has_tracks) | fields
        try:
            self.model.assume(model, source=source and id_of(source), **fields)
        finally:
            self._next = None

    def _colour_of_new_tracks(self, has_tracks: bool) -> dict[str, str]:
        """Tracks are shown in their colours, until the user chooses others."""
        are_new = has_tracks and not (self._has_had_tracks or self.model.color_by)
        self._has_had_tracks |= has_tracks
        return {"color_by": "track_id"} if are_new else {}

    def adopt_columns(self) -> None:
        """Bring the model's `decisions` up to date with the layer of centres."""
        self._centres.adopt_columns()

    def move_to_source(self) -> None:
        """Put the layers on the source's grid, as they are, until there is a new table."""
        source = self.source
        if source is None or not self.layers or self.scene.space.ndim > source.ndim:
            return
        placement = placement_like(source, self.scene.space.ndim)
        if not all(
            np.array_equal(v, self.scene.placement[k]) for k, v in placement.items()
        ):
            self.scene.placement = placement
            with changing_units():
                self._redraw()
            if (points := self.layer("points")) is not None:
                move(points, placement)

    def repaint(self) -> None:
        """Colour the meshes and outlines again."""
        self._mesh.repaint(self.layer("ellipsoids"), self._palette)
        self._outlines.repaint(self.layer("outlines"), self._palette)

    @contextmanager
    def _drawing(self) -> Iterator[None]:
        """Adding and removing layers moves the sliders, which must not start a drawing."""
        with self.workspace.batch():
            was_drawing, self._is_drawing = self._is_drawing, True
            try:
                yield
            finally:
                self._is_drawing = was_drawing

    def _on_table(self) -> None:
        restore = self._next is not None
        scene, self._next = self._next or Scene(self.model.table, self.source), None
        deleted = set() if restore else self._deleted_roles()
        if not restore and not self.scene.solid:
            deleted.discard("ellipsoids")  # it was never needed
        self.scene = scene
        self._draw(deleted, measure=restore and not self.preview)

    def _on_decisions(self) -> None:
        if not self._centres.is_reading:
            self._redraw()

    def _on_shape(self) -> None:
        if self.model.rules.border:
            self._redraw()

    def _on_measured(self) -> None:
        """Other columns need other outlines only through the filters."""
        if not np.array_equal(self.model.shown, self._shown_rows):
            self._redraw()
            return
        self.adopt_columns()
        with self._drawing():
            self._recolor()
            if (centres := self.layer("centres")) is not None:
                self._centres.draw(centres, self.scene, self._colors)
            self._draw_tracks()
            self._draw_numbers()

    def _deleted_roles(self) -> set[str]:
        missing = {role for role in ROLES if self.layer(role) is None}
        return missing - {"ellipsoids"} if self._is_mesh_due else missing

    def _row_colors(self) -> Array:
        return colors.model_colors(
            self.model, colors.is_on_light(self.workspace, self.source)
        )

    def _redraw(self) -> None:
        self.adopt_columns()
        self._draw(self._deleted_roles())

    def _draw(self, deleted: set[str], measure: bool = False) -> None:
        self._colors, self._shown_rows = self._row_colors(), self.model.shown
        self.shown = self.scene.only(self._shown_rows)
        solid, mesh = self.scene.solid, self.layer("ellipsoids")
        has_bodies = solid and bool(len(self.scene.table) or not self.preview)
        is_wanted = "ellipsoids" not in deleted and (has_bodies or mesh is not None)
        can_wait = self.mesh_on_demand and self.viewer.dims.ndisplay == 2
        self._is_mesh_due = is_wanted and can_wait and mesh is None
        with self._drawing():
            if not solid and not self.preview:
                self.canvas.discard("ellipsoids")
            elif is_wanted and not self._is_mesh_due:
                self._mesh.draw(
                    self.viewer, self.canvas, self.shown, self._palette, measure
                )
            if "outlines" not in deleted:
                outlines = self.canvas.outlines(
                    self.viewer.dims.ndisplay, self.has_vectors
                )
                if isinstance(outlines, Shapes):
                    outlines.events.data.connect(self._on_outlines_edited)
            self._draw_axes()
            if not self.preview and "centres" not in deleted:
                self._centres.draw(self.canvas.centres(), self.scene, self._colors)
            self._draw_tracks()
            self._draw_region()
            self._draw_for_view()

    def follow_view(self) -> None:
        """Draw what depends on the slice, the order of the axes and the zoom."""
        if not self._is_drawing:
            self._draw_for_view()

    def _draw_for_view(self) -> None:
        mesh = self.layer("ellipsoids")
        with self._drawing():
            self._mesh.follow(self.viewer.dims.ndisplay, mesh)
            is_due = self._is_mesh_due and self.viewer.dims.ndisplay == 3
            if is_due or (mesh and not rolling.is_rolled_for(mesh, self.viewer)):
                self._is_mesh_due = False
                self._mesh.draw(
                    self.viewer, self.canvas, self.shown, self._palette, True
                )
            if (outlines := self.layer("outlines")) is not None:
                self._outlines.follow(self.viewer, outlines, self.shown, self._palette)
            self._draw_numbers()

    def note_deleted_layers(self) -> None:
        """Turn off what the user has deleted the layer of."""
        if self.layer("axes") is None:
            self.model.show_axes = False
        if self.layer("points") is None:
            self.model.points_color_by = None
        if self._has_drawn_tracks and self.layer("tracks") is None:
            with self.model.events.show_tracks.blocked():
                self.model.show_tracks = False

    def _palette(self, rows: Array) -> Array:
        palette = self._colors.copy()
        palette[list(self.model.selection)] = colors.SELECTED
        return palette.take(rows, axis=0)

    def _recolor(self) -> None:
        new = self._row_colors()
        if np.array_equal(new, self._colors):
            return
        self._colors = new
        if (layer := self._centres.intact) is not None:
            layer.face_color = new
        self._draw_axes()
        self.repaint()

    def _highlight(self) -> None:
        self.repaint()
        self._centres.show_selection()

    def _draw_numbers(self) -> None:
        """Outlines carry the numbers if they can, as they are in every slice of an object."""
        outlines = self.layer("outlines")
        wanted, tracks = self.model.show_numbers, None
        if self.model.show_tracks and self.model.has_tracks:
            tracks = self.model.track_ids
        if isinstance(outlines, Shapes):
            numbers.number_outlines(
                self.viewer, outlines, self.shown, self._outlines.rows, tracks, wanted
            )
        has_outlines = isinstance(outlines, Shapes) and not (
            self.scene.solid and self.viewer.dims.ndisplay == 3
        )
        if (centres := self._centres.intact) is not None:
            wanted = wanted and not has_outlines
            numbers.number_centres(self.viewer, centres, self.scene, tracks, wanted)

    def _on_outlines_edited(self, event: Any) -> None:
        """Pass a shape that the user has dragged on, and draw what the table says again."""
        if event.action == "changed" and (
            shapes := self._outlines.edited(event.source)
        ):
            labels = self.model.table["label"].tolist()
            edited = {labels[row]: corners for row, corners in shapes.items()}
            once_idle(self.viewer, partial(self._correct, edited))

    def _correct(self, edited: dict[Any, Array]) -> None:
        if self.viewer is None or not self.layers:
            return
        self._outlines.forget()
        try:
            if self.correct_outlines is None:
                show_info(
                    "These outlines follow their layer. Edit that or, for clicked objects, "
                    "go to the tab Find."
                )
            else:
                self.correct_outlines(edited)
        finally:
            self.follow_view()

    def _draw_tracks(self) -> None:
        """While the tracks are being found again, their layer stays as it is."""
        model = self.model
        self._has_had_tracks |= model.has_tracks
        if model.show_tracks and model.has_tracks:
            draw_tracks(self.canvas, self.scene, model.measured_table(), model.shown)
        elif not model.show_tracks or model.measurements.tracking is None:
            self.canvas.discard("tracks")
        self._has_drawn_tracks = self.layer("tracks") is not None

    def _draw_region(self) -> None:
        region = self.model.decisions.region or self.model.rules.region
        if region is None or max(region.axes) >= self.scene.space.ndim:
            self.canvas.discard("region")
        else:
            drawing.set_region(self.canvas, self.scene, region)

    def _draw_axes(self) -> None:
        if not self.model.show_axes:
            self.canvas.discard("axes")
            return
        layer = self.canvas.obtain("axes", Vectors, vector_style="line", opacity=1)
        if self.scene.solid:
            layer.blending = "translucent_no_depth"  # or the mesh would hide them
        vectors, rows = self.shown.principal_axes()
        drawing.set_vectors(
            layer, vectors, self._colors[rows], self.scene.line_width / 2
        )
