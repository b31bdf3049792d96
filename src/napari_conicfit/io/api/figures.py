"""`write_figure`: an image with its fits, as SVG, PDF or PNG."""

import io
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from ...analysis.channels import Channels
from ...analysis.figures.contrast import usual_contrasts
from ...analysis.inputs import image_under
from ...core.contrast_limits import check_limits
from ...core.files import PathLike, check_target, writing

ENDINGS = (".svg", ".png", ".pdf")
DOTS_PER_INCH = 300


def write_figure(
    table: pd.DataFrame,
    image: Any,
    path: PathLike,
    overwrite: bool = False,
    *,
    spacing: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    channel_axis: int | None = None,
    contrast_limits: ArrayLike | str | None = None,
    row: int | None = None,
    numbers: bool = True,
    calipers: bool = True,
) -> None:
    """Save an image with the outlines of its fits and a scale bar, for a paper.

    A volume is shown in three sections, and a patient as radiologists view one. Flagged fits
    are red and dashed. Only the slices that are shown are read.

    Parameters
    ----------
    table : pandas.DataFrame
        Ellipses or ellipsoids.
    image : image
        As in `intensities`. Channels are blended in colour.
    path : str or path-like
        An .svg or .pdf, whose lines and text stay editable, or a .png at 300 dpi.
    overwrite : bool
        Whether an existing file may be replaced.
    spacing, affine : array_like, optional
        As in `intensities`.
    channel_axis : int, optional
        As in `intensities`.
    contrast_limits : (low, high) or str, optional
        The intensities of black and white, or a CT window: "soft tissue", "lung", "bone",
        "brain" or "liver". By default each channel has nearly its whole range.
    row : int, optional
        The position in the table of the object whose time and slices are shown. By default
        the largest.
    numbers : bool
        Whether to print each `label`, or `track_id` if there is one, up to 300 in a section.
    calipers : bool
        Whether to draw the long and short axis of that object's outline, and of all outlines
        if there are at most four. They are the fit's, and not a label's Feret diameters.

    Returns
    -------
    None
        The table is not changed.

    Raises
    ------
    FileExistsError
        If the file exists and `overwrite` is not set.
    FitError
        If the image does not suit the table.
    """
    check_target(check_ending(path), overwrite)
    placed = image_under(table, image, spacing, affine, channel_axis)
    limits = check_limits(contrast_limits)
    if limits is None and placed.rgb and placed.data.dtype == "uint8":
        limits = 0, 255
    contrasts = usual_contrasts(placed.channel_count, placed.rgb, limits)
    from ...analysis.figures.panels import draw_figure  # matplotlib is slow to import

    figure = draw_figure(table, Channels.of(placed), contrasts, row, numbers, calipers)
    save_figure(figure, path, overwrite)


def check_ending(path: PathLike) -> PathLike:
    """Refuse a path that no figure can be written to."""
    if Path(path).suffix.lower() not in ENDINGS:
        raise ValueError(f"{path}: a figure is written as {', '.join(ENDINGS)}")
    return path


def save_figure(figure: Any, path: PathLike, overwrite: bool) -> None:
    """Write a matplotlib figure, with its text as text."""
    from matplotlib import rc_context

    # matplotlib's own handling of a file hides the error of a full disk.
    content, kind = io.BytesIO(), Path(check_ending(path)).suffix[1:].lower()
    with rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(content, format=kind, dpi=DOTS_PER_INCH)
    with writing(path, overwrite) as scratch:
        scratch.write_bytes(content.getvalue())
