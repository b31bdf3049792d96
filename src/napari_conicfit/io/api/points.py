"""Points and outlines from files, by the ending of the name."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.files import FileError, PathLike, reading
from ..base.sources import PointTable
from ..delimited.table import Choices, read_sheet, read_text
from ..shapes import geojson, imagej, markups, meshes

# ImageJ calls its text .xls. Any ending that is not known is read as text too.
TABLES = (".csv", ".tsv", ".txt", ".xyz", ".pts", ".dat", ".xls", ".fcsv", ".xlsx")
SHAPES = {
    ".roi": ("an ImageJ ROI", imagej.read),
    ".zip": ("a set of ImageJ ROIs", imagej.read),
    ".mrk.json": ("Slicer's markups", markups.read),
    ".geojson": ("GeoJSON", geojson.read),
    ".json": ("GeoJSON", geojson.read),
    **dict.fromkeys(meshes.ENDINGS, ("a mesh", meshes.read)),
}
ENDINGS = (*TABLES, *SHAPES)


def read_points(
    path: PathLike,
    *,
    columns: Sequence[str | int] | None = None,
    group_by: str | int | None = None,
    weights: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> PointTable:
    """Read points from delimited text or .xlsx, or the shapes that another tool saved.

    Those are ImageJ's ROIs, QuPath's GeoJSON, Slicer's markups, napari's Shapes and meshes.

    Columns named x, y and z come in napari's order, (z, y, x), wherever they stand in
    the file. Other columns keep the file's order. `axes` says which is which.

    Parameters
    ----------
    path : str or path-like
        The file.
    columns : sequence, optional
        The coordinates, in the order wanted: names, or numbers from 1.
    group_by, weights : str or int, optional
        A column each. By default one named like "group" or "object_id" groups the
        points; "none" makes them one object.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it in doubt.
    encoding : str, optional
        For text that is not Unicode or Windows-1252.

    Returns
    -------
    PointTable
        With `data`, `groups`, `axes`, `unit` and `notes`. Its `fit` method takes the
        options of `fit_groups`.

    Raises
    ------
    ValueError
        With one line that names the file, the line and the cause. No row is dropped.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    choices = Choices(columns, group_by, weights, decimal, encoding)
    name = Path(path).name.lower()
    kind, read = next(
        (SHAPES[x] for x in SHAPES if name.endswith(x)), ("a table of points", None)
    )
    with reading(path, kind) as file:
        if read is None:
            return (read_sheet if name.endswith(".xlsx") else read_text)(file, choices)
        if choices._replace(group_by=None) != Choices() or group_by not in (
            None,
            "none",
        ):
            raise FileError(
                f"it is {kind}, which has no columns or text to give options for"
            )
        table = read(file)
        if group_by is None or table.faces is not None:
            return table
        return replace(table, groups=np.ones(len(table.data), int), names={})
