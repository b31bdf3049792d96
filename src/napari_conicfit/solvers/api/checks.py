"""Checks of points and options, and the messages that name what is wrong."""

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, as_floats
from ...core.errors import (
    DEGENERATE,
    FLAT,
    NOT_FINITE,
    TOO_FEW_POINTS,
    FitError,
    choose,
)
from ..algorithms.direct import FLAT_VARIANCE, sphere_k
from ..batch.methods import DEFAULT_METHOD, METHODS, Method
from ..batch.options import Options

_PLAIN_OPTIONS = {name: Options(method) for name, method in METHODS.items()}


def check_points(points: ArrayLike, ndim: int | None = None) -> Array:
    """`points` as (n, d) floats. OpenCV's contours, which are (n, 1, 2), will do."""
    array = as_floats(points, "points")
    if array.ndim == 3 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 2 or array.shape[1] < 2 or ndim not in (None, array.shape[1]):
        wanted = f"(n, {ndim})" if ndim else "(n, d) with d at least 2"
        hint = " Transpose them." if array.ndim == 2 and len(array) in (2, 3) else ""
        raise FitError(
            f"points must have shape {wanted}, a row for each point, "
            f"not {array.shape}.{hint}"
        )
    return array


def check_weights(weights: ArrayLike | None, count: int) -> Array | None:
    """`weights` as one finite, non-negative float for each point."""
    if weights is None:
        return None
    array = as_floats(weights, "weights")
    if array.shape != (count,):
        raise FitError(f"weights must have shape ({count},), not {array.shape}.")
    if not (np.isfinite(array) & (array >= 0)).all():
        raise FitError("weights must be finite and not negative.")
    # Only their ratios matter, and this keeps the sums in range.
    return array / array.max() if array.any() else array


def check_options(
    d: int,
    method: str = DEFAULT_METHOD,
    robust: bool = False,
    seed: int = 0,
    center: ArrayLike | None = None,
    k: float | None = None,
    max_radius: float | None = None,
    allow_degenerate: bool = False,
    axes: ArrayLike | None = None,
    spheroid: bool = False,
    tolerance: float | None = None,
) -> Options:
    """The options of `fit_ellipsoid`, for points in d dimensions."""
    choose(method, METHODS, "method")
    traits = METHODS[method].traits
    if d > traits.max_ndim:
        raise FitError(
            f"Method {method!r} is limited to {traits.max_ndim} dimensions, "
            f"and points of this shape have {d}. Give one row for each point."
        )
    if tolerance is not None and not (robust and 0 < tolerance < np.inf):
        raise ValueError(
            f"tolerance must be a positive distance, and needs robust=True. It is {tolerance}."
        )
    given_none = center is k is max_radius is axes is None
    if given_none and not (robust or allow_degenerate or spheroid):  # the usual case
        return _PLAIN_OPTIONS[method]
    used = {
        "robust": robust,
        "k": k is not None,
        "max_radius": max_radius is not None,
        "allow_degenerate": allow_degenerate,
        "axes": axes is not None,
        "spheroid": spheroid,
    }
    for name in used:
        if used[name] and name not in traits.options:
            takers = ", ".join(m for m in METHODS if name in METHODS[m].traits.options)
            raise ValueError(f"Method {method!r} has no option {name}. Use {takers}.")
    if (axes is not None or spheroid) and (max_radius is not None or allow_degenerate):
        raise ValueError(
            "axes and spheroid do not combine with max_radius or allow_degenerate."
        )
    if spheroid and d != 3:
        raise ValueError(
            f"spheroid is for 3D, and these points are {d}D. Method 'sphere' fits a circle."
        )
    if k is not None and not k >= sphere_k(d):
        raise ValueError(f"k must be at least {sphere_k(d):g} in {d}D, not {k}.")
    if k is not None and d == 2:
        raise ValueError("k applies from 3D up. The 2D fit covers every ellipse.")
    if max_radius is not None and not max_radius > 0:
        raise ValueError(f"max_radius must be positive, not {max_radius}.")
    fixed = None if center is None else as_floats(center, "center")
    if fixed is not None and (fixed.shape != (d,) or not np.isfinite(fixed).all()):
        raise FitError(f"center must be {d} finite numbers, not {fixed.tolist()}.")
    limit = np.inf if max_radius is None else float(max_radius)
    k = None if k is None else float(k)
    directions = None if axes is None else _check_axes(axes, d)
    return Options(
        METHODS[method], bool(robust), seed, fixed, k, limit, bool(allow_degenerate),
        directions, bool(spheroid), tolerance,
    )  # fmt: skip


