"""The widget that fits a layer."""

from itertools import combinations
from typing import Any

import napari
from magicgui.widgets import (
    CheckBox,
    ComboBox,
    Container,
    LineEdit,
    SpinBox,
)
from napari.layers import Image, Labels, Layer
from napari.utils.notifications import show_warning
from qtpy.QtCore import QTimer

from ..layers.display.board import board_of, key_of
from ..layers.display.drawing import load_shapes
from ..layers.display.result import Result
from ..layers.display.showing import follow, show
from ..layers.fit import Fitted, default_group, options_for, prepare
from ..layers.frames import unwrap
from ..layers.voxels import is_plain_image
from ..measure.table.columns import summarise
from ..solvers.engine.methods import CONIC_METHODS, LABEL_METHODS, METHODS
from ..tasks import Monitor
from .grid import GridPanel
from .jobs import JobBar, reported, warm_up
from .parts import (
    Folded,
    LayerChoice,
    alive,
    button,
    combo,
    explain_choices,
    group,
    note,
)
from .results import open_results

_SHAPES = [
    ("ellipsoid", "ellipsoid"),
    ("any conic", "conic"),
    ("line", "line"),
]
_NUMBERS = ("center", "k", "max_radius")


class FitWidget(Container):
    """Gathers the options of `fit_layer`, runs it in a thread and shows the result.

    `inputs` holds the input for each option, by the option's name.
    """

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = unwrap(viewer)
        self._choice = LayerChoice(
            viewer,
            "Layer",
            "Labels, a mask in an Image layer, Points, Shapes or a Surface.",
            options_for,
        )
        self.layer = self._choice.box
        self._mask = LayerChoice(
            viewer,
            "Mask",
            "It is zero where nothing could be seen, as outside the field of view.",
            lambda layer: isinstance(layer, Image | Labels),
            none="nothing",
        )
        self.inputs: dict[str, Any] = {}
        self.inputs.update(self._make_options())
        common = [
            self.inputs[name] for name in ("method", "group_by", "contacts", "robust")
        ]
        self.more = Folded(
            "More options", [w for w in self.inputs.values() if w not in common]
        )
        self.grid, self._board = GridPanel(self._viewer), board_of(viewer)
        self._result: Result | None = None  # that the summary is of
        self.fit_button = button("Fit", "Fit, or update the earlier result.")
        self.job, self.summary = JobBar(), note()
        super().__init__(
            widgets=[
                group([self.layer, *common]),
                self.grid,
                self.more,
                self.fit_button,
                self.job,
                self.summary,
            ],
            labels=False,
        )
        self.native.layout().addStretch()
        self._table_timer = QTimer(self.native, singleShot=True, interval=50)
        self._table_timer.timeout.connect(self._open_table)
        self.layer.changed.connect(self._on_layer)
        self._board.changed.connect(self._summarise)
        self._viewer.layers.events.inserted.connect(self._on_inserted, position="last")
        for name in ("shape", "method"):
            self.inputs[name].changed.connect(self._adapt)
        self.fit_button.clicked.connect(self._fit)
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
        self._summarise()

    def _summarise(self) -> None:
        """Describe the chosen layer's result as it is now."""
        if not alive(self) or self.job.running:
            return
        if self._result is not None:
            self._result.changed.disconnect(self._summarise)
        layer = self.layer.value
        result = None if layer is None else self._board.result(key_of(layer))
        self._result = result if result in self._board.results else None
        if self._result is None:
            self.summary.value = ""
        else:
            self._result.changed.connect(self._summarise)
            self.summary.value = self._result.stale or summarise(self._result.table)

    def _make_options(self) -> dict[str, Any]:
        def check(text: str, tooltip: str) -> CheckBox:
            return CheckBox(text=text, tooltip=tooltip)

        def text(label: str, tooltip: str) -> LineEdit:
            return LineEdit(label=label, tooltip=tooltip)

        return {
            "method": combo("Method", METHODS["auto"].summary, self._methods),
            "group_by": combo(
                "Group by", "The feature whose values are the objects.", self._features
            ),
            "contacts": check(
                "Ignore contacts",
                "Leave out faces shared with another label, for overlapping or pressed cells.",
            ),
            "robust": check(
                "Leave out outliers", "Finds them with no threshold; up to half."
            ),
            "fit_axes": combo(
                "Fit over",
                "The axes that an object spans. Each position on the others is fitted alone.",
                self._axes,
            ),
            "level": combo(
                "Level", "The resolution of a multiscale layer.", self._levels
            ),
            "mask": self._mask.box,
            "holes": check(
                "Fill holes", "Fit the outer boundary of a cell that has a hole."
            ),
            "quality": check(
                "Add Dice", "The overlap of each label with its fit. Slower."
            ),
            "shape": combo(
                "Shape",
                "In 2D an ellipsoid is an ellipse. Conics and lines are 2D.",
                _SHAPES,
            ),
            "weights": combo(
                "Weights", "A feature proportional to 1 / variance.", self._features
            ),
            "center": text("Centre", "A known centre in world units, as 10, 20, 30."),
            "max_radius": text(
                "Max. radius", "Reject larger fits. Empty for no limit."
            ),
            "k": text("k", "Li and Griffiths' k in 3D, from 3 up. Empty to search."),
            "seed": SpinBox(
                label="Seed", max=10**9, tooltip="For the search for outliers."
            ),
            "selected": check(
                "Selection only", "Use only what is selected in the layer."
            ),
            "allow_degenerate": check(
                "Allow degenerate", "Give a flagged fit for coplanar or too few points."
            ),
        }

    def _shape(self) -> str:
        known = bool(self.inputs) and not isinstance(self.layer.value, Labels | Image)
        return self.inputs["shape"].value if known else "ellipsoid"

    def _methods(self, _: ComboBox) -> list[str]:
        if isinstance(self.layer.value, Labels | Image):
            return list(LABEL_METHODS)
        if self._shape() == "line":
            return ["auto"]
        return list(CONIC_METHODS if self._shape() == "conic" else METHODS)

    def _features(self, _: ComboBox) -> list[tuple[str, str | None]]:
        names = getattr(self.layer.value, "features", ())
        return [("nothing", None), *((str(name), name) for name in names)]

    def _levels(self, _: ComboBox) -> list[tuple[str, int]]:
        layer = self.layer.value
        shapes = layer.level_shapes if isinstance(layer, Labels | Image) else [()]
        return [
            (f"{i}: {' x '.join(map(str, shape))}", i) for i, shape in enumerate(shapes)
        ]

    def _axes(self, _: ComboBox) -> list[tuple[str, tuple[int, ...] | None]]:
        names = getattr(self.layer.value, "axis_labels", ())
        sets = [
            axes
            for d in (3, 2)
            for axes in reversed(list(combinations(range(len(names)), d)))
        ]
        return [
            ("automatic", None),
            *((", ".join(names[i] for i in axes), axes) for axes in sets),
        ]

    def _applicable(self) -> set[str]:
        """The options that the layer, the shape and the method take."""
        layer, method = self.layer.value, self.inputs["method"].value
        names = set(options_for(layer)) or {"method"}
        ellipsoid = self._shape() == "ellipsoid" and method in METHODS
        names -= {"robust", "k", "max_radius", "allow_degenerate"} - set(
            METHODS[method].options if ellipsoid else ()
        )
        names -= set() if "robust" in names else {"seed"}
        names -= set() if ellipsoid else {"center"}
        return names if getattr(layer, "multiscale", False) else names - {"level"}

    def _adapt(self) -> None:
        """Offer only what applies."""
        layer = self.layer.value
        if hasattr(getattr(layer, "events", None), "features"):
            layer.events.features.connect(self._on_features)
        for widget in self.inputs.values():
            if isinstance(widget, ComboBox):
                with widget.changed.blocked():
                    widget.reset_choices()
        summaries = {name: method.summary for name, method in METHODS.items()}
        explain_choices(
            self.inputs["method"],
            CONIC_METHODS if self._shape() == "conic" else summaries,
        )
        applicable = self._applicable()
        for name, widget in self.inputs.items():
            widget.visible = name in applicable
        self.fit_button.enabled = layer is not None and not self.job.running

    def _on_features(self) -> None:
        if alive(self):
            self.inputs["group_by"].reset_choices()
            self.inputs["weights"].reset_choices()

    def _values(self) -> dict[str, Any]:
        values = {name: self.inputs[name].value for name in self._applicable()}
        for name, chosen in (("contacts", "ignore"), ("holes", "fill")):
            if name in values:
                values[name] = chosen if values[name] else "keep"
        for name in set(_NUMBERS) & set(values):
            try:
                numbers = [
                    float(word) for word in values[name].replace(", ", " ").split()
                ]
                values[name] = (
                    (numbers if name == "center" else float(values[name]))
                    if numbers
                    else None
                )
            except ValueError:
                label = self.inputs[name].label
                raise ValueError(
                    f"{label} takes numbers like 2.5, not {values[name]!r}."
                ) from None
        return values

    def _fit(self) -> None:
        layer = self.layer.value
        with reported():
            self.grid.commit()
            request = prepare(layer, **self._values())

            def work(monitor: Monitor) -> Fitted:
                load_shapes()
                return request.run(monitor)

            self.job.start(work, lambda fitted: self._show(fitted, layer), self._ended)
            self.fit_button.enabled = False
            self.summary.value = (
                "Fitting…" if warm_up().done() else "Compiling, once only…"
            )

    def _ended(self) -> None:
        self._summarise()
        self._adapt()

    def _show(self, fitted: Fitted, layer: Layer) -> None:
        table = fitted.table
        if layer in self._viewer.layers:
            follow(show(self._viewer, table, layer), fitted)
        else:
            show_warning(
                f"{layer.name!r} was deleted during the fit, so the fits are on their own."
            )
            show(self._viewer, table, None, layer.name)
        if len(table) and not table["rms"].notna().any():
            show_warning(f"Nothing could be fitted: {summarise(table)}")
        self._table_timer.start()  # the window gets a turn in between

    def _open_table(self) -> None:
        if self.native.isVisible():
            open_results(self._viewer)

    def _on_parent(self, parent: Any) -> None:
        if parent is None:  # the dock was closed
            self.job.cancel()
