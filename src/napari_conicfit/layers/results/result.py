"""A result in a viewer: its layers, and what keeps its numbers up to date."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from napari.layers import Image, Layer, Points

from ...core.layer_id import LayerId
from ...study.result_model import Origin, ResultModel
from ..adapters.background import SHORT_WAIT
from ..adapters.fit_options import ids_in
from ..adapters.fit_request import Fitted
from ..adapters.layer_state import file_of
from ..workspace.workspace import Workspace
from .canvas.residuals import show_points
from .canvas.view import ResultView
from .measurer import Measurer
from .refitter import Refitter


def measured_images(
    workspace: Workspace,
    source: Layer | None,
    options: Mapping[str, Any] | None,
    channels: Sequence[LayerId],
) -> list[Layer]:
    """The images that a result's `options` name, or that it was clicked or snapped on."""
    layers = workspace.layers
    if options is not None and "image" in options:
        return layers.present(ids_in(options, "image"))
    clicked = workspace.scans.made_on(source) if isinstance(source, Points) else None
    return [clicked] if isinstance(clicked, Image) else layers.present(channels[:1])


def origin_of(source: Layer | None, images: Sequence[Layer]) -> Origin:
    """The origin of fits to a layer, which were measured on these images."""
    if source is None:
        return Origin()
    file = next(filter(None, map(file_of, [source, *images[:1]])), None)
    return Origin(
        source.name,
        images[0].name if images else "",
        "" if file is None else "/".join(PurePath(file.path).parts[-2:]),
    )


class Result(ResultView):
    """A `ResultView` whose table follows the layers that it is of.

    `model_with` finds another result's model by its key.

    Attributes
    ----------
    refitter : Refitter or None
        None while the table follows no layer, or an annotation gives it its tables.
    measurer : Measurer
    """

    def __init__(
        self,
        workspace: Workspace,
        key: str,
        model_with: Callable[[str], ResultModel | None],
        preview: bool = False,
        model: ResultModel | None = None,
    ) -> None:
        super().__init__(workspace, key, preview, model)
        self.refitter: Refitter | None = None
        self.measurer = Measurer(workspace, self.model, model_with)
        self._source_place: Hashable = None
        if not preview:
            self.model.events.table.connect(self._on_refit)
            for name in (
                "table",
                "decisions",
                "staleness",
                "measurements",
                "case",
                "group",
            ):
                self.model.events[name].connect(workspace.notify)

    @property
    def images(self) -> list[Layer]:
        """Its `measured_images`."""
        model = self.model
        return measured_images(
            self.workspace, self.source, model.options, model.channels
        )

    def follow(self, fitted: Fitted | None = None) -> None:
        """From now on, follow the source; see `Refitter`."""
        with self.workspace.batch():
            self.stop_following()
            self.refitter = Refitter(self.workspace, self.model, fitted)
            self.workspace.notify()

    def stop_following(self) -> None:
        """Leave the table as it is, whatever becomes of its source."""
        if self.refitter is not None:
            self.refitter.close()
        self.refitter = None

    def close(self) -> None:
        """Drop all work, as the result's layers have been deleted."""
        self.stop_following()
        self.measurer.task.cancel()

    def update(self) -> None:
        """Bring the place, the names, the fits and the measurements up to date."""
        model = self.model
        if (source := self.source) is not None:
            place = self.workspace.revisions.of(source).place
            if self._source_place not in (None, place):
                self.move_to_source()
            self._source_place = place
        if self.refitter is not None:
            self.refitter.update()
        if source is not None and not self.preview:
            images = self.images
            if images and images[0].ndim == source.ndim:
                shape = tuple(map(int, images[0].level_shapes[0][: source.ndim]))
                if shape != model.image_shape:
                    model.image_shape = shape
            now = origin_of(source, images)
            # An image that is deleted or missing is still the one that was measured.
            image = now.image or (model.origin.image if model.channels else "")
            model.origin = Origin(now.source, image, model.origin.file or now.file)
        self.measurer.update()

    def _on_refit(self) -> None:
        if self.refitter is not None and self.layer("points") is not None:
            show_points(self, SHORT_WAIT)
