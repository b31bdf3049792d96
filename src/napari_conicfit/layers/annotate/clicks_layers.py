"""The annotation of each layer of clicks. It outlasts Stop, with its history and options."""

from collections.abc import Hashable

from napari.layers import Layer, Points
from psygnal import Signal

from ...core.errors import FitError
from ...core.space import Space
from ...study.annotation.model import Annotation
from ..adapters.fit_options import in_other_unit, unit_ratio
from ..adapters.layer_state import id_of, state_of
from ..adapters.transforms import space_of
from ..workspace.workspace import Workspace, WorkspacePart
from .click_notes import ClickNotes
from .fitter import AnnotationFitter
from .hover import tidy_hover
from .points_binding import read_clicks


class ClicksLayer:
    """A Points layer with its `Annotation`.

    Attributes
    ----------
    fitter : AnnotationFitter or None
        That of the `Annotator` that follows the layer, while one does.
    """

    taken_over = Signal()  # another `Annotator` is about to start

    def __init__(
        self, workspace: Workspace, points: Points, annotation: Annotation
    ) -> None:
        self._workspace = workspace
        self.points = points
        self.annotation = annotation
        self.notes = ClickNotes(workspace, points)
        self.fitter: AnnotationFitter | None = None
        self._place: Hashable = None
        self._space: Space | None = (
            None  # whose unit the lengths among the options are in
        )
        self.follow_unit()

    def follow_unit(self) -> None:
        """Convert the snap's radius and the options, if the layer is in another unit now."""
        annotation = self.annotation
        if self._place == (place := self._workspace.revisions.of(self.points).place):
            return
        self._place = place
        try:
            space = space_of(self.points, annotation.options.get("fit_axes"))
        except FitError:  # as while the units are changed one by one
            return
        if self._space is not None and (ratio := unit_ratio(self._space, space)) != 1:
            annotation.options = in_other_unit(annotation.options, self._space, space)
            radius = annotation.snap.radius
            annotation.snap = annotation.snap._replace(radius=radius and radius * ratio)
        self._space = space


class OpenAnnotations(WorkspacePart):
    """The layers of a workspace that have an annotation."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._layers: dict[Layer, ClicksLayer] = {}
        workspace.changed.connect(self._update)
        tidy_hover(workspace.viewer)

    def find(self, layer: Layer | None) -> ClicksLayer | None:
        """The annotation of a layer, if it has one."""
        return self._layers.get(layer)

    def attach(
        self, points: Points, annotation: Annotation | None = None
    ) -> ClicksLayer:
        """The annotation of a layer, with any edits that were made while nothing followed it.

        A layer that has none gets `annotation`, or one of its points.
        """
        if points not in self._layers:
            clicks = read_clicks(points)
            annotation = annotation or Annotation(
                clicks._replace(current=clicks.next_id)
            )
            # A layer that is removed and added again still has it.
            kept = state_of(points).kept.setdefault(Annotation, annotation)
            assert isinstance(kept, Annotation)
            self._layers[points] = ClicksLayer(self.workspace, points, kept)
        annotation = self._layers[points].annotation
        annotation.edit(read_clicks(points, annotation.clicks))
        return self._layers[points]

    def accept_current(self, source: Layer | None) -> str:
        """Accept the object that is being clicked in a layer, as its table is about to be used.

        Returns what to tell the user if that object has no fit yet.
        """
        clicks_layer = self.find(source)
        if clicks_layer is None or (fitter := clicks_layer.fitter) is None:
            return ""
        fitter.settle()
        clicks = clicks_layer.annotation.clicks
        if clicks.current not in clicks.ids:
            return ""
        if not fitter.ready:
            return f"Object {clicks.current} has no fit yet, so it is left out."
        clicks_layer.annotation.accept()
        fitter.settle()
        return ""

    def _update(self) -> None:
        for points, clicks_layer in list(self._layers.items()):
            if self.workspace.layers.get(id_of(points)) is points:
                clicks_layer.follow_unit()
                clicks_layer.notes.update()
            elif clicks_layer.fitter is None:
                del self._layers[points]
