"""One table across the results of a workspace.viewer."""

import pandas as pd

from ...analysis.cases import combine
from ...core.errors import FitError
from ..workspace.workspace import Workspace
from .open_results import OpenResults
from .result import Result


def case_names(workspace: Workspace) -> dict[Result, str]:
    """What the user calls each result, or else its file or layer. No two are the same."""
    names: dict[Result, str] = {}
    for result in OpenResults.of(workspace).results:
        model = result.model
        wanted = model.case or model.origin.file or model.name
        name, count = wanted, 1
        while name in names.values():
            count += 1
            name = f"{wanted} ({count})"
        names[result] = name
    return names


def combined_table(workspace: Workspace) -> pd.DataFrame:
    """The rows of all results, as `combine` gives them, without those that are excluded."""
    names = case_names(workspace)
    workspace.settle()
    tables = {}
    for result, name in names.items():
        if result.model.stale:
            raise FitError(
                f"The fits of {name!r} are out of date. Fit them again first."
            )
        tables[name] = result.model.full_table()[~result.model.excluded]
    return combine(tables)
