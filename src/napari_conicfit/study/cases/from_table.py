"""A table of several images, as the command writes it, as the cases of a study."""

import os
from collections.abc import Sequence
from pathlib import PurePath, PureWindowsPath

import pandas as pd

from ...core.space import Space
from ...io.api.image_formats import ending, frames_in, split_dataset
from ...table.joining import EMPTY_CASES, empty_case, tables_of_cases
from ...table.kind import TableKind
from ..result_model import ResultModel
from .case import Case, Contents
from .case_set import CaseSet
from .listing import Listed
from .names import distinct_names


def cases_of_table(table: pd.DataFrame, path: str) -> CaseSet:
    """A case for each `source` or `case` of a table that was read from this path."""
    folder = os.path.dirname(os.path.abspath(path))
    cases = CaseSet()
    cases.put(*as_cases(tables_of_cases(table), [folder, os.getcwd()], path))
    return cases


def as_cases(
    tables: Sequence[pd.DataFrame], folders: list[str], path: str
) -> list[Case]:
    """A case for each table. Its `source` is looked for from each of these folders."""
    abouts = [dict(x.iloc[0].dropna()) if len(x) else empty_case(x) for x in tables]
    sources = [located(str(x.get("source", "")), folders) for x in abouts]
    names = distinct_names([Listed(x or os.path.abspath(path)) for x in sources], ())
    cases: dict[str, Case] = {}
    for table, about, source, name in zip(tables, abouts, sources, names, strict=True):
        given = str(about.get("case", name))
        name = name if given in cases else given
        rows = table.drop(columns=["case", "group"], errors="ignore")
        rows.attrs.pop(EMPTY_CASES, None)
        (model := ResultModel()).set_table(rows)
        kind = TableKind.of(table)
        has_voxels = bool(source and ending(source)) and Space.of(table).ndim > 1
        case = Case(
            name,
            image=source if has_voxels and kind is TableKind.SNAPS else "",
            labels=source if has_voxels and kind is TableKind.LABELS else "",
            group=str(about.get("group") or ""),
            is_movie=has_voxels
            and Space.of(table).is_time(0)
            and bool(frames_in(source)),
        )
        cases[name] = case.with_contents(Contents(model))
    return list(cases.values())


def located(source: str, folders: list[str]) -> str:
    """Where a table's source is now: as it is written, or without its first folders."""
    if not source:
        return ""
    parts = (PureWindowsPath if "\\" in source else PurePath)(source).parts
    tails = [source, *(os.path.join(*parts[i:]) for i in range(1, len(parts)))]
    places = [os.path.abspath(os.path.join(x, tail)) for tail in tails for x in folders]
    return next((x for x in places if os.path.exists(split_dataset(x)[0])), places[0])
