"""The tables of `conicfit fit` or `detect` as a project, with their options as its recipe."""

import os
from argparse import Namespace
from collections.abc import Mapping

import pandas as pd

from ..io.api.paths import named
from ..solvers.batch.methods import LABEL_OPTIONS
from ..study.cases.case import Case
from ..study.cases.case_set import CaseSet
from ..study.cases.from_table import as_cases
from ..study.cases.listing import Listed
from ..study.cases.names import distinct_names
from ..study.cases.recipe import Recipe
from ..study.cases.study_records import save_cases
from ..study.cases.updating import fitted_stamp

_READING = ("spacing", "unit", "dataset", "time_step", "fit_axes", "mask")
_OF_DETECT = (
    "like",
    "radius",
    "radius_range",
    "polarity",
    "channel",
    "contrast_limits",
)
_OPTIONS = {
    "detect": (*_READING, *_OF_DETECT, "min_score"),
    "fit": (*_READING, *LABEL_OPTIONS, "method", "level"),
}


def save_as_project(
    paths: list[str],
    tables: Mapping[str, pd.DataFrame],
    errors: Mapping[str, str],
    arguments: Namespace,
) -> None:
    """Each path is a case. One with no table has failed, or else waits for `conicfit run`."""
    is_search = arguments.command == "detect"
    done = as_cases(list(tables.values()), [os.getcwd()], arguments.output)
    by_path = dict(zip(tables, done, strict=True))
    files = [Listed(os.path.abspath(path)) for path in paths]
    cases = CaseSet()
    has_voxels = any(case.path for case in done) or not done
    recipe = cases.recipe = _recipe(arguments) if has_voxels else Recipe()
    for path, file, name in zip(paths, files, distinct_names(files, ()), strict=True):
        image, labels = (file.path, "") if is_search else ("", file.path)
        case = by_path.get(path) or Case(
            name, image, labels, error=errors.get(path, "")
        )
        if case.labels and arguments.image:
            case = case._replace(image=os.path.abspath(named(arguments.image, path)))
        if path in tables and case.path:
            case = case._replace(fitted_from=fitted_stamp(case, recipe))
        cases.put(case._replace(name=name))
    cases.set_groups(cases.groups_in_names())
    save_cases(cases, arguments.output, arguments.force)


def _recipe(arguments: Namespace) -> Recipe:
    given = {name: getattr(arguments, name) for name in _OPTIONS[arguments.command]}
    options = {k: x for k, x in given.items() if x is not None and k != "image"}
    if arguments.command == "fit":
        return Recipe().fitting(options)
    return Recipe().detecting(options, os.path.basename(arguments.like or ""))
