"""Contrast limits, as two intensities or as the name of a CT window."""

from typing import Any

import numpy as np

from .arrays import Array, as_floats
from .errors import FitError, choose

# The low and the high limit in Hounsfield units, from the usual widths and levels.
CT_WINDOWS = {
    "soft tissue": (-160.0, 240.0),
    "lung": (-1350.0, 150.0),
    "bone": (-500.0, 1300.0),
    "brain": (0.0, 80.0),
    "liver": (-15.0, 135.0),
}


def ct_window(values: Array) -> tuple[float, float] | None:
    """That of soft tissue, if a sample of intensities has both air and tissue in HU."""
    values = values.astype(float)
    is_air, is_tissue = np.abs(values + 950) < 100, np.abs(values + 20) < 130
    is_ct = values.size and is_air.mean() > 0.02 and is_tissue.mean() > 0.02
    is_mostly_those = is_ct and (is_air | is_tissue | (values < -1050)).mean() > 0.55
    return CT_WINDOWS["soft tissue"] if is_mostly_those else None


def check_limits(contrast_limits: Any) -> tuple[float, float] | None:
    """The limits that a pair of numbers or the name of a CT window stands for."""
    if contrast_limits is None:
        return None
    if isinstance(contrast_limits, str):
        choose(contrast_limits, CT_WINDOWS, "CT window")
        return CT_WINDOWS[contrast_limits]
    limits = as_floats(contrast_limits, "contrast_limits")
    if limits.shape != (2,) or not -np.inf < limits[0] < limits[1] < np.inf:
        raise FitError(
            f"contrast_limits must be a low and a higher intensity, not {limits.tolist()}."
        )
    return float(limits[0]), float(limits[1])
