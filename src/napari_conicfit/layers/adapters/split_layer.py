"""The objects of a split as a Labels layer of their own."""

from collections.abc import Callable, Sequence
from typing import Any

from napari.layers import Layer

from ...core.tasks import Monitor
from ...split.split_image import split_image
from .fit_request import prepare_labels
from .tags import FROM_CLUMPS, tagged, tags_made_on
from .transforms import placement_like, space_of

SPLIT_OPTIONS = ("split", "min_size", "image", "mask", "holes", "fit_axes")


def prepare_objects(
    layer: Layer, channels: Sequence[Layer], **options: Any
) -> tuple[Callable[[Monitor], Any], dict[str, Any]]:
    """The split as work that any thread can do, and the keywords of its layer."""
    space = space_of(layer, options.pop("fit_axes", None))
    make_job = prepare_labels(layer, space, channels, **options)

    def work(monitor: Monitor) -> Any:
        job = make_job()
        labels = split_image(job.source, job.split, job.min_size, monitor).labels
        return getattr(labels, "filled", lambda _: labels)(0)

    tags = tags_made_on(layer) | {FROM_CLUMPS: options["split"] == "clumps"}
    keywords = {
        "name": f"{layer.name} objects",
        "multiscale": False,
        "metadata": tagged({}, tags),
    }
    return work, keywords | placement_like(layer)
