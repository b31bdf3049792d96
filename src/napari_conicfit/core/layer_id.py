"""How a model refers to a layer. This module needs no napari."""

from typing import NamedTuple


class LayerId(NamedTuple):
    """A layer, by its `unique_id`, so that a model need not hold the layer itself."""

    unique_id: str
