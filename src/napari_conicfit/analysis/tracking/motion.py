"""How the objects of one movie move, change and divide, as it is learned from their links.

Each cost is a negative log-likelihood under Student's t, whose tails forgive a bad fit. Lengths
are in typical radii. Whole cells share their mother's volume and nuclei do not, so that too is
learned, starting from a prior that allows both.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import gammaln

from ...core.arrays import Array
from ...geometry.properties import content

DEGREES = 4  # of freedom
PRIOR_WEIGHT = 5  # observations that a prior counts for
LEAST_SPREAD = 0.03  # so that exact data does not forbid all change
FLOW_NEIGHBOURS = 9
BIRTH_SIZES = 1.5  # a new object may have any radius within this log factor


class MovingObjects(NamedTuple):
    """The objects of a frame, or of a whole movie."""

    centers: Array
    sizes: Array  # the logarithm of the mean radius
    shapes: Array  # and of the longest radius over the shortest
    at_edge: Array  # of the field of view, where objects come and go

    def take(self, rows: Array) -> "MovingObjects":
        """Some of them, in an array of any shape."""
        return MovingObjects(*(values[rows] for values in self))


class Spread(NamedTuple):
    """The centre and the scale of a t distribution."""

    middle: float
    scale: float

    def cost(self, values: Array, k: int = 1) -> Array:
        """The cost of values, which with `k` > 1 are the lengths of vectors in k dimensions."""
        squares = ((values - self.middle) / self.scale) ** 2
        constant = gammaln(DEGREES / 2) - gammaln((DEGREES + k) / 2)
        constant += k * np.log(self.scale * np.sqrt(DEGREES * np.pi))
        return constant + (DEGREES + k) / 2 * np.log1p(squares / DEGREES)

    def updated(self, values: Array, k: int = 1, is_centred: bool = False) -> "Spread":
        """This as a prior, after some values. Medians keep wrong links from counting."""
        if not len(values):
            return self
        weight = len(values) / (len(values) + PRIOR_WEIGHT)
        middle = 0.0 if is_centred else float(np.median(values))
        median_length = np.sqrt(k * scipy.special.fdtri(k, DEGREES, 0.5))
        scale = max(np.median(np.abs(values - middle)) / median_length, LEAST_SPREAD)
        return Spread(
            self.middle + weight * (middle - self.middle),
            float(np.sqrt(self.scale**2 + weight * (scale**2 - self.scale**2))),
        )


class LinkFeatures(NamedTuple):
    """How far objects are from where they were expected, and how they have changed."""

    step: Array
    growth: Array
    reshaping: Array

    @classmethod
    def of(
        cls, old: MovingObjects, new: MovingObjects, radius: float
    ) -> "LinkFeatures":
        """`old` has the centres that are expected."""
        step = np.linalg.norm(new.centers - old.centers, axis=-1) / radius
        return cls(step, new.sizes - old.sizes, new.shapes - old.shapes)


class DivisionFeatures(NamedTuple):
    """How pairs of daughters relate to their mothers."""

    step: Array  # of their common centre
    parting: Array  # the logarithm of their distance, in the mother's radii
    shrinking: Array  # that of the radius of their mean volume, over the mother's
    imbalance: Array  # that of the ratio of their radii

    @classmethod
    def of(
        cls,
        mother: MovingObjects,
        one: MovingObjects,
        other: MovingObjects,
        radius: float,
    ) -> "DivisionFeatures":
        """`mother` has the centres that are expected."""
        d = mother.centers.shape[-1]
        total = np.logaddexp(d * one.sizes, d * other.sizes)
        gap = one.centers - other.centers
        middle = other.centers + np.exp(d * one.sizes - total)[..., None] * gap
        return cls(
            np.linalg.norm(middle - mother.centers, axis=-1) / radius,
            np.log(np.linalg.norm(gap, axis=-1) + 1e-9 * radius) - mother.sizes,
            (total - np.log(2)) / d - mother.sizes,
            one.sizes - other.sizes,
        )


class Motion(NamedTuple):
    """The distribution of each feature, and the chance of each event in a frame."""

    step: Spread = Spread(0, 0.3)
    growth: Spread = Spread(0, 0.08)
    reshaping: Spread = Spread(0, 0.15)
    any_reshaping: Spread = Spread(0, 0.15)  # between objects that are not the same
    division_step: Spread = Spread(0, 0.4)
    parting: Spread = Spread(0.5, 0.4)
    shrinking: Spread = Spread(-0.2, 0.15)
    imbalance: Spread = Spread(0, 0.12)
    dividing: float = 0.05
    # These two are for an object within the field of view, and for one at its edge.
    appearing: tuple[float, float] = (0.02, 0.02)
    vanishing: tuple[float, float] = (0.02, 0.02)
    spacing: float = 3.0  # between objects

    def link_costs(self, features: LinkFeatures, d: int, elapsed: Array) -> Array:
        """The cost of links that span so many usual time steps."""
        step = self.step.cost(features.step / np.sqrt(elapsed), d)
        step += d / 2 * np.log(elapsed)
        shape = self.reshaping.cost(features.reshaping)
        shape -= self.any_reshaping.cost(features.reshaping)
        return step + self.growth.cost(features.growth) + shape

    def division_costs(self, features: DivisionFeatures, d: int, sizes: Array) -> Array:
        """The cost of divisions. `sizes` are the mothers' log radii, in typical radii."""
        # The daughters may part in any direction, and either may be the first.
        directions = np.log(d * content(np.ones(d)) / 2) + d * (
            features.parting + sizes
        )
        return (
            self.division_step.cost(features.step, d)
            + self.parting.cost(features.parting)
            + directions
            + self.shrinking.cost(features.shrinking)
            + self.imbalance.cost(features.imbalance)
            - np.log(self.dividing)
        )

    def birth_costs(self, objects: MovingObjects) -> Array:
        """The cost of objects that come from nowhere."""
        chances = np.take(self.appearing, objects.at_edge)
        return np.log(self.spacing ** objects.centers.shape[1] * BIRTH_SIZES / chances)

    def end_costs(self, objects: MovingObjects) -> Array:
        """The cost of objects that vanish."""
        return -np.log(np.take(self.vanishing, objects.at_edge))


