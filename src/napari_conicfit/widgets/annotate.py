"""The widget for annotating by clicking."""

from functools import partial
from typing import Any

import napari
import pandas as pd
from magicgui.widgets import CheckBox, Container
from napari.layers import Image, Labels, Points, Shapes

from ..layers.adapters.background import SHORT_WAIT
from ..layers.annotate.annotator import Annotator
from ..layers.annotate.clicks_layers import OpenAnnotations
from ..layers.annotate.finder import Finder
from ..layers.annotate.fitter import AnnotationFitter
from ..layers.annotate.markers import earlier_clicks
from ..layers.annotate.points_binding import has_snaps
from ..layers.files.project.saved_state import ProjectState
from ..layers.workspace.workspace import workspace_of
from ..solvers.batch.methods import DEFAULT_METHOD, Method
from ..study.annotation.guidance import ACCEPT_KEY
from .compiling import compiling_note
from .dock_words import in_dock_words, reason_in_dock_words
from .find_controls import FindControls
from .focus import DockFocus
from .grid import GridPanel
from .jobs import reported, warm_up
from .keys import WindowKeys
from .object_choice import ObjectChoice
from .parts import Folded, LayerChoice, Scrolled, alive, button, combo, group, note, row
from .project_bar import ProjectBar
from .results import open_results
from .snap_controls import SnapControls

# The modes of Shapes and Labels layers in which Enter finishes what is being drawn.
ENDED_BY_ENTER = (
    "polygon",
    "add_polygon",
    "add_polygon_lasso",
    "add_polyline",
    "add_path",
)


MESSAGE_LINES = 2


class _PromptAnnotator(Annotator):
    """Never keeps the window waiting for a fit."""

    _wait = SHORT_WAIT
    _reword = staticmethod(reason_in_dock_words)

    @property
    def examples(self) -> pd.DataFrame | None:
        """The accepted objects that a snap learns from."""
        return self._fitter.fits.examples

    @property
    def finder(self) -> Finder:
        """Find all in parts, so that its search can run in the background."""
        return self._finder

    @property
    def fitter(self) -> AnnotationFitter:
        """The fits, and their selection."""
        return self._fitter

    @property
    def obstacle(self) -> str:
        """Why a click would add no point just now; empty if it would."""
        return self._mouse.obstacle()

    def delete_all(self, object_ids: list[int]) -> None:
        """Remove several objects, as one step."""
        self._annotation.delete(*object_ids)


