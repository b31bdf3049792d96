"""Fit ellipses and ellipsoids to labels and points, in napari and in scripts.

Names are loaded on first use, so importing the package loads neither napari,
Qt nor numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import Cancelled, FitError
    from .geometry.conic import Conic, Line
    from .geometry.ellipsoid import Ellipsoid
    from .io.images import read_labels
    from .io.points import read_points
    from .io.tables import read_table, write_table
    from .layers.annotate import Annotator
    from .layers.display import add_fits, focus
    from .layers.fit import fit_layer
    from .layers.painted import add_painted
    from .layers.residuals import add_distances
    from .measure.groups import fit_groups
    from .measure.labels import fit_labels
    from .measure.painting import paint
    from .solvers.conics import fit_conic, fit_line
    from .solvers.fit import fit_ellipse, fit_ellipsoid
    from .solvers.result import EllipsoidFit

__version__ = "0.1.0"

__all__ = [
    "Annotator",
    "Cancelled",
    "Conic",
    "Ellipsoid",
    "EllipsoidFit",
    "FitError",
    "Line",
    "add_distances",
    "add_fits",
    "add_painted",
    "fit_conic",
    "fit_ellipse",
    "fit_ellipsoid",
    "fit_groups",
    "fit_labels",
    "fit_layer",
    "fit_line",
    "focus",
    "paint",
    "read_labels",
    "read_points",
    "read_table",
    "write_table",
]

_MODULES = {
    "errors": ("Cancelled", "FitError"),
    "geometry.conic": ("Conic", "Line"),
    "geometry.ellipsoid": ("Ellipsoid",),
    "io.images": ("read_labels",),
    "io.points": ("read_points",),
    "io.tables": ("read_table", "write_table"),
    "layers.annotate": ("Annotator",),
    "layers.display": ("add_fits", "focus"),
    "layers.fit": ("fit_layer",),
    "layers.painted": ("add_painted",),
    "layers.residuals": ("add_distances",),
    "measure.groups": ("fit_groups",),
    "measure.labels": ("fit_labels",),
    "measure.painting": ("paint",),
    "solvers.conics": ("fit_conic", "fit_line"),
    "solvers.fit": ("fit_ellipse", "fit_ellipsoid"),
    "solvers.result": ("EllipsoidFit",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(import_module(f".{module}", __name__), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
