"""The button that fits a part of a mesh or of a cloud, round the next click on it."""

from collections.abc import Callable, Iterator
from typing import Any

from magicgui.widgets import ComboBox
from napari.components import ViewerModel
from napari.layers import Points, Surface

from ...core.arrays import Array
from ...layers.annotate.mouse import is_click
from ...layers.review.part_of_surface import prepare_part
from ..jobs import JobBar, reported
from ..parts import alive, button


class PartByClick:
    """The part becomes a Points layer, which is chosen in `layer`, and then `fit` is called."""

    def __init__(
        self,
        viewer: ViewerModel,
        layer: ComboBox,
        job: JobBar,
        options: Callable[[], dict[str, Any]],
        fit: Callable[[], object],
    ) -> None:
        self._layer, self._job, self._options, self._fit = layer, job, options, fit
        self.button = button(
            "Fit round a click",
            "Then click a part of the layer, such as the head of a bone.",
        )
        self.button.native.setCheckable(True)
        viewer.mouse_drag_callbacks.append(self._on_press)

    def adapt(self) -> None:
        """Offer it only for layers that have such parts."""
        self.button.visible = isinstance(self._layer.value, Points | Surface)

    def _on_press(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        is_ready = alive(self.button) and self.button.native.isChecked()
        if not (
            is_ready and self.button.native.isVisible() and (yield from is_click(event))
        ):
            return
        self.button.native.setChecked(False)
        with reported():
            work, keywords = prepare_part(
                viewer, self._layer.value, event, self._options()
            )

            def done(points: Array) -> None:
                self._layer.value = viewer.add_points(points, **keywords)
                self._fit()

            self._job.start(work, done)
