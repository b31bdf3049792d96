"""napari's reader for images, labels, point tables, tables of fits and projects.

Users may have it remembered for an ending, so napari's own gets whatever it cannot read.
"""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import npe2
import numpy as np
import pandas as pd
from napari.components import ViewerModel
from napari.utils.notifications import show_info

from ...core.file_types import is_dicom
from ...core.files import ColourError, FileError
from ...core.image import Image
from ...core.layer_geometry import frame_of, tag_of
from ...core.space import Space
from ...detection.seeds import OBJECT_ID
from ...io.api import image_formats, points, tables
from ...io.delimited.table import UNUSED_COLUMNS
from ...study.cases.from_table import cases_of_table
from ...study.project.archive import IN_FOLDER
from ...study.project.places import ENDING
from ...table import joining
from ..adapters.rolling import unroll_in_3d
from ..adapters.tags import ARRIVAL, GROUP_BY, SEGMENT_NAMES, set_tag, tagged
from ..adapters.transforms import is_placed
from ..adapters.window import calling_viewer, show_dock
from ..annotate.clicks_layers import OpenAnnotations
from ..results.canvas.view import ResultView
from ..results.open_results import OpenResults
from ..workspace.workspace import workspace_of
from . import image_layers
from .cases.open_study import OpenStudy
from .channels import as_channels, split_channels
from .image_layers import LayerData
from .layer_keywords import keywords_for, name_for
from .outline_layers import outline_layers
from .project.open_project import open_project, show_table_as_study

Paths = str | list[str]


def get_reader(path: Paths) -> Callable[[Paths], list[Any]]:
    """The function that reads a path, or a stack of them."""
    return _read


def _read(path: Paths) -> list[Any]:
    if not isinstance(path, str) or not os.path.exists(
        image_formats.split_dataset(path)[0]
    ):
        # A stack, or a URL.
        return _naparis_own(path)
    if os.path.isfile(os.path.join(path, IN_FOLDER)):
        return _read_project(os.path.join(path, IN_FOLDER))
    if path.lower().endswith(ENDING):
        return _read_project(path)
    if tables.is_table(path):
        return _read_fits(path)
    try:
        is_image = image_formats.ending(path) and not points.is_structure_set(path)
        return _read_images(path) if is_image else _read_points(path)
    except FileError as error:
        if (
            _holds_dicom(path)
            or image_formats.ending(path) in image_formats.MICROSCOPES
        ):
            raise  # napari's own would stack whatever it finds
        try:
            layers = _naparis_own(path)
        except Exception:  # ours names the cause
            raise error from None
        if not isinstance(error, ColourError) and not os.path.isdir(path):
            show_info(
                f"{error}. So napari's own reader opened it, without any geometry."
            )
        return layers


def _holds_dicom(path: str) -> bool:
    file = Path(path)
    return any(map(is_dicom, file.iterdir() if file.is_dir() else [file]))


def _read_project(path: str) -> list[Any]:
    """A project is more than layers, so it is opened here, and napari gets none to add."""
    if (viewer := calling_viewer()) is None:
        return [x.as_layer_data_tuple() for x in open_project(ViewerModel(), path)]
    layers = open_project(viewer, path)
    workspace = workspace_of(viewer)
    has_clicks = any(map(OpenAnnotations.of(workspace).find, layers))
    show_dock(viewer, "Find" if has_clicks else "Fit")
    if OpenResults.of(workspace).results:
        show_dock(viewer, "Table")
    return [(None,)]


def _naparis_own(path: Paths) -> list[Any]:
    stack = not isinstance(path, str)
    return npe2.read(path if stack else [path], stack=stack, plugin_name="napari")


def _read_images(path: str) -> list[Any]:
    layers: list[LayerData] = []
    if (viewer := calling_viewer()) is not None:
        workspace_of(viewer)  # so that a channel finds the others
    is_one = len(image_formats.image_paths(path)) == 1
    for own_path, read in image_layers.read_all(path):
        image = image_layers.for_viewing(image_layers.in_frame_on_view(read, viewer))
        channels = {}
        keywords = None
        for name, channel in split_channels(image).items():
            data, style, kind = image_layers.voxels_and_style(own_path, channel)
            if kind == "image" and image_formats.ending(path) in (".png", ".npy"):
                return _naparis_own(path)  # no geometry is lost, and palettes are kept
            keywords = keywords or _image_keywords(own_path, channel, kind)
            channels[name] = data, keywords | style, kind
        new = as_channels(channels, is_whole_file=is_one)
        if layers and not is_one:  # positions lie on top of each other
            new = [
                (data, style | {"visible": False}, kind) for data, style, kind in new
            ]
        layers += new
    if viewer is not None and not len(viewer.layers):
        _on_arrival(viewer, layers, partial(image_layers.face_slices, viewer, image))
    return layers


