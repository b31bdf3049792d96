"""Where a search of a 2D image starts: at the objects that a small U-Net proposes.

For each block of `network_inputs` it gives how central that is in an object, the distance to
that object's edge along 16 rays, and how well those rays are likely to outline it.
`training/finder.py` trains it.

References
----------
Schmidt, Weigert, Broaddus and Myers (2018), "Cell detection with star-convex polygons".
"""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy.special import expit

from ...core.arrays import Array
from ..bodies import bodies_at, mean_radius
from .network_inputs import RADIUS, Grid, Lesson, on_grid
from .scale_space import ScaleSpace
from .templates import LEAST_VOXELS

PATH = Path(__file__).with_name("finder.onnx")
INPUTS = ["on_pixels", "on_blocks", "summary"]
_ANGLES = np.arange(16) * np.pi / 8
RAYS = np.c_[np.sin(_ANGLES), np.cos(_ANGLES)]
# A second pass is so much coarser, and gives the objects from this many expected radii on.
COARSER = 2.5
LEAST_IN_COARSER = 1.4
# A third is so much finer, and gives those up to this many. It takes long, so it is only for
# the surroundings of a small start of some quality, and where the image has detail to spare.
FINER = 1.7
MOST_IN_FINER = 0.6
SMALL = 0.45  # expected radii
SMALL_QUALITY = 0.4
SURROUNDINGS = 12  # expected radii
LEAST_CENTREDNESS = 0.15
LEAST_QUALITY = 0.02
AT_BORDER = (
    1.0  # pixels; a ray that ends so near to what is unknown is not on an outline
)
ROUNDNESS = 0.15  # the pull towards a circle, in rays, for an object that is cut


class Proposals(NamedTuple):
    """Starts, and how likely each is to outline an object, from 0 to 1."""

    bodies: Array
    qualities: Array

    def take(self, rows: Array) -> "Proposals":
        """Some of them."""
        return Proposals(self.bodies[rows], self.qualities[rows])


@cache
def _session(path: Path) -> Any:
    import onnxruntime  # slow to import

    options = onnxruntime.SessionOptions()
    # Tiles are searched side by side, and each frees its memory.
    options.intra_op_num_threads = 1
    options.enable_cpu_mem_arena = False
    return onnxruntime.InferenceSession(path, options, ["CPUExecutionProvider"])


def _by_moments(corners: Array) -> tuple[Array, Array]:
    """The centre and S² of the ellipse with the moments of each of (n, rays, 2) polygons."""
    a, b = corners, np.roll(corners, 1, 1)
    areas = np.abs(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])
    shares = (areas / areas.sum(1, keepdims=True))[..., None]
    centers = (shares * (a + b)).sum(1) / 3
    squares = sum((shares * x).mT @ x for x in (a, b, a + b)) / 12
    return centers, 4 * (squares - centers[:, :, None] * centers[:, None])


def _through(corners: Array, is_used: Array) -> tuple[Array, Array]:
    """The same of the ellipses through some corners, by least squares; NaN if there is none."""
    scales = np.linalg.norm(corners, axis=2).mean(1)[:, None]
    y, x = np.moveaxis(corners, 2, 0) / scales
    terms = (
        np.stack([y * y + x * x, y * y - x * x, 2 * y * x, y, x], 2)
        * is_used[..., None]
    )
    normal = terms.mT @ terms + np.diag([1e-6, ROUNDNESS, ROUNDNESS, 1e-3, 1e-3])
    mean, flat, skew, *linear = np.linalg.solve(normal, terms.sum(1)[..., None])[
        ..., 0
    ].T
    mean[mean < 1.2 * np.hypot(flat, skew) + 1e-3] = np.nan
    adjugate = np.array([[mean - flat, -skew], [-skew, mean + flat]])
    inverse = (adjugate / (mean**2 - flat**2 - skew**2)).T
    centers = -np.einsum("nij,jn->ni", inverse, linear) / 2
    levels = 1 - np.einsum("ni,in->n", centers, linear) / 2
    return centers * scales, inverse * (levels[:, None] * scales**2)[..., None]


def _ellipses(grid: Grid, peaks: Array, lengths: Array) -> Array:
    """The bodies of the rays from some pixels. One that the image's edge cuts is made whole."""
    corners = lengths[..., None] * RAYS
    centers, squares = _by_moments(corners)
    beyond = np.moveaxis(peaks[:, None] + corners + AT_BORDER * RAYS, 2, 0)
    is_seen = (
        scipy.ndimage.map_coordinates(grid.known, beyond, order=0, mode="grid-constant")
        > 0
    )
    cut = np.flatnonzero(~is_seen.all(1) & (is_seen.sum(1) >= 5))
    whole_centers, whole_squares = _through(corners[cut], is_seen[cut])
    is_sound = np.linalg.norm(whole_centers, axis=1) < 2 * lengths[cut].max(1)
    centers[cut[is_sound]], squares[cut[is_sound]] = (
        whole_centers[is_sound],
        whole_squares[is_sound],
    )
    values, vectors = np.linalg.eigh(grid.linear @ squares @ grid.linear.T)
    return bodies_at(
        grid.places(peaks + centers), vectors * np.sqrt(values)[:, None] @ vectors.mT
    )


def _one_pass(
    image: ScaleSpace, lesson: Lesson, radius: float, is_coarser: bool
) -> Proposals:
    grid = on_grid(image, radius)
    given = *lesson.planes(grid), np.r_[lesson.summary, is_coarser]
    feed = {
        name: x[None].astype(np.float32) for name, x in zip(INPUTS, given, strict=True)
    }
    maps = _session(PATH).run(None, feed)[0][0]
    centredness, quality = expit(maps[:2])
    is_peak = centredness == scipy.ndimage.maximum_filter(centredness, 3)
    is_peak &= (centredness > LEAST_CENTREDNESS) & (quality > LEAST_QUALITY)
    lengths = np.exp(maps[2:, is_peak].T.clip(-1, np.log(8 * RADIUS)), dtype=float)
    return Proposals(
        _ellipses(grid, grid.block_centers()[is_peak], lengths), quality[is_peak]
    )


def _smaller(
    image: ScaleSpace, lesson: Lesson, radius: float, found: Proposals
) -> Proposals:
    """Those that a finer pass adds round the small ones that were found."""
    is_small = mean_radius(found.bodies) < SMALL * radius
    small = found.take(is_small & (found.qualities > SMALL_QUALITY))
    if not len(small.bodies) or radius <= RADIUS * image.region.steps.min():
        return found.take(np.empty(0, int))
    finer = _one_pass(image, lesson, radius / FINER, False)
    apart, _ = scipy.spatial.KDTree(small.bodies[:, -1]).query(finer.bodies[:, -1])
    is_small = mean_radius(finer.bodies) < MOST_IN_FINER * radius
    return finer.take(is_small & (apart < SURROUNDINGS * radius))


def network_starts(
    image: ScaleSpace, lesson: Lesson, radius: float, with_finer: bool = True
) -> Proposals:
    """The starts for objects of a fifth to five times this radius, the best first."""
    radius = max(radius, LEAST_VOXELS * image.region.steps.min())
    found = _one_pass(image, lesson, radius, False)
    coarse = _one_pass(image, lesson, COARSER * radius, True)
    passes = [
        found,
        coarse.take(mean_radius(coarse.bodies) > LEAST_IN_COARSER * radius),
    ]
    if with_finer:
        passes.append(_smaller(image, lesson, radius, found))
    joined = Proposals(*map(np.concatenate, zip(*passes, strict=True)))
    return joined.take(np.argsort(-joined.qualities, kind="stable"))
