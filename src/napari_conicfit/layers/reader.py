"""napari's reader for label images, point tables and tables of fits."""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd
from napari import current_viewer
from napari.components import ViewerModel
from napari.utils.notifications import show_info
from scipy.optimize import linear_sum_assignment

from ..arrays import is_lazy
from ..io import images, points, tables
from ..io.files import reading
from ..io.sources import LabelImage, Source
from ..measure.table.space import Space
from ..scan.runs import as_integers
from .display.board import board_of
from .display.result import Result
from .display.tags import TAG
from .frames import placement

LayerData = tuple[Any, dict[str, Any], str]


def get_reader(path: str | list[str]) -> Callable[[str], list[LayerData]] | None:
    """The function that reads a path, or None if it is not ours."""
    if not isinstance(path, str):
        return None
    if images.ending(path):
        marks = ("zarr.json", ".zattrs", ".zarray", ".zgroup")
        is_zarr = any((Path(path) / name).exists() for name in marks)
        return _read_labels if is_zarr or not Path(path).is_dir() else None
    if tables.is_table(path):
        return _read_fits
    return _read_points if path.lower().endswith(points.ENDINGS) else None


def _keywords(path: str, source: Source) -> dict[str, Any]:
    if notes := source.all_notes():
        show_info(f"{Path(path).name}: {'; '.join(notes)}.")
    name = Path(path).name.split(".")[0]
    return {
        "name": name,
        "metadata": {"frame": source.frame},
        **placement(source.space),
    }


def _read_labels(path: str) -> list[LayerData]:
    image = _for_viewing(images.read_labels(path))
    keywords = _keywords(path, image)
    keywords["metadata"]["segment_names"] = image.names
    levels = [image.data, *image.coarser]
    if image.data.dtype.kind == "f" or not image.data.dtype.isnative:
        import dask.array as da

        with reading(path, "labels"):
            levels = [
                da.from_array(x, x.chunks).map_blocks(as_integers)
                if is_lazy(x)
                else as_integers(x)
                for x in levels
            ]
    many = len(levels) > 1
    return [(levels if many else levels[0], keywords | {"multiscale": many}, "labels")]


def _for_viewing(image: LabelImage) -> LabelImage:
    """The image with space last, and each array axis beside its nearest world axis.

    napari can slice only such an image. Its world coordinates do not change.
    """
    space, spatial = image.space, np.array(image.space.fit_axes)
    linear = np.abs(space.matrix[np.ix_(spatial, spatial)])
    nearest = linear_sum_assignment(
        linear / np.linalg.norm(linear, axis=0), maximize=True
    )[1]
    world, array = [*space.other_axes, *spatial], [*space.other_axes, *spatial[nearest]]
    if array == sorted(array) or is_lazy(image.data):
        return image
    space = space.named(
        affine=space.matrix[np.ix_([*world, -1], [*array, -1])].tolist(),
        fit_axes=list(range(space.ndim))[-len(spatial) :],
        units=space.units and [space.units[i] for i in world],
        axis_labels=[image.axes[i] for i in world],
    )
    return LabelImage(image.data.transpose(array), space, image.notes, image.names)


def _read_points(path: str) -> list[LayerData]:
    table = points.read_points(path)
    keywords = _keywords(path, table) | {
        "size": np.ptp(table.data, axis=0).max() / 60 or 1
    }
    if table.groups is not None:
        keywords["features"] = {"group": table.groups}
    return [(table.data, keywords, "points")]


def _read_fits(path: str) -> list[LayerData]:
    """The layers that `add_fits` would make, which a live viewer then takes over."""
    layers = []
    for table in tables.parts(tables.read_table(path)):
        name = Path(
            table["source"].iloc[0] if "source" in table and len(table) else path
        ).name.split(".")[0]
        scratch, key = ViewerModel(), uuid4().hex
        viewer = current_viewer()
        whole = min(Space.of(table).ndim, 3)
        scratch.dims.ndisplay = whole if viewer is None else viewer.dims.ndisplay
        result = Result(scratch, key)
        result.show(table, None, name)
        layers += [layer.as_layer_data_tuple() for layer in result.layers]
        if viewer is not None:
            _adopt_on_arrival(viewer, key, table, name)
    return [(data, dict(keywords), kind) for data, keywords, kind in layers]


def _adopt_on_arrival(viewer: Any, key: str, table: pd.DataFrame, name: str) -> None:
    """Once the last layer is in, make the outlines follow the sliders."""

    def arrived(event: Any) -> None:
        if event.value.metadata.get(TAG) == {"key": key, "role": "centres"}:
            viewer.layers.events.inserted.disconnect(arrived)
            board = board_of(viewer)
            result = board.result(key)
            result.show(table, None, name)
            board.keep(result)

    viewer.layers.events.inserted.connect(arrived, position="last")
