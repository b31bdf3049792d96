"""Why a label is no ellipsoid: a tube, a hole, a flat side, a neck, or just irregular.

Each fault has a function, with its limits above it. They go by these measures:

- roughness: the RMS distance of the label's boundary from its fit, as a share of the radius,
  beyond the jitter that the voxel grid causes. See `Evidence`.
- skew, waist, blunt and flat: how the label's higher moments differ from an ellipsoid's. See
  `ShapeMoments`.
- fill: the label's size over that of its fit, which is `Findings.seen`.

A limit that is a dict has a value for 2D and one for 3D.
"""

import numpy as np

from ...core.arrays import Array
from ...core.reasons import Reason
from ...geometry.linalg import column_squares, each_times
from ...geometry.properties import content
from ...scan.sums import FACE_COUNTS, HIGH, LOW, ORIGIN, OUTWARD, UNSEEN, Sums
from ...solvers.batch.fits import Fits
from ..sums.direct_fits import VoxelGrid
from .findings import Findings
from .shape_moments import ShapeMoments, shape_moments

# A boundary whose variance is within this multiple of the voxels' jitter is an ellipsoid's.
SMOOTH = 1.3
# A label with more roughness than this is no ellipsoid, whatever its pattern.
ROUGH = {2: 0.15, 3: 0.13}
# Two lobes side by side are at least this elongated, and have a waist beyond NECK_WAIST.
LOBED_ELONGATION = 1.2
NECK_WAIST = {2: 0.19, 3: 0.24}
# A bend or a notch on one side makes at most this waist, and at least this `bend`.
MOST_WAIST_IF_BENT, LEAST_BEND = 0.36, 0.15
# A hole or a notch pulls the fit inside its label. The fill is then over this, plus the jitter.
MOST_FILL = 1.04
# A shell or a fold has a `compactness` under the first. Under the second, a label may be in
# pieces, which is then checked by counting them.
LEAST_COMPACT = 0.62
IN_ONE_PIECE = 0.8
# A label with more `overhang` than this has a part far from the rest.
MOST_OVERHANG = 0.3


def misshapen(sums: Sums, findings: Findings, grid: VoxelGrid) -> tuple[Array, Array]:
    """For each label the `Reason` why it is no ellipsoid, and whether it may be in pieces."""
    is_smooth = findings.evidence.variance < SMOOTH * findings.evidence.jitter
    reasons = np.full(len(is_smooth), Reason.NONE)
    may_be_apart = np.zeros(len(is_smooth), bool)
    if len(rows := np.flatnonzero(~is_smooth)):
        if is_smooth.any():
            sums = sums.take(rows)
            findings = findings.take(rows)
        reasons[rows], may_be_apart[rows] = _faults(sums, findings, grid)
    return reasons, may_be_apart & (reasons != Reason.NONE)


def _faults(sums: Sums, findings: Findings, grid: VoxelGrid) -> tuple[Array, Array]:
    """`misshapen`, for labels that are not smooth."""
    d = len(grid.linear)
    fits, evidence = findings.fits, findings.evidence
    moments = shape_moments(sums, evidence, grid)
    compact = compactness(sums, findings, grid)
    sticks_out = overhang(sums, fits, grid) > MOST_OVERHANG
    is_whole = sums.data[:, UNSEEN] == 0
    is_oblong = fits.radii[:, 0] > LOBED_ELONGATION * fits.radii[:, 1]
    is_overfull = is_whole & (findings.seen > MOST_FILL + evidence.jitter)
    # What makes a label overfull is a hole, unless it is the neck between two lobes.
    has_hole = is_overfull & ((moments.waist < TUBE_WAIST[d]) | ~is_oblong)
    seems_merged = (
        neck_features(sums, findings, moments, grid) @ findings.constants.neck > 1
    )
    is_like_cut = _is_like_a_cut_ellipsoid(sums, findings, moments, d)
    has_unequal_lobes = is_like_cut & is_oblong & (moments.waist > MOST_WAIST_IF_CUT[d])
    has_neck = (
        (moments.waist > NECK_WAIST[d])
        | (seems_merged & (moments.waist > 0))
        | has_unequal_lobes
    )
    is_bent = (moments.waist < MOST_WAIST_IF_BENT) & (moments.bend > LEAST_BEND)
    # The first that applies is the reason.
    causes = {
        Reason.TUBE: _is_tube(findings, moments, d),
        Reason.HOLLOW: (compact < LEAST_COMPACT) | has_hole,
        Reason.FLAT_SIDE: (is_like_cut & ~has_unequal_lobes)
        | _is_flat_across_an_axis(findings, moments, d),
        Reason.BENT: has_neck & is_whole & (d == 3) & is_bent,
        Reason.NECK: has_neck,
        Reason.IRREGULAR: seems_merged
        | is_overfull
        | (evidence.roughness > ROUGH[d])
        | sticks_out,
        Reason.SYMMETRIC: is_whole & _is_another_regular_shape(findings, moments),
    }
    reasons = np.select(list(causes.values()), list(causes), Reason.NONE)
    return reasons, sticks_out | (compact < IN_ONE_PIECE)


def compactness(sums: Sums, findings: Findings, grid: VoxelGrid) -> Array:
    """The boundary that the seen part of each fit would have, over that which it has."""
    d = len(grid.linear)
    areas = (sums.vectors(FACE_COUNTS) / findings.evidence.steps).sum(1) * grid.voxel
    shadows = 2 * d * content(np.ones(d - 1)) / content(np.ones(d))
    return shadows * findings.seen * content(findings.direct.radii) / areas


