"""Units as files spell them."""

import re
import unicodedata

# The table's name for a unit: its size in metres (0 for times), and other spellings.
_UNITS = {
    "m": (1.0, "meter metre"),
    "cm": (1e-2, "centimeter centimetre"),
    "mm": (1e-3, "millimeter millimetre"),
    "um": (1e-6, "micrometer micrometre micron μm"),
    "nm": (1e-9, "nanometer nanometre"),
    "angstrom": (1e-10, "å"),
    "pm": (1e-12, "picometer picometre"),
    "inch": (0.0254, "in inches"),
    "s": (0.0, "second sec"),
    "ms": (0.0, "millisecond msec"),
    "us": (0.0, "microsecond usec μs"),
    "min": (0.0, "minute"),
    "h": (0.0, "hour hr"),
    "pixel": (0.0, "px voxel"),
}
_NAMES = {
    word: name for name, (_, words) in _UNITS.items() for word in (name, *words.split())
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


def factor(old: str, new: str) -> float | None:
    """What turns a length in `old` into one in `new`; None if they do not convert."""
    sizes = [_UNITS.get(unit, (0.0, ""))[0] for unit in (old, new)]
    return 1.0 if old == new else sizes[0] / sizes[1] if all(sizes) else None


def spelled_out(unit: str) -> str:
    """The long name that OME-Zarr asks for."""
    return _UNITS[unit][1].split()[0] if unit in _UNITS and len(unit) < 4 else unit
