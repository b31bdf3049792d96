"""What is known of a layer for as long as it lives, in whatever viewer, or in none.

It is kept beside the layer and not in its metadata, which is the user's, and which napari
copies to a duplicate.
"""

import os
import weakref
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from napari.layers import Labels, Layer

from ...core.layer_id import LayerId

# The keys of a mapping, each with those of its value if that is a mapping too.
KeyTree: TypeAlias = dict[Any, "KeyTree | None"]


def key_tree(*mappings: dict[Any, Any], depth: int = 8) -> KeyTree:
    """The keys that any of these has."""
    tree: KeyTree = {}
    for key in {key for mapping in mappings for key in mapping}:
        values = [mapping[key] for mapping in mappings if key in mapping]
        is_nested = depth and all(isinstance(x, dict) for x in values)
        tree[key] = key_tree(*values, depth=depth - 1) if is_nested else None
    return tree


class LayerFile(NamedTuple):
    """The file that a layer was opened from, and the plugin that read it."""

    path: str
    reader: str


@dataclass(eq=False)
class LayerState:
    """None of it may keep its own layer alive.

    Attributes
    ----------
    layer_id : LayerId
        What models know the layer by. A layer from a project has the one that was saved.
    file : LayerFile or None
        Where it came from.
    edits : int
        How often it has been painted in, or given new data.
    is_painted : bool
        Whether the present data has been painted in.
    axis_names : dict
        By negative axis, names for those that the layer leaves unnamed; see `AxisNames`.
    readers_keys : KeyTree or None
        Those of the metadata that it was read with, if they are known.
    kept : dict
        What other modules have worked out from the layer, each under a key of its own.
    """

    layer_id: LayerId
    file: LayerFile | None
    edits: int = 0
    is_painted: bool = False
    axis_names: dict[int, str] = field(default_factory=dict)
    readers_keys: KeyTree | None = None
    kept: dict[Hashable, object] = field(default_factory=dict)

    def _on_data(self) -> None:
        self.edits += 1
        self.is_painted = False

    def _on_paint(self) -> None:
        self.edits += 1
        self.is_painted = True


_STATES: weakref.WeakKeyDictionary[Layer, LayerState] = weakref.WeakKeyDictionary()


def state_of(layer: Layer) -> LayerState:
    """The state of a layer. Its edits count from the first call."""
    if layer not in _STATES:
        path, reader = layer.source.path, layer.source.reader_plugin or "napari"
        file = None
        if path:
            file = LayerFile(path if "://" in path else os.path.abspath(path), reader)
        _STATES[layer] = state = LayerState(LayerId(str(layer.unique_id)), file)
        layer.events.data.connect(state._on_data, position="first")
        if isinstance(layer, Labels):
            layer.events.paint.connect(state._on_paint, position="first")
    return _STATES[layer]


def id_of(layer: Layer) -> LayerId:
    """What a model knows a layer by."""
    return state_of(layer).layer_id


def file_of(layer: Layer) -> LayerFile | None:
    """Where a layer came from, if it did from a file."""
    return state_of(layer).file


def note_arrival(layer: Layer) -> None:
    """Remember the metadata that a reader has just given a layer, or gave its original."""
    if layer in _STATES:  # it is back, and the user may have added more
        return
    if (parent := layer.source.parent and layer.source.parent()) is not None:
        state_of(layer).readers_keys = state_of(parent).readers_keys
    elif layer.source.reader_plugin:
        state_of(layer).readers_keys = key_tree(layer.metadata)
