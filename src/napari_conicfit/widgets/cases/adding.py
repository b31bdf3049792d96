"""Add…: folders and files as cases of the study."""

from collections.abc import Callable, Sequence
from functools import partial

from napari.layers import Labels
from qtpy.QtWidgets import QFileDialog, QMenu

from ...layers.files.cases.adoption import adopt_layers, open_files
from ...layers.review.all_cases import AllCases
from ...layers.workspace.workspace import Workspace
from ...study.cases.listing import Listed, list_images
from ...study.cases.names import are_labels
from ..jobs import JobBar, reported
from ..parts import menu_button
from ..project.actions import ProjectActions
from ..saving import suggested_path


class AddMenu:
    """A button with a menu. Headers are read in the background."""

    def __init__(self, workspace: Workspace, job: JobBar) -> None:
        self._workspace = workspace
        self._cases = AllCases.of(workspace)
        self._job = job
        self.button = menu_button("Add…", "Add images or labels as cases.", self._fill)

    def _fill(self, menu: QMenu) -> None:
        actions: dict[str, Callable[[], object]] = {
            "A folder…": partial(self._ask, True, False),
            "Image files…": partial(self._ask, False, False),
            "A folder of labels…": partial(self._ask, True, True),
            "Label files…": partial(self._ask, False, True),
            "A folder as a movie…": partial(self._ask, True, False, True),
            "A folder of labels as a movie…": partial(self._ask, True, True, True),
        }
        if open_files(self._workspace):
            actions["The open files, in place of their layers"] = self.add_open_files
        for text, action in actions.items():
            menu.addAction(text, partial(_reported, action))

    def _ask(self, is_folder: bool, of_labels: bool, as_time: bool = False) -> None:
        parent, start = self.button.native, suggested_path(self._workspace, None, "")
        title = "Add labels" if of_labels else "Add images"
        if is_folder:
            paths = [QFileDialog.getExistingDirectory(parent, title, start)]
        else:
            paths = QFileDialog.getOpenFileNames(parent, title, start)[0]
        if any(paths):
            self.add(paths, of_labels, as_time)

    def add(
        self, paths: Sequence[str], of_labels: bool = False, as_time: bool = False
    ) -> None:
        """Add what some paths stand for. Files that are named like masks are labels anyway."""

        def take(files: list[Listed]) -> None:
            labels = [x for x in files if of_labels or are_labels(x)]
            self._add([x for x in files if not (of_labels or are_labels(x))], labels)

        self._job.start(lambda _: list_images(paths, as_time), take)

    def add_open_files(self) -> None:
        """Make cases of the images and labels that are open."""
        files = open_files(self._workspace)
        labels = {path for layer, path in files.items() if isinstance(layer, Labels)}
        images = [path for path in files.values() if path not in labels]
        self._add(list_images(images), list_images(sorted(labels)))

    def _add(self, images: list[Listed], labels: list[Listed]) -> None:
        cases, chosen = self._cases.study.cases, self._cases.name
        if not cases.cases and cases.recipe.measures is None:
            cases.set_recipe(cases.recipe.measuring({}))
        self._cases.finish()
        new = cases.add(images, labels)
        with ProjectActions.of(self._workspace).net.paused():
            adopted = adopt_layers(self._workspace)
        guessed = cases.groups_in_names()
        cases.set_groups({k: x for k, x in guessed.items() if not cases[k].group})
        with_work = [name for name in adopted if name == chosen or cases[name].data]
        if self._cases.study.view.name is None and (
            adopted or self._cases.result is None
        ):
            for name in [*with_work, *adopted, *(x for x in cases.cases if x in new)][
                :1
            ]:
                self._cases.choose(name)


def _reported(action: Callable[[], object]) -> None:
    with reported():
        action()
