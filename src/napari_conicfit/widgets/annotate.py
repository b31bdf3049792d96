"""The widget for annotating by clicking."""

from functools import partial
from typing import Any

import napari
import pandas as pd
from magicgui.widgets import CheckBox, Container
from napari.layers import Image, Labels, Points, Shapes

from ..layers.adapters.background import SHORT_WAIT
from ..layers.adapters.transforms import unwrap
from ..layers.annotate.annotator import Annotator
from ..layers.annotate.finder import Finder
from ..layers.annotate.markers import earlier_clicks
from ..layers.models.guidance import ACCEPT_KEY
from ..solvers.batch.methods import Method
from .find_controls import FindControls
from .grid import GridPanel
from .jobs import reported, warm_up
from .keys import WindowKeys
from .parts import Folded, LayerChoice, alive, button, combo, group, note, row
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


class _PromptAnnotator(Annotator):
    """Never keeps the window waiting for a fit."""

    _wait = SHORT_WAIT

    @property
    def examples(self) -> pd.DataFrame | None:
        """The accepted objects that a snap learns from."""
        return self._fitter.fits.examples

    @property
    def finder(self) -> Finder:
        """Find all in parts, so that its search can run in the background."""
        return self._finder


class AnnotateWidget(Container):
    """The controls of an `Annotator`."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = unwrap(viewer)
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
        self.grid = GridPanel(self._viewer)
        self.object = combo("Object", "An accepted object.", self._ids)
        self.reopen_button = button("Reopen", "Go to it and edit its points.")
        self.delete_button = button("Delete", "Remove it and its points.")
        self.table_button = button("Show table", "List the accepted objects.")
        self.method = combo(
            "Method",
            "Choose sphere for circles and spheres.",
            [str(method) for method in Method if method.traits.for_clicks],
        )
        self.robust = CheckBox(
            text="Leave out outliers", tooltip="Ignore stray clicks."
        )
        self.snap = SnapControls(self._viewer, self.image, self._examples)
        self.find = FindControls(
            lambda: self.annotator.finder if self.annotator else None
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
        options = [self.snap.batch, *self.snap.options, self.method, self.robust]
        self.more = Folded("More options", options)
        widgets += [self.table_button, self.more, self.snap.job, self.snap.summary]
        super().__init__(widgets=widgets, labels=False)
        self.native.layout().addStretch()
        self.start_button.clicked.connect(self._toggle)
        self.accept_button.clicked.connect(lambda: self._call("accept"))
        self.undo_button.clicked.connect(lambda: self._call("undo"))
        self.redo_button.clicked.connect(lambda: self._call("redo"))
        self.reopen_button.clicked.connect(
            lambda: self._call("reopen", self.object.value)
        )
        self.delete_button.clicked.connect(
            lambda: self._call("delete", self.object.value)
        )
        self.find.keep_button.clicked.connect(
            lambda: self._call("keep", self.object.value)
        )
        self.find.went_to.connect(self._choose_object)
        self.table_button.clicked.connect(lambda: open_results(self._viewer))
        for option in (self.method, self.robust):
            option.changed.connect(lambda: self._call("configure", **self._options()))
        for choice in (self.snap.on, self.snap.polarity, self.snap.channel):
            choice.changed.connect(self._set_snap)
        self.snap.radius.native.editingFinished.connect(self._set_snap)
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
        self.points.native.currentIndexChanged.connect(self._show_grid)
        self._viewer.layers.events.inserted.connect(self._offer_clicks, position="last")
        self._offer_clicks()
        self._update()
        warm_up()

    def _offer_clicks(self) -> None:
        """Go on with the clicks that this image has, unless the user chooses otherwise."""
        if self.annotator is None and alive(self):
            clicks = earlier_clicks(self._viewer, self.image.value)
            if clicks in self.points.choices:
                self.points.value = clicks
            self._show_grid()

    def _choose_object(self, object_id: int) -> None:
        if object_id in self.object.choices:
            self.object.value = object_id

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
        return {"method": self.method.value, "robust": self.robust.value}

    def _ids(self, _: Any) -> list[tuple[str, int]]:
        return [
            (f"Object {i}", i) for i in (self.annotator.ids if self.annotator else ())
        ]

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
            self.points.value = self.annotator.points
            self.annotator.changed.connect(self._update)
            self._set_snap()

    def _update(self) -> None:
        if self.annotator is not None and not self.annotator.active:
            self.annotator = None
        if not alive(self):
            return
        annotator = self.annotator
        self.find.update()
        self.start_button.text = "Stop" if annotator else "Start"
        self._setup.enabled = annotator is None
        self._setup.visible = (
            not self.find.is_reviewing
        )  # so that the dock fits a laptop
        self._steps.enabled = annotator is not None
        self._keys.listen(annotator is not None)
        ids = {i for _, i in self._ids(None)}
        listed = set(self.object.choices)
        if ids != listed:
            self.object.reset_choices()
            if ids - listed:
                self.object.value = max(ids - listed)
        self._earlier.enabled = bool(ids)
        self.accept_button.enabled = annotator is not None and annotator.ready
        where = "inside" if self.snap.on.value else "along the edge of"
        self.message.value = (
            f"Object {annotator.current}: {annotator.message}"
            if annotator
            else f"Press Start, and click {where} an object."
        )

    def _on_parent(self, parent: Any) -> None:
        if parent is None:  # the dock was closed
            self._call("close")
            self.snap.job.cancel()
