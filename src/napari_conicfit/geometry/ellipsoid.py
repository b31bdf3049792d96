"""One ellipsoid, in any dimension."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, as_floats
from . import properties
from .closest import closest
from .linalg import orient


class Ellipsoid:
    """An ellipse, an ellipsoid, or their like in more dimensions.

    Parameters
    ----------
    center : (d,) array_like
        Its axis order and unit are those of all else.
    radii : (d,) array_like
        Semi-axes. They are stored longest first.
    axes : (d, d) array_like, optional
        Row i is the unit direction of ``radii[i]``. The coordinate axes by default.

    Attributes
    ----------
    center, radii, axes : ndarray
        As given, with the longest radius first and each axis's largest entry positive.

    Examples
    --------
    >>> Ellipsoid([0, 0], [3, 5]).distance([[0, 7], [0, 0]]).round(12)
    array([ 2., -3.])
    """

    center: Array
    radii: Array
    axes: Array

    def __init__(
        self, center: ArrayLike, radii: ArrayLike, axes: ArrayLike | None = None
    ) -> None:
        self.center = as_floats(center, "center").copy()
        lengths = as_floats(radii, "radii")
        d = self.center.size
        rows = np.eye(d) if axes is None else as_floats(axes, "axes")
        if (self.center.shape, lengths.shape, rows.shape) != ((d,), (d,), (d, d)):
            raise ValueError("center, radii and axes need shapes (d,), (d,), (d, d).")
        if not (np.isfinite([self.center, lengths]).all() and lengths.min() > 0):
            raise ValueError("center must be finite, and radii finite and positive.")
        if not np.abs(rows @ rows.T - np.eye(d)).max() < 1e-6:
            raise ValueError("The rows of axes must be perpendicular unit vectors.")
        order = np.argsort(-lengths, kind="stable")
        self.radii = lengths[order]
        self.axes = np.ascontiguousarray(rows[order])
        orient(self.axes)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(center={self.center}, radii={self.radii})"

    @property
    def ndim(self) -> int:
        """The number of coordinates."""
        return len(self.center)

    @property
    def matrix(self) -> Array:
        """The symmetric M for which the surface is (x - center)' M (x - center) = 1."""
        return self.to_sphere @ self.to_sphere

    @property
    def rotation(self) -> Array:
        """The matrix of determinant +1 whose columns are the directions of the radii.

        It is `axes` transposed, with the last reversed where they are left-handed.
        """
        columns = self.axes.T.copy()
        columns[:, -1] *= np.sign(np.linalg.det(columns))
        return columns

    @property
    def to_sphere(self) -> Array:
        """The symmetric W for which W (x - center) lies on the unit sphere.

        It turns nothing, so it is the soft-iron correction of a magnetometer.
        """
        root = (self.axes.T / self.radii) @ self.axes
        return (root + root.T) / 2

    @property
    def coefficients(self) -> Array:
        """The coefficients of (x - center)' M (x - center) - 1, which is negative inside."""
        form = self.matrix
        i, j = np.triu_indices(self.ndim)
        slope = form @ self.center
        products = np.where(i == j, 1, 2) * form[i, j]
        return np.r_[products, -2 * slope, self.center @ slope - 1]

    @property
    def volume(self) -> float:
        """The volume enclosed; in 2D, the area."""
        return float(properties.content(self.radii))

    @property
    def area(self) -> float:
        """The area of an ellipse."""
        return self._measure("area")

    @property
    def perimeter(self) -> float:
        """The exact length of an ellipse."""
        return self._measure("perimeter")

    @property
    def eccentricity(self) -> float:
        """The eccentricity of an ellipse."""
        return self._measure("eccentricity")

    @property
    def orientation(self) -> float:
        """Radians from axis 0 towards axis 1 to an ellipse's longest axis."""
        return self._measure("orientation")

    @property
    def surface_area(self) -> float:
        """The exact area of a 3D ellipsoid."""
        return self._measure("surface_area")

    @property
    def roundness(self) -> float:
        """Li and Griffiths' rho of a 3D ellipsoid."""
        return self._measure("roundness")

    def distance(self, points: ArrayLike) -> Array:
        """The exact orthogonal distances of points to the surface.

        Parameters
        ----------
        points : (..., d) array_like
            In the coordinates of `center`.

        Returns
        -------
        (...) ndarray
            Negative inside.
        """
        return self._closest(points)[0]

    def closest_points(self, points: ArrayLike) -> Array:
        """The nearest point of the surface to each point.

        Parameters
        ----------
        points : (..., d) array_like
            In the coordinates of `center`.

        Returns
        -------
        (..., d) ndarray
            Where several are as near, one of them.
        """
        return self._closest(points)[1] @ self.axes + self.center

    def transformed(self, affine: ArrayLike) -> "Ellipsoid":
        """The image under an affine map.

        Parameters
        ----------
        affine : (d + 1, d + 1) array_like
            The matrix, which acts on columns (x, 1).

        Returns
        -------
        Ellipsoid
            A new one.
        """
        matrix = as_floats(affine, "affine")
        linear = matrix[:-1, :-1]
        shift = matrix[:-1, -1]
        _, radii, axes = np.linalg.svd(self.radii[:, None] * self.axes @ linear.T)
        return Ellipsoid(linear @ self.center + shift, radii, axes)

    def _measure(self, name: str) -> float:
        measures = properties.describe(self.radii, self.axes)
        if name not in measures:
            raise AttributeError(f"A {self.ndim}D ellipsoid has no {name}.")
        return float(measures[name])

    def _closest(self, points: ArrayLike) -> tuple[Array, Array]:
        array = as_floats(points, "points")
        if array.shape[-1:] != (self.ndim,):
            raise ValueError(
                f"points must have shape (n, {self.ndim}), not {array.shape}."
            )
        flat = array.reshape(-1, self.ndim)
        distances, feet = closest(flat, self.center, self.radii, self.axes)
        return distances.reshape(array.shape[:-1]), feet.reshape(array.shape)
