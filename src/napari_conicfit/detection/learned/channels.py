"""Any image as a few channels that suit the examples, on a scale that they set.

The first is the mix of the image's channels that changes most from an object's centre to its
surroundings, for its noise. It falls at the edge. Up to two further mixes follow, and then
texture: the log of the first one's fine detail.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from ...core.arrays import Array
from ...core.errors import FitError
from .crops import Crop
from .regions import Region
from .scale_space import AT_EDGE, ScaleSpace, smoothed

MOST_MIXES = 3
NEAR_EDGE = slice(AT_EDGE - 12, AT_EDGE + 7)  # the samples from 0.4 to 1.6 radii
JUST_INSIDE = slice(AT_EDGE - 5, AT_EDGE)
JUST_OUTSIDE = slice(AT_EDGE + 1, AT_EDGE + 5)
NOISE_SHRINKAGE = 0.3  # a few examples say little of the channels' covariance
# Beyond so many times the examples' contrast, intensities are compressed. Else air and bone
# would drown an organ's edge.
LINEAR_RANGE = 3.0
DETAIL_PER_RADIUS = 16  # finer detail than this is texture
LEAST_DETAIL = 0.02  # of the contrast; below it all is equally smooth
LEAST_TEXTURE_RANGE = 0.1
WIDEST_SEAM = 0.3  # radii; across a narrower gap of NaN the image is taken to go on
NO_EDGE = (
    "No fit in like has an edge in this image. Give fits of its objects, in the same spacing "
    "or affine and of the same polarity."
)


def filled(region: Region) -> tuple[Array, Array | None]:
    """The values with the nearest known one for NaN, and which were known, unless all were.

    So NaN looks as the image's edge does, beyond which its last voxels go on.
    """
    known: Array = np.asarray(np.isfinite(region.values).all(-1))
    if known.all():
        return region.values, None
    if not known.any():
        return np.zeros_like(region.values), known
    nearest = scipy.ndimage.distance_transform_edt(
        ~known, region.steps, return_distances=False, return_indices=True
    )
    return region.values[tuple(nearest)], known


def raw_profiles(crop: Crop) -> Array:
    """(rays, channels, samples): an example's profiles in the image's own intensities."""
    values, known = filled(crop.region)
    space = ScaleSpace(crop.region._replace(values=values), known)
    return space.profiles(crop.body[None]).values[0].astype(float)


def edge_consistency(crops: Sequence[Crop]) -> float:
    """The share of the variance near the outlines that is the same on all rays, from 0 to 1."""
    if not crops:
        return 0.0
    profiles = np.array([raw_profiles(crop) for crop in crops])[..., NEAR_EDGE]
    total = profiles.var((1, 3)).sum()
    return (
        float(profiles.mean((0, 1)).var(1).sum() * len(crops) / total) if total else 0.0
    )


@dataclass(frozen=True)
class ChannelTransform:
    """The transform from intensities at the examples' exposure."""

    center: Array  # (image channels,)
    mixes: Array  # (image channels, mixes)
    background: Array  # (mixes,): the median round the examples
    polarity: (
        float  # 1 if the examples are brighter than their surroundings, -1 if darker
    )
    texture_center: float = 0.0
    texture_gain: float = 1.0

    @classmethod
    def fit(cls, crops: list[Crop], radii: list[float]) -> "ChannelTransform":
        """From examples, each with the typical radius in its image's unit."""
        profiles = np.array([raw_profiles(crop) for crop in crops])
        medians = np.median(profiles, 1)
        typical = medians.mean(0)
        center = typical[:, NEAR_EDGE].mean(1)
        centred = profiles[..., NEAR_EDGE] - center[:, None]
        if not np.abs(centred).max() > 1e-5 * np.abs(center).max():
            raise FitError(NO_EDGE)
        residuals = np.moveaxis((profiles - medians[:, None])[..., NEAR_EDGE], 2, 0)
        residuals = residuals.reshape(len(center), -1)
        noise = residuals @ residuals.T / residuals.shape[1]
        ridge = NOISE_SHRINKAGE * np.trace(noise) + 1e-4 * np.mean(centred**2)
        whitening = np.linalg.inv(
            np.linalg.cholesky(noise + ridge * np.eye(len(noise)))
        ).T
        change = whitening.T @ (typical[:, NEAR_EDGE] - center[:, None])
        mixes = (whitening @ np.linalg.svd(change)[0])[:, :MOST_MIXES]
        fall = typical[:, JUST_INSIDE].mean(1) - typical[:, JUST_OUTSIDE].mean(1)
        mixes = mixes if fall @ mixes[:, 0] >= 0 else -mixes
        first = np.abs(np.einsum("nrck,c->nrk", centred, mixes[:, 0]))
        mixes = mixes / max(np.median(first), 0.1 * first.mean())
        around = [
            np.median(filled(crop.region)[0].reshape(-1, len(center))[::7], 0)
            for crop in crops
        ]
        background = _compressed((np.median(around, 0) - center) @ mixes)
        plain = cls(center, mixes, background, float(np.sign(fall.mean())))
        textures = np.array(
            [
                plain.of(crop.region, radius).profiles(crop.body[None]).values[0, :, -1]
                for crop, radius in zip(crops, radii, strict=True)
            ]
        )[..., NEAR_EDGE]
        middle = float(np.median(textures))
        spread = 2 * float(np.abs(textures - middle).mean()) + LEAST_TEXTURE_RANGE
        return replace(plain, texture_center=middle, texture_gain=1 / spread)

    def of(self, region: Region, radius: float) -> ScaleSpace:
        """A region in these channels, where the examples' typical radius is `radius`."""
        values, known = filled(region)
        if known is not None:
            gap = 2 * (WIDEST_SEAM * radius / region.steps / 2).round().astype(int) + 1
            known = scipy.ndimage.grey_closing(known, gap, mode="nearest")
        center, mixes = self.center.astype(np.float32), self.mixes.astype(np.float32)
        mixed = _compressed(np.dot((values - center).reshape(-1, len(mixes)), mixes))
        mixed = mixed.reshape(*values.shape[:-1], -1)
        sigma = max(region.steps.min(), radius / DETAIL_PER_RADIUS) / region.steps
        detail = np.abs(mixed[..., 0] - smoothed(mixed[..., 0], sigma))
        texture = np.log(smoothed(detail, sigma) + LEAST_DETAIL)
        texture = (texture - self.texture_center) * self.texture_gain
        planes = np.concatenate([mixed, texture[..., None]], -1)
        return ScaleSpace(region._replace(values=planes), known)


def _compressed(values: Array) -> Array:
    return LINEAR_RANGE * np.arcsinh(values / LINEAR_RANGE)


def saturated(values: Array) -> Array:
    """Channel values as a classifier takes them: about unchanged near 0, and within 1.4."""
    return 0.7 * values / np.sqrt(1 + values * values / 4)