def overhang(sums: Sums, fits: Fits, grid: VoxelGrid) -> Array:
    """How far each label sticks out of its fit's box, in half widths of that."""
    semi_axes = each_times(
        fits.radii[..., None] * fits.axes, np.linalg.inv(grid.linear).T
    )
    center = np.add(fits.centers, sums.vectors(ORIGIN), order="F")
    ends = np.maximum(center - sums.vectors(LOW), sums.vectors(HIGH) - center)
    return (ends / np.sqrt(column_squares(semi_axes))).max(1) - 1


# A tube is this elongated. It does not taper as an ellipsoid does, which shows as a waist.
TUBE_ELONGATION = 2.7
TUBE_WAIST = {2: 0.09, 3: 0.1}


def _is_tube(findings: Findings, moments: ShapeMoments, d: int) -> Array:
    radii = findings.fits.radii
    return (
        (radii[:, 0] > TUBE_ELONGATION * radii[:, 1])
        & (moments.waist > TUBE_WAIST[d])
        & (findings.evidence.roughness < ROUGH[d])
    )


# A label that was cut across an array axis is this blunt. The cut is its only fault if it
# has less roughness than ROUGHNESS_PER_BLUNT times its bluntness.
BLUNT = 0.2
ROUGHNESS_PER_BLUNT = {2: 0.19, 3: 0.3}


def _is_flat_across_an_axis(findings: Findings, moments: ShapeMoments, d: int) -> Array:
    explained = ROUGHNESS_PER_BLUNT[d] * moments.blunt
    return (moments.blunt > BLUNT) & (findings.evidence.roughness < explained)


# A label that was cut at any angle has an `off_flat` under MOST_OFF_FLAT. Real outlines in 2D
# get under that by chance, so they must also be within FLAT_NOISE times the voxels' noise.
MOST_OFF_FLAT = {2: 0.17, 3: 0.65}
FLAT_NOISE = {2: 36.0, 3: np.inf}
# A boundary of fewer voxel faces than this looks cut too often by chance.
LEAST_FACES_IF_CUT = 76
# Two lobes of unequal size have moments much like those of a cut ellipsoid. What tells them
# apart is a waist beyond this.
MOST_WAIST_IF_CUT = {2: np.inf, 3: 0.06}


def _is_like_a_cut_ellipsoid(
    sums: Sums, findings: Findings, moments: ShapeMoments, d: int
) -> Array:
    faces = sums.vectors(FACE_COUNTS).sum(1)
    noise = np.sqrt(findings.evidence.jitter / faces)
    limit = np.minimum(MOST_OFF_FLAT[d], FLAT_NOISE[d] * noise / moments.flat)
    return (moments.off_flat < limit) & (faces >= LEAST_FACES_IF_CUT)


# Real objects are rough in all ways at once: their skew is about 4 times their roughness. A
# box, a rod or a pair of caps is symmetric, and has less skew than this times its roughness.
SYMMETRIC_SKEW = 0.5
# Its roughness counts from this on, and from this multiple of the voxels' own.
SYMMETRIC_ROUGHNESS = 0.02
SYMMETRIC_OVER_JITTER = 2.0


def _is_another_regular_shape(findings: Findings, moments: ShapeMoments) -> Array:
    roughness = findings.evidence.roughness
    return (
        (moments.skew < SYMMETRIC_SKEW * roughness)
        & (roughness > SYMMETRIC_ROUGHNESS)
        & (roughness > SYMMETRIC_OVER_JITTER * np.sqrt(findings.evidence.jitter))
    )


# Two of the `neck_features` are clipped to the range in which they say something of a neck:
# the fill less 1, and the root of the jitter.
OVERFILL_RANGE = -0.03, 0.1
LEAST_JITTER = 0.02
MOST_JITTER = 0.05
# A label that is cut off has no fill of its own, and gets that of a typical whole one.
TYPICAL_OVERFILL = -0.01


def neck_features(
    sums: Sums, findings: Findings, moments: ShapeMoments, grid: VoxelGrid
) -> Array:
    """(n, 6): the NECK_FEATURES, whose weighted sum tells two merged objects from one.

    They are the roughness; the skew and the radial jitter, which explain some of that
    without a neck; the waist; how far the label overfills its fit, as it does where a
    notch pulls that in; and, in 2D, the root of the share of its faces behind others.
    """
    faces = sums.vectors(FACE_COUNTS).sum(1) + np.abs(sums.vectors(OUTWARD)).sum(1)
    widths = sums.vectors(HIGH) - sums.vectors(LOW) + 1
    behind = np.maximum(1 - 2 * widths.sum(1) / faces, 0) * (len(grid.linear) == 2)
    overfill = np.where(
        sums.data[:, UNSEEN] > 0, TYPICAL_OVERFILL, findings.seen - 1
    ).clip(*OVERFILL_RANGE)
    skew = moments.skew
    waist = np.maximum(moments.waist, 0)
    jitter = (
        np.sqrt(findings.evidence.jitter).clip(LEAST_JITTER, MOST_JITTER) - LEAST_JITTER
    )
    return np.c_[
        findings.evidence.roughness, skew, jitter, waist, overfill, np.sqrt(behind)
    ]
