"""Points and outlines from files, by the ending of the name."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.file_types import GZIPPED, is_dicom
from ...core.files import FileError, PathLike, reading
from ..base.decoding import read_head
from ..base.sources import PointTable
from ..delimited.table import Choices, read_delimited, read_sheet
from ..shapes import cellpose, geojson, imagej, markups, meshes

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
ENDINGS = (*TABLES, *SHAPES, *GZIPPED)
_DICOM = "an RTSTRUCT"
_CELLPOSE = "a file of Cellpose's outlines"


def ending(path: PathLike) -> str | None:
    """The first of ENDINGS that a path has."""
    return next(filter(Path(path).name.lower().endswith, ENDINGS), None)


def is_structure_set(path: PathLike) -> bool:
    """Whether a file is an RTSTRUCT, which has the ending of an image but holds outlines."""
    if not is_dicom(Path(path)):
        return False
    from ..formats.dicom import headers  # pydicom is slow to import

    with reading(path, "DICOM", by_ending=False) as file, headers.quietly():
        return headers.is_structure_set(headers.read_dataset(file))


def read_points(
    path: PathLike,
    *,
    columns: Sequence[str | int] | None = None,
    group_by: str | int | None = None,
    weights: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    nuclei: bool = False,
) -> PointTable:
    """Read points from delimited text or .xlsx, or the shapes that another tool saved.

    Those are ImageJ's ROIs, QuPath's GeoJSON, Cellpose's outlines, Slicer's markups, DICOM's
    RTSTRUCT, napari's Shapes, and meshes. Text may be compressed with gzip.

    Columns named x, y and z come in napari's order, (z, y, x), wherever they stand in
    the file. Other columns keep the file's order. `axes` says which is which.

    Parameters
    ----------
    path : str or path-like
        The file.
    columns : sequence, optional
        The coordinates, in the order wanted: names, or numbers from 1. For DeepLabCut's
        tables, the body parts that lie on the outline.
    group_by, weights : str or int, optional
        A column each. By default one named like "group" or "object_id" groups the
        points; "none" makes them one object.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it in doubt.
    encoding : str, optional
        For text that is not Unicode or Windows-1252.
    nuclei : bool
        Read the nuclei of QuPath's cells, and not the cells. They keep their cells' labels.

    Returns
    -------
    PointTable
        With `data`, `groups`, `axes`, `unit` and `notes`. Its `fit` method takes the
        options of `fit_groups`.

    Raises
    ------
    ValueError
        With one line that names the file, the line and the cause. No row is dropped
        without a note.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    choices = Choices(columns, group_by, weights, decimal, encoding)
    with reading(path, "a file of points"):
        kind, read = _reader_of(Path(path), encoding)
    with reading(path, kind, by_ending=kind != _DICOM) as file:
        if nuclei:
            if read is not geojson.read:
                raise FileError(f"it is {kind}, and only QuPath's GeoJSON has nuclei")
            read = partial(geojson.read, nuclei=True)
        if read is None:
            return (read_sheet if ending(path) == ".xlsx" else read_delimited)(
                file, choices
            )
        without_effect = choices._replace(
            group_by=None if group_by == "none" else group_by,
            encoding=None if kind == _CELLPOSE else encoding,
        )
        if without_effect != Choices():
            raise FileError(
                f"it is {kind}, which has no columns or text to give options for"
            )
        table = read(file)
        if group_by is None or table.faces is not None:
            return table
        return replace(
            table, groups=np.ones(len(table.data), int), names={}, classes={}
        )


def _reader_of(
    path: Path, encoding: str | None
) -> tuple[str, Callable[[Path], PointTable] | None]:
    """What a file is, and its reader unless it is a table."""
    key = ending(path)
    if is_dicom(path):
        from ..shapes import rtstruct  # pydicom is slow to import

        return _DICOM, rtstruct.read
    if key and key.removesuffix(".gz") in SHAPES:
        return SHAPES[key.removesuffix(".gz")]
    if key != ".xlsx" and cellpose.holds_outlines(path, read_head(path, encoding)):
        return _CELLPOSE, partial(cellpose.read, encoding=encoding)
    return "a table of points", None
