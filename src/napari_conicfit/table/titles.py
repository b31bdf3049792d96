"""What the window and figures call a column or a status. Files keep the names."""

import re

from ..core.space import Space
from .columns import printable, unit_in_print, unit_of

_TITLES = {
    "label": "number",
    "label_size": "size of the label",
    "source_label": "label in the mask",
    "excluded_by": "excluded by",
    "feret_slice": "long diameter",
    "feret_slice_short": "short diameter",
    "feret_max": "longest diameter",
    "feret_min": "shortest diameter",
    "radius_0": "long radius",
    "radius_1": "second radius",
    "radius_2": "third radius",
    "diameter_lr": "left-right diameter",
    "diameter_ap": "front-back diameter",
    "diameter_si": "head-foot diameter",
    "n_points": "points",
    "n_inliers": "inliers",
    "n_inside": "count inside",
    "n_objects": "objects, with the flagged",
    "n_ok": "objects that count",
    "rms": "RMS distance",
    "coverage": "share of the outline seen",
    "intensity_coverage": "share with an intensity",
    "intensity_std": "SD of the intensity",
    "track_id": "track",
    "parent_track_id": "parent track",
    "mean_speed": "mean speed of a track",
    "path_length": "path length",
}
_PATTERNS = {
    r"intensity_(mean|median|min|max|sum|background)(?:_(.+))?": r"\1 intensity \2",
    r"intensity_ratio(?:_(.+))?": r"ratio to the shell \1",
    r"intensity_std_(.+)": r"SD of the intensity \1",
    r"(count|share)_(.+)": r"\1 of \2",
    r"center_(\d+)": r"centre \1",
}
STATUS_TITLES = {
    "ok": "ok",
    "poor_fit": "Poor fit",
    "underdetermined": "Size uncertain",
    "not_definite": "Flattened",
    "too_few_points": "Too few points",
    "flat": "Flat",
    "degenerate": "Many shapes fit",
    "not_ellipsoid": "No ellipsoid",
    "not_finite": "Not finite",
}


def is_offered(column: object) -> bool:
    """Whether the window's lists have a column. Few would plot a component of an axis."""
    return not re.fullmatch(
        r"axis_\d_\d|centroid_\d|center_\d_std|space|source_grid", str(column)
    )


def title(column: object, space: Space | None = None) -> str:
    """A column's title. With the `space` of its table, an axis of time is called so."""
    name = printable(column)
    if match := re.fullmatch(r"(position|index)_(\d+)", name):
        axis = int(match[2])
        if space is not None and axis in space.other_axes and space.is_time(axis):
            return "Time" if match[1] == "position" else "Frame"
    text = _words(name)
    if name.startswith("feret_slice") and not (space and len(space.fit_axes) == 2):
        text += " in a slice"
    return text if text == name != name.lower() else text[:1].upper() + text[1:]


def _words(name: str) -> str:
    if name in _TITLES:
        return _TITLES[name]
    for pattern, words in _PATTERNS.items():
        if match := re.fullmatch(pattern, name):
            return match.expand(words).strip()
    if name.startswith("shell_"):
        return f"shell: {_words(name.removeprefix('shell_'))}"
    if name.endswith("_std"):
        return f"error of {_words(name.removesuffix('_std'))}"
    # Any other is the user's own, and stays as they wrote it.
    return name.replace("_", " ") if re.fullmatch("[a-z0-9_]+", name) else name


def title_with_unit(column: object, space: Space) -> str:
    """A column's title, and its unit if it has one."""
    unit = unit_in_print(unit_of(str(column), space))
    return title(column, space) + (f" ({unit})" if unit else "")
