"""The object at one click, with its standard errors and its status."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.errors import OK
from ..core.image import Image
from ..core.reasons import Reason
from ..core.space import Space
from ..geometry.linalg import principal_axes
from ..geometry.quadric import ROOT2
from ..solvers.batch.fits import Fits
from .candidates import (
    REACH,
    Candidates,
    candidates,
    distances,
    mean_radius,
    start_radii,
)
from .convention import Convention, Example
from .patches import Neighbourhood
from .rays import RAY_FEATURES
from .refine import RefinedEdge, refine_edge
from .snap_model import SnapModel

# A snap is `ok` from these log odds of overlapping its object by a Dice of 0.7,
SOUND = 1.25
# and is taken for background below these.
BACKGROUND = -2.0
# Nor is it `ok` with more than this share of its edge outside the image, or a radius under
# this many voxels.
MOST_UNSEEN = 0.5
LEAST_VOXELS = 1.5
# The relative errors of a radius that no ray shows: of the blur, as a share of that; of the
# outline of a real object, without examples and with; and of a snap that is not sound.
BY_BLUR = 0.06
BY_OUTLINE = 0.115
BY_TAUGHT_OUTLINE = 0.08
BY_DOUBT = 0.4
# Candidates within about this one of the `distances` back each other, with this weight.
# Those beyond RIVAL are other objects.
AGREEING = 0.2
BACKING = 0.1
RIVAL = 0.3
EXAMPLE_REACH = 2.2  # longest radii that are read round an example; see `refine`
# Rays within this many blurs of each other err together, up to an angle in radians.
CORRELATED_BLURS = 0.9
MOST_CORRELATED = 0.4
# The correlation of the radii's errors that no ray shows, which makes a size's larger.
RADII_CORRELATION = 0.6


class Snapped(NamedTuple):
    """What each step of a snap has found, in the click frame. None is for no edge."""

    ranked: Candidates
    edge: RefinedEdge | None = None
    body: Array | None = None
    features: Array | None = None  # for `SnapModel.sound`


def best_of(ranked: Candidates, log_odds: Array) -> tuple[Array, float, Array]:
    """The candidate that most good ones agree with, its sign, and the features of that
    choice.
    """
    apart = distances(ranked.bodies)
    chances = 1 / (1 + np.exp(-log_odds))
    near = np.exp(-((apart / AGREEING) ** 2)) * (ranked.signs[:, None] == ranked.signs)
    best = (chances * (1 + BACKING * np.log(near @ chances / chances))).argmax()
    rival = log_odds[apart[best] > RIVAL].max(initial=-6)
    features = np.r_[ranked.features[best], log_odds[best], log_odds[best] - rival]
    return ranked.bodies[best], ranked.signs[best], features


class Snapper:
    """Snaps on one image. Places are array indices on all of its axes."""

    def __init__(self, image: Image, space: Space, model: SnapModel) -> None:
        self._image = image
        self._space = space
        self._model = model
        self._steps = space.steps
        self.learn([])

    def example(
        self, index: Array, semi_axes: Array, signs: tuple[float, ...]
    ) -> Example | None:
        """What the image has where the user put an outline, if it has an edge there."""
        body = np.r_[semi_axes, [np.zeros(len(semi_axes))]]
        best = None
        around = Neighbourhood(
            self._image,
            self._space,
            index,
            EXAMPLE_REACH * np.linalg.norm(semi_axes, 2),
        )
        for sign in signs:
            edge = refine_edge(around, body, sign)
            if edge is not None and (
                best is None or edge.contrast > best.found.contrast
            ):
                best = Example(body, sign, edge)
        return best

    def learn(self, examples: list[Example]) -> None:
        """Take these as the examples that later snaps should be like."""
        self.convention = Convention(examples, self._model, self._steps.min())
        self._taught = bool(examples)

    def steps(self, index: Array, signs: tuple[float, ...], radius: float) -> Snapped:
        """The candidates at a click, the best one refined, and the features that judge
        it.
        """
        expected = self.convention.expected(signs, radius)
        reach = REACH * start_radii(len(self._steps), self._steps.min(), expected)[-1]
        around = Neighbourhood(self._image, self._space, index, reach)
        ranked = candidates(around, expected)
        if not len(ranked.signs):
            return Snapped(ranked)
        body, sign, features = best_of(ranked, self._model.rank.total(ranked.features))
        if (edge := refine_edge(around, body, sign)) is None:
            return Snapped(ranked)
        outline, real = self.convention.outline(edge), self.convention.realness(edge)
        moved = distances(np.array([body, edge.body, outline]))[1, ::2]
        return Snapped(
            ranked, edge, outline, np.r_[features, edge.features, real, moved]
        )

    def fit(self, index: Array, signs: tuple[float, ...], radius: float) -> Fits:
        """The snap at a click as one row, in the click frame."""
        d = len(self._steps)
        fits = Fits.blank(np.array([OK]), d)
        only = np.array([0])
        size = np.array(self._image.shape)
        if not np.isfinite(index).all():
            fits.flag(only, Reason.NO_PLACE)
        elif ((index < -0.5 - 1e-9) | (index > size - 0.5 + 1e-9)).any():
            fits.flag(only, Reason.OFF_IMAGE)
        elif self._has_nan(index, np.zeros(d)):
            fits.flag(only, Reason.ON_NAN)
        else:
            _, edge, body, features = self.steps(index, signs, radius)
            if edge is None or body is None or features is None:
                fits.flag(only, Reason.NO_CONTRAST)
            else:
                log_odds = self._model.sound.total(features[None])[0]
                self._describe(fits, edge, body, log_odds)
                if reason := self._doubt(index, edge, body, log_odds):
                    fits.flag(only, reason)
        return fits

    def _has_nan(self, index: Array, reach: Array) -> bool:
        if self._image.data.dtype.kind != "f" and not np.ma.is_masked(self._image.data):
            return False
        half = np.zeros(len(index))
        half[list(self._space.fit_axes)] = reach
        last = np.array(self._image.shape) - 1
        low, high = (
            np.round(index + s * half).clip(0, last).astype(int) for s in (-1, 1)
        )
        every = (high - low) // 64 + 1
        box = tuple(map(slice, low.tolist(), (high + 1).tolist(), every.tolist()))
        return not np.isfinite(self._image.read(box).astype(np.float32)).all()

    def _describe(
        self, fits: Fits, edge: RefinedEdge, body: Array, log_odds: float
    ) -> None:
        """Fill in the ellipsoid and its standard errors."""
        d = len(self._steps)
        size = float(mean_radius(body))
        fits.radii[:], fits.axes[:] = principal_axes(body[None, :-1])
        fits.centers[0], fits.rms[0], radii = (
            body[-1],
            edge.scatter * size,
            fits.radii[0],
        )
        together = min(CORRELATED_BLURS * edge.blur, MOST_CORRELATED)
        noise = edge.scatter**2 * together ** (d - 1) / (d - 1)
        units = fits.axes[0] @ np.linalg.inv(edge.body[:-1])
        units /= np.linalg.norm(units, axis=1, keepdims=True)
        i, j = np.tril_indices(d, -1)
        slopes = np.c_[np.zeros((d, d)), units**2, ROOT2 * units[:, i] * units[:, j]]
        shares = noise * slopes @ edge.covariance @ slopes.T
        by_outline = BY_TAUGHT_OUTLINE if self._taught else BY_OUTLINE
        real = self.convention.realness(edge) * by_outline
        unseen = (
            (BY_BLUR * edge.blur) ** 2
            + real**2
            + (BY_DOUBT / (1 + np.exp(log_odds))) ** 2
        )
        places = edge.body[:-1].T @ edge.covariance[:d, :d] @ edge.body[:-1]
        fits.center_std[0] = np.sqrt(noise * np.diag(places) + unseen * size**2 / 2)
        fits.radii_std[0] = radii * np.sqrt(np.diag(shares) + unseen)
        fits.relative_size_std[0] = np.sqrt(
            shares.sum() + unseen * d**2 * RADII_CORRELATION
        )
        if d == 2:
            turn = np.hypot(*fits.radii_std[0]) / 2 / max(radii[0] - radii[1], 1e-300)
            fits.orientation_std[0] = min(turn, np.pi / np.sqrt(12))

    def _doubt(
        self, index: Array, edge: RefinedEdge, body: Array, log_odds: float
    ) -> Reason:
        """Why a snap is not `ok`, if anything speaks against it."""
        to_index = np.linalg.inv(self._space.linear)
        center = index.astype(float)
        reach = np.linalg.norm(to_index @ body[:-1].T, axis=1)
        center[list(self._space.fit_axes)] += to_index @ body[-1]
        if log_odds < BACKGROUND:
            return Reason.BACKGROUND
        if self._has_nan(center, reach):
            return Reason.NEAR_NAN
        if edge.features[RAY_FEATURES.index("unseen")] > MOST_UNSEEN:
            return Reason.OUTSIDE
        if log_odds < SOUND:
            return Reason.NO_EDGE
        return Reason.TINY if reach.min() < LEAST_VOXELS else Reason.NONE
