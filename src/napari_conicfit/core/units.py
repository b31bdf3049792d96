"""Units: how files and napari spell them, and how they convert."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from .arrays import Array

# The table's name for a unit, and its other spellings.
_UNITS = {
    "m": "meter metre",
    "cm": "centimeter centimetre",
    "mm": "millimeter millimetre",
    "um": "micrometer micrometre micron μm",
    "nm": "nanometer nanometre",
    "angstrom": "å",
    "pm": "picometer picometre",
    "inch": "in inches",
    "s": "second sec",
    "ms": "millisecond msec",
    "us": "microsecond usec μs",
    "min": "minute",
    "h": "hour hr",
    "pixel": "px voxel",
}
_NAMES = {
    word: name for name, words in _UNITS.items() for word in (name, *words.split())
}


def _find(text: str) -> str | None:
    # ImageJ writes what is not ASCII as an escape.
    text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), text)
    word = unicodedata.normalize("NFKC", text).strip().lower()
    return _NAMES.get(word) or _NAMES.get(word.removesuffix("s"))


def is_unit(text: str) -> bool:
    """Whether this is the name of a known unit."""
    return _find(text) is not None


def standard(text: str | None) -> str:
    """The table's spelling of a unit. An unknown one stays as it is."""
    return "" if text in (None, "unknown") else _find(str(text)) or str(text).strip()


@cache
def known_unit(name: Any) -> Any:
    """The pint unit of this name, or pixels if napari would not know it."""
    import pint  # slow to import

    registry = pint.get_application_registry()
    try:
        return registry.Unit(str(name) or "pixel")
    except (pint.PintError, ValueError, TypeError, AssertionError):
        return registry.Unit("pixel")


@cache
def unit_name(unit: Any) -> str:
    """A pint unit's symbol, in ASCII: "um"."""
    return (
        "pixel"
        if unit == known_unit("pixel")
        else f"{unit:~}".replace("μ", "u").replace("µ", "u")
    )


@cache
def factor(old: Any, new: Any) -> float | None:
    """What turns a quantity in `old` into one in `new`; None if they do not convert.

    Units are names, or pint's.
    """
    if str(old) == str(new):
        return 1.0
    if {str(old), str(new)} & {"", "pixel"}:
        return None
    source, target = known_unit(old), known_unit(new)
    if known_unit("pixel") in (source, target) or not source.is_compatible_with(target):
        return None
    return float(f"{(1 * source).to(target).magnitude:.15g}")  # 1000, and not 999.99...


def conversion(
    old: Sequence[Any] | None, new: Sequence[Any] | None, ndim: int
) -> Array:
    """The affine from one unit for each axis to another; 1 where they do not convert."""
    factors = np.ones(ndim + 1)
    for axis, pair in enumerate(zip(old or (), new or (), strict=False)):
        factors[axis] = factor(*pair) or 1
    return np.diag(factors)


def spelled_out(unit: str) -> str:
    """The long name that OME-Zarr asks for."""
    return _UNITS[unit].split()[0] if unit in _UNITS and len(unit) < 4 else unit
