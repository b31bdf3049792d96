"""Where an outline goes, beside the edge that the image has.

An evenly filled object ends at that edge. People outline a real one further out, the more
the further its glow reaches, and each in their own way. Examples tell which.

Growth is in log radii along the axes of the space, and a shift is in those radii.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .candidates import Expected, mean_radius
from .refine import TAILS, RefinedEdge
from .snap_model import SnapModel

# How far the ways of different people are apart: in size, in proportions and in place.
BETWEEN = 0.1, 0.07, 0.04
# How far one person is from their own way, on a real object.
WITHIN = {2: 0.07, 3: 0.05}


def log_shape(body: Array) -> Array:
    """The logarithm of the symmetric matrix that takes the unit ball to a body."""
    _, radii, axes = np.linalg.svd(body[:-1])
    return (axes.T * np.log(radii)) @ axes


def from_log(logs: Array) -> Array:
    """The reverse."""
    values, vectors = np.linalg.eigh(logs)
    return (vectors * np.exp(values)) @ vectors.T


def realness(found: RefinedEdge, model: SnapModel) -> float:
    """From 0 for an evenly filled ellipsoid to 1 for a real object."""
    return float(np.clip(model.real.total(found.features[None])[0] / 1.5, 0, 1))


def _both(values: Array) -> Array:
    """(terms, d), and then their means over the axes."""
    return np.r_[values, values.mean(1, keepdims=True) + 0 * values]


def growth_terms(found: RefinedEdge, step: float) -> Array:
    """(terms, d): what the usual growth is a weighted sum of."""
    logs = np.diag(log_shape(found.body))
    alike = np.outer([found.blur, found.scatter, 1], np.ones(len(logs)))
    small = np.minimum(step / np.exp(logs), 0.5)
    return np.r_[_both(found.tails.mean(1)), alike, [small, logs - logs.mean()]]


def shift_terms(found: RefinedEdge) -> Array:
    """The same for the shift."""
    return (found.tails[:, 0] - found.tails[:, 1]) / 2


class Example(NamedTuple):
    """An outline that the user accepted, and the edge that the image has there."""

    body: Array
    sign: float
    found: RefinedEdge


class Convention:
    """Places outlines as the examples do or, with none, as people usually do."""

    def __init__(self, examples: list[Example], model: SnapModel, step: float) -> None:
        self._examples, self._model, self._step = examples, model, step
        if not examples:
            return
        self._real = float(np.mean([realness(x.found, model) for x in examples]))
        self._logs = np.array([np.diag(log_shape(x.body)) for x in examples])
        usual = np.array([self._usual(x.found, self._real) for x in examples])
        edges = np.array([np.diag(log_shape(x.found.body)) for x in examples])
        self._own = edges + usual[:, 0]
        offsets = np.array([x.body[-1] - x.found.body[-1] for x in examples])
        self._shift = self._agreed(offsets / np.exp(edges) - usual[:, 1], BETWEEN[2])

    def expected(self, signs: tuple[float, ...], radius: float) -> Expected:
        """What to look for, given what the caller knows."""
        if not (examples := self._examples):
            return Expected(signs, radius)
        bodies = np.array([x.found.body for x in examples])
        logs, d = np.mean(list(map(log_shape, bodies)), 0), bodies.shape[2]
        # Objects that lie every which way have no common proportions.
        logs = (
            (logs - np.trace(logs) / d * np.eye(d)) * len(bodies) / (len(bodies) + 1.5)
        )
        own = tuple({x.sign for x in examples} & set(signs))
        return Expected(
            tuple(sorted(own)) or signs,
            radius if radius > 0 else float(np.median(mean_radius(bodies))),
            from_log(logs),
            float(np.median([x.found.contrast for x in examples])),
            float(np.median([x.found.floor for x in examples])),
        )

    def realness(self, found: RefinedEdge) -> float:
        """That of the examples, so that all objects are treated alike, or else its own."""
        return self._real if self._examples else realness(found, self._model)

    def _usual(self, found: RefinedEdge, real: float) -> Array:
        margins = self._model.margins
        growth = margins.growth @ growth_terms(found, self._step)
        return real * np.array([growth, margins.shift @ shift_terms(found)]).clip(
            -0.5, 0.7
        )

    def _agreed(self, values: Array, between: float) -> Array:
        """The middle of the examples' values, less of it the more they disagree."""
        count, middle = len(values), (values.mean(0) + np.median(values, 0)) / 2
        assumed = (self._real * WITHIN[self._logs.shape[1]]) ** 2
        within = (2 * assumed + ((values - middle) ** 2).sum(0)) / (count + 1)
        return middle * between**2 / (between**2 + within / count)

    def _beyond_usual(self, logs: Array) -> Array:
        """The examples' further growth, as a share or as a length: whichever they agree on."""
        lengths = (np.exp(self._logs) - np.exp(self._own)) / np.exp(logs)
        ways = self._logs - self._own, np.log1p(lengths.clip(-0.6, 2))
        weights = [1 / (way.mean(1).var() + 0.005**2) for way in ways]
        growth = np.average(ways, 0, weights)
        size = growth.mean(1, keepdims=True)
        return self._agreed(size, BETWEEN[0]) + self._agreed(growth - size, BETWEEN[1])

    def like_terms(self, found: RefinedEdge) -> tuple[Array, Array]:
        """The growth that the examples tell of, and the terms of what is added to that."""
        logs = np.diag(log_shape(found.body))
        growth = self._usual(found, self._real)[0]
        beyond = self._beyond_usual(logs + growth)
        gap = (self._logs.mean(0) - logs - growth - beyond).clip(-0.3, 0.3)
        tight = 1 / (1 + self._logs.mean(1).var() / 0.08**2)
        others = [x.found for x in self._examples]
        tails = found.tails.mean(1) - np.mean([x.tails.mean(1) for x in others], 0)
        fainter = np.log(found.contrast / np.median([x.contrast for x in others]))
        terms = np.r_[
            _both(np.r_[tails, [gap, tight * gap]]), [fainter.clip(-1, 1) + 0 * gap]
        ]
        return growth + beyond, self._real * terms

    def like_growth(self, found: RefinedEdge) -> tuple[Array, Array]:
        """The growth but for `SnapModel.size`, and the features for that."""
        told, terms = self.like_terms(found)
        growth = told + self._model.margins.like_growth @ terms
        others, falls = [x.found for x in self._examples], -np.log(TAILS)
        # How far down the profile the user puts the edge: as a share, and as an intensity.
        own = self._logs.mean(1) - [np.log(mean_radius(x.body)) for x in others]
        shares = np.array(
            [
                np.interp(g, x.tails.mean((1, 2)), falls)
                for g, x in zip(own, others, strict=True)
            ]
        )
        levels = shares - np.log([x.contrast / found.contrast for x in others])
        there = np.interp(
            np.median([shares, levels], 1), falls, found.tails.mean((1, 2))
        )
        apart = np.mean([x.features for x in others], 0) - found.features
        more = told.mean(), growth.mean(), shares.std(), levels.std()
        features = np.r_[
            found.features, apart, terms.mean(1), there - growth.mean(), more
        ]
        return growth, features

    def outline(self, found: RefinedEdge) -> Array:
        """The body that goes with an edge."""
        logs, (growth, shift) = (
            log_shape(found.body),
            self._usual(found, self.realness(found)),
        )
        if self._examples:
            growth, features = self.like_growth(found)
            growth = growth + self._real * self._model.size.total(features[None])
            shift = shift + self._shift
        center = found.body[-1] + shift * np.exp(np.diag(logs))
        return np.r_[from_log(logs + np.diag(growth)), [center]]
