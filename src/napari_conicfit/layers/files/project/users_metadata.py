"""Which of a layer's metadata is the user's, and not that of the plugin which read its file.

A header may name a patient anywhere, so nothing that a reader has put there is saved.
"""

from copy import copy
from typing import Any

import npe2
from napari.layers import Layer

from ....core.layer_geometry import OUR_KEY
from ....study.project.values import is_storable
from ...adapters.layer_state import KeyTree, file_of, key_tree, state_of
from ..image_layers import OUR_READER


def storable_metadata(layer: Layer) -> dict[Any, Any]:
    """A copy of those entries of a layer's metadata that a project can hold, without ours."""
    entries = layer.metadata.items()
    return {k: copy(x) for k, x in entries if k != OUR_KEY and is_storable(x)}


def users_metadata(layer: Layer) -> dict[Any, Any] | None:
    """What has been added to those since the layer was read. None if that cannot be told."""
    if not (entries := storable_metadata(layer)):
        return entries
    keys = _readers_keys(layer)
    return None if keys is None else _without(keys, entries)


def _without(keys: KeyTree, entries: dict[Any, Any]) -> dict[Any, Any]:
    kept = {}
    for key, value in entries.items():
        if key not in keys:
            kept[key] = value
        elif (inner := keys[key]) is not None and isinstance(value, dict):
            kept |= {key: added} if (added := _without(inner, value)) else {}
    return kept


def _readers_keys(layer: Layer) -> KeyTree | None:
    """If no workspace saw the layer arrive, its reader is asked again, once."""
    state = state_of(layer)
    if state.readers_keys is not None:
        return state.readers_keys
    parent = layer.source.parent and layer.source.parent()
    if (file := file_of(layer)) is None:
        return {} if parent is None else _readers_keys(parent)
    if file.reader in (OUR_READER, "napari"):  # which give none
        return {}
    if "://" in file.path:
        return None
    try:
        layers = npe2.read([file.path], stack=False, plugin_name=file.reader)
    except Exception:  # the file or the plugin is gone
        return None
    given = [x[1].get("metadata") or {} for x in layers if len(x) > 1]
    # With a channel axis there may be a mapping for each channel.
    parts = [x for each in given for x in ([each] if isinstance(each, dict) else each)]
    state.readers_keys = key_tree(*parts)
    return state.readers_keys
