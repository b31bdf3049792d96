"""`write_follow_up`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.follow_up.changes import changes, scans_of
from ...core.files import PathLike, check_target
from .figures import save_figure


def write_follow_up(
    tables: Mapping[Any, pd.DataFrame],
    path: PathLike,
    overwrite: bool = False,
    *,
    images: Mapping[Any, Any] | None = None,
) -> None:
    """Write `follow_up` as a PDF of one page, with each lesion's pictures side by side.

    It has the six largest lesions in up to five scans. It names no patient, file or date.

    Parameters
    ----------
    tables : mapping
        As in `follow_up`.
    path : str or path-like
        The file, which appears whole or not at all.
    overwrite : bool
        Whether an existing file may be replaced.
    images : mapping, optional
        As in `follow_up`. Without them, the pictures are outlines on black.

    Returns
    -------
    None
        Only the file is written.

    Raises
    ------
    FileExistsError
        If the file exists and `overwrite` is not set.
    """
    from ...analysis.follow_up.page import page  # matplotlib is slow to import

    if Path(path).suffix.lower() != ".pdf":
        raise ValueError(f"{path}: a follow-up is written as .pdf")
    check_target(path, overwrite)
    scans = scans_of(tables, images)
    save_figure(page(scans, changes(scans)), path, overwrite)
