"""Features that let clicks go on from napari's CSV, which keeps no geometry and no result."""

from typing import Any

import pandas as pd
from napari.layers import Layer, Points
from napari.utils.notifications import show_info, show_warning

from ...detection.seeds import OBJECT_ID
from ...study.result_model import ResultModel
from ..adapters.transforms import is_placed
from ..adapters.voxel_sizes import VoxelSize, parse_size
from ..results.open_results import OpenResults, key_of
from ..workspace.calibration import set_sizes, set_time
from ..workspace.workspace import Workspace

# They are written only where they say something, and are no part of the undo history.
EXCLUDED = "object_excluded"
VOXEL_SIZE = "voxel_size"  # as "0.5 x 0.5 um", or "0.5 x 0.5 um; time on axis 0"
NOTES = [EXCLUDED, VOXEL_SIZE]
_TIME = "; time on axis "


class ClickNotes:
    """Keeps those features of a layer of clicks up to date."""

    def __init__(self, workspace: Workspace, points: Points) -> None:
        self._workspace = workspace
        self._points = points
        self._model: ResultModel | None = None
        self._written_for: object = None
        self._excluded: list[int] = []  # as the file said, until there is a result
        if EXCLUDED in (features := points.features):
            is_excluded = features[EXCLUDED].astype(str).str.lower() == "true"
            self._excluded = features[OBJECT_ID][is_excluded].tolist()

    def added_to(self, features: pd.DataFrame) -> pd.DataFrame:
        """The features of the clicks with the notes as they are now."""
        points = self._points
        features = features.drop(columns=NOTES, errors="ignore")
        if OBJECT_ID not in features:
            return features
        notes: dict[str, Any] = {}
        if self._excluded:
            notes[EXCLUDED] = features[OBJECT_ID].isin(self._excluded)
        grid = VoxelSize.of(points)
        if is_placed(points) or grid.unit != "pixel" or grid.time is not None:
            sizes = " x ".join(f"{size:.14g}" for size in grid.sizes)
            time = "" if grid.time is None else f"{_TIME}{grid.time}"
            notes[VOXEL_SIZE] = f"{sizes} {grid.unit}{time}"
        return features.assign(**notes)

    def update(self) -> None:
        """Hand the exclusions to a new result, or take them from it; and write the notes."""
        points = self._points
        result = OpenResults.of(self._workspace).existing(key_of(points))
        if (
            result is not None
            and len(result.model.table)
            and result.model is not self._model
        ):
            self._model = model = result.model
            if set(self._excluded) - set(model.excluded_labels):
                model.exclude(model.table["label"].isin(self._excluded).to_numpy())
        if self._model is not None:
            self._excluded = self._model.excluded_labels
        wanted = self._excluded, self._workspace.revisions.of(points).place
        if wanted != self._written_for:
            self._written_for = wanted
            features = self.added_to(points.features)
            if not features.equals(points.features):
                points.features = features


def restore_voxel_size(workspace: Workspace, points: Points, image: Layer) -> None:
    """Give an image that has no voxel size the one that these clicks were made with."""
    notes = points.features.get(VOXEL_SIZE, pd.Series()).dropna()
    if not len(notes) or is_placed(image) or VoxelSize.of(image).unit != "pixel":
        return
    text, _, time = str(notes.iloc[0]).partition(_TIME)
    try:
        if time:
            set_time(workspace, image, range(image.ndim).index(int(time)))
        set_sizes(workspace, image, *parse_size(text))
    except ValueError as error:
        show_warning(
            f"The voxel size of {points.name!r} does not suit this image. {error}"
        )
    else:
        show_info(f"{image.name!r} has the voxel size of its clicks again: {text}.")
