"""Generated images to snap on, each with its labels and spacing."""

import numpy as np
import scipy.ndimage as ndi
from scipy.stats import special_ortho_group


def smooth_noise(shape, scale, rng):
    field = ndi.gaussian_filter(rng.normal(size=shape), scale)
    return field / field.std()


def _uneven(image, world, centers, depth, radius, rng):
    """The objects with a spot, a core or a hollow, or the first inside a much larger one."""
    kind = rng.choice(["spot", "core", "hollow"], p=[0.55, 0.3, 0.15])
    inside = depth < 1
    for center in centers:
        if kind == "spot":
            place = center + radius * rng.uniform(-0.4, 0.4, len(center))
            spot = np.linalg.norm(world - place, axis=-1) < radius * rng.uniform(
                0.12, 0.28
            )
            image = image + (spot & inside) * rng.choice([-1.5, -0.8, 1, 2.5])
        elif kind == "core":
            place = center + radius * rng.normal(0, 0.1, len(center))
            core = np.linalg.norm(world - place, axis=-1) < radius * rng.uniform(
                0.4, 0.65
            )
            image = image + (core & (depth < 0.7)) * rng.uniform(0.4, 2)
    if kind == "hollow":
        image = image * (1 - (depth < rng.uniform(0.2, 0.6)) * rng.uniform(0.4, 1))
    if kind == "spot" and len(centers) == 1 and rng.random() < 0.6:  # a pupil's iris
        iris = np.linalg.norm(world - centers[0], axis=-1) < radius * rng.uniform(
            2.3, 3.2
        )
        image = image + iris * rng.uniform(0.5, 1.2)
    return image


def scene(d, rng):
    """Ellipsoids, some touching or cut by the edge, with blur, shading and noise."""
    spacing = np.ones(2) if d == 2 else np.array([rng.choice([1, 1, 2, 3]), 1, 1.0])
    radius = np.exp(rng.uniform(*np.log((5, 60) if d == 2 else (5.5, 24))))
    shape = (
        radius * rng.uniform(*((3.5, 11) if d == 2 else (3.2, 5.5)), d) / spacing
    ).astype(int)
    world = np.moveaxis(np.indices(shape, "f4"), 0, -1) * spacing.astype("f4")
    labels = np.zeros(shape, np.uint8)
    depth = np.ones(shape, "f4")
    centers = []
    for attempt in range(rng.choice([1, 1, 4, 12])):
        center = (
            shape
            * spacing
            * rng.uniform(
                *((0.1, 0.9) if attempt or rng.random() < 0.3 else (0.4, 0.6)), d
            )
        )
        if all(np.linalg.norm(center - other) > 1.9 * radius for other in centers):
            centers.append(center)
            radii = radius * np.exp(
                rng.uniform(-1, 1, d) * rng.choice([0.15, 0.3, 0.55])
            )
            to_unit = special_ortho_group.rvs(d, random_state=rng).T / radii
            level = (((world - center.astype("f4")) @ to_unit.astype("f4")) ** 2).sum(
                -1
            )
            labels[level < depth], depth = len(centers), np.minimum(depth, level)
    image = np.r_[0, rng.uniform(rng.choice([0.5, 1]), 1, len(centers))][labels]
    image *= 1 - rng.choice([0, 0, 0, 0.2, 0.45]) * depth
    if rng.random() < 0.4:
        image = _uneven(image, world, centers, depth, radius, rng)
    if rng.random() < 0.25:
        image *= 1 + rng.uniform(0.05, 0.25) * smooth_noise(
            shape, rng.uniform(1, 3) / spacing, rng
        )
    blur = min(rng.choice([0, 0.7, 1, 1.5, 2, 3]), radius / 4)
    image = ndi.gaussian_filter(image, blur / (spacing if rng.random() < 0.6 else 1))
    image += rng.choice([0, 0, 0.3]) * (world @ rng.normal(size=d)) / (10 * radius)
    if rng.random() < 0.3:
        counts = np.exp(rng.uniform(np.log(8), np.log(200)))
        image = (
            rng.poisson(counts * (image - image.min() + rng.uniform(0.05, 0.5)))
            / counts
        )
    else:
        image += rng.choice([0, 0.02, 0.05, 0.1, 0.2, 0.3]) * rng.normal(size=shape)
    return (rng.choice([1, -1]) * image).astype("f4"), labels, spacing


def nothing(d, rng):
    """Noise, which may be blurred, on a slope or a straight edge."""
    shape = (rng.integers(60, 300),) * 2 if d == 2 else (rng.integers(30, 80),) * 3
    along = np.moveaxis(np.indices(shape), 0, -1) @ rng.normal(size=d)
    along = (along - along.mean()) / along.std()
    ground = [0 * along, 0 * along, along, along > 0, np.abs(along) < 0.3][
        rng.integers(5)
    ]
    image = rng.uniform(0, 8) * ground + smooth_noise(
        shape, rng.choice([0, 0, 0.7, 1.5]), rng
    )
    return image.astype("f4"), np.zeros(shape, np.uint8), np.ones(d)
