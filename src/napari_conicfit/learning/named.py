"""Features are stored by name, so that reordering them in the code cannot change a model."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..core.arrays import Array


def _check_known(stored: Iterable[str], known: Iterable[str], problem: str) -> None:
    if unknown := sorted(set(stored) - set(known)):
        raise ValueError(
            f"The stored model {problem}: {', '.join(unknown)}. Train it again; see "
            "training/README.md."
        )


def positions_of(stored: Sequence[Sequence[str]], features: Sequence[str]) -> Array:
    """The position in `features` of each name in a table of names."""
    position = {name: i for i, name in enumerate(features)}
    names = (name for row in stored for name in row)
    _check_known(names, position, "asks for features that are not computed")
    return np.array([[position[name] for name in row] for row in stored])


def weights_in_order(stored: Mapping[str, float], features: Sequence[str]) -> Array:
    """The weights of a linear model, in the order of `features`."""
    _check_known(stored, features, "asks for features that are not computed")
    _check_known(features, stored, "has no weight for these features")
    return np.array([stored[name] for name in features], float)


def columns_in_order(columns: Mapping[str, Array], stored: Sequence[str]) -> Array:
    """(n, features): the columns that a stored model asks for, in its order."""
    _check_known(stored, columns, "asks for features that are not computed")
    return np.transpose([columns[name] for name in stored])
