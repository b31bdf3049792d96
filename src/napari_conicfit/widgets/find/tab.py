"""The tab for outlining objects by clicking, and for finding the others."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from magicgui.widgets import CheckBox
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points

from ...core.arrays import Array
from ...core.layer_geometry import tag_of
from ...layers.adapters.dock_words import in_dock_words
from ...layers.adapters.tags import OF_CASE, is_result
from ...layers.adapters.window import once_idle
from ...layers.annotate.clicks_layers import OpenAnnotations
from ...layers.annotate.markers import earlier_clicks
from ...layers.annotate.mouse import is_click
from ...layers.annotate.points_binding import has_snaps
from ...layers.annotate.session import Clicking, WindowAnnotator
from ...layers.results.open_results import OpenResults
from ...layers.review.all_cases import AllCases
from ...layers.review.planes import Volume
from ...layers.workspace.workspace import Workspace
from ...solvers.batch.methods import DEFAULT_METHOD, Method
from ...study.annotation.fitting import ClicksToFit
from ...study.annotation.guidance import ACCEPT_KEY
from ..grid import GridPanel
from ..jobs import on_click, reported
from ..parts import Folded, LayerChoice, Tab, alive, button, combo, group, note, row
from .find_controls import FindControls
from .snap_controls import SnapControls


class FindTab(Tab):
    """While it is in front, a click on the chosen image starts its annotation."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._viewer = viewer = workspace.viewer
        self._annotations = OpenAnnotations.of(workspace)
        self._clicking = Clicking.of(workspace)
        self._cases = AllCases.of(workspace)
        self._followed: WindowAnnotator | None = None
        # The object that was being clicked at last.
        self._current: ClicksToFit | None = None
        # Whether the controls are being set, which is no choice of the user's.
        self._is_following = False
        self._choices = [
            LayerChoice(
                viewer, "Image", "The image, or its channel, in which objects are outlined.",
                lambda layer: isinstance(layer, Image | Labels),
            ),
            LayerChoice(
                viewer, "Clicks", "Start anew, or go on with a layer that you saved.",
                lambda x: isinstance(x, Points) and not tag_of(x, OF_CASE), none="a new layer",
            ),
        ]  # fmt: skip
        self.image, self.points = (choice.box for choice in self._choices)
        self.message = note()
        self.accept_button = button(
            f"Accept ({ACCEPT_KEY})", "Finish this object, and start the next."
        )
        self.edit_button = button("Edit", "Go on clicking the selected object's edge.")
        self.delete_button = button("Delete", "Remove the selected objects (Delete).")
        self.planes_button = button("Planes", "Show the other two planes of a volume.")
        self.grid = GridPanel(workspace)
        self.method = combo(
            "Method",
            "Choose sphere for circles and spheres.",
            [str(method) for method in Method if method.traits.for_clicks],
        )
        self.robust = CheckBox(
            text="Leave out outliers", tooltip="Ignore stray clicks."
        )
        self.snap = SnapControls(workspace, self.image, self._examples)
        self.find = FindControls(workspace, self.start)
        snap = self.snap
        options = [*snap.options, self.method, self.robust, self.points]
        self.more = Folded(
            "More options", [snap.on, *options, snap.centres, snap.button]
        )
        widgets = [
            *self.find.widgets,
            row(self.accept_button, self.edit_button, self.delete_button),
            row(snap.through, self.planes_button),
            group([self.image]),
            self.grid,
            self.more,
            self.grid.offers,
        ]
        warnings = [self.grid.warning, self.find.warning]
        messages = [self.message, *warnings, self.find.summary, snap.summary]
        super().__init__(widgets, messages, [self.find.job, snap.job])
        self._connect()
        self._follow_case()

    def _connect(self) -> None:
        snap, viewer = self.snap, self._viewer
        self.more.section.toggled.connect(lambda _: self.reveal(self.more))
        on_click(self.accept_button, self.accept)
        on_click(self.edit_button, self._edit)
        on_click(self.delete_button, self.delete)
        for option in (self.method, self.robust):
            option.changed.connect(self._configure)
        for choice in (snap.on, snap.through, snap.polarity, snap.channel, snap.window):
            choice.changed.connect(self._set_snap)
        for field in (snap.radius, snap.radius_range):
            field.native.editingFinished.connect(self._set_snap)
        self.image.native.currentIndexChanged.connect(self._on_image)
        # Only a choice of the user's, and not one that follows the list of layers.
        self.points.native.activated.connect(self._on_points)
        self._clicking.changed.connect(self._update)
        self._cases.chosen.connect(self._follow_case)
        self._cases.study.changed.connect(self._update_find)
        OpenResults.of(self._workspace).selected.connect(self._enable)
        viewer.layers.selection.events.active.connect(self._show_message)
        viewer.layers.events.inserted.connect(self._on_inserted, position="last")
        viewer.mouse_drag_callbacks.append(self._on_press)

    @property
    def annotator(self) -> WindowAnnotator | None:
        """The one that is running."""
        return self._clicking.annotator

    @property
    def selected_ids(self) -> list[int]:
        """What Edit and Delete act on: the selected objects, or the one being clicked."""
        if (annotator := self.annotator) is None:
            return []
        clicks = annotator.annotation.clicks
        return annotator.fitter.selected_ids or [clicks.current] * (
            clicks.current in clicks.ids
        )

    def set_current(self, is_current: bool) -> None:
        super().set_current(is_current)
        if self.annotator is not None and not is_current:
            self._annotations.accept_current(self.annotator.points)
        self._clicking.pause(not is_current)
        self._resume()

    def start(self) -> WindowAnnotator:
        """The annotator of the chosen image, with any clicks that this has."""
        if self.annotator is not None:
            return self.annotator
        view, image = self._cases.study.view, self.image.value
        if view.name is not None and image is not None and view.has(image):
            view.start_clicking(
                view.images.index(image) if image in view.images else None
            )
            assert self.annotator is not None
            return self.annotator
        self._choose_earlier_clicks()
        return self._start_with(self.points.value)

    def _start_with(self, points: Points | None) -> WindowAnnotator:
        self.grid.commit()
        image = self.image.value
        is_new = self._annotations.find(points) is None
        snaps = self.snap.on.value and isinstance(image, Image)
        if is_new and points is not None and len(points.data):  # as from napari's CSV
            snaps = has_snaps(points)
        options, settings = self._options(), self.snap.values()
        annotator = self._clicking.start(image, points, **options if is_new else {})
        if is_new:
            annotator.set_snap(snaps and isinstance(annotator.image, Image), **settings)
        return annotator

    def stop(self) -> None:
        """End the annotation of a layer of the user's. That of a case goes on."""
        if self.annotator is not self._cases.study.view.annotator:
            self._clicking.stop()

    def click(self, layer: Layer, start: Array, end: Array | None) -> None:
        """Take a click or a drag in another plane of a layer, if this tab is in front."""
        view = self._cases.study.view
        has_labels = (
            view.result is not None and view.annotator is None and view.has(layer)
        )
        if self.is_current and not has_labels:
            points = self.start().points

            def place(at: Array) -> Array:
                return np.array(points.world_to_data(layer.data_to_world(at)))

            self.start().click(place(start), None if end is None else place(end))

    def accept(self) -> None:
        """Finish the object that is being clicked."""
        if self.annotator is not None:
            self.annotator.accept()

    def delete(self) -> None:
        """Remove the `selected_ids`, as one step."""
        if self.annotator is not None:
            self.annotator.annotation.delete(*self.selected_ids)

    def _edit(self) -> None:
        if self.annotator is not None:
            self.annotator.reopen(*self.selected_ids)

    def _resume(self) -> None:
        """Go on with the clicks that the chosen image has, unless a script does."""
        if not alive(self) or self.annotator is not None:
            return
        self._choose_earlier_clicks()
        clicks_layer = self._annotations.find(self.points.value)
        is_free = clicks_layer is None or clicks_layer.fitter is None
        if self.is_current and self.points.value is not None and is_free:
            with reported():
                self.start()
        self._update()

    def _choose_earlier_clicks(self) -> None:
        image = self.image.value
        clicks = None if image is None else earlier_clicks(self._workspace, image)
        self._set(self.points, clicks if clicks in self.points.choices else None)

    def _on_inserted(self, event: Any) -> None:
        if isinstance(event.value, Points) and not is_result(event.value):
            once_idle(self._viewer, self._resume)

    def _on_press(self, viewer: ViewerModel, event: Any) -> Iterator[None]:
        """The first click on an image starts its annotation, and is its first point."""
        active, image = viewer.layers.selection.active, self.image.value
        is_idle = self.is_current and self.annotator is None and image is not None
        has_no_tool = active is None or active.mode == "pan_zoom"
        view = self._cases.study.view
        if not (is_idle and has_no_tool and viewer.dims.ndisplay == 2):
            return
        if (not view.has(image) or view.result is None) and (
            yield from is_click(event)
        ):
            with reported():
                points = self.start().points
                points.add(points.world_to_data(event.position))

    def _set(self, widget: Any, value: Any) -> None:
        was_following, self._is_following = self._is_following, True
        try:
            widget.value = value
        finally:
            self._is_following = was_following

    def _follow_case(self) -> None:
        if not alive(self):
            return
        annotator, image = self.annotator, self._cases.image
        channels = [] if image is None else self._workspace.scans.channels_of(image)
        if annotator is not None and annotator.image is not None and channels:
            if annotator.image in channels:
                image = annotator.image
            else:
                self.stop()
        elif self.image.value in channels:
            image = self.image.value
        if image in self.image.choices:
            self._set(self.image, image)
        once_idle(self._viewer, self._resume)
        self._update()

    def _on_image(self) -> None:
        """The user has chosen another image or channel, or the list of layers has changed."""
        image, view = self.image.value, self._cases.study.view
        if self._is_following or not alive(self):
            return
        if self._workspace.is_changing:
            once_idle(self._viewer, self._follow_case)
            return
        with reported():
            if self.annotator is not None and self.annotator.image not in (None, image):
                if image in view.images and view.annotator is not None:
                    view.start_clicking(view.images.index(image))
                else:
                    self.stop()
            if image is not None:
                self._cases.turn_to(image)
        once_idle(self._viewer, self._resume)
        self._update()

    def _on_points(self) -> None:
        points = self.points.value
        with reported():
            self.stop()
            if self.annotator is None:
                self._start_with(points)

    def _examples(self) -> pd.DataFrame | None:
        return self.annotator.examples if self.annotator else None

    def _options(self) -> dict[str, Any]:
        """Those of the tab, and any others that a script has given the same clicks."""
        chosen = {"method": self.method.value, "robust": self.robust.value}
        return (self.annotator.annotation.options if self.annotator else {}) | chosen

    def _configure(self) -> None:
        if self.annotator is not None and not self._is_following:
            with reported():
                self.annotator.configure(**self._options())

    def _set_snap(self) -> None:
        if self.annotator is None and self.snap.through.value and self.image.value:
            with reported():  # so that the first drag is a diameter, and does not pan
                self.start()
        if self.annotator is not None:
            with reported():
                self.annotator.set_snap(self.snap.on.value, **self.snap.values())
        self._update()

    def _show_settings(self) -> None:
        """Those that the clicks are made with."""
        if (annotator := self.annotator) is None or not alive(self):
            return
        self.snap.set_values(annotator.annotation.snap)
        options = annotator.annotation.options
        if (method := options.get("method", DEFAULT_METHOD)) in self.method.choices:
            self._set(self.method, method)
        self._set(self.robust, options.get("robust", False))

    def _follow(self, annotator: WindowAnnotator) -> None:
        points = annotator.points
        for event in (points.events.mode, points.events.visible):
            event.connect(self._show_message)
        annotator.annotation.events.snap.connect(self._show_settings, unique=True)
        self._set(self.points, points if points in self.points.choices else None)
        if annotator.image in self.image.choices:
            self._set(self.image, annotator.image)
        self._current = None
        self._show_settings()

    def _update(self) -> None:
        if not alive(self):
            return
        annotator = self.annotator
        if annotator is not None and annotator is not self._followed:
            self._follow(annotator)
        self._followed = annotator
        self.grid.show_layer(self.image.value or self.points.value)
        self._select_with_clicks()
        self._update_find()
        self._enable()
        self._show_message()

    def _update_find(self) -> None:
        if alive(self):
            self.find.update()

    def _select_with_clicks(self) -> None:
        """A click takes the selection, and an object that is accepted keeps it."""
        fitter = None if self.annotator is None else self.annotator.fitter
        before, self._current = self._current, fitter.fits.current if fitter else None
        if (
            fitter is not None
            and (now := self._current) is not None
            and before is not None
        ):
            if len(now.ids) and not np.array_equal(now.points, before.points):
                fitter.select()
            elif len(before.ids) and not len(now.ids):
                fitter.select(int(before.ids[0]))

    def _enable(self) -> None:
        if alive(self):
            annotator, ids = self.annotator, self.selected_ids
            self.accept_button.enabled = annotator is not None and annotator.ready
            self.planes_button.enabled = Volume.chosen(self._workspace) is not None
            self.delete_button.enabled = bool(ids)
            self.edit_button.enabled = (
                annotator is not None and len(ids) == 1 and ids != [annotator.current]
            )

    def _show_message(self) -> None:
        if not alive(self):
            return
        annotator, view = self.annotator, self._cases.study.view
        if annotator is not None:
            text = annotator.obstacle or in_dock_words(annotator.message)
        elif self.image.value is None:
            text = "Open an image, or add a folder of them."
        elif view.has(self.image.value) and view.result is not None:
            text = "This case's objects are from its labels. Correct them there."
        elif self.snap.on.value and isinstance(self.image.value, Image):
            text = "Click inside an object. After about three, press Find all."
        else:
            text = "Click along the edge of an object."
        self.message.value = text
