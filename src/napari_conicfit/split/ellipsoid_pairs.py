"""One ellipsoid, or two that overlap, through the free faces of a region.

As in k-means, fitting alternates with sharing out the points: each belongs to the
ellipsoid with the least (x - c)'M(x - c). So the seam between two runs through the
notches where their surfaces cross. A fit is linear least squares for b'u + u'Au = 1, with
a ridge towards the part's moments. It is quick and always bounded, and serves only to
compare ways of cutting a region.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..geometry.linalg import cholesky, solve
from ..jit.kernels import allocating, force_inlined, kernel

# The pull towards the moments of a part's voxels, as a share of the weight of its faces.
RIDGE = 1e-4
# A fit may have this many times the squared reach of those moments.
MOST_REACH = 9.0
# A bud is tried beyond these shares of the way from the centre to the outermost face.
BUD_STARTS = np.array([[0.4], [0.7]])


class RegionSample(NamedTuple):
    """Some of a region's voxels and free faces, in the world."""

    voxels: Array  # (n, d)
    faces: Array  # (m, d)
    weights: Array  # (m,): 1 / the variance that voxels give a face's distance
    blur: Array  # (d, d): the covariance of one voxel
    shape: tuple[
        int, ...
    ]  # its length, d, is known to the compiler, which unrolls the loops


class EllipsoidCover(NamedTuple):
    """Ellipsoids (x - c)'M(x - c) = 1, with how well they explain the faces."""

    centers: Array
    forms: Array
    misfit: float  # the mean squared distance; about 1 if voxels explain it


@allocating
def _whiten(
    sample: RegionSample, sides: Array, side: int, mean: Array, frame: Array
) -> int:
    """Fill in the map u = frame (x - mean) of a part's moments onto the unit ball."""
    voxels = sample.voxels
    d = len(sample.shape)
    count = 0
    spread = np.zeros((d, d))
    mean.fill(0)
    for n in range(len(voxels)):
        if sides[n] == side:
            count += 1
            for i in range(d):
                mean[i] += voxels[n, i]
                for j in range(i + 1):
                    spread[i, j] += voxels[n, i] * voxels[n, j]
    for i in range(d):
        mean[i] /= count
        for j in range(i + 1):
            covariance = spread[i, j] / count - mean[i] * mean[j]
            spread[i, j] = (d + 2) * (covariance + sample.blur[i, j])
    cholesky(spread, 0.0, spread)
    for i in range(d):
        for j in range(d):
            frame[i, j] = i == j
            for k in range(i):
                frame[i, j] -= spread[i, k] * frame[k, j]
    for i in range(d):
        for j in range(d):
            frame[i, j] *= np.sqrt(spread[i, i])
    return count


@allocating
def _fit_part(
    sample: RegionSample, sides: Array, side: int, center: Array, form: Array
) -> bool:
    """Least squares for b'u + u'Au = 1. `sides` are the voxels', and then the faces'."""
    faces = sample.faces
    d = len(sample.shape)
    p = d + d * (d + 1) // 2
    frame = np.empty((d, d))
    if not _whiten(sample, sides, side, center, frame):
        return False
    system = np.zeros((p + 1, p + 1))
    row = np.empty(p + 1)
    total = 1e-9
    for n in range(len(faces)):
        if sides[len(sample.voxels) + n] != side:
            continue
        at = d
        row[p] = 1.0
        for i in range(d):
            row[i] = 0.0
            for j in range(i + 1):
                row[i] += frame[i, j] * (faces[n, j] - center[j])
            for j in range(i + 1):
                row[at] = row[i] * row[j]
                at = at + 1
            row[p] -= row[i] * row[i]  # what is solved for is the change from a ball
        total += sample.weights[n]
        for i in range(p + 1):
            weighted = sample.weights[n] * row[i]
            for j in range(i + 1):
                system[i, j] += weighted * row[j]
    factor = np.empty((p, p))
    a = np.empty((d, d))
    form_factor = np.empty((d, d))
    shift = row[:d]
    level = 1.0
    ridge = RIDGE * total
    for _ in range(12):
        cholesky(system, ridge, factor)
        for i in range(p):
            row[i] = system[p, i]
        solve(factor, row[:p])
        at = d
        slopes = shift.copy()
        for i in range(d):
            shift[i] /= -2
            for j in range(i + 1):
                a[i, j] = a[j, i] = 1 + row[at] if i == j else row[at] / 2
                at += 1
        cholesky(a, 0.0, form_factor)
        solve(form_factor, shift)
        level = 1.0
        reach = 0.0
        for i in range(d):
            level = level - slopes[i] * shift[i] / 2
            reach = max(reach, form_factor[i, i])
        if level * reach < MOST_REACH:
            break
        ridge *= 5
    for i in range(d):
        for j in range(i):
            shift[i] -= frame[i, j] * shift[j]
        shift[i] /= frame[i, i]
        center[i] += shift[i]
        for j in range(d):
            form[i, j] = 0.0
            for k, m in np.ndindex(d, d):
                form[i, j] += frame[k, i] * a[k, m] * frame[m, j] / level
    return True


