"""Accuracy on phantoms, real nuclei and noisy points, beside the peers."""

import sys
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
from ctef.ctef import ctef
from skimage.measure import EllipseModel
from timing import header, line

import napari_conicfit as cf

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import shapes

METHODS = ("auto", "moments")


def phantoms():
    header("Voxels", "Cut", *METHODS)
    for spacing in ((1, 1), (1, 1, 1), (3, 1, 1)):
        for cut in (0, 0.3):
            rng = np.random.default_rng(1)
            masks, radii = zip(
                *(shapes.phantom(spacing, rng, cut) for _ in range(500)), strict=True
            )
            tables = (
                pd.concat(cf.fit_labels(x, spacing, method=m) for x in masks)
                for m in METHODS
            )
            errors = (
                np.abs(shapes.columns(t, "radius") / radii - 1).max(1) for t in tables
            )
            line(
                ":".join(map(str, spacing)),
                f"{cut:.0%}",
                *(f"{np.median(e):.2%}" for e in errors),
            )


def nuclei():
    header("Real nuclei, cut by 30%", "Cuts", *METHODS)
    image = cf.read_labels(shapes.DATA / "nuclei/ovule_labels.tif")
    errors = [shapes.cut_volume_errors(image, method) for method in METHODS]
    for name, q in (("median", 50), ("95th percentile", 95)):
        line(
            f"3D volume error, {name}",
            len(errors[0]),
            *(f"{np.percentile(e, q):.1%}" for e in errors),
        )
    image = cf.read_labels(shapes.DATA / "nuclei/dsb_labels.tif")
    dice = [shapes.cut_dice(image, method) for method in METHODS]
    for name, q in (("median", 50), ("5th percentile", 5)):
        line(
            f"2D Dice, {name}",
            len(dice[0]),
            *(f"{np.percentile(e, q):.3f}" for e in dice),
        )
    heads = pd.read_csv(shapes.DATA / "fetal_head/circumference.csv").itertuples(
        index=False
    )
    worst = max(
        abs(
            cf.read_labels(shapes.DATA / "fetal_head" / name)
            .as_points()
            .fit()
            .perimeter[0]
            * pixel
            - published
        )
        for name, pixel, published in heads
    )
    print(f"\nFetal heads: at most {worst:.3f} mm from the published circumference.")


def opencv(fit):
    return lambda points: np.divide(fit(points.astype(np.float32))[1], 2)


def errors_of(peers, points, radii, noise, trials):
    """The bound, the RMS errors in `trials`, and how often 2,000 intervals hold the truth."""
    noisy = points + np.random.default_rng(0).normal(0, noise, (2000, *points.shape))
    ours = [cf.fit_ellipsoid(cloud) for cloud in noisy]
    found = [[fit.radii for fit in ours[:trials]]]
    found += [list(map(peer, noisy[:trials])) for peer in peers]
    errors = [np.sqrt(np.mean((np.sort(f) - np.sort(radii)) ** 2)) for f in found]
    held = np.mean([np.abs(fit.radii - radii) < 1.96 * fit.radii_std for fit in ours])
    bound = shapes.cramer_rao(points, radii, noise)
    return f"{bound:#.3g}", *(f"{error:#.3g}" for error in errors), f"{held:.1%}"


def points():
    header(
        "Ellipse 100 x 50",
        "Bound",
        "auto",
        "OpenCV",
        "AMS",
        "Direct",
        "scikit-image",
        "Held",
    )
    peers = [*map(opencv, (cv2.fitEllipse, cv2.fitEllipseAMS, cv2.fitEllipseDirect))]
    peers.append(lambda cloud: EllipseModel.from_estimate(cloud).axis_lengths)
    for degrees in ((0, 360), (0, 180), (-60, 60), (0, 120), (30, 150)):
        arc = shapes.arc((100, 50), 100, degrees)
        line(
            "{} to {} degrees".format(*degrees),
            *errors_of(peers, arc, (100, 50), 0.5, 2000),
        )
    header("Ellipsoid", "Bound", "auto", "ctef, w=0.5", "ctef, w=3", "Held")
    # ctef starts from a unit sphere, so it gets points of that size. Its w bounds the
    # centre: 0.5 is the default, and a cap needs more.
    peers = [
        lambda cloud, w=w: 20 * np.linalg.svd(ctef(cloud / 20, w=w)["Lambda"])[1]
        for w in (0.5, 3)
    ]
    for radii, n in (((30, 20, 10), 200), ((30, 26, 22, 18, 14, 10), 600)):
        for name, above in (("full", -1), ("half", 0), ("cap", 0.4)):
            cloud = shapes.surface(radii, n, np.random.default_rng(1), above=above)
            line(f"{len(radii)}D, {name}", *errors_of(peers, cloud, radii, 0.1, 40))


def outliers():
    header("40% outliers", "Trials with all radii within 3%")
    for radii in ((100, 50), (30, 20, 10)):
        rng = np.random.default_rng(1)
        found = [
            cf.fit_ellipsoid(shapes.with_outliers(radii, rng), robust=True).radii
            for _ in range(500)
        ]
        line(
            f"{len(radii)}D",
            f"{(np.abs(np.divide(found, radii) - 1).max(1) < 0.03).mean():.1%}",
        )


if __name__ == "__main__":
    phantoms()
    if shapes.DATA.is_dir():
        nuclei()
    points()
    outliers()
