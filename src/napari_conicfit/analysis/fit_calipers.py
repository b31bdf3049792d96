"""The Feret diameters of ellipses and ellipsoids themselves, for objects that have no label."""

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.space import Space
from ..labels.passes.calipers import slices_first
from ..table.columns import numbered, read_numbered
from ..table.placing import bodies_of


def with_calipers(table: pd.DataFrame) -> pd.DataFrame:
    """A copy with the `caliper_columns`."""
    return table.assign(**caliper_columns(table))


def caliper_columns(table: pd.DataFrame) -> dict[str, Array]:
    """The Feret diameters and `extent_i`.

    The longest chord in any slice lies in the section through the centre.
    """
    space = Space.of(table)
    d = len(space.fit_axes)
    diameters = 2 * read_numbered(table, "radius", d)
    in_slice = diameters[:, :2].copy()
    if d == 3:
        across = slices_first(space, space.fit_axes)[0]
        normal = np.linalg.inv(space.matrix)[across, :-1]
        rows, _, semi_axes = bodies_of(table, space)
        # The section is the image of the unit ball's disc that is perpendicular to `tilt`.
        tilt = semi_axes @ normal
        length = np.linalg.norm(tilt, axis=1, keepdims=True)
        is_tilted = length > 1e-9 * np.linalg.norm(normal) * diameters[rows, :1]
        tilt = np.divide(tilt, length, out=np.zeros_like(tilt), where=is_tilted)
        section = semi_axes - tilt[:, :, None] * (tilt[:, None] @ semi_axes)
        in_slice[rows] = 2 * np.linalg.svd(section, compute_uv=False)[:, :2]
    return dict(
        feret_max=diameters[:, 0],
        feret_slice=in_slice[:, 0],
        **numbered("extent", diameters),
        feret_min=np.where(diameters[:, -1] > 0, diameters[:, -1], diameters[:, 1]),
        feret_slice_short=in_slice[:, 1],
    )
