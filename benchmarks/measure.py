"""Intensities, places and tracks, beside scikit-image, SciPy and laptrack."""

import lineages
import numpy as np
from scipy.spatial import KDTree
from skimage.measure import regionprops_table
from timing import compare, header, line, ms, race

import napari_conicfit as cf
from napari_conicfit.analysis.tracking.doubts import link_doubts
from napari_conicfit.analysis.tracking.lineages import links_of


def ellipsoids(counts, cell, rng):
    """A table of turned ellipsoids, one in each cell of a grid, and that grid's shape."""
    d, n = len(counts), np.prod(counts)
    centers = (
        np.array(list(np.ndindex(counts))) + rng.uniform(0.4, 0.6, (n, d))
    ) * cell
    unit = rng.normal(size=(n, 30, d))
    unit /= np.linalg.norm(unit, axis=2, keepdims=True)
    turns = np.linalg.qr(rng.normal(size=(n, d, d)))[0]
    points = unit * rng.uniform(0.25, 0.4, (n, 1, d)) * cell @ turns + centers[:, None]
    table = cf.fit_groups(points.reshape(-1, d), np.repeat(np.arange(n) + 1, 30))
    return table, np.multiply(counts, cell)


def measure(counts, cell):
    rng = np.random.default_rng(0)
    table, shape = ellipsoids(counts, cell, rng)
    image = rng.integers(0, 4096, (*shape, 4), np.uint16)
    labels = cf.paint(table, tuple(shape))
    names = [f"intensity_{x}" for x in ("mean", "std", "min", "max")]
    compare(
        f"Intensities of 10,000 objects in four channels, {len(shape)}D",
        "`regionprops_table`, given the labels",
        lambda: cf.intensities(table, image, channel_axis=-1),
        lambda: regionprops_table(labels, image, names),
        rounds=3,
    )
    points = rng.uniform(0, shape, (1_000_000, len(shape)))
    centers = table.filter(regex=r"^center_\d$").to_numpy()
    compare(
        f"A million points among them, {len(shape)}D",
        "SciPy's `KDTree`, for the nearest centre only",
        lambda: cf.locate(points, table),
        lambda: KDTree(centers).query(points),
        rounds=3,
    )


def track():
    header("Rows", "Ours", "For each row", "laptrack alone", "Ratio")
    for count in (100, 300, 1000):
        table = lineages.nuclei(count, 64, 3, dividing=0.013)
        ours, theirs = race(
            lambda x=table: cf.track(x),
            lambda x=table: lineages.laptrack_alone(x),
            rounds=1,
        )
        each = ms(ours / len(table))
        line(f"{len(table):,}", ms(ours), each, ms(theirs), f"{ours / theirs:.2f}")
    peer = "laptrack's links", "laptrack's divisions"
    header("Movie", "Links", "Divisions", *peer, "In doubt", "Of the wrong links")
    movies = {
        "Generated nuclei, 2D": lineages.nuclei(),
        "Twice as fast, 3% missed": lineages.nuclei(step=0.6, missed=0.03),
    }
    if lineages.EMBRYOS.is_dir():
        embryos = {x: lineages.embryo(x) for x in ("Pm03", "Pm07")}
        movies |= embryos | {
            f"{k}, spoiled": lineages.spoiled(x) for k, x in embryos.items()
        }
    for name, table in movies.items():
        tracked = cf.track(table)
        scores = *lineages.f1(tracked), *lineages.f1(lineages.laptrack_alone(table))
        true = links_of(table.assign(track_id=table.cell, parent_track_id=table.mother))
        in_doubt, is_wrong = link_doubts(tracked) > 0, links_of(tracked) != true
        found = f"{in_doubt[is_wrong].sum()} of {is_wrong.sum()}"
        line(name, *(f"{x:.3f}" for x in scores), f"{in_doubt.mean():.1%}", found)


if __name__ == "__main__":
    header("Work", "Peer", "Ours", "Theirs", "Ratio")
    measure((100, 100), 28)
    measure((16, 25, 25), 16)
    track()
