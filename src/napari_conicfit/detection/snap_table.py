"""The table of snapped or found objects."""

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.reasons import in_words
from ..core.space import Space
from ..solvers.batch.fits import Fits
from ..table import columns
from ..table.in_patient import with_patient_columns
from ..table.kind import TableKind


def tabulate(
    fits: Fits, indices: Array, labels: Array, space: Space, method: str = "snap"
) -> pd.DataFrame:
    """The table of fits whose centres are relative to these clicks."""
    spanned = space.world_axes[list(space.fit_axes)]
    with np.errstate(invalid="ignore"):
        clicks = space.to_world(indices)
    world = clicks + np.nan_to_num(fits.centers) @ space.basis.T
    fits = fits._replace(
        centers=np.where(fits.has_fit[:, None], world[:, spanned], np.nan)
    )
    others = indices[:, space.other_axes]
    others = others.astype(int) if np.isfinite(others).all() else others
    table = {
        **columns.identity_columns(space, labels, fits.status, world, others),
        **columns.shape_columns(fits),
        **columns.error_columns(fits),
        "n_points": np.ones(len(labels), np.int64),
        "rms": fits.rms,
        **columns.numbered("centroid", clicks[:, spanned]),
        "reason": in_words(fits.status, fits.reasons),
    }
    frame = pd.DataFrame(table, copy=False)
    return with_patient_columns(columns.describe(frame, space, method, TableKind.SNAPS))
