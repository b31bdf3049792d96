"""The voxels of Labels layers, and of Image layers that hold masks, as input to a fit."""

from dataclasses import replace

from napari.layers import Image, Labels, Layer

from ...core import image as core_image
from ...core.arrays import is_lazy
from ...core.errors import FitError
from ...core.image_objects import from_layer
from ...core.layer_geometry import tag_of
from ...core.looks_like_labels import sample_rows, why_no_mask
from ...core.space import Space
from .layer_state import state_of
from .tags import CHANNEL
from .transforms import is_placed, space_of


def image_of(layer: Layer, space: Space | None = None) -> core_image.Image:
    """The voxels of an Image or Labels layer, with all its levels, in its own space or this."""
    return from_layer(layer, space or space_of(layer, None))


def as_labels(image: core_image.Image, name: str) -> core_image.Image:
    """The voxels of an Image layer, if they are a mask."""
    mask = image.as_one_channel()
    cause = "it is in colour" if mask is None else why_no_mask(sample_rows(mask.data))
    if mask is None or cause:
        raise FitError(
            f"{name!r} is an image, and no mask: {cause}. Segment or threshold it first, "
            "or click its objects in the tab Find. If it does hold labels, convert the layer "
            "to Labels."
        )
    return mask


def is_plain_image(layer: Layer | None) -> bool:
    """Whether a layer is an Image that shows no sign of being a mask."""
    if not isinstance(layer, Image):
        return False
    state = state_of(layer)
    key = is_plain_image, state.edits
    if key not in state.kept:
        data = layer.data[-1] if layer.multiscale else layer.data
        state.kept[key] = layer.rgb or is_lazy(data) or why_no_mask(sample_rows(data))
    return bool(state.kept[key])


def channel_name(layer: Layer) -> str:
    """What its file calls a channel, or else the layer's name."""
    return tag_of(layer, CHANNEL, {}).get("name") or layer.name


def second_image(layer: Layer, labels: Layer, role: str) -> core_image.Image:
    """The voxels of a layer that serves as the "mask" or the "image" of `labels`."""
    if not isinstance(layer, Image | Labels) or layer is labels:
        kind = "Labels or Image layer" if role == "mask" else "Image"
        raise FitError(f"The {role} must be another {kind}.")
    # A layer that was given no transform is taken to be in the labels' own voxels.
    image = image_of(layer)
    return replace(
        image,
        has_geometry=is_placed(layer),
        space=image.space.named(axis_labels=None, frame="array"),
    )
