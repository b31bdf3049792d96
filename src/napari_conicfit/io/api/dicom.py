"""Fits as DICOM, for a clinic's viewer or planning system."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydicom import dcmread

from ...core.errors import choose
from ...core.file_types import is_dicom
from ...core.files import PathLike, check_target, reading, writing
from ...table.columns import bare
from ...table.placing import is_curves
from ..formats.dicom.headers import quietly
from ..shapes.sections import LEAST_SECTIONS, about_rows
from ..shapes.to_dicom import seg, structure_set
from ..shapes.to_dicom.referenced import Referenced, check_is_of, name_of, place

KINDS = ("seg", "rtstruct")


def write_dicom(
    table: pd.DataFrame,
    series: PathLike,
    path: PathLike,
    overwrite: bool = False,
    *,
    kind: str = "seg",
) -> None:
    """Save every fit that has numbers as a SEG or an RTSTRUCT that refers to its series.

    The file has the patient's name and id, as the series has them: a viewer needs those to
    show the two together. Each object is named by its label, its name and any flag.

    Parameters
    ----------
    table : pandas.DataFrame
        Fits in the patient's coordinates, LPS or RAS. For a single radiograph or
        ultrasound image, fits on its pixels.
    series : str or path-like
        The folder of the DICOM images, or their one file.
    path : str or path-like
        The file, which appears whole or not at all.
    overwrite : bool
        Whether an existing file may be replaced. One of the series never is.
    kind : {"seg", "rtstruct"}
        Voxels, or contours on the slices. Either keeps each object's volume.

    Returns
    -------
    None
        The table and the series are not changed.

    Raises
    ------
    FileExistsError
        If the file exists and `overwrite` is not set.
    ValueError
        If the fits are of another study or do not lie in the series, or the format cannot refer
        to it.

    Warns
    -----
    UserWarning
        For fits that the format cannot hold whole, such as those past the series' end; and for
        those that may be of another scan.
    """
    for note in export_dicom(table, series, path, overwrite, kind):
        warnings.warn(note, stacklevel=2)


def export_dicom(
    table: pd.DataFrame, series: PathLike, path: PathLike, overwrite: bool, kind: str
) -> list[str]:
    """The work of `write_dicom`. Returns notes on what the file cannot hold."""
    choose(kind, KINDS, "kind of DICOM")
    if is_curves(table):
        raise ValueError("Only ellipses and ellipsoids can be saved as DICOM.")
    target = check_target(path, overwrite)
    with quietly():
        with reading(series, "DICOM", by_ending=False) as folder:
            referenced = Referenced.read(folder)
        if is_dicom(target) and not _holds_segments(target):
            raise ValueError(
                f"{path} is a DICOM image of a series, which is never overwritten."
            )
        dataset, notes = _encode(table, referenced, kind)
        with writing(path, overwrite) as scratch:
            dataset.save_as(scratch, enforce_file_format=True)
    return notes


def _holds_segments(path: Path) -> bool:
    header = dcmread(path, stop_before_pixels=True, force=True)
    return header.get("Modality") in ("SEG", "RTSTRUCT")


def _encode(
    table: pd.DataFrame, series: Referenced, kind: str
) -> tuple[Any, list[str]]:
    notes = check_is_of(table, series)
    bodies, series = place(table, series)
    table = bare(table)
    is_flat = bodies.flat
    # An ellipse lies in a plane if it keeps within a hundredth of the step between two.
    in_plane = is_flat & (bodies.reach[:, 2] < 0.01)
    bodies.semi_axes[in_plane, :, 2] = 0
    low, high = bodies.centers - bodies.reach, bodies.centers + bodies.reach
    meets = ((high > -0.5) & (low < series.shape - 0.5)).all(1) & (in_plane | ~is_flat)
    objects: dict[int, Any] = {}
    scaled = []
    for n in np.flatnonzero(meets):
        body, row = bodies.take(slice(n, n + 1)), int(bodies.rows[n])
        if kind == "seg":
            voxels = seg.voxels_of(body, series.shape)
            objects |= {row: voxels} if len(voxels[0]) else {}
        else:
            contours, scale = structure_set.contours_of(body, series.shape[2])
            objects |= {row: contours} if contours else {}
            scaled += [row] * bool(contours and scale != 1)
    if not objects:
        raise ValueError(
            "No fit with numbers lies in the planes of this series. Give the series that "
            "they were made on."
        )
    make: Any = seg.make if kind == "seg" else structure_set.make
    dataset = make(
        list(objects.values()), [name_of(table, row) for row in objects], series
    )
    is_kept = np.isin(bodies.rows, list(objects))
    is_cut = ((low < -0.5) | (high > series.shape - 0.5))[
        :, 0 if kind == "seg" else 2 :
    ]
    is_thin = ~is_flat & (np.ceil(high[:, 2]) - np.floor(low[:, 2]) <= LEAST_SECTIONS)
    remarks = {
        "left out, as they lie in no plane of the series": bodies.rows[~is_kept],
        "cut off where the series ends": bodies.rows[is_kept & is_cut.any(1)],
        "on fewer than three slices, which hold no ellipsoid": bodies.rows[
            is_kept & is_thin
        ],
        "on so few slices that their contours are scaled to keep their volume": scaled,
    }
    return dataset, notes + [
        x for text, rows in remarks.items() for x in about_rows(table, rows, text)
    ]
