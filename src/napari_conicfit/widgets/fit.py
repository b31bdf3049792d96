"""The widget that fits a layer."""

from collections.abc import Iterator
from typing import Any

import napari
from magicgui.widgets import ComboBox, Container
from napari.layers import Image, Labels, Layer
from napari.utils.notifications import show_warning
from qtpy.QtCore import QTimer

from ..core.layer_geometry import tag_of
from ..core.tasks import Monitor
from ..layers.adapters.fit_options import by_id, with_layers
from ..layers.adapters.fit_request import Fitted, default_group, options_for
from ..layers.adapters.intensity_layers import given_layers
from ..layers.adapters.split_layer import SPLIT_OPTIONS, prepare_objects
from ..layers.adapters.tags import FROM_CLUMPS
from ..layers.adapters.voxels import is_plain_image
from ..layers.results.canvas.drawing import load_shapes
from ..layers.results.canvas.scene import MOST_SHAPES
from ..layers.results.open_results import OpenResults, key_of
from ..layers.results.result import Result, measured_images
from ..layers.results.showing import make_room, show
from ..layers.workspace.fit_layer import channels_for, request_fit
from ..layers.workspace.workspace import workspace_of
from ..study.result_model import ResultModel
from ..table.summary import IN_PIECES
from .compiling import compiling_note
from .dock_words import in_dock_words, summary_in_dock_words
from .focus import DockFocus
from .grid import GridPanel
from .image_choice import ImageChoice
from .jobs import JobBar, reported, warm_up
from .option_inputs import OptionInputs
from .parts import (
    Folded,
    LayerChoice,
    Scrolled,
    alive,
    button,
    group,
    note,
    tell,
    warning,
)
from .project_bar import ProjectBar
from .results import open_results

_SUMMARISED = ("table", "staleness", "options")
SUMMARY_HEIGHT = 66  # pixels, for four lines; more scroll