@force_inlined
def _level(
    points: Array, n: int, centers: Array, forms: Array, side: int, d: int
) -> tuple[float, float]:
    """(x - c)'M(x - c), and the square of M(x - c)."""
    level = 0.0
    slope = 0.0
    for i in range(d):
        component = 0.0
        for j in range(d):
            component += forms[side, i, j] * (points[n, j] - centers[side, j])
        level += component * (points[n, i] - centers[side, i])
        slope += component * component
    return level, slope


@kernel
def fit_cover(
    sample: RegionSample, sides: Array, parts: int, rounds: int
) -> tuple[Array, Array, float]:
    """Fit one part or two in turn with sharing the points out, which updates `sides`."""
    voxels = sample.voxels
    faces = sample.faces
    weights = sample.weights
    d = len(sample.shape)
    centers = np.zeros((parts, d))
    forms = np.zeros((parts, d, d))
    misfit = np.inf
    for _ in range(rounds):
        for side in range(parts):
            if not _fit_part(sample, sides, side, centers[side], forms[side]):
                return centers, forms, np.inf
        moved = 0
        misfit = 0.0
        for n in range(len(faces)):
            one = _level(faces, n, centers, forms, 0, d)
            other = _level(faces, n, centers, forms, parts - 1, d)
            side = other[0] < one[0]
            level, slope = other if side else one
            misfit += weights[n] * (np.sqrt(level) - 1) ** 2 * level / (slope + 1e-300)
            moved += side != sides[len(voxels) + n]
            sides[len(voxels) + n] = side
        misfit /= max(len(faces), 1)
        if not moved:
            break
        for n in range(len(voxels)):
            second = _level(voxels, n, centers, forms, 1, d)[0]
            sides[n] = second < _level(voxels, n, centers, forms, 0, d)[0]
    return centers, forms, misfit


@kernel
def levels(points: Array, centers: Array, forms: Array) -> Array:
    """(parts, n): (x - c)'M(x - c), which is under 1 inside."""
    result = np.empty((len(centers), len(points)))
    for side, n in np.ndindex(result.shape):
        result[side, n] = _level(points, n, centers, forms, side, points.shape[1])[0]
    return result


def one_ellipsoid(sample: RegionSample) -> EllipsoidCover:
    """The fit to the whole of a region."""
    sides = np.zeros(len(sample.voxels) + len(sample.faces), np.int8)
    return EllipsoidCover(*fit_cover(sample, sides, 1, 1))


def two_ellipsoids(
    sample: RegionSample, sides: Array, rounds: int = 8
) -> EllipsoidCover:
    """The fit from a start: the side, 0 or 1, of each voxel and then of each face."""
    return EllipsoidCover(*fit_cover(sample, sides, 2, rounds))


@cache
def _normals(d: int) -> Array:
    eye = np.eye(d)
    i, j = np.triu_indices(d, 1)
    return np.vstack([eye, eye[i] + eye[j], eye[i] - eye[j]])


def best_two(sample: RegionSample, whole: EllipsoidCover) -> EllipsoidCover:
    """The best fit from cuts in all directions, and from one that takes off a bud."""
    points = np.concatenate([sample.voxels, sample.faces]) - whole.centers[0]
    values, vectors = np.linalg.eigh(whole.forms[0])
    unit = (vectors * np.sqrt(values)).T @ points.T
    faces = unit[:, len(sample.voxels) :]
    tip = faces[:, (faces**2).sum(0).argmax()]
    buds = tip @ unit > BUD_STARTS * (tip @ tip)
    starts = np.concatenate([_normals(len(tip)) @ unit > 0, buds]).view(np.int8)
    misfits = [two_ellipsoids(sample, sides, 4).misfit for sides in starts]
    covers = [two_ellipsoids(sample, starts[n], 20) for n in np.argsort(misfits)[:2]]
    return min(covers, key=lambda cover: cover.misfit)
