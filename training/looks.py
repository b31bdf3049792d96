"""Generated images of many kinds of object: rings, cells with a nucleus, textures, colours."""

from typing import NamedTuple

import numpy as np
import scipy.ndimage as ndi
from scipy.stats import special_ortho_group

from .data import Pair
from .scenes import smooth_noise


class Look(NamedTuple):
    """What one kind of object looks like."""

    radii: np.ndarray  # shares of the radius, at which `levels` are given
    levels: np.ndarray  # (radii, channels), over the background
    texture: float
    core: np.ndarray | None  # the colour of a nucleus that lies off the centre


def random_look(channels, rng):
    """A filled, hollow, rimmed, shaded or merely textured object, which may have a core."""
    colour = rng.normal(1, 0.6, (3, channels))
    rim = rng.uniform(0.55, 0.85)
    kinds = {
        "filled": ([0, 1], [1, rng.uniform(0.6, 1.1)]),
        "ring": ([0, rim - 0.03, rim + 0.03, 1], [*[rng.uniform(-0.5, 0.5)] * 2, 1, 1]),
        "outline": ([0, 0.8, 0.9, 1], [*[rng.uniform(-0.2, 0.3)] * 2, 1, 1]),
        "rimmed": ([0, rim, 0.92, 1], [1, 1, -0.6, -0.6]),
        "textured": ([0, 1], [0.1, 0.1]),
    }
    kind = rng.choice(list(kinds), p=[0.55, 0.17, 0.12, 0.11, 0.05])
    radii, levels = map(np.array, kinds[kind])
    levels = levels[:, None] * np.where(
        radii[:, None] < 0.8, colour[0], colour[0] + 0.3 * colour[1] - 0.3
    )
    texture = 0.6 if kind == "textured" else rng.choice([0, 0.05, 0.15, 0.3])
    has_core = kind == "filled" and rng.random() < 0.35
    return Look(
        radii,
        levels,
        texture,
        rng.choice([-0.8, 1, 2]) * colour[2] if has_core else None,
    )


def scene(d, rng):
    """Objects of one look, sparse or packed, among others of another look."""
    spacing = np.ones(2) if d == 2 else np.array([rng.choice([1, 2, 3]), 1, 1.0])
    radius = np.exp(rng.uniform(*np.log((6.5, 28) if d == 2 else (6, 11))))
    extent = radius * (rng.uniform(12, 20, 2) if d == 2 else np.array([7, 10, 10]))
    shape = (extent / spacing).astype(int)
    channels = rng.choice([1, 1, 3]) if d == 2 else 1
    looks = random_look(channels, rng), random_look(channels, rng)
    others = rng.choice([0, 0, 0.3, 0.6])
    other_size = rng.choice([0.3, 0.6, 1.0]) if channels > 1 else 0.3
    size_spread, elongation = rng.uniform(0.03, 0.35), rng.uniform(0.02, 0.3)
    gain_spread, gap = rng.uniform(0, 0.35), rng.uniform(0.8, 1.15)
    lumps = rng.choice([0, 0.03, 0.06, 0.1]) * smooth_noise(
        shape, 0.45 * radius / spacing, rng
    )
    grain = smooth_noise(shape, rng.uniform(0.04, 0.2) * radius / spacing, rng)
    labels = np.zeros(shape, np.uint16)
    depth = np.ones(shape)
    image = np.zeros((*shape, channels))
    placed = np.empty((0, d + 1))
    for _ in range(int(np.exp(rng.uniform(np.log(20), np.log(500))))):
        other = rng.random() < others
        size = (
            radius * np.exp(rng.normal(0, size_spread)) * (other_size if other else 1)
        )
        center = extent * rng.random(d)
        apart = np.linalg.norm(placed[:, :d] - center, axis=1)
        if (apart < gap * (placed[:, d] + size)).any():
            continue
        placed = np.r_[placed, [[*center, size]]]
        logs = rng.normal(0, elongation, d)
        radii = size * np.exp(logs - logs.mean())
        low = np.maximum((center - 1.3 * radii.max()) / spacing, 0).astype(int)
        high = np.minimum((center + 1.3 * radii.max()) / spacing + 2, shape).astype(int)
        box = tuple(map(slice, low, high))
        world = np.moveaxis(np.mgrid[box], 0, -1) * spacing - center
        units = world @ special_ortho_group.rvs(d, random_state=rng).T / radii
        level = np.linalg.norm(units, axis=-1) * (1 + lumps[box])
        inside = level < depth[box]
        look = looks[int(other)]
        values = np.transpose(
            [np.interp(level[inside], look.radii, x) for x in look.levels.T]
        )
        if look.core is not None:
            in_core = np.linalg.norm(units[inside] - rng.normal(0, 0.15, d), axis=1)
            values += (in_core < rng.uniform(0.3, 0.65))[:, None] * look.core
        values += look.texture * grain[box][inside][:, None]
        image[box][inside] = values * np.exp(rng.normal(0, gain_spread))
        depth[box][inside] = level[inside]
        labels[box][inside] = 0 if other else len(placed)
    clutter = smooth_noise(shape, rng.uniform(0.1, 0.6) * radius / spacing, rng)
    image += (rng.choice([0, 0, 0.05, 0.15]) * clutter * (depth == 1))[..., None]
    shading = smooth_noise(shape, 3 * radius / spacing, rng)
    image += rng.choice([0, 0.1, 0.25]) * shading[..., None]
    blur = rng.uniform(0.3, 0.13 * radius)
    image = ndi.gaussian_filter(image, [*blur / spacing, 0])
    image += rng.choice([0.01, 0.03, 0.08, 0.15, 0.3]) * rng.normal(size=image.shape)
    return Pair(image.astype("f4").squeeze(), labels, spacing)