def _rate(happened: Array, expected: float) -> float:
    """The share of a mask that is true, with a prior that counts for one event."""
    return float(min((happened.sum() + 1) / (len(happened) + 1 / expected), 0.5))


def _rates(happened: Array, at_edge: Array, expected: float) -> tuple[float, float]:
    within = _rate(happened[~at_edge], expected)
    return within, max(_rate(happened[at_edge], expected), within)


def learn_motion(
    links: LinkFeatures,
    divisions: DivisionFeatures,
    objects: MovingObjects,
    frames: Array,
    previous: Array,
) -> Motion:
    """The motion of a movie, from its links so far and their features."""
    prior = Motion()
    d = objects.centers.shape[1]
    children = np.bincount(previous + 1, minlength=len(previous) + 1)[1:]
    later, earlier = frames > frames.min(), frames < frames.max()
    shapes = np.sqrt(2) * (objects.shapes - np.median(objects.shapes))
    reshaping = prior.reshaping.updated(links.reshaping, 1, True)
    step = prior.step.updated(links.step, d, True)
    return Motion(
        step,
        prior.growth.updated(links.growth),
        reshaping,
        max(prior.any_reshaping.updated(shapes, 1, True), reshaping),
        # Daughters move at least as much as other objects.
        max(prior.division_step.updated(divisions.step, d, True), step),
        prior.parting.updated(divisions.parting),
        prior.shrinking.updated(divisions.shrinking),
        prior.imbalance.updated(divisions.imbalance, 1, True),
        _rate(children[earlier] > 1, prior.dividing),
        _rates(previous[later] < 0, objects.at_edge[later], prior.appearing[0]),
        _rates(children[earlier] == 0, objects.at_edge[earlier], prior.vanishing[0]),
    )


def flow(places: Array, starts: Array, steps: Array) -> Array:
    """How the tissue moves at some places: the median of the nearest steps, but their own."""
    if len(starts) <= FLOW_NEIGHBOURS:
        return np.zeros_like(places)
    gaps, near = scipy.spatial.KDTree(starts).query(places, FLOW_NEIGHBOURS + 1)
    near = np.where(gaps[:, :1] == 0, near[:, 1:], near[:, :-1])
    return np.median(steps[near], axis=1)
