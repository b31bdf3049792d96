"""One snap beside a local threshold and watershed that is told the size; and on phantoms."""

import sys
from pathlib import Path

import numpy as np
import scipy.ndimage as ndi
from skimage.filters import threshold_otsu
from split import by_watershed
from timing import header, line, ms, race

import napari_conicfit as cf

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import shapes


def by_threshold(image, click, radius):
    near = image[
        tuple(
            slice(max(0, int(c - 2.5 * radius)), int(c + 2.5 * radius)) for c in click
        )
    ]
    smooth = ndi.gaussian_filter(near, 0.09 * radius)
    mask = ndi.binary_fill_holes(smooth > threshold_otsu(smooth))
    return by_watershed(mask, [1] * image.ndim, 1.6 * radius)


def times():
    header("One snap", "Alone", "`radius`", "The baseline")
    for d, radius in ((2, 10), (2, 30), (3, 10), (3, 30)):
        rng, size = np.random.default_rng(0), {2: 1024, 3: 256}[d]
        mask = shapes.solid(
            (size,) * d, (size / 2,) * d, radius * np.array([1.1, 1, 0.9][:d])
        )
        image = rng.poisson(20 + 60 * ndi.gaussian_filter(mask + 0.0, 1)).astype(
            np.uint16
        )
        click = np.full(d, size / 2 + radius / 4)
        calls = [
            lambda x=image, at=click, options=options: cf.snap(x, [at], **options)
            for options in ({}, {"radius": radius})
        ]
        calls.append(lambda x=image, at=click, r=radius: by_threshold(x, at, r))
        line(f"{d}D, radius {radius}", *map(ms, race(*calls, rounds=5)))


def phantoms():
    header("Voxels", "Blur", "Noise", "`ok`", "Radius error", "Held")
    for spacing in ((1, 1), (1, 1, 1), (3, 1, 1)):
        for blur, noise in ((1, 0.1), (2, 0.2)):
            rng, ok, errors, held = np.random.default_rng(0), [], [], []
            for _ in range(100):
                image, _, radii, click = shapes.glowing(spacing, rng, blur, noise)
                table = cf.snap(image, [click], spacing)
                gaps = np.abs(shapes.columns(table, "radius")[0] - radii)
                ok.append(table.status[0] == "ok")
                errors.extend(gaps / radii)
                held.extend(gaps < 1.96 * table.filter(regex=r"radius_\d_std").iloc[0])
            figures = (
                f"{np.mean(ok):.0%}",
                f"{np.median(errors):.1%}",
                f"{np.mean(held):.0%}",
            )
            line(":".join(map(str, spacing)), blur, noise, *figures)


if __name__ == "__main__":
    times()
    phantoms()
