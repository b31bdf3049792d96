"""Objects of known size, whole, cut and merged, as the sums that `fit_labels` works from."""

from collections import defaultdict

import numpy as np
import pandas as pd
from scipy.ndimage import find_objects

from napari_conicfit.geometry.properties import content
from napari_conicfit.labels.sums.direct_fits import VoxelGrid
from napari_conicfit.scan.faces import Faces, scan
from napari_conicfit.scan.sums import Sums

from .data import load, whole_objects
from .phantoms import phantom

SETS = {
    2: ("fluorescent", "stained", "yeast", "ct", "heads", "axons"),
    3: ("embryo", "nodules"),
}
NUCLEI = ("fluorescent", "stained", "embryo")
SPACINGS = {
    2: [(1, 1), (1, 1), (2, 1)],
    3: [(1, 1, 1), (2, 1, 1), (3, 1, 1), (5, 1, 1)],
}
SPACING_DECIMALS = 2  # only the voxels' proportions matter, and like ones share a batch
MOST_CUT = 0.68  # of an object's width
# Only so many objects are cut, so that crowded images do not outweigh others.
MOST_PER_IMAGE = 40


def alone(mask):
    """A mask in its own box, with a margin."""
    return np.pad(mask[find_objects(mask.view(np.uint8))[0]], 2)


def touching(labels, wanted):
    """The pairs of these labels that share a face."""
    pairs = set()
    for axis in range(labels.ndim):
        a = np.delete(labels, 0, axis)
        b = np.delete(labels, -1, axis)
        meet = (a != b) & np.isin(a, wanted) & np.isin(b, wanted)
        pairs |= set(zip(np.minimum(a, b)[meet], np.maximum(a, b)[meet], strict=True))
    return sorted(pairs)


def view(mask, spacing, kind, share, rng):
    """Where an object can be seen once `share` of its width is lost in one of some ways."""
    grid = np.moveaxis(np.indices(mask.shape), 0, -1)
    a, b = np.eye(mask.ndim)[rng.permutation(mask.ndim)[:2]] * rng.choice(
        [-1, 1], (2, 1)
    )
    if kind == "slices":
        return (grid @ a + rng.integers(9)) % (2 + int(5 * share)) == 0
    part = rng.uniform(0.5, 0.9)
    planes = {
        "edge": [(a, share)],
        "oblique": [(rng.normal(size=mask.ndim) * spacing, share)],
        "corner": [(a, part * share), (b, 1.5 * (1 - part) * share)],
        "slab": [(a, part * share), (-a, (1 - part) * share)],
    }[kind]
    seen = np.ones(mask.shape, bool)
    for normal, lost in planes:
        height = grid @ (normal / np.abs(normal).max())
        low = height[mask].min()
        width = np.ptp(height[mask]) + 1
        seen &= height < low + max(round(width * (1 - lost)), 1)
    return seen


class Samples:
    """Sums by spacing, each with a row that says what it is and what its true size is."""

    def __init__(self):
        self._rows = defaultdict(list)
        self.rng = np.random.default_rng(0)

    def add(self, mask, spacing, kind="whole", share=0.0, **about):
        if share:
            mask = np.ma.MaskedArray(mask, ~view(mask, spacing, kind, share, self.rng))
        faces = Faces(np.array(spacing, float), True, np.array(mask.shape))
        block = mask.reshape((1,) * (4 - mask.ndim) + mask.shape)
        for data in scan(block, np.zeros(3, int), np.zeros(1, int), faces, None).data:
            self._rows[tuple(spacing)].append(
                (data, about | {"kind": kind, "share": share})
            )

    def add_cuts(self, mask, spacing, kinds, **about):
        """The object whole, and cut in each of these ways at a random depth."""
        self.add(mask, spacing, **about)
        for kind in kinds:
            self.add(mask, spacing, kind, self.rng.uniform(0.02, MOST_CUT), **about)

    def batches(self):
        """(sums, grid, table) for each spacing."""
        for spacing, rows in self._rows.items():
            data, about = zip(*rows, strict=True)
            steps = np.array(spacing, float)
            numbers = np.arange(len(rows))
            grid = VoxelGrid(
                np.diag(steps), Faces(steps, True, np.full(len(steps), 10**6))
            )
            yield Sums(0 * numbers, numbers, np.array(data)), grid, pd.DataFrame(about)


def real_objects(folder, d):
    """Real objects. The true size of each is that of its voxels."""
    samples = Samples()
    kinds = ["edge"] * 16 + ["oblique", "corner", "slab"] * 2
    for name in SETS[d]:
        for image, (_, labels, spacing) in enumerate(load(folder, name)):
            spacing = (spacing / spacing.min()).round(SPACING_DECIMALS)
            whole = whole_objects(labels)
            about = {"set": name, "image": image}
            for i, label in enumerate(whole):
                mask = alone(labels == label)
                truth = {
                    "object": f"{name} {image} {label}",
                    "size": mask.sum() * np.prod(spacing),
                }
                cuts = kinds * (d - 1) if i < MOST_PER_IMAGE else []
                samples.add_cuts(mask, spacing, cuts, **about, **truth)
            for pair in touching(labels, whole) if name in NUCLEI else ():
                samples.add(alone(np.isin(labels, pair)), spacing, "merged", **about)
    return list(samples.batches())


def phantoms(d):
    """True ellipsoids, with their true radii."""
    samples = Samples()
    kinds = ["edge"] * 3 + ["corner", "slab", "slices"]
    for spacing in SPACINGS[d] * (600 if d == 2 else 250):
        mask, radii = phantom(spacing, samples.rng)
        about = {
            "set": ":".join(map(str, spacing)),
            "size": content(radii),
            "radii": radii,
        }
        samples.add_cuts(mask, spacing, kinds, **about)
    return list(samples.batches())
