"""Seeded label images and point sets that the benchmarks share."""

import itertools

import numpy as np
from scipy.spatial import cKDTree
from scipy.stats import special_ortho_group


def scattered(shape, cell, radii, dtype=np.int32, seed=0):
    """One rotated ellipsoid in each cell of a grid, with semi-axes in `radii`."""
    rng = np.random.default_rng(seed)
    d = len(shape)
    labels = np.zeros(shape, dtype)
    grid = np.moveaxis(np.indices(cell), 0, -1) - (np.array(cell) - 1) / 2
    corners = [range(0, n - c + 1, c) for n, c in zip(shape, cell, strict=True)]
    for label, corner in enumerate(itertools.product(*corners), start=1):
        axes = special_ortho_group.rvs(d, random_state=rng)
        unit = (grid - rng.uniform(-0.5, 0.5, d)) @ axes.T / rng.uniform(*radii, d)
        box = tuple(slice(a, a + c) for a, c in zip(corner, cell, strict=True))
        labels[box][(unit**2).sum(-1) <= 1] = label
    return labels


def nuclei_3d():
    """128 x 512 x 512 voxels with 2,205 objects."""
    return scattered((128, 512, 512), (25, 24, 24), (7, 11.5))


def nuclei_2d():
    """4096 x 4096 pixels with 10,000 objects."""
    labels = np.zeros((4096, 4096), np.int32)
    labels[48:4048, 48:4048] = scattered((4000, 4000), (40, 40), (8, 19))
    return labels


def tissue(shape=(128, 512, 512), count=2200):
    """Voronoi cells with no background: every face is shared by two labels."""
    seeds = np.random.default_rng(0).uniform(0, 1, (count, 3)) * shape
    tree = cKDTree(seeds)
    plane = np.indices((1, *shape[1:])).reshape(3, -1).T
    rows = [tree.query(plane + (z, 0, 0), workers=-1)[1] for z in range(shape[0])]
    return np.array(rows, np.int32).reshape(shape) + 1


def organ(shape=(128, 512, 512)):
    """One ellipsoid that fills a third of the volume."""
    z, y, x = np.ogrid[tuple(slice(-1, 1, n * 1j) for n in shape)]
    return ((z / 0.9) ** 2 + (y / 0.8) ** 2 + (x / 0.9) ** 2 <= 1).astype(np.int32)


def rings(count, size):
    """`count` noisy ellipses of `size` points, as (count, size, 2)."""
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 2 * np.pi, (count, size))
    a, b = rng.uniform(20, 40, (count, 1)), rng.uniform(10, 20, (count, 1))
    turn = np.exp(1j * rng.uniform(0, np.pi, (count, 1)))
    z = (a * np.cos(t) + 1j * b * np.sin(t)) * turn
    points = np.stack([z.real, z.imag], -1) + rng.uniform(0, 1000, (count, 1, 2))
    return points + rng.normal(0, 0.3, points.shape)
