"""The status of a general conic: whether it is near its points, and whether they fix it.

It follows `verdict` and `patterns`, with first-order distances. A conic has no radii to
take errors from where it is nearly a parabola, so it is moved by one standard error along
each principal direction of its coefficients, and its radii are compared.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import OK, POOR_FIT, UNDERDETERMINED
from ...core.reasons import Reason
from ...geometry.conic import TO_CONIC, first_order_distances
from ...geometry.conic_kinds import (
    ELLIPSE,
    EMPTY,
    HYPERBOLA,
    POINT,
    describe_conics,
    kinds_and_radii,
)
from ...jit.lanes import as_lanes
from ..algorithms import sampson
from ..batch.clouds import Clouds
from ..batch.options import Options
from ..batch.point_groups import PointGroups
from .patterns import (
    POOR_PATTERN,
    WORTH_A_LOOK,
    has_flat_side,
    inflation,
    pattern_shares,
    sample_groups,
)
from .verdict import LOOSE_RADIUS, POOR_RMS, noise_variances

PARAMETERS = 5
# Eigenvalues of the normal equations below this share of the largest are rounding error.
SMALLEST_EIGENVALUE = 1e-16


class _ErrorEllipsoids(NamedTuple):
    """The uncertainty of each conic's coefficients."""

    quadrics: Array  # (n, 6)
    steps: Array  # (n, 6, 5): one standard error along each principal direction
    biases: Array  # (n, 6): the Gauss-Newton step to the least-squares fit

    def looseness(self, rows: Array | slice, factors: Array) -> Array:
        """The worst relative change of a radius, with the errors times `factors`.

        It is infinite if the kind changes, and 0 for a conic that has no radii.
        """
        quadrics = self.quadrics[rows]
        moves = np.dstack(
            [self.steps[rows] * factors[:, None, None], self.biases[rows]]
        )
        kinds, radii = kinds_and_radii(TO_CONIC @ quadrics.T)
        moved = np.tensordot(TO_CONIC, quadrics[:, :, None] + moves, (1, 1))
        moved_kinds, moved_radii = kinds_and_radii(moved)
        changes = np.linalg.norm(np.log(moved_radii / radii[..., None]), axis=2).max(0)
        changes[(moved_kinds != kinds[:, None]).any(1)] = np.inf
        return np.where(kinds <= HYPERBOLA, changes, 0)


def _error_ellipsoids(
    clouds: Clouds, quadrics: Array, systems: Array
) -> _ErrorEllipsoids:
    """The parameters' error ellipsoids, from the normal equations [J r]'W[J r] of the
    first-order distances r.
    """
    values, vectors = np.linalg.eigh(np.nan_to_num(systems[:, :-1, :-1]))
    values = np.maximum(values, SMALLEST_EIGENVALUE * values[:, -1:])
    steps = vectors[:, :, 1:] / np.sqrt(values[:, None, 1:])  # the first only rescales
    along = np.einsum("nij,ni->nj", steps, systems[:, :-1, -1])
    arguments = systems[:, -1, -1], clouds.weights, clouds.counts, clouds.places
    _, variances = noise_variances(*map(as_lanes, arguments), PARAMETERS, 1.0)
    sigmas = np.sqrt(np.asarray(variances))[:, None, None]
    return _ErrorEllipsoids(
        quadrics, steps * sigmas, -np.einsum("nij,nj->ni", steps, along)
    )


def judge_conics(
    groups: PointGroups, rows: Array, clouds: Clouds, quadrics: Array
) -> tuple[Array, Array, Array]:
    """The status, reason and RMS distance of the quadrics, at unit spread, of some groups."""
    systems = sampson.refine(
        clouds, clouds.to_unit_spread, quadrics, 0, closed=False, centred=False
    )
    rms = np.sqrt(systems[:, -1, -1] / clouds.weights)
    kinds = kinds_and_radii(TO_CONIC @ quadrics.T)[0]
    poor = (rms > POOR_RMS) | (kinds == EMPTY) | (kinds == POINT)
    status = np.where(poor, POOR_FIT, OK)
    reasons = np.zeros(len(rows), np.int8)

    # A pattern in the residuals is looked for only where it could change the status.
    errors = _error_ellipsoids(clouds, quadrics, systems)
    worst = errors.looseness(slice(None), inflation(1.0, clouds.counts, PARAMETERS))
    doubtful = np.flatnonzero(~poor & ((worst > LOOSE_RADIUS) | (rms > WORTH_A_LOOK)))
    if len(doubtful):
        sample = sample_groups(groups, rows[doubtful])
        shares, reasons[doubtful] = _patterns(
            sample, clouds.take(doubtful), quadrics[doubtful], rms[doubtful]
        )
        factors = inflation(shares, clouds.counts[doubtful], PARAMETERS)
        status[doubtful[errors.looseness(doubtful, factors) > LOOSE_RADIUS]] = (
            UNDERDETERMINED
        )
        status[reasons != Reason.NONE] = POOR_FIT
    return status, reasons, rms * clouds.spreads


def _patterns(
    sample: PointGroups, clouds: Clouds, quadrics: Array, rms: Array
) -> tuple[Array, Array]:
    """The share of each conic's residuals that is a pattern, and any `Reason` to flag it."""
    group = sample.group_of_point
    local = (sample.points - clouds.origins[group]) / clouds.spreads[group, None]
    conics = TO_CONIC @ quadrics.T
    residuals, normals = first_order_distances(conics[:, group], local)
    feet = np.ascontiguousarray(local - residuals[:, None] * normals)
    shares = pattern_shares(
        feet, residuals, sample.weights, sample.starts, clouds.counts, PARAMETERS
    )
    pattern = rms * np.sqrt(shares)
    shapes = describe_conics(conics)
    reasons = np.zeros(len(rms), np.int8)
    if (visible := (shapes.kinds == ELLIPSE) & (pattern > WORTH_A_LOOK)).any():
        offsets = local - shapes.centers[group]
        unit = (
            np.einsum("nij,nj->ni", shapes.axes[group], offsets) / shapes.radii[group]
        )
        flat = has_flat_side(sample._replace(points=local), unit, rms, Options())
        reasons[visible & flat] = Reason.FLAT_STRETCH
    reasons[pattern > POOR_PATTERN[2]] = Reason.PATTERN
    return shares, reasons
