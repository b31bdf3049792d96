"""How a fit compares with its label, from the sums alone."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import helper, kernel
from ...geometry.bodies import spread_directions
from ...geometry.properties import content
from ...scan.faces import Faces
from ...scan.sums import FACES, HIDDEN_AREA, HIGH, LOW, ORIGIN, SEEN_AREA, VOXELS, Sums
from ...solvers.engine.fits import Fits
from .from_sums import feature_tables


class Evidence(NamedTuple):
    """Figures that compare each ellipsoid with its label."""

    rms: Array  # of the faces' distances, to first order
    roughness: Array  # RMS radial distance over radius, beyond what voxels explain
    fill: Array  # the label's volume over the ellipsoid's, within the image
    coverage: Array  # the share of the ellipsoid's surface that was seen
    overhang: (
        Array  # how far the label sticks out of the ellipsoid's box, in half widths
    )
    shortfall: Array  # and how far the reverse holds, on the sides that were seen
    visible: Array  # the least share of the ellipsoid's width that the label spans
    through: Array  # the same, on the axes where the label runs off at both ends
    thickness: Array  # about the shortest radius in voxels; at most 1.2 for two slices
    cut: Array  # 1 if the label touches the edge of the image
    hidden: Array  # the share of its faces that are ignored contacts
    elongation: Array  # the longest radius over the next


class _Lattice(NamedTuple):
    """What the kernel needs to know of the voxels."""

    linear: Array  # voxel steps in the world, as columns
    inverse: Array
    weights: Array  # of the faces across each axis
    size: Array
    ball: float  # the number of voxels in the unit ball


def weigh(sums: Sums, fits: Fits, linear: Array, faces: Faces, size: Array) -> Evidence:
    """The evidence on fits to an image with `size` voxels along each fitted axis."""
    d = len(linear)
    figures = np.full((len(Evidence._fields), len(sums.data)), np.nan)
    ball = content(np.ones(d)) / abs(np.linalg.det(linear))
    maps = np.ascontiguousarray(linear), np.linalg.inv(linear).copy()
    lattice = _Lattice(*maps, faces.weights, size, ball)
    _weigh(sums.data, fits, lattice, feature_tables(d), _directions(d), figures)
    return Evidence(*figures)


@cache
def _directions(d: int) -> Array:
    """Unit vectors spread evenly."""
    if d == 2:
        angle = (np.arange(360) + 0.5) * np.pi / 180
        return np.c_[np.cos(angle), np.sin(angle)]
    return spread_directions(600)


@helper
def _residuals(
    row: Array,
    center: Array,
    to_unit: Array,
    pairs: Array,
    columns: Array,
    work: Array,
    second: Array,
) -> float:
    """The faces' mean of (|u|^2 - 1)^2, where u = to_unit @ (x - center).

    Fills in the means of u_i^2. Both are polynomials, so the sums give them.
    """
    d, size = len(center), len(pairs)
    for f in range(size):
        work[0, f] = -1.0 * (f == 0)
    for i in range(d):
        work[1, 0], second[i] = 0.0, 0.0
        for j in range(d):
            work[1, j + 1] = to_unit[i, j]
            work[1, 0] -= to_unit[i, j] * center[j]
        for f in range(size):
            a, b = pairs[f, 0], pairs[f, 1]
            term = work[1, a] * work[1, b] * (1 if a == b else 2)
            work[0, f] += term
            second[i] += term * row[columns[0, f]]
        second[i] /= row[FACES]
    total = 0.0
    for f in range(size):
        for g in range(size):
            total += work[0, f] * work[0, g] * row[columns[f, g]]
    return 0.0 if total < 0 else total / row[FACES]


@helper
def _in_image(
    center: Array, semi_axes: Array, radii: Array, size: Array, directions: Array
) -> tuple[float, float]:
    """The shares of volume and surface in the image, along rays from the centre."""
    d, volume, surface, total = len(center), 0.0, 0.0, 0.0
    for ray in range(len(directions)):
        enter, leave, area = 0.0, 1.0, 0.0
        for j in range(d):
            step = 0.0
            for i in range(d):
                step += directions[ray, i] * semi_axes[i, j]
            inverse = 1 / step if step else 1e300
            a, b = (-0.5 - center[j]) * inverse, (size[j] - 0.5 - center[j]) * inverse
            enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
            area += (directions[ray, j] / radii[j]) ** 2
        area = np.sqrt(area)
        total += area
        if enter < leave:
            volume += leave**2 - enter**2 if d == 2 else leave**3 - enter**3
            surface += area * (leave == 1)
    return volume / len(directions), surface / total


@kernel
def _weigh(
    data: Array,
    fits: Fits,
    lattice: _Lattice,
    tables: tuple[Array, Array],
    directions: Array,
    figures: Array,
) -> None:
    """Fill in a row of `figures` for each field of `Evidence`."""
    centers, radii, axes = fits.centers, fits.radii, fits.axes
    linear, inverse, weights, size, ball = lattice
    pairs, columns = tables
    d = len(size)
    to_unit, semi_axes, work = (
        np.empty((d, d)),
        np.empty((d, d)),
        np.empty((2, len(pairs))),
    )
    center, second = np.empty(d), np.empty(d)
    for n in range(len(data)):
        if np.isnan(radii[n, 0]):
            continue
        row, voxels = data[n], ball
        for i in range(d):
            center[i], voxels = centers[n, i], voxels * radii[n, i]
            for j in range(d):
                to_unit[i, j] = semi_axes[i, j] = 0.0
                for k in range(d):
                    to_unit[i, j] += axes[n, i, k] * linear[k, j] / radii[n, i]
                    semi_axes[i, j] += axes[n, i, k] * inverse[j, k] * radii[n, i]
        # Where the ellipsoid is the unit ball, |u|^2 - 1 is twice the radial distance.
        radial = _residuals(row, center, to_unit, pairs, columns, work, second) / 4
        slope = jitter = share = 0.0
        overhang = shortfall = -np.inf
        visible, through, thickness, cut = np.inf, 1.0, np.inf, False
        for j in range(d):
            step = reach = 0.0
            for i in range(d):
                step, reach = step + to_unit[i, j] ** 2, reach + semi_axes[i, j] ** 2
            step, reach = np.sqrt(step), np.sqrt(reach)
            slope += second[j] / radii[n, j] ** 2
            # A face is off by up to half a voxel along its axis, which is `step` in u.
            jitter, share = jitter + weights[j] * step**3, share + weights[j] * step
            center[j] += row[ORIGIN + 3 - d + j]
            low, high = row[LOW + 3 - d + j], row[HIGH + 3 - d + j]
            for end, is_open in (
                (center[j] - low, low == 0),
                (high - center[j], high == size[j] - 1),
            ):
                overhang = max(overhang, end / reach - 1)
                shortfall = max(shortfall, 0.0 if is_open else 1 - (end + 1) / reach)
                cut |= is_open
            width = high - low + 1
            visible = min(visible, width / (2 * reach))
            if width == size[j]:
                through = min(through, width / (2 * reach))
            thickness = min(thickness, 1 / step, width / 2 + 0.2)
        inside, seen = 1.0, 1.0
        if cut:
            inside, seen = _in_image(center, semi_axes, radii[n], size, directions)
        hidden = row[HIDDEN_AREA] / (row[HIDDEN_AREA] + row[SEEN_AREA])
        values = (
            np.sqrt(radial / slope),
            np.sqrt(max(radial - jitter / share / (6 * (d + 1)), 0.0)),
            row[VOXELS] / (voxels * inside),
            seen * (1 - hidden),
            *(overhang, shortfall, visible, through, thickness, 1.0 * cut, hidden),
            radii[n, 0] / radii[n, 1],
        )
        for i in range(len(values)):
            figures[i, n] = values[i]
