"""Tracks as a result folder of the Cell Tracking Challenge.

A label there is in every frame from its first to its last. So a track goes on under a new
label after a gap, with the old one as its parent.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile

from ...analysis.tracking.lineages import links_of, numbers_in
from ...analysis.tracking.movies import Movie, rows_by_frame, time_axis
from ...core.errors import FitError
from ...core.tasks import Monitor
from ...table.painting import paint

TRACKS = "res_track.txt"
MOST_LABELS = 2**16 - 1
MOST_FRAMES = 10_000  # as their files have four digits


def is_result_folder(path: Path) -> bool:
    """Whether a folder holds nothing but such a result, so that it may be replaced."""
    names = (x.name for x in path.iterdir() if x.name != ".DS_Store")
    return all(x == TRACKS or re.fullmatch(r"mask\d+\.tif", x) for x in names)


def write(
    folder: Path,
    table: pd.DataFrame,
    movie: Movie,
    shape: Sequence[int] | None,
    monitor: Monitor,
) -> list[str]:
    """Paint each frame's fits, and list the tracks. Returns notes."""
    space, axis = movie.space, time_axis(movie.space)
    if f"index_{axis}" not in table:
        movie = movie._replace(frames=movie.frames + _first_frame(movie))
    count, frame_shape = _grid(movie, shape)
    previous = movie.own_links(links_of(table, [movie]))
    tracks, by_frame = numbers_in(table)[movie.rows], rows_by_frame(movie.frames)
    numbered = table.iloc[movie.rows].assign(label=np.arange(len(tracks)) + 1)
    # Of each object: its label or, if it has no voxel, that of the last before it that has.
    labels = np.zeros(len(tracks) + 1, np.int64)
    latest: dict[int, int] = {}  # by track, its present label
    lines: dict[
        int, list[int]
    ] = {}  # by label: its first and last frame, and its parent
    highest, unseen = int(tracks.max()), 0
    folder.mkdir()
    for frame in range(count):
        mask = np.zeros(frame_shape, np.int32)
        if (rows := by_frame.get(frame)) is not None:
            affine = space.matrix.copy()
            affine[space.world_axes[axis], -1] = movie.times[rows[0]]
            mask = paint(numbered.iloc[rows], frame_shape, affine=affine)
            labels[rows] = labels[previous[rows]]
            seen = np.flatnonzero(np.bincount(mask.ravel())[1:])
            unseen += len(rows) - len(seen)
            for row, track in zip(seen, tracks[seen].tolist(), strict=True):
                if track not in latest:
                    latest[track] = track
                elif lines[latest[track]][1] < frame - 1:
                    latest[track] = highest = highest + 1
                lines.setdefault(latest[track], [frame, frame, labels[row]])[1] = frame
                labels[row] = latest[track]
        if highest > MOST_LABELS:
            raise FitError(f"This format has no labels over {MOST_LABELS}. Use GEFF.")
        tifffile.imwrite(
            folder / f"mask{frame:0{3 if count <= 1000 else 4}}.tif",
            np.r_[0, labels].astype(np.uint16)[mask.squeeze(axis)],
            photometric="minisblack",
            compression="zlib",
        )
        monitor.report(frame + 1, count)
    if not lines:
        raise FitError(
            "No fit covers a voxel of this grid. Is its shape that of the movie?"
        )
    text = (
        " ".join(map(str, [label, *lines[label]])) + "\n" for label in sorted(lines)
    )
    (folder / TRACKS).write_text("".join(text), newline="\n")
    return [f"{unseen} objects cover no voxel, so their tracks have gaps"] * bool(
        unseen
    )


def _first_frame(movie: Movie) -> int:
    """That of a table with no index: by its time, if the times count the frames of its grid."""
    space = movie.space
    step, origin = space.matrix[
        space.world_axes[time_axis(space)], [time_axis(space), -1]
    ]
    first = round((movie.times.min() - origin) / step)
    return max(first, 0) if np.isclose(movie.time_step, step) else 0


def _grid(movie: Movie, shape: Sequence[int] | None) -> tuple[int, list[int]]:
    """The number of frames, and the shape of a movie that has only one."""
    space, axis, needed = (
        movie.space,
        time_axis(movie.space),
        int(movie.frames.max()) + 1,
    )
    if len(space.other_axes) > 1:
        raise FitError("This format has no axis besides time and space. Use GEFF.")
    if (given := space.shape if shape is None else shape) is None:
        raise FitError("The table does not know the size of its movie. Give shape.")
    sides = list(getattr(given, "shape", given))
    if len(sides) == space.ndim - 1:
        sides.insert(axis, space.shape[axis] if space.shape else needed)
    if len(sides) != space.ndim or sides[axis] < needed:
        raise FitError(
            f"The tracks have {space.ndim} axes and {needed} frames, but shape is {sides}."
        )
    if sides[axis] > MOST_FRAMES:
        raise FitError(f"This format has at most {MOST_FRAMES} frames. Use GEFF.")
    count, sides[axis] = sides[axis], 1
    return count, sides
