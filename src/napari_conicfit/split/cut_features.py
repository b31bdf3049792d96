"""The features that tell a cut between two objects from a cut through one."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..jit.kernels import kernel
from .clump import UNSEEN, Clump, ClumpPart, subsample
from .ellipsoid_pairs import levels, one_ellipsoid, two_ellipsoids

# What suggests a cut: a saddle of the depth, two ellipsoids, or a valley in the image.
BY_DEPTH, BY_SHAPE, BY_IMAGE = range(3)
# These shape the features, so the classifier must be trained again after a change.
LEAST_DROP = 0.1  # keeps the logarithm of a level saddle finite
LEAST_TRUST = 0.3  # in the typical object, below which it is taken as unknown
LEAST_NOTCH = 0.3  # a shallower notch is as good as none
DENT_RANGE = 0.5, 1.05  # beyond which a dent says no more
MISFIT_FLOOR = 0.3  # keeps the ratio of two small misfits from being noise
BRIGHT_QUANTILE = 0.85  # of a region's bright voxels, above its dark nucleoli
SCATTER_FLOOR = 0.03  # of the contrast, for images without noise


class CutFeatures(NamedTuple):
    """The features of a cut between a smaller and a larger region. NaN is for unknown."""

    source: float  # BY_DEPTH, BY_SHAPE or BY_IMAGE
    # The neck
    drop: float  # log of the height of the lower peak of depth over the saddle
    neck: float  # root of that height as a share of the peak
    usual_drop: float  # that height over the usual width of an object
    seam: float  # log width of the seam, over that of the smaller region
    small_waist: float  # the area of the seam, over each region's section beside it
    large_waist: float
    # The two ends of the seam
    lesser_notch: float
    greater_notch: float
    mean_notch: float
    buried: float  # whether one end is far from any background
    greater_dent: float  # the radius at which each lies in one ellipsoid round both
    lesser_dent: float
    # One ellipsoid against two
    gain: float  # log ratio of their misfits
    misfit: float  # log misfit of two
    roughness: float  # root of the relative roughness of one
    overlap: float  # the share of the smaller region that is in both of the two
    emptier: float  # by moments, the pair beside its parts
    longer: float
    # Sizes, as log widths
    balance: float
    voxels: float  # the smaller region in voxels
    pair_size: float  # over the usual, times the trust in that
    small_size: float
    unseen: float  # the smaller region's faces on the image's edge, over its section
    # The image
    valley: float = np.nan  # the dimmer region's median, less the seam
    top_valley: float = np.nan  # the same for its bright voxels
    clear_valley: float = np.nan  # the mean of the two, over their scatter
    narrow_valley: float = np.nan  # the same two voxels from the seam
    whole_valley: float = np.nan  # the brighter median, less the seam's bright voxels
    unlike: float = np.nan  # the difference of the medians, over their scatter
    edge: float = np.nan  # the same two voxels from the seam


def describe_cut(
    clump: Clump, owners: Array, pair: tuple[ClumpPart, ClumpPart], source: int
) -> CutFeatures | None:
    """The features of the cut between two regions of `owners`. None if they share no
    face.
    """
    small, large = sorted(pair, key=lambda region: len(region.voxels))
    other = owners[large.voxels[0]]
    d = clump.state.ndim
    near, far, normal, unseen = _seam(
        clump.state.reshape(-1), owners, small.voxels, other, clump.strides
    )
    if not len(near):
        return None
    counts = np.array([len(small.voxels), len(large.voxels)])
    normal = normal @ np.linalg.inv(clump.linear)
    area = np.linalg.norm(normal) + 1e-9  # over the volume of a voxel
    normal = normal / area
    voxel = clump.steps.prod()
    section = counts[0] ** (1 - 1 / d)
    sampled = [subsample(region.voxels) for region in (small, large)]
    places = [clump.places(voxels) for voxels in sampled]
    waists = np.sqrt([(x @ normal).var() + 1 / 12 for x in places]) * area / counts

    sample, at = clump.sample(small | large)
    one = one_ellipsoid(sample)
    two = two_ellipsoids(sample, (owners[at] == other).astype(np.int8))
    two = two if two.misfit < one.misfit else one
    excess = max(one.misfit - 1, 0) * len(sample.faces) / (sample.weights.sum() + 1e-9)

    peak = min(clump.depth[small.voxels].max(), clump.depth[large.voxels].max())
    drop = max(peak - (clump.depth[near] + clump.depth[far]).max() / 2, 0)
    seam = clump.places(near)
    offsets = seam - seam.mean(0)
    along = offsets @ offsets[(offsets**2).sum(1).argmax()]
    # If the seam is one voxel, rounding may put all of it on one side.
    first_end = along <= max(along.min(), 0)
    second_end = along >= min(along.max(), 0)
    rim = np.maximum(clump.notches[near], clump.notches[far])
    notches, dents = (
        sorted([values[first_end].max(), values[second_end].max()])
        for values in (rim, np.sqrt(levels(seam, one.centers, one.forms)[0]))
    )
    typical, trust, _ = clump.typical
    widths = np.log(np.array([counts.sum(), counts[0]]) / typical) / d
    values = (
        source,
        np.log(drop + LEAST_DROP),
        np.sqrt(drop / peak),
        drop / (typical * voxel) ** (1 / d) if trust > LEAST_TRUST else np.nan,
        np.log(len(near) / section) / (d - 1),
        *waists,
        *np.maximum(notches, LEAST_NOTCH),
        rim[rim > 0].mean() if rim.any() else 0.5,
        notches[0] == 0,
        *np.clip(dents, *DENT_RANGE),
        np.log((one.misfit + MISFIT_FLOOR) / (two.misfit + MISFIT_FLOOR)),
        np.log(max(two.misfit, 0.5)),
        np.sqrt(np.sqrt(excess) / (counts.sum() * voxel) ** (1 / d)),
        np.mean(levels(places[0], two.centers, two.forms).max(0) < 1),
        *_moments(places, counts / counts.sum(), sample.blur),
        np.log(counts[0] / counts[1]) / d,
        np.log(min(counts[0], 15**d)) / d,
        *(trust * widths.clip(-1, [0.5, 0.2])),
        min(unseen / section, 2),
        *(() if clump.image is None else _valleys(clump, sampled, near, far, normal)),
    )
    return CutFeatures(*values)


def _moments(places: list[Array], shares: Array, blur: Array) -> tuple[float, float]:
    """How much emptier, and longer, the moment ellipsoid of a pair is than its parts'."""
    means = [x.mean(0) for x in places]
    covariances = [
        (x - m).T @ (x - m) / len(x) + blur for x, m in zip(places, means, strict=True)
    ]
    gap = means[0] - means[1]
    both = (
        shares[0] * covariances[0]
        + shares[1] * covariances[1]
        + shares.prod() * np.outer(gap, gap)
    )
    logs = np.log(np.linalg.eigvalsh([both, *covariances])) / 2
    emptier = logs[0].sum() - shares @ (logs[1:].sum(1) - np.log(shares))
    lengths = logs[:, -1] - logs[:, 0]
    return np.sign(emptier) * np.sqrt(abs(emptier)), lengths[0] - shares @ lengths[1:]


