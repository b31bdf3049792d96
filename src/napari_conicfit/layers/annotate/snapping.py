"""Snaps on an Image layer, at all points of a layer of centres."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from napari.layers import Image, Layer, Points

from ...core import image as core_image
from ...core.errors import FitError
from ...core.layer_geometry import layer_affine
from ...core.space import Space
from ...core.tasks import Monitor
from ...core.units import conversion
from ...detection.snap import snap_in_space
from ...study.annotation.model import SnapSettings
from ..adapters.intensity_layers import under_points, with_measures
from ..adapters.transforms import space_of
from ..adapters.voxels import image_of
from ..workspace.fit_layer import channels_for


def intensities_of(layer: Layer | None) -> core_image.Image | None:
    """The voxels of an Image layer, however it is displayed. No other can be snapped on."""
    return image_of(layer) if isinstance(layer, Image) else None


def prepare_batch(
    centres: Points,
    image: Layer | None,
    settings: SnapSettings,
    like: pd.DataFrame | None,
) -> Callable[[Monitor], pd.DataFrame]:
    """The snaps at all points of a layer, as work that any thread can do."""
    voxels = settings.intensities(intensities_of(image))
    assert image is not None
    if centres.ndim != image.ndim:
        raise FitError(
            f"{centres.name!r} has {centres.ndim} axes, but {image.name!r} has {image.ndim}."
        )
    space = space_of(image, None)
    to_world = conversion(centres.units, image.units, image.ndim) @ layer_affine(
        centres
    )
    to_index = np.linalg.solve(layer_affine(image), to_world)
    indices = np.array(centres.data, float) @ to_index[:-1, :-1].T + to_index[:-1, -1]
    usable = (
        like is not None and len(like) and Space.of(like).fit_axes == space.fit_axes
    )
    options = settings.radius, settings.polarity, like if usable else None
    measurable = under_points(image, channels_for([image]), centres, space)

    def work(monitor: Monitor) -> pd.DataFrame:
        table = snap_in_space(voxels, indices, space, monitor, *options)
        return with_measures(table, measurable, True, monitor.silent())

    return work
