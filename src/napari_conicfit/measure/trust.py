"""How far a fit to a label can be trusted, judged from its sums alone."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import kernel
from ..errors import OK, POOR_FIT, UNDERDETERMINED
from ..geometry.bodies import spread_directions
from ..geometry.properties import content
from ..solvers.batch import Fits
from .from_sums import each_times, scatters
from .scan import Faces
from .sums import HIDDEN_AREA, HIGH, LOW, ORIGIN, SEEN_AREA, VOXELS, Sums


class Evidence(NamedTuple):
    """Figures that compare each ellipsoid with its label."""

    rms: Array  # of the faces' distances, to first order
    roughness: Array  # RMS radial distance over radius, beyond what voxels explain
    fill: Array  # the label's volume over the ellipsoid's, within the image
    coverage: Array  # the share of the ellipsoid's surface that was seen
    overhang: (
        Array  # how far the label sticks out of the ellipsoid's box, in half widths
    )
    shortfall: Array  # and how far the reverse holds, on the sides that were seen
    visible: Array  # the least share of the ellipsoid's width that the label spans
    through: Array  # the same, on the axes where the label runs off at both ends
    thickness: Array  # about the shortest radius in voxels; at most 1.2 for two slices
    cut: Array  # whether the label touches the edge of the image
    hidden: Array  # the share of its faces that are ignored contacts


def weigh(sums: Sums, fits: Fits, linear: Array, faces: Faces, size: Array) -> Evidence:
    """The evidence on fits to an image with `size` voxels along each fitted axis."""
    d = len(linear)
    to_unit = each_times(fits.axes / fits.radii[..., None], linear)
    semi_axes = each_times(fits.axes * fits.radii[..., None], np.linalg.inv(linear).T)

    # In the frame where the ellipsoid is the unit ball, |u|^2 - 1 is twice the
    # relative radial distance.
    scatter = scatters(sums, to_unit, fits.centers)
    squares = slice(1 + d, 1 + 2 * d)
    second = scatter[:, 0, squares] / scatter[:, 0, :1]
    fourth = np.einsum("nij->n", scatter[:, squares, squares]) / scatter[:, 0, 0]
    radial = np.maximum(fourth - 2 * second.sum(1) + 1, 0) / 4
    # A face is off by up to half a voxel along its axis, which is `step` there.
    step = np.sqrt(np.einsum("nij,nij->nj", to_unit, to_unit))
    voxelation = (step**3 @ faces.weights) / (step @ faces.weights) / (6 * (d + 1))

    centers = fits.centers + sums.vectors(ORIGIN)
    ends = np.stack([centers - sums.vectors(LOW), sums.vectors(HIGH) - centers]) + 0.5
    open_ends = np.stack([sums.vectors(LOW) == 0, sums.vectors(HIGH) == size - 1])
    reach = np.sqrt(np.einsum("nij,nij->nj", semi_axes, semi_axes))
    spanned = ends.sum(0) / (2 * reach)
    cut, hidden = open_ends.any((0, 2)), sums.data[:, HIDDEN_AREA]
    hidden = hidden / (hidden + sums.data[:, SEEN_AREA])
    volume_share, coverage = np.ones((2, len(cut)))
    if cut.any():
        volume_share[cut], coverage[cut] = _in_image(
            centers[cut], semi_axes[cut], fits.radii[cut], size, _directions(d)
        )
    volume = sums.data[:, VOXELS] * abs(np.linalg.det(linear))
    return Evidence(
        rms=np.sqrt(radial / (second / fits.radii**2).sum(1)),
        roughness=np.sqrt(np.maximum(radial - voxelation, 0)),
        fill=volume / (content(fits.radii) * volume_share),
        coverage=coverage * (1 - hidden),
        overhang=((ends - reach - 0.5) / reach).max((0, 2)),
        shortfall=np.where(open_ends, 0, (reach - ends - 0.5) / reach).max((0, 2)),
        visible=spanned.min(1),
        through=np.where(open_ends.all(0), spanned, 1).min(1),
        thickness=np.minimum(1 / step.max(1), ends.sum(0).min(1) / 2 + 0.2),
        cut=cut,
        hidden=hidden,
    )


def verdict(evidence: Evidence, ambiguity: Array, d: int) -> Array:
    """OK, POOR_FIT or UNDERDETERMINED. docs/columns.md explains the limits."""
    e = evidence
    # Tubes and boxes leave the ellipsoid's ends empty. So does a pressed cell, by
    # design, where its contacts are ignored.
    blunt = (e.fill < 0.92 * (1 - e.hidden)) | (
        (e.shortfall > (0.11 if d == 2 else 0.14)) & (e.hidden == 0)
    )
    poor = (
        (e.roughness > (0.12 if d == 2 else 0.1))
        | (blunt & (e.roughness > 0.045))
        | (e.fill < 0.8 * (1 - e.hidden))  # a shell, or pieces
        | ((e.fill > 1.04) & (e.thickness > 3))  # a hole
        | (e.overhang > 0.3)  # a piece far away
    )
    # The less clearly one quadric fits best, the more of it must have been seen.
    needed = np.minimum(0.42 + 1.2 * ambiguity, 0.68)
    if d == 2:
        # A short, shallow arc passes for most of a small ellipse.
        needed = np.minimum(0.49 + np.where(e.thickness < 6, 5, 2) * ambiguity, 0.68)
        needed[e.thickness < 3] = np.inf
    unseen = (e.coverage < needed) | (e.visible < 0.45) | (e.through < 0.7)
    loose = ((e.cut | (e.hidden > 0)) & unseen) | ~(e.thickness > 1.25)
    return np.where(loose, UNDERDETERMINED, np.where(poor, POOR_FIT, OK))


@cache
def _directions(d: int) -> Array:
    """Unit vectors spread evenly."""
    if d == 2:
        angle = (np.arange(360) + 0.5) * np.pi / 180
        return np.c_[np.cos(angle), np.sin(angle)]
    return spread_directions(600)


@kernel
def _in_image(
    centers: Array, semi_axes: Array, radii: Array, size: Array, directions: Array
) -> tuple[Array, Array]:
    """The shares of volume and surface in the image, along rays from each centre."""
    count, d = centers.shape
    volumes, surfaces = np.zeros(count), np.zeros(count)
    for n in range(count):
        total = 0.0
        for ray in range(len(directions)):
            enter, leave, area = 0.0, 1.0, 0.0
            for j in range(d):
                step = 1e-300
                for i in range(d):
                    step += directions[ray, i] * semi_axes[n, i, j]
                a, b = (
                    (-0.5 - centers[n, j]) / step,
                    (size[j] - 0.5 - centers[n, j]) / step,
                )
                enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
                area += (directions[ray, j] / radii[n, j]) ** 2
            area = np.sqrt(area)
            total += area
            if enter < leave:
                volumes[n] += leave**2 - enter**2 if d == 2 else leave**3 - enter**3
                surfaces[n] += area * (leave == 1)
        volumes[n] /= len(directions)
        surfaces[n] /= total
    return volumes, surfaces
