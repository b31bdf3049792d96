"""Snaps on an Image layer: for the clicks of Annotate, and for a layer of centres."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from napari.layers import Image, Layer, Points

from ...core.arrays import Array
from ...core.errors import OK, FitError, choose
from ...core.space import Space
from ...core.tasks import Monitor
from ...detection.seeds import Seed
from ...detection.snap import POLARITIES, snap_each, snap_in_space
from ..adapters.transforms import conversion, layer_affine, space_of
from ..adapters.voxels import levels_of

CHANNELS = {"red": 0, "green": 1, "blue": 2}


class _Channel:
    """One channel of an RGB array, which stays as lazy as it is."""

    def __init__(self, data: Any, channel: int) -> None:
        self._data, self._channel = data, channel
        self.shape, self.dtype = tuple(data.shape[:-1]), data.dtype

    def __getitem__(self, box: tuple[slice, ...]) -> Any:
        return self._data[(*box, self._channel)]


class Snapping(NamedTuple):
    """An image, and what the user has said of its objects."""

    image: Layer | None
    radius: float | None = None
    polarity: str = "auto"
    channel: str | None = None

    def voxels(self) -> Any:
        """The intensities, once all has been checked."""
        choose(self.polarity, POLARITIES, "polarity")
        if not isinstance(self.image, Image):
            raise FitError(
                "A snap needs an Image layer, on the same voxels as the clicks."
            )
        if self.radius is not None and not 0 < self.radius < np.inf:
            raise ValueError(
                f"The radius must be a positive number, not {self.radius}."
            )
        data = levels_of(self.image)[0]
        if self.channel is None:
            return data
        choose(self.channel, CHANNELS if self.image.rgb else (), "channel")
        return _Channel(data, CHANNELS[self.channel])


def examples(accepted: pd.DataFrame) -> pd.DataFrame | None:
    """The latest objects that the user clicked or corrected or, without any, snapped."""
    if "n_points" not in accepted:
        return None
    sound = accepted[accepted["status"] == "ok"]
    own = sound[sound["n_points"] > 1]
    return (own if len(own) else sound)[::-1]


def snapped(
    voxels: Any,
    settings: Snapping,
    seed: Seed,
    point: Array,
    space: Space,
    like: pd.DataFrame | None,
    monitor: Monitor,
) -> Seed:
    """A seed with its fit. The examples are set aside where they only hinder."""
    step = np.linalg.norm(space.linear, axis=0).min()
    radius = np.array(seed.radius * step if seed.radius else settings.radius or np.nan)
    arguments = (
        voxels,
        point[None],
        space,
        monitor,
        radius,
        POLARITIES[settings.polarity],
    )
    fit = None
    if like is not None and len(like):
        try:
            fit = snap_each(*arguments, like)[0]
        except FitError:  # as for ellipses in the slices of a volume
            fit = None
    if fit is None or fit.status[0] != OK:
        alone = snap_each(*arguments, None)[0]
        fit = alone if fit is None or alone.status[0] == OK or not fit.found[0] else fit
    return Seed.of(fit, point, space, seed.radius)


def prepare_batch(
    centres: Points, settings: Snapping, like: pd.DataFrame | None
) -> Callable[[Monitor], pd.DataFrame]:
    """The snaps at all points of a layer, as work that any thread can do."""
    voxels, image = settings.voxels(), settings.image
    assert image is not None
    if centres.ndim != image.ndim:
        raise FitError(
            f"{centres.name!r} has {centres.ndim} axes, but {image.name!r} has {image.ndim}."
        )
    space = space_of(image, None)
    own = conversion(centres.units, image.units, image.ndim) @ layer_affine(centres)
    to_index = np.linalg.solve(layer_affine(image), own)
    indices = np.array(centres.data, float) @ to_index[:-1, :-1].T + to_index[:-1, -1]
    usable = (
        like is not None and len(like) and Space.of(like).fit_axes == space.fit_axes
    )
    options = settings.radius, settings.polarity, like if usable else None
    return lambda monitor: snap_in_space(voxels, indices, space, monitor, *options)
