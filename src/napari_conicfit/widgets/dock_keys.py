"""What the dock's keys do. Each leaves its key to napari where that has a use for it."""

from collections.abc import Callable
from functools import partial

from napari.layers import Labels, Points, Shapes

from ..layers.review.undo import Steps
from ..layers.workspace.workspace import Workspace
from .find.tab import FindTab
from .jobs import reported
from .review.tab import ReviewTab
from .review.tools import TOOLS

# The modes of Shapes and Labels layers in which Enter finishes what is being drawn.
ENDED_BY_ENTER = (
    "polygon",
    "add_polygon",
    "add_polygon_lasso",
    "add_polyline",
    "add_path",
)


class DockKeys:
    """`actions` are for `WindowKeys`."""

    def __init__(self, workspace: Workspace, find: FindTab, review: ReviewTab) -> None:
        self._layers = workspace.viewer.layers
        self._find = find
        self._review = review
        steps = Steps.of(workspace)
        on_selection = {
            "K": review.keep,
            "X": review.exclude,
            "Shift+X": review.exclude,
            "U": review.take_back,
            "C": review.classify,
            "Del": self._delete,
            "Backspace": self._delete,
        }
        in_review = {
            key: partial(review.tools.toggle, x) for x, (key, _) in TOOLS.items()
        }
        self.actions: dict[str, Callable[[], bool]] = {
            **{
                key: partial(self._on_selection, key, x)
                for key, x in on_selection.items()
            },
            **{key: partial(self._in_review, x) for key, x in in_review.items()},
            **dict.fromkeys(("Return", "Enter"), self._accept),
            "N": partial(self._unless_drawing, review.go_on),
            "PgDown": partial(self._in_review, review.finish_case),
            "Esc": partial(review.tools.toggle, None),
            "Ctrl+Z": partial(self._unless_drawing, steps.undo),
            "Ctrl+Shift+Z": partial(self._unless_drawing, steps.redo),
        }

    def _drawing_mode(self) -> str:
        """That of a Labels or Shapes layer that is being edited; else empty."""
        active = self._layers.selection.active
        is_drawing = isinstance(active, Labels | Shapes) and active.mode != "pan_zoom"
        return str(active.mode) if is_drawing else ""

    def _unless_drawing(self, action: Callable[[], object]) -> bool:
        if self._drawing_mode():
            return False
        with reported():
            return action() is not False
        return True

    def _in_review(self, action: Callable[[], object]) -> bool:
        return self._review.is_current and self._unless_drawing(action)

    def _on_selection(self, key: str, action: Callable[[], object]) -> bool:
        active = self._layers.selection.active
        is_picking = isinstance(active, Points) and active.mode == "select"
        if key in ("Del", "Backspace") and is_picking and active.selected_data:
            return False
        is_clicking = self._find.is_current and bool(self._find.selected_ids)
        has_object = is_clicking or bool(self._review.reviewer.selection)
        return has_object and self._unless_drawing(action)

    def _delete(self) -> None:
        """While objects are being clicked they are removed, and else excluded."""
        is_on_canvas = not self._review.reviewer.is_across_cases
        if self._find.is_current and self._find.selected_ids and is_on_canvas:
            self._find.delete()
        else:
            self._review.exclude()

    def _accept(self) -> bool:
        is_clicking = self._find.is_current and self._find.annotator is not None
        if not is_clicking or self._drawing_mode() in ENDED_BY_ENTER:
            return False
        with reported():
            self._find.accept()
        return True
