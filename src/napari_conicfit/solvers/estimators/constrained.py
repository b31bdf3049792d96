"""Least squares on exact distances, with fixed axis directions or two equal radii.

Either allows only some of the steps of `geometric`. So this takes that method's normal
equations, for all groups at once, and projects them on the steps that are allowed.
"""

from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import OK
from ...geometry.linalg import orient_all
from ...geometry.quadric import parts_of, term_index
from ..algorithms.direct import principal_bases
from ..algorithms.geometric import HEAVY_DAMPING, MAX_STEPS, MOST_SHRINKING, RUNAWAY
from ..batch.clouds import Clouds
from ..batch.fits import Fits
from ..batch.methods import Method
from ..batch.options import Options
from ..refinement import steps
from ..refinement.steps import measure_distances
from ..refinement.verdict import LOOSE_RADIUS, assess

# What is not allowed is this many times stiffer than the rest, when errors are computed.
RIGID = 1e8
TIE_BREAK = 1.01  # makes the axis of symmetry stand out from a sphere's


def constrained(clouds: Clouds, options: Options) -> Fits:
    """The best fit from several starts, in the cloud frame, with its errors and status."""
    best, *others = _starts(clouds, options)
    systems, stalled = _descend(clouds, best, options)
    for fits in others:
        other_systems, lost = _descend(clouds, fits, options)
        better = fits.has_fit & (
            other_systems[:, -1, -1] < systems[:, -1, -1] * (1 - 1e-9)
        )
        best.adopt(better, fits)
        systems[better], stalled[better] = other_systems[better], lost[better]
    allowed = _allowed(best.radii, options)
    systems = allowed @ systems @ allowed
    size = np.einsum("nii->n", systems[:, :-1, :-1])[:, None, None]
    systems += RIGID * size * (np.eye(systems.shape[1]) - allowed)
    assess(systems, stalled, clouds, options, LOOSE_RADIUS, best)
    if options.axes is not None:
        best.orientation_std[:] = np.where(np.isnan(best.orientation_std), np.nan, 0)
    return best


def _starts(clouds: Clouds, options: Options) -> list[Fits]:
    """The starts: the free direct fit, or else the points' moments; and the best sphere."""
    d = clouds.origins.shape[1]
    ball = steps.algebraic(clouds, Options(Method.SPHERE, center=options.center))
    free = steps.algebraic(clouds, Options(center=options.center))
    lacking = (free.status != OK) | ~(free.radii[:, 0] < RUNAWAY * clouds.spreads)
    bases = (
        np.sqrt(d)
        * principal_bases(clouds.covariances[lacking & ball.has_fit], True)[0]
    )
    rows = np.flatnonzero(lacking & ball.has_fit)
    free.centers[rows], free.radii[rows] = 0, np.linalg.norm(bases, axis=2)
    free.axes[rows], free.status[:] = bases / free.radii[rows, :, None], ball.status
    starts = []
    for fits in (free, ball):
        if options.axes is not None:
            fits.radii[:] = (
                (fits.axes @ options.axes.T / fits.radii[..., None]) ** 2
            ).sum(1) ** -0.5
            fits.axes[:] = options.axes
        elif fits is ball:
            fits.axes[:] = free.axes
        for odd in range(3) if options.spheroid else [None]:
            radii = fits.radii.copy()
            if odd is not None:  # the axis of symmetry, which must stand out
                tied = np.arange(3) != odd
                radii[:, tied] = np.sqrt(radii[:, tied].prod(1, keepdims=True))
                radii[:, odd] *= TIE_BREAK
            starts.append(_in_order(fits.copy(), radii, fits.axes))
    return starts


def _in_order(fits: Fits, radii: Array, axes: Array) -> Fits:
    order = np.argsort(-radii, axis=1, kind="stable")
    fits.radii[:] = np.take_along_axis(radii, order, 1)
    fits.axes[:] = np.take_along_axis(axes, order[..., None], 1)
    orient_all(fits.axes)
    return fits


