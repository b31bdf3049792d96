"""The voxel size, unit and time axis of a layer, shown and editable."""

import re
from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox, Container, LineEdit
from napari.layers import Layer
from superqt.utils import signals_blocked

from ..layers.adapters import voxel_sizes
from ..layers.adapters.transforms import MOVES, axis_names, is_unnamed
from .jobs import reported
from .parts import alive, combo, group, tell, warning

_ALSO = " A change goes to all layers on the same voxels."


class GridPanel(Container):
    """Follows the layer that is given to `show_layer`."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._layer: Layer | None = None
        self.voxel_size = LineEdit(
            label="Voxel size",
            tooltip=f"Along each axis in space, as 2 x 0.5 x 0.5.{_ALSO}",
        )
        self.unit = LineEdit(
            label="Unit", tooltip=f"Of the voxel size, as um or mm.{_ALSO}"
        )
        self.time = combo("Time axis", f"Each time is fitted alone.{_ALSO}", self._axes)
        self.warning = warning()
        self.fields = [self.voxel_size, self.unit, self.time]
        super().__init__(widgets=[group(self.fields), self.warning], labels=False)
        self.margins = (0, 0, 0, 0)
        self.voxel_size.native.editingFinished.connect(self._set_sizes)
        self.unit.native.editingFinished.connect(self._set_unit)
        # magicgui's own signal stays silent about None.
        self.time.native.currentIndexChanged.connect(self._set_time)
        viewer.dims.events.axis_labels.connect(self._refresh)
        self._shown = ("", "")
        self._refresh()

    def show_layer(self, layer: Layer | None) -> None:
        """Show another layer, or none."""
        for old, verb in ((self._layer, "disconnect"), (layer, "connect")):
            for event in (
                [old.events[name] for name in MOVES] if old is not None else ()
            ):
                getattr(event, verb)(self._refresh)
        self._layer = layer
        self._refresh()

    def commit(self) -> None:
        """Apply what has been typed and not yet confirmed."""
        unit = self.unit.value
        self._set_sizes()
        self.unit.value = unit
        self._set_unit()

    def _axes(self, _: ComboBox) -> list[tuple[str, int | None]]:
        names = axis_names(self._layer) if self._layer is not None else []
        axes = [
            (f"axis {name}" if is_unnamed(name) else name, i)
            for i, name in enumerate(names)
        ]
        return [("none", None), *(axes if len(axes) > 2 else ())]

    def _refresh(self) -> None:
        if not alive(self):
            return
        self.enabled = self._layer is not None
        with signals_blocked(self.time.native):
            self.time.reset_choices()
            if self._layer is None:
                self._shown = ("", "")
            else:
                grid = voxel_sizes.VoxelSize.of(self._layer)
                self._shown = (
                    " x ".join(f"{size:.5g}" for size in grid.sizes),
                    grid.unit,
                )
                self.time.value = grid.time if grid.time in self.time.choices else None
        self.time.enabled = len(self.time.choices) > 1
        self.voxel_size.value, self.unit.value = self._shown
        self.voxel_size.native.setCursorPosition(0)
        tell(self.warning, "" if self._layer is None else grid.warning)

    def _set_sizes(self) -> None:
        if (text := self.voxel_size.value) != self._shown[0]:
            self._apply(
                lambda viewer, x: voxel_sizes.set_sizes(viewer, x, _numbers(text))
            )

    def _set_unit(self) -> None:
        if self.unit.value != self._shown[1]:
            self._apply(voxel_sizes.set_unit, self.unit.value)

    def _set_time(self) -> None:
        layer = self._layer
        axis = self.time.value
        if (
            layer is not None
            and self.time.choices
            and axis != voxel_sizes.VoxelSize.of(layer).time
        ):
            self._apply(voxel_sizes.set_time, axis)

    def _apply(self, change: Callable[..., None], *arguments: Any) -> None:
        if self._layer is not None:
            with reported():
                change(self._viewer, self._layer, *arguments)
        self._refresh()


def _numbers(text: str) -> list[float]:
    """Numbers between spaces, x, semicolons, or commas that are no decimal marks."""
    words = re.split(r"[\sx×;]+" if "." not in text else r"[\sx×;,]+", text)
    try:
        return [
            float(word.strip(",").replace(",", "."))
            for word in words
            if word.strip(",")
        ]
    except ValueError:
        raise ValueError(
            f"The voxel size takes numbers like 2 x 0.5, not {text!r}."
        ) from None
