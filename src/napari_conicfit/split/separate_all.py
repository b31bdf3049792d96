"""The pieces of an image, each cut into its objects."""

from typing import Any, NamedTuple

import numpy as np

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
from .clump import MARGIN, UNSEEN, Clump, TypicalObject
from .cut_classifier import load_cut_classifier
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


def typical_objects(
    source: SplitInput, pieces: Pieces, monitor: Monitor
) -> list[TypicalObject]:
    """For each piece, what those of its label and frame are like.

    Their proportions come from their faces: there are fewer across a long axis. That holds
    however they are clumped. Specks hardly count.
    """
    labels, layout, linear, _ = source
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
        rounding_steps = (linear * stretch**trust)[:, np.argsort(layout.axes)]
        typical[group] = TypicalObject(size, trust, rounding_steps)
    return [typical[group] for group in groups]


def clump_of(
    source: SplitInput, runs: Array, frame: int, typical: TypicalObject, masked: bool
) -> tuple[Clump, Array]:
    """The piece with these runs, on the image's own axes, and the index of its box."""
    layout = source.layout
    d = len(source.layout.axes)
    inside, low = cropped(runs, d, MARGIN)
    start = np.maximum(low, 0)
    stop = np.minimum(low + inside.shape, layout.size)
    seen = tuple(map(slice, start - low, stop - low))
    state = np.full(inside.shape, UNSEEN, np.uint8)
    image = None
    state[seen] = inside[seen]
    if masked or source.image is not None:
        box = layout.box(stop - start, start, np.array([frame]))

        def arranged(part: Array) -> Array:
            return part.transpose(*layout.others, *layout.axes).reshape(stop - start)

        if masked:
            hidden = arranged(np.ma.getmaskarray(read_box(source.labels, box)))
            state[seen][hidden & (inside[seen] == 0)] = UNSEEN
        if source.image is not None:
            image = np.full(inside.shape, np.nan)
            image[seen] = arranged(source.image.read(box))
            image = image.transpose(np.argsort(layout.axes))
    state = np.ascontiguousarray(state.transpose(np.argsort(layout.axes)))
    return Clump(state, image, typical), low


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
        clump, low = clump_of(source, each[n], pieces.frames[n], typical[n], masked)
        if (owners := separate(clump, load_cut_classifier(d), monitor)) is None:
            each[n][:, OWNER] = 0
            return each[n]
        block = owners.transpose(np.argsort(np.argsort(layout.axes)))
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
