"""The options --export, --seg and --rtstruct: one input's fits for other tools."""

from argparse import Namespace

import pandas as pd

from ..io.api import export, image_formats
from ..io.api.paths import named

_DICOM = ("seg", "rtstruct")


def export_paths(arguments: Namespace, path: str) -> list[str]:
    """The files that these options ask for."""
    if arguments.export:
        export.check_ending(arguments.export)
    if arguments.series and not (arguments.seg or arguments.rtstruct):
        raise ValueError("--series is for --seg and --rtstruct; give one of them")
    patterns = (getattr(arguments, name) for name in ("export", *_DICOM))
    return [named(pattern, path) for pattern in patterns if pattern]


def write_exports(
    table: pd.DataFrame, arguments: Namespace, path: str, image: str
) -> list[str]:
    """Write them, and return notes. DICOM refers to --series, or else to `image`."""
    notes = []
    force = arguments.force
    if arguments.export:
        notes += export.export_shapes(
            table, named(arguments.export, path), force, force
        )[1]
    for kind in _DICOM:
        if pattern := getattr(arguments, kind):
            from ..io.api.dicom import export_dicom  # pydicom is slow to import

            series = named(arguments.series or image, path)
            if not (arguments.series or image_formats.is_dicom_scan(series)):
                raise ValueError(
                    f"--{kind} refers to DICOM images; give them with --series"
                )
            notes += export_dicom(table, series, named(pattern, path), force, kind)
    return notes
