"""The two layers of a result that follow the view: the meshes, and the outlines in a slice."""

from collections.abc import Callable

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Shapes, Surface

from ....core.arrays import Array
from ...adapters import rolling
from ...adapters.tags import VERTEX_ORDER, set_tag
from ...adapters.transforms import current_slice, displayed_axes, to_viewer
from . import drawing
from .drawing import Canvas
from .scene import Scene

# Gives the RGBA colour of each of some rows.
Palette = Callable[[Array], Array]
# The fewest and the most that an ellipse has in a Vectors layer.
OUTLINE_SEGMENTS = (12, 48)
MOST_SEGMENTS = 20_000  # in all, as napari takes long for more
SCREEN_WIDTH = 2.6  # of an outline, in pixels of the screen


def outline_width(viewer: ViewerModel, layer: Layer, scene: Scene) -> float:
    """The width in the layer's voxels that keeps outlines thin at the present zoom.

    napari stretches a line with the voxels, so it is thicker along their longer side. The
    width changes in steps, as napari is slow to change it.
    """
    shown = displayed_axes(viewer, layer)
    steps = np.linalg.norm(to_viewer(viewer, layer)[:-1, shown.clip(0)], axis=0)
    width = SCREEN_WIDTH / viewer.scene.camera.zoom / np.sqrt(steps.min() * steps.max())
    return min(2.0 ** (round(2 * np.log2(width)) / 2), 4 * scene.line_width)


class MeshLayer:
    """Draws the ellipsoids of a scene in a Surface layer, which shows only in 3D view."""

    def __init__(self, ndisplay: int) -> None:
        self._ndisplay = ndisplay
        self._wanted = True  # false once the user has hidden it in 3D view
        self._vertex_rows: Array = np.empty(0, int)

    def draw(
        self,
        viewer: ViewerModel,
        canvas: Canvas,
        scene: Scene,
        palette: Palette,
        measure: bool,
    ) -> None:
        """Add or update the layer. With `measure`, the sliders take notice of its extent."""
        vertices, faces, self._vertex_rows = scene.mesh()
        order = rolling.vertex_order(viewer, vertices.shape[1])
        placement = scene.placement
        if order != rolling.UNROLLED and len(vertices):
            vertices, placement = rolling.in_unit_cube(vertices, placement)
        layer = canvas.ellipsoids(self._ndisplay, placement)
        set_tag(layer, VERTEX_ORDER, order)
        mesh = rolling.permuted(vertices, faces, order)
        drawing.set_mesh(layer, *mesh, palette(self._vertex_rows), measure)

    def follow(self, ndisplay: int, layer: Surface | None) -> None:
        """Hide it in 2D view, where napari would draw the stray triangles near the slice."""
        if ndisplay != self._ndisplay and layer is not None:
            if ndisplay == 2:
                self._wanted = layer.visible
            layer.visible = ndisplay == 3 and self._wanted
        self._ndisplay = ndisplay

    def repaint(self, layer: Surface | None, palette: Palette) -> None:
        """Colour the layer again, unless the user has changed its vertices."""
        if layer is not None and len(layer.vertices) == len(self._vertex_rows) > 0:
            layer.vertex_colors = palette(self._vertex_rows)


class OutlineLayer:
    """Draws a scene's ellipses, curves or cross-sections in a Shapes or a Vectors layer."""

    def __init__(self) -> None:
        self._drawn_for: tuple[Scene, list[int], list[float], float] | None = None
        self._width = 1.0
        self._shapes: list[Array] = []
        self.rows: Array = np.empty(0, int)  # of the table, for each shape or segment

    def edited(self, layer: Shapes) -> dict[int, Array]:
        """By their row of the table, the shapes that the user has moved or reshaped."""
        if len(layer.data) != len(self._shapes):
            return {}
        shapes = zip(self.rows.tolist(), layer.data, self._shapes, strict=True)
        return {
            row: np.array(now, float)
            for row, now, drawn in shapes
            if now.shape != drawn.shape or not np.allclose(now, drawn, 1e-6, 1e-4)
        }

    def forget(self) -> None:
        """Have the next `follow` draw, as the user has changed the layer."""
        self._drawn_for = None

    def follow(
        self, viewer: ViewerModel, layer: Layer, scene: Scene, palette: Palette
    ) -> None:
        """Draw the outlines, unless they are those of this scene, slice and zoom already."""
        hidden, point = (
            current_slice(viewer, layer) if scene.by_slice else ([], np.empty(0))
        )
        self._width = outline_width(viewer, layer, scene)
        if self._drawn_for == (scene, hidden, point.tolist(), self._width):
            return
        self._drawn_for = scene, hidden, point.tolist(), self._width
        if scene.paths is not None:
            self._draw_curves(layer, scene, scene.paths, palette)
            return
        bodies = scene.bodies
        in_3d = scene.by_slice and scene.space.ndim - len(hidden) > 2
        # In 3D view the mesh takes over, and a whole stack of shapes is too many.
        if in_3d and (scene.solid or isinstance(layer, Shapes)):
            bodies = bodies.take(slice(0))
        sections = bodies.section(hidden, point)
        if isinstance(layer, Shapes):
            self._set_shapes(
                layer,
                scene,
                sections.rows,
                list(sections.corners()),
                "ellipse",
                palette,
            )
            return
        count = int(
            np.clip(MOST_SEGMENTS // max(len(sections.rows), 1), *OUTLINE_SEGMENTS)
        )
        self.rows = sections.rows.repeat(count)
        vectors = drawing.segments(sections.outlines(count))
        drawing.set_vectors(layer, vectors, palette(self.rows), self._width)

    def repaint(self, layer: Layer | None, palette: Palette) -> None:
        """Colour the layer again, unless the user has added or deleted shapes."""
        if layer is not None and len(layer.data) == len(self.rows) > 0:
            layer.edge_color = palette(self.rows)

    def _draw_curves(
        self,
        layer: Layer,
        scene: Scene,
        curves: list[tuple[int, Array]],
        palette: Palette,
    ) -> None:
        rows = np.array([row for row, _ in curves], int)
        paths = [path for _, path in curves]
        if isinstance(layer, Shapes):
            self._set_shapes(layer, scene, rows, paths, "path", palette)
            return
        self.rows = rows.repeat(np.array([len(path) - 1 for path in paths], int))
        drawing.set_vectors(
            layer, drawing.segments(paths), palette(self.rows), self._width
        )

    def _set_shapes(
        self,
        layer: Shapes,
        scene: Scene,
        rows: Array,
        shapes: list[Array],
        kind: str,
        palette: Palette,
    ) -> None:
        widths = np.full(len(rows), self._width)
        labels = scene.table["label"].to_numpy()[rows]
        order = drawing.set_shapes(layer, shapes, kind, palette(rows), widths, labels)
        self.rows = rows[order]
        self._shapes = [shapes[i] for i in order]
