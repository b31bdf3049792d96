"""The widget for annotating by clicking."""

from typing import Any

import napari
from magicgui.widgets import CheckBox, Container, PushButton
from napari.layers import Image, Labels, Points

from ..layers.annotate import Annotator
from ..layers.frames import unwrap
from ..layers.guidance import ACCEPT_KEY
from .jobs import reported, warm_up
from .parts import Folded, LayerChoice, alive, combo, group, note, row
from .results import open_results


class AnnotateWidget(Container):
    """The controls of an `Annotator`."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = unwrap(viewer)
        self.annotator: Annotator | None = None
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
        self.start_button = PushButton(
            text="Start", tooltip="Start or stop following the clicks."
        )
        self.message = note()
        self.accept_button = PushButton(
            text=f"Accept ({ACCEPT_KEY})",
            tooltip="Keep this object and start the next.",
        )
        self.object = combo("Object", "An accepted object.", self._ids)
        self.reopen_button = PushButton(
            text="Reopen", tooltip="Go to it and edit its points."
        )
        self.delete_button = PushButton(
            text="Delete", tooltip="Remove it and its points."
        )
        self.table_button = PushButton(
            text="Show table", tooltip="List the accepted objects."
        )
        self.method = combo(
            "Method",
            "Choose sphere for circles and spheres.",
            ["auto", "direct", "geometric", "sphere"],
        )
        self.robust = CheckBox(
            text="Leave out outliers", tooltip="Ignore stray clicks."
        )
        self._setup = group([self.image, self.points])
        self._earlier = row(self.object, self.reopen_button, self.delete_button)
        widgets = [
            self._setup,
            self.start_button,
            self.message,
            self.accept_button,
            self._earlier,
        ]
        more = Folded("More options", [self.method, self.robust])
        super().__init__(widgets=[*widgets, self.table_button, more], labels=False)
        self.native.layout().addStretch()
        self.start_button.clicked.connect(self._toggle)
        self.accept_button.clicked.connect(lambda: self._call("accept"))
        self.reopen_button.clicked.connect(
            lambda: self._call("reopen", self.object.value)
        )
        self.delete_button.clicked.connect(
            lambda: self._call("delete", self.object.value)
        )
        self.table_button.clicked.connect(lambda: open_results(self._viewer))
        for option in (self.method, self.robust):
            option.changed.connect(lambda: self._call("configure", **self._options()))
        self.native_parent_changed.connect(self._on_parent)
        self._update()
        warm_up()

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
            self.annotator = Annotator(
                self._viewer, self.image.value, self.points.value, **self._options()
            )
            self.points.value = self.annotator.points
            self.annotator.changed.connect(self._update)
            self._update()

    def _update(self) -> None:
        if self.annotator is not None and not self.annotator.active:
            self.annotator = None
        if not alive(self):
            return
        annotator = self.annotator
        self.start_button.text = "Stop" if annotator else "Start"
        self._setup.enabled = annotator is None
        ids, listed = {i for _, i in self._ids(None)}, set(self.object.choices)
        if ids != listed:
            self.object.reset_choices()
            if ids - listed:
                self.object.value = max(ids - listed)
        self._earlier.enabled = bool(ids)
        self.accept_button.enabled = annotator is not None and annotator.ready
        self.message.value = (
            f"Object {annotator.current}: {annotator.message}"
            if annotator
            else "Press Start, and click along the edge of an object."
        )

    def _on_parent(self, parent: Any) -> None:
        if parent is None:  # the dock was closed
            self._call("close")
