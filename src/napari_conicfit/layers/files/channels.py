"""The channels of an image as a layer each, so that time lies on the same slider in all."""

from collections.abc import Mapping
from dataclasses import replace
from uuid import uuid4

from napari import layers as layer_types
from napari.components import ViewerModel
from napari.layers import Layer

from ...core.arrays import is_lazy
from ...core.image import Image
from ...core.lazy import as_dask
from ...core.space import CHANNEL_NAMES
from ..adapters.layer_state import file_of, state_of
from ..adapters.tags import CHANNEL, tagged
from ..adapters.transforms import axis_names, placement
from ..adapters.voxels import image_of
from .image_layers import LayerData

COLORMAPS = ("magenta", "green", "cyan", "yellow", "red", "blue")
# More planes than this with no names are slices that were saved as channels by mistake.
MOST_UNNAMED = 16


def split_channels(image: Image) -> dict[str, Image]:
    """Each channel by its name or number; one image under "" if there is nothing to split."""
    apart = image.with_channel_axis()
    count = apart.channel_count
    names = apart.channel_names
    if len(names) != count:
        names = ("",) * count
    if (
        apart.channel_axis is None
        or apart.rgb
        or (count > MOST_UNNAMED and not any(names))
    ):
        return {"": image}
    if is_lazy(apart.data):  # napari cannot slice a channel of a bare store
        coarser = tuple(map(as_dask, apart.coarser))
        apart = replace(apart, data=as_dask(apart.data), coarser=coarser)
    if count == 1:
        return {"": apart.channel(0)}
    names = tuple(name or str(i) for i, name in enumerate(names))
    if len(set(names)) < count:
        names = tuple(f"{name} {i}" for i, name in enumerate(names))
    return {name: apart.channel(i) for i, name in enumerate(names)}


def as_channels(
    layers: Mapping[str, LayerData], is_whole_file: bool = True
) -> list[LayerData]:
    """The layers of `split_channels`, named, coloured and tagged as those of one image.

    An only channel needs the tag too, if its file has other images.
    """
    token = uuid4().hex
    channels = []
    for i, (name, (data, keywords, kind)) in enumerate(layers.items()):
        if name or not is_whole_file:
            tags = {CHANNEL: {"image": token, "name": name}}
            title = f"channel {name}" if name.isdigit() else name
            keywords = keywords | {
                "name": f"{keywords['name']} {title}".strip(),
                "metadata": tagged(keywords["metadata"], tags),
            }
        if name and kind == "image":
            keywords["colormap"] = COLORMAPS[i % len(COLORMAPS)]
            keywords["blending"] = "additive" if i else "translucent_no_depth"
        channels.append((data, keywords, kind))
    return channels


def has_channel_axis(layer: Layer | None) -> bool:
    """Whether a layer has its channels on a slider."""
    return isinstance(layer, layer_types.Image) and any(
        name.lower() in CHANNEL_NAMES for name in axis_names(layer)
    )


def replace_by_channels(viewer: ViewerModel, layer: Layer) -> Layer:
    """Put a layer for each channel in the place of one that has all. Returns the first."""
    layers = {}
    for name, channel in split_channels(image_of(layer)).items():
        levels = [channel.data, *channel.coarser]
        keywords = {
            "name": layer.name,
            "metadata": dict(layer.metadata),
            "multiscale": layer.multiscale,
            "rgb": False,
            **placement(channel.space),
        }
        layers[name] = levels if layer.multiscale else levels[0], keywords, "image"
    new = [Layer.create(*data) for data in as_channels(layers)]
    place = viewer.layers.index(layer)
    viewer.layers.remove(layer)
    for i, channel_layer in enumerate(new):
        state_of(channel_layer).file = file_of(layer)
        state_of(channel_layer).readers_keys = state_of(layer).readers_keys
        viewer.layers.insert(place + i, channel_layer)
    return new[0]
