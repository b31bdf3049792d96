"""The voxel size, unit and time axis of a layer, shown and editable."""

from collections.abc import Callable, Hashable
from typing import Any

from magicgui.widgets import ComboBox, Container, LineEdit
from napari.layers import Layer
from napari.utils.notifications import show_info
from superqt.utils import signals_blocked

from ..layers.adapters import voxel_sizes
from ..layers.adapters.transforms import axis_names, is_unnamed
from ..layers.adapters.voxel_sizes import parse_size
from ..layers.files.channels import has_channel_axis, replace_by_channels
from ..layers.files.image_layers import size_in_file
from ..layers.workspace.calibration import set_sizes, set_time, set_time_step, set_unit
from ..layers.workspace.workspace import Workspace
from .jobs import reported
from .parts import alive, button, combo, group, row, tell, warning
from .project.actions import ProjectActions

_ALSO = " A change goes to this scan, and to the cases whose files have the same."


class GridPanel(Container):
    """Follows the layer given to `show_layer`. Its tab places `warning` and `offers`."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._layer: Layer | None = None
        self.voxel_size = LineEdit(
            label="Voxel size",
            tooltip=f"Along each axis in space, as 2 x 0.5 x 0.5 um.{_ALSO}",
        )
        self.unit = LineEdit(
            label="Unit", tooltip=f"Another converts all lengths, as mm to cm.{_ALSO}"
        )
        self.time = combo("Time axis", f"Each time is fitted alone.{_ALSO}", self._axes)
        self.time_step = LineEdit(
            tooltip=f"The time from one frame to the next, as 30 s or 5 min.{_ALSO}"
        )
        self.time_step.native.setPlaceholderText("step")
        self.time_step.native.setMaximumWidth(90)
        self.time_step.native.editingFinished.connect(self._set_time_step)
        time = row(self.time, self.time_step)
        time.label = self.time.label
        self.warning = warning()
        self.channels_button = button(
            "Split channels",
            "Make a layer of each channel, so that they share their objects.",
        )
        self.file_button = button(
            "Use the file's voxel size", "Its reader has left it out."
        )
        self.offers = group([self.file_button, self.channels_button], labels=False)
        super().__init__(
            widgets=[group([self.voxel_size, self.unit, time])], labels=False
        )
        self.channels_button.clicked.connect(self._split_channels)
        self.file_button.clicked.connect(self._use_size_of_file)
        self._place: Hashable = None  # of the layer, as it is shown
        workspace.changed.connect(self._follow_layer)
        self.margins = (0, 0, 0, 0)
        self.voxel_size.native.editingFinished.connect(self._set_sizes)
        self.unit.native.editingFinished.connect(self._set_unit)
        # magicgui's own signal stays silent about None.
        self.time.native.currentIndexChanged.connect(self._set_time)
        self._shown, self._shown_step = ("", ""), ""
        self._refresh()

    def show_layer(self, layer: Layer | None) -> None:
        """Show another layer, or none."""
        if layer is not self._layer:
            self._layer = layer
            self._refresh()

    def commit(self) -> None:
        """Apply what has been typed and not yet confirmed."""
        unit, step = self.unit.value, self.time_step.value
        is_new, is_new_step = unit != self._shown[1], step != self._shown_step
        self._set_sizes()
        if is_new:
            self.unit.value = unit
            self._set_unit()
        if is_new_step:
            self._apply(set_time_step, step)

    def _axes(self, _: ComboBox) -> list[tuple[str, int | None]]:
        names = axis_names(self._layer) if self._layer is not None else []
        axes = [
            (f"axis {name}" if is_unnamed(name) else name, i)
            for i, name in enumerate(names)
        ]
        return [("none", None), *(axes if len(axes) > 2 else ())]

    def _place_now(self) -> Hashable:
        return self._layer and self._workspace.revisions.of(self._layer).place

    def _follow_layer(self) -> None:
        if self._place_now() != self._place:
            self._refresh()

    def _refresh(self) -> None:
        if not alive(self):
            return
        self._place = self._place_now()
        self.enabled = self._layer is not None
        with signals_blocked(self.time.native):
            self.time.reset_choices()
            if self._layer is None:
                self._shown, self._shown_step = ("", ""), ""
            else:
                grid = voxel_sizes.VoxelSize.of(self._layer)
                self._shown_step = grid.time_step
                self._shown = (
                    " x ".join(f"{size:.5g}" for size in grid.sizes),
                    grid.unit,
                )
                self.time.value = grid.time if grid.time in self.time.choices else None
        self.time.enabled = len(self.time.choices) > 1
        self.time_step.value, self.time_step.enabled = (
            self._shown_step,
            bool(self._shown_step),
        )
        self.voxel_size.value, self.unit.value = self._shown
        self.voxel_size.native.setCursorPosition(0)
        in_file = self._layer and size_in_file(self._layer)
        text = "" if self._layer is None else grid.warning
        if in_file:
            text = f"Its file gives a voxel size of {in_file}, which its reader has left out."
        tell(self.warning, text)
        self.file_button.visible = bool(in_file)
        self.channels_button.visible = has_channel_axis(self._layer)

    def _split_channels(self) -> None:
        with reported(), ProjectActions.of(self._workspace).net.paused():
            replace_by_channels(self._workspace.viewer, self._layer)

    def _use_size_of_file(self) -> None:
        if self._layer is not None:
            self._apply(set_sizes, *parse_size(size_in_file(self._layer)))

    def _set_sizes(self) -> None:
        if (text := self.voxel_size.value) != self._shown[0]:
            self._apply(lambda workspace, x: set_sizes(workspace, x, *parse_size(text)))

    def _set_unit(self) -> None:
        size, unit = self._shown
        if self.unit.value != unit:
            self._apply(set_unit, self.unit.value)
            if self._shown[0] != size:
                show_info(
                    f"Converted from {unit} to {self._shown[1]}. If the unit was wrong, type "
                    f"the right size with its unit instead: {size} {self._shown[1]}."
                )

    def _set_time(self) -> None:
        layer = self._layer
        axis = self.time.value
        if (
            layer is not None
            and self.time.choices
            and axis != voxel_sizes.VoxelSize.of(layer).time
        ):
            self._apply(set_time, axis)

    def _set_time_step(self) -> None:
        if self.time_step.value != self._shown_step:
            self._apply(set_time_step, self.time_step.value)

    def _apply(self, change: Callable[..., None], *arguments: Any) -> None:
        if self._layer is not None:
            with reported():
                change(self._workspace, self._layer, *arguments)
        self._refresh()
