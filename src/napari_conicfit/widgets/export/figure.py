"""Saves a result on its image as a figure."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Layer
from napari.utils.notifications import show_info

from ...analysis.figures.contrast import Contrast, usual_contrasts
from ...analysis.figures.panels import draw_figure
from ...core.contrast_limits import CT_WINDOWS
from ...io.api.figures import save_figure
from ...layers.adapters.in_table_world import channels_in_table
from ...layers.results.canvas.navigation import in_this_frame
from ...layers.workspace.fit_layer import channels_for
from ...layers.workspace.workspace import Workspace
from ..jobs import JobBar, on_click
from ..measure.intensities import chosen_image
from ..parts import button, combo, row
from ..section import Section

KINDS = {".svg": "Editable figure", ".png": "Picture", ".pdf": "Editable figure"}


def _as_shown(layer: Layer, window: tuple[float, float] | None) -> list[Contrast]:
    limits = window or tuple(layer.contrast_limits)
    if layer.rgb:
        return usual_contrasts(3, True, limits)
    shares = np.linspace(0, 1, 256) ** layer.gamma
    return [Contrast(layer.colormap.map(shares)[:, :3], limits)]


class FigureSection(Section):
    """The figure has the channels that are visible, and goes through the selected object."""

    def __init__(self, workspace: Workspace, job: JobBar, image: ComboBox) -> None:
        self._image = image
        windows = [(f"CT: {name}", limits) for name, limits in CT_WINDOWS.items()]
        self.window = combo(
            "Contrast",
            "The layer's own, or a CT window.",
            [("contrast as shown", ()), *windows],
        )
        self.numbers = CheckBox(text="Numbers", value=True)
        self.calipers = CheckBox(
            text="Calipers",
            value=True,
            tooltip="The long and short axis of the outline.",
        )
        self.save_button = button(
            "Save figure…",
            "The sections through the selected object, or else the largest.",
        )
        widgets = [self.window, row(self.numbers, self.calipers), self.save_button]
        super().__init__(workspace, job, "Figure", widgets)
        on_click(self.save_button, self._save)

    def refresh(self) -> None:
        """Its controls do not depend on the result."""

    def _save(self) -> None:
        result, image = self.chosen, chosen_image(self._image)
        model = self.current_model()
        layers = [x for x in channels_for([image]) if x.visible] or [image]
        channels = channels_in_table(layers, model.table, result.source)
        contrasts = [
            x for layer in layers for x in _as_shown(layer, self.window.value or None)
        ]
        table, shown, row = model.full_table()[model.shown], model.shown, None
        if model.selected is not None and shown[model.selected]:
            row = int(shown[: model.selected].sum())
        elif (now := in_this_frame(result)[shown]).any():
            table = table[now]
        options = self.numbers.value, self.calipers.value
        if path := self.ask_for_path("figure", KINDS):
            self.job.start(
                lambda _: draw_figure(table, channels, contrasts, row, *options),
                lambda figure: _write(figure, path),
            )


def _write(figure: Any, path: Any) -> None:
    save_figure(figure, path, overwrite=True)
    show_info(f"Saved {path.name}.")
