"""Which examples a search learns from: for one image, or for all cases of the study."""

from collections.abc import Callable
from functools import partial

from qtpy.QtWidgets import QMenu

from ...detection.examples import Examples
from ...layers.annotate.clicks_layers import OpenAnnotations
from ...layers.annotate.finder import Finder
from ...layers.annotate.session import Clicking, WindowAnnotator
from ...layers.files.cases.open_study import OpenStudy
from ...layers.workspace.workspace import Workspace
from ...study.cases.finding import search_options
from ...study.cases.recipe import DETECT
from ..jobs import reported
from ..parts import menu_button
from ..saving import ask_for_file, ask_for_path, suggested_path


class ExampleChoice:
    """A button with a menu. `start` gives the annotator of the chosen image."""

    def __init__(
        self, workspace: Workspace, start: Callable[[], WindowAnnotator]
    ) -> None:
        self._workspace = workspace
        self._study = OpenStudy.of(workspace)
        self._clicking = Clicking.of(workspace)
        self._start = start
        self.button = menu_button(
            "Examples",
            "Use those of this image for all cases, or save or open some.",
            self._fill,
        )

    def describe(self) -> str:
        """Which examples from elsewhere are used, if any."""
        recipe, annotator = self._study.cases.recipe, self._clicking.annotator
        if self._study.view.name is not None:
            if recipe.step != DETECT or recipe.like is None:
                return ""
            origin = f" of {recipe.taught_by}" * bool(recipe.taught_by)
            return f"All cases use {len(recipe.like)} examples{origin}."
        others = annotator and annotator.finder.other_examples
        return f"It also learns from {len(others)} other examples." if others else ""

    def _fill(self, menu: QMenu) -> None:
        def add(text: str, action: Callable[[], object]) -> None:
            menu.addAction(text.replace("&", "&&"), partial(self._reported, action))

        cases, name = self._study.cases, self._study.view.name
        if name is not None:
            add(
                f"Use the examples of {name} for all cases",
                partial(cases.learn_from, name),
            )
            if cases.recipe.like is not None and cases.recipe.taught_by != name:
                add(
                    f"Add the examples of {name}", partial(cases.learn_from, name, True)
                )
        else:
            self._offer_other_images(add)
        add("Use the examples of a file…", self._open)
        add("Save the examples…", self._save)

    def _offer_other_images(
        self, add: Callable[[str, Callable[[], object]], None]
    ) -> None:
        workspace, annotator = self._workspace, self._clicking.annotator
        if self._study.cases.cases and annotator is not None:
            add(
                "Use these examples for all cases",
                partial(teach_study, workspace, annotator),
            )
        for layer in workspace.layers.users:
            clicks_layer = OpenAnnotations.of(workspace).find(layer)
            if clicks_layer and (annotator is None or layer is not annotator.points):
                image = workspace.scans.made_on(layer)
                other = Finder(workspace, layer, image, clicks_layer.annotation)
                add(
                    f"Use the examples of {(image or layer).name}",
                    partial(self._use, other.examples),
                )
        if annotator is not None and annotator.finder.other_examples is not None:
            add("Use only the examples of this image", partial(self._use, lambda: None))

    def _reported(self, action: Callable[[], object]) -> None:
        with reported():
            self._study.view.finish()
            action()
            self._clicking.changed.emit()

    def _use(self, examples: Callable[[], Examples | None]) -> None:
        self._start().finder.other_examples = examples()

    def _open(self) -> None:
        folder = suggested_path(self._workspace, None, "")
        pattern = "Examples (*.examples)"
        if not (
            path := ask_for_file(self.button.native, "Open examples", folder, pattern)
        ):
            return
        if self._study.view.name is None:
            self._use(partial(Examples.load, path))
        else:
            cases, name = self._study.cases, path.rpartition("/")[2]
            cases.set_recipe(cases.recipe.searching_for(Examples.load(path), {}, name))

    def _save(self) -> None:
        finder = self._start().finder
        examples = finder.examples()
        offer = suggested_path(self._workspace, finder.points, "objects.examples")
        kinds = {".examples": "Examples"}
        if path := ask_for_path(self.button.native, "Save the examples", offer, kinds):
            examples.save(path, overwrite=True)


def teach_study(workspace: Workspace, annotator: WindowAnnotator) -> None:
    """Search all cases with the examples of an image that is none of them."""
    cases, image = OpenStudy.of(workspace).cases, annotator.image
    examples = annotator.finder.examples()
    assert image is not None
    channels = workspace.scans.channels_of(image)
    channel = channels.index(image) if channels[1:] else None
    options = search_options(annotator.annotation, channel)
    cases.set_recipe(cases.recipe.searching_for(examples, options, image.name))
