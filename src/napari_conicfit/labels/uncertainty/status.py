"""The status of a fit to a label, and its reason. docs/columns.md puts this in words.

Two questions are asked of each label:

1. Is it an ellipsoid at all? `misshapen` answers, in `shape_faults`.
2. Is enough of it seen to fix its size? `undetermined` answers, here.
"""

import numpy as np

from ...core.arrays import Array, by_row
from ...core.errors import FLAT, TOO_FEW_POINTS
from ...core.reasons import Reason
from ...geometry.properties import content
from ...scan.sums import HIGH, LOW, UNSEEN, VOXELS, Sums
from ...solvers.batch.fits import Fits
from ..sums.direct_fits import VoxelGrid
from .findings import Findings

# The largest relative standard error of a size that is still `ok`. A radius may have twice
# as much. The error of a smooth outline assumes that its unseen part is an ellipsoid too, so
# its limit is tight. The error of a rough one already allows for rare deep cuts.
MOST_ERROR_IF_SMOOTH = 0.06
MOST_ERROR_IF_ROUGH = 0.21
# The same for an object that is cut off, where a larger error often hides a deep cut. It was
# chosen on the stained nuclei, with constants that were fitted to the other sets.
MOST_ERROR_IF_CUT = 0.115
# Beyond this `Evidence.leverage`, the boundary that is seen lies all on one side of the fit.
ONE_SIDED = 10.0
# No error bar can be trusted if such a boundary covers less than this share of the fit.
LEAST_COVERAGE = 0.42
# A fit has no shape to speak of if a radius is shorter than so many voxels.
LEAST_VOXELS = 1.25


def thin(sums: Sums, findings: Findings) -> Array:
    """Which labels are too few voxels across to have a shape: two slices, or a tiny radius."""
    two_slices = (sums.vectors(HIGH) - sums.vectors(LOW) < 2).any(1)
    return two_slices | (findings.evidence.steps.max(1) > 1 / LEAST_VOXELS)


def _has_large_errors(sums: Sums, fits: Fits, findings: Findings) -> Array:
    """Which fits have a standard error past its limit, or none."""
    limit = np.minimum(
        MOST_ERROR_IF_SMOOTH + MOST_ERROR_IF_ROUGH * np.sqrt(findings.rough),
        MOST_ERROR_IF_ROUGH,
    )
    radius_error = by_row(np.maximum, fits.radii_std / fits.radii)
    is_precise = np.maximum(fits.relative_size_std, radius_error / 2) < limit
    is_cut = sums.data[:, UNSEEN] > 0
    return ~is_precise | (is_cut & (fits.relative_size_std > MOST_ERROR_IF_CUT))


def undetermined(sums: Sums, fits: Fits, findings: Findings, grid: VoxelGrid) -> Array:
    """For each fit, the `Reason` why its boundary does not fix it; NONE where it does."""
    is_one_sided = findings.evidence.leverage > ONE_SIDED
    is_uncertain = (
        _has_large_errors(sums, fits, findings)
        | findings.ran_away
        | (is_one_sided & (findings.coverage < LEAST_COVERAGE))
    )
    # What is cut off lies outside the image, or is hidden by a mask or a neighbour.
    is_cut = is_uncertain & (sums.data[:, UNSEEN] > 0)
    label_size = sums.data[:, VOXELS] * grid.voxel
    lacks_half = is_one_sided & (2 * label_size < content(fits.radii))
    at_first_voxel = sums.vectors(LOW) == 0
    at_last_voxel = sums.vectors(HIGH) == grid.faces.size - 1
    at_image_edge = (at_first_voxel | at_last_voxel).any(1)
    # The first that applies is the reason.
    causes = {
        Reason.THROUGH: is_cut & (at_first_voxel & at_last_voxel).any(1),
        Reason.MOSTLY_OUTSIDE: is_cut & at_image_edge & lacks_half,
        Reason.OUTSIDE: is_cut & at_image_edge,
        Reason.MOSTLY_HIDDEN: is_cut & lacks_half,
        Reason.HIDDEN: is_cut,
        Reason.TINY: is_uncertain | thin(sums, findings),
    }
    return np.select(list(causes.values()), list(causes), Reason.NONE)


def name_failures(fits: Fits) -> None:
    """Give the labels that have no fit reasons that speak of voxels, and not of points."""
    fits.flag(fits.status == TOO_FEW_POINTS, Reason.FEW_FACES)
    fits.flag(fits.status == FLAT, Reason.ONE_SLICE)
