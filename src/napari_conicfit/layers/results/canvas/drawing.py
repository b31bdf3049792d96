"""Puts geometry into layers, which it adds or reuses."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Layer, Points, Shapes, Surface, Vectors

from ....core.arrays import Array
from ....study.rules import Region
from ....table.columns import bare
from ...adapters.moving import move
from ...adapters.tags import RESULT, ROLE, tagged
from ...workspace.workspace import Workspace
from .colors import REGION
from .scene import Scene

MESH_OPACITY = 0.6  # so that the volume shows through


class Canvas:
    """The layers of one result, by role. They are found by a tag in their metadata,
    so the user may rename or delete them."""

    def __init__(self, workspace: Workspace, key: str, name: str, scene: Scene) -> None:
        self._layers = workspace.viewer.layers
        self._index = workspace.layers
        self._key = key
        self._name = name
        self._scene = scene
        self._ndim = scene.space.ndim

    def obtain(
        self,
        role: str,
        kind: type[Layer],
        placement: dict[str, Any] | None = None,
        **style: Any,
    ) -> Layer:
        """The layer for a role, by default on the scene's grid; a new one if it is missing."""
        placement = placement or self._scene.placement
        layer = self._index.drawn(self._key, role)
        if layer is not None and not (
            isinstance(layer, kind) and layer.ndim == self._ndim
        ):
            self._layers.remove(layer)
            layer = None
        if layer is None:
            if kind is Surface:
                style["data"] = self._no_mesh()
            elif "data" not in style:
                style["ndim"] = self._ndim
            layer = kind(
                name=f"{self._name} {role}",
                metadata=tagged({}, {RESULT: self._key, ROLE: role}),
                **placement,
                **style,
            )
            selection = self._layers.selection
            selected = list(selection)
            active = selection.active
            self._layers.append(layer)
            if active is not None:
                selection.active = active
            elif selected:
                selection.clear()
                selection.update(selected)
        else:
            move(layer, placement)
        return layer

    def ellipsoids(
        self, ndisplay: int, placement: dict[str, Any] | None = None
    ) -> Layer:
        """The layer of meshes."""
        # napari cannot find contrast limits for no vertices.
        style = {
            "shading": "smooth",
            "opacity": MESH_OPACITY,
            "contrast_limits": (0, 1),
            "visible": ndisplay == 3,
        }
        return self.obtain("ellipsoids", Surface, placement, **style)

    def outlines(self, ndisplay: int, as_vectors: bool = False) -> Layer:
        """The layer of outlines. napari cannot add shapes to a 2D layer in 3D view."""
        if as_vectors or self._scene.crowded or ndisplay > self._ndim:
            return self.obtain("outlines", Vectors, opacity=1, vector_style="line")
        return self.obtain("outlines", Shapes, opacity=1)

    def centres(self) -> Layer:
        """The layer of centres."""
        return self.obtain(
            "centres", Points, border_width=0, canvas_size_limits=(3, 14)
        )

    def discard(self, role: str) -> None:
        """Remove the layer for a role, if there is one."""
        if (layer := self._index.drawn(self._key, role)) is not None:
            self._layers.remove(layer)

    def _no_mesh(self) -> tuple[Array, Array]:
        return np.empty((0, self._ndim)), np.empty((0, 3), int)


@cache
def load_shapes() -> None:
    """Have napari compile what it draws outlines with. Any thread may call this.

    With an empty cache that takes some seconds, and it would do so on the GUI thread.
    """
    Shapes()  # an empty layer compiles other functions than a filled one
    square = np.array([[0.0, 0], [0, 1], [1, 1], [1, 0]])
    for corners in (square, np.pad(square, [(0, 0), (1, 0)])):
        Shapes([corners] * 2, shape_type=["ellipse", "path"])


def _set_features(layer: Points, features: pd.DataFrame) -> None:
    """napari takes long to adopt a wide table, so new values go into the one that it has."""
    present = layer.features
    if len(present) != len(features) or not present.dtypes.equals(features.dtypes):
        layer.features = features
        return
    for (name, new), (_, old) in zip(
        bare(features).items(), bare(present).items(), strict=True
    ):
        if not new.array.equals(old.array):
            present[name] = new
    present.attrs = features.attrs
    layer.events.features()


def set_points(
    layer: Points, points: Array, features: Any, shown: Any = True, **style: Any
) -> None:
    """Replace all points. Those that have no place are hidden too."""
    placed: Any = np.isfinite(points).all(1)
    points = np.where(placed[:, None], points, points[placed][:1].sum(0))
    # A data event makes the viewer measure and slice all layers again.
    quiet = layer.events.data.blocker() if len(layer.data) else nullcontext()
    # A hidden layer would keep the indices of points that are gone.
    with quiet, _drawn_once(layer) if len(points) == len(layer.data) else nullcontext():
        layer.selected_data = set()
        if not np.array_equal(layer.data, points):
            layer.data = points
        _set_features(layer, features)
        for name, value in (
            {"shown": placed & shown, **style}.items() if len(points) else ()
        ):
            now = getattr(layer, name)
            same = (
                np.allclose(now, value)
                if name == "face_color"
                else np.all(now == value)
            )
            if not same:
                setattr(layer, name, value)


