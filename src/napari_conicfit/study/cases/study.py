"""`Study`: many images, one recipe, and the user's decisions."""

import os
from collections.abc import Mapping, Sequence
from threading import Event
from typing import Any, Self

import numpy as np
import pandas as pd

from ...core.errors import FitError, choose
from ...core.files import PathLike
from ...core.tasks import Monitor, Progress
from ...io.api.tables import is_table, read_table
from ...table.decision import DECISIONS
from ..decisions import Decisions
from ..project.places import is_project
from ..result_model import ResultModel
from .case_set import DONE, REVIEWED, CaseSet
from .from_table import cases_of_table
from .listing import Paths, list_images
from .names import groups_by_pattern
from .recipe import Recipe
from .study_records import open_cases, save_cases

_COLUMNS = [
    "group",
    "date",
    "image",
    "labels",
    "state",
    "n_objects",
    "n_flagged",
    "note",
]


class Study:
    """The images of an experiment, each a case, which are all analysed in the same way.

    Only what is out of date is run again, and decisions outlast that. Cases run side by side,
    on dask's cluster if there is one. A bad file fails its own case, whose `note` says why.
    After a cancel or Ctrl+C, the cases that were done are kept.

    Parameters
    ----------
    images, labels : path-like or sequence of path-like, optional
        A folder, a wildcard or a list of those and of files. A folder with no images of its own
        stands for the folders in it. Each position of a file, and each DICOM series, is a case.
        Labels are paired with images by name, apart from words like "mask". A case is named by
        its file without the ending, behind its folder if two would share a name.
    groups : dict, optional
        For each group, a pattern for the names of its cases, as in {"control": "ctrl*"}, or a
        list of them. "control/*" stands for the files in a folder of that name.
    folders_as_time : bool
        Whether each folder of numbered images is one case, a movie.

    Raises
    ------
    ValueError
        If a folder or a wildcard has no images, or a pattern matches no case.
    """

    def __init__(
        self,
        images: Paths | None = None,
        labels: Paths | None = None,
        *,
        groups: Mapping[str, str | Sequence[str]] | None = None,
        folders_as_time: bool = False,
    ) -> None:
        self._cases = cases = CaseSet()
        cases.add(*(list_images(x, folders_as_time) for x in (images, labels)))
        paths = {name: case.path for name, case in cases.cases.items()}
        cases.set_groups(groups_by_pattern(paths, {} if groups is None else groups))

    def __repr__(self) -> str:
        counts = self.cases["state"].value_counts()
        states = "".join(f", {count} {state}" for state, count in counts.items())
        return f"<Study: {counts.sum()} cases{states}>"

    @property
    def cases(self) -> pd.DataFrame:
        """A row for each case, by its name, in natural order. It is a copy.

        It has `group`, `date`, `image`, `labels`, `state`, `n_objects`, `n_flagged` and `note`.
        The state is "waiting", "done", "failed" or "reviewed". The counts leave out excluded
        objects, and a kept one is not counted as flagged.
        """
        cases, rows = self._cases, []
        cases.wanted.emit()
        for name, case in list(cases.cases.items()):
            state = cases.state(name)
            counts = cases.counts(name)[:2] if state in (DONE, REVIEWED) else (0, 0)
            files = case.image, case.labels
            rows.append(
                (case.group, case.date, *files, state, *counts, cases.note(name))
            )
        return pd.DataFrame(rows, pd.Index(list(cases.cases), name="case"), _COLUMNS)

    @property
    def table(self) -> pd.DataFrame:
        """A copy of the rows of all cases that are done or reviewed, as from `combine`.

        Its `decision` is "", "kept" or "excluded". `case_summary` and `compare` go by that.
        """
        return self._cases.table()

    def detect(
        self,
        *,
        progress: Progress | None = None,
        cancel: Event | None = None,
        **options: Any,
    ) -> None:
        """Find the objects in each case's image.

        Objects with a decision keep their numbers. A case that was corrected in napari only
        gains objects.

        Parameters
        ----------
        progress : callable, optional
            Called with (done, total) after each case that was not up to date.
        cancel : threading.Event, optional
            Set it to stop with `Cancelled`.
        **options
            Those of `detect`, with `like` as `Examples` or their file, and `mask` as a path in
            which {name} stands for each case's name; and `channel`, `level`, `dataset` and
            `time_step` as in `read_image`, and the `unit` of `spacing`.
        """
        self._run(self._cases.recipe.detecting(options), progress, cancel)

    def fit(
        self,
        *,
        progress: Progress | None = None,
        cancel: Event | None = None,
        **options: Any,
    ) -> None:
        """Fit each case's labels, with its image if it has one.

        Parameters
        ----------
        progress : callable, optional
            As in `Study.detect`.
        cancel : threading.Event, optional
            As in `Study.detect`.
        **options
            Those of `fit_labels`, with `mask` and `image` as paths in which {name} stands for
            each case's name; and `level`, `dataset`, `time_step` and `unit`, as in
            `Study.detect`.
        """
        self._run(self._cases.recipe.fitting(options), progress, cancel)

    def measure(
        self,
        *,
        progress: Progress | None = None,
        cancel: Event | None = None,
        **options: Any,
    ) -> None:
        """Add the intensities of each case's image, and more. The options replace earlier ones.

        Found objects also get their Feret diameters. All is measured again whenever a case's
        fits change.

        Parameters
        ----------
        progress : callable, optional
            As in `Study.detect`.
        cancel : threading.Event, optional
            As in `Study.detect`.
        **options
            Those of `conicfit measure` that add columns. `image` is a path for another image
            than the case's, with its `spacing` and `unit`. `shell` is (inner, outer), and
            `subtract_background` as in `intensities`. `count` is a path for points or fits to
            count inside, with `points_in`. `track=True` takes the options of `track`. In a
            path, {name} stands for each case's name.

        Raises
        ------
        FitError
            If nothing has been found or fitted yet.
        """
        cases = self._cases
        cases.wanted.emit()
        if not (cases.recipe.step or any(x.has_fits for x in cases.cases.values())):
            raise FitError("There is nothing to measure yet. Call detect or fit first.")
        self._run(cases.recipe.measuring(options), progress, cancel)

    def _run(
        self, recipe: Recipe, progress: Progress | None, cancel: Event | None
    ) -> None:
        self._cases.set_recipe(recipe)
        self._cases.run(Monitor(progress, cancel))

    def decide(self, case: str, labels: Any, decision: str) -> None:
        """Keep or exclude some objects of a case.

        Parameters
        ----------
        case : str
            Its name.
        labels : int or sequence of int
            The `label` of each object. In a movie, it stands for all rows that have it.
        decision : {"kept", "excluded", ""}
            A kept object counts in every summary, whatever its status. An excluded one counts
            in none. "" takes a decision back.

        Raises
        ------
        ValueError
            If there is no such case or object. Nothing is changed then.
        """
        choose(decision, DECISIONS, "decision")
        wanted = (
            list(labels)
            if np.iterable(labels) and not isinstance(labels, str)
            else [labels]
        )

        def change(model: ResultModel) -> Decisions:
            present = model.table["label"]
            if unknown := set(wanted) - set(present):
                raise ValueError(f"The case {case!r} has no object {unknown.pop()}.")
            ids = model.ids[present.isin(wanted).to_numpy()]
            return model.decisions.with_decision(ids, decision)

        self._cases.change_decisions(case, change)

    def show(self, viewer: Any, case: str) -> None:
        """Show a case in napari, in the place of the one on view.

        The dock then lists this study, and what is corrected there is part of it.

        Parameters
        ----------
        viewer : napari.Viewer or ViewerModel
            Its other layers stay.
        case : str
            Its name.

        Raises
        ------
        ValueError
            If there is no such case, or the viewer has another study with unsaved changes.
        """
        from ...layers.files.project.open_project import show_case

        show_case(viewer, self._cases, case)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Save the study as a project, for napari, `conicfit run` and `Study.open`.

        Images are referred to by relative paths, so move them together with it.

        Parameters
        ----------
        path : str or path-like
            The file, which appears whole or not at all. Its usual ending is ``.conicfit``.
        overwrite : bool
            Whether an existing file may be replaced.

        Raises
        ------
        FileExistsError
            If the file exists and `overwrite` is not set.
        """
        save_cases(self._cases, path, overwrite)

    @classmethod
    def open(cls, path: PathLike) -> Self:
        """Open a project, or a table that the command wrote.

        Parameters
        ----------
        path : str or path-like
            Each result of a project's own layers is a case too, which is never run. Each
            `source` of a table is one, and is looked for from the table's folder.

        Returns
        -------
        Study
            No image is read.

        Raises
        ------
        ValueError
            If the file is damaged, of another kind, or from a later release.
        """
        study = cls()
        if not is_project(path) and is_table(path):
            study._cases = cases_of_table(read_table(path), os.fspath(path))
        else:
            study._cases = open_cases(path)
        return study
