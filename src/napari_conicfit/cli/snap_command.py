"""`conicfit snap`: an image and a file of centres in, a table out."""

import sys
from argparse import Namespace
from typing import Any
from zipfile import is_zipfile

from tqdm import tqdm

from ..core import units
from ..core.anatomical import TO_RAS, anatomical, flips, xyz_axes
from ..core.arrays import Array
from ..core.tasks import Monitor
from ..detection.examples import Examples
from ..detection.like import Like
from ..detection.snap import snap_in_space
from ..io.api import export, images, points, tables
from ..io.base.sources import LabelImage, PointTable
from ..table.summary import summarise
from .outputs import check_outputs, hides_bar, save


def run(arguments: Namespace) -> int:
    """Returns 1 if no point could be snapped."""
    inputs = [arguments.image, arguments.points, *filter(None, [arguments.like])]
    check_outputs(
        list(filter(None, (arguments.output, arguments.export))),
        inputs,
        arguments.force,
    )
    if arguments.export:
        export.check_ending(arguments.export)
    image = images.read_image(
        arguments.image, channel=arguments.channel, dataset=arguments.dataset
    )
    image = image.calibrated(arguments.spacing, arguments.unit)
    centres = points.read_points(
        arguments.points, columns=arguments.columns, group_by="none"
    )
    image = image.with_channel_axis(centres.space.ndim)
    indices, note = _indices(centres, image, arguments.points_in)
    like = _read_like(arguments.like) if arguments.like else None
    space = image.space_over(arguments.fit_axes)
    options: dict[str, Any] = {"disable": hides_bar(arguments), "leave": False}
    with tqdm(total=len(indices), **options) as bar:
        monitor = Monitor(lambda done, _: bar.update(done - bar.n))
        table = snap_in_space(
            image.within(arguments.contrast_limits),
            indices,
            space,
            monitor,
            arguments.radius,
            arguments.polarity,
            like,
        )
    table.insert(0, "source", arguments.image)
    save([table], arguments)
    if arguments.export:
        export.write_shapes(table, arguments.export, arguments.force)
    if not arguments.quiet:
        notes = "".join(f"\n  note: {text}" for text in (*image.all_notes(), note))
        print(f"{arguments.image}: {summarise(table)}{notes}", file=sys.stderr)
    return int(len(table) > 0 and not table["rms"].notna().any())


def _read_like(path: str) -> Like:
    """Saved examples, which are a ZIP archive, or else a table."""
    is_examples = is_zipfile(path) or path.lower().endswith(".examples")
    return Examples.load(path) if is_examples else tables.read_table(path)


def _indices(
    centres: PointTable, image: LabelImage, kind: str | None
) -> tuple[Array, str]:
    """The points as indices of the image, and a note on how they were taken."""
    kind = kind or ("voxels" if centres.unit == "pixel" else "world")
    space = image.space
    data = centres.data.copy()
    if (data.shape[1], len(centres.space.fit_axes)) != (
        space.ndim,
        len(space.fit_axes),
    ):
        raise ValueError(
            f"the points have the axes {', '.join(centres.axes)}, but the image has "
            f"{', '.join(image.axes)}; choose with --columns or --channel"
        )
    names = [{"frame": "t", "slice": "z"}.get(name, name) for name in centres.axes]
    spatial = xyz_axes(space)
    order = list(range(space.ndim))
    if {"x", "y"} <= set(names) or anatomical(centres.space):
        point_axes = xyz_axes(centres.space.named(axis_labels=names))
        rest = [i for i in order if i not in point_axes]
        order = [
            point_axes[spatial.index(i)] if i in spatial else rest.pop(0) for i in order
        ]
    data = data[:, order]
    if kind == "voxels":
        return data, "the points are taken as voxel indices; see --points-in"
    counts = [i for i, at in enumerate(order) if centres.axes[at] in ("slice", "frame")]
    counted = data[:, counts]
    data[:, spatial] *= units.factor(centres.unit, image.unit) or 1
    if centres.frame in TO_RAS and image.frame in TO_RAS:
        data[:, spatial] *= flips(centres.frame, image.frame)
    indices = space.to_index(data)
    indices[:, counts] = counted
    return indices, "the points are taken as world coordinates; see --points-in"
