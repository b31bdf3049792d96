"""Learning, taught snaps and `detect`, beside a watershed that is told the size."""

import resource
import sys
import time
import tracemalloc
from pathlib import Path

import dask.array as da
import numpy as np
import scipy.ndimage as ndi
from distributed import Client
from skimage.filters import threshold_otsu
from split import by_watershed
from timing import header, line, ms, race, seconds

import napari_conicfit as cf

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from fields import field


def watershed(image, radius):
    smooth = ndi.gaussian_filter(image, 0.09 * radius)
    mask = ndi.binary_fill_holes(smooth > threshold_otsu(smooth))
    return by_watershed(mask, [1] * image.ndim, 1.6 * radius)


def packed(look, size, radius, d=2):
    """A field of touching objects, and a larger image that repeats it."""
    truth = field(look, (256, 256) if d == 2 else (64, 64, 64), radius=radius, gap=0.9)
    return truth, np.tile(truth.image, [n // truth.image.shape[0] for n in size])


def tissue(size, radius):
    """Stained nuclei of mixed sizes and shades, in a stroma with a texture of its own."""
    truth = field("bright", (512, 512), radius=radius, spread=0.2, gap=1.1)
    rng = np.random.default_rng(0)
    stroma, chromatin = (
        (x := ndi.gaussian_filter(rng.normal(size=(512, 512)), sigma)) / x.std()
        for sigma in ((2, 6), 1.2)
    )
    shades = rng.uniform(0.6, 1.1, truth.labels.max() + 1)[truth.labels]
    nuclei = truth.image * (shades + 0.12 * chromatin)
    eosin = (0.35 + 0.15 * stroma).clip(0) * (1 - truth.image)
    density = np.stack([nuclei, eosin], -1) @ [(0.9, 1.1, 0.45), (0.1, 0.9, 0.25)]
    image = (240 * np.exp(-density)).clip(0, 255).astype("u1")
    return truth._replace(image=image), np.tile(image, (size // 512, size // 512, 1))


def learned(truth):
    """Examples are learned from on first use, which a snap of no points is."""
    examples = truth.examples()
    cf.snap(truth.image, np.empty((0, truth.labels.ndim)), like=examples)
    return examples


def times():
    header(
        "Image",
        "Objects",
        "Learning three",
        "A snap",
        "Finding all",
        "Watershed",
        "Ratio",
    )
    for look, size, radius in (
        ("bright", (1024, 1024), 7),
        ("bright", (1024, 1024), 22),
        ("sheath", (1024, 1024), 11),
        ("bright", (64, 256, 256), 9),
    ):
        truth, image = packed(look, size, radius, len(size))
        examples = learned(truth)
        click = [truth.fits(4).filter(regex=r"^center_\d$").iloc[-1] + radius / 4]
        learning, snap, finding, peer = race(
            lambda truth=truth: learned(truth),
            lambda x=image, at=click, like=examples: cf.snap(x, at, like=like),
            lambda x=image, like=examples: cf.detect(x, like=like),
            lambda x=image, radius=radius: watershed(x, radius),
            rounds=3,
        )
        name = f"{' x '.join(map(str, size))}, {look}, radius {radius}"
        count = len(cf.detect(image, like=examples))
        line(
            name,
            count,
            *map(ms, (learning, snap, finding, peer)),
            f"{finding / peer:.1f}",
        )


def processor_times():
    header("Processor time", "Objects", "Learning and finding", "Watershed", "Ratio")
    for radius in (8, 12):
        truth, image = tissue(1024, radius)
        ours, peer = race(
            lambda x=image, truth=truth: cf.detect(x, like=truth.examples()),
            lambda x=image, radius=radius: watershed(-x.mean(-1), radius),
            rounds=3,
            clock=time.process_time,
        )
        count = len(cf.detect(image, like=truth.examples()))
        name = f"1024 x 1024, RGB tissue, radius {radius}"
        line(name, count, ms(ours), ms(peer), f"{ours / peer:.1f}")


def peak_memory():
    """Of this process, in GiB, on Linux."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def on_a_cluster():
    header("On two workers", "Objects", "Time", "Peak memory of each")
    truth, block = packed("bright", (1024, 1024), 22)
    examples = learned(truth)
    image = da.tile(da.from_array(block), (16, 16))
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        start = time.perf_counter()
        count = len(cf.detect(image, like=examples))
        taken = time.perf_counter() - start
        peaks = (f"{x:.2f} GiB" for x in client.run(peak_memory).values())
        line("16384 x 16384", count, f"{taken:.0f} s", ", ".join(peaks))


def growth():
    header("A dask array", "Objects", "Time", "Peak memory")
    truth, _ = packed("bright", (256, 256), 11)
    examples = learned(truth)
    for repeats in (4, 12):
        image = da.tile(da.from_array(truth.image), (repeats, repeats))
        taken = seconds(lambda image=image: cf.detect(image, like=examples))
        tracemalloc.start()
        count = len(cf.detect(image, like=examples))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        line(
            " x ".join(map(str, image.shape)),
            count,
            ms(taken),
            f"{peak / 2**20:.0f} MiB",
        )


if __name__ == "__main__":
    times()
    processor_times()
    growth()
    on_a_cluster()
