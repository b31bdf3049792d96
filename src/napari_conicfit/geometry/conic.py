"""General conics and straight lines in the plane. x is axis 0 and y is axis 1."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, as_floats
from . import properties
from .conic_kinds import KINDS, describe_conics, lines_of
from .linalg import orient
from .quadric import term_index, terms

# From a quadric's coefficient vector to A..F, which multiply these pairs of (1, x, y).
_PAIRS = (1, 1), (2, 1), (2, 2), (1, 0), (2, 0), (0, 0)
TO_CONIC = np.diag(terms(2)[2])[[term_index(2, *pair) for pair in _PAIRS]]


class Line:
    """The line Ax + By + C = 0.

    Parameters
    ----------
    coefficients : (3,) array_like
        A, B and C, at any scale. A or B is not zero.

    Attributes
    ----------
    coefficients : (3,) ndarray
        A, B and C, with A^2 + B^2 = 1 and the larger of A and B positive.
    rms, status, reason
        On a fitted line. `rms` is that of the perpendicular distances.
    """

    kind = "line"
    rms = np.nan
    status = "ok"
    reason = ""

    def __init__(self, coefficients: ArrayLike) -> None:
        values = as_floats(coefficients, "coefficients")
        if values.shape != (3,) or not np.hypot(*values[:2]) > 0:
            raise ValueError("A line needs (A, B, C), with A or B not zero.")
        normal = values[None, :2] / np.hypot(*values[:2])
        orient(normal)
        self.coefficients: Array = values / (normal[0] @ values[:2])

    def __repr__(self) -> str:
        return f"Line({self.coefficients})"

    @property
    def direction(self) -> Array:
        """A unit vector along the line."""
        return np.array([self.coefficients[1], -self.coefficients[0]])

    @property
    def orientation(self) -> float:
        """Radians from axis 0 towards axis 1, in [-pi/2, pi/2]."""
        return float(properties.orientation(self.direction[None]))

    def distance(self, points: ArrayLike) -> Array:
        """The perpendicular distances of points.

        Parameters
        ----------
        points : (..., 2) array_like
            As (x, y).

        Returns
        -------
        (...) ndarray
            With the sign of Ax + By + C.
        """
        return (
            as_floats(points, "points") @ self.coefficients[:2] + self.coefficients[2]
        )

    def sample(self, low: ArrayLike, high: ArrayLike, count: int = 2) -> list[Array]:
        """Points on the line, for drawing.

        Parameters
        ----------
        low, high : (2,) array_like
            The corners of a box.
        count : int
            The most points in a path.

        Returns
        -------
        list of (count, 2) ndarray
            One path that spans the box.
        """
        corners = _corners(low, high)
        along = corners @ self.direction
        t = np.linspace(along.min(), along.max(), count)[:, None]
        return [t * self.direction - self.coefficients[2] * self.coefficients[:2]]


class Conic:
    """The curve Ax^2 + Bxy + Cy^2 + Dx + Ey + F = 0.

    Parameters
    ----------
    coefficients : (6,) array_like
        A to F, for the coordinates ``(point - origin) / scale``.
    origin : (2,) array_like, optional
        The place of the region of interest, which avoids cancellation far from zero.
    scale : float, optional
        Its size, which sets what counts as a vanishing term.

    Attributes
    ----------
    coefficients : (6,) ndarray
        A to F, for the points themselves.
    kind : str
        "ellipse", "hyperbola" or "parabola"; or, for a degenerate conic,
        "intersecting_lines", "parallel_lines", "line", "point" or "empty".
    center, vertex : (2,) ndarray
        NaN where the kind has none. The vertex is the one nearest to `origin`.
    radii : (2,) ndarray
        Semi-axes: an ellipse's major and minor, or a hyperbola's transverse and
        conjugate.
    axes : (2, 2) ndarray
        Row 0 lies along the axis through the foci. A parabola opens along it.
    eccentricity, focal_length : float
        The focal length is the distance from a vertex to its focus.
    rms, method, status, reason
        On a fitted conic. `rms` is that of the first-order distance G / |grad G|.

    Examples
    --------
    >>> conic = Conic([1 / 9, 0, -1 / 16, 0, 0, -1])
    >>> conic.kind, conic.radii.round(12), round(conic.eccentricity, 3)
    ('hyperbola', array([3., 4.]), 1.667)
    """

    rms = np.nan
    method = ""
    status = "ok"
    reason = ""

    def __init__(
        self, coefficients: ArrayLike, origin: ArrayLike = (0, 0), scale: float = 1.0
    ) -> None:
        values = as_floats(coefficients, "coefficients")
        if values.shape != (6,) or not np.isfinite(values).all() or not values.any():
            raise ValueError("A conic needs six finite coefficients, not all zero.")
        self._origin = as_floats(origin, "origin")
        self.coefficients = substitute(values, -self._origin / scale, 1 / scale)
        shapes = describe_conics(values[:, None])
        self._lines = [
            Line([*normal, -normal @ (self._origin + scale * point)])
            for normal, point in lines_of(values)
        ]
        shapes = shapes.placed(self._origin[None], np.array([scale]))
        self.kind = KINDS[shapes.kinds[0]]
        self.center = shapes.centers[0]
        self.vertex = shapes.vertices[0]
        self.radii = shapes.radii[0]
        self.axes = shapes.axes[0]
        self.eccentricity = float(shapes.eccentricities[0])
        self.focal_length = float(shapes.focal_lengths[0])

    def __repr__(self) -> str:
        return f"Conic({self.kind}, {self.coefficients})"

    @property
    def orientation(self) -> float:
        """Radians from axis 0 towards axis 1 to the axis through the foci."""
        return float(properties.orientation(self.axes))

    def sample(self, low: ArrayLike, high: ArrayLike, count: int = 200) -> list[Array]:
        """Points on the curve, for drawing.

        Parameters
        ----------
        low, high : (2,) array_like
            The corners of a box.
        count : int
            The most points in a path.

        Returns
        -------
        list of (n, 2) ndarray
            The paths in the box. An ellipse whose centre is in the box comes whole.
        """
        if self.kind not in ("ellipse", "hyperbola", "parabola"):
            return [line.sample(low, high)[0] for line in self._lines]
        anchor = self.vertex if self.kind == "parabola" else self.center
        corners = _corners(low, high)
        local = (corners - anchor) @ self.axes.T
        reach = np.abs(local).max(0)
        t = np.linspace(-1, 1, count)
        if self.kind == "parabola":
            v = t * min(reach[1], np.sqrt(4 * self.focal_length * reach[0]))
            branches = [np.c_[v**2 / (4 * self.focal_length), v]]
        elif self.kind == "hyperbola":
            u, v = reach / self.radii
            t = t * min(np.arccosh(max(u, 1)), np.arcsinh(v))
            branches = [np.c_[s * np.cosh(t), np.sinh(t)] * self.radii for s in (1, -1)]
        else:
            unit = (local / self.radii) @ (1, 1j)
            if ((corners[0] <= anchor) & (anchor <= corners[-1])).all():
                circle = np.c_[np.cos(np.pi * t), np.sin(np.pi * t)]
                return [circle * self.radii @ self.axes + anchor]
            seen = np.angle(unit / unit.mean())
            t = np.angle(unit.mean()) + np.linspace(seen.min(), seen.max(), count)
            branches = [np.c_[np.cos(t), np.sin(t)] * self.radii]
        paths = []
        for branch in branches:
            points = branch @ self.axes + anchor
            inside = np.flatnonzero(((points >= low) & (points <= high)).all(1))
            runs = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)
            paths += [points[run] for run in runs if len(run) > 1]
        return paths


def substitute(coefficients: Array, shift: Array, factor: Array | float) -> Array:
    """The coefficients of G(shift + factor * p) as a conic in p."""
    a, b, c, d, e, f = coefficients
    x, y = shift
    slope = factor * (2 * a * x + b * y + d), factor * (b * x + 2 * c * y + e)
    value = a * x * x + b * x * y + c * y * y + d * x + e * y + f
    return np.array([*(factor**2 * coefficients[:3]), *slope, value])


def first_order_distances(coefficients: Array, points: Array) -> tuple[Array, Array]:
    """G / |grad G| and the unit normal at each point, for one conic or (6, n), one each."""
    a, b, c, d, e, f = coefficients
    x, y = points.T
    gradients = np.array([2 * a * x + b * y + d, b * x + 2 * c * y + e])
    lengths = np.maximum(np.hypot(*gradients), 1e-100)
    values = (a * x + b * y + d) * x + (c * y + e) * y + f
    return values / lengths, (gradients / lengths).T


def _corners(low: ArrayLike, high: ArrayLike) -> Array:
    (x0, y0), (x1, y1) = as_floats(low, "low"), as_floats(high, "high")
    return np.array([[x0, y0], [x0, y1], [x1, y0], [x1, y1]])
