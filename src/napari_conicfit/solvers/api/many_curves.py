"""Conics and lines for all groups at once.

This repeats `curves` for the usual case, which is a clear ellipse, hyperbola or line. Other
groups are left to that. `test_all_groups_at_once_give_what_each_gives_alone` holds them equal.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import OK, POOR_FIT, UNDERDETERMINED
from ...core.reasons import Reason
from ...geometry import properties
from ...geometry.conic import TO_CONIC, substitute
from ...geometry.linalg import orient_all
from ..algorithms import sampson
from ..algorithms.conics import constraint
from ..algorithms.gradient import gradient_scatters, least_quadrics
from ..batch.clouds import Clouds, gather
from ..batch.options import Options
from ..estimators.quadrics import least_sampson, scaled
from ..refinement.patterns import (
    POOR_PATTERN,
    WORTH_A_LOOK,
    Sample,
    has_flat_side,
    inflation,
    pattern_shares,
)
from ..refinement.verdict import LOOSE_RADIUS, POOR_RMS
from .single_curve import POOR_LINE

# A conic is clear if no term that would make it degenerate is under this share of the largest,
# and its points fix it if the normal equations' second least eigenvalue is over this.
CLEAR, FIXED = 1e-5, 1e-9
# Under so many spare points the noise is not simply measured; see `noise_variances`.
SPARE = 12


class Curves(NamedTuple):
    """The groups that were fitted, and their values by the names of a curve's attributes."""

    rows: Array
    status: Array
    reasons: Array
    values: dict[str, Array]


def _central(conics: Array) -> tuple[Array, Array, Array, Array]:
    """From (6, ...) A to F: the centre's x and y, the squared radii and the first axis's angle.

    The first square is the major or transverse one, and NaN unless the conic is CLEAR.
    """
    a, b, c, d, e, f = conics
    mean, half = (a + c) / 2, np.hypot(a - c, b) / 2
    x, y = (b * e - 2 * c * d, b * d - 2 * a * e) / (4 * a * c - b * b)
    level, largest = -f - (d * x + e * y) / 2, np.abs(mean) + half
    sign = np.sign(level)
    squares = np.abs(level) / np.array([sign * mean - half, sign * mean + half])
    open_ = squares[0] < 0
    squares = np.where(open_, squares[::-1], squares)
    clear = np.abs(np.abs(mean) - half) > CLEAR * largest
    clear &= (np.abs(level) > CLEAR * largest * np.maximum(x * x + y * y, 1)) & (
        squares[0] > 0
    )
    angle = np.arctan2(sign * b, sign * (a - c)) / 2 + np.pi / 2 * ~open_
    return x, y, np.where(clear, squares, np.nan), angle


def _constraints(method: str, scatters: Array, clouds: Clouds) -> Array:
    """Q, such that a method's quadric v has v'Qv = 1."""
    if method in ("gradient", "sampson"):
        return gradient_scatters(scatters, 2)
    if method == "constant":  # F is the value at the caller's origin
        x, y = -clouds.origins.T / clouds.spreads
        zero = np.array([x * x, x * y, y * y, x, y, np.ones(len(x))]).T @ TO_CONIC
        return zero[:, :, None] * zero[:, None]
    own = np.zeros((6, 6))
    forms: dict[str, Any] = {
        "direct": [[0, 0, 2], [0, -1, 0], [2, 0, 0]],
        "bookstein": np.diag([1, 0.5, 1]),
        "trace": np.outer([1, 0, 1], [1, 0, 1]),
    }
    own[:3, :3] = forms.get(method, 0)
    return TO_CONIC.T @ (np.eye(6) if method == "unit_norm" else own) @ TO_CONIC


