"""The table of methods, which the functions, widgets and command line all read."""

from collections.abc import Collection
from typing import NamedTuple


class Method(NamedTuple):
    """One way to fit an ellipsoid."""

    summary: str
    max_ndim: int = 50  # the normal equations grow as d^4
    options: tuple[str, ...] = ("robust",)
    from_sums: bool = False  # labels need no stored points
    bounding: bool = False  # it bounds the points, and is no estimate of their surface

    @property
    def in_chunks(self) -> bool:
        """Whether it works on labels that are not in memory."""
        return self.from_sums or self.bounding


METHODS = {
    "auto": Method(
        "The most accurate fit that stays bounded. Use it unless you have a reason.",
        options=("robust", "max_radius", "allow_degenerate", "axes", "spheroid"),
        from_sums=True,
    ),
    "direct": Method(
        "Algebraic and always an ellipsoid (Fitzgibbon; Li and Griffiths).",
        options=("robust", "k", "max_radius", "allow_degenerate"),
        from_sums=True,
    ),
    "gradient": Method("Algebraic, scaled by the mean gradient (Agin; Taubin)."),
    "sampson": Method("Least squares on first-order distances (Agin).", max_ndim=30),
    "geometric": Method(
        "Least squares on exact distances.",
        options=("robust", "max_radius", "allow_degenerate", "axes", "spheroid"),
    ),
    "projection": Method(
        "From the outlines of 2D projections; takes filled clouds (Bertoni).",
        max_ndim=100,
    ),
    "sphere": Method(
        "A circle or a sphere.",
        options=("robust", "max_radius", "allow_degenerate"),
        from_sums=True,
    ),
    "moments": Method(
        "The ellipsoid with a filled object's moments, as in regionprops.",
        max_ndim=100,
        options=(),
        from_sums=True,
    ),
    "enclosing": Method(
        "The smallest ellipsoid round the points or the label.",
        max_ndim=100,
        options=(),
        bounding=True,
    ),
    "inscribed": Method(
        "The largest ellipsoid in the label, or in the hull of the points.",
        max_ndim=8,  # the hull's facets grow too many
        options=(),
        bounding=True,
    ),
}
BOUNDING = tuple(name for name, method in METHODS.items() if method.bounding)

# The hull of a voxelated or cut outline is no ellipse, so labels have no projection.
LABEL_METHODS = tuple(name for name in METHODS if name != "projection")

CONIC_METHODS = {
    "gradient": "The mean squared gradient is 1 (Agin; Taubin).",
    "sampson": "Least squares on first-order distances (Agin).",
    "direct": "4AC - B^2 = 1: always an ellipse (Fitzgibbon).",
    "bookstein": "A^2 + B^2/2 + C^2 = 1.",
    "trace": "A + C = 1.",
    "unit_norm": "The coefficients have unit length.",
    "constant": "F = 1. It depends on the origin, and is here for comparison.",
}

SHAPES = ("ellipsoid", "conic", "line")

# The options beyond `method` and `fit_axes`, by the kind of input.
LABEL_OPTIONS = (
    "mask", "contacts", "holes", "quality", "split", "min_size", "image", "calipers",
)  # fmt: skip
POINT_OPTIONS = (
    "shape",
    "robust",
    "seed",
    "center",
    "k",
    "max_radius",
    "allow_degenerate",
    "axes",
    "spheroid",
)


def choose(value: str, choices: Collection[str], name: str) -> None:
    """Refuse an option that is not one of its choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"Unknown {name} {value!r}. Choose from {', '.join(choices)}.")
