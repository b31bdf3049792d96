"""The tab that fits a layer."""

from collections.abc import Iterator
from typing import Any

from magicgui.widgets import ComboBox
from napari.layers import Image, Labels, Layer, Points
from napari.utils.notifications import show_warning
from psygnal import Signal
from qtpy.QtCore import QTimer

from ...core.anatomical import TO_RAS
from ...core.layer_geometry import tag_of
from ...core.tasks import Monitor
from ...layers.adapters.dock_words import in_dock_words, summary_in_dock_words
from ...layers.adapters.fit_options import by_id, with_layers
from ...layers.adapters.fit_request import Fitted, default_group, options_for
from ...layers.adapters.intensity_layers import given_layers
from ...layers.adapters.split_layer import SPLIT_OPTIONS, prepare_objects
from ...layers.adapters.tags import FRAME, FROM_CLUMPS, OF_CASE
from ...layers.adapters.voxels import is_plain_image
from ...layers.results.canvas.drawing import load_shapes
from ...layers.results.canvas.scene import MOST_SHAPES
from ...layers.results.open_results import OpenResults, key_of
from ...layers.results.result import Result, measured_images
from ...layers.results.showing import make_room, show
from ...layers.review.all_cases import AllCases
from ...layers.workspace.fit_layer import channels_for, request_fit
from ...layers.workspace.workspace import Workspace
from ...study.result_model import ResultModel
from ...table.summary import IN_PIECES
from ..grid import GridPanel
from ..jobs import JobBar, reported
from ..parts import (
    Folded,
    LayerChoice,
    Tab,
    alive,
    button,
    group,
    note,
    tell,
    warning,
)
from .image_choice import ImageChoice
from .option_inputs import OptionInputs
from .part_by_click import PartByClick

_SUMMARISED = ("table", "staleness", "options")


class FitTab(Tab):
    """Gathers the options of `fit_layer`, runs it in a thread and shows the result.

    `inputs` holds the input for each option, by the option's name.
    """

    fitted = Signal()  # a table is there to be listed

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._viewer = viewer = workspace.viewer
        self._cases = AllCases.of(workspace)
        self._choice = LayerChoice(
            viewer,
            "Layer",
            "Labels, a mask in an Image layer, Points, Shapes or a Surface.",
            lambda x: (
                options_for(x) and not (isinstance(x, Points) and tag_of(x, OF_CASE))
            ),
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
        self._image = ImageChoice(self._workspace, self.layer, self.inputs["image"])
        # The result's options as they were last shown, and the inputs' values then.
        self._shown_options = ""
        self._fitted_values = ""
        self.part = PartByClick(viewer, self.layer, self.job, self.values, self._fit)
        widgets = [self.fit_button, group([self.layer, *common]), self.grid, self.more]
        offers = [
            self.part.button,
            self.add_objects,
            self.split_button,
            self.grid.offers,
        ]
        messages = [self.notice, self._image.warning, self.grid.warning, self.summary]
        super().__init__([*widgets, *offers], messages, [self.job])
        self.more.section.toggled.connect(lambda _: self.reveal(self.more))
        self._cases.chosen.connect(self._follow_case)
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
        layers = [self._viewer.layers.selection.active, *self.layer.choices]
        fitting = (
            x for x in layers if x in self.layer.choices and not is_plain_image(x)
        )
        if (layer := next(fitting, None)) is not None:
            self.layer.value = layer
        self._on_layer()

    def set_current(self, is_current: bool) -> None:
        super().set_current(is_current)
        self._summarise()

    def _follow_case(self) -> None:
        """Turn to the labels of the chosen case, or to whatever its result was fitted to."""
        result, view = self._cases.result, self._cases.study.view
        layer = view.labels if self._cases.is_of_study else result and result.source
        if alive(self) and layer is not None and layer in self.layer.choices:
            self.layer.value = layer

    def values(self) -> dict[str, Any]:
        """The options of `fit_layer`. A case of the study has its own image and mask."""
        values, view = self._options.values(), self._cases.study.view
        if view.files is not None and self.layer.value is view.labels:
            if values["mask"] is not None:
                raise ValueError(
                    "A Mask is of one case, and these options are for all. Give each its mask "
                    'in a script, as in study.fit(mask="masks/{name}.tif").'
                )
            return values | {
                "image": next(iter(view.images), None),
                "mask": view.files.mask,
            }
        if "image" in values:
            result = self._results.existing(key_of(self.layer.value))
            values["image"] = self._image.with_earlier(result)
        return values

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
        if isinstance(layer, Labels) and tag_of(layer, FRAME) in TO_RAS:
            self.inputs["calipers"].value = True  # for the report of a patient
        self._image.guess()
        self._shown_options = ""
        self._summarise()

    def _summarise(self) -> None:
        """Describe the chosen layer's result as it is now."""
        if not alive(self) or self.job.running or not self.is_current:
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
            tell(self.summary, "")
        else:
            model = self._result.model
            for name in _SUMMARISED:
                model.events[name].connect(self._summarise)
            message = in_dock_words(model.staleness.message)
            tell(self.summary, message or summary_in_dock_words(model.table))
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
        self.part.adapt()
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
            values = self.values()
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
            tell(self.summary, "Fitting…")

    def _ended(self) -> None:
        if alive(self):
            self._summarise()
            self._adapt()

    def _show(self, fitted: Fitted, layer: Layer) -> None:
        table = fitted.table
        if layer in self._viewer.layers:
            self._shown_options = ""
            view = self._cases.study.view
            with self._workspace.batch():
                show(self._workspace, table, layer, fitted=fitted)
                if layer is view.labels:
                    view.take_fit_options(fitted.options)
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
        self.fitted.emit()
