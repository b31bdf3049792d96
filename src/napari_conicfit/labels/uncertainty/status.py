"""The status of a fit to a label, and its reason. docs/columns.md puts this in words."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, by_row
from ...core.errors import FLAT, TOO_FEW_POINTS
from ...core.reasons import Reason
from ...geometry.linalg import column_squares, each_times
from ...geometry.properties import content
from ...scan.sums import FACE_COUNTS, HIGH, LOW, ORIGIN, OUTWARD, UNSEEN, VOXELS, Sums
from ...solvers.batch.fits import Fits
from ..sums.direct_fits import VoxelGrid
from .calibration import Calibration
from .evidence import Evidence
from .shape_moments import ShapeMoments, shape_moments

# Limits in a dict are by dimension.

# A size is undetermined beyond this standard error, and a radius beyond twice that. The
# first is for smooth outlines, whose errors take the unseen part for an ellipsoid too.
# The second is for rough ones, whose errors are mostly the long tail of deep cuts.
LOOSE_IF_SMOOTH = 0.06
LOOSE_IF_ROUGH = 0.21
# The size of a cut object is held to this, as a larger error often hides a deep cut. It
# was chosen on the stained nuclei, with constants that were fitted to the other sets.
LOOSE_IF_CUT = 0.115
# No error bar speaks for an object of which less than this is seen, all on one side.
LEAST_COVERAGE = 0.42
ONE_SIDED = 10.0
# Nor for a radius of about a voxel, or for two slices.
LEAST_VOXELS = 1.25

# No pattern is read into an outline that is within this multiple of the voxels' jitter.
SMOOTH = 1.3
# Roughness beyond this is no ellipsoid, whatever its pattern.
ROUGH = {2: 0.15, 3: 0.13}
# Two lobes have a waist. So has a tube, and the longer it is, the less gives it away.
WAIST = {2: 0.19, 3: 0.24}
TUBE_WAIST = {2: 0.09, 3: 0.1}
TUBE_ELONGATION = 2.7
# A hole pulls the fit inside its label, by more than voxel noise does. So does a neck,
# but two lobes are oblong.
MOST_FILL = 1.04
LOBED_ELONGATION = 1.2
# A shell, a fold or pieces have far more boundary than their volume needs,
LEAST_COMPACT = 0.62
IN_ONE_PIECE = 0.8
# and a piece far away sticks out of the fit's box by more than this share of a radius.
MOST_OVERHANG = 0.3
# A flat side across an array axis is this blunt, and explains the label's roughness.
BLUNT = 0.2
ROUGHNESS_PER_BLUNT = {2: 0.19, 3: 0.3}
# One at any angle is this near to an ellipsoid that is cut, and no farther than voxel
# noise allows. Real outlines in 2D come near to it by chance, and short ones often.
NEAR_FLAT = {2: 0.17, 3: 0.65}
FLAT_NOISE = {2: 36.0, 3: np.inf}
FLAT_FACES = 76
# So do two unequal lobes, but they have a waist beyond this.
FLAT_WAIST = {2: np.inf, 3: 0.06}
# The ranges in which overfill and the root of the jitter say something of a neck. A cut
# label has no overfill of its own, and gets that of a typical whole one.
OVERFILL_RANGE = -0.03, 0.1
TYPICAL_OVERFILL = -0.01
LEAST_JITTER = 0.02
MOST_JITTER = 0.05
# Real objects are rough in all ways at once: their skew is about 4 times their roughness.
# With less than this, a roughness beyond these (alone, and over that of the voxels) is the
# sign of another regular shape.
SYMMETRIC_SKEW = 0.5
SYMMETRIC_ROUGHNESS = 0.02
SYMMETRIC_OVER_JITTER = 2.0


class Findings(NamedTuple):
    """All that is known of the `auto` fits to labels."""

    fits: Fits
    direct: Fits  # before the unseen part was restored
    evidence: Evidence  # on those
    rough: Array  # from 0 where voxels explain the outline, to 1 where they may not
    seen: Array  # their `seen_share`
    coverage: Array
    ran_away: Array  # whether the faces alone gave no ellipsoid of about their size
    constants: Calibration

    def take(self, rows: Array) -> "Findings":
        """The findings on some of the objects."""
        records = self.fits.take(rows), self.direct.take(rows), self.evidence.take(rows)
        arrays = (
            self.rough[rows],
            self.seen[rows],
            self.coverage[rows],
            self.ran_away[rows],
        )
        return Findings(*records, *arrays, self.constants)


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


def misshapen(sums: Sums, findings: Findings, grid: VoxelGrid) -> tuple[Array, Array]:
    """The `Reason` why each label is no ellipsoid, if any, and which may be in pieces."""
    smooth = findings.evidence.variance < SMOOTH * findings.evidence.jitter
    reasons = np.full(len(smooth), Reason.NONE)
    apart = np.zeros(len(smooth), bool)
    if len(rows := np.flatnonzero(~smooth)):
        if smooth.any():
            sums = sums.take(rows)
            findings = findings.take(rows)
        reasons[rows], apart[rows] = _patterns(sums, findings, grid)
    return reasons, apart & (reasons != Reason.NONE)


def _patterns(sums: Sums, findings: Findings, grid: VoxelGrid) -> tuple[Array, Array]:
    d = len(grid.linear)
    fits = findings.fits
    moments = shape_moments(sums, findings.evidence, grid)
    compact = compactness(sums, findings, grid)
    sticks_out = overhang(sums, fits, grid) > MOST_OVERHANG
    roughness = findings.evidence.roughness
    whole = sums.data[:, UNSEEN] == 0
    faces = sums.vectors(FACE_COUNTS).sum(1)
    noise = np.sqrt(findings.evidence.jitter / faces)
    long = fits.radii[:, 0] > TUBE_ELONGATION * fits.radii[:, 1]
    oblong = fits.radii[:, 0] > LOBED_ELONGATION * fits.radii[:, 1]
    necked = neck_features(sums, findings, moments, grid) @ findings.constants.neck > 1
    overfull = whole & (findings.seen > MOST_FILL + findings.evidence.jitter)
    cut_off = moments.off_flat < np.minimum(
        NEAR_FLAT[d], FLAT_NOISE[d] * noise / moments.flat
    )
    cut_off &= faces >= FLAT_FACES
    lobed = cut_off & oblong & (moments.waist > FLAT_WAIST[d])
    cut_off &= ~lobed
    cut_off |= (moments.blunt > BLUNT) & (
        roughness < ROUGHNESS_PER_BLUNT[d] * moments.blunt
    )
    causes = {
        Reason.TUBE: long & (moments.waist > TUBE_WAIST[d]) & (roughness < ROUGH[d]),
        Reason.HOLLOW: (compact < LEAST_COMPACT)
        | (overfull & ((moments.waist < TUBE_WAIST[d]) | ~oblong)),
        Reason.FLAT_SIDE: cut_off,
        Reason.NECK: (moments.waist > WAIST[d])
        | (necked & (moments.waist > 0))
        | lobed,
        Reason.IRREGULAR: necked | overfull | (roughness > ROUGH[d]) | sticks_out,
        Reason.SYMMETRIC: whole
        & (moments.skew < SYMMETRIC_SKEW * roughness)
        & (roughness > SYMMETRIC_ROUGHNESS)
        & (roughness > SYMMETRIC_OVER_JITTER * np.sqrt(findings.evidence.jitter)),
    }
    reasons = np.select(list(causes.values()), list(causes), Reason.NONE)
    return reasons, sticks_out | (compact < IN_ONE_PIECE)


def thin(sums: Sums, findings: Findings) -> Array:
    """Which labels are too few voxels across to have a shape."""
    two_slices = (sums.vectors(HIGH) - sums.vectors(LOW) < 2).any(1)
    return two_slices | (findings.evidence.steps.max(1) > 1 / LEAST_VOXELS)


def undetermined(sums: Sums, fits: Fits, findings: Findings, grid: VoxelGrid) -> Array:
    """The `Reason` why the faces do not fix each fit, by its errors, if they do not."""
    low, high = sums.vectors(LOW), sums.vectors(HIGH)
    radii = by_row(np.maximum, fits.radii_std / fits.radii)
    limit = np.minimum(
        LOOSE_IF_SMOOTH + LOOSE_IF_ROUGH * np.sqrt(findings.rough), LOOSE_IF_ROUGH
    )
    loose = ~(np.maximum(fits.relative_size_std, radii / 2) < limit) | findings.ran_away
    loose |= (sums.data[:, UNSEEN] > 0) & (fits.relative_size_std > LOOSE_IF_CUT)
    one_sided = findings.evidence.leverage > ONE_SIDED
    loose |= one_sided & (findings.coverage < LEAST_COVERAGE)
    mostly = one_sided & (2 * sums.data[:, VOXELS] * grid.voxel < content(fits.radii))
    at_low = low == 0
    at_high = high == grid.faces.size - 1
    outside = (at_low | at_high).any(1)
    cut = loose & (sums.data[:, UNSEEN] > 0)
    causes = {
        Reason.THROUGH: cut & (at_low & at_high).any(1),
        Reason.MOSTLY_OUTSIDE: cut & outside & mostly,
        Reason.OUTSIDE: cut & outside,
        Reason.MOSTLY_HIDDEN: cut & mostly,
        Reason.HIDDEN: cut,
        Reason.TINY: loose | thin(sums, findings),
    }
    return np.select(list(causes.values()), list(causes), Reason.NONE)


def name_failures(fits: Fits) -> None:
    """Give the labels that have no fit reasons that speak of voxels, and not of points."""
    fits.flag(fits.status == TOO_FEW_POINTS, Reason.FEW_FACES)
    fits.flag(fits.status == FLAT, Reason.ONE_SLICE)
