"""The status of a fit to a label. docs/columns.md puts the limits in words."""

import numpy as np

from ...arrays import Array
from ...errors import OK, POOR_FIT, UNDERDETERMINED
from .evidence import Evidence

# Limits in a dict are by dimension. Real nuclei are smoother than this.
ROUGH = {2: 0.12, 3: 0.1}
# Tubes and boxes leave the ellipsoid's ends empty, and are at least a little rough.
BLUNT_FILL, BLUNT_SHORTFALL, BLUNT_ROUGHNESS = 0.92, {2: 0.11, 3: 0.14}, 0.045
# A tube at any angle: the longer it is, the less roughness gives it away.
TUBE, TUBE_ROUGHNESS = 0.11, {2: 0.05, 3: 0.03}
# A shell, or pieces, fill less of their fit.
LEAST_FILL = 0.8
# A hole pulls the fit inside its label. So does voxel noise, below this thickness.
MOST_FILL, HOLE_THICKNESS = 1.04, 3.0
# A piece far away sticks out of the fit's box.
MOST_OVERHANG = 0.3
# The coverage that a cut object needs. The less clearly one quadric fits best, the more.
LEAST_COVERAGE, AMPLE_COVERAGE = {2: 0.49, 3: 0.42}, 0.68
COVERAGE_BY_AMBIGUITY = {2: 2.0, 3: 1.2}
# In 2D a short, shallow arc passes for most of a small ellipse, and a shorter one always.
SHALLOW, SHALLOW_COVERAGE_BY_AMBIGUITY, SLIVER = 6.0, 5.0, 3.0
# The share of the fit's width that must be seen, and the same where both ends are cut.
LEAST_VISIBLE, LEAST_THROUGH = 0.45, 0.7
# Two slices, or a radius of about a voxel, fix no size.
LEAST_THICKNESS = 1.25


def label_status(evidence: Evidence, ambiguity: Array, d: int) -> Array:
    """OK, POOR_FIT or UNDERDETERMINED."""
    unseen = (evidence.cut + evidence.hidden > 0) & _too_little_seen(
        evidence, ambiguity, d
    )
    loose = unseen | ~(evidence.thickness > LEAST_THICKNESS)
    return np.where(
        loose, UNDERDETERMINED, np.where(_misshapen(evidence, d), POOR_FIT, OK)
    )


def _misshapen(e: Evidence, d: int) -> Array:
    # A pressed cell leaves part of its fit empty by design, where contacts are ignored.
    free = 1 - e.hidden
    short = (e.shortfall > BLUNT_SHORTFALL[d]) & (e.hidden == 0)
    blunt = ((e.fill < BLUNT_FILL * free) | short) & (e.roughness > BLUNT_ROUGHNESS)
    tube = (e.roughness * (e.elongation - 1) > TUBE) & (e.roughness > TUBE_ROUGHNESS[d])
    hollow = (e.fill > MOST_FILL) & (e.thickness > HOLE_THICKNESS)
    scattered = (e.fill < LEAST_FILL * free) | (e.overhang > MOST_OVERHANG)
    return (e.roughness > ROUGH[d]) | blunt | tube | hollow | scattered


def _too_little_seen(e: Evidence, ambiguity: Array, d: int) -> Array:
    shallow, sliver = (
        (d == 2) & (e.thickness < SHALLOW),
        (d == 2) & (e.thickness < SLIVER),
    )
    slope = np.where(shallow, SHALLOW_COVERAGE_BY_AMBIGUITY, COVERAGE_BY_AMBIGUITY[d])
    needed = np.minimum(LEAST_COVERAGE[d] + slope * ambiguity, AMPLE_COVERAGE)
    narrow = (e.visible < LEAST_VISIBLE) | (e.through < LEAST_THROUGH)
    return sliver | narrow | (e.coverage < needed)
