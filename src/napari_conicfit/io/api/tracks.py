"""`write_tracks`: tracks for other tools."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...analysis.tracking.lineages import checked_movies
from ...analysis.tracking.movies import Movie
from ...core.errors import FitError, choose
from ...core.files import PathLike, writing
from ...core.tasks import Monitor
from ...table.columns import numbered
from ...table.joining import without_about
from ..shapes import to_ctc, to_geff

# By kind: what tells a folder that may be replaced.
KINDS = {"geff": to_geff.is_geff, "ctc": to_ctc.is_result_folder}


def write_tracks(
    table: pd.DataFrame,
    path: PathLike,
    overwrite: bool = False,
    *,
    kind: str = "geff",
    shape: Sequence[int] | None = None,
) -> None:
    """Write the tracks of one movie for other tools.

    Parameters
    ----------
    table : pandas.DataFrame
        From `track`. Rows that are excluded, or in no track, are left out.
    path : str or path-like
        A folder, which appears whole or not at all. GEFF's usual ending is ``.geff``.
    overwrite : bool
        Whether an earlier folder of this kind may be replaced. No other ever is.
    kind : {"geff", "ctc"}
        GEFF has a node for each object, with its frame, its ellipsoid and its measures.
        The Cell Tracking Challenge's folder has the painted fits as ``maskNNN.tif``, and
        ``res_track.txt``. A track gets a new label there after a gap.
    shape : sequence of int, optional
        For "ctc": that of the movie, or of one frame. By default the one that was fitted.

    Raises
    ------
    FitError
        If the table has no tracks, or those of several movies.
    FileExistsError
        If the folder exists and `overwrite` is not set.
    """
    for note in export_tracks(table, path, overwrite, kind, shape, Monitor()):
        warnings.warn(f"{path}: {note}.", stacklevel=2)


def export_tracks(
    table: pd.DataFrame,
    path: PathLike,
    overwrite: bool,
    kind: str,
    shape: Sequence[int] | None,
    monitor: Monitor,
) -> list[str]:
    """The work of `write_tracks`. Returns notes on what the files cannot hold."""
    choose(kind, KINDS, "kind")
    if kind != "ctc" and shape is not None:
        raise ValueError('shape is only for kind="ctc".')
    if len(movies := checked_movies(table)) != 1:
        raise FitError(
            "The rows are of several movies. Select one case, channel or slice."
            if movies
            else "No row of the table is in a track."
        )
    table = _with_axes(without_about(table), movies[0])
    if Path(path).is_file():
        raise FileExistsError(f"{path} is a file. Tracks are written as a folder.")
    is_empty = Path(path).is_dir() and not any(Path(path).iterdir())
    with writing(path, overwrite or is_empty, KINDS[kind]) as folder:
        if kind == "ctc":
            return to_ctc.write(folder, table, movies[0], shape, monitor)
        to_geff.write(folder, table, movies[0])
    return []


def _with_axes(table: pd.DataFrame, movie: Movie) -> pd.DataFrame:
    """A table that has radii and no directions has them along the axes."""
    if "axis_0_0" in table:
        return table
    d = len(movie.space.fit_axes)
    for i, direction in enumerate(np.eye(d)):
        table = table.assign(
            **numbered(f"axis_{i}", np.tile(direction, (len(table), 1)))
        )
    return table
