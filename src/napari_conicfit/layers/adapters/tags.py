"""The tag in a layer's metadata by which results find their layers."""

from typing import Any

from napari.layers import Layer

from ...core.layer_id import LayerId

TAG = "conicfit"


def id_of(layer: Layer) -> LayerId:
    """What a model knows a layer by."""
    return LayerId(str(layer.unique_id))


def is_result(layer: Layer) -> bool:
    """Whether a layer is one that draws fits."""
    return TAG in layer.metadata


def find(layers: Any, key: str, role: str) -> Layer | None:
    """The layer that has this role in a result."""
    tag = {"key": key, "role": role}
    return next((layer for layer in layers if layer.metadata.get(TAG) == tag), None)
