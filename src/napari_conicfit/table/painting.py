"""A label image from a table of fits."""

from functools import partial
from threading import Event
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array, is_lazy
from ..core.errors import FitError
from ..core.image import Image
from ..core.image_objects import as_image
from ..core.space import KEEP_ATTRS, Space, check_affine, warn_if_lost
from ..core.stores import with_absolute_paths
from ..core.tasks import Monitor, Progress, run_threads
from ..geometry.properties import content
from ..geometry.raster import Solids
from ..scan.blocks import Box, Layout
from .kind import TableKind
from .placing import bodies_of, is_curves

# Labels on voxels of size 1 have as many faces as their fits predict, within this log ratio.
FACE_COUNT_TOLERANCE = 0.15


def paint(
    table: pd.DataFrame,
    shape: Any,
    spacing: ArrayLike | None = None,
    affine: ArrayLike | None = None,
    *,
    by: str = "label",
    chunks: Any = None,
    out: Any = None,
    progress: Progress | None = None,
    cancel: Event | None = None,
) -> Any:
    """Paint every fit that has numbers, flagged ones included, into a label image.

    Where ellipsoids overlap, a voxel goes to the one that it is deepest in, measured
    as a share of the way from the surface to the centre. Voxels get the row's `label`
    or, unless all labels are non-zero integers, its number counted from 1.

    Parameters
    ----------
    table : pandas.DataFrame
        Ellipses or ellipsoids.
    shape : sequence of int, or an array
        The grid. A dask or zarr array gives a dask array in its chunks. An image that
        carries a geometry, as in `fit_labels`, is painted in that.
    spacing, affine : array_like, optional
        As in `fit_labels`. By default, those that the table was fitted with.
    by : str
        Another column of whole numbers to paint with. With "track_id", an object has the same
        value, and so the same colour, in every frame. Rows with 0 or none are left out.
    chunks : int or tuple, optional
        Return a dask array in these chunks.
    out : array, optional
        A NumPy or zarr array to overwrite, chunk by chunk, and return.
    progress : callable, optional
        Called with (done, total). It does not apply to a dask result, which is lazy.
    cancel : threading.Event, optional
        Set it to stop with `Cancelled`. Nor does this apply to a dask result.

    Returns
    -------
    array
        The labels: `out`, a dask array or a NumPy array.
    """
    if isinstance(shape, list | tuple | np.ndarray | int) and not _is_grid(shape):
        size = _check_shape(shape)
    else:
        grid = as_image(shape).with_channel_axis(Space.of(table).ndim)
        size = grid.shape
        shape = (grid if grid.channel_axis is None else grid.channel(0)).data
        if spacing is None and affine is None:
            affine = _own_affine(grid)
    painter = _Painter(
        table if by == "label" else _labelled_by(table, by), size, spacing, affine
    )
    if out is not None:
        if hasattr(out, "dask"):
            raise ValueError(
                "A dask array cannot be written to. Give chunks in place of out."
            )
        if tuple(out.shape) != size:
            raise ValueError(f"out has the shape {out.shape}, not {size}.")
        if (painter.values.astype(out.dtype) != painter.values).any():
            raise ValueError(f"out is of type {out.dtype}, too small for these labels.")
    monitor = Monitor(progress, cancel)
    if is_lazy(out) or (out is None and (chunks is not None or is_lazy(shape))):
        return _paint_lazily(painter, shape, chunks, out, monitor)
    image = np.empty(size, painter.values.dtype) if out is None else out
    boxes = painter.layout.cut(size)
    run_threads(lambda box: image.__setitem__(box, painter.block(box)), boxes, monitor)
    return image


def _labelled_by(table: pd.DataFrame, column: str) -> pd.DataFrame:
    if column not in table:
        raise ValueError(f"Cannot paint by {column!r}: the table has no such column.")
    values = table[column].infer_objects().fillna(0)
    if values.dtype.kind not in "iuf" or (values % 1 != 0).any():
        raise ValueError(f"Cannot paint by {column!r}: it does not hold whole numbers.")
    return table.assign(label=values.astype(np.int64))[(values != 0).to_numpy()]


def _is_grid(value: Any) -> bool:
    """Whether a sequence holds voxels or levels, and not the size of each axis."""
    return (
        np.ndim(value[0]) > 0
        if isinstance(value, list | tuple) and value
        else np.ndim(value) > 1
    )


def _own_affine(grid: Image) -> Array | None:
    """The affine that a grid carries; None for one that only counts its voxels."""
    space = grid.fit_space(None, None, None)
    return None if space.unit == "pixel" and not grid.has_geometry else space.matrix


def _check_shape(shape: Any) -> tuple[int, ...]:
    size = np.asarray(shape)
    if size.ndim != 1 or size.dtype.kind not in "iu" or (size < 0).any():
        raise ValueError(f"shape must be a size for each axis, not {shape}.")
    return tuple(size.tolist())


