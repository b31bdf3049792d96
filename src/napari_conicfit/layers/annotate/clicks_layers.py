"""The annotation of each layer of clicks. It outlasts Stop, with its history and options."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from napari.layers import Layer, Points

from ...core.errors import FitError
from ...core.space import Space
from ...study.annotation.click_state import ClickState
from ...study.annotation.model import Annotation
from ..adapters.fit_options import in_other_unit, unit_ratio
from ..adapters.moving import once_moved
from ..adapters.transforms import space_of
from .click_notes import ClickNotes
from .fitter import LiveFits
from .hover import tidy_hover
from .points_binding import read_clicks


@dataclass
class Annotated:
    """What belongs to one layer of clicks. None of it keeps that layer alive."""

    annotation: Annotation
    notes: ClickNotes
    fitter: Callable[[], LiveFits | None] = lambda: None  # of its latest `Annotator`
    closer: Callable[[], Callable[[], None] | None] = lambda: (
        None
    )  # and that one's `close`

    space: Space | None = None  # whose unit the lengths among the options are in

    def follow_unit(self, points: Points) -> None:
        """Convert the snap's radius and the options, if the layer is in another unit now."""
        annotation = self.annotation
        try:
            space = space_of(points, annotation.options.get("fit_axes"))
        except FitError:  # as while the units are changed one by one
            return
        if self.space is not None and (ratio := unit_ratio(self.space, space)) != 1:
            annotation.options = in_other_unit(annotation.options, self.space, space)
            radius = annotation.snap.radius
            annotation.snap = annotation.snap._replace(radius=radius and radius * ratio)
        self.space = space

    def stop(self) -> None:
        """Close any `Annotator` that follows the layer."""
        if (close := self.closer()) is not None:
            close()


_ANNOTATED: weakref.WeakKeyDictionary[Layer, Annotated] = weakref.WeakKeyDictionary()


def annotated(layer: Layer | None) -> Annotated | None:
    """The annotation of a layer, if it has one."""
    return None if layer is None else _ANNOTATED.get(layer)


def annotate(
    viewer: Any, points: Points, annotation: Annotation | None = None
) -> Annotated:
    """The annotation of a layer, with any edits that were made while nothing followed it.

    A layer that has none gets `annotation`, or one of its points.
    """
    if points not in _ANNOTATED:
        clicks = read_clicks(points, ClickState(points.data, points.features, 0))
        clicks.check()
        annotation = annotation or Annotation(clicks._replace(current=clicks.next_id))
        _ANNOTATED[points] = Annotated(annotation, ClickNotes(viewer, points))
        _ANNOTATED[points].follow_unit(points)
        for name in ("scale", "units"):
            points.events[name].connect(_on_moved)
        tidy_hover(viewer)
    annotation = _ANNOTATED[points].annotation
    clicks = read_clicks(points, annotation.clicks)
    clicks.check()
    annotation.edit(clicks)
    return _ANNOTATED[points]


def _on_moved(event: Any) -> None:
    once_moved(partial(_ANNOTATED[event.source].follow_unit, event.source))


def accept_current(source: Layer | None) -> str:
    """Accept the object that is being clicked in a layer, as its table is about to be used.

    Returns what to tell the user if that object has no fit yet.
    """
    found = annotated(source)
    if found is None or (fitter := found.fitter()) is None:
        return ""
    fitter.settle()
    clicks = found.annotation.clicks
    if clicks.current not in clicks.ids:
        return ""
    if not fitter.ready:
        return f"Object {clicks.current} has no fit yet, so it is left out."
    found.annotation.accept()
    fitter.settle()
    return ""
