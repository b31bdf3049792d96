"""Examples from another image or a file, for Find all to learn from too."""

from collections.abc import Callable
from functools import partial

from qtpy.QtWidgets import QMenu

from ..detection.examples import Examples
from ..layers.annotate.clicks_layers import OpenAnnotations
from ..layers.annotate.finder import Finder
from ..layers.workspace.workspace import Workspace
from .jobs import reported
from .parts import button
from .saving import ask_for_file, ask_for_path, suggested_path


class ExampleChoice:
    """A button with a menu. `finder` gives that of the annotation that is running."""

    def __init__(
        self, workspace: Workspace, finder: Callable[[], Finder | None]
    ) -> None:
        self._workspace = workspace
        self._finder = finder
        self.button = button(
            "Examples",
            "Save them, or learn also from those of another image or a file.",
        )
        self.menu = QMenu(self.button.native)
        self.menu.aboutToShow.connect(self._fill)
        self.button.native.setMenu(self.menu)

    def update(self) -> None:
        """Show how many examples from elsewhere there are."""
        finder = self._finder()
        others = finder.other_examples if finder else None
        self.button.text = (
            "Examples" if others is None else f"Examples (+{len(others)})"
        )

    def _fill(self) -> None:
        self.menu.clear()
        if (finder := self._finder()) is None:
            return
        self.menu.addAction("Save examples…", self._save)
        self.menu.addAction("Learn also from a file…", self._open)
        workspace = self._workspace
        for layer in workspace.layers.users:
            clicks_layer = OpenAnnotations.of(workspace).find(layer)
            if clicks_layer is not None and layer is not finder.points:
                image = workspace.scans.made_on(layer)
                other = Finder(workspace, layer, image, clicks_layer.annotation)
                use = partial(self._use, other.examples)
                self.menu.addAction(f"Learn also from {layer.name}", use)
        if finder.other_examples is not None:
            self.menu.addAction(
                "Learn from these clicks alone", partial(self._use, lambda: None)
            )

    def _use(self, examples: Callable[[], Examples | None]) -> None:
        if (finder := self._finder()) is not None:
            with reported():
                finder.other_examples = examples()
            self.update()

    def _open(self) -> None:
        folder = suggested_path(self._workspace, None, "")
        pattern = "Examples (*.examples)"
        if path := ask_for_file(self.button.native, "Open examples", folder, pattern):
            self._use(partial(Examples.load, path))

    def _save(self) -> None:
        if (finder := self._finder()) is not None:
            with reported():
                examples = finder.examples()
                offer = suggested_path(
                    self._workspace, finder.points, "objects.examples"
                )
                kinds = {".examples": "Examples"}
                if path := ask_for_path(
                    self.button.native, "Save the examples", offer, kinds
                ):
                    examples.save(path, overwrite=True)
