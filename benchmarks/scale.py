"""Memory on large inputs, and how time grows. For Linux and macOS."""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
import workloads
import zarr
from timing import header, line, ms, race

import napari_conicfit as cf


def write_volume(path):
    """1024 x 2048 x 2048 int32 voxels, 16 GiB, whose objects straddle the chunks."""
    period = workloads.scattered((128, 256, 256), (64, 32, 32), (7, 15))
    store = zarr.create_array(
        path, shape=(1024, 2048, 2048), chunks=(128, 256, 256), dtype="i4"
    )
    shift = (32, 16, 16)
    rolled = np.roll(period, shift, (0, 1, 2))
    inside = rolled > 0
    for place in product(*map(range, store.cdata_shape)):
        # The voxels before the shift belong to the period of the chunk before.
        z, y, x = (
            i + (np.arange(n) >= s)
            for i, n, s in zip(place, period.shape, shift, strict=True)
        )
        periods = (z[:, None, None] * 81 + y[:, None] * 9 + x).astype(np.int32)
        store.blocks[place] = (rolled + periods * 128) * inside


def zarr_fit(path, quality):
    table = cf.fit_labels(zarr.open(path, mode="r"), quality=quality)
    return f"{len(table):,} objects, {(table.status == 'ok').sum():,} ok"


def zarr_paint(path):
    store = zarr.open(path, mode="r")
    out = zarr.create_array(
        path + ".painted", shape=store.shape, chunks=store.chunks, dtype="i4"
    )
    cf.paint(cf.fit_labels(store), store.shape, out=out)
    a, b = store.blocks[3, 3, 3], out.blocks[3, 3, 3]
    return f"IoU {((a == b) & (a > 0)).sum() / (a + b > 0).sum():.3f} in one chunk"


def small_objects(d):
    labels = lattice((1000, 1000) if d == 2 else (100, 100, 100), 8 if d == 2 else 6)
    table = cf.fit_labels(labels)
    return f"{(table.status == 'ok').sum():,} ok; the image is {labels.nbytes / 2**30:.2f} GiB"


def projection():
    points = np.random.default_rng(0).normal(size=(100_000, 20))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return f"`{cf.fit_ellipsoid(points, 'projection').status}`"


def lattice(counts, cell):
    """A ball with its own label in each cell of a grid."""
    offsets = np.indices((cell,) * len(counts)) - cell / 2 + 0.4
    ball = (offsets**2).sum(0) < (0.42 * cell) ** 2
    return np.kron(
        np.arange(1, np.prod(counts) + 1, dtype=np.int32).reshape(counts), ball
    )


def measured(function, *arguments):
    start, result = time.perf_counter(), function(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    return f"{time.perf_counter() - start:.0f} s", f"{peak / 2**30:.2f} GiB", result


def alone(*job):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, *job).result()


def memory():
    header("Work, in a new process", "Time", "Peak memory", "Result")
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/labels.zarr"
        alone(write_volume, path)
        line("16 GiB zarr, `fit_labels`", *alone(zarr_fit, path, False))
        line("the same with `quality=True`", *alone(zarr_fit, path, True))
        line("the same, then `paint` into zarr", *alone(zarr_paint, path))
    for d in (2, 3):
        line(f"a million small objects, {d}D", *alone(small_objects, d))
    line("`projection`, 100,000 points in 20D", *alone(projection))


def growth():
    def rings(count, size):
        return np.vstack(workloads.rings(count, size)), np.arange(count).repeat(size)

    header("Ten times the", "From", "Before", "After", "Factor")
    cases = [
        (
            "voxels",
            "33 million, 1,000 objects",
            cf.fit_labels,
            [lattice((10,) * 3, 32)],
            [lattice((10,) * 3, 69)],
        ),
        (
            "objects",
            "10,000 in 33 million voxels",
            cf.fit_labels,
            [lattice((10, 25, 40), 15)],
            [lattice((40, 50, 50), 7)],
        ),
        (
            "voxels and objects",
            "33 million and 10,000",
            cf.fit_labels,
            [lattice((10, 25, 40), 15)],
            [lattice((100, 25, 40), 15)],
        ),
        (
            "groups",
            "10,000 of 50 points",
            cf.fit_groups,
            rings(10**4, 50),
            rings(10**5, 50),
        ),
        (
            "points",
            "a million in one fit",
            cf.fit_ellipse,
            workloads.rings(1, 10**6),
            workloads.rings(1, 10**7),
        ),
    ]
    for name, size, function, small, large in cases:
        a, b = race(
            lambda f=function, x=small: f(*x),
            lambda f=function, x=large: f(*x),
            rounds=5,
        )
        line(name, size, ms(a), ms(b), f"{b / a:.1f}")


if __name__ == "__main__":
    memory()  # first, as a child process starts from its parent's peak
    growth()
