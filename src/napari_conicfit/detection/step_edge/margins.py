"""Where an outline goes, beside the edge that the image has.

An evenly filled object ends at that edge. Annotators outline a real one further out, the more
the further its glow reaches. That margin is a linear regression on the profile of the edge.

Growth is in log radii along the axes of the space, and a shift is in those radii.
"""

import numpy as np

from ...core.arrays import Array
from ..bodies import from_log, log_shape
from .refine import RefinedEdge
from .snap_model import SnapModel

SURELY_REAL = 1.5  # log odds
MARGIN_RANGE = -0.5, 0.7  # that of the training images


def realness(edge: RefinedEdge, model: SnapModel) -> float:
    """From 0 for an evenly filled ellipsoid to 1 for a real object."""
    return float(np.clip(model.real.total(edge.features[None])[0] / SURELY_REAL, 0, 1))


def growth_terms(edge: RefinedEdge, step: float) -> Array:
    """(terms, d): what the growth is a weighted sum of, for this shortest voxel step."""
    logs = np.diag(log_shape(edge.body))
    tails = edge.tails.mean(1)
    on_all_axes = np.r_[tails.mean(1), edge.blur, edge.scatter, 1]
    small = np.minimum(step / np.exp(logs), 0.5)
    return np.r_[
        tails, np.outer(on_all_axes, np.ones(len(logs))), [small, logs - logs.mean()]
    ]


def shift_terms(edge: RefinedEdge) -> Array:
    """(terms, d): how much further the glow reaches forwards than backwards on each axis."""
    return (edge.tails[:, 0] - edge.tails[:, 1]) / 2


def outline(edge: RefinedEdge, real: float, model: SnapModel, step: float) -> Array:
    """The body that an annotator would draw round an edge of this `realness`."""
    logs = log_shape(edge.body)
    growth = model.margins.growth @ growth_terms(edge, step)
    shift = model.margins.shift @ shift_terms(edge)
    growth, shift = real * np.clip([growth, shift], *MARGIN_RANGE)
    center = edge.body[-1] + shift * np.exp(np.diag(logs))
    return np.r_[from_log(logs + np.diag(growth)), [center]]
