"""Pieces and clumps beside scipy and a watershed: time, memory and generated overlaps."""

import sys
import tracemalloc
from pathlib import Path

import numpy as np
import scipy.ndimage as ndi
import workloads
from skimage.measure import regionprops
from skimage.morphology import h_maxima
from skimage.segmentation import watershed
from speed import compare
from timing import header, line

import napari_conicfit as cf

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import shapes


def by_watershed(mask, spacing, radius):
    """From the peaks of the smoothed distance that stand out by 5% of a known radius."""
    spacing = np.array(spacing, float)
    depth = ndi.distance_transform_edt(mask, spacing)
    depth = ndi.gaussian_filter(depth, 0.7 * spacing.min() / spacing)
    peaks = ndi.label(h_maxima(depth, 0.05 * radius) & mask, np.ones((3,) * mask.ndim))[
        0
    ]
    return watershed(-depth, peaks, mask=mask)


def overlaps():
    header(
        "Overlapping by up to 30%", "Right count", "Radii", "Watershed", "regionprops"
    )
    for spacing in ((1, 1), (1, 1, 1), (3, 1, 1)):
        rng, counts, errors = np.random.default_rng(0), ([], []), ([], [])
        for i in range(200):
            mask, centers, radii = shapes.overlapping(spacing, 2 + i % 2, rng)
            table = cf.fit_labels(mask, spacing, split="clumps")
            parts = regionprops(by_watershed(mask, spacing, radii.mean()))
            points = [part.coords * spacing for part in parts]
            squares = [np.linalg.eigvalsh(np.cov(x.T, bias=True))[::-1] for x in points]
            results = (
                (shapes.columns(table, "center"), shapes.columns(table, "radius")),
                (
                    np.array([x.mean(0) for x in points]),
                    np.sqrt((mask.ndim + 2) * np.abs(squares)),
                ),
            )
            for k, (places, found) in enumerate(results):
                nearest = np.linalg.norm(centers[:, None] - places, axis=2).argmin(1)
                counts[k].append(len(found) == len(radii))
                errors[k].extend(np.abs(found[nearest] / radii - 1).max(1))
        figures = [
            f(x[k]) for k in (0, 1) for f, x in ((np.mean, counts), (np.median, errors))
        ]
        line(":".join(map(str, spacing)), *(f"{x:.1%}" for x in figures))


def clumped(shape, radius, count):
    """Lumpy nuclei at random places, many of which touch."""
    rng, d, mask = np.random.default_rng(0), len(shape), np.zeros(shape, bool)
    for _ in range(count):
        own = (
            ndi.zoom(
                shapes.nucleus(d, rng) + 0.0, radius / (13 if d == 2 else 9), order=1
            )
            > 0.5
        )
        corner = rng.integers(np.subtract(shape, own.shape))
        mask[tuple(map(slice, corner, corner + own.shape))] |= own
    return mask


def times():
    header("Work", "Peer", "Ours", "Theirs", "Ratio")
    for name, labels in (("3D", workloads.nuclei_3d()), ("2D", workloads.nuclei_2d())):
        mask, full = labels > 0, np.ones((3,) * labels.ndim)
        compare(
            f'`split="pieces"` and fit, {name} nuclei',
            "`ndimage.label`",
            lambda x=mask: cf.fit_labels(x, split="pieces"),
            lambda x=mask, full=full: ndi.label(x, full),
        )
    for shape, radius, count in (
        ((1024, 1024), 13, 400),
        ((1024, 1024), 7, 1400),
        ((64, 192, 192), 9, 90),
    ):
        mask = clumped(shape, radius, count)
        compare(
            f'`split="clumps"` and fit, {len(shape)}D, radius {radius}',
            "the watershed",
            lambda x=mask: cf.fit_labels(x, split="clumps"),
            lambda x=mask, r=radius: by_watershed(x, [1] * x.ndim, r),
            rounds=3,
        )


def memory():
    header("Clumps in 512 x 512 x 512 voxels", "Allocated beyond the result, per voxel")
    mask = clumped((512, 512, 512), 9, 2000)
    tracemalloc.start()
    objects = cf.split_labels(mask)
    peak = tracemalloc.get_traced_memory()[1] - objects.nbytes
    line(f"{objects.max()} objects", f"{peak / mask.size:.2f} bytes")


if __name__ == "__main__":
    times()
    overlaps()
    memory()
