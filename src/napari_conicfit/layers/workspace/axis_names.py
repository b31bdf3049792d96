"""Which unnamed axes of a layer are time or channels.

napari's sliders take their names from any layer that has some. Going by them, a movie that
happens to be open would turn a volume into a movie. So a layer gets names once: from the layer
that it lies on, and from what the user types beside a slider.
"""

from dataclasses import dataclass, field

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ...core.layer_id import LayerId
from ...core.space import NOT_SPATIAL
from ..adapters.layer_state import id_of, state_of
from ..adapters.transforms import axis_names, is_unnamed, same_shape
from .layer_index import LayerIndex
from .scans import Scans


@dataclass
class _Names:
    """Where the names of one layer's axes come from. Both dicts are by negative axis."""

    typed: dict[int, str]
    inherited: dict[int, str] = field(default_factory=dict)
    parent: LayerId | None = None
    is_fitted: bool = False  # so that no other layer may become its parent


class AxisNames:
    """Keeps `LayerState.axis_names` of a viewer's layers."""

    def __init__(self, viewer: ViewerModel, layers: LayerIndex, scans: Scans) -> None:
        self._viewer = viewer
        self._layers = layers
        self._scans = scans
        self._names: dict[LayerId, _Names] = {}
        self._sliders = tuple(viewer.dims.axis_labels)

    def mark_fitted(self, layer: Layer) -> None:
        """From now on, only the user and the layer's present parent rename its axes."""
        if id_of(layer) in self._names:
            self._names[id_of(layer)].is_fitted = True

    def update(self) -> list[Layer]:
        """Name the axes of new layers, and pass on those that a parent has been given.

        Returns the layers whose axes have other names now.
        """
        typed, users = self._typed(), self._layers.users
        self._sliders = tuple(self._viewer.dims.axis_labels)
        named = [
            x
            for x in reversed(users)
            if isinstance(x, Image | Labels) and not all(map(is_unnamed, x.axis_labels))
        ]
        renamed = []
        for layer in users:
            names = self._names.setdefault(id_of(layer), _Names(dict(typed)))
            if not any(map(is_unnamed, layer.axis_labels)):
                continue
            if not names.is_fitted:
                parent = self._scans.image_for(layer) or _with_axes_of(layer, named)
                names.parent, names.inherited = parent and id_of(parent), {}
            if (parent := self._layers.get(names.parent)) is not None:
                names.inherited = dict(enumerate(axis_names(parent), -parent.ndim))
            given = (names.inherited | names.typed).items()
            wanted = {axis: name for axis, name in given if name.lower() in NOT_SPATIAL}
            if state_of(layer).axis_names != wanted:
                state_of(layer).axis_names = wanted
                renamed.append(layer)
        return renamed

    def take_typed(self) -> None:
        """Give all layers a name that was just typed beside a slider, or take one back."""
        sliders = tuple(self._viewer.dims.axis_labels)
        if len(sliders) != len(self._sliders) or not self._layers.users:
            return
        typed, of_layers = self._typed(), self._viewer.layers.axis_labels
        for axis in range(-len(sliders), 0):
            before, now = self._sliders[axis], sliders[axis]
            if now == before:
                continue
            for layer in [x for x in self._layers.users if x.ndim >= -axis]:
                names = self._names.setdefault(id_of(layer), _Names({}))
                if is_unnamed(now.strip() or "0"):
                    names.typed.pop(axis, None)
                elif axis in typed and is_unnamed(layer.axis_labels[axis]):
                    names.typed[axis] = typed[axis]
                elif axis in typed and layer.axis_labels[axis] == of_layers[axis]:
                    # Or napari would put its name back as soon as any layer is added.
                    labels = list(layer.axis_labels)
                    labels[axis] = typed[axis]
                    layer.axis_labels = labels

    def _typed(self) -> dict[int, str]:
        """The names beside the sliders that come from no layer."""
        dims, layers = self._viewer.dims, self._viewer.layers
        if layers.ndim != dims.ndim:
            return {}
        return {
            axis: name.strip()
            for axis, name in enumerate(dims.axis_labels, -dims.ndim)
            if name != layers.axis_labels[axis] and not is_unnamed(name.strip() or "0")
        }


def _with_axes_of(layer: Layer, others: list[Layer]) -> Layer | None:
    """The first of some layers with voxels whose axes are likely to be this layer's too."""
    for other in others:
        if isinstance(layer, Image | Labels):
            is_alike = same_shape(other, layer)
        else:  # points and shapes are drawn along the sliders
            is_alike = other.ndim >= layer.ndim
        if is_alike and other is not layer:
            return other
    return None
