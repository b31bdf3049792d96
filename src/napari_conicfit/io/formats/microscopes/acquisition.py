"""What the makers' formats share: planes that are read on demand, and the order of the axes."""

import os
import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from ....core.arrays import Array
from ....core.files import MOST_CHUNK, MOST_LAZY, FileError, check_size, reading
from ...base.header_geometry import Calibration, along_the_axes
from ...base.sources import LabelImage

SAMPLES = "S"  # the axis of red, green and blue


class Planes(NamedTuple):
    """How a library reads one image. The functions can be sent to a cluster."""

    open_file: Callable[[Path], Any]
    read: Callable[[Any, tuple[int, ...]], Array]  # of the open file and an outer index
    outer: dict[str, int]  # the length of each axis that counts planes
    inner: dict[str, int]  # and of each axis of a plane
    dtype: Any


class _PlaneReader:
    """Each process opens the file once, and closes it when the array is no longer used."""

    def __init__(self, path: Path, planes: Planes, stamp: tuple[int, int]) -> None:
        self._path, self._planes, self._stamp = path, planes, stamp
        self._lock = threading.Lock()
        self._file: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._path, self._planes, self._stamp)

    def __call__(self, block_id: tuple[int, ...]) -> Array:
        planes = self._planes
        with self._lock, reading(self._path, "what its ending says"):
            if _stamp(self._path) != self._stamp:
                raise FileError("it has changed since it was opened; open it again")
            if self._file is None:
                self._file = planes.open_file(self._path)
                weakref.finalize(self, self._file.close)
            plane = planes.read(self._file, block_id[: len(planes.outer)])
            shape = *[1] * len(planes.outer), *planes.inner.values()
            return np.array(plane, planes.dtype).reshape(shape)


def _stamp(path: Path) -> tuple[int, int]:
    stat = os.stat(path)
    return stat.st_size, stat.st_mtime_ns


def _lazy_array(path: Path, planes: Planes) -> Any:
    outer, inner = list(planes.outer.values()), list(planes.inner.values())
    itemsize = np.dtype(planes.dtype).itemsize
    check_size([*outer, *inner], itemsize, most=MOST_LAZY)
    check_size(inner, itemsize, most=MOST_CHUNK)
    return da.map_blocks(
        _PlaneReader(path.absolute(), planes, _stamp(path)),
        chunks=[*((1,) * n for n in outer), *((n,) for n in inner)],
        dtype=planes.dtype,
        meta=np.empty((0,) * (len(outer) + len(inner)), planes.dtype),
        name=f"plane-{os.urandom(16).hex()}",
    )


def acquired_image(
    path: Path,
    planes: Planes,
    sizes: Calibration,
    names: Mapping[str, Sequence[str]],
    notes: list[str],
) -> LabelImage:
    """A lazy image with those of the axes t, c, z, y and x that are longer than 1.

    The libraries name axes by capitals. All others than T, Z, Y and X, such as wavelengths or
    views, together become the channels. `names` has those of the indices along some of them.
    """
    lengths = planes.outer | planes.inner
    used = [x for x in lengths if lengths[x] > 1 or x in ("Y", "X")]
    others = [x for x in used if x not in ("T", "Z", "Y", "X")]
    is_colour = others == [SAMPLES] and lengths[SAMPLES] == 3
    channels = [] if is_colour else others
    groups = {"t": ["T"], "c": channels, "z": ["Z"], "y": ["Y"], "x": ["X"]}
    groups = {k: axes for k, axes in groups.items() if axes and axes[0] in used}
    if unnamed := [x for x in channels if x not in (*names, "C", SAMPLES)]:
        notes.append(f"its axis {', '.join(unnamed)} is taken as further channels")
    order = [*groups.values(), *[[SAMPLES]] * is_colour]
    axes = [axis for group in order for axis in group]
    data = _lazy_array(path, planes)[
        tuple(slice(None) if x in used else 0 for x in lengths)
    ]
    data = data.transpose([used.index(axis) for axis in axes])
    shape = [prod(lengths[axis] for axis in group) for group in order]
    image = along_the_axes(list(groups), sizes, notes).image(
        data.reshape(shape, merge_chunks=False),
        notes,
        channel_names=_channel_names({x: lengths[x] for x in channels}, names),
    )
    return image.in_colour(is_colour)


def _channel_names(
    lengths: Mapping[str, int], names: Mapping[str, Sequence[str]]
) -> tuple[str, ...]:
    def along(axis: str, count: int) -> list[str]:
        given = list(names.get(axis, ()))
        is_whole = len(given) == count and all(given)
        return given if is_whole else [f"{axis}{i}" for i in range(count)]

    if not lengths:  # the one channel still has its name
        return tuple(names.get("C", ()))[:1]
    return tuple(map(" ".join, product(*(along(*x) for x in lengths.items()))))
