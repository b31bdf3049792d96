"""The Image of the tab Fit, which follows the layer that is fitted."""

from typing import Any

from magicgui.widgets import ComboBox
from napari.layers import Layer

from ...core.arrays import is_lazy
from ...core.layer_geometry import levels_of
from ...layers.adapters.tags import is_result
from ...layers.adapters.transforms import on_same_grid, same_shape
from ...layers.results.open_results import OpenResults, key_of
from ...layers.results.result import Result
from ...layers.workspace.workspace import Workspace
from ..parts import alive, tell, warning


class ImageChoice:
    """Sets `image` whenever `layer` changes, or a better image is opened."""

    def __init__(self, workspace: Workspace, layer: ComboBox, image: ComboBox) -> None:
        self._workspace = workspace
        self._layer = layer
        self._image = image
        self._guess: Layer | None = None
        self.warning = warning()
        # magicgui's own signal stays silent about None.
        image.native.currentIndexChanged.connect(self._warn)
        workspace.viewer.layers.events.inserted.connect(
            self._on_inserted, position="last"
        )

    def guess(self) -> None:
        """Choose the layer's own image. A lazy one is costly to read, so it is not assumed."""
        layer = self._layer.value
        image = None if layer is None else self._workspace.scans.image_for(layer)
        if image not in self._image.choices or (image and is_lazy(levels_of(image)[0])):
            image = None
        self._image.value = self._guess = image
        self._warn()

    def with_earlier(self, result: Result | None) -> Any:
        """The option `image`: the chosen one, and others that the layer was measured on.

        So channels that came as separate files each keep their column.
        """
        workspace, layer, image = self._workspace, self._layer.value, self._image.value
        if image is None or result is None or result.model.options is None:
            return image
        earlier = [
            x
            for x in result.images
            if x not in workspace.scans.channels_of(image)
            and same_shape(x, image)
            and on_same_grid(x, image)
            and not workspace.scans.is_of_another_case(x, layer)
            and not workspace.scans.is_of_another_case(x, image)
        ]
        return [image, *earlier] if earlier else image

    def _on_inserted(self, event: Any) -> None:
        if alive(self._image) and not is_result(event.value):
            layer = self._layer.value
            is_fitted = layer is not None and OpenResults.of(self._workspace).existing(
                key_of(layer)
            )
            if self._image.value is self._guess and not is_fitted:
                self.guess()

    def _warn(self) -> None:
        layer, image = self._layer.value, self._image.value
        is_other = (
            layer and image and self._workspace.scans.is_of_another_case(image, layer)
        )
        tell(
            self.warning,
            "By its name, this image is of another case." if is_other else "",
        )
