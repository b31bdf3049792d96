"""Finds a viewer's layers by their ids, and those of results by their roles."""

from collections.abc import Iterable

from napari.components import LayerList
from napari.layers import Layer

from ...core.layer_geometry import tag_of
from ...core.layer_id import LayerId
from ..adapters.layer_state import id_of
from ..adapters.tags import RESULT, ROLE, is_result


class LayerIndex:
    """It is built again on the first use after the list of layers has changed."""

    def __init__(self, layers: LayerList) -> None:
        self._layers = layers
        self._count = -1
        self._users: dict[LayerId, Layer] = {}
        self._drawn: dict[tuple[str, str], Layer] = {}
        for name in ("inserted", "removed", "reordered", "changed"):
            layers.events[name].connect(self._forget, position="first")

    @property
    def users(self) -> list[Layer]:
        """The layers that draw no result, lowest first."""
        self._build()
        return list(self._users.values())

    def get(self, layer_id: LayerId | None) -> Layer | None:
        """The user's layer with this id, while it is in the viewer."""
        self._build()
        return None if layer_id is None else self._users.get(layer_id)

    def present(self, layer_ids: Iterable[LayerId | None]) -> list[Layer]:
        """Those of these layers that are in the viewer."""
        return [layer for layer in map(self.get, layer_ids) if layer is not None]

    def drawn(self, key: str, role: str) -> Layer | None:
        """The layer that has this role in a result."""
        self._build()
        return self._drawn.get((key, role))

    def _forget(self) -> None:
        self._count = -1

    def _build(self) -> None:
        # The count also tells of a change while napari's own handlers run, before ours.
        if self._count == len(self._layers):
            return
        self._count = len(self._layers)
        self._users = {id_of(x): x for x in self._layers if not is_result(x)}
        self._drawn = {
            (tag_of(x, RESULT), tag_of(x, ROLE)): x
            for x in reversed(self._layers)  # a duplicate lies above its original
            if is_result(x)
        }
