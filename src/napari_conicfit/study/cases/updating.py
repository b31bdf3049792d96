"""Brings one case up to date with a recipe. Any thread or worker may do that."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.alignment import aligned_to
from ...core.errors import Cancelled, FitError
from ...core.files import one_line
from ...core.tasks import Monitor
from ...labels.pipeline.fit_labels import fit_labels
from ...solvers.batch.methods import LABEL_OPTIONS
from ...table.kind import TableKind
from ..rules import Rules
from .case import Case, Contents
from .case_files import CaseFiles
from .finding import searched
from .measuring import measurements
from .recipe import DETECT, Recipe
from .stamps import Stamp

CORRECTED = "its labels were corrected in the project, and are not read from their file"
CLICKED_BEFORE = "its image has changed since objects were clicked in it: check those"


def needs_fits(case: Case, recipe: Recipe, at_a_glance: bool) -> bool:
    """Whether a case has no fits of this recipe and its present files.

    One with no file, as from a table of points, can only keep the table that it has.
    """
    if not recipe.step or not case.path or case.result_key:
        return False
    stamp = case.fitted_from
    if stamp is None or stamp.options != recipe.step_digest:
        return True
    return not stamp.has_files(recipe.step_files(case), at_a_glance)


def needs_measuring(case: Case, recipe: Recipe, at_a_glance: bool) -> bool:
    """Whether a case has fits that lack the recipe's measurements."""
    if recipe.measures is None or not case.has_fits or case.result_key:
        return False
    stamp = case.measured_from
    if stamp is None or stamp.options != recipe.measures_digest:
        return True
    return not stamp.has_files(recipe.measure_files(case), at_a_glance)


def measured_stamp(case: Case, recipe: Recipe) -> Stamp:
    """What a case's measurements are made from just now."""
    return Stamp.of(recipe.measures_digest, recipe.measure_files(case))


def fitted_stamp(case: Case, recipe: Recipe) -> Stamp:
    """What a case's fits are made from just now."""
    return Stamp.of(recipe.step_digest, recipe.step_files(case))


def updated(case: Case, recipe: Recipe, rules: Rules, monitor: Monitor) -> Case:
    """The case after the steps that it needs. If one fails, it has that `error`."""
    case, contents = case._replace(error=""), None
    files = CaseFiles(case, recipe)
    try:
        if needs_fits(case, recipe, False):
            case, contents = _with_fits(files, case.contents(rules), monitor)
        elif recipe.step and case.fitted_from is not None:  # as after a copy
            case = case._replace(fitted_from=fitted_stamp(case, recipe))
        if recipe.measures is not None and (contents or case.has_fits):
            stamp = measured_stamp(case, recipe)
            if contents is not None or needs_measuring(case, recipe, False):
                contents = contents or case.contents(rules)
                model = contents.model
                parts = measurements(files, model.table, model.set_aside)
                model.measured = {k: pd.DataFrame(x(monitor)) for k, x in parts.items()}
            case = case._replace(measured_from=stamp)
    except Cancelled:
        raise
    except Exception as error:  # one case never stops the rest
        is_memory = isinstance(error, MemoryError)
        case = case._replace(
            error="it does not fit in memory" if is_memory else one_line(error)
        )
    return case if contents is None else case.with_contents(contents)


def _with_fits(
    files: CaseFiles, old: Contents, monitor: Monitor
) -> tuple[Case, Contents]:
    case, recipe = files.case, files.recipe
    stamp = fitted_stamp(case, recipe)
    before = case.fitted_from and case.fitted_from.files
    is_same_file = not before or before[0].contents == stamp.files[0].contents
    count = len(old.model.table)
    if recipe.step == DETECT:
        contents = searched(files, old, is_same_file, monitor)
        notes = files.image.all_notes()
        if not is_same_file and contents.model.table.filter(["score"]).isna().any(
            axis=None
        ):
            notes.append(CLICKED_BEFORE)
    else:
        contents = _fitted(files, old, is_same_file, monitor)
        notes = files.labels.all_notes()
        notes += [] if contents.corrected_labels is None else [CORRECTED]
    table = contents.model.table
    case = case._replace(
        fitted_from=stamp,
        measured_from=None,
        notes=(*table.attrs.get("notes", ()), *notes),
        is_reviewed=case.is_reviewed and is_same_file and len(table) == count,
    )
    return case, contents


def _fitted(
    files: CaseFiles, old: Contents, is_same_file: bool, monitor: Monitor
) -> Contents:
    if not files.case.labels:
        raise FitError(
            "it has no labels: none of the files given is named like its image"
        )
    recipe, labels, corrected = files.recipe.options, files.labels, old.corrected_labels
    if corrected is not None and np.array_equal(corrected, labels.data):
        corrected = None  # the user has saved them
    if corrected is not None:
        labels = replace(labels, data=corrected)
    options = {name: recipe[name] for name in (*LABEL_OPTIONS, "method", "fit_axes")}
    options["mask"] = files.mask
    options["image"] = (
        aligned_to(files.image, labels, "image") if files.has_image else None
    )
    table = fit_labels(labels, cancel=monitor.cancel, **options)
    model = old.model
    keeps_labels = TableKind.of(model.table) is TableKind.LABELS and not any(
        "source_label" in x for x in (table, model.table)
    )
    model.set_table(table, False, keeps_labels, keeps_labels and not is_same_file)
    return Contents(model, corrected_labels=corrected)
