"""One ellipse or ellipsoid as a table."""

import numpy as np
import pandas as pd

from ..core.space import Space
from ..geometry import properties
from ..geometry.ellipsoid import Ellipsoid
from .columns import describe, numbered
from .kind import TableKind


def as_table(fits: pd.DataFrame | Ellipsoid) -> pd.DataFrame:
    """A table as it is, or the row of what `fit_ellipse` or `fit_ellipsoid` has given."""
    if isinstance(fits, pd.DataFrame):
        return fits
    if not isinstance(fits, Ellipsoid):
        raise TypeError(
            f"A table of fits or an Ellipsoid is needed, not a {type(fits).__name__}. For a "
            "conic or a line, fit_groups gives a table with shape='conic' or 'line'."
        )
    center, radii, axes = fits.center[None], fits.radii[None], fits.axes[None]
    columns = {"label": [1], "status": getattr(fits, "status", "ok")}
    columns |= numbered("center", center) | numbered("radius", radii)
    columns |= properties.describe(radii, axes)
    for i in range(fits.ndim):
        columns |= numbered(f"axis_{i}", axes[:, i])
    columns |= {"rms": getattr(fits, "rms", np.nan)} | numbered("centroid", center)
    table = pd.DataFrame(columns).assign(reason=getattr(fits, "reason", ""))
    space = Space.create(fits.ndim, fit_axes=range(fits.ndim)).named(units=None)
    return describe(table, space, getattr(fits, "method", "unknown"), TableKind.POINTS)
