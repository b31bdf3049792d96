"""Residuals that follow a pattern: the object is not quite this shape.

Standard errors assume that residuals are independent. Where neighbours agree, they are
not, and many points say little more than a few. This is a lack-of-fit F-test over cells
of the surface. A large pattern, or a flat side on an otherwise true ellipsoid, makes the
fit poor.

References
----------
Paulson (1942), "An approximate normalization of the analysis of variance distribution".
"""

import numpy as np

from ...core.arrays import Array
from ...core.errors import OK, UNDERDETERMINED
from ...core.reasons import Reason
from ...geometry.closest import take_local
from ...jit.kernels import kernel_or_python
from ...jit.lanes import (
    across,
    largest,
    maximum,
    minimum,
    put,
    sqrt,
    take,
    where,
    width,
    zeros,
)
from ..batch.clouds import Clouds, gather
from ..batch.fits import Fits
from ..batch.methods import Method
from ..batch.options import Options
from ..batch.point_groups import PointGroups
from .steps import unrefined
from .verdict import LOOSE_RADIUS, POOR_RMS_SHORT

# That are looked at, in one cloud.
MOST_POINTS = 1024
MOST_CELLS = 64
SIGNIFICANT = 3.5  # standard deviations; noise passes for a pattern in 1 of 4,000 fits
# A pattern is worth as much as this many independent points, beyond the parameters.
LUMPS = 4
# It is looked for if the RMS distance is this share of the mean radius, or if all of it
# being one would leave a radius uncertain by this much.
WORTH_A_LOOK = 0.018
AT_STAKE = 0.05
# Beyond this share of the mean radius, a pattern makes the fit poor: in 2D, and in more
# dimensions, where the same neck is a smaller part of the surface.
POOR_PATTERN = {2: 0.07, 3: 0.06}
# A flat side is left out with all points beyond this share of its distance from the centre.
# It is one if the RMS distance then drops to this share.
FLAT_FROM = 0.7
FLAT_GAIN = 0.2
# Two caps are looked for only if the pattern is this share of the residuals' variance.
CAPS_SHARE = 0.6
LEAST_KEPT = 0.4  # of the weight; with less left, what was left out is no mere side


