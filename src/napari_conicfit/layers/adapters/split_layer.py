"""The objects of a split as a Labels layer of their own."""

from collections.abc import Callable
from typing import Any

from napari.layers import Layer

from ...core.tasks import Monitor
from ...split.split_image import split_image
from .fit_request import read_voxels
from .tags import MADE_ON, id_of
from .transforms import placement_like, space_of

SPLIT_OPTIONS = ("split", "min_size", "image", "mask", "holes", "fit_axes")
# In a layer's metadata: its labels were cut from clumps, so their contacts are no edges.
FROM_CLUMPS = "conicfit_from_clumps"


def prepare_objects(
    layer: Layer, **options: Any
) -> tuple[Callable[[Monitor], Any], dict[str, Any]]:
    """The split as work that any thread can do, and the keywords of its layer."""
    voxels = read_voxels(
        layer, space_of(layer, options.pop("fit_axes", None)), **options
    )

    def work(monitor: Monitor) -> Any:
        job = voxels.job()
        labels = split_image(job.source, job.split, job.min_size, monitor).labels
        return getattr(labels, "filled", lambda _: labels)(0)

    metadata = {
        FROM_CLUMPS: options["split"] == "clumps",
        MADE_ON: id_of(layer).unique_id,
    }
    keywords = {
        "name": f"{layer.name} objects",
        "multiscale": False,
        "metadata": metadata,
    }
    return work, keywords | placement_like(layer)
