"""The measurements of a recipe, on the fits of one case."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from ...analysis.channels import Channels
from ...analysis.fit_calipers import caliper_columns
from ...analysis.inputs import image_under
from ...analysis.intensities import intensity_columns
from ...analysis.locate import inside_columns
from ...analysis.tracking.track import OPTIONS, tracks_among
from ...core.arrays import Array
from ...core.space import Space
from ...core.tasks import Monitor
from ...io.api.inner_objects import read_inner
from ...table.kind import TableKind
from .case_files import CaseFiles
from .recipe import Recipe, file_for

TRACKS = "tracks"
Measurement = Callable[[Monitor], dict[str, Any]]


def measurements(
    files: CaseFiles, table: pd.DataFrame, set_aside: Array
) -> dict[str, Measurement]:
    """What gives the columns of each part of `ResultModel.measured`, in any thread."""
    recipe, case = files.recipe, files.case
    if (options := recipe.measures) is None or not len(table):
        return {}
    parts: dict[str, Measurement] = {}
    if TableKind.of(table) is TableKind.SNAPS and "feret_max" not in table:
        parts["calipers"] = lambda _: caliper_columns(table)
    if recipe.measured_image(case):
        parts["intensities"] = partial(_intensities, files, table)
    if options["count"]:
        parts["counts"] = partial(_counts, files, table)
    if options["track"]:
        parts[TRACKS] = partial(
            tracks_among, table, ~set_aside, tracking_options(recipe)
        )
    return parts


def tracking_options(recipe: Recipe) -> dict[str, Any]:
    """Those of `track`."""
    options = recipe.measures or {}
    return {name: options.get(name, default) for name, default in OPTIONS.items()}


def _intensities(
    files: CaseFiles, table: pd.DataFrame, monitor: Monitor
) -> dict[str, Any]:
    options = files.recipe.measures or {}
    channels = Channels.of(image_under(table, files.measured_image, None, None, None))
    return intensity_columns(
        table, channels, options["shell"], options["subtract_background"], monitor
    )


def _counts(files: CaseFiles, table: pd.DataFrame, monitor: Monitor) -> dict[str, Any]:
    options = files.recipe.measures or {}
    path = file_for(options["count"], files.case)
    inner = read_inner(path, Space.of(table), options["points_in"], [])
    return inside_columns(inner, table, monitor)
