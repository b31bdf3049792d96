"""`conicfit detect`: images and saved examples in, one table out."""

import os
from argparse import Namespace

from ..core.tasks import Monitor, Progress
from ..detection.detect import detect_in_space, with_channels_like
from ..detection.examples import Examples
from ..io.api import image_formats, images
from ..io.api.paths import images_in, named, with_wildcards
from ..table.joining import with_first_columns
from ..table.summary import summarise
from . import batch
from .exports import write_exports
from .inputs import each_image
from .one_file import Report


def run(arguments: Namespace) -> int:
    """Search every image that can be searched. Returns 1 if any could not."""
    if arguments.like is None and arguments.radius is None:
        raise ValueError(
            "say what to find: give --like with saved examples, or --radius"
        )
    files = with_wildcards(arguments.images)
    if arguments.time_step is None:
        files = [x for path in files for x in _images_in(path)]
    paths = each_image(files, arguments)
    batch.check_batch_outputs(
        arguments,
        paths,
        label_outputs=[arguments.paint],
        other_inputs=[arguments.mask, arguments.like],
    )
    like = Examples.load(arguments.like) if arguments.like else None

    def work(path: str, progress: Progress, report: Report) -> None:
        _search_file(path, like, arguments, progress, report)

    return batch.run_each(paths, work, arguments)


def _images_in(path: str) -> list[str]:
    """The images in a folder, by name. A zarr store or a DICOM series is one image."""
    if not os.path.isdir(path) or image_formats.ending(path) == ".zarr":
        return [path]
    return images_in(path) or [path]


def _search_file(
    path: str,
    like: Examples | None,
    arguments: Namespace,
    progress: Progress,
    report: Report,
) -> None:
    image = images.read_image(
        path,
        channel=arguments.channel,
        dataset=arguments.dataset,
        time_step=arguments.time_step,
    )
    image = with_channels_like(image, like, None, arguments.fit_axes)
    image = image.calibrated(arguments.spacing, arguments.unit)
    mask = None
    if arguments.mask:
        file, ndim = named(arguments.mask, path), image.with_channel_axis().space.ndim
        mask = images.read_mask(file, 0, ndim, arguments.time_step)
        if mask.has_geometry:
            mask = mask.calibrated(arguments.spacing, arguments.unit)
    table = detect_in_space(
        image.within(arguments.contrast_limits),
        image.fit_space(None, None, arguments.fit_axes),
        Monitor(progress),
        like=like,
        radius=arguments.radius,
        radius_range=arguments.radius_range,
        polarity=arguments.polarity,
        mask=mask,
        **({} if arguments.min_score is None else {"min_score": arguments.min_score}),
    )
    report.table = table = with_first_columns(table, source=path)
    notes = image.all_notes()
    if arguments.paint:
        grey = image if image.channel_axis is None else image.channel(0)
        notes += images.write_painted(
            table, grey, named(arguments.paint, path), arguments.force
        )
    notes += write_exports(table, arguments, path, path)
    if not arguments.quiet:
        lines = "".join(f"\n  note: {text}" for text in notes)
        report.lines.append(f"{path}: {summarise(table)}{lines}")
