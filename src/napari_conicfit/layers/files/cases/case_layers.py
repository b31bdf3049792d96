"""The Image and Labels layers of the case on view."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer

from ....core import image as core_image
from ....core.arrays import is_lazy
from ....core.layer_geometry import OUR_KEY, tag_of
from ....core.space import Space
from ....study.cases.case_files import upright
from ...adapters.layer_state import LayerFile, state_of
from ...adapters.moving import changing_units, move
from ...adapters.tags import (
    CHANNEL,
    FILE_AXES,
    FRAME,
    OF_CASE,
    REFERENCE,
    SEGMENT_NAMES,
    tagged,
)
from ...adapters.transforms import MOVES, placement
from ..channels import as_channels, split_channels
from ..image_layers import OUR_READER, LayerData, voxels_and_style


def on_grid_of(image: core_image.Image, table: pd.DataFrame) -> core_image.Image:
    """An image with the voxel size or the time axis that it lacks, from its own table."""
    if "space" not in table.attrs or (space := Space.of(table)).shape != image.shape:
        return image
    lacks_size = not image.has_geometry and space.unit != "pixel"
    lacks_time = any(
        space.is_time(x) > image.space.is_time(x) for x in space.other_axes
    )
    if not (lacks_size or lacks_time):
        return image
    return replace(
        image, space=space.named(axis_labels=space.axis_labels or image.axes)
    )


def layer_data(
    name: str, path: str, image: core_image.Image, are_labels: bool
) -> list[LayerData]:
    """A layer for each channel of an image, or one of labels."""
    image = upright(image)
    layers = {}
    for channel_name, channel in (
        {"": image} if are_labels else split_channels(image)
    ).items():
        data, style, kind = voxels_and_style(path, channel, are_labels)
        tags = {
            OF_CASE: True,
            FRAME: channel.frame,
            REFERENCE: channel.space.reference,
            FILE_AXES: channel.file_axes,
            SEGMENT_NAMES: channel.names or None,
        }
        if are_labels:
            style["opacity"] = 0.35
            if not (style["multiscale"] or is_lazy(data)):
                data = np.array(data)  # which the user may paint in
        keywords = {
            "name": name,
            "metadata": tagged({}, tags),
            **placement(channel.space),
        }
        layers[channel_name] = data, keywords | style, kind
    return as_channels(layers)


def new_layers(datas: list[LayerData], path: str) -> list[Layer]:
    """The layers of one file."""
    layers = [Layer.create(*data) for data in datas]
    for layer in layers:
        state_of(layer).file, state_of(layer).readers_keys = (
            LayerFile(path, OUR_READER),
            {},
        )
    return layers


def can_refill(layers: list[Layer], datas: list[LayerData]) -> bool:
    """Whether these layers can show other voxels, which is far quicker than making new ones."""

    def kind(ndim: int, keywords: dict[str, Any]) -> object:
        tags = keywords["metadata"][OUR_KEY]
        axes = tuple(keywords["axis_labels"]), tags.get(FRAME), tags.get(FILE_AXES)
        return ndim, bool(keywords.get("rgb")), axes

    present = [x.as_layer_data_tuple() for x in layers]
    if not layers or any(keywords["multiscale"] for _, keywords, _ in present + datas):
        return False
    return [(kind(x.ndim, k), name) for x, k, name in present] == [
        (kind(x.ndim, k), name) for x, k, name in datas
    ]


def refill(layer: Image | Labels, data: LayerData, path: str) -> None:
    """Put another case's voxels in a layer. Its colours stay as the user has set them."""
    voxels, keywords, _ = data
    metadata = keywords["metadata"]
    if (channel := tag_of(layer, CHANNEL)) is not None:  # so they stay one image
        name = metadata[OUR_KEY].get(CHANNEL, channel)["name"]
        metadata = tagged(metadata, {CHANNEL: channel | {"name": name}})
    layer.metadata = metadata
    state_of(layer).file = LayerFile(path, OUR_READER)
    with changing_units():
        move(layer, {name: keywords[name] for name in MOVES})
    layer.data = voxels
    layer.name = keywords["name"]
    if isinstance(layer, Labels):
        mode, layer.editable = layer.mode, False  # which drops the other case's strokes
        layer.editable, layer.mode = True, mode
        layer.features = keywords.get("features")
        return
    layer.reset_contrast_limits_range()
    if (limits := keywords.get("contrast_limits")) is not None:
        layer.contrast_limits = limits
    else:
        layer.reset_contrast_limits()


def painted_voxels(layer: Labels, original: core_image.Image) -> Any:
    """The voxels of a layer on the grid of its file, or None if they are that file's."""
    if layer.multiscale or is_lazy(layer.data):
        return None
    voxels = layer.data.transpose(np.argsort(original.space.array_axes_by_world()))
    return None if np.array_equal(voxels, original.data) else voxels.copy()
