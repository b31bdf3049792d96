"""Generated samples for whole studies, whose true values are known."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from ...core.arrays import Array
from .image_layers import LayerData

MARKER_RATIOS = 0.5, 3.0  # of nucleus to cytoplasm, in odd and in even cells
# By group: the mean area of a nucleus in µm², and its marker over that of its cytoplasm.
EXPERIMENT = {"control": (110, 1.0), "drug": (130, 2.0)}
IMAGES_IN_A_GROUP = 6
GROWTH = 1.05  # of a cell's area, from one frame to the next
DIVIDING_AREA = 160  # µm²
# In millimetres along z, y and x: the centre, the radii, and the attenuation in HU.
ABDOMEN = {
    "body": ((60, 120, 160), (900, 105, 148), -100),
    "vertebra": ((60, 172, 160), (900, 17, 20), 500),
    "aorta": ((60, 138, 172), (900, 10, 10), 220),
    "liver": ((55, 88, 98), (52, 50, 62), 110),
    "lesion": ((55, 84, 90), (14, 12, 19), 30),
    "spleen": ((50, 105, 255), (40, 36, 22), 120),
    "right kidney": ((62, 168, 100), (48, 23, 27), 170),
    "left kidney": ((60, 168, 220), (50, 22, 28), 170),
}


def _world(shape: tuple[int, ...], spacing: Any) -> Array:
    return np.moveaxis(np.indices(shape), 0, -1) * spacing


def _ellipse(world: Array, center: Any, radii: Any, angle: float) -> Array:
    """1 on the outline, and 0 at the centre."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.linalg.norm((world - center) @ [[cos, -sin], [sin, cos]] / radii, axis=-1)


def _photons(rng: np.random.Generator, light: Array) -> Array:
    return rng.poisson(2 + ndimage.gaussian_filter(light, 0.8)).astype(np.uint16)


def marker() -> list[LayerData]:
    """Twenty stained nuclei, with a marker in or round them, and 0 to 4 spots in each."""
    rng = np.random.default_rng(0)
    world = _world((320, 400), 0.4)
    dna, protein = np.zeros((2, *world.shape[:2]))
    spots = []
    for number, place in enumerate(np.ndindex(4, 5)):
        center = np.multiply(place, 31) + rng.uniform(15, 20, 2)
        radii = rng.uniform((6.5, 4.5), (8, 5.5))
        radial = _ellipse(world, center, radii, rng.normal(0.9, 0.4))
        dna[radial < 1] = rng.uniform(130, 170)
        protein[radial < 1.8] = 80
        protein[radial < 1] = 80 * MARKER_RATIOS[number % 2]
        spots.append(center + rng.uniform(-3, 3, (number % 5, 2)))
    grid = {"scale": (0.4, 0.4), "units": ("µm",) * 2, "axis_labels": ("y", "x")}
    channel = grid | {"blending": "additive", "contrast_limits": (0, 260)}
    return [
        (_photons(rng, dna), channel | {"name": "DNA", "colormap": "magenta"}, "image"),
        (
            _photons(rng, protein),
            channel | {"name": "marker", "colormap": "green"},
            "image",
        ),
        (np.vstack(spots) / 0.4, grid | {"name": "spots", "size": 3}, "points"),
    ]


def experiment() -> Iterator[tuple[str, Array]]:
    """Named images of DNA and a marker with 0.5 µm pixels, in two groups.

    They differ in exposure and in the size of their nuclei, of which the edge cuts some.
    """
    rng = np.random.default_rng(0)
    world = _world((260, 380), 0.5)
    for group, (area, ratio) in EXPERIMENT.items():
        for number in range(1, IMAGES_IN_A_GROUP + 1):
            typical = np.sqrt(area * rng.normal(1, 0.04) / np.pi)
            dna, protein = np.zeros((2, *world.shape[:2]))
            places = np.array(list(np.ndindex(5, 8))) * (30, 26) + (4, 3)
            for center in places + rng.uniform(-5, 5, places.shape):
                radii = (
                    typical * rng.normal(1, 0.08) * rng.uniform(1, 1.3) ** np.r_[1, -1]
                )
                radial = _ellipse(world, center, radii, rng.uniform(0, np.pi))
                dna[radial < 1] = rng.uniform(90, 170)
                protein[(radial < 1.8) & (protein == 0)] = 50
                protein[radial < 1] = 50 * ratio * rng.normal(1, 0.15)
            light = rng.uniform(0.6, 1.4) * np.linspace(0.8, 1.2, world.shape[1])
            channels = [_photons(rng, light * x) for x in (dna, protein)]
            yield f"{group}_{number}", np.array(channels)


def movie() -> list[LayerData]:
    """Six cells that drift and grow by 5% every 10 minutes. The three largest divide."""
    rng = np.random.default_rng(2)
    world = _world((200, 280), 0.5)
    centers = np.array(list(np.ndindex(2, 3))) * 45.0 + rng.uniform(22, 30, (6, 2))
    areas = np.array([70.0, 135, 80, 118, 75, 105])
    angles = rng.uniform(0, np.pi, 6)
    frames = []
    for _ in range(12):
        radii = np.sqrt(areas / np.pi)[:, None] * (1.2, 1 / 1.2)
        cells = zip(centers, radii, angles, strict=True)
        inside = np.min([_ellipse(world, *cell) for cell in cells], 0) < 1
        frames.append(_photons(rng, 120.0 * inside))
        centers = centers + rng.normal(0, 0.5, centers.shape)
        areas = areas * GROWTH
        for i in np.flatnonzero(areas > DIVIDING_AREA):
            half = radii[i, 0] * np.array([np.cos(angles[i]), np.sin(angles[i])])
            centers = np.r_[centers, [centers[i] + half]]
            centers[i] -= half
            areas[i] /= 2
            angles[i] += np.pi / 2
            areas, angles = np.r_[areas, areas[i]], np.r_[angles, angles[i]]
    grid = {
        "scale": (10, 0.5, 0.5),
        "units": ("min", "µm", "µm"),
        "axis_labels": ("t", "y", "x"),
    }
    return [(np.array(frames), grid | {"name": "cells"}, "image")]


def ct() -> list[LayerData]:
    """A phantom of an abdomen in 2.5 x 1 x 1 mm voxels, with a lesion in its liver."""
    spacing = 2.5, 1, 1
    world = _world((48, 240, 320), spacing)
    scan = np.full(world.shape[:3], -1000.0)
    for center, radii, attenuation in ABDOMEN.values():
        scan[(((world - center) / radii) ** 2).sum(-1) < 1] = attenuation
    scan = ndimage.gaussian_filter(scan, (0.3, 0.8, 0.8))
    scan += np.random.default_rng(0).normal(0, 12, scan.shape)
    keywords = {
        "name": "CT",
        "scale": spacing,
        "units": ("mm",) * 3,
        "axis_labels": ("z", "y", "x"),
        "contrast_limits": (-160, 240),
    }
    return [(scan.round().astype(np.int16), keywords, "image")]
