"""The score, standard errors and status of candidates, calibrated on the examples."""

import numpy as np
from scipy.special import expit, logit

from ...core.arrays import Array
from ...core.errors import OK
from ...core.reasons import Reason
from ...core.space import Space
from ...geometry.linalg import principal_axes
from ...solvers.batch.fits import Fits
from ..bodies import mean_radius, orientation_error
from ..clicks import LEAST_VOXELS, MOST_UNSEEN
from .appearance import Appearance
from .features import Features, profile_distances
from .scorer import Scorer
from .search import Candidates

# The share of a found object's score that is the quality of its start, by dimension.
QUALITY_SHARE = {2: 0.35, 3: 0.2}
# The scorer has seen few real objects far smaller than their examples, and doubts even clear
# ones. So between these multiples of the expected radius, the share goes up to the next.
SMALL = 0.25, 0.45
SHARE_IF_SMALL = 0.7
# From these scores a found object and a snap are `ok`. Below the third, a click is taken to
# be on the background.
SOUND = 0.65
SOUND_SNAP = 0.55
BACKGROUND = 0.1
# A snap that the image's edge cuts must show an edge along this share of its whole outline.
# Else it may have reached from a click on the background to an object beside it.
LEAST_ON_EDGE = 0.45
# The examples explain their image if one of them, found from the others, has this score and
# is within this dissimilarity of the user's outline.
EXPLAINED = 0.15
FOUND = 0.4
# The shipped size error counts as so many examples. One example's error counts up to this
# many times the shipped one, and together they lower it to no less than this share.
PRIOR_EXAMPLES = 5
MOST_SURPRISE = 3.0
LEAST_FACTOR = 0.95
# The relative errors of a radius and of the centre, over that of the size.
RADIUS_ERROR = {2: 0.8, 3: 0.6}
CENTER_ERROR = {2: 0.55, 3: 0.4}
# Fits come out smaller than real objects by this log size, as they pass over protrusions.
SIZE_BIAS = {2: -0.01, 3: -0.045}
# Of the candidates at a click within this of the best score, that most on an edge is taken.
AS_GOOD = 0.05
# A candidate loses up to so many log odds for being nearer to a rejected outline than to any
# example, between these ratios of the two distances. Below the floor all are equally near.
REJECTION = 8.0
REJECTION_RATIOS = 0.35, 0.8
DISTANCE_FLOOR = 0.08
SIZE_IN_DISTANCE = 0.5

UNEXPLAINED_NOTE = (
    "the examples are not found from each other, so no row is ok: check that they lie on "
    "objects of one kind, or add more"
)


def reported_radii(bodies: Array) -> Array:
    """The mean radii that `Judge.fits` gives these bodies."""
    d = bodies.shape[2]
    return np.exp(-SIZE_BIAS[d] / d) * mean_radius(bodies)


class Judge:
    """Judges candidates for one appearance.

    Attributes
    ----------
    explained : bool
        Whether any example is found from the others.
    """

    def __init__(self, appearance: Appearance, scorer: Scorer) -> None:
        self._appearance = appearance
        self._scorer = scorer
        features, errors, apart = appearance.trials
        scores = expit(scorer.found(features))
        self.explained = bool(((scores > EXPLAINED) & (apart < FOUND)).any())
        expected = np.exp(scorer.size_error(features))
        surprises = np.minimum(
            np.abs(errors - SIZE_BIAS[len(appearance.proportions)]) / expected,
            MOST_SURPRISE,
        )
        variance = (PRIOR_EXAMPLES + surprises @ surprises) / (
            PRIOR_EXAMPLES + len(errors)
        )
        self._error_factor = max(float(np.sqrt(variance)), LEAST_FACTOR)

    def scores(self, candidates: Candidates) -> Array:
        """From 0 to 1; see `scorer.DICE_RAMP`."""
        if candidates.qualities is None:
            return expit(self._scorer.clicked(candidates.features))
        shares = SHARE_IF_SMALL, QUALITY_SHARE[candidates.bodies.shape[2]]
        share = np.interp(candidates.features["log_size"], np.log(SMALL), shares)
        own = expit(self._scorer.found(candidates.features))
        both = (1 - share) * own + share * candidates.qualities
        return expit(logit(both) - self._rejection(candidates))

    def _rejection(self, candidates: Candidates) -> Array | float:
        if (rejected := self._appearance.rejected) is None:
            return 0.0
        examples = self._appearance.examples, self._appearance.log_sizes
        distances = []
        for measures, log_sizes in (rejected, examples):
            looks = (profile_distances(candidates.measures, measures) ** 2).sum(2)
            sizes = SIZE_IN_DISTANCE * (
                candidates.features["log_size"][:, None] - log_sizes
            )
            distances.append(np.sqrt((looks + sizes**2).min(1) + DISTANCE_FLOOR**2))
        return np.interp(distances[0] / distances[1], REJECTION_RATIOS, (REJECTION, 0))

    def best(self, candidates: Candidates) -> tuple[Array, Features, Array]:
        """The body, features and score of the best candidate at a click, as one row."""
        scores = self.scores(candidates)
        on_edge = candidates.features["edge_exactly"]
        best = np.array(
            [np.where(scores > scores.max() - AS_GOOD, on_edge, -1).argmax()]
        )
        features = {name: x[best] for name, x in candidates.features.items()}
        return candidates.bodies[best], features, scores[best]

    def fits(
        self, bodies: Array, features: Features, scores: Array, space: Space
    ) -> Fits:
        """A row for each body, whose centre is its place in its frame."""
        count, _, d = bodies.shape
        growth = np.exp(-SIZE_BIAS[d] / d)
        sizes = reported_radii(bodies)
        fits = Fits.blank(np.full(count, OK), d)
        fits.centers[:] = bodies[:, -1]
        fits.radii[:], fits.axes[:] = principal_axes(growth * bodies[:, :-1])
        fits.rms[:] = features["miss"] * sizes
        errors = self._error_factor * np.exp(self._scorer.size_error(features))
        fits.relative_size_std[:] = errors
        fits.radii_std[:] = RADIUS_ERROR[d] * errors[:, None] * fits.radii
        fits.center_std[:] = (CENTER_ERROR[d] * errors * sizes)[:, None]
        if d == 2:
            fits.orientation_std[:] = orientation_error(fits.radii, fits.radii_std)
        clicked = "click" in features
        in_voxels = np.linalg.norm(
            bodies[:, :-1] @ np.linalg.inv(space.linear).T, axis=1
        )
        seen = features["seen"]
        is_unsupported = (seen < 1) & (seen * (1 - features["gaps"]) < LEAST_ON_EDGE)
        causes = {
            Reason.UNEXPLAINED: np.full(count, not self.explained),
            Reason.BACKGROUND: clicked & (scores < BACKGROUND),
            Reason.OUTSIDE: (seen < 1 - MOST_UNSEEN) | (clicked & is_unsupported),
            Reason.UNLIKE_EXAMPLES: scores < (SOUND_SNAP if clicked else SOUND),
            Reason.TINY: in_voxels.min(1) < LEAST_VOXELS[d],
        }
        reasons = np.select(list(causes.values()), list(causes), Reason.NONE)
        fits.flag(reasons != Reason.NONE, reasons[reasons != Reason.NONE])
        return fits
