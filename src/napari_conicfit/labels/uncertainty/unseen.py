"""The part of an object that was not seen: how much it is, and how sure that is.

On a true ellipsoid the faces that were seen fix the rest. A real object is rough, and a
fit to part of it closes too soon. There the size comes from how open the object still is
where it is cut,

    log whole size = log seen size + restored(openness)

and the fit is stretched to that size. The method is our own. The curve `restored` and its
spread are fitted to real objects that were cut at known depths; see `Calibration`.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, by_row
from ...geometry.bodies import even_directions
from ...geometry.linalg import principal_axes
from ...geometry.properties import content
from ...geometry.quadric import parts_of
from ...scan.sums import CONE, OUTWARD, UNSEEN, VOXELS, Sums
from ...solvers.batch.fits import Fits
from ..sums.direct_fits import VoxelGrid, mean_and_covariance
from .calibration import Calibration
from .evidence import Evidence

# A cut is one plane up to the first thickness, and none from the second on. Thickness
# is the variance across it of the unseen faces, over that of the voxels.
PLANAR = 0.02, 0.12
# At this roughness the fit and the estimate for real objects count equally.
HALF_REAL = 0.012
# The roughness of a usual nucleus. An outline that is seen to be smoother than the second
# says no more of its unseen part.
USUAL = 0.05
LEAST_ROUGHNESS = 0.03
BY_JITTER = 2.0  # the variance of an outline that its voxels may hide, over their own
# Roughness beyond this is that of lobes, and adds this multiple of itself to the error.
LOBED = 0.07
BY_LOBES = 8.0
# An outline that is much smoother than this was drawn as an ellipsoid. Even that is none
# exactly, which leaves this error for a cone of 1: 0.7% for half an object. It
# counts only where the voxels are so fine that their own error does not cover it.
DRAWN = 0.005
LEAST_ERROR = 0.025
# No estimate that rests on the fit alone adds more than this to its log size.
MOST_CREEP = 0.3
# The hidden cap is summed over so many directions, with a rim that is soft over this share
# of a radius, so that coverage changes smoothly.
COVERAGE_RAYS = {2: 360, 3: 600}
RIM_WIDTH = 0.02
# Depths outside this range are rare among the nuclei, so the calibration stops there.
DEPTH_RANGE = 0.5, 1.3
RELAXATION = 0.7  # the power that keeps the search for a stretch from overshooting


class Cuts(NamedTuple):
    """Where objects end unseen. It comes from the sums alone, and not from a fit."""

    seen: Array  # the area or volume of the voxels
    # The cone from their centroid to the unseen faces, times d, as a share of that. It is
    # 0 for a whole object, 0.54 for half a disc, and about 0.56 for half a ball.
    cone: Array
    depth: Array  # their deviation across the cut, over their geometric mean deviation
    normal: Array  # (n, d): the outward direction of the cut, in the world
    planar: Array  # 1 for a cut along one plane; 0 for a corner, a slab or none

    @classmethod
    def of(cls, sums: Sums, grid: VoxelGrid) -> "Cuts":
        """The cuts of the objects that have these sums, with or without unseen faces."""
        d = len(grid.linear)
        voxels = sums.data[:, VOXELS]
        centroid, covariance = mean_and_covariance(sums, VOXELS, grid.linear)
        normal = sums.vectors(OUTWARD) @ np.linalg.inv(grid.linear)
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        across, thickness = (
            np.einsum("ni,nij,nj->n", normal, matrices, normal)
            for matrices in (
                covariance,
                mean_and_covariance(sums, UNSEEN, grid.linear)[1],
            )
        )
        return cls(
            voxels * grid.voxel,
            d * _cone(sums, centroid) / voxels,
            np.sqrt(across / np.linalg.det(covariance) ** (1 / d)),
            normal,
            np.nan_to_num(np.interp(thickness / across, PLANAR, (1, 0))),
        )

    def openness(self, constants: Calibration) -> Array:
        """The cone, which no shear changes, made larger where the object is shallow."""
        depth = np.nan_to_num(self.depth, nan=1).clip(*DEPTH_RANGE)
        return self.cone / depth**constants.shallowness


def cut_rows(sums: Sums, evidence: Evidence) -> Array:
    """The objects that have unseen faces, and a fit."""
    return np.flatnonzero((sums.data[:, UNSEEN] > 0) & np.isfinite(evidence.leverage))


def _cone(sums: Sums, tips: Array) -> Array:
    """The volume, in voxels, of the cones from points to the unseen faces."""
    reach = sums.data[:, CONE] - by_row(np.add, sums.vectors(OUTWARD) * tips)
    return reach / tips.shape[1]


def seen_share(sums: Sums, fits: Fits, grid: VoxelGrid) -> Array:
    """The cone from each fit's centre to the faces that were seen, as a share of the fit."""
    voxels = sums.data[:, VOXELS] - _cone(sums, fits.centers)
    return voxels * grid.voxel / content(fits.radii)


