"""Multilayer perceptrons that scikit-learn has fitted, as plain arrays.

In this form they are stored without a pickle, and evaluated without scikit-learn's checks of
its input, which would take longer than the products.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from .named import columns_in_order


@dataclass(frozen=True)
class Network:
    """Layers with rectified linear units between them, and one linear output."""

    weights: tuple[Array, ...]
    biases: tuple[Array, ...]

    @classmethod
    def of(cls, weights: Sequence[Any], biases: Sequence[Any]) -> "Network":
        """From the `coefs_` and `intercepts_` of a fitted model."""
        return cls(
            tuple(np.array(x, np.float32) for x in weights),
            tuple(np.array(x, np.float32) for x in biases),
        )

    @classmethod
    def mean_of(cls, networks: Sequence["Network"]) -> "Network":
        """The one network whose output is the mean of several with one hidden layer."""
        count = len(networks)
        return cls.of(
            (
                np.hstack([x.weights[0] for x in networks]),
                np.vstack([x.weights[1] for x in networks]) / count,
            ),
            (
                np.hstack([x.biases[0] for x in networks]),
                sum(x.biases[1] for x in networks) / count,
            ),
        )

    def __call__(self, features: Array) -> Array:
        """The output for (..., features): log odds, if it is a classifier."""
        values = features.reshape(-1, features.shape[-1]).astype(np.float32, copy=False)
        for weights, biases in zip(self.weights[:-1], self.biases, strict=False):
            values = values @ weights
            values += biases
            np.maximum(values, 0, out=values)
        output = values @ self.weights[-1][:, 0] + self.biases[-1]
        return output.reshape(features.shape[:-1])


@dataclass(frozen=True)
class NamedNetwork:
    """A `Network` that takes its features by name."""

    features: tuple[str, ...]
    network: Network

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "NamedNetwork":
        """A network as a model's file holds it."""
        network = Network.of(stored["weights"], stored["biases"])
        return cls(tuple(stored["features"]), network)

    def __call__(self, features: Mapping[str, Array]) -> Array:
        """The output for each row of the named columns."""
        return self.network(columns_in_order(features, self.features)).astype(float)
