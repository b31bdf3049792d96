"""Voxelised ellipsoids whose radii are known."""

import numpy as np

RADII = {2: (8, 20), 3: (7, 14)}  # the range, in the shortest voxel step
MARGIN = 2  # voxels


def random_rotation(d, rng):
    """A uniform one, which a seed gives alike in every version of SciPy (Mezzadri 2007)."""
    q, r = np.linalg.qr(rng.normal(size=(d, d)))
    q *= np.sign(np.diag(r))
    q[0] /= np.linalg.det(q)
    return q


def phantom(spacing, rng):
    """The mask of a rotated ellipsoid, and its radii from the longest."""
    d = len(spacing)
    radii = np.sort(rng.uniform(*RADII[d], d))[::-1]
    axes = random_rotation(d, rng)
    reach = np.linalg.norm(radii[:, None] * axes, axis=0)
    center = reach + np.multiply(spacing, MARGIN + rng.random(d))
    shape = np.ceil((center + reach) / spacing).astype(int) + MARGIN
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    return (((places - center) @ axes.T / radii) ** 2).sum(-1) <= 1, radii
