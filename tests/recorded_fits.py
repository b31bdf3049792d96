"""Seeded fits of labels, points, clumps and snaps, whose tables a release records."""

from functools import partial

import dask.array as da
import numpy as np
import shapes
from fields import field
from numpy.random import default_rng

import napari_conicfit as cf

SPACING = {2: (1.0, 0.8), 3: (2.0, 1.0, 1.0)}


def nuclei(d):
    """Lumpy nuclei in a row, cut by the edge; one has a hole and one a stray piece."""
    rng = default_rng(d)
    labels = np.zeros((30,) * (d - 1) + (200,), np.uint16)
    for label in range(1, 6):
        voxels = np.argwhere(shapes.nucleus(d, rng))
        voxels += np.r_[[8 - 4 * label] * (d - 1), 38 * label - 38] - voxels.min(0)
        inside = ((voxels >= 0) & (voxels < labels.shape)).all(1)
        labels[tuple(voxels[inside].T)] = label
    middle = np.argwhere(labels == 1).mean(0).astype(int)
    labels[tuple(slice(i - 2, i + 2) for i in middle)] = 0
    labels[..., -4:, -4:] = 2
    return labels


def fit_nuclei(d, lazy=False, masked=False, measured=False, **options):
    labels = nuclei(d)
    if masked:
        options["mask"] = np.arange(200) % 40 < 17
    if measured:
        image = default_rng(0).integers(255, size=(*labels.shape, 3), dtype=np.uint8)
        options |= {"image": image, "quality": True, "calipers": True}
    labels = da.from_array(labels, 23) if lazy else labels
    return cf.fit_labels(labels, SPACING[d], **options)


def fit_tissue(d, **options):
    return cf.fit_labels(shapes.blobs((24, 30, 36)[-d:]), SPACING[d], **options)


def clouds(d, strays=0):
    """Whole outlines, shrinking caps, and a group of too few points."""
    rng = default_rng(d)
    radii = (12, 8, 5)[:d]
    groups = []
    for above in (-1, -1, -0.5, 0, 0.4):
        axes = shapes.rotation(d, rng)
        points = shapes.surface(radii, 60, rng, 0.05, above, axes, 40)
        groups.append(np.r_[points, rng.uniform(25, 55, (strays, d))])
    groups.append(rng.random((3, d)))
    return np.vstack(groups), np.repeat(np.arange(6), list(map(len, groups)))


def fit_clouds(d, weighted=False, strays=0, **options):
    points, groups = clouds(d, strays)
    if weighted:
        options["weights"] = default_rng(0).uniform(0.5, 1, len(points))
    return cf.fit_groups(points, groups, **options)


def fit_clump(d, guided=False, split="clumps"):
    rng = default_rng(d)
    mask = shapes.overlapping(SPACING[d], 3, rng)[0]
    image = mask + rng.normal(0, 0.1, mask.shape) if guided else None
    return cf.fit_labels(mask, SPACING[d], split=split, image=image)


def snap(d, like=False, **options):
    image, center, _, click = shapes.glowing(SPACING[d], default_rng(d))
    if like:
        options["like"] = cf.snap(image, [center], SPACING[d])
    points = [click, np.full(d, 4.0), np.full(d, -9.0)]
    return cf.snap(image, points, SPACING[d], **options)


def _field(d):
    return field(
        shape={2: (110, 120), 3: (24, 64, 70)}[d], spacing=SPACING[d], radius=9
    )


def detect(d):
    truth = _field(d)
    examples = cf.Examples(truth.image, truth.fits())
    return cf.detect(truth.image, SPACING[d], like=examples)


def measure(d, function, **options):
    truth = _field(d)
    return function(cf.fit_labels(truth.labels, SPACING[d]), truth.image, **options)


def count(d):
    truth = _field(d)
    spots = default_rng(d).random((300, d)) * truth.labels.shape * SPACING[d]
    return cf.count_inside(spots, cf.fit_labels(truth.labels, SPACING[d]))


def track(d):
    labels = np.pad(_field(d).labels, 4)
    movie = np.stack([np.roll(labels, t, -1) for t in range(4)])
    return cf.track(cf.fit_labels(movie, (5, *SPACING[d]), fit_axes=range(1, d + 1)))


def _calls(d):
    labels, points = partial(fit_nuclei, d), partial(fit_clouds, d)
    shared = "auto", "direct", "gradient", "sampson", "geometric", "sphere", "moments"
    for method in (*shared, "enclosing", "inscribed"):
        yield f"labels {method}", partial(labels, method=method)
        yield f"points {method}", partial(points, method=method)
    yield "labels filled", partial(labels, holes="fill")
    yield "labels masked", partial(labels, masked=True, quality=True)
    yield "labels measured", partial(labels, measured=True)
    yield "labels lazy", partial(labels, lazy=True, measured=True, min_size=50)
    yield "labels touching", partial(fit_tissue, d)
    yield "labels without contacts", partial(fit_tissue, d, contacts="ignore")
    yield "points projection", partial(points, method="projection")
    yield "points weighted", partial(points, weighted=True)
    yield "points centred", partial(points, center=[40] * d)
    yield "points aligned", partial(points, axes=np.eye(d))
    yield "points robust", partial(points, strays=10, robust=True)
    yield "points robust weighted", partial(points, True, 10, robust=True)
    yield "pieces", partial(labels, split="pieces")
    yield "clumps", partial(fit_clump, d)
    yield "clumps with an image", partial(fit_clump, d, guided=True)
    yield "snaps", partial(snap, d)
    yield "snaps with a radius", partial(snap, d, radius=11, polarity="bright")
    yield "snaps like", partial(snap, d, like=True)
    yield "found", partial(detect, d)
    yield "intensities", partial(measure, d, cf.intensities, between=(1.1, 1.6))
    yield "profiles", partial(measure, d, cf.profiles)
    yield "counts", partial(count, d)
    yield "tracks", partial(track, d)
    if d == 2:
        yield "lines", partial(points, shape="line")
        for method in ("gradient", "sampson", "direct", "bookstein", "trace"):
            yield f"conics {method}", partial(points, shape="conic", method=method)
        for method in ("unit_norm", "constant"):
            yield f"conics {method}", partial(points, shape="conic", method=method)
    else:
        yield "points spheroid", partial(points, spheroid=True)
        yield "labels by slice", partial(fit_tissue, d, fit_axes=(0, 1), min_size=150)


CALLS = {f"{name} {d}D": call for d in (2, 3) for name, call in _calls(d)}
