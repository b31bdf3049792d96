"""The layer of a result's centres, whose features are its table."""

import weakref
from collections.abc import Callable

import numpy as np
import pandas as pd
from napari.layers import Points

from ....core.arrays import Array
from ....study.result_model import ResultModel
from . import drawing
from .scene import Scene

# The marks, in line widths: a dot for a fit that is ok, and else a cross.
DOT_SIZE = 3.2
CROSS_SIZE = 8


class CentresLayer:
    """Draws the centres, and hands what the user does in their layer back to the model."""

    def __init__(self, model: ResultModel) -> None:
        self._model = model
        self._drawn_table: pd.DataFrame | None = None
        self._our_columns: set[str] = set()
        self._layer: Callable[[], Points | None] = lambda: None
        self._is_drawing = False

    @property
    def intact(self) -> Points | None:
        """The layer, unless the user has added or deleted points, or it is out of date."""
        layer, table = self._layer(), self._model.table
        if layer is None or self._drawn_table is not table:
            return None
        return layer if len(layer.data) == len(self._model.table) > 0 else None

    def draw(self, layer: Points, scene: Scene, colors: Array) -> None:
        """Put all rows in the layer. Saved by napari, they say their unit and exclusion."""
        model = self._model
        features = model.full_table().reset_index(drop=True)
        about = {"unit": scene.space.unit or "unknown", "excluded": model.excluded}
        about = {name: value for name, value in about.items() if name not in features}
        if model.from_script:
            features = features.drop(columns=list(model.origin_columns()))
            about = about if model.excluded.any() else {}
        ok = model.listed("ok")
        self._is_drawing = True
        try:
            drawing.set_points(
                layer,
                scene.locations,
                features.assign(**about),
                model.shown,
                face_color=colors,
                symbol=np.where(ok, "disc", "x"),
                size=scene.line_width * np.where(ok, DOT_SIZE, CROSS_SIZE),
            )
        finally:
            self._is_drawing = False
        self._layer = weakref.ref(layer)
        self._drawn_table = model.table
        self._our_columns = {*model.table, *model.origin_columns(), *about} | (
            set(features) - set(model.own_columns_by_row())
        )
        self.show_selection()
        layer.selected_data.events.items_changed.connect(self._on_selected, unique=True)
        layer.events.features.connect(self.adopt_columns)

    def show_selection(self) -> None:
        """Select the points of the selected rows."""
        layer, rows = self.intact, set(self._model.selection)
        if layer is not None and set(layer.selected_data) != rows:
            self._is_drawing = True
            try:
                layer.selected_data = rows
            finally:
                self._is_drawing = False

    def adopt_columns(self) -> None:
        """Give the model the features that the user has added. napari may not announce them."""
        if not self._is_drawing and (layer := self.intact) is not None:
            names = [name for name in layer.features if name not in self._our_columns]
            self._model.set_own_columns(layer.features[names].copy())

    def _on_selected(self) -> None:
        layer = self.intact
        if not self._is_drawing and layer is not None and len(layer.selected_data):
            self._model.selection = tuple(sorted(map(int, layer.selected_data)))
