"""Trains a `Network` as a classifier, while the user waits.

scikit-learn's `MLPClassifier` takes five times as long, and a second to import.

References
----------
Kingma and Ba (2015), "Adam: a method for stochastic optimization".
"""

import numpy as np
from scipy.special import expit

from ..core.arrays import Array
from .network import Network

BATCH = 512
LEARNING_RATE = 0.014
WEIGHT_DECAY = 0.02  # for each batch
DECAYS = 0.9, 0.999  # of the mean gradient, and of its mean square


def train_classifier(
    features: Array, truth: Array, hidden_units: int, epochs: int, seed: int
) -> Network:
    """The network whose output is the log odds that a row is true."""
    rng = np.random.default_rng(seed)
    features, truth = features.astype(np.float32), truth.astype(np.float32)
    inputs = features.shape[1]
    ends = np.cumsum([inputs * hidden_units, hidden_units, hidden_units])

    def parts_of(vector: Array) -> list[Array]:
        first, *others = np.split(vector, ends)
        return [first.reshape(inputs, hidden_units), *others]

    values = rng.uniform(-1, 1, ends[-1] + 1).astype(np.float32)
    values[: ends[1]] *= np.sqrt(6 / (inputs + hidden_units))  # Glorot's range
    values[ends[1] :] *= np.sqrt(6 / (hidden_units + 1))
    gradient, mean, square = np.zeros((3, len(values)), np.float32)
    first, hidden_bias, last, output_bias = parts_of(values)
    by_first, by_hidden_bias, by_last, by_output_bias = parts_of(gradient)
    step = 0
    for _ in range(epochs):
        for rows in np.array_split(
            rng.permutation(len(truth)), -(-len(truth) // BATCH)
        ):
            batch = features[rows]
            hidden = np.maximum(batch @ first + hidden_bias, 0)
            errors = expit(hidden @ last + output_bias) - truth[rows]
            back = (hidden > 0) * last * errors[:, None]
            by_first[:] = batch.T @ back + WEIGHT_DECAY * first
            by_hidden_bias[:] = back.sum(0)
            by_last[:] = errors @ hidden + WEIGHT_DECAY * last
            by_output_bias[:] = errors.sum()
            step += 1
            mean += (1 - DECAYS[0]) * (gradient - mean)
            square += (1 - DECAYS[1]) * (gradient * gradient - square)
            rate = (
                LEARNING_RATE * (1 - DECAYS[1] ** step) ** 0.5 / (1 - DECAYS[0] ** step)
            )
            values -= rate * mean / (np.sqrt(square) + 1e-6)
    return Network.of((first, last[:, None]), (hidden_bias, output_bias))