def _tied(radii: Array) -> Array:
    """The first of the two neighbouring radii of each spheroid that are nearest."""
    return (radii[:, 1] - radii[:, 2] < radii[:, 0] - radii[:, 1]).astype(int)


def _allowed(radii: Array, options: Options) -> Array:
    """(n, p + 1, p + 1): the projection on the allowed steps, and on the residual."""
    count, d = radii.shape
    p = d + d * (d + 1) // 2
    diagonal = np.ones(p + 1)
    rows = np.arange(count)
    diagonal[2 * d : p] = options.axes is None
    allowed = np.tile(np.diag(diagonal), (count, 1, 1))
    if options.spheroid:
        first = _tied(radii)
        for i, j in np.ndindex(2, 2):
            allowed[rows, d + first + i, d + first + j] = 0.5
        turn = np.array([term_index(d, i + 2, i + 1) - 1 for i in range(2)])[first]
        allowed[rows, turn, turn] = 0
    return allowed


def _stepped(fits: Fits, step: Array, options: Options) -> Fits:
    """The fits after a step in the parameters of `geometric.take_step`."""
    d = fits.radii.shape[1]
    moved = fits.copy()
    moved.centers[:] += np.einsum("ni,nij->nj", step[:, :d], fits.axes)
    if options.axes is not None:
        _in_order(moved, fits.radii + step[:, d : 2 * d], fits.axes)
    else:
        change = parts_of(np.pad(step, [(0, 0), (1, 0)]), d)[0]
        radii, turn = np.linalg.eigh(change + fits.radii[..., None] * np.eye(d))
        _in_order(moved, radii, turn.mT @ fits.axes)
    if options.spheroid:
        pairs = (
            np.arange(len(step))[:, None],
            _tied(moved.radii)[:, None] + np.arange(2),
        )
        moved.radii[pairs] = moved.radii[pairs].mean(1, keepdims=True)
    return moved


def _descend(clouds: Clouds, fits: Fits, options: Options) -> tuple[Array, Array]:
    """Levenberg-Marquardt, in place. Returns as `geometric.descend_all` does."""

    systems = measure_distances(clouds, fits, options)
    stalled = fits.has_fit
    limit = RUNAWAY * clouds.spreads
    damping = np.full(len(stalled), 1e-9)
    rows = np.flatnonzero(stalled)
    eye = np.eye(systems.shape[1] - 1)
    for _ in range(MAX_STEPS):
        if not len(rows):
            break
        active = fits.take(rows)
        allowed = _allowed(fits.radii[rows], options)
        system = allowed @ systems[rows] @ allowed
        normal = system[:, :-1, :-1]
        slope = system[:, :-1, -1:]
        squares = system[:, -1, -1]
        size = np.einsum("nii->n", normal)
        ridge = (damping[rows] * size)[:, None, None] * eye
        step = (allowed[:, :-1, :-1] @ np.linalg.solve(normal + ridge, slope))[..., 0]
        enough = 1e-13 * squares + size * (1e-13 * active.radii[:, 0]) ** 2
        done = ((step * slope[..., 0]).sum(1) <= enough) | (
            damping[rows] > HEAVY_DAMPING
        )
        trial = _stepped(active, step, options)
        ratios = trial.radii / active.radii
        sane: Any = ((ratios > MOST_SHRINKING) & (ratios < 2)).all(1)
        trial.adopt(~sane, active)
        after = measure_distances(clouds.take(rows), trial, options)
        better = sane & (after[:, -1, -1] < squares)
        fits.put(rows[better], trial.take(better))
        systems[rows[better]] = after[better]
        stalled[rows[done]] = False
        damping[rows] = np.maximum(damping[rows] * np.where(better, 0.1, 10), 1e-14)
        rows = rows[~done & (fits.radii[rows, 0] < limit[rows])]
    return systems, stalled
