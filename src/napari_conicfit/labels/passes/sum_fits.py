"""The methods that need only a label's power sums: solved, with errors and a status.

`auto` is the direct fit to the label's face midpoints after whitening, with a k that
falls as the outline gets rougher. The unseen part of a cut object is then restored (see
`uncertainty.unseen`), and a whole one is given the size of its voxels and, if it is lumpy,
the shape of its moments.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import OK
from ...core.reasons import Reason
from ...geometry.linalg import column_squares, each_times
from ...geometry.properties import content
from ...scan.sums import FACE_COUNTS, HIGH, LOW, UNSEEN, VOXELS, Sums
from ...solvers.algorithms.direct import sphere_k
from ...solvers.batch.fits import Fits
from ...solvers.batch.methods import Method
from ..sums.direct_fits import Boundaries, VoxelGrid, moment_fits
from ..uncertainty import shape_faults, status, unseen
from ..uncertainty.calibration import Calibration, calibration
from ..uncertainty.evidence import Evidence, weigh
from ..uncertainty.findings import Findings
from ..uncertainty.standard_errors import along_axes, relative_errors

# `auto`'s 1 / k by an object's roughness: from none, to about that of k = 12.5 and 4.
_INVERSE_K = {
    2: ([0.006, 0.015], [0, 0.08]),
    3: ([0.008, 0.02, 0.08, 1], [0, 0.2, 0.25, 0.26]),
}
# Voxels explain an outline up to the first multiple of their jitter, and not from the second.
EXPLAINED = 1.2, 1.5
# So few faces could hide the roughness of a real object; from the second on they do not.
FEW_FACES = 34, 45
# A fit has run away if the label spans less than this share of its width.
RUNAWAY = 0.2
# From this roughness on, moments overlap a whole label better than a fit to its faces does.
# So they do if that fit's size is off by more than this factor.
LUMPY = 0.035
MOST_EXCESS = 1.08
# Where voxels explain an outline, its fit is as good a measure as their count, and may
# differ from it by this share.
SMOOTH_LEEWAY = 0.019
# A label that fills less of a smooth fit than this is an outline, or a shell.
SHELL = 0.5
# With more coverage than this, a poor shape is the cause of large errors, not the cut.
WELL_SEEN = 0.75
NECK_SEEN = 0.5  # the same for a neck, which widens the errors by itself


class Steady(NamedTuple):
    """Direct fits with a k that suits each object."""

    fits: Fits
    evidence: Evidence
    rough: Array  # from 0 where voxels explain the outline, to 1 where they do not
    ran_away: Array


class Solved(NamedTuple):
    """Fits with their errors and status."""

    fits: Fits
    coverage: Array
    apart: Array  # whether a label that is flagged may be in pieces


def solve(sums: Sums, grid: VoxelGrid, method: Method) -> Solved:
    """`auto`, `direct`, `sphere` or `moments` for each object."""
    # NumPy is far quicker along whole columns than across rows of two or three.
    d = len(grid.linear)
    sums = sums._replace(data=np.asfortranarray(sums.data))
    with np.errstate(all="ignore"):  # failed objects run along as NaN
        findings = auto_fits(sums, grid, calibration(d))
        if method is Method.AUTO:
            solved = conclude(sums, findings.fits, findings, grid)
            represent(sums, solved.fits, findings, grid)
            return solved
        if method is Method.MOMENTS:
            fits = moment_fits(sums, grid.linear)
        else:
            ball = method is Method.SPHERE
            boundaries = Boundaries.of(sums, grid.linear, d == 2 and not ball)
            fits = boundaries.fit(grid.linear, sphere_k(d) if ball else np.inf, True)
        return conclude_other(sums, fits, findings, grid, method)


def steady_fits(sums: Sums, grid: VoxelGrid) -> Steady:
    """The direct fit to whitened faces.

    A large k is the most accurate on true ellipsoids, and a small one is steadier on
    irregular objects and bounds the fit to a tube.
    """
    boundaries = Boundaries.of(sums, grid.linear, True)
    fits = boundaries.fit(grid.linear, np.inf, False)
    evidence = weigh(sums, fits, grid)
    semi_axes = each_times(
        fits.radii[..., None] * fits.axes, np.linalg.inv(grid.linear).T
    )
    spans = (sums.vectors(HIGH) - sums.vectors(LOW) + 1) ** 2
    ran_away = ~(spans > (2 * RUNAWAY) ** 2 * column_squares(semi_axes)).all(1)
    rough = np.interp(evidence.variance / evidence.jitter, EXPLAINED, (0, 1))
    few = np.interp(sums.vectors(FACE_COUNTS).sum(1), FEW_FACES, (1, 0))
    rough = np.where(ran_away, 1, np.maximum(rough, few))
    roughness = np.where(ran_away, 1, evidence.roughness)
    inverse_k = rough * np.interp(roughness, *_INVERSE_K[len(grid.linear)])
    if len(again := np.flatnonzero(inverse_k)):
        steady = boundaries.take(again).fit(grid.linear, 1 / inverse_k[again], True)
        fits.put(again, steady)
        for column, values in zip(
            evidence, weigh(sums.take(again), steady, grid), strict=True
        ):
            column[again] = values
    return Steady(fits, evidence, rough, ran_away)


def auto_fits(sums: Sums, grid: VoxelGrid, constants: Calibration) -> Findings:
    """The steady fits, with the unseen part of real objects restored, and their errors."""
    fits, evidence, rough, ran_away = steady_fits(sums, grid)
    direct = fits.copy()
    seen = unseen.seen_share(sums, fits, grid)
    coverage = np.ones(len(rough))
    # The voxels of a whole object say how far off its fit is.
    error = rough * np.abs(np.log(seen))
    fits.rms[:] = evidence.rms
    if len(cut := unseen.cut_rows(sums, evidence)):
        cuts = unseen.Cuts.of(cut_sums := sums.take(cut), grid)
        part = fits.take(cut)
        cut_evidence = evidence.take(cut)
        shift, error[cut] = unseen.restoration(
            content(part.radii), cuts, cut_evidence, rough[cut], constants
        )
        part = unseen.stretched(part, cut_evidence, shift, grid)
        part.rms[:] = weigh(cut_sums, part, grid).rms
        fits.put(cut, part)
        coverage[cut] = unseen.coverage(
            unseen.seen_share(cut_sums, part, grid), part, cuts
        )
    fits.relative_size_std[:], radii = relative_errors(sums, evidence, error, constants)
    radii[cut] = along_axes(radii[cut], direct.take(cut), fits.take(cut))
    fits.radii_std[:] = radii * fits.radii
    return Findings(fits, direct, evidence, rough, seen, coverage, ran_away, constants)


def represent(sums: Sums, fits: Fits, findings: Findings, grid: VoxelGrid) -> None:
    """Give whole labels their own size, and lumpy ones the shape of their moments.

    They keep their status, and their radii's errors as shares. Their size is no estimate,
    so its error is that of the voxels alone.
    """
    d = len(grid.linear)
    roughness = findings.evidence.roughness
    shell = (
        (findings.seen < SHELL)
        & (roughness < shape_faults.ROUGH[d])
        & ~findings.ran_away
    )
    whole = fits.has_fit & (sums.data[:, UNSEEN] == 0) & ~shell
    off = np.abs(np.log(findings.seen))
    lumpy = ((findings.rough == 1) & (roughness > LUMPY)) | (off > np.log(MOST_EXCESS))
    leeway = SMOOTH_LEEWAY * (1 - findings.rough)
    if not len(rows := np.flatnonzero(whole & (lumpy | (off > leeway)))):
        return
    part = sums.take(rows)
    old = fits.take(rows)
    new = old.copy()
    if len(by_moments := np.flatnonzero(lumpy[rows])):
        moments = moment_fits(part.take(by_moments), grid.linear)
        new.put(by_moments[moments.has_fit], moments.take(moments.has_fit))
    excess = np.log(content(new.radii) / (part.data[:, VOXELS] * grid.voxel))
    allowed = np.where(lumpy, 0, leeway)[rows]
    kept = excess.clip(-allowed, allowed)
    new.radii[:] *= np.exp((kept - excess) / d)[:, None]
    new.rms[:] = weigh(part, new, grid).rms
    new.errors[:] = old.errors
    new.radii_std[:] = along_axes(old.radii_std / old.radii, old, new) * new.radii
    evidence = findings.evidence.take(rows)
    by_voxels = relative_errors(
        part, evidence, np.zeros(len(rows)), findings.constants
    )[0]
    new.relative_size_std[:] = np.hypot(by_voxels, kept)
    fits.put(rows, new._replace(status=old.status, reasons=old.reasons))


def conclude(sums: Sums, fits: Fits, findings: Findings, grid: VoxelGrid) -> Solved:
    """Give the fits that are still OK the status that the findings support."""
    shape, apart = shape_faults.misshapen(sums, findings, grid)
    size = status.undetermined(sums, fits, findings, grid)
    thick = ~status.thin(sums, findings)
    # A misshapen label has large errors for that reason, unless too little of it is seen.
    first = (
        (shape != Reason.NONE)
        & (
            findings.coverage
            > np.where(np.isin(shape, (Reason.NECK, Reason.BENT)), NECK_SEEN, WELL_SEEN)
        )
        & thick
    )
    reasons = np.where(first | (size == Reason.NONE), shape, size)
    # The faces of a label that lies round its fit look inwards.
    inside_out = (findings.seen < 0) & ~findings.ran_away & thick
    reasons[inside_out] = Reason.INSIDE_OUT
    rows = np.flatnonzero((fits.status == OK) & (reasons != Reason.NONE))
    fits.flag(rows, reasons[rows])
    status.name_failures(fits)
    return Solved(
        fits, np.where(fits.has_fit, findings.coverage, np.nan), apart & fits.has_fit
    )


def conclude_other(
    sums: Sums, fits: Fits, findings: Findings, grid: VoxelGrid, method: Method
) -> Solved:
    """Give another method's fits their status. Their distance from `auto` adds to their
    errors.
    """
    d = len(grid.linear)
    best = findings.fits
    fits.clear_failures()
    evidence = weigh(sums, fits, grid)
    fits.rms[:] = evidence.rms
    gaps = np.log(best.radii / fits.radii)
    ratio = np.exp(gaps.sum(1))
    fits.relative_size_std[:] = np.hypot(ratio * best.relative_size_std, ratio - 1)
    radii = along_axes(best.radii_std / best.radii, best, fits)
    # A sphere's radius stands for the mean one.
    gaps = gaps.mean(1, keepdims=True) if method is Method.SPHERE else gaps
    fits.radii_std[:] = np.hypot(radii, np.expm1(gaps)) * fits.radii
    if method is Method.MOMENTS:
        fits.flag(fits.has_fit & (sums.data[:, UNSEEN] > 0), Reason.VISIBLE_PART)
    solved = conclude(sums, fits, findings, grid)
    sound = status.undetermined(sums, best, findings, grid) == Reason.NONE
    unsuited = sound & (fits.reasons == Reason.TINY)
    fits.flag(unsuited, Reason.UNSUITED)
    if method is Method.SPHERE:
        long = evidence.roughness > shape_faults.ROUGH[d]
        fits.flag(((fits.status == OK) | unsuited) & long, Reason.NOT_ROUND)
    return solved