def check_geometry(table: pd.DataFrame, space: Space) -> None:
    """Refuse to paint labels in voxels of size 1 if their counts of faces tell otherwise.

    A convex label has twice as many faces as its shadows along the axes have pixels.
    """
    d = len(space.fit_axes)
    unknown = space.units is None and np.array_equal(
        space.matrix, np.eye(space.ndim + 1)
    )
    # Also once saved.
    lost = unknown and table.attrs.get("method", "unknown") == "unknown"
    of_labels = TableKind.of(table) is TableKind.LABELS
    if lost and of_labels and {"n_points", "coverage", "status"} <= set(table):
        rows, _, semi_axes = bodies_of(table, space)
        semi_axes = semi_axes[:, :, space.fit_axes]
        radii = np.linalg.norm(semi_axes, axis=2)
        widths = np.linalg.norm(semi_axes / radii[..., None] ** 2, axis=1).sum(1)
        faces = 2 * content(np.ones(d - 1)) * radii.prod(1) * widths
        fitted = table.iloc[rows]
        ratios = (fitted["n_points"] / fitted["coverage"] / faces)[
            fitted["status"] == "ok"
        ]
        if abs(np.log(ratios.median())) > FACE_COUNT_TOLERANCE:
            raise FitError(
                "The table has lost its geometry, and its voxels were not of size 1. Give "
                f"the spacing or affine that it was fitted with. {KEEP_ATTRS}"
            )
    warn_if_lost(
        table, "It is placed in voxels of size 1 unless you give spacing or affine."
    )


class _Painter:
    """Paints any box of the grid."""

    def __init__(
        self,
        table: pd.DataFrame,
        shape: tuple[int, ...],
        spacing: ArrayLike | None,
        affine: ArrayLike | None,
    ) -> None:
        space = Space.of(table)
        if is_curves(table):
            raise ValueError(
                "Only ellipses and ellipsoids can be painted, not conics or lines."
            )
        if len(shape) != space.ndim:
            raise ValueError(f"The fits have {space.ndim} axes, but shape is {shape}.")
        given = spacing is not None or affine is not None
        if not given:
            check_geometry(table, space)
        matrix = check_affine(space.ndim, spacing, affine) if given else space.matrix
        rows, centers, semi_axes = bodies_of(table, space).transformed(
            np.linalg.inv(matrix)
        )
        self.solids = Solids.create(centers, semi_axes, np.array(shape))
        self.values = np.insert(label_values(table)[rows], 0, 0)
        self.layout = Layout(shape, tuple(range(len(shape)))[-3:])

    def block(self, box: Box) -> Array:
        """The labels in a box."""
        start, stop = np.array([(part.start, part.stop) for part in box]).T
        _, _, low, high = self.solids
        near = np.flatnonzero((low[:, 0] < stop[0]) & (high[:, 0] >= start[0]))
        near = near[((low[near] < stop) & (high[near] >= start)).all(1)]
        owner = self.solids.owners(near, box)
        return self.values[np.r_[0, near + 1]].take(owner).reshape(stop - start)

    def chunk(self, box: Box) -> Array:
        """The labels in a box of any size, with little more memory than the result."""
        image = np.empty([part.stop - part.start for part in box], self.values.dtype)
        for piece in self.layout.cut(image.shape):
            pairs = zip(box, piece, strict=True)
            image[piece] = self.block(
                tuple(slice(a.start + b.start, a.start + b.stop) for a, b in pairs)
            )
        return image


def label_values(table: pd.DataFrame) -> Array:
    """The value that each row is painted with."""
    values = np.asarray(table.get("label", np.zeros(len(table))))
    if (
        values.dtype.kind == "f"
        and (np.abs(values) < 2**53).all()
        and not (values % 1).any()
    ):
        values = values.astype(np.int64)
    if values.dtype.kind not in "iu" or not values.all():
        values = np.arange(1, len(table) + 1)
    return (
        values.astype(np.int32) if (values.astype(np.int32) == values).all() else values
    )


def _paint_lazily(
    painter: _Painter, like: Any, chunks: Any, out: Any, monitor: Monitor
) -> Any:
    import dask.array as da  # slow to import

    from ..core.lazy import chunks_of
    from ..scan.scheduler import check_workers_see, run_all, shared, task

    if out is not None or chunks is None:
        chunks = chunks_of(like) if out is None else chunks_of(out, writing=True)
    dtype = painter.values.dtype
    chunks = da.core.normalize_chunks(chunks, painter.layout.shape, dtype=dtype)
    common = shared(painter)
    if out is None:
        meta = np.empty((0,) * len(chunks), dtype)
        return da.map_blocks(
            _paint_chunk, common, chunks=chunks, dtype=dtype, meta=meta
        )
    boxes = da.core.slices_from_chunks(chunks)
    if not _shared_store(out):
        run_threads(lambda box: _paint_into(out, box, painter), boxes, monitor)
        return out
    check_workers_see(target := with_absolute_paths(out))
    run_all(
        [task("paint", partial(_paint_into, target, box), common) for box in boxes],
        monitor,
    )
    return out


def _shared_store(out: Any) -> bool:
    """Whether what another process writes to an array is seen here: not so in memory."""
    store: Any = getattr(out, "store", None)
    if type(store).__name__ == "FsspecStore":
        return "memory" not in store.fs.protocol
    return type(store).__name__ in (
        "LocalStore",
        "ObjectStore",
    ) and "Memory" not in repr(getattr(store, "store", ""))


def _paint_chunk(painter: _Painter, block_info: Any) -> Array:
    spans = block_info[None]["array-location"]
    return painter.chunk(tuple(slice(*span) for span in spans))


def _paint_into(out: Any, box: Box, painter: _Painter) -> None:
    out[box] = painter.chunk(box)
