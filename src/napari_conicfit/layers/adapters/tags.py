"""The tags on layers that this plugin makes. All are under one key of a layer's metadata."""

from typing import Any

from napari.layers import Layer

from ...core.layer_geometry import OUR_KEY, frame_of, tag_of
from .layer_state import id_of

# On a layer that draws fits: the key of its result, and which of that one's layers it is.
RESULT = "key"
ROLE = "role"
# From a reader: the anatomical frame, the names of labels, and the feature that groups points.
FRAME = "frame"
REFERENCE = "reference"  # a `Space.reference`
FILE_AXES = "file_axes"  # an `Image.file_axes`
SEGMENT_NAMES = "segment_names"
GROUP_BY = "group_by"
CHANNEL = "channel"  # a token for its "image", and the channel's "name"
MADE_ON = "made_on"  # the id of the layer that it was split or painted from
FROM_CLUMPS = "from_clumps"  # its labels were cut from clumps, so contacts are no edges
VERTEX_ORDER = "vertex_order"  # of a mesh; see `rolling`
OF_CASE = "of_case"  # it shows the case on view, which a project saves in its place
ARRIVAL = "arrival"  # by which a reader knows its last layer, once napari has added it


def tagged(metadata: dict[str, Any], tags: dict[str, Any]) -> dict[str, Any]:
    """A copy of some metadata with more tags. One whose value is None is taken off."""
    merged = metadata.get(OUR_KEY, {}) | tags
    return metadata | {OUR_KEY: {k: x for k, x in merged.items() if x is not None}}


def set_tag(layer: Layer, name: str, value: Any) -> None:
    """Put a tag on a layer, or with None take it off."""
    layer.metadata.update(tagged(layer.metadata, {name: value}))


def is_result(layer: Layer) -> bool:
    """Whether a layer is one that draws fits."""
    return tag_of(layer, ROLE) is not None


def tags_made_on(layer: Layer) -> dict[str, Any]:
    """The tags for a new layer on the voxels of this one."""
    inherited = {name: tag_of(layer, name) for name in (REFERENCE, FILE_AXES)}
    return inherited | {FRAME: frame_of(layer), MADE_ON: id_of(layer)}
