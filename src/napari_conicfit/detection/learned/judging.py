"""The score, standard errors and status of candidates, calibrated on the examples."""

import numpy as np
from scipy.special import expit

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

# From these scores a found object and a snap are `ok`. Below the third, a click is taken to
# be on the background.
SOUND = 0.65
SOUND_SNAP = 0.55
BACKGROUND = 0.1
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
        clicked = "click" in candidates.features
        network = self._scorer.clicked if clicked else self._scorer.found
        log_odds = network(candidates.features)
        return expit(log_odds if clicked else log_odds - self._rejection(candidates))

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
        sizes = growth * mean_radius(bodies)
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
        causes = {
            Reason.UNEXPLAINED: np.full(count, not self.explained),
            Reason.BACKGROUND: clicked & (scores < BACKGROUND),
            Reason.OUTSIDE: features["seen"] < 1 - MOST_UNSEEN,
            Reason.UNLIKE_EXAMPLES: scores < (SOUND_SNAP if clicked else SOUND),
            Reason.TINY: in_voxels.min(1) < LEAST_VOXELS,
        }
        reasons = np.select(list(causes.values()), list(causes), Reason.NONE)
        fits.flag(reasons != Reason.NONE, reasons[reasons != Reason.NONE])
        return fits
