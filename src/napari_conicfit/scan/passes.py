"""The passes over a label image, whether it is in memory or lazy."""

from typing import Any, TypeVar

from ..core.arrays import is_lazy
from ..core.tasks import Monitor
from .blocks import BlockFunction, Layout, map_array, scan_array
from .faces import Faces
from .sums import Sums

R = TypeVar("R")


def scan_image(labels: Any, layout: Layout, faces: Faces, monitor: Monitor) -> Sums:
    """The sums of all objects."""
    if not is_lazy(labels):
        return scan_array(labels, layout, faces, monitor)
    from .chunks import scan_chunks  # dask is slow to import

    return scan_chunks(labels, layout, faces, monitor)


def map_image(
    function: BlockFunction[R],
    labels: Any,
    layout: Layout,
    monitor: Monitor,
    wanted: Any = None,
) -> list[R]:
    """`function` of each block; see `map_chunks` for `wanted`."""
    if not is_lazy(labels):
        return map_array(function, labels, layout, monitor)
    from .chunks import map_chunks

    return map_chunks(function, labels, layout, monitor, wanted)
