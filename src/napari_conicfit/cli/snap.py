"""`conicfit snap`: an image and a file of centres in, a table out."""

import sys
from argparse import Namespace
from typing import Any

import numpy as np
from tqdm import tqdm

from ..arrays import Array
from ..io import images, points, tables, units
from ..io.sources import LabelImage, PointTable
from ..measure.edges.clicks import snap_in_space
from ..measure.table.columns import summarise
from ..tasks import Monitor
from .outputs import check_outputs, hides_bar, save

_ANATOMICAL = ("RAS", "LAS", "LPS")


def run(arguments: Namespace) -> int:
    """Returns 1 if no point could be snapped."""
    inputs = [arguments.image, arguments.points, *filter(None, [arguments.like])]
    check_outputs([arguments.output] * bool(arguments.output), inputs, arguments.force)
    image = images.read_image(arguments.image, channel=arguments.channel)
    image = image.calibrated(arguments.spacing, arguments.unit)
    centres = points.read_points(
        arguments.points, columns=arguments.columns, group_by="none"
    )
    indices, note = _indices(centres, image, arguments.points_in)
    like = tables.read_table(arguments.like) if arguments.like else None
    space = image.space_over(arguments.fit_axes)
    options: dict[str, Any] = {"disable": hides_bar(arguments), "leave": False}
    with tqdm(total=len(indices), **options) as bar:
        monitor = Monitor(lambda done, _: bar.update(done - bar.n))
        table = snap_in_space(
            image.data,
            indices,
            space,
            monitor,
            arguments.radius,
            arguments.polarity,
            like,
        )
    table.insert(0, "source", arguments.image)
    save([table], arguments)
    if not arguments.quiet:
        notes = "".join(f"\n  note: {text}" for text in (*image.all_notes(), note))
        print(f"{arguments.image}: {summarise(table)}{notes}", file=sys.stderr)
    return int(len(table) > 0 and not table["rms"].notna().any())


def _indices(
    centres: PointTable, image: LabelImage, kind: str | None
) -> tuple[Array, str]:
    """The points as indices of the image, and a note on how they were taken."""
    kind = kind or ("voxels" if centres.unit == "pixel" else "world")
    space, data = image.space, centres.data.copy()
    if data.shape[1] != space.ndim:
        raise ValueError(
            f"the points have the axes {', '.join(centres.axes)}, but the image has "
            f"{', '.join(image.axes)}; choose with --columns or --channel"
        )
    own = [{"frame": "t", "slice": "z"}.get(name, name) for name in centres.axes]
    theirs = list(image.axes)
    if not set(theirs) & set("xyz"):  # as RAS, or ijk
        for axis, name in zip(space.fit_axes, "xyz", strict=False):
            theirs[axis] = name
    if sorted(own) == sorted(theirs):
        data = data[:, [own.index(name) for name in theirs]]
    if kind == "voxels":
        return data, "the points are taken as voxel indices; see --points-in"
    spatial = list(space.fit_axes)
    data[:, spatial] *= units.factor(centres.unit, image.unit) or 1
    if centres.frame in _ANATOMICAL and image.frame in _ANATOMICAL:
        data[:, spatial] *= [
            1 if a == b else -1 for a, b in zip(centres.frame, image.frame, strict=True)
        ]
    indices = (data - space.matrix[:-1, -1]) @ np.linalg.inv(space.matrix[:-1, :-1]).T
    return indices, "the points are taken as world coordinates; see --points-in"
