"""The controls of snapping, in the tab Find."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from magicgui.widgets import CheckBox, ComboBox, LineEdit
from napari.layers import Layer, Points

from ...core.contrast_limits import CT_WINDOWS
from ...core.image import COLOURS
from ...core.tasks import Monitor
from ...detection.inputs import POLARITIES
from ...detection.seeds import OBJECT_ID
from ...layers.adapters.dock_words import summary_in_dock_words
from ...layers.adapters.layer_state import id_of
from ...layers.adapters.window import show_dock
from ...layers.annotate.snapping import prepare_batch
from ...layers.results.canvas.drawing import load_shapes
from ...layers.results.showing import show
from ...layers.workspace.fit_layer import channels_for
from ...layers.workspace.workspace import Workspace
from ...study.annotation.model import SnapSettings
from ..jobs import JobBar, reported
from ..parts import LayerChoice, button, combo, note, tell


class SnapControls:
    """`image` chooses the image, and `examples` gives the fits to learn from."""

    def __init__(
        self,
        workspace: Workspace,
        image: ComboBox,
        examples: Callable[[], pd.DataFrame | None],
    ) -> None:
        self._workspace = workspace
        self._image = image
        self._examples = examples
        self.on = CheckBox(
            value=True,
            text="One click outlines an object",
            tooltip="Its edge is found in the image. Otherwise, click along the edge.",
        )
        self.through = CheckBox(
            text="Draw diameters",
            tooltip="For organs and lesions: drag along one to three diameters, in any plane, "
            "or click the outermost points.",
        )
        self.radius = LineEdit(
            label="Radius", tooltip="Roughly, in world units. May be empty."
        )
        self.polarity = combo(
            "Objects are", "Against their surroundings.", list(POLARITIES)
        )
        self.channel = combo("Channel", "Of an RGB image.", self._channels)
        self._limits: tuple[float, float] | None = None  # that a script has set
        self.window = combo(
            "CT window",
            "Intensities are clipped to it. It is saved with the examples.",
            self._windows,
        )
        self.radius_range = LineEdit(
            label="Find radii",
            tooltip="The radii that Find all may give, like 2.5 to 8. May be empty.",
        )
        self._centres = LayerChoice(
            workspace.viewer,
            "Centres",
            "A point in each object, as from a detector or a tracker.",
            lambda layer: isinstance(layer, Points) and OBJECT_ID not in layer.features,
        )
        self.centres = self._centres.box
        self.button = button(
            "Snap all", "Snap at each of these points, like the accepted objects."
        )
        self.options = [
            self.radius,
            self.radius_range,
            self.polarity,
            self.channel,
            self.window,
        ]
        self.job = JobBar()
        self.summary = note()
        tell(self.summary, "")
        image.changed.connect(self.channel.reset_choices)
        self.button.clicked.connect(self._snap_all)

    def _channels(self, _: ComboBox) -> list[tuple[str, str | None]]:
        names = COLOURS if getattr(self._image.value, "rgb", False) else ()
        return [("all", None), *((name, name) for name in names)]

    def _windows(self, _: ComboBox) -> list[tuple[str, tuple[float, float] | None]]:
        choices = [("none", None), *CT_WINDOWS.items()]
        if self._limits is not None and self._limits not in CT_WINDOWS.values():
            choices.append(("{:g} to {:g}".format(*self._limits), self._limits))
        return choices

    def _radius_range(self) -> tuple[float, float] | None:
        if not (text := self.radius_range.value.strip()):
            return None
        try:
            least, greatest = map(float, text.split("to"))
        except ValueError:
            raise ValueError(
                f"Find radii takes two numbers like 2.5 to 8, not {text!r}."
            ) from None
        return least, greatest

    def values(self) -> dict[str, Any]:
        """The keywords of `Annotator.set_snap`."""
        try:
            radius = float(self.radius.value) if self.radius.value.strip() else None
        except ValueError:
            raise ValueError(
                f"Radius takes a number like 2.5, not {self.radius.value!r}."
            ) from None
        return {
            "radius": radius,
            "polarity": self.polarity.value,
            "channel": self.channel.value,
            "contrast_limits": self.window.value,
            "radius_range": self._radius_range(),
            "through": self.through.value,
        }

    def set_values(self, settings: SnapSettings) -> None:
        """Show the settings of an annotation, and tell nobody."""
        with self.on.changed.blocked(), self.polarity.changed.blocked():
            self.on.value = settings.on
            self.polarity.value = settings.polarity
        with self.through.changed.blocked():
            self.through.value = settings.through
        self.radius.value = "" if settings.radius is None else f"{settings.radius:.12g}"
        radii = settings.radius_range
        self.radius_range.value = (
            "" if radii is None else "{:.12g} to {:.12g}".format(*radii)
        )
        self._limits = settings.contrast_limits
        with self.window.changed.blocked():
            self.window.reset_choices()
            self.window.value = self._limits
        if settings.channel in self.channel.choices:
            with self.channel.changed.blocked():
                self.channel.value = settings.channel

    def _snap_all(self) -> None:
        with reported():
            if (centres := self.centres.value) is None:
                raise ValueError("Open a Points layer with a point in each object.")
            settings = SnapSettings(True, **self.values())
            batch = prepare_batch(
                centres, self._image.value, settings, self._examples()
            )

            image = self._image.value

            def work(monitor: Monitor) -> pd.DataFrame:
                load_shapes()
                return batch(monitor)

            self.job.start(work, lambda table: self._show(table, centres, image))

    def _show(self, table: pd.DataFrame, centres: Points, image: Layer) -> None:
        source = centres if centres in self._workspace.viewer.layers else None
        name = f"{centres.name} snapped"
        channels = tuple(map(id_of, dict.fromkeys([image, *channels_for([image])])))
        show(self._workspace, table, source, name, channels=channels)
        tell(self.summary, summary_in_dock_words(table))
        show_dock(self._workspace.viewer, "Table")
