"""The inputs for the options of `fit_layer`."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, LineEdit, SpinBox
from napari.components import ViewerModel
from napari.layers import Image, Labels

from ...core.layer_geometry import tag_of
from ...layers.adapters.fit_request import options_for
from ...layers.adapters.intensity_layers import given_layers
from ...layers.adapters.tags import CHANNEL
from ...solvers.batch.methods import (
    CONIC_METHODS,
    DEFAULT_METHOD,
    LABEL_METHODS,
    METHODS,
    Method,
)
from ..parts import LayerChoice, alive, combo, explain_choices

_SHAPES = [("ellipsoid", "ellipsoid"), ("any conic", "conic"), ("line", "line")]
_SPLITS = [
    ("whole labels", "none"),
    ("connected pieces", "pieces"),
    ("separate clumps", "clumps"),
]
_NUMBERS = ("center", "k", "max_radius", "min_size", "tolerance")
_WHEN_TICKED = {"contacts": "ignore", "holes": "fill"}
_BY_METHOD = {name for method in METHODS.values() for name in method.traits.options}


class OptionInputs:
    """`inputs` holds the input for each option, by its name. `layer` chooses the layer."""

    def __init__(self, viewer: ViewerModel, layer: ComboBox) -> None:
        self.layer = layer
        self._mask = LayerChoice(
            viewer,
            "Mask",
            "It is zero where nothing could be seen, as outside the field of view.",
            lambda layer: isinstance(layer, Image | Labels),
            none="nothing",
        )
        self._image = LayerChoice(
            viewer,
            "Image",
            "Adds each object's mean intensity in each channel, and helps to separate clumps.",
            lambda layer: isinstance(layer, Image) or tag_of(layer, CHANNEL),
            none="nothing",
        )
        self.inputs: dict[str, Any] = {}
        self.inputs.update(self._make_options())
        self._defaults = {name: widget.value for name, widget in self.inputs.items()}

    def _make_options(self) -> dict[str, Any]:
        def check(text: str, tooltip: str) -> CheckBox:
            return CheckBox(text=text, tooltip=tooltip)

        def text(label: str, tooltip: str) -> LineEdit:
            return LineEdit(label=label, tooltip=tooltip)

        return {
            "method": combo("Method", Method.AUTO.traits.summary, self._methods),
            "group_by": combo(
                "Group by", "The feature whose values are the objects.", self._features
            ),
            "split": combo(
                "Objects",
                "For a thresholded mask or a class mask, whose labels hold several objects.",
                _SPLITS,
            ),
            "contacts": check(
                "Ignore contacts",
                "Leave out faces shared with another label, for overlapping or pressed cells.",
            ),
            "robust": check(
                "Leave out outliers", "Finds them with no threshold; up to half."
            ),
            "tolerance": text(
                "Tolerance",
                "How far inliers lie from the fit, which may then be a small part.",
            ),
            "fit_axes": combo(
                "Fit over",
                "The axes that an object spans. Each position on the others is fitted alone.",
                self._axes,
            ),
            "level": combo(
                "Level", "The resolution of a multiscale layer.", self._levels
            ),
            "min_size": text(
                "Min. size", "Leave out objects of a smaller area or volume."
            ),
            "image": self._image.box,
            "calipers": check(
                "Add calipers",
                "The longest diameter, that in a slice, and those along the axes.",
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
            "axes": check(
                "Along the axes", "Keep the fit's axes along those of the world."
            ),
            "spheroid": check("Spheroid", "In 3D, make two radii equal."),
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
            return [DEFAULT_METHOD]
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
        layer = self.layer.value
        method = self.inputs["method"].value
        names = set(options_for(layer)) or {"method"}
        ellipsoid = self._shape() == "ellipsoid" and method in METHODS
        names -= _BY_METHOD - set(METHODS[method].traits.options if ellipsoid else ())
        names -= set() if "robust" in names else {"seed", "tolerance"}
        names -= set() if ellipsoid else {"center", "image", "calipers"}
        return names if getattr(layer, "multiscale", False) else names - {"level"}

    def adapt(self) -> None:
        """Offer only what applies."""
        layer = self.layer.value
        if hasattr(getattr(layer, "events", None), "features"):
            layer.events.features.connect(self._on_features)
        for widget in self.inputs.values():
            if isinstance(widget, ComboBox):
                with widget.changed.blocked():
                    widget.reset_choices()
        summaries = {name: method.traits.summary for name, method in METHODS.items()}
        conic_summaries = {name: method.value for name, method in CONIC_METHODS.items()}
        explain_choices(
            self.inputs["method"],
            conic_summaries if self._shape() == "conic" else summaries,
        )
        applicable = self._applicable()
        for name, widget in self.inputs.items():
            widget.visible = name in applicable

    def _on_features(self) -> None:
        if alive(self.inputs["group_by"]):
            self.inputs["group_by"].reset_choices()
            self.inputs["weights"].reset_choices()

    def values(self) -> dict[str, Any]:
        """The options that apply, as `fit_layer` takes them."""
        values = {name: self.inputs[name].value for name in self._applicable()}
        for name, chosen in _WHEN_TICKED.items():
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
        if "min_size" in values:
            values["min_size"] = values["min_size"] or 0
        if "axes" in values:
            values["axes"] = np.eye(self.layer.value.ndim) if values["axes"] else None
        return values

    def set_values(self, options: Mapping[str, Any]) -> None:
        """Show options of `fit_layer`. Any that is missing or cannot be shown is reset."""
        # These two decide what the others offer.
        for name in ("shape", "method", *self.inputs):
            widget, value = self.inputs[name], options.get(name)
            if name not in options_for(self.layer.value):
                continue
            if name in _WHEN_TICKED:
                value = value == _WHEN_TICKED[name]
            elif name in _NUMBERS:
                is_empty = value is None or (name == "min_size" and not value)
                numbers: Any = () if is_empty else value
                value = ", ".join(f"{x:.12g}" for x in np.atleast_1d(numbers))
            elif name == "axes":
                value = value is not None
            elif name in ("image", "mask"):
                value = next(iter(given_layers(value)), None)
            elif name == "fit_axes" and value is not None:
                value = tuple(value)
            is_list = isinstance(widget, ComboBox)
            is_offered = not is_list or (
                not isinstance(value, np.ndarray) and value in widget.choices
            )
            if value is None or not is_offered:
                value = self._defaults[name]
            if not is_list or value in widget.choices:
                widget.value = value