def _valleys(
    clump: Clump, sampled: list[Array], near: Array, far: Array, normal: Array
) -> Array:
    """The features of the image. The valley may lie a voxel to either side of the seam."""
    across = normal @ np.linalg.inv(clump.linear).T
    steps = np.outer(np.arange(-2, 3), across / (np.abs(across).max() + 1e-300))
    shifts = steps.round().astype(int) @ clump.strides
    profile = clump.brightness[
        shifts[:, None] + np.r_[subsample(near), subsample(far)]
    ].mean(1)
    *values, seam = (np.sort(clump.brightness[voxels]) for voxels in (*sampled, near))
    middles, tops = (
        [v[int(q * len(v))] for v in values] for q in (0.5, BRIGHT_QUANTILE)
    )
    floor = profile[1:-1].min()
    scatter = np.sqrt(sum(v.var() for v in values) / 2) + SCATTER_FLOOR
    features = [
        min(middles) - floor,
        min(tops) - floor,
        (sum(middles) / 2 - floor) / scatter,
        (profile[0] + profile[-1]) / 2 - floor,
        max(middles) - seam[int(BRIGHT_QUANTILE * len(seam))],
        abs(middles[0] - middles[1]) / scatter,
        abs(profile[0] - profile[-1]) / scatter,
    ]
    return np.clip(features, -6, 6)


@kernel
def _seam(
    state: Array, owners: Array, voxels: Array, other: int, strides: Array
) -> tuple[Array, Array, Array, int]:
    """The faces between some voxels and the region `other`.

    Returns the voxels on either side of each, their sum as a vector, and the number of
    faces that the voxels have towards the UNSEEN.
    """
    near = np.empty(2 * len(strides) * len(voxels), np.int64)
    count = 0
    edge = 0
    far = np.empty_like(near)
    normal = np.zeros(len(strides))
    for voxel in voxels:
        for side in range(2 * len(strides)):
            beyond = voxel + (side % 2 * 2 - 1) * strides[side // 2]
            edge += state[beyond] == UNSEEN
            if owners[beyond] == other:
                near[count] = voxel
                far[count] = beyond
                count = count + 1
                normal[side // 2] += side % 2 * 2 - 1
    return near[:count], far[:count], normal, edge