class FitWidget(Container):
    """Gathers the options of `fit_layer`, runs it in a thread and shows the result.

    `inputs` holds the input for each option, by the option's name.
    """

    def __init__(self, viewer: napari.Viewer) -> None:
        self._workspace = workspace = workspace_of(viewer)
        self._viewer = workspace.viewer
        self._choice = LayerChoice(
            viewer,
            "Layer",
            "Labels, a mask in an Image layer, Points, Shapes or a Surface.",
            options_for,
        )
        self.layer = self._choice.box
        self._options = OptionInputs(viewer, self.layer)
        self.inputs = self._options.inputs
        common = [
            self.inputs[name]
            for name in ("image", "method", "split", "group_by", "contacts", "robust")
        ]
        self.more = Folded(
            "More options", [w for w in self.inputs.values() if w not in common]
        )
        self.grid = GridPanel(self._workspace)
        self._results = OpenResults.of(workspace)
        self._result: Result | None = None  # that the summary is of
        self.fit_button = button("Fit", "Fit, or update the earlier result.")
        self.add_objects = button(
            "Add objects as labels",
            "The split as a layer that you can correct with the brush.",
        )
        self.split_button = button(
            "Split into pieces", "Fit each connected piece alone."
        )
        self.job = JobBar()
        self.summary = note()
        self.notice = warning()
        self.project = ProjectBar(workspace)
        self._image = ImageChoice(self._workspace, self.layer, self.inputs["image"])
        # The result's options as they were last shown, and the inputs' values then.
        self._shown_options = ""
        self._fitted_values = ""
        options = Scrolled(
            [group([self.layer, *common]), self._image.warning, self.grid, self.more]
        )
        summary = Scrolled([self.summary], SUMMARY_HEIGHT)
        super().__init__(
            widgets=[
                self.project,
                options,
                self.notice,
                compiling_note(),
                self.fit_button,
                self.add_objects,
                self.split_button,
                self.job,
                summary,
            ],
            labels=False,
        )
        self.more.section.toggled.connect(lambda _: options.reveal(self.more))
        DockFocus(self._viewer, self.native)
        for widget in self.inputs.values():
            is_list = isinstance(widget, ComboBox)
            signal = widget.native.currentIndexChanged if is_list else widget.changed
            signal.connect(self._tell_of_changes)
        self._table_timer = QTimer(self.native, singleShot=True, interval=50)
        self._table_timer.timeout.connect(self._open_table)
        self.layer.changed.connect(self._on_layer)
        self._results.changed.connect(self._summarise)
        self._viewer.layers.events.inserted.connect(self._on_inserted, position="last")
        for name in ("shape", "method", "split"):
            self.inputs[name].changed.connect(self._adapt)
        self.job.task.ended.connect(self._ended)
        self.fit_button.clicked.connect(self._fit)
        self.add_objects.clicked.connect(self._add_objects)
        self.split_button.clicked.connect(self._fit_pieces)
        self.native_parent_changed.connect(self._on_parent)
        layers = [self._viewer.layers.selection.active, *self.layer.choices]
        fitting = (
            x for x in layers if x in self.layer.choices and not is_plain_image(x)
        )
        if (layer := next(fitting, None)) is not None:
            self.layer.value = layer
        self._on_layer()
        warm_up()

    def _on_inserted(self, event: Any) -> None:
        """Move on from an image to the first layer that can be fitted."""
        new = event.value
        waiting = (
            alive(self)
            and new in self.layer.choices
            and is_plain_image(self.layer.value)
        )
        if waiting and not is_plain_image(new):
            self.layer.value = new

    def _on_layer(self) -> None:
        layer = self.layer.value
        self._adapt()
        self.grid.show_layer(layer)
        if layer is not None and (group := default_group(layer)) is not None:
            self.inputs["group_by"].value = group
        if layer is not None and tag_of(layer, FROM_CLUMPS):
            self.inputs["contacts"].value = True
        self._image.guess()
        self._shown_options = ""
        self._summarise()

    def _summarise(self) -> None:
        """Describe the chosen layer's result as it is now."""
        if not alive(self) or self.job.running:
            return
        if self._result is not None:
            for name in _SUMMARISED:
                self._result.model.events[name].disconnect(self._summarise)
        layer = self.layer.value
        result = None if layer is None else self._results.existing(key_of(layer))
        self._result = result if result is not None and result.layers else None
        self.split_button.visible = bool(
            self._result and self._result.model.table.attrs.get(IN_PIECES)
        )
        if self._result is None:
            self.summary.value = ""
        else:
            model = self._result.model
            for name in _SUMMARISED:
                model.events[name].connect(self._summarise)
            message = in_dock_words(model.staleness.message)
            self.summary.value = message or summary_in_dock_words(model.table)
            self._show_options(model)
        self._tell_of_changes()

    def _show_options(self, model: ResultModel) -> None:
        """Show the options of the layer's result, unless they were shown before."""
        saved = model.options
        options = (
            None if saved is None else with_layers(saved, self._workspace.layers.get)
        )
        if options is None:
            self._shown_options = ""
        elif repr(saved) != self._shown_options:
            layer = self.layer.value
            defaults = {
                "group_by": default_group(layer),
                "image": measured_images(self._workspace, layer, saved, model.channels),
                "calipers": "feret_max" in model.table,
            }
            self._options.set_values(defaults | options)
            self._shown_options = repr(saved)
            self._fitted_values = self._values_as_text()

    def _values_as_text(self) -> str:
        try:
            return repr(sorted(by_id(self._options.values()).items()))
        except ValueError:  # as while a number is typed
            return ""

    def _tell_of_changes(self) -> None:
        is_fitted = self._result is not None and self._shown_options
        differs = is_fitted and self._values_as_text() != self._fitted_values
        tell(
            self.notice,
            "The table is from other options. Press Fit." if differs else "",
        )

    def _adapt(self) -> None:
        """Offer only what applies."""
        self._options.adapt()
        idle = self.layer.value is not None and not self.job.running
        labels = isinstance(self.layer.value, Labels | Image)
        self.add_objects.visible = labels and self.inputs["split"].value != "none"
        self.fit_button.enabled = self.add_objects.enabled = idle

    def _fit_pieces(self) -> None:
        self.inputs["split"].value = "pieces"
        self._fit()

    def _add_objects(self) -> None:
        with reported():
            self.grid.commit()
            values = self._options.values()
            work, keywords = prepare_objects(
                self.layer.value,
                channels_for(given_layers(values["image"])),
                **{name: values[name] for name in SPLIT_OPTIONS},
            )
            self.job.start(work, lambda data: self._show_objects(data, keywords))
            self._adapt()

    def _show_objects(self, data: Any, keywords: dict[str, Any]) -> None:
        """Add the layer, and turn to it, as that is what gets corrected and fitted."""
        self.layer.value = self._viewer.add_labels(data, **keywords)
        self.inputs["split"].value = "none"

    def _fit(self) -> None:
        layer = self.layer.value
        with reported():
            self.grid.commit()
            values = self._options.values()
            if "image" in values:
                values["image"] = self._image.with_earlier(self._result)
            request = request_fit(layer, values)

            def work(monitor: Monitor) -> Fitted:
                load_shapes()
                return request.run(monitor)

            def steps(fitted: Fitted) -> Iterator[object]:
                new = self._results.existing(key_of(layer)) is None
                many = len(fitted.table) > MOST_SHAPES and layer in self._viewer.layers
                return (
                    make_room(self._workspace, fitted.table, layer)
                    if new and many
                    else iter(())
                )

            self.job.start(work, lambda fitted: self._show(fitted, layer), steps)
            self._adapt()
            self.summary.value = "Fitting…"

    def _ended(self) -> None:
        if alive(self):
            self._summarise()
            self._adapt()

    def _show(self, fitted: Fitted, layer: Layer) -> None:
        table = fitted.table
        if layer in self._viewer.layers:
            self._shown_options = ""
            show(self._workspace, table, layer, fitted=fitted)
            self._summarise()
        else:
            show_warning(
                f"{layer.name!r} was deleted during the fit, so the fits are on their own."
            )
            show(self._workspace, table, None, layer.name)
        if len(table) and not table["rms"].notna().any():
            show_warning(f"Nothing could be fitted: {summary_in_dock_words(table)}")
        self._table_timer.start()  # the window gets a turn in between

    def _open_table(self) -> None:
        if self.native.isVisible():
            open_results(self._viewer)

    def _on_parent(self, parent: Any) -> None:
        if parent is None:  # the dock was closed
            self.job.cancel()
