"""Learning, taught snaps and `detect`, beside a watershed that is told the size."""

import sys
import tracemalloc
from pathlib import Path

import dask.array as da
import numpy as np
import scipy.ndimage as ndi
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


def growth():
    header("A dask array", "Objects", "Time", "Peak memory")
    truth, _ = packed("bright", (256, 256), 11)
    examples = learned(truth)
    for repeats in (4, 12):
        image = da.tile(da.from_array(truth.image), (repeats, repeats))
        time = seconds(lambda image=image: cf.detect(image, like=examples))
        tracemalloc.start()
        count = len(cf.detect(image, like=examples))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        line(
            " x ".join(map(str, image.shape)),
            count,
            ms(time),
            f"{peak / 2**20:.0f} MiB",
        )


if __name__ == "__main__":
    times()
    growth()