class AnnotateWidget(Container):
    """The controls of an `Annotator`."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._workspace = workspace = workspace_of(viewer)
        self._viewer = workspace.viewer
        self._annotations = OpenAnnotations.of(workspace)
        self.annotator: _PromptAnnotator | None = None
        self._choices = [
            LayerChoice(
                viewer, "Image", "Its voxel size and unit are used.",
                lambda layer: isinstance(layer, Image | Labels),
            ),
            LayerChoice(
                viewer, "Points", "Start anew, or go on with a layer that you saved.",
                lambda layer: isinstance(layer, Points), none="a new layer",
            ),
        ]  # fmt: skip
        self.image, self.points = (choice.box for choice in self._choices)
        self.start_button = button("Start", "Start or stop following the clicks.")
        self.message = note()
        self.accept_button = button(
            f"Accept ({ACCEPT_KEY})", "Keep this object and start the next."
        )
        self.undo_button = button(
            "Undo", "Take back a click, an accept or a delete (Ctrl+Z)."
        )
        self.redo_button = button("Redo", "Do it again (Ctrl+Shift+Z).")
        self.grid = GridPanel(self._workspace)
        self._chosen = ObjectChoice(
            self._workspace, lambda: self.annotator.fitter if self.annotator else None
        )
        self.object = self._chosen.box
        self.reopen_button = button("Reopen", "Go to it and edit its points.")
        self.delete_button = button(
            "Delete", "Remove the selected objects and their points."
        )
        self.table_button = button("Show table", "List the accepted objects.")
        self.method = combo(
            "Method",
            "Choose sphere for circles and spheres.",
            [str(method) for method in Method if method.traits.for_clicks],
        )
        self.robust = CheckBox(
            text="Leave out outliers", tooltip="Ignore stray clicks."
        )
        self.snap = SnapControls(self._workspace, self.image, self._examples)
        self.find = FindControls(
            self._workspace, lambda: self.annotator.finder if self.annotator else None
        )
        self._setup = group([self.image, self.points])
        self._earlier = row(self.object, self.reopen_button, self.delete_button)
        self._steps = row(self.accept_button, self.undo_button, self.redo_button)
        widgets = [
            self._setup,
            self.grid,
            self.snap.on,
            self.start_button,
            self.message,
            self._steps,
            *self.find.widgets,
            self._earlier,
        ]
        options = [
            *self.snap.options,
            self.method,
            self.robust,
            self.snap.centres,
            self.snap.button,
        ]
        self.more = Folded("More options", options)
        widgets += [self.table_button, self.more, self.snap.job, self.snap.summary]
        self.compiling = compiling_note()
        widgets.append(self.compiling)
        self.project = ProjectBar(workspace)
        controls = Scrolled(widgets)
        super().__init__(widgets=[self.project, controls], labels=False)
        self.more.section.toggled.connect(lambda _: controls.reveal(self.more))
        # With the same height for most messages, the buttons below stay in place.
        self.message.min_height = (
            MESSAGE_LINES * self.message.native.fontMetrics().lineSpacing()
        )
        DockFocus(self._viewer, self.native)
        self.start_button.clicked.connect(self._toggle)
        self.accept_button.clicked.connect(lambda: self._call("accept"))
        self.undo_button.clicked.connect(lambda: self._call("undo"))
        self.redo_button.clicked.connect(lambda: self._call("redo"))
        self.reopen_button.clicked.connect(
            lambda: self._call("reopen", self.object.value)
        )
        self.delete_button.clicked.connect(
            lambda: self._call("delete_all", self._chosen.ids)
        )
        self.find.keep_button.clicked.connect(self._keep)
        self._chosen.changed.connect(self._enable_for_selection)
        self.table_button.clicked.connect(lambda: open_results(self._viewer))
        for option in (self.method, self.robust):
            option.changed.connect(lambda: self._call("configure", **self._options()))
        for choice in (
            self.snap.on,
            self.snap.polarity,
            self.snap.channel,
            self.snap.window,
        ):
            choice.changed.connect(self._set_snap)
        for field in (self.snap.radius, self.snap.radius_range):
            field.native.editingFinished.connect(self._set_snap)
        self.native_parent_changed.connect(self._on_parent)
        keys = {
            "Return": "accept",
            "Enter": "accept",
            "Ctrl+Z": "undo",
            "Ctrl+Shift+Z": "redo",
        }
        self._keys = WindowKeys(
            self.native,
            {key: partial(self._on_key, name) for key, name in keys.items()},
        )
        self.image.changed.connect(self._offer_clicks)
        self.points.native.currentIndexChanged.connect(self._on_points)
        self._viewer.layers.selection.events.active.connect(self._show_message)
        ProjectState.of(self._workspace).changed.connect(self._resume)
        self._viewer.layers.events.inserted.connect(self._offer_clicks, position="last")
        self._offer_clicks()
        self._update()
        self._resume()
        warm_up(snaps_first=True)

    def _offer_clicks(self) -> None:
        """Go on with the clicks that this image has, unless the user chooses otherwise."""
        if self.annotator is None and alive(self):
            clicks = earlier_clicks(self._workspace, self.image.value)
            if clicks in self.points.choices:
                self.points.value = clicks
            self._show_grid()

    def _resume(self) -> None:
        """Go on with the clicks that were being made when a project was saved."""
        project = ProjectState.of(self._workspace)
        points = self._workspace.layers.get(project.resume)
        if not alive(self) or self.annotator is not None or points is None:
            return
        if (image := self._workspace.scans.made_on(points)) is not None:
            project.resume = None
            self.image.value = image
            self.points.value = points
            self._on_points()
            self._toggle()

    def _on_points(self) -> None:
        """Show the settings that the chosen clicks were made with."""
        self._show_grid()
        if (points := self.points.value) is None or self.annotator is not None:
            return
        if (
            clicks_layer := self._annotations.find(points)
        ) is None:  # as from napari's CSV
            self.snap.on.value |= has_snaps(points)
            return
        clicks_layer.annotation.events.snap.connect(self._show_snap, unique=True)
        self._show_snap()
        options = clicks_layer.annotation.options
        if (method := options.get("method", DEFAULT_METHOD)) in self.method.choices:
            self.method.value = method
        self.robust.value = options.get("robust", False)

    def _show_snap(self) -> None:
        if (
            alive(self)
            and (clicks_layer := self._annotations.find(self.points.value)) is not None
        ):
            self.snap.set_values(clicks_layer.annotation.snap)

    def _keep(self) -> None:
        for object_id in self._chosen.ids:
            self._call("keep", object_id)

    def _enable_for_selection(self) -> None:
        self.delete_button.enabled = bool(self._chosen.ids)
        accepted = self.annotator.ids if self.annotator else []
        self.reopen_button.enabled = self.object.value in accepted

    def _show_grid(self) -> None:
        self.grid.show_layer(self.points.value or self.image.value)

    def _on_key(self, name: str) -> bool:
        """Layers that are being drawn in keep their own use of a key."""
        active = self._viewer.layers.selection.active
        if isinstance(active, Labels | Shapes) and active.mode != "pan_zoom":
            drawing = active.mode in ENDED_BY_ENTER
            if drawing or name != "accept":
                return False
        self._call(name)
        return True

    def _examples(self) -> pd.DataFrame | None:
        return self.annotator.examples if self.annotator else None

    def _set_snap(self) -> None:
        if self.annotator is not None:
            with reported():
                self.annotator.set_snap(self.snap.on.value, **self.snap.values())
        self._update()

    def _options(self) -> dict[str, Any]:
        """Those of the dock, and any others that a script has given the same clicks."""
        clicks_layer = self._annotations.find(self.points.value)
        chosen = {"method": self.method.value, "robust": self.robust.value}
        return (clicks_layer.annotation.options if clicks_layer else {}) | chosen

    def _call(self, name: str, *arguments: Any, **options: Any) -> None:
        if self.annotator is not None:
            with reported():
                getattr(self.annotator, name)(*arguments, **options)

    def _toggle(self) -> None:
        if self.annotator is not None:
            self.annotator.close()
            return
        with reported():
            self.grid.commit()
            self.annotator = _PromptAnnotator(
                self._viewer, self.image.value, self.points.value, **self._options()
            )
            points = self.annotator.points
            self.points.value = points
            self.annotator.changed.connect(self._update)
            for event in (points.events.mode, points.events.visible):
                event.connect(self._show_message)
            self._set_snap()
            if (clicks_layer := self._annotations.find(points)) is not None:
                clicks_layer.annotation.events.snap.connect(
                    self._show_snap, unique=True
                )

    def _update(self) -> None:
        if self.annotator is not None and not self.annotator.active:
            self.annotator = None
        if not alive(self):
            return
        annotator = self.annotator
        self.find.update()
        self.start_button.text = "Stop" if annotator else "Start"
        self._setup.enabled = annotator is None
        self._steps.enabled = annotator is not None
        self._keys.listen(annotator is not None)
        self._earlier.enabled = annotator is not None
        self._chosen.update()
        self.accept_button.enabled = annotator is not None and annotator.ready
        self._show_message()

    def _show_message(self) -> None:
        if not alive(self):
            return
        annotator = self.annotator if self.annotator and self.annotator.active else None
        where = "inside" if self.snap.on.value else "along the edge of"
        self.message.value = (
            (
                annotator.obstacle
                or f"Object {annotator.current}: {in_dock_words(annotator.message)}"
            )
            if annotator
            else f"Press Start, and click {where} an object."
        )

    def _on_parent(self, parent: Any) -> None:
        if parent is None:  # the dock was closed
            self._call("close")
            self.snap.job.cancel()