def set_shapes(
    layer: Shapes,
    shapes: Sequence[Array],
    kind: str,
    colors: Array,
    widths: Array,
    labels: Array,
) -> Array:
    """Replace all shapes, and return their order in the layer.

    Where most of them are there already, those stay, and the others come last.
    """

    def keys(shapes: Any, widths: Any) -> list[bytes]:
        return [
            np.float32(np.r_[np.ravel(s), w]).tobytes()
            for s, w in zip(shapes, widths, strict=True)
        ]

    wanted = {key: i for i, key in enumerate(keys(shapes, widths))}
    kept = np.array(
        [wanted.pop(key, -1) for key in keys(layer.data, layer.edge_width)], int
    )
    if 2 * np.count_nonzero(kept >= 0) < max(len(kept), 1) or set(layer.shape_type) != {
        kind
    }:
        kept[:] = -1
    new = np.setdiff1d(np.arange(len(shapes)), kept)
    order = np.r_[kept[kept >= 0], new]
    # Each data event makes the viewer measure all layers again, which takes longer than
    # the drawing. The sliders take no notice of outlines anyway.
    with layer.events.data.blocker(), _drawn_once(layer):
        layer.selected_data = set()
        if (kept >= 0).any():
            layer.remove(np.flatnonzero(kept < 0).tolist())
        elif len(kept):
            layer.data = []
        if len(new):
            style = {"edge_color": colors[new], "edge_width": widths[new].tolist()}
            layer.add(
                [shapes[i] for i in new],
                shape_type=kind,
                face_color="transparent",
                **style,
            )
        if len(order) and not np.allclose(layer.edge_color, colors[order]):
            layer.edge_color = colors[order]
        if not np.array_equal(layer.features.get("label"), labels[order]):
            layer.features = {"label": labels[order]}
    return order


@contextmanager
def _drawn_once(layer: Layer) -> Iterator[None]:
    """Hide a layer during a change, in the course of which napari would draw it thrice."""
    visible = layer.visible
    with layer.events.visible.blocker():
        layer.visible = False
        try:
            yield
        finally:
            layer.visible = visible


def set_vectors(layer: Vectors, vectors: Array, colors: Array, width: float) -> None:
    """Replace all vectors."""
    vectors = vectors.reshape(-1, 2, layer.ndim)
    moved = not np.array_equal(layer.data, vectors)
    if not moved and layer.edge_width == width:
        if len(vectors) and not np.allclose(layer.edge_color, colors):
            layer.edge_color = colors
        return
    with _drawn_once(layer):
        if moved:
            layer.data = vectors
        with layer.events.edge_color.blocker():
            if len(vectors):
                layer.edge_color = colors
        if layer.edge_width != width:
            layer.edge_width = width


def set_region(canvas: Canvas, scene: Scene, region: Region) -> None:
    """Draw a region's polygon, in every slice."""
    corners = np.zeros((len(region.vertices) + 1, scene.space.ndim))
    corners[:, region.axes] = [*region.vertices, region.vertices[0]]
    others = [i for i in range(scene.space.ndim) if i not in region.axes]
    last = np.array(
        scene.space.shape or np.nanmax([*scene.locations + 1, corners[0] + 1], 0)
    )
    sides = []
    for index in np.ndindex(*last[others].astype(int).clip(1)):
        corners[:, others] = index
        sides.append(segments(corners[None]))
    vectors = np.concatenate(sides)
    layer = canvas.obtain("region", Vectors, vector_style="line", opacity=1)
    set_vectors(
        layer, vectors, np.tile(REGION, (len(vectors), 1)), 2 * scene.line_width
    )


def set_mesh(
    layer: Surface, vertices: Array, faces: Array, colors: Array, measure: bool
) -> None:
    """Replace the mesh and, with `measure`, have the sliders take notice of it."""
    if not len(vertices) and not len(layer.vertices):
        return
    with layer.events.data.blocker():
        if layer.vertex_colors is not None and len(layer.vertex_colors) != len(
            vertices
        ):
            layer.vertex_colors = None
        layer.data = vertices, faces
        if not np.array_equal(layer.vertex_colors, colors):
            layer.vertex_colors = colors if len(vertices) else None
    if measure:
        # Unlike new data, a move makes napari measure even a hidden layer again.
        layer.translate = layer.translate


def segments(paths: Sequence[Array] | Array) -> Array:
    """Paths as vectors, a start and a step for each piece."""
    if isinstance(paths, np.ndarray):
        pieces = np.stack([paths[:, :-1], np.diff(paths, axis=1)], axis=2)
        return pieces.reshape(-1, 2, paths.shape[-1])
    return np.concatenate(
        [segments(path[None]) for path in paths] or [np.empty((0, 2, 2))]
    )
