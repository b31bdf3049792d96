"""Moves bodies on to the edge that a classifier sees: an active contour, held to an ellipsoid.

The log radius of the edge on ray u is modelled as b'u + u'Au. Expectation-maximisation
alternates between each ray's expected edge, in a Gaussian window round the model, and
weighted least squares for (b, A). Then c moves by b S, and S becomes exp(A) S.

References
----------
Cootes, Taylor, Cooper and Graham (1995), "Active shape models: their training and
application", for the search along profiles across the boundary.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import expit

from ...core.arrays import Array
from ...geometry.quadric import coefficients_of, features, parts_of
from ...learning.network import Network
from ..bodies import from_log, log_shape
from .edge_classifier import OFFSETS, edge_log_odds, scaled, seen_places
from .scale_space import RAYS, ScaleSpace, directions

# The deviation of the window in each round, in log radii: first to reach an edge, and then to
# settle on it. The last is for a single round from a start.
REACHING = 0.25, 0.18
SETTLING = 0.12, 0.07
SHORT_STEP = (0.1,)
ITERATIONS = 3  # on the profiles of one round
# A ray counts half if its evidence is this much, plus this share of the rays' mean.
WEAK_EVIDENCE = 0.05
WEAK_SHARE = 0.5
# The pull towards a ball, which leaves the size free, and that against any step.
STIFFNESS = {2: 0.005, 3: 0.0015}
DAMPING = 0.003
LONGEST_STEP = 0.5  # beyond it the linear model is unsafe
BATCH_RAYS = 768  # so that the windows stay in the processor's cache


def batches_of(bodies: Array) -> list[Array]:
    """The bodies in groups that are worked on at once."""
    size = BATCH_RAYS // RAYS[bodies.shape[2]]
    return [bodies[i : i + size] for i in range(0, len(bodies), size)]


@cache
def _design(d: int) -> tuple[Array, Array, Array]:
    """The rays' terms, the products of those, and the quadratic form of the stiffness."""
    terms = features(directions(d))[:, 1:].astype(np.float32)
    products = (terms[:, :, None] * terms[:, None]).reshape(len(terms), -1) / len(terms)
    stiffness = np.diag(np.arange(terms.shape[1]) >= d).astype(float)
    stiffness[d : 2 * d, d : 2 * d] -= 1 / d
    return terms, products, STIFFNESS[d] * stiffness


def _moved(bodies: Array, evidence: Array, width: float) -> Array:
    """The bodies after one round, given the evidence for an edge at each place."""
    count, _, d = bodies.shape
    terms, products, stiffness = _design(d)
    p = terms.shape[1]
    # The shape in the coordinates of u, whose negative leads back to a ball.
    logs = log_shape(np.concatenate([bodies[:, :-1].mT, bodies[:, -1:]], 1))
    to_ball = coefficients_of(-logs, np.zeros(d), 0)[:, 1:] @ stiffness
    step = np.zeros((count, p), np.float32)
    for _ in range(ITERATIONS):
        misses = (OFFSETS - (step @ terms.T)[..., None]) / width
        posterior = evidence * np.exp(-0.5 * misses * misses)
        mass = posterior.sum(2) + 1e-6
        edges = posterior @ OFFSETS / mass
        weights = mass / (
            mass + WEAK_EVIDENCE + WEAK_SHARE * mass.mean(1, keepdims=True)
        )
        weights /= weights.mean(1, keepdims=True) + 1e-3
        normal = (
            (weights @ products).reshape(count, p, p) + stiffness + DAMPING * np.eye(p)
        )
        right = (weights * edges) @ terms / len(terms) + to_ball
        step = np.linalg.solve(normal, right[..., None])[..., 0].astype(np.float32)
    step = step.clip(-LONGEST_STEP, LONGEST_STEP)
    form, shift, _ = parts_of(np.c_[np.zeros(count), step], d)
    centers = bodies[:, -1:] + shift[:, None] @ bodies[:, :-1]
    return np.concatenate([from_log(form) @ bodies[:, :-1], centers], 1)


def fit_to_edges(
    image: ScaleSpace, classifier: Network, bodies: Array, widths: Sequence[float]
) -> Array:
    """The bodies after a round for each width of the window."""
    fitted = [bodies[:0]]
    for batch in batches_of(bodies):
        for width in widths:
            profiles = image.profiles(batch)
            chances = expit(edge_log_odds(classifier, scaled(profiles.values), batch))
            batch = _moved(batch, chances * chances * seen_places(profiles), width)
        fitted.append(batch)
    return np.concatenate(fitted)
