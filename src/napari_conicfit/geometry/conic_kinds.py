"""The kind, centre, vertex and axes of conics Ax^2 + Bxy + Cy^2 + Dx + Ey + F = 0.

In coordinates (u, v) along the eigenvectors of its quadratic form, and divided by the
larger eigenvalue, a conic is

    ratio u^2 + v^2 + slope_u u + slope_v v + constant = 0,  with |ratio| <= 1.

Completing the squares gives the rest. Coefficients come as a (6, ...) array, in
coordinates in which the region of interest has about unit size.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .linalg import orient_all

KINDS = (
    "ellipse",
    "hyperbola",
    "parabola",
    "intersecting_lines",
    "parallel_lines",
    "line",
    "point",
    "empty",
)
ELLIPSE, HYPERBOLA, PARABOLA, INTERSECTING_LINES, PARALLEL_LINES, LINE, POINT, EMPTY = (
    range(len(KINDS))
)

# A term vanishes below this share of the largest: far above the rounding error of a fit.
ZERO = 1e-9
# The same for the constant that is left after completing the squares, which is a square.
ZERO_LEVEL = 1e-12
# The quadratic terms are rounding error below this share of the linear ones.
ROUNDING = 1e-15


class _Canonical(NamedTuple):
    """Conics as ratio (u - u0)^2 + (v - v0)^2 = level; without u0, slope_u u is left."""

    kinds: Array
    angle: Array  # of the u axis
    ratio: Array
    slope_u: Array
    u0: Array
    v0: Array
    level: Array
    linear: Array  # whether there are no quadratic terms


def _canonical(coefficients: Array) -> _Canonical:
    a, b, c, d, e, f = coefficients
    sign = np.where(a + c < 0, -1, 1)
    largest = (a + c + sign * np.hypot(a - c, b)) / 2
    ratio = (a * c - b * b / 4) / largest**2
    # + 0.0 turns -0 into 0.
    angle = np.arctan2(-sign * b + 0.0, sign * (c - a) + 0.0) / 2
    cos, sin = np.cos(angle), np.sin(angle)
    slope_u = (cos * d + sin * e) / largest
    v0 = (sin * d - cos * e) / (2 * largest)
    central = np.abs(ratio) > ZERO
    u0 = np.where(central, -slope_u / (2 * ratio), 0)
    level = ratio * u0**2 + v0**2 - f / largest
    no_level = np.abs(level) <= ZERO_LEVEL * np.maximum(
        np.abs(ratio) * u0**2 + v0**2, 1
    )
    linear = np.abs(largest) <= ROUNDING * np.hypot(d, e)
    cases: list[tuple[Array, Array | int]] = [
        (linear, np.where((d != 0) | (e != 0), LINE, EMPTY)),
        (central & no_level, np.where(ratio > 0, POINT, INTERSECTING_LINES)),
        (central & (ratio < 0), HYPERBOLA),
        (central, np.where(level > 0, ELLIPSE, EMPTY)),
        (np.abs(slope_u) > ZERO * np.maximum(np.abs(v0), 1), PARABOLA),
        (no_level, LINE),
        (level > 0, PARALLEL_LINES),
    ]
    kinds = np.select([case[0] for case in cases], [case[1] for case in cases], EMPTY)
    return _Canonical(kinds, angle, ratio, slope_u, u0, v0, level, linear)


def _radii(form: _Canonical) -> tuple[Array, Array]:
    """The radii, major or transverse first, and whether that one lies along v."""
    along_v = (form.kinds == HYPERBOLA) & (form.level > 0)
    radii = np.sqrt(np.abs([form.level / form.ratio, form.level]))
    radii = np.where(along_v, radii[::-1], radii)
    return np.where(form.kinds <= HYPERBOLA, radii, np.nan), along_v


@np.errstate(all="ignore")
def kinds_and_radii(coefficients: Array) -> tuple[Array, Array]:
    """The index in KINDS of each conic, and its (2, ...) radii, or NaN if it has none."""
    form = _canonical(coefficients)
    return form.kinds, _radii(form)[0]


class ConicShapes(NamedTuple):
    """A row for each conic, with the attributes of `Conic`. NaN is for what a kind lacks."""

    kinds: Array  # indices in KINDS
    centers: Array
    vertices: Array
    radii: Array
    axes: Array
    eccentricities: Array
    focal_lengths: Array

    def placed(self, origins: Array, scales: Array) -> "ConicShapes":
        """The shapes in the coordinates origin + scale * point."""
        return self._replace(
            centers=origins + scales[:, None] * self.centers,
            vertices=origins + scales[:, None] * self.vertices,
            radii=scales[:, None] * self.radii,
            focal_lengths=scales * self.focal_lengths,
        )


def _unit_vectors(angles: Array) -> Array:
    """(..., 2, 2): the u and v axes as rows."""
    cos, sin = np.cos(angles), np.sin(angles)
    return np.stack([cos, sin, -sin, cos], -1).reshape(*np.shape(angles), 2, 2)


@np.errstate(all="ignore")
def describe_conics(coefficients: Array) -> ConicShapes:
    """The shapes of (6, n) conics. The vertex is the one nearest to the origin."""
    form = _canonical(coefficients)
    radii, along_v = _radii(form)
    turn = _unit_vectors(form.angle)
    axes = np.where(along_v[:, None, None], turn[:, ::-1], turn)
    orient_all(axes)
    has_center = (np.abs(form.ratio) > ZERO) & ~form.linear
    centers = form.u0[:, None] * turn[:, 0] + form.v0[:, None] * turn[:, 1]
    centers[~has_center] = np.nan
    sign = np.where(form.kinds == HYPERBOLA, 1, -1)
    eccentricities = np.sqrt(np.maximum(1 + sign * (radii[1] / radii[0]) ** 2, 0))
    focal_lengths = radii[1] ** 2 / (radii[0] * (1 + eccentricities))
    side = np.where(np.einsum("ni,ni->n", centers, axes[:, 0]) > 0, -1, 1)
    vertices = centers + (side * radii[0])[:, None] * axes[:, 0]

    rows = np.flatnonzero(form.kinds == PARABOLA)
    slopes = form.slope_u[rows]
    vertex = np.c_[form.level[rows] / slopes, form.v0[rows]]
    vertices[rows] = np.einsum("ni,nij->nj", vertex, turn[rows])
    axes[rows, 0] = -np.sign(slopes)[:, None] * turn[rows, 0]  # the way that it opens
    eccentricities[rows] = 1
    focal_lengths[rows] = np.abs(slopes) / 4
    return ConicShapes(
        form.kinds, centers, vertices, radii.T, axes, eccentricities, focal_lengths
    )


@np.errstate(all="ignore")
def lines_of(coefficients: Array) -> list[tuple[Array, Array]]:
    """The straight lines of one degenerate conic, each as a normal and a point on it."""
    form = _canonical(coefficients)
    u, v = _unit_vectors(form.angle)
    if form.kinds == LINE and form.linear:
        normal = coefficients[3:5]
        return [(normal, -coefficients[5] * normal / (normal @ normal))]
    if form.kinds == LINE:
        return [(v, form.v0 * v)]
    if form.kinds == PARALLEL_LINES:
        return [(v, (form.v0 + side * np.sqrt(form.level)) * v) for side in (-1, 1)]
    if form.kinds == INTERSECTING_LINES:
        center = form.u0 * u + form.v0 * v
        return [(side * np.sqrt(-form.ratio) * u + v, center) for side in (-1, 1)]
    return []
