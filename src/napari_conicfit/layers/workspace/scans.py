"""Which layers belong together: the channels of an image, and the labels and clicks on it.

Scans of different patients often have the same shape and voxel size, so that says little.
"""

import re
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from ...core.layer_id import LayerId
from ..adapters.name_matching import contradict, likeness
from ..adapters.tags import CHANNEL, file_of, id_of, is_result, made_on, with_id
from ..adapters.transforms import is_placed, on_same_grid
from ..adapters.voxels import is_plain_image

_REPEAT = re.compile(r" \[\d+\]$")  # what napari adds to a name that is taken
_CHOSEN: weakref.WeakKeyDictionary[Layer, list[LayerId]] = weakref.WeakKeyDictionary()


def path_or_name(layer: Layer) -> str:
    """What a layer is matched to others by."""
    file = file_of(layer)
    return _REPEAT.sub("", layer.name) if file is None else file.path


def _users_layers(viewer: Any) -> list[Layer]:
    return [layer for layer in viewer.layers if not is_result(layer)]


def _has_voxels(layer: Layer) -> bool:
    return isinstance(layer, Image | Labels)


def _same_shape(layer: Layer, other: Layer) -> bool:
    return np.array_equal(layer.level_shapes[0], other.level_shapes[0])


def _is_next_channel(below: Layer, layer: Layer) -> bool:
    """Whether a layer is a further channel of the image just below it."""
    if not (_same_shape(below, layer) and on_same_grid(below, layer)):
        return False
    files = file_of(below), file_of(layer)
    if files[0] is not None and files[0] == files[1]:
        return True
    # napari blends all channels but the first so. Some readers do the first too.
    return layer.blending in ("additive", "minimum") and not (
        all(files) and contradict(path_or_name(below), path_or_name(layer))
    )


def channels_of(viewer: Any, image: Layer) -> list[Layer]:
    """The layers that are the channels of one image, this one included, lowest first."""
    if viewer is None or image not in viewer.layers:
        return [image]
    if (tag := image.metadata.get(CHANNEL)) is not None:
        return [
            x
            for x in _users_layers(viewer)
            if x.metadata.get(CHANNEL, {}).get("image") == tag["image"]
            and _same_shape(x, image)
            and on_same_grid(x, image)
        ]
    runs: list[list[Layer]] = []
    for layer in _users_layers(viewer):
        if isinstance(layer, Image) and CHANNEL not in layer.metadata:
            if runs and _is_next_channel(runs[-1][-1], layer):
                runs[-1].append(layer)
            else:
                runs.append([layer])
    return next((run for run in runs if image in run), [image])


def channel_name(layer: Layer) -> str:
    """What its file calls a channel, or else the layer's name."""
    return layer.metadata.get(CHANNEL, {}).get("name") or layer.name


def choose_images(layer: Layer, images: Sequence[Layer]) -> None:
    """Note that a layer's objects were measured on these images. That outweighs any guess."""
    _CHOSEN[layer] = [id_of(image) for image in images]


def _could_be_image(image: Layer, layer: Layer) -> bool:
    if image is layer or not isinstance(image, Image):
        return False
    if not _has_voxels(layer):
        return on_same_grid(image, layer)
    return (
        _same_shape(image, layer)
        and (on_same_grid(image, layer) or not is_placed(image))
        and (isinstance(layer, Labels) or is_plain_image(image))
    )


def is_of_another_case(viewer: Any, image: Layer, layer: Layer) -> bool:
    """Whether their names differ in a number, or the image has its own labels beside it."""
    name = path_or_name(image)
    if contradict(name, path_or_name(layer)):
        return True
    return (
        file_of(layer) is not None
        and not likeness(name, path_or_name(layer))[0]
        and any(
            isinstance(x, Labels) and likeness(name, path_or_name(x))[0]
            for x in _users_layers(viewer)
        )
    )


def _likely_images(viewer: Any, layer: Layer) -> list[Layer]:
    """The images that a layer is likeliest to lie on, each as one of its channels.

    Names count first. Among equals, it is those that were opened just before the layer.
    """
    layers = _users_layers(viewer)
    chosen = (with_id(layers, layer_id) for layer_id in _CHOSEN.get(layer, ()))
    if images := [image for image in chosen if image is not None]:
        return images
    if (parent := made_on(layers, layer)) not in (None, layer):
        assert parent is not None
        is_image = not _has_voxels(layer) or is_plain_image(parent)
        return [parent] if is_image else _likely_images(viewer, parent)
    if layer not in layers or is_plain_image(layer):
        return []
    place = layers.index(layer)

    def rank(image: Layer) -> tuple[Any, ...]:
        low, high = sorted((layers.index(image), place))
        between = sum(isinstance(x, Labels) for x in layers[low + 1 : high])
        names = likeness(path_or_name(image), path_or_name(layer))
        in_step = _REPEAT.findall(image.name) == _REPEAT.findall(layer.name)
        return is_plain_image(image), names, -between, low < place, in_step

    ranks = {
        image: rank(image)
        for image in layers
        if _could_be_image(image, layer)
        and not is_of_another_case(viewer, image, layer)
    }
    best = [image for image in ranks if ranks[image] == max(ranks.values())]
    return list({channels_of(viewer, x)[0]: x for x in reversed(best)}.values())


def image_for(viewer: Any, layer: Layer) -> Layer | None:
    """The image that a layer's objects lie on. None if there is none, or it is not clear."""
    images = _likely_images(viewer, layer)
    is_clear = len(images) == 1 or (images and _CHOSEN.get(layer))
    return images[0] if is_clear else None


def _scans(viewer: Any, layer: Layer) -> set[Layer | None]:
    """The scans that a layer is part of, each as its lowest layer."""
    layers = _users_layers(viewer)
    images = _likely_images(viewer, layer)
    alike = [x for x in layers if isinstance(x, Labels) and on_same_grid(x, layer)]
    if images and (image_for(viewer, layer) is not None or alike in ([], [layer])):
        return {channels_of(viewer, image)[0] for image in images}
    if isinstance(layer, Image) or CHANNEL in layer.metadata:
        return {channels_of(viewer, layer)[0]}
    if (parent := made_on(layers, layer)) not in (None, layer):
        return _scans(viewer, parent)
    if not isinstance(layer, Labels):
        below = [x for x in alike if layers.index(x) < layers.index(layer)]
        return _scans(viewer, (below or alike)[-1]) if alike else {None}
    if images or file_of(layer) is not None:
        return {layer}
    # Labels that were drawn or computed here go with those before them.
    for other in reversed(alike[: alike.index(layer)]):
        if _same_shape(other, layer) and not contradict(other.name, layer.name):
            return _scans(viewer, other)
    return {layer}


def same_scan(viewer: Any, layer: Layer) -> list[Layer]:
    """The user's layers that are of the same scan as this one, itself included."""
    if layer not in _users_layers(viewer):
        return [layer]
    scans = _scans(viewer, layer)
    return [x for x in _users_layers(viewer) if scans & _scans(viewer, x)]
