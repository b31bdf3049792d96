"""General conics and straight lines in the plane. x is axis 0 and y is axis 1."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, as_floats
from . import properties
from .linalg import orient
from .quadric import term_index, terms

# From a quadric's coefficient vector to A..F, which multiply these pairs of (1, x, y).
_PAIRS = (1, 1), (2, 1), (2, 2), (1, 0), (2, 0), (0, 0)
TO_CONIC = np.diag(terms(2)[2])[[term_index(2, *pair) for pair in _PAIRS]]
FROM_CONIC = np.linalg.inv(TO_CONIC)

_ZERO = 1e-9  # relative to the largest term, in the conic's own coordinates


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
        self._origin, self._scale = as_floats(origin, "origin"), scale
        self.coefficients = substitute(values, -self._origin / scale, 1 / scale)
        self.center, self.vertex, self.radii = np.full((3, 2), np.nan)
        self.eccentricity = self.focal_length = np.nan
        self._lines: list[Line] = []
        a, b, c, d, e, f = values
        form, vectors = np.linalg.eigh([[a, b / 2], [b / 2, c]])
        order = np.argsort(np.abs(form))
        form, self.axes = form[order], vectors.T[order]
        orient(self.axes)
        slope = self.axes @ (d, e)
        if abs(form[1]) <= 1e-15 * np.abs(slope).max() or form[1] == 0:
            self.kind = "line" if slope.any() else "empty"
            if slope.any():
                self._add_line(
                    np.array([d, e]), -f * np.array([d, e]) / (slope @ slope)
                )
        elif abs(form[0]) <= _ZERO * abs(form[1]):
            self._parabolic(slope / form[1], f / form[1])
        else:
            self._central(form / form[1], slope / form[1], f / form[1])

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
        reach, t = np.abs(local).max(0), np.linspace(-1, 1, count)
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

    def _outside(self, point: Array) -> Array:
        return self._origin + self._scale * point

    def _add_line(self, normal: Array, point: Array) -> None:
        self._lines.append(Line([*normal, -normal @ self._outside(point)]))

    def _parabolic(self, slope: Array, constant: float) -> None:
        """v^2 + slope . (u, v) + constant = 0 along the axes."""
        middle = -slope[1] / 2
        level = middle**2 - constant
        if abs(slope[0]) > _ZERO * max(1.0, abs(middle)):
            self.kind, self.eccentricity = "parabola", 1.0
            self.vertex = self._outside(
                np.array([level / slope[0], middle]) @ self.axes
            )
            self.focal_length = self._scale * abs(slope[0]) / 4
            self.axes[0] *= -np.sign(slope[0])
            return
        single = abs(level) <= _ZERO * 1e-3 * max(1.0, middle**2)
        self.kind = "line" if single else "parallel_lines" if level > 0 else "empty"
        for side in {"line": [0], "parallel_lines": [-1, 1], "empty": []}[self.kind]:
            offset = middle + side * np.sqrt(abs(level))
            self._add_line(self.axes[1], offset * self.axes[1])

    def _central(self, form: Array, slope: Array, constant: float) -> None:
        """form . (u^2, v^2) + slope . (u, v) + constant = 0 along the axes."""
        middle = -slope / (2 * form)
        level = form @ middle**2 - constant
        center = middle @ self.axes
        self.center = self._outside(center)
        if abs(level) <= _ZERO * 1e-3 * max(np.abs(form) @ middle**2, 1.0):
            self.kind = "point" if form[0] > 0 else "intersecting_lines"
            for side in (-1, 1) if form[0] < 0 else ():
                self._add_line(
                    np.array([side * np.sqrt(-form[0]), 1]) @ self.axes, center
                )
            return
        squares = level / form
        if squares.max() < 0:
            self.kind = "empty"
            return
        self.kind = "ellipse" if squares.min() > 0 else "hyperbola"
        if squares[0] < 0:
            squares, self.axes = squares[::-1], self.axes[::-1]
        self.radii = self._scale * np.sqrt(np.abs(squares))
        self.eccentricity = float(np.sqrt(max(1 - squares[1] / squares[0], 0)))
        self.focal_length = self.radii[1] ** 2 / (
            self.radii[0] * (1 + self.eccentricity)
        )
        side = -1 if center @ self.axes[0] > 0 else 1
        self.vertex = self.center + side * self.radii[0] * self.axes[0]


def substitute(coefficients: Array, shift: Array, factor: Array | float) -> Array:
    """The coefficients of G(shift + factor * p) as a conic in p."""
    a, b, c, d, e, f = coefficients
    x, y = shift
    slope = factor * (2 * a * x + b * y + d), factor * (b * x + 2 * c * y + e)
    value = a * x * x + b * x * y + c * y * y + d * x + e * y + f
    return np.array([*(factor**2 * coefficients[:3]), *slope, value])


def _corners(low: ArrayLike, high: ArrayLike) -> Array:
    (x0, y0), (x1, y1) = as_floats(low, "low"), as_floats(high, "high")
    return np.array([[x0, y0], [x0, y1], [x1, y0], [x1, y1]])
