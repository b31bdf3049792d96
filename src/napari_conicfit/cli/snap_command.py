"""`conicfit snap`: an image and a file of centres in, a table out."""

import sys
from argparse import Namespace
from typing import Any
from zipfile import is_zipfile

from tqdm import tqdm

from ..core.tasks import Monitor
from ..detection.examples import Examples
from ..detection.like import Like
from ..detection.snap import snap_in_space
from ..io.api import images, points, tables
from ..io.base.points_on_grid import points_as_indices
from ..table.summary import summarise
from .exports import export_paths, write_exports
from .outputs import check_outputs, hides_bar, refuse_project, save


def run(arguments: Namespace) -> int:
    """Returns 1 if no point could be snapped."""
    refuse_project(arguments.output)
    inputs = [arguments.image, arguments.points, *filter(None, [arguments.like])]
    outputs = [
        *filter(None, [arguments.output]),
        *export_paths(arguments, arguments.image),
    ]
    check_outputs(outputs, inputs, arguments.force)
    image = images.read_image(
        arguments.image,
        channel=arguments.channel,
        dataset=arguments.dataset,
        time_step=arguments.time_step,
    )
    image = image.calibrated(arguments.spacing, arguments.unit)
    centres = points.read_points(
        arguments.points, columns=arguments.columns, group_by="none"
    )
    image = image.with_channel_axis(centres.space.ndim)
    indices, note = points_as_indices(centres, image, arguments.points_in)
    like = _read_like(arguments.like) if arguments.like else None
    space = image.fit_space(None, None, arguments.fit_axes)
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
    lost = write_exports(table, arguments, arguments.image, arguments.image)
    if not arguments.quiet:
        notes = "".join(
            f"\n  note: {text}" for text in (*image.all_notes(), note, *lost)
        )
        print(f"{arguments.image}: {summarise(table)}{notes}", file=sys.stderr)
    return int(len(table) > 0 and not table["rms"].notna().any())


def _read_like(path: str) -> Like:
    """Saved examples, which are a ZIP archive, or else a table."""
    is_examples = is_zipfile(path) or path.lower().endswith(".examples")
    return Examples.load(path) if is_examples else tables.read_table(path)
