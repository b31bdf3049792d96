"""A conic or a line for each group of 2D points."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import DEGENERATE, FLAT, OK, POOR_FIT
from ...core.reasons import Reason
from ...geometry.conic import TO_CONIC, substitute
from ..algorithms.conics import (
    TERMS,
    constraint_matrices,
    constraint_scale,
    design_factors,
)
from ..algorithms.direct import principal_bases
from ..algorithms.gradient import gradient_scatters, least_quadrics
from ..algorithms.line import line_axes
from ..batch.clouds import Clouds, gather
from ..batch.methods import ConicMethod, Method
from ..batch.options import Options
from ..batch.point_groups import PointGroups
from ..refinement.conic_verdict import judge_conics
from ..refinement.patterns import POOR_PATTERN, pattern_shares, sample_groups
from ..refinement.steps import algebraic
from .quadrics import least_sampson, quadrics_of

CONIC_PARAMETERS = 5
LINE_PARAMETERS = 2
# Points fix a conic if the fifth singular value of their design is this share of the first.
RANK_TOLERANCE = 1e-9
# A line is flagged if the points spread across it by this share of their spread along it,
POOR_LINE = 0.3
# or if they spread less, and this share of their residuals' variance is a pattern.
BENT_SHARE = 0.5


class CurveFits(NamedTuple):
    """A row for each group. Those that failed hold NaN."""

    status: Array
    reasons: Array
    rms: Array
    coefficients: Array  # (n, 6) A to F of conics, or (n, 3) A to C of lines
    # The same for the coordinates (point - origin) / scale, in which nothing cancels.
    local: Array
    origins: Array
    scales: Array

    @classmethod
    def blank(cls, clouds: Clouds, terms: int) -> "CurveFits":
        """Fits with the statuses of the clouds, and no numbers yet."""
        count = len(clouds.status)
        coefficients = np.full((count, terms), np.nan)
        return cls(
            clouds.status.copy(),
            np.zeros(count, np.int8),
            np.full(count, np.nan),
            coefficients,
            coefficients.copy(),
            clouds.origins,
            clouds.spreads,
        )


@np.errstate(all="ignore")
def fit_conics(groups: PointGroups, method: ConicMethod) -> CurveFits:
    """Solve for each group's conic, judge it, and scale it to the method's constraint."""
    clouds = gather(groups, None, CONIC_PARAMETERS)
    fits = CurveFits.blank(clouds, TERMS)
    rows, factors = _determined(clouds, fits.status)
    clouds = clouds.take(rows)
    fits.status[rows], quadrics = _solve(clouds, factors, method)
    solved = fits.status[rows] == OK
    rows = rows[solved]
    quadrics = quadrics[solved]
    factors = factors[solved]
    clouds = clouds.take(solved)

    verdict = judge_conics(groups, rows, clouds, quadrics)
    fits.status[rows], fits.reasons[rows], fits.rms[rows] = verdict

    local = TO_CONIC @ quadrics.T
    scales = clouds.spreads
    coefficients = substitute(local, -clouds.origins.T / scales, 1 / scales)
    squares = gradient_scatters(factors.mT @ factors, 2)
    gradients = np.sqrt(np.einsum("ni,nij,nj->n", quadrics, squares, quadrics)) / scales
    fits.coefficients[rows] = (
        coefficients / constraint_scale(method, coefficients, gradients)
    ).T
    fits.local[rows] = local.T
    return fits


def _determined(clouds: Clouds, status: Array) -> tuple[Array, Array]:
    """The rows whose points fix a conic, and their design factors. Fails the others."""
    flat = principal_bases(clouds.covariances, False)[2]
    status[(status == OK) & flat] = FLAT
    rows = np.flatnonzero(status == OK)
    factors = design_factors(clouds.columns, clouds.spans[rows], clouds.spreads[rows])
    # The determinant bounds the singular values, so that few need be computed.
    norms = np.sqrt(np.einsum("nij,nij->n", factors, factors))
    determinants = (np.einsum("nii->ni", factors) / norms[:, None]).prod(1)
    doubtful = np.flatnonzero(determinants < RANK_TOLERANCE)
    values = np.linalg.svd(factors[doubtful], compute_uv=False)
    status[rows[doubtful[values[:, 4] <= RANK_TOLERANCE * values[:, 0]]]] = DEGENERATE
    kept = status[rows] == OK
    return rows[kept], factors[kept]


def _solve(clouds: Clouds, factors: Array, method: ConicMethod) -> tuple[Array, Array]:
    """The status of each cloud, and its quadric of unit length at unit spread."""
    status = clouds.status
    if method is ConicMethod.DIRECT:
        ellipses = algebraic(clouds, Options(Method.DIRECT))
        status = ellipses.status
        quadrics = quadrics_of(ellipses, clouds.spreads)
    else:
        constraints = constraint_matrices(method, factors.mT @ factors, clouds)
        quadrics = least_quadrics(factors, constraints)
    if method is ConicMethod.SAMPSON:
        quadrics = least_sampson(
            clouds, clouds.to_unit_spread, quadrics, Options(), False
        )
    return status, quadrics / np.linalg.norm(quadrics, axis=1, keepdims=True)


@np.errstate(all="ignore")
def fit_lines(groups: PointGroups) -> CurveFits:
    """Fit and judge each group's line."""
    clouds = gather(groups, None, LINE_PARAMETERS)
    fits = CurveFits.blank(clouds, 3)
    rows = np.flatnonzero(clouds.status == OK)
    clouds = clouds.take(rows)
    axes, lengths = line_axes(clouds.covariances)
    normals = axes[:, 1]
    fits.coefficients[rows] = np.c_[normals, -(normals * clouds.origins).sum(1)]
    fits.local[rows] = np.c_[normals, np.zeros(len(rows))]

    def residuals(chosen: PointGroups) -> tuple[Array, Array]:
        group = chosen.group_of_point
        offsets = chosen.points - clouds.origins[group]
        return np.einsum("ni,ni->n", offsets, normals[group]), normals[group]

    # The covariance would lose the last digits of a line that is nearly exact.
    used = groups.select(groups.all_weights > 0).take(rows)[0]
    squares = used.totals(used.all_weights * residuals(used)[0] ** 2)
    fits.rms[rows] = np.sqrt(squares / clouds.weights)

    thickness = fits.rms[rows] / lengths
    sample = sample_groups(groups, rows)
    distances, directions = residuals(sample)
    feet = sample.points - distances[:, None] * directions
    counts = np.where(thickness > POOR_PATTERN[2], clouds.counts, 0)
    shares = pattern_shares(
        feet, distances, sample.weights, sample.starts, counts, LINE_PARAMETERS
    )
    poor = rows[(shares > BENT_SHARE) | (thickness > POOR_LINE)]
    fits.status[poor] = POOR_FIT
    fits.reasons[poor] = Reason.NOT_STRAIGHT
    return fits
