"""Multilayer perceptrons that have been fitted, as plain arrays.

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
    """One hidden layer of rectified linear units, and one linear output."""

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
        """The one network whose output is the mean of several."""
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
        (first, last), (hidden_bias, output_bias) = self.weights, self.biases
        rows = features.reshape(-1, features.shape[-1]).astype(np.float32, copy=False)
        hidden = rows @ first
        # max(x + b, 0) is max(x, -b) + b, which saves a pass over the largest array.
        np.maximum(hidden, -hidden_bias, out=hidden)
        output = hidden @ last[:, 0] + (hidden_bias @ last + output_bias)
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
