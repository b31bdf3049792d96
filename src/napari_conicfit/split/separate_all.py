"""The pieces of an image, each cut into its objects."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..core.arrays import Array, read_box
from ..core.image import Image
from ..core.tasks import Monitor, batches, run_threads
from ..scan.blocks import Layout
from ..scan.faces import Faces
from ..scan.passes import scan_image
from ..scan.run_collector import BlockRuns
from ..scan.run_lists import OWNER, by_owner, cropped, list_runs
from ..scan.runs import encode
from ..scan.sums import FACE_COUNTS, Index
from .clump import INSIDE, MARGIN, OUTSIDE, UNSEEN, Clump, TypicalObject
from .cut_classifier import load_cut_classifier
from .orientation import Orientation
from .pieces import Pieces, pieces_of
from .separate_one import separate

# The usual size is this quantile of the pieces', as many pieces are several objects.
TYPICAL_QUANTILE = 0.33
# Objects are made round by stretching no axis more than this against the others.
MOST_STRETCH = 1.6
THREADED = 2000  # voxels


class SplitInput(NamedTuple):
    """A label image to split."""

    labels: Any
    layout: Layout
    linear: Array  # voxel steps in the world, as columns in the order of the layout
    image: Image | None
    fill: bool = False  # whether holes are filled before a clump is split


def typical_objects(
    source: SplitInput, pieces: Pieces, monitor: Monitor
) -> list[TypicalObject]:
    """For each piece, what those of its label and frame are like.

    Their proportions come from their faces: there are fewer across a long axis. That holds
    however they are clumped. Specks hardly count.
    """
    labels, layout, linear, *_ = source
    steps = np.linalg.norm(linear, axis=0)
    sums = scan_image(labels, layout, Faces(steps, True, layout.size), monitor)
    groups = Index(sums).rows(pieces.frames, pieces.labels)
    order = np.lexsort((pieces.sizes, groups))
    typical = {}
    for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        sizes = pieces.sizes[rows]
        group = groups[rows[0]]
        weights = np.sqrt(sizes) / np.sqrt(sizes).sum()
        count = 1 / (weights**2).sum()
        trust = max(count - 1, 0) / (count + 3) * (group >= 0)
        logs = np.log((sums.vectors(FACE_COUNTS)[group] + 1) / steps)
        stretch = np.exp(logs - logs.mean()).clip(1 / MOST_STRETCH, MOST_STRETCH)
        size = sizes[np.searchsorted(np.cumsum(weights), TYPICAL_QUANTILE)]
        rounding_steps = linear * stretch**trust
        typical[group] = TypicalObject(size, trust, rounding_steps)
    return [typical[group] for group in groups]


def _fill_holes(state: Array, foreign: Array) -> None:
    """Make the enclosed background INSIDE, but for holes that have `foreign` voxels."""
    holes, count = scipy.ndimage.label(state != INSIDE)
    kept = np.zeros(count + 1, bool)
    kept[[0, holes.flat[0]]] = True  # the piece itself, and the margin round it
    kept[holes[foreign]] = True
    state[~kept[holes] & (state == OUTSIDE)] = INSIDE


def clump_of(
    source: SplitInput, runs: Array, frame: int, typical: TypicalObject, masked: bool
) -> tuple[Clump, Orientation, Array]:
    """The piece with these runs, the orientation that it was given, and its box's index."""
    layout = source.layout
    inside, low = cropped(runs, len(layout.axes), MARGIN)
    start = np.maximum(low, 0)
    stop = np.minimum(low + inside.shape, layout.size)
    seen = tuple(map(slice, start - low, stop - low))
    state = np.full(inside.shape, UNSEEN, np.uint8)
    state[seen] = inside[seen]

    def read(reader: Callable[[tuple[slice, ...]], Array]) -> Array:
        part = reader(layout.box(stop - start, start, np.array([frame])))
        return part.transpose(*layout.others, *layout.axes).reshape(stop - start)

    if masked or source.fill:
        labels = read(partial(read_box, source.labels))
        state[seen][np.ma.getmaskarray(labels) & (inside[seen] == 0)] = UNSEEN
        if source.fill:
            foreign = np.zeros(inside.shape, bool)
            foreign[seen] = (np.ma.filled(labels, 0) != 0) & (inside[seen] == 0)
            _fill_holes(state, foreign)
    orientation = Orientation.standard(state, np.linalg.norm(typical.linear, axis=0))
    image = None
    if source.image is not None:
        image = np.full(inside.shape, np.nan)
        image[seen] = read(source.image.read)
        image = orientation.apply(image)
    typical = typical._replace(linear=orientation.voxel_steps(typical.linear))
    return Clump(orientation.apply(state), image, typical), orientation, low


def split_clumps(
    source: SplitInput, pieces: Pieces, runs: Array, masked: bool, monitor: Monitor
) -> tuple[Pieces, Array]:
    """The objects of the pieces that own some runs, and the objects' runs."""
    layout = source.layout
    d = len(source.layout.axes)
    count = len(pieces.sizes)
    if not count:
        return pieces, runs
    typical = typical_objects(source, pieces, monitor.silent())
    each = by_owner(runs, count)

    def objects(n: int) -> Array:
        """The runs of a piece, with its objects as their owners."""
        monitor.check()
        clump, orientation, low = clump_of(
            source, each[n], pieces.frames[n], typical[n], masked
        )
        if (owners := separate(clump, load_cut_classifier(d), monitor)) is None:
            each[n][:, OWNER] = 0
            return each[n]
        block = orientation.undo(owners)
        return list_runs(encode(block[(None,) * (4 - d)]), np.r_[0, low][-3:])

    # On small pieces the time is Python's, and threads would only wait for each other.
    threads = None if pieces.sizes.mean() > THREADED else 1
    work = run_threads(
        lambda rows: list(map(objects, range(count)[rows])),
        batches(count, 1, 16),
        monitor,
        threads,
    )
    parts = [part for batch in work for part in batch]
    counts = np.array([part[:, OWNER].max() + 1 for part in parts])
    runs = np.concatenate(parts)
    runs[:, OWNER] += np.repeat(np.cumsum(counts) - counts, list(map(len, parts)))
    keys = pieces.frames.repeat(counts), pieces.labels.repeat(counts)
    return pieces_of(
        BlockRuns(runs, *keys), runs[:, OWNER].astype(np.int64), layout
    ), runs
