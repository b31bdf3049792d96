"""Reasons and errors in the words of the dock, and not in those of a script."""

import re

import pandas as pd

from ...core import errors as e
from ...core.reasons import Reason, code_of
from ...table.summary import summarise

_AUTO = "set Method to auto"
_BY_SLICE = "set Fit over to two axes"
_EXCLUDE = "press Exclude"
_DRAG = "drag from its middle to its edge"
# What a user of the window does about a reason, or about a status that has no further reason.
_ADVICE = {
    Reason.FLAT_STRETCH: "remove its points, or tick Leave out outliers",
    Reason.NOT_FILLED: _AUTO,
    Reason.NO_OUTLINES: _AUTO,
    Reason.NOT_STRAIGHT: "set Shape to any conic",
    Reason.IRREGULAR: "its own size is label_size",
    Reason.NECK: "if it is two objects, set Objects to separate clumps",
    Reason.BENT: "if it is two objects, set Objects to separate clumps",
    Reason.TUBE: _BY_SLICE,
    Reason.HOLLOW: "tick Fill holes",
    Reason.PIECES: "set Objects to connected pieces",
    Reason.FLAT_SIDE: "if it is cut off there, choose a Mask under More options",
    Reason.NO_EDGE: f"{_DRAG}, or click its edge",
    Reason.SEVERAL_EDGES: _DRAG,
    Reason.NOT_ROUND: _AUTO,
    Reason.MOSTLY_OUTSIDE: _EXCLUDE,
    Reason.MOSTLY_HIDDEN: _EXCLUDE,
    Reason.THROUGH: _BY_SLICE,
    Reason.TINY: f"use finer voxels, or {_BY_SLICE}",
    Reason.VISIBLE_PART: _AUTO,
    Reason.STRAYED: _AUTO,
    Reason.UNSUITED: _AUTO,
    Reason.FEW_FACES: _EXCLUDE,
    Reason.CENTRE_OUTSIDE: "empty Centre",
    Reason.ONE_SLICE: f"{_BY_SLICE}, or {_EXCLUDE}",
}
_ADVICE_BY_STATUS = {
    e.POOR_FIT: "remove strays, or tick Leave out outliers",
    e.NOT_DEFINITE: f"add points, or {_AUTO}",
    e.NOT_ELLIPSOID: _AUTO,
}
# The control for each argument that the library's messages name.
_CONTROLS = {
    "holes='fill'": "Fill holes",
    "max_radius": "Max. radius",
    "radius_range": "Find radii",
    "min_size": "Min. size",
    "fit_axes": "axes in Fit over",
    "max_distance": "Longest link",
    "max_gap": "Longest gap",
    "give subtract_drift": "tick Subtract drift",
    " (time_step)": "",
}
_ARGUMENT = re.compile("|".join(map(re.escape, _CONTROLS)))


def reason_in_dock_words(text: str) -> str:
    """A row's `reason`, with the controls named that it advises to use."""
    status, reason = code_of(text)
    advice = _ADVICE.get(reason) if reason else _ADVICE_BY_STATUS.get(status)
    cause = text.partition(":")[0]
    return in_dock_words(f"{cause}: {advice}" if advice else text)


def in_dock_words(message: str) -> str:
    """An error or a note, with the control in the place of each argument that it names."""
    return _ARGUMENT.sub(lambda match: _CONTROLS[match[0]], message)


def summary_in_dock_words(table: pd.DataFrame) -> str:
    """The count of each status, and a line for each common reason."""
    return in_dock_words(summarise(table, reason_in_dock_words))