def _check_axes(axes: ArrayLike, d: int) -> Array:
    """Perpendicular rows, made exactly so and of unit length."""
    rows = as_floats(axes, "axes")
    if rows.shape != (d, d):
        raise FitError(
            f"axes must have shape ({d}, {d}), a row for each direction, not {rows.shape}."
        )
    with np.errstate(invalid="ignore", divide="ignore"):
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    if not np.abs(rows @ rows.T - np.eye(d)).max() < 2e-3:  # as typed, to three digits
        raise FitError("The rows of axes must be finite, not zero, and perpendicular.")
    left, _, right = np.linalg.svd(rows)
    return left @ right


def check_unweighted(weights: Array | None, method: object) -> None:
    """Refuse weights that a bound would ignore."""
    if (
        weights is not None
        and any(method == str(m) for m in Method if m.traits.bounding)
        and not np.isin(weights, (0, 1)).all()
    ):
        raise ValueError(
            f"Method {method!r} takes no weights, except 0 to leave a point out."
        )


def require_points(points: Array, weights: Array | None, needed: int) -> None:
    """Refuse points that are not finite, or too few."""
    bad = np.flatnonzero(~np.isfinite(points).all(1) & (weights is None or weights > 0))
    if len(bad):
        raise FitError(
            f"Point {bad[0]} holds NaN or infinity ({len(bad)} in all). "
            "Remove the points that are not finite, or give them weight 0.",
            NOT_FINITE,
        )
    used = points if weights is None else points[weights > 0]
    if len(np.unique(used[: 4 * needed], axis=0)) >= needed:
        return
    distinct = len(np.unique(used, axis=0))
    if distinct < needed:
        note = ""
        if distinct < len(points):
            cause = (
                "repeated" if len(used) == len(points) else "repeated or of weight 0"
            )
            note = f" (the other {len(points) - distinct} are {cause})"
        raise FitError(
            f"Too few points: this fit needs at least {needed} distinct points and "
            f"got {distinct}{note}. Add {needed - distinct} more.",
            TOO_FEW_POINTS,
        )


def span(points: Array) -> int:
    """The dimension of the smallest line, plane or space that holds the points."""
    spreads = np.linalg.svd(points - points.mean(0), compute_uv=False)
    return int((spreads**2 > FLAT_VARIANCE * spreads[0] ** 2).sum())


def explain(
    code: int, points: Array, weights: Array | None, options: Options
) -> FitError:
    """The error for a fit that failed with this status."""
    d = points.shape[1]
    require_points(points, weights, options.needed(d))
    if code == FLAT:
        if d == 2 or span(points if weights is None else points[weights > 0]) == 1:
            text = "collinear: they lie on one line. Add points off it, or use fit_line"
        else:
            text = (
                "coplanar: they lie in one flat plane. Add points off it, fit in the "
                "plane itself, or pass allow_degenerate=True"
            )
        return FitError(f"The points are {text}.", code)
    if code == DEGENERATE:
        text = (
            "The points are degenerate: many curves fit them equally well, as when all "
            "but one are collinear, on one line. Add points elsewhere on the outline."
        )
    elif code == NOT_FINITE:
        text = (
            "The coordinates are so large that their squares are not finite. Rescale."
        )
    elif code == TOO_FEW_POINTS:
        text = "Too few points agree on one shape. Add points, or turn robust off."
    elif options.method is Method.INSCRIBED:
        text = "center is not inside the hull of the points, so nothing there is inscribed."
    elif options.max_radius < np.inf:
        text = (
            f"No fit has radii within max_radius={options.max_radius:g}, not even the "
            "best sphere. Raise it."
        )
    else:
        which = f"k={options.k:g}" if options.k else f"method '{options.method}'"
        text = (
            f"The best fit for {which} is not an ellipsoid (or ellipse). Method 'auto' "
            "always gives one; fit_conic also gives hyperbolas and parabolas."
        )
    return FitError(text, code)
