"""The methods and their traits. The functions, the dock and the command line all read these."""

from enum import Enum
from typing import Any, NamedTuple


class Traits(NamedTuple):
    """What a way of fitting an ellipsoid takes and gives."""

    summary: str
    max_ndim: int = 50  # the normal equations grow as d^4
    options: tuple[str, ...] = ("robust",)  # those of `fit_ellipsoid` that apply
    from_sums: bool = False  # labels need only their power sums, and no stored points
    bounding: bool = False  # it bounds the points, and is no estimate of their surface
    filled: bool = False  # it takes points that fill the object
    simplex_suffices: bool = False  # d + 1 points give a result
    # It loops over groups in Python, as Qhull takes one at a time.
    per_group: bool = False
    for_labels: bool = True
    for_clicks: bool = False  # the tab Find offers it


_LIMITS = ("robust", "max_radius", "allow_degenerate")


class Method(Enum):
    """A way to fit an ellipsoid. Users give its name in lower case, which `str` returns."""

    AUTO = Traits(
        "The most accurate fit that stays bounded. Use it unless you have a reason.",
        options=(*_LIMITS, "axes", "spheroid"),
        from_sums=True,
        for_clicks=True,
    )
    DIRECT = Traits(
        "Algebraic and always an ellipsoid (Fitzgibbon; Li and Griffiths).",
        options=(*_LIMITS, "k"),
        from_sums=True,
        for_clicks=True,
    )
    GRADIENT = Traits("Algebraic, scaled by the mean gradient (Agin; Taubin).")
    SAMPSON = Traits("Least squares on first-order distances (Agin).", max_ndim=30)
    GEOMETRIC = Traits(
        "Least squares on exact distances.",
        options=(*_LIMITS, "axes", "spheroid"),
        for_clicks=True,
    )
    PROJECTION = Traits(
        "From the outlines of 2D projections; takes filled clouds (Bertoni).",
        max_ndim=100,
        filled=True,
        per_group=True,
        for_labels=False,  # the hull of a voxelated or cut outline is no ellipse
    )
    SPHERE = Traits(
        "A circle or a sphere.", options=_LIMITS, from_sums=True, for_clicks=True
    )
    MOMENTS = Traits(
        "The ellipsoid with a filled object's moments, as in regionprops.",
        max_ndim=100,
        options=(),
        from_sums=True,
        filled=True,
        simplex_suffices=True,
    )
    ENCLOSING = Traits(
        "The smallest ellipsoid round the points or the label.",
        max_ndim=100,
        options=(),
        bounding=True,
        filled=True,
        simplex_suffices=True,
    )
    INSCRIBED = Traits(
        "The largest ellipsoid in the label, or in the hull of the points.",
        max_ndim=8,  # the hull's facets grow too many
        options=(),
        bounding=True,
        filled=True,
        simplex_suffices=True,
        per_group=True,
    )

    def __init__(self, *traits: Any) -> None:
        self.traits = Traits(*traits)

    def __str__(self) -> str:
        return self.name.lower()


class ConicMethod(Enum):
    """A way to fit a general conic. Its value says what it minimises or holds fixed."""

    GRADIENT = "The mean squared gradient is 1 (Agin; Taubin)."
    SAMPSON = "Least squares on first-order distances (Agin)."
    DIRECT = "4AC - B^2 = 1: always an ellipse (Fitzgibbon)."
    BOOKSTEIN = "A^2 + B^2/2 + C^2 = 1."
    TRACE = "A + C = 1."
    UNIT_NORM = "The coefficients have unit length."
    CONSTANT = "F = 1. It depends on the origin, and is here for comparison."

    def __str__(self) -> str:
        return self.name.lower()


DEFAULT_METHOD = str(Method.AUTO)
METHODS = {str(method): method for method in Method}
LABEL_METHODS = {str(method): method for method in Method if method.traits.for_labels}
CONIC_METHODS = {str(method): method for method in ConicMethod}

SHAPES = ("ellipsoid", "conic", "line")

# The options beyond `method` and `fit_axes`, by the kind of input.
LABEL_OPTIONS = (
    "mask", "contacts", "holes", "quality", "split", "min_size", "image", "calipers",
)  # fmt: skip
POINT_OPTIONS = (
    "shape",
    "robust",
    "tolerance",
    "seed",
    "center",
    "k",
    "max_radius",
    "allow_degenerate",
    "axes",
    "spheroid",
)
