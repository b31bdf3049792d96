"""The rose plot of a result's long axes, and their nematic order."""

import numpy as np

from ...analysis.nematic_order import alignment, long_axes
from ...core.errors import FitError
from ...core.space import Space
from ...layers.results.canvas.navigation import in_this_frame
from ...layers.workspace.workspace import Workspace
from ..jobs import JobBar
from ..parts import note, tell
from ..section import Section
from ..small_plots import plot_rose, small_canvas


class AlignmentSection(Section):
    """While it is unfolded, it follows the rows that are shown and the time slider."""

    fields = ("table", "decisions", "status_filter")

    def __init__(self, workspace: Workspace, job: JobBar) -> None:
        self.summary = note()
        super().__init__(workspace, job, "Alignment", [])
        self.canvas = small_canvas(170)
        self.folded.add_native(self.canvas)
        self.folded.section.toggled.connect(lambda _: self.refresh())
        for name in ("point", "order"):
            getattr(workspace.viewer.dims.events, name).connect(self._on_change)

    def refresh(self) -> None:
        self.summary.visible = self.folded.section.isExpanded()
        if not self.folded.section.isExpanded():
            return
        try:
            self._draw()
        except FitError as error:
            tell(self.summary, str(error))
            self.canvas.figure.clear()
        self.canvas.draw_idle()

    def _draw(self) -> None:
        result = self.chosen
        space = Space.of(result.model.table)
        rows = result.model.table[result.model.shown & in_this_frame(result)]
        order, direction = alignment(rows)
        axes = long_axes(rows)
        displayed = [
            i - self.workspace.viewer.dims.ndim + space.ndim
            for i in self.workspace.viewer.dims.displayed
        ]
        to_canvas = space.basis[np.clip(displayed[-2:], 0, None)].T
        plot_rose(self.canvas.figure, axes @ to_canvas, direction @ to_canvas)
        now = " in this frame" if space.other_axes else ""
        tell(
            self.summary,
            f"Order {order:.2f} of {len(axes)} objects{now}. Parallel axes give 1, and as many "
            f"random ones about {min(0.9 / np.sqrt(len(axes)), 1):.2f}.",
        )
