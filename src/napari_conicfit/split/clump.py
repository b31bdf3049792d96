"""A connected piece in its box, with the maps that tell where it may be cut."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ..core.arrays import Array
from ..jit.kernels import kernel
from .ellipsoid_pairs import RegionSample
from .peaks import watershed_basins

OUTSIDE, INSIDE, UNSEEN = range(3)
MARGIN = 3  # voxels round a piece, in which its background is measured
# A region is fitted on at most so many voxels, and faces by dimension.
VOXELS = 256
FACES = {2: 256, 3: 600}
# These are in the shortest voxel step: the smoothing of the depth, the least height of one
# of its peaks, and the scale of a notch.
SMOOTHING = 0.7
LEAST_PEAK = 0.05
NOTCH = 2.0
# The least height of a peak of brightness, as a share of the contrast.
LEAST_BRIGHT_PEAK = 0.06
# The image is smoothed over this share of the greatest depth, against the texture of
# nuclei, and over LEAST_BLUR at least, against noise.
BLUR_PER_DEPTH = 0.125
LEAST_BLUR = 0.8


class ClumpPart(NamedTuple):
    """Part of a clump."""

    voxels: Array  # flat indices
    faces: Array  # positions in the clump's list

    def __or__(self, other: "ClumpPart") -> "ClumpPart":
        return ClumpPart(*map(np.concatenate, zip(self, other, strict=True)))


class TypicalObject(NamedTuple):
    """What the typical object round a clump is like."""

    voxels: float  # their size
    trust: float  # in that: from 0 for no others, towards 1 for many
    linear: Array  # voxel steps as columns, stretched so that those objects are round


def subsample(values: Array, most: int = VOXELS) -> Array:
    """At most `most` of the values, in order, at irregular places so that no row is
    missed.
    """
    if len(values) <= most:
        return values
    places = np.arange(most) + np.arange(most) * 0.6180339887 % 1
    return values[(places * (len(values) / most)).astype(np.int64)]


class Clump:
    """One connected piece of a mask, in a box with a margin.

    `state` says whether each voxel is OUTSIDE, INSIDE or UNSEEN, and `image` is on the
    same voxels. Lengths are in the shortest voxel step, and maps are flat arrays.
    """

    def __init__(
        self, state: Array, image: Array | None, typical: TypicalObject
    ) -> None:
        self.state = state
        self.image = image
        self.typical = typical
        d = state.ndim
        self.linear = typical.linear / np.linalg.norm(typical.linear, axis=0).min()
        self.steps = np.linalg.norm(self.linear, axis=0)
        self.strides, self._blur = (
            np.array(state.strides),
            self.linear @ self.linear.T / 12,
        )
        voxels = np.flatnonzero(state == INSIDE)
        flat = state.reshape(-1)
        self.face_voxels, sides = _free_faces(flat, voxels, self.strides)
        halves = self.linear.T[sides // 2] * (sides % 2 - 0.5)[:, None]
        self._faces = self.places(self.face_voxels) + halves
        self._weights = (6 * (d + 1) / self.steps**2)[sides // 2]
        self.whole = ClumpPart(voxels, np.arange(len(sides)))

    def places(self, voxels: Array) -> Array:
        """Flat indices as points."""
        return _places(voxels, self.strides, self.linear)

    def sample(self, region: ClumpPart) -> tuple[RegionSample, Array]:
        """A sample of a region's voxels and faces, and the voxel at each of its points."""
        voxels = subsample(region.voxels)
        faces = subsample(region.faces, FACES[self.state.ndim])
        points = self.places(voxels), self._faces.take(faces, 0)
        sample = RegionSample(
            *points, self._weights[faces], self._blur, self.state.shape
        )
        return sample, np.concatenate([voxels, self.face_voxels[faces]])

    def basins(self, field: Array, region: ClumpPart, least: float) -> Array:
        """For each voxel, the peak of a map whose watershed basin in a region it lies in."""
        height = field.reshape(self.state.shape)
        return watershed_basins(height, region.voxels, self.steps, least)

    @cached_property
    def depth(self) -> Array:
        """The distance map: each voxel's distance from the background, smoothed."""
        depth = scipy.ndimage.distance_transform_edt(
            self.state != OUTSIDE, self.steps
        ).astype("f4")
        return scipy.ndimage.gaussian_filter(
            depth, SMOOTHING / self.steps, truncate=3
        ).reshape(-1)

    @cached_property
    def deepest(self) -> float:
        """The highest value of the distance map."""
        return float(self.depth[self.whole.voxels].max())

    @cached_property
    def notches(self) -> Array:
        """How enclosed the background near each voxel is: over 0.5 in a notch."""
        outside = self.state == OUTSIDE
        full = scipy.ndimage.gaussian_filter(
            (~outside).astype("f4"), NOTCH / self.steps, truncate=2
        )
        size = 2 * np.ceil(NOTCH / self.steps).astype(int) + 1
        return scipy.ndimage.maximum_filter(full * outside, size).reshape(-1)

    @cached_property
    def brightness(self) -> Array:
        """The image, from 0 for the background to 1 for the objects, bright or dark."""
        assert self.image is not None
        known = np.isfinite(self.image)
        known_inside = known & (self.state == INSIDE)
        inside = subsample(self.image[known_inside], 4096)
        if not len(inside):
            return np.ones(self.state.size, np.float32)
        around = subsample(self.image[known & (self.state == OUTSIDE)], 4096)
        top = np.median(inside)
        scatter = inside.std()
        floor = np.median(around) if len(around) else top
        contrast = max(abs(top - floor), 2 * scatter, 1e-30)
        contrast *= -1 if top < floor - scatter / 4 else 1
        scaled = np.where(known_inside, 1 + (self.image - top) / contrast, 0).clip(
            -1, 3
        )
        # Smoothed within the piece, so that the background does not darken every neck.
        sigma = max(LEAST_BLUR, BLUR_PER_DEPTH * self.deepest) / self.steps
        blurred, share = (
            scipy.ndimage.gaussian_filter(x.astype("f4"), sigma, truncate=2.5)
            for x in (scaled, known_inside)
        )
        return (blurred / np.maximum(share, 1e-6)).reshape(-1)


@kernel
def _places(voxels: Array, strides: Array, linear: Array) -> Array:
    places = np.zeros((len(voxels), len(strides)))
    for n in range(len(voxels)):
        rest = np.uint64(voxels[n])
        for j in range(len(strides)):
            index = rest // np.uint64(strides[j])
            rest = rest % np.uint64(strides[j])
            for i in range(len(strides)):
                places[n, i] += linear[i, j] * index
    return places


@kernel
def _free_faces(state: Array, voxels: Array, strides: Array) -> tuple[Array, Array]:
    """The voxel of each face towards the OUTSIDE, and twice its axis plus its side."""
    at, sides = np.empty(0, np.int64), np.empty(0, np.int8)
    for _ in range(2):  # first to count them
        count = 0
        for voxel in voxels:
            for side in range(2 * len(strides)):
                if state[voxel + (side % 2 * 2 - 1) * strides[side // 2]] == OUTSIDE:
                    if count < len(at):
                        at[count] = voxel
                        sides[count] = side
                    count += 1
        if count > len(at):
            at, sides = np.empty(count, np.int64), np.empty(count, np.int8)
    return at, sides