def _image_keywords(path: str, image: Image, kind: str) -> dict[str, Any]:
    """Labels take what geometry they lack from the open image that they go with."""
    grids = [
        x
        for x in image_layers.grids_on_view(calling_viewer())
        if kind == "labels"
        and tuple(x.level_shapes[0]) == image.data.shape
        and frame_of(x) == "array"
    ]
    like = image_layers.likeliest_grid(path, grids)
    if like is not None and not is_placed(like):
        like = None
    if like is not None and image.unit != "pixel":
        image, like = image_layers.on_time_of(image, like), None
    keywords = keywords_for(path, image, like)
    return keywords | {
        "metadata": tagged(keywords["metadata"], {SEGMENT_NAMES: image.names})
    }


def _read_points(path: str) -> list[LayerData]:
    table = points.read_points(path)
    features = dict[str, Any]()
    saved_by_napari = table.axes[0] == "axis_0"
    if table.contours is not None:
        return _naparis_own(path) if saved_by_napari else outline_layers(path, table)
    if table.faces is not None:
        table = image_layers.mesh_on_view(table, calling_viewer())
    table = image_layers.in_frame_on_view(table, calling_viewer())
    if saved_by_napari and path.endswith(".csv"):
        try:  # it keeps all features
            features = dict(_naparis_own(path)[0][1].get("properties", {}))
        except Exception:  # as after a spreadsheet has changed the separators
            features = {}
    if features:
        notes = [x for x in table.notes if not x.startswith(UNUSED_COLUMNS)]
        table = replace(table, notes=tuple(notes))
    clicks = OBJECT_ID in features or table.group_name.lower() == OBJECT_ID
    in_pixels = clicks if saved_by_napari else table.unit == "pixel"
    grids = image_layers.grids_on_view(calling_viewer()) if in_pixels else []
    like = image_layers.likeliest_grid(path, grids) or next(iter(grids), None)
    if like is not None and not (like.ndim == table.space.ndim and is_placed(like)):
        like = None
    keywords = keywords_for(path, table, like)
    if saved_by_napari and like is None:
        del keywords["axis_labels"]  # which would rename the sliders
    if table.faces is not None:
        mesh: list[LayerData] = [((table.data, table.faces), keywords, "surface")]
        if (viewer := calling_viewer()) is not None:
            _on_arrival(viewer, mesh, partial(unroll_in_3d, viewer))
        return mesh
    if table.groups is not None:
        name = OBJECT_ID if table.group_name.lower() == OBJECT_ID else table.group_name
        features = {"group": table.groups, **features, name: table.groups}
        keywords["metadata"] = tagged(keywords["metadata"], {GROUP_BY: name})
    size = np.ptp(table.data, axis=0).max() / 60 or 1
    return [
        (table.data, keywords | {"size": size, "features": features or None}, "points")
    ]


def _read_fits(path: str) -> list[Any]:
    """The layers that `add_fits` would make, which a live viewer then takes over."""
    layers = []
    parts = []
    viewer = calling_viewer()
    read = tables.read_table(path)
    if viewer is not None and _opens_as_study(viewer, read, path):
        return [(None,)]
    for table in joining.parts(read):
        name = name_for(
            table["source"].iloc[0] if "source" in table and len(table) else path
        )
        scratch = ViewerModel()
        key = uuid4().hex
        whole = min(Space.of(table).ndim, 3)
        scratch.dims.ndisplay = whole if viewer is None else viewer.dims.ndisplay
        result = ResultView(workspace_of(scratch), key)
        result.show(table, None, name=name)
        layers += [layer.as_layer_data_tuple() for layer in result.layers]
        parts.append((key, table, name))
    layers = [(data, dict(keywords), kind) for data, keywords, kind in layers]
    if viewer is not None:
        _on_arrival(viewer, layers, partial(_adopt, viewer, parts))
    return layers


def _opens_as_study(viewer: ViewerModel, table: pd.DataFrame, path: str) -> bool:
    """Open a table whose images are there as cases. That of one image must be all there is."""
    if not {"source", "case"} & set(table):
        return False
    cases = cases_of_table(table, path)
    files = [image_formats.split_dataset(x.path)[0] for x in cases.cases.values()]
    is_alone = not (
        len(viewer.layers) or OpenStudy.of(workspace_of(viewer)).cases.cases
    )
    if not (any(map(os.path.exists, files)) and (files[1:] or is_alone)):
        return False
    show_table_as_study(viewer, cases)
    return True


def _adopt(viewer: ViewerModel, parts: list[tuple[str, pd.DataFrame, str]]) -> None:
    """Make the outlines follow the sliders, and list the fits."""
    results = OpenResults.of(workspace := workspace_of(viewer))
    with workspace.batch():
        for key, table, name in parts:
            result = results.result(key)
            result.show(table, None, name=name)
            results.keep(result)
    show_dock(viewer, "Table")


def _on_arrival(
    viewer: ViewerModel, layers: list[LayerData], action: Callable[[], None]
) -> None:
    """Call `action` once the last of these layers is in the viewer."""
    token = uuid4().hex
    layers[-1][1]["metadata"] = tagged(layers[-1][1]["metadata"], {ARRIVAL: token})

    def arrived(event: Any) -> None:
        if tag_of(event.value, ARRIVAL) == token:
            set_tag(event.value, ARRIVAL, None)
            event.source.events.inserted.disconnect(arrived)
            action()

    viewer.layers.events.inserted.connect(arrived, position="last")