def many_conics(
    points: Array, weights: Array | None, starts: Array, method: str
) -> Curves:
    """As `fit_conic`."""
    clouds = gather(points, weights, starts, None, 5)
    rows = np.flatnonzero((clouds.status == OK) & (clouds.places > 5 + SPARE))
    clouds = clouds.take(rows)
    (inverses, scatters), scale = scaled(clouds), clouds.spreads
    quadrics = least_quadrics(scatters, _constraints(method, scatters, clouds))
    if method == "sampson":
        quadrics = least_sampson(clouds, inverses, quadrics, Options(), False)
        quadrics /= np.linalg.norm(quadrics, axis=1, keepdims=True)
    systems = sampson.refine(clouds, inverses, quadrics, 0, closed=False, centred=False)
    rms, conics = np.sqrt(systems[:, 6, 6] / clouds.weights), TO_CONIC @ quadrics.T
    x, y, squares, angle = _central(conics)
    radii, closed = np.sqrt(np.abs(squares)).T, squares[1] > 0
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    orient_all(axes := np.ascontiguousarray(axes.transpose(2, 0, 1)))

    values, vectors = np.linalg.eigh(np.nan_to_num(systems[:, :6, :6]))
    usual = np.isfinite(squares[0]) & (values[:, 1] > FIXED * values[:, 5])
    steps = vectors[:, :, 1:] / np.sqrt(values[:, None, 1:])  # the first only rescales
    bias = -np.einsum(
        "nij,nj->ni", steps, np.einsum("nij,ni->nj", steps, systems[:, :6, 6])
    )
    sigma = np.sqrt(systems[:, 6, 6] / (clouds.counts - 5))

    def looseness(at: Array | slice, factor: Array) -> Array:
        moves = np.dstack([steps[at] * (sigma[at] * factor)[:, None, None], bias[at]])
        moved = np.tensordot(TO_CONIC, quadrics[at, :, None] + moves, (1, 1))
        changes = np.log(_central(moved)[2] / squares[:, at, None]) / 2
        return np.nan_to_num(np.linalg.norm(changes, axis=2), nan=np.inf).max(0)

    # Only where a pattern could change the status is one looked for.
    worst = looseness(slice(None), inflation(1.0, clouds.counts, 5))
    look = usual & (rms <= POOR_RMS) & ((worst > LOOSE_RADIUS) | (rms > WORTH_A_LOOK))
    status, reasons = (
        np.where(rms > POOR_RMS, POOR_FIT, OK),
        np.zeros(len(rows), np.int8),
    )
    if len(at := np.flatnonzero(look)):
        sample = Sample.of(points, weights, starts, rows[at])
        own = at[sample.clouds]
        local = (sample.points - clouds.origins[own]) / scale[own, None]
        (u, v), (a, b, c, d, e, f) = local.T, conics[:, own]
        slopes = np.array([2 * a * u + b * v + d, b * u + 2 * c * v + e])
        norms = np.maximum(np.hypot(*slopes), 1e-100)
        residuals = ((a * u + b * v + d) * u + (c * v + e) * v + f) / norms
        feet = np.ascontiguousarray(local - (residuals * slopes / norms).T)
        shares = pattern_shares(
            feet, residuals, sample.weights, sample.starts, clouds.counts[at], 5
        )
        loose = looseness(at, inflation(shares, clouds.counts[at], 5)) > LOOSE_RADIUS
        status[at[loose]], pattern = UNDERDETERMINED, rms[at] * np.sqrt(shares)
        if (visible := closed[at] & (pattern > WORTH_A_LOOK)).any():
            unit = (
                np.einsum("nij,nj->ni", axes[own], local - np.c_[x, y][own])
                / radii[own]
            )
            flat = has_flat_side(
                sample._replace(points=local), unit, rms[at], Options()
            )
            reasons[at[visible & flat]] = Reason.FLAT_STRETCH
        reasons[at[pattern > POOR_PATTERN[0]]] = Reason.PATTERN
        status[reasons != Reason.NONE] = POOR_FIT

    coefficients = substitute(conics, -clouds.origins.T / scale, 1 / scale)
    slope = np.einsum(
        "ni,nij,nj->n", quadrics, gradient_scatters(scatters, 2), quadrics
    )
    coefficients /= constraint(method, coefficients, np.sqrt(slope) / scale)
    center, radii = (
        clouds.origins + scale[:, None] * np.c_[x, y],
        radii * scale[:, None],
    )
    eccentricity = np.sqrt(np.maximum(1 - squares[1] / squares[0], 0))
    side = np.where(x * axes[:, 0, 0] + y * axes[:, 0, 1] > 0, -1, 1)
    found = {
        "kind": np.where(closed, "ellipse", "hyperbola"),
        "center": center,
        "vertex": center + (side * radii[:, 0])[:, None] * axes[:, 0],
        "radii": radii,
        "eccentricity": eccentricity,
        "focal_length": radii[:, 1] ** 2 / (radii[:, 0] * (1 + eccentricity)),
        "orientation": properties.orientation(axes),
        "coefficients": coefficients.T,
        "rms": rms * scale,
    }
    return Curves(
        rows[usual],
        status[usual],
        reasons[usual],
        {k: v[usual] for k, v in found.items()},
    )


def many_lines(points: Array, weights: Array | None, starts: Array) -> Curves:
    """As `fit_line`."""
    clouds = gather(points, weights, starts, None, 2)
    rows = np.flatnonzero(clouds.status == OK)
    variances, vectors = np.linalg.eigh(clouds.covariances[rows])
    orient_all(axes := np.ascontiguousarray(vectors.mT[:, ::-1]))
    sample, origins = Sample.of(points, weights, starts, rows), clouds.origins[rows]
    normals = axes[sample.clouds, 1]
    residuals = np.einsum("ni,ni->n", sample.points - origins[sample.clouds], normals)
    # The variances lose the last digits of a line that is nearly exact.
    sums = (
        np.bincount(sample.clouds, sample.weights * x, len(rows))
        for x in (residuals**2, 1)
    )
    exact = variances[:, 0] < 1e-9 * variances[:, 1]
    rms = np.sqrt(np.where(exact, np.divide(*sums), variances[:, 0]))
    share = rms / np.sqrt(variances[:, 1])
    counts = np.where(share > POOR_PATTERN[0], clouds.counts[rows], 0)
    feet = sample.points - residuals[:, None] * normals
    bent = (
        pattern_shares(feet, residuals, sample.weights, sample.starts, counts, 2) > 0.5
    )
    poor = bent | (share > POOR_LINE)
    found = {
        "kind": np.full(len(rows), "line"),
        "orientation": properties.orientation(axes),
        "coefficients": np.c_[axes[:, 1], -(axes[:, 1] * origins).sum(1)],
        "rms": rms,
    }
    return Curves(rows, np.where(poor, POOR_FIT, OK), poor * Reason.NOT_STRAIGHT, found)
