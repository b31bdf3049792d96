"""The options of `fit_layer` as a result keeps them: without layers, and in its own unit."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from napari.layers import Layer

from ...core.layer_id import LayerId
from ...core.space import Space
from ...core.units import factor
from .intensity_layers import given_layers
from .layer_state import id_of


def by_id(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options with a `LayerId` for each layer that is a mask or an image."""

    def convert(value: Any) -> Any:
        if not (layers := given_layers(value)):
            return value
        ids = [id_of(layer) for layer in layers]
        return ids if isinstance(value, list | tuple) else ids[0]

    return {name: convert(value) for name, value in options.items()}


def ids_in(options: Mapping[str, Any], name: str) -> list[LayerId]:
    """The layers that an option from `by_id` names: none, one or several."""
    value = options.get(name)
    return [
        x for x in (value if isinstance(value, list) else [value]) if type(x) is LayerId
    ]


def with_layers(
    options: Mapping[str, Any], layer_with: Callable[[LayerId], Layer | None]
) -> dict[str, Any] | None:
    """The options with a layer for each `LayerId`; None if one cannot be found."""
    restored = dict(options)
    for name, value in options.items():
        if layers := list(map(layer_with, ids_in(options, name))):
            if None in layers:
                return None
            restored[name] = layers if isinstance(value, list) else layers[0]
    return restored


def in_other_unit(options: Mapping[str, Any], old: Space, new: Space) -> dict[str, Any]:
    """The options with their lengths and sizes converted, if only the unit has changed."""
    ratio = unit_ratio(old, new)
    powers = {"center": 1, "max_radius": 1, "min_size": len(old.fit_axes)}
    return {
        name: np.multiply(value, ratio ** powers[name]).tolist()
        if ratio != 1 and name in powers and value is not None
        else value
        for name, value in options.items()
    }


def unit_ratio(old: Space, new: Space) -> float:
    """What a length is multiplied by, if `new` is `old` in another unit; else 1."""
    ratio = factor(old.unit, new.unit) or 1.0
    if ratio == 1 or old.ndim != new.ndim:
        return 1.0
    steps = new.named(fit_axes=old.fit_axes).steps
    return ratio if np.allclose(old.steps * ratio, steps, atol=0) else 1.0
