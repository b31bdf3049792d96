"""Generated clumps, and real ones resampled, each with its true objects."""

import numpy as np
import scipy.ndimage as ndi
from scipy.stats import special_ortho_group
from skimage.measure import label


def _direction(d, rng):
    u = rng.normal(size=d)
    return u / np.linalg.norm(u)


def generated(d, count, rng, lumpy=0.0):
    """(image, labels, spacing) of ellipsoids that touch, or share up to a third of one."""
    spacing = np.ones(2) if d == 2 else np.array([rng.choice([1, 1, 2, 3]), 1, 1.0])
    while True:
        radii = rng.uniform(*((8, 22) if d == 2 else (6, 13)), (count, d))
        radii *= rng.uniform(0.6, 1.5) if d == 2 else 1
        maps = [
            special_ortho_group.rvs(d, random_state=rng) / r[:, None] for r in radii
        ]
        centers = np.zeros((count, d))
        for i in range(1, count):
            j = rng.integers(i)
            u = _direction(d, rng)
            reach = sum(1 / np.linalg.norm(maps[k] @ u) for k in (i, j))
            centers[i] = centers[j] + u * reach * rng.uniform(0.58, 1)
        room = 1.2 * radii.max(1, keepdims=True) + 4 * spacing
        low = (centers - room).min(0)
        shape = np.ceil(((centers + room).max(0) - low) / spacing).astype(int)
        world = np.moveaxis(np.indices(shape), 0, -1) * spacing + low
        levels = []
        for center, to_unit in zip(centers, maps, strict=True):
            unit = (world - center) @ to_unit.T
            level = np.linalg.norm(unit, axis=-1)
            waves = np.array(
                [_direction(d, rng) * rng.uniform(2, 4.5) for _ in range(6)]
            )
            near = level < 1.4
            phases = unit[near] / level[near, None] @ waves.T + rng.uniform(0, 7, 6)
            level[near] /= 1 + lumpy * np.cos(phases).sum(-1) / 1.2
            levels.append(level)
        inside = np.array(levels) < 1
        if max((inside.sum(0) > 1)[mask].mean() for mask in inside) <= 1 / 3:
            break
    owners, levels = np.argmin(levels, 0), np.sort(levels, 0)
    return _image(owners, levels, spacing, rng), (owners + 1) * inside.any(0), spacing


def _image(owners, levels, spacing, rng):
    image = rng.uniform(0.6, 1, len(levels))[owners] * (levels[0] < 1)
    image *= 1 - rng.choice([0, 0.3, 0.6]) * levels[0] ** 2
    if len(levels) > 1:
        image *= 1 - rng.choice([0, 0.3, 0.7]) * np.exp(
            -((8 * (levels[1] - levels[0])) ** 2)
        )
    noise = rng.normal(0, rng.uniform(0.01, 0.15), image.shape)
    return ndi.gaussian_filter(image, 0.7 / spacing) + noise


def pressed(d, rng):
    """Two objects that make one smooth outline, so that only a dark seam tells them apart."""
    _, labels, spacing = generated(d, 1, rng, rng.choice([0, 0.03]))
    world = np.moveaxis(np.indices(labels.shape), 0, -1) * spacing
    along = world @ _direction(d, rng)
    along -= np.quantile(along[labels > 0], rng.uniform(0.35, 0.65))
    seam = rng.uniform(0.5, 1) * np.exp(-((along / rng.uniform(0.9, 2.2)) ** 2))
    image = ndi.gaussian_filter((labels > 0) * (1 - seam), 0.5 / spacing)
    image += rng.normal(0, rng.uniform(0, 0.08), image.shape)
    return image, labels * (1 + (along > 0)), spacing


def resampled(image, labels, spacing, zoom, angle):
    """A real pair, zoomed and turned in its last two axes."""
    d = labels.ndim
    size = np.array(labels.shape)
    matrix = np.eye(d)
    shape = size.copy()
    cos = np.cos(angle)
    sin = np.sin(angle)
    matrix[-2:, -2:], shape[-2:] = (
        np.array([[cos, sin], [-sin, cos]]) / zoom,
        size[-2:] * zoom,
    )
    offset = (size - 1) / 2 - matrix @ (shape - 1) / 2

    def moved(array, order):
        return ndi.affine_transform(
            array, matrix, offset, tuple(shape), order=order, mode="reflect"
        )

    image = image.astype("f4") if image.ndim == d else image[..., :3].mean(-1)
    nearest = moved(labels, 0)
    nearest = np.where(nearest > 0, nearest, moved(ndi.grey_dilation(labels, 3), 0))
    inside = moved((labels > 0).astype("f4"), 1) > 0.5
    return (
        moved(image, 1),
        label(nearest * inside),
        np.r_[spacing[:-2], spacing[-2:] / zoom],
    )
