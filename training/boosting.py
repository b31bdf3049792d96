"""Gradient boosting of the trees in `learning/trees.py`, by Newton steps."""

import numpy as np

from napari_conicfit.learning.trees import Trees

LEVELS = 4
BINS = 32  # quantiles of a feature, at which a tree may set its limit
BELOW_ALL = -99  # a limit that tells a known feature from NaN
HUBER_WIDTH = 0.08  # of a log size; larger errors pull no harder


def boost(features, targets, weights, start=0.0, *, count, rate, ridge, logistic=True):
    """Trees that correct `start`: log odds, or else values."""
    rng = np.random.default_rng(0)
    total = start + np.zeros(len(targets))
    trees = []
    known = np.where(np.isfinite(features).any(0), features, 0)
    limits = np.nanquantile(known, np.arange(BINS) / BINS, axis=0).T
    limits[:, 0] = BELOW_ALL
    bins = np.array(
        [(x[:, None] > at).sum(1) for x, at in zip(features.T, limits, strict=True)]
    )
    for _ in range(count):
        drawn = weights * rng.exponential(1, len(targets))
        if logistic:
            chance = 1 / (1 + np.exp(-total))
            pulls = drawn * (targets - chance), drawn * chance * (1 - chance)
        else:  # Huber's loss
            pulls = drawn * (targets - total).clip(-HUBER_WIDTH, HUBER_WIDTH), drawn
        leaf = np.zeros(len(targets), int)
        questions = []
        for level in range(LEVELS):
            gains = np.zeros((len(bins), BINS))
            for j in rng.permutation(len(bins))[: len(bins) // 2]:
                cells = leaf * (BINS + 1) + bins[j]
                size = 2**level * (BINS + 1)
                g, h = (
                    np.bincount(cells, x, size).reshape(-1, BINS + 1).cumsum(1)
                    for x in pulls
                )
                sides = g**2 / (h + ridge) + (g[:, -1:] - g) ** 2 / (
                    h[:, -1:] - h + ridge
                )
                gains[j] = sides.sum(0)[:-1]
            j, at = np.unravel_index(gains.argmax(), gains.shape)
            questions.append((j, limits[j, at]))
            leaf += (bins[j] > at) * 2**level
        g, h = (np.bincount(leaf, x, 2**LEVELS) for x in pulls)
        total += (values := rate * g / (h + ridge))[leaf]
        trees.append((*zip(*questions, strict=True), values))
    return Trees(*map(np.array, zip(*trees, strict=True)))