@kernel_or_python
def pattern_shares(
    feet: Array, residuals: Array, weights: Array, starts: Array, counts: Array, p: int
) -> Array:
    """For each cloud, the share of its residuals' variance that neighbours have in common.

    It is an analysis of variance over cells of the surface, and 0 unless that is
    significant. `feet` are the points' places on the surface, and `counts` how many of them
    are distinct.
    """
    shares = np.zeros(len(counts))
    d = feet.shape[1]
    cell = np.empty(MOST_POINTS)
    ranks = across(True, np.arange(float(MOST_POINTS)))
    owners = across(True, cell)
    nearest = zeros(True, (len(ranks),))
    places = zeros(True, (len(ranks), d))
    sums, masses = np.empty(MOST_CELLS), np.empty(MOST_CELLS)
    for n in range(len(counts)):
        first = starts[n]
        size = starts[n + 1] - starts[n]
        count = min(size, counts[n])
        cells = min(count // 2, MOST_CELLS)
        if cells < p + 2:
            continue
        # Each cell is round the point that is farthest from those before it. The first
        # is chosen in a way that no rotation or order changes.
        anchor = 0
        blocks = -(-size // width(True))
        for i in range(size):
            anchor = i if residuals[first + i] > residuals[first + anchor] else anchor
        for i in range(blocks):
            nearest[i] = where(ranks[i] < size, np.inf, -1)
            owners[i] = 0.0
            for j in range(d):
                places[i, j] = take(True, feet, (first + i * width(True), j))
        for k in range(cells):
            most = -1.0
            farthest = 0.0
            sums[k] = 0.0
            masses[k] = 1e-300
            for i in range(blocks):
                square = 0.0
                for j in range(d):
                    square += (places[i, j] - feet[first + anchor, j]) ** 2
                owners[i] = where(square < nearest[i], k, owners[i])
                nearest[i] = gap = minimum(nearest[i], square)
                most, farthest = (
                    maximum(most, gap),
                    where(gap > most, ranks[i], farthest),
                )
            anchor = int(-largest(where(most == largest(most), -farthest, -np.inf)))
        total = between = 0.0
        for i in range(size):
            weight = weights[first + i]
            residual = residuals[first + i]
            sums[int(cell[i])] += weight * residual
            masses[int(cell[i])] += weight
            total += weight * residual**2
        for k in range(cells):
            between += sums[k] ** 2 / masses[k]
        a = max(cells - p, cells / 2)
        b = count - cells
        within = max(total - between, 1e-12 * total) / b
        # Paulson's normal approximation to the distribution of F.
        root = (between / a / within) ** (1 / 3)
        u = 2 / (9 * a)
        v = 2 / (9 * b)
        if (1 - v) * root - (1 - u) > SIGNIFICANT * np.sqrt(u + v * root**2):
            shares[n] = max(1 - within * (count - p) / total, 0.0)
    return shares


def inflation(shares: Array | float, counts: Array | int, p: int) -> Array:
    """What a pattern multiplies standard errors by."""
    return np.sqrt(1 + shares * np.maximum(counts / (p + LUMPS) - 1, 0))


def sample_groups(groups: PointGroups, rows: Array) -> PointGroups:
    """At most MOST_POINTS of each of some groups, evenly spaced, and none of weight 0."""
    if groups.weights is not None:
        groups = groups.select(groups.weights > 0)
    sample = groups.take(rows, MOST_POINTS)[0]
    return sample._replace(weights=sample.all_weights)


def judge_patterns(
    groups: PointGroups,
    clouds: Clouds,
    options: Options,
    fits: Fits,
) -> None:
    """Widen the errors of fits whose residuals have a pattern, and flag them if need be."""
    d = groups.ndim
    p = options.parameters(d)
    rows = _worth_a_look(
        fits.status, fits.radii, fits.rms, fits.errors, fits.reasons, clouds.counts, p
    )
    if not len(rows):
        return
    examined = fits.take(rows)
    sample = sample_groups(groups, rows)
    counts = clouds.counts[rows]
    unit, feet, residuals = _on_ball(
        sample.points, sample.starts, examined.centers, examined.radii, examined.axes
    )
    shares = pattern_shares(feet, residuals, sample.weights, sample.starts, counts, p)
    relative = examined.rms / np.exp(np.log(examined.radii).mean(1))
    pattern = relative * np.sqrt(shares)
    visible = (pattern > WORTH_A_LOOK) | (relative > POOR_PATTERN[min(d, 3)])
    if not (shares.any() or visible.any()):
        return
    examined.errors[:] *= inflation(shares, counts, p)[:, None]
    examined.status[(examined.radii_std > LOOSE_RADIUS * examined.radii).any(1)] = (
        UNDERDETERMINED
    )
    examined.flag(pattern > POOR_PATTERN[min(d, 3)], Reason.PATTERN)
    if visible.any():
        examined.flag(
            visible & has_flat_side(sample, unit, examined.rms, options),
            Reason.FLAT_STRETCH,
        )
        unexplained = visible & (examined.status == OK) & (shares > CAPS_SHARE)
        if d <= 3 and unexplained.any():
            caps = is_two_caps(sample, unit, examined.rms, options)
            examined.flag(unexplained & caps, Reason.TWO_CAPS)
    fits.put(rows, examined)


@kernel_or_python
def _on_ball(
    points: Array, starts: Array, centers: Array, radii: Array, axes: Array
) -> tuple[Array, Array, Array]:
    """Points and their feet, where each fit is the unit ball; and their Sampson distances."""
    d = points.shape[1]
    unit = np.empty(points.shape)
    feet = np.empty(points.shape)
    distances = np.empty(len(points))
    local = zeros(True, (d,))
    for g in range(len(radii)):
        # Lanes that run on into the next cloud are written again in its turn.
        for n in range(starts[g], starts[g + 1], width(True)):
            take_local(True, points, n, centers[g], axes[g], local)
            square = slope = 0.0
            for i in range(d):
                local[i] *= 1 / radii[g, i]
                square += local[i] ** 2
                slope += (local[i] * (1 / radii[g, i])) ** 2
            reach = sqrt(square) + 1e-100
            steepness = sqrt(slope) / reach + 1e-100 / radii[g, d - 1]
            distance = (reach - 1) / maximum(steepness, 1e-100)
            back = distance / (reach * steepness)
            put(distances, (n,), distance, True)
            for i in range(d):
                put(unit, (n, i), local[i], True)
                put(feet, (n, i), local[i] - local[i] * back * radii[g, i] ** -2, True)
    return unit, feet, distances


@kernel_or_python
def _worth_a_look(
    status: Array,
    radii: Array,
    rms: Array,
    errors: Array,
    reasons: Array,
    counts: Array,
    p: int,
) -> Array:
    """The rows of the fits whose status or errors a pattern could change."""
    d = radii.shape[1]
    rows = np.empty(len(status), np.int64)
    count = 0
    for n in range(len(status)):
        size = 1.0
        loosest = 0.0
        for i in range(d):
            size *= radii[n, i] / radii[n, 0]
            loosest = max(loosest, errors[n, d + i] / radii[n, i])
        rough = (
            rms[n] / (WORTH_A_LOOK * radii[n, 0])
        ) ** d > size  # with no root taken
        at_stake = loosest**2 * counts[n] > AT_STAKE**2 * (p + LUMPS)
        # What passed for noise that drowns the short radius may be a pattern too.
        drowned = status[n] == UNDERDETERMINED and reasons[n] == Reason.DROWNED.value
        drowned &= radii[n, d - 1] > POOR_RMS_SHORT * radii[n, 0]
        if drowned or (status[n] == OK and (rough or at_stake)):
            rows[count] = n
            count = count + 1
    return rows[:count]


def has_flat_side(
    sample: PointGroups, unit: Array, rms: Array, options: Options
) -> Array:
    """Whether the points away from the deepest dent lie on an ellipsoid, and most do.

    `unit` are the points where their fit is the unit ball, and `rms` is that fit's.
    """
    squares = (unit**2).sum(1)
    begins = sample.starts[:-1]
    deepest = unit[np.lexsort((squares, sample.group_of_point))[begins]][
        sample.group_of_point
    ]
    kept = sample.all_weights * (
        (unit * deepest).sum(1) < FLAT_FROM * (deepest**2).sum(1)
    )
    model = Options(
        Method.SPHERE if options.method is Method.SPHERE else Method.DIRECT,
        center=options.center,
    )
    needed = 2 * model.parameters(unit.shape[1])
    rest = gather(sample._replace(weights=kept), options.center, needed)
    most = rest.weights > LEAST_KEPT * np.add.reduceat(sample.all_weights, begins)
    return most & (unrefined(rest, model).rms < FLAT_GAIN * rms)


def is_two_caps(
    sample: PointGroups, unit: Array, rms: Array, options: Options
) -> Array:
    """Whether the halves on both sides of a principal plane each lie on their own ellipsoid.

    The arguments are those of `has_flat_side`. A sphere's halves are tried as spheres.
    """
    model = Options(Method.SPHERE if options.method is Method.SPHERE else Method.DIRECT)
    needed = 2 * model.parameters(unit.shape[1])

    def fits_closely(half: Array) -> Array:
        clouds = gather(
            sample._replace(weights=sample.all_weights * half), None, needed
        )
        return unrefined(clouds, model).rms < FLAT_GAIN * rms

    caps = np.zeros(len(rms), bool)
    for side in unit.T > 0:
        if (first := fits_closely(side)).any():
            caps |= first & fits_closely(~side)
    return caps
