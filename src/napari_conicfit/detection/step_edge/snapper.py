"""The object at one click, with its standard errors and its status."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import OK
from ...core.image import Image
from ...core.reasons import Reason
from ...core.space import Space
from ...geometry.linalg import principal_axes
from ...geometry.quadric import ROOT2
from ...solvers.batch.fits import Fits
from ..bodies import dissimilarity, mean_radius, orientation_error
from ..clicks import LEAST_VOXELS, MOST_UNSEEN, failed, is_near_nan
from .candidates import REACH, EdgeCandidates, candidates, start_radii
from .concentric import choose_edge
from .margins import outline, realness
from .patches import Neighbourhood
from .rays import RAY_FEATURES
from .refine import RefinedEdge, refine_edge
from .snap_model import SnapModel

# A snap is `ok` from these log odds of overlapping its object by a Dice of 0.7,
SOUND = 1.25
# and is taken for background below these.
BACKGROUND = -2.0
# The relative errors of a radius that no ray shows: of the blur, as a share of that; of the
# outline of a real object; and of a snap that is not sound.
BY_BLUR = 0.06
BY_OUTLINE = 0.115
BY_DOUBT = 0.4
# Candidates within about this `dissimilarity` back each other, with this weight.
# Those beyond RIVAL are other objects.
AGREEING = 0.2
BACKING = 0.1
RIVAL = 0.3
# Rays within this many blurs of each other err together, up to an angle in radians.
CORRELATED_BLURS = 0.9
MOST_CORRELATED = 0.4
# The correlation of the radii's errors that no ray shows, which makes a size's larger.
RADII_CORRELATION = 0.6


class Snapped(NamedTuple):
    """What each step of a snap has found, in the click frame. None is for no edge."""

    ranked: EdgeCandidates
    edge: RefinedEdge | None = None
    body: Array | None = None
    features: Array | None = None  # for `SnapModel.sound`


def best_of(ranked: EdgeCandidates, log_odds: Array) -> tuple[Array, float, Array]:
    """The candidate that most good ones agree with, its sign, and the features of that
    choice.
    """
    apart = dissimilarity(ranked.bodies[:, None], ranked.bodies)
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

    def steps(
        self, around: Neighbourhood, signs: tuple[float, ...], radius: float
    ) -> Snapped:
        """The candidates at a click, the best one refined, and the features that judge it."""
        ranked = candidates(around, signs, radius)
        if not len(ranked.signs):
            return Snapped(ranked)
        body, sign, features = best_of(ranked, self._model.rank.total(ranked.features))
        if (edge := refine_edge(around, body, sign)) is None:
            return Snapped(ranked)
        real = realness(edge, self._model)
        drawn = outline(edge, real, self._model, self._steps.min())
        moved = dissimilarity(edge.body, np.array([body, drawn]))
        return Snapped(ranked, edge, drawn, np.r_[features, edge.features, real, moved])

    def neighbourhood(self, index: Array, radius: float) -> Neighbourhood:
        """All that a snap of about this radius, or of any if it is NaN, may look at."""
        largest = start_radii(len(self._steps), self._steps.min(), radius)[-1]
        return Neighbourhood(self._image, self._space, index, REACH * largest)

    def fit(self, index: Array, signs: tuple[float, ...], radius: float) -> Fits:
        """The snap at a click inside the image as one row, in the click frame.

        If brightness gives no sound snap in a colour image, its hue is tried.
        """
        around = self.neighbourhood(index, radius)
        fits = self._fit_in(around, index, signs, radius)
        if fits.status[0] != OK and len(signs) > 1 and (hue := around.by_hue()):
            by_hue = self._fit_in(hue, index, signs, radius)
            if by_hue.status[0] == OK or not fits.has_fit[0]:
                return by_hue
        return fits

    def _fit_in(
        self,
        around: Neighbourhood,
        index: Array,
        signs: tuple[float, ...],
        radius: float,
    ) -> Fits:
        _, edge, body, features = self.steps(around, signs, radius)
        if edge is None or body is None or features is None:
            return failed(Reason.NO_CONTRAST, len(self._steps))
        fits = Fits.blank(np.array([OK]), len(self._steps))
        log_odds = self._model.sound.total(features[None])[0]
        if choice := choose_edge(around, edge.body, body, edge.sign, radius):
            body = choice.body
        self._describe(fits, edge, body, log_odds)
        reason = self._doubt(index, edge, body, log_odds)
        if not reason and choice and not choice.certain:
            reason = Reason.SEVERAL_EDGES
        if reason:
            fits.flag(np.array([0]), reason)
        return fits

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
        real = realness(edge, self._model) * BY_OUTLINE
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
            fits.orientation_std[:] = orientation_error(fits.radii, fits.radii_std)

    def _doubt(
        self, index: Array, edge: RefinedEdge, body: Array, log_odds: float
    ) -> Reason:
        """Why a snap is not `ok`, if anything speaks against it."""
        to_index = np.linalg.inv(self._space.linear)
        reach = np.linalg.norm(to_index @ body[:-1].T, axis=1)
        if log_odds < BACKGROUND:
            return Reason.BACKGROUND
        if is_near_nan(self._image, self._space, index, body):
            return Reason.NEAR_NAN
        if edge.features[RAY_FEATURES.index("unseen")] > MOST_UNSEEN:
            return Reason.OUTSIDE
        if log_odds < SOUND:
            return Reason.NO_EDGE
        return Reason.TINY if reach.min() < LEAST_VOXELS[len(reach)] else Reason.NONE
