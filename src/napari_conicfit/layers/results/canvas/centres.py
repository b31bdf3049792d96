"""The layer of a result's centres, whose features are its table."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Points

from ....core.arrays import Array
from ....study.result_model import ResultModel
from ....table.columns import bare
from . import drawing
from .scene import Scene

# The marks, in line widths: a dot for a fit that is ok, and else a cross.
DOT_SIZE = 3.2
CROSS_SIZE = 5.5


class _Contents(NamedTuple):
    """The layer as it was when it was last drawn or read. What differs is the user's edit."""

    points: Array
    features: pd.DataFrame
    ids: Array  # of each point's object; -1 for a point that the user has added
    users: dict[
        Hashable, Hashable
    ]  # by its heading, the name of each column of the user's


class CentresLayer:
    """Draws the centres, and hands what the user does in their layer back to the model.

    Attributes
    ----------
    is_reading : bool
        Whether the model is being given columns that the layer has already.
    """

    def __init__(self, model: ResultModel) -> None:
        self._model = model
        self._layer: Points | None = None
        self._contents: _Contents | None = None
        self._is_drawing = False
        self.is_reading = False

    @property
    def intact(self) -> Points | None:
        """The layer, unless the user has added or deleted points, or it is out of date."""
        layer, contents, ids = self._layer, self._contents, self._model.ids
        if layer is None or contents is None or not len(layer.data) == len(ids) > 0:
            return None
        return layer if np.array_equal(contents.ids, ids) else None

    def draw(self, layer: Points, scene: Scene, colors: Array) -> None:
        """Put all rows in the layer. Saved by napari, they say their unit and exclusion."""
        model = self._model
        table = model.our_table(with_origin=not model.from_script)
        about = {"unit": scene.space.unit or "unknown", "excluded": model.excluded}
        if not model.from_script or model.excluded.any():
            table = table.assign(**{k: x for k, x in about.items() if k not in table})
        features, users = model.with_users_columns(table.reset_index(drop=True))
        ok = model.listed("ok")
        self._is_drawing = True
        try:
            drawing.set_points(
                layer,
                scene.locations,
                features,
                model.shown,
                face_color=colors,
                symbol=np.where(ok, "disc", "x"),
                size=scene.line_width * np.where(ok, DOT_SIZE, CROSS_SIZE),
            )
        finally:
            self._is_drawing = False
        self._layer = layer
        self._remember(layer, model.ids, users)
        self.show_selection()
        layer.selected_data.events.items_changed.connect(self._on_selected, unique=True)
        layer.events.features.connect(self.adopt_columns)

    def forget(self) -> None:
        """Take nothing more from the layer, as the model is about to have other objects."""
        self._contents = None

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
        """Give the model what the user has written into the features, announced or not."""
        layer, before = self._layer, self._contents
        if self._is_drawing or layer is None or before is None:
            return
        features = bare(layer.features)
        if features.equals(before.features) or len(features) != len(layer.data):
            return
        rows = _rows_before(layer, before)
        ids = np.r_[before.ids, -1][rows]
        now, then = features[ids >= 0], before.features.iloc[rows[ids >= 0]]
        users = {x: name for x, name in before.users.items() if x in features}
        decisions = self._model.decisions.without_columns(
            {name for x, name in before.users.items() if x not in users}
        )
        for heading, values in now.items():
            is_edited = np.ones(len(now), bool)
            if heading in then:
                is_edited = _differ(values, then[heading])
            if (
                heading in then and heading not in users
            ):  # of ours, only edited cells count
                edits = values[is_edited].astype(object).to_frame()
                if len(edits):
                    decisions = decisions.with_columns(ids[ids >= 0][is_edited], edits)
            elif is_edited.any():
                column = values.to_frame(users.setdefault(heading, heading))
                decisions = decisions.with_columns(ids[ids >= 0], column)
        self._remember(layer, ids, users)
        self.is_reading = True
        try:
            self._model.decisions = decisions
        finally:
            self.is_reading = False

    def _remember(
        self, layer: Points, ids: Array, users: dict[Hashable, Hashable]
    ) -> None:
        self._contents = _Contents(
            np.array(layer.data), bare(layer.features).copy(), ids, users
        )

    def _on_selected(self) -> None:
        layer = self.intact
        if not self._is_drawing and layer is not None and len(layer.selected_data):
            self._model.selection = tuple(sorted(map(int, layer.selected_data)))


def _rows_before(layer: Points, before: _Contents) -> Array:
    """The earlier position of each point, or -1, after the user has deleted or added some."""
    names = [
        x
        for x in before.features.filter(regex=r"^(label|index_\d+)$")
        if x in layer.features
    ]
    same_count = len(layer.data) == len(before.points)
    if np.array_equal(layer.data, before.points) or (same_count and not names):
        return np.arange(len(layer.data))
    if not names:
        return np.full(len(layer.data), -1)
    # An added point has the features of an earlier one, so repeats are told apart.
    then, now = (
        pd.MultiIndex.from_frame(
            x.assign(repeat=x.groupby(names, dropna=False).cumcount())
        )
        for x in (before.features[names], bare(layer.features)[names])
    )
    return then.get_indexer(now)


def _differ(now: pd.Series, then: pd.Series) -> Array:
    """The mask of the cells that have other values, whatever their types."""
    if now.array.equals(then.array):
        return np.zeros(len(now), bool)
    first, second = (
        x.astype(object).where(x.notna(), None).to_numpy() for x in (now, then)
    )
    return np.array(
        [not np.array_equal(a, b) for a, b in zip(first, second, strict=True)]
    )
