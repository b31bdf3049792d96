"""The buttons for the lasso, split, join and the region. Each takes one stroke."""

from functools import partial

from magicgui.widgets import CheckBox

from ...core.arrays import Array
from ...layers.adapters.window import canvas_widgets
from ...layers.review.all_cases import AllCases
from ...layers.review.strokes import Stroke
from ...layers.review.undo import Steps
from ...layers.workspace.workspace import Workspace
from ...study.rules import Region
from ..jobs import on_click, reported
from ..parts import button, note, row, tell
from .stroke import StrokeCatcher

# By name: its key, and what to do with it.
TOOLS = {
    "Lasso": ("L", "Draw round some objects to select them."),
    "Split": ("S", "Drag a line across a merged object, between its two parts."),
    "Join": ("J", "Drag from inside one object to inside the other."),
    "Region": ("R", "Draw round the region in which objects count."),
}


class StrokeTools:
    """At most one is ready for its stroke."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._cases = AllCases.of(workspace)
        self._steps = Steps.of(workspace)
        self._catcher: StrokeCatcher | None = None
        self.tool: str | None = None
        self.buttons = {
            k: button(k, f"{hint} ({key})") for k, (key, hint) in TOOLS.items()
        }
        for name, widget in self.buttons.items():
            widget.native.setCheckable(True)
            widget.clicked.connect(partial(self.toggle, name), max_args=0)
        self.for_all = CheckBox(
            text="Region in all cases",
            tooltip="The next that you draw, in the same voxels.",
        )
        self.clear_button = button("No region", "Count the objects everywhere.")
        self.hint = note()
        tell(self.hint, "")
        self.row = row(*self.buttons.values())
        self.region_row = row(self.for_all, self.clear_button)
        on_click(self.clear_button, self._clear_region)

    def toggle(self, name: str | None) -> bool:
        """Make a tool ready or, if it is or with None, none. Returns whether that is new."""
        before, self.tool = self.tool, None if name == self.tool else name
        if self._catcher is not None:
            self._catcher.end()
            self._catcher = None
        for each, widget in self.buttons.items():
            widget.native.setChecked(each == self.tool)
        tell(self.hint, f"{TOOLS[self.tool][1]} Esc cancels." if self.tool else "")
        viewer = self._workspace.viewer
        for canvas in canvas_widgets(viewer)[:1] if self.tool else ():
            is_closed = self.tool in ("Lasso", "Region")
            self._catcher = StrokeCatcher(viewer, canvas, is_closed, self._on_stroke)
        return before != self.tool

    def _on_stroke(self, positions: Array) -> None:
        tool = self.tool
        self.toggle(None)
        with reported():
            self._cases.finish()
            stroke = Stroke.of(self._cases.result, positions)
            if tool == "Region":
                self._set_region(stroke.region(), self.for_all.value)
            else:
                actions = {
                    "Lasso": stroke.select,
                    "Split": stroke.split,
                    "Join": stroke.join,
                }
                actions[tool or ""]()

    def _set_region(self, region: Region | None, for_all: bool) -> None:
        cases = self._cases

        def act() -> None:
            if for_all:
                self._steps.set_rules(cases.study.cases.rules._replace(region=region))
            own = None if for_all else region
            if (
                cases.name
                and cases.result
                and cases.result.model.decisions.region != own
            ):
                cases.decide(
                    cases.name, lambda model: model.decisions._replace(region=own)
                )

        self._steps.as_one(act)

    def _clear_region(self) -> None:
        """That of the chosen case or, if it has none, that of all."""
        result = self._cases.result
        self._set_region(None, result is None or result.model.decisions.region is None)
