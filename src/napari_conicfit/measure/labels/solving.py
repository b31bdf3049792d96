"""The methods that need only a label's sums: solved, weighed and given a status."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import OK, UNDERDETERMINED
from ...scan.faces import Faces
from ...scan.sums import Sums
from ...solvers.direct import sphere_k
from ...solvers.engine.fits import Fits
from .evidence import Evidence, weigh
from .from_sums import boundary_fits, moment_fits
from .status import label_status

# `auto`'s 1 / k by an object's roughness, chosen on phantoms and on cut nuclei.
_INVERSE_K = {
    2: ([0.006, 0.015], [0, 0.08]),
    3: ([0.008, 0.02, 0.08, 1], [0, 0.2, 0.25, 0.26]),
}


class Grid(NamedTuple):
    """A frame of the image, with its axes in the order of the sums."""

    linear: Array  # voxel steps in the world, as columns
    size: Array
    faces: Faces


class Solved(NamedTuple):
    """Fits with their final status, and what it rests on."""

    fits: Fits
    coverage: Array
    ambiguity: Array


def solve(sums: Sums, grid: Grid, method: str) -> Solved:
    """`auto`, `direct`, `sphere` or `moments` for each object."""
    d = len(grid.linear)
    with np.errstate(all="ignore"):  # failed objects run along as NaN
        if method == "moments":
            return _moments(sums, grid)
        if method == "auto":
            return _auto(sums, grid)
        ball = method == "sphere"
        k = sphere_k(d) if ball else np.inf
        fits, ambiguity = boundary_fits(sums, grid.linear, k, d == 2 and not ball, True)
        return conclude(fits, examine(sums, fits, grid), ambiguity * (not ball))


def examine(sums: Sums, fits: Fits, grid: Grid) -> Evidence:
    """The evidence on fits. Those that failed lose their numbers first."""
    fits.clear_failures()
    return weigh(sums, fits, grid.linear, grid.faces, grid.size)


def conclude(fits: Fits, evidence: Evidence, ambiguity: Array) -> Solved:
    """Give fits that are still OK the status that the evidence supports."""
    status = label_status(evidence, ambiguity, fits.radii.shape[1])
    fits.status[:] = np.where(fits.status == OK, status, fits.status)
    fits.rms[:] = evidence.rms
    return Solved(fits, np.where(fits.found, evidence.coverage, np.nan), ambiguity)


def _auto(sums: Sums, grid: Grid) -> Solved:
    """The direct fit to whitened faces, with a k that suits each object.

    A large k is the most accurate on true ellipsoids, and a small one is steadier on
    irregular objects and bounds the fit to a tube. After whitening, a small k still
    represents flat and long objects.
    """
    d = len(grid.linear)
    fits, ambiguity = boundary_fits(sums, grid.linear, np.inf, True, False)
    evidence = examine(sums, fits, grid)
    runaway = ~(evidence.visible > 0.2)
    inverse_k = np.interp(np.where(runaway, 1, evidence.roughness), *_INVERSE_K[d])
    again = np.flatnonzero(inverse_k)
    if len(again):
        some = sums.take(again)
        steady, _ = boundary_fits(some, grid.linear, 1 / inverse_k[again], True, True)
        for column, values in zip(evidence, examine(some, steady, grid), strict=True):
            column[again] = values
        steady.status[runaway[again] & steady.found] = UNDERDETERMINED
        fits.put(again, steady)
    return conclude(fits, evidence, ambiguity)


def _moments(sums: Sums, grid: Grid) -> Solved:
    """Moments describe the visible part, so they are undetermined for a cut object."""
    boundary, fits = _auto(sums, grid), moment_fits(sums, grid.linear)
    evidence = examine(sums, fits, grid)
    doubt = np.where(
        (evidence.cut > 0) | ~boundary.fits.found, UNDERDETERMINED, boundary.fits.status
    )
    fits.status[fits.found], fits.rms[:] = doubt[fits.found], evidence.rms
    return Solved(fits, boundary.coverage, boundary.ambiguity)
