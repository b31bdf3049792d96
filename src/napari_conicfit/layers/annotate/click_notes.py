"""Features that let clicks go on from napari's CSV, which keeps no geometry and no result."""

import weakref
from typing import Any

import pandas as pd
from napari.layers import Layer, Points
from napari.utils.notifications import show_info, show_warning

from ...detection.seeds import OBJECT_ID
from ...study.result_model import ResultModel
from ..adapters.transforms import MOVES, is_placed
from ..adapters.voxel_sizes import VoxelSize, parse_size, set_sizes, set_time
from ..results.viewer_results import key_of, results_of

# They are written only where they say something, and are no part of the undo history.
EXCLUDED = "object_excluded"
VOXEL_SIZE = "voxel_size"  # as "0.5 x 0.5 um", or "0.5 x 0.5 um; time on axis 0"
NOTES = [EXCLUDED, VOXEL_SIZE]
_TIME = "; time on axis "


class ClickNotes:
    """Keeps those features of a layer of clicks up to date, for as long as it lives."""

    def __init__(self, viewer: Any, points: Points) -> None:
        self._points = weakref.ref(points)
        self._results = weakref.ref(results_of(viewer))
        features = points.features
        self._to_exclude: list[int] = []  # as the file said, until there is a result
        if EXCLUDED in features:
            is_excluded = features[EXCLUDED].astype(str).str.lower() == "true"
            self._to_exclude = features[OBJECT_ID][is_excluded].tolist()
        results_of(viewer).changed.connect(self._on_result)
        for name in MOVES:
            points.events[name].connect(self.update)
        self._on_result()

    def added_to(self, features: pd.DataFrame) -> pd.DataFrame:
        """The features of the clicks with the notes as they are now."""
        points = self._points()
        features = features.drop(columns=NOTES, errors="ignore")
        if points is None or OBJECT_ID not in features:
            return features
        notes: dict[str, Any] = {}
        model = self._model()
        excluded = (
            self._to_exclude if model is None else model.table["label"][model.excluded]
        )
        if len(excluded):
            notes[EXCLUDED] = features[OBJECT_ID].isin(excluded)
        grid = VoxelSize.of(points)
        if is_placed(points) or grid.unit != "pixel" or grid.time is not None:
            sizes = " x ".join(f"{size:.14g}" for size in grid.sizes)
            time = "" if grid.time is None else f"{_TIME}{grid.time}"
            notes[VOXEL_SIZE] = f"{sizes} {grid.unit}{time}"
        return features.assign(**notes)

    def update(self) -> None:
        """Write the notes to the layer."""
        if (points := self._points()) is not None:
            features = self.added_to(points.features)
            if not features.equals(points.features):
                points.features = features

    def _model(self) -> ResultModel | None:
        results, points = self._results(), self._points()
        result = None if results is None else results.existing(key_of(points))
        return None if result is None else result.model

    def _on_result(self) -> None:
        if (model := self._model()) is None:
            return
        model.events.excluded_keys.connect(self.update, unique=True)
        if self._to_exclude and len(model.table):
            model.exclude(model.table["label"].isin(self._to_exclude).to_numpy())
            self._to_exclude = []


def restore_voxel_size(viewer: Any, points: Points, image: Layer) -> None:
    """Give an image that has no voxel size the one that these clicks were made with."""
    notes = points.features.get(VOXEL_SIZE, pd.Series()).dropna()
    if not len(notes) or is_placed(image) or VoxelSize.of(image).unit != "pixel":
        return
    text, _, time = str(notes.iloc[0]).partition(_TIME)
    try:
        if time:
            set_time(viewer, image, range(image.ndim).index(int(time)))
        set_sizes(viewer, image, *parse_size(text))
    except ValueError as error:
        show_warning(
            f"The voxel size of {points.name!r} does not suit this image. {error}"
        )
    else:
        show_info(f"{image.name!r} has the voxel size of its clicks again: {text}.")