def coverage(share: Array, fits: Fits, cuts: Cuts) -> Array:
    """The share of each fit's surface that was seen.

    `share` is that for the ball that the fit is an image of. Beyond one plane lies a cap
    of that ball, whose area on the fit is summed over directions.
    """
    d = fits.radii.shape[1]
    share = share.clip(0, 0.999)
    rays = even_directions(d, COVERAGE_RAYS[d])
    height = -np.cos(np.pi * share) if d == 2 else 2 * share - 1
    pole = np.einsum("nij,nj->ni", fits.axes, cuts.normal) * fits.radii
    pole /= np.linalg.norm(pole, axis=1, keepdims=True)
    areas = fits.radii**-2.0 @ rays.T**2
    np.sqrt(areas, out=areas)
    hidden = (
        np.c_[pole / RIM_WIDTH, 0.5 - height / RIM_WIDTH]
        @ np.c_[rays, np.ones(len(rays))].T
    )
    hidden.clip(0, 1, out=hidden)
    weight = np.einsum("ni,ni->n", hidden, areas) / hidden.sum(1) / areas.mean(1)
    weight = 1 + cuts.planar * np.nan_to_num(weight - 1)
    return (1 - (1 - share) * weight).clip(0, 1)


def restoration(
    sizes: Array, cuts: Cuts, evidence: Evidence, rough: Array, constants: Calibration
) -> tuple[Array, Array]:
    """What to add to the log size of each direct fit, and the error of the unseen part.

    `rough` is 0 where voxels explain the outline, and 1 where they do not.
    """
    c = constants
    openness = cuts.openness(constants)
    # About half as much variance again as the voxels have could go unnoticed.
    roughness = np.maximum(evidence.roughness, rough * np.sqrt(evidence.jitter / 2))
    real = rough * roughness**2 / (roughness**2 + HALF_REAL**2)
    # What voxels and roughness take off a direct fit grows as the faces fix it less.
    excess = np.maximum(evidence.leverage - 1, 0)
    by_voxels = np.minimum(c.voxel_creep * evidence.jitter * excess, MOST_CREEP)
    by_roughness = np.minimum(c.creep * roughness * excess, MOST_CREEP)
    by_plane = np.log(cuts.seen / sizes) + np.interp(openness, c.openness, c.restored)
    spread = np.interp(openness, c.openness, c.spread)
    # Coarse voxels hide some of the shape, but no finer ones show the unseen part.
    unevenness = np.sqrt(
        roughness**2 + LEAST_ROUGHNESS**2 + BY_JITTER * evidence.jitter
    )
    spread *= (unevenness / USUAL) ** c.spread_by_roughness
    # A lobed object can be narrow where it is cut, and still have lost much.
    lobes = np.maximum(roughness - LOBED, 0) * np.sqrt(cuts.cone.clip(0))
    spread = np.hypot(spread, BY_LOBES * lobes)
    doubt = c.doubt * roughness * np.maximum(excess, roughness) ** c.doubt_power
    plane = real * cuts.planar
    shift = plane * by_plane + (1 - plane) * by_voxels + (real - plane) * by_roughness
    uneven = rough * roughness**2 / (roughness**2 + DRAWN**2)
    variance = uneven * (cuts.planar * spread**2 + (1 - cuts.planar) * doubt**2)
    variance += ((1 - plane) * by_voxels / 2) ** 2
    variance += (LEAST_ERROR * cuts.cone**2) ** 2 * np.exp(-evidence.jitter / DRAWN**2)
    return shift, np.sqrt(variance)


def stretched(fits: Fits, evidence: Evidence, shift: Array, grid: VoxelGrid) -> Fits:
    """The fits with `shift` added to their log size, at the least cost to their faces.

    The quadric is |u|^2 - 1 - t (b'u + u'Au), for the change that adds size most
    cheaply. That mostly moves the side that was not seen.
    """
    d = fits.radii.shape[1]
    form, linear, _ = parts_of(np.pad(evidence.modes.sum(1), [(0, 0), (1, 0)]), d)
    trace = np.einsum("nii->n", form)[:, None]
    slopes, turn = np.linalg.eigh(form / trace[..., None])
    linear = np.einsum("nij,ni->nj", turn, linear / trace)

    def ellipsoid(length: Array) -> tuple[Array, Array]:
        """Its centre and radii along `turn`. No length takes it past a paraboloid."""
        t = -np.expm1(-length[:, None] * slopes[:, -1:]) / slopes[:, -1:]
        curvature = np.maximum(1 - t * slopes, 1e-3)
        center = t * linear / (2 * curvature)
        level = 1 + (curvature * center**2).sum(1, keepdims=True)
        return center, np.sqrt(level / curvature)

    length = 2 * np.maximum(shift, -0.1)  # to first order
    for _ in range(6):
        reached = np.log(ellipsoid(length)[1]).sum(1)
        length *= (
            np.where((shift > 1e-6) & (reached > 0), shift / reached, 1) ** RELAXATION
        )
    center, radii = ellipsoid(length)
    radii *= np.exp((shift - np.log(radii).sum(1)) / d)[:, None]
    to_world = turn.mT @ (fits.radii[..., None] * fits.axes)
    radii, axes = principal_axes(radii[..., None] * to_world)
    moved = np.einsum("ni,nij->nj", center, to_world) @ np.linalg.inv(grid.linear).T
    return fits._replace(centers=fits.centers + moved, radii=radii, axes=axes)
