"""Which of a space's axes are x, y and z to other tools."""

import numpy as np

from .arrays import Array
from .space import Space
from .units import factor

# For each anatomical frame, the signs that take it to RAS.
TO_RAS = {"RAS": (1, 1, 1), "LAS": (-1, 1, 1), "LPS": (-1, -1, 1)}
# That of a SimpleITK image of a patient: LPS, in the order of the axes of its array.
ITK_FRAME = "SPL"
# By the axis of RAS: the plane across it.
PLANES = "sagittal", "coronal", "axial"


def anatomical(space: Space) -> str | None:
    """The frame of a patient that a space is in, if any."""
    named = "".join(x for x in space.axis_labels or () if x in tuple("RLAPS"))
    return next((frame for frame in (space.frame, named) if frame in TO_RAS), None)


def flips(old: str, new: str) -> Array:
    """The signs that take coordinates from one anatomical frame to another."""
    return np.multiply(TO_RAS[old], TO_RAS[new])


def xyz_axes(space: Space) -> list[int]:
    """The axes in space, x first, whether they are fitted or not.

    Unless names say otherwise, medical formats have x first, and arrays have it last.
    """
    names = [name.lower() for name in space.axis_labels or [""] * space.ndim]
    for letters in (
        "xyz",
        "ijk",
        *([] if anatomical(space) is None else ["ras", "las", "lps"]),
    ):
        axes = [names.index(letter) for letter in letters if letter in names]
        if set(space.fit_axes) <= set(axes) and len(axes) > 1 + (letters[0] in "rl"):
            return axes
    if anatomical(space) or names[0] == "column1":
        return list(space.fit_axes)
    return list(space.fit_axes[::-1])


def ras_directions(space: Space) -> Array | None:
    """(3, ndim): towards the patient's right, front and head in the world, if it is theirs."""
    if space.frame == ITK_FRAME:
        return np.eye(space.ndim)[:-4:-1] * np.array(TO_RAS["LPS"])[:, None]
    axes, frame = xyz_axes(space), anatomical(space)
    if frame is None or len(axes) != 3:
        return None
    return np.eye(space.ndim)[axes] * np.array(TO_RAS[frame])[:, None]


def is_medical(space: Space) -> bool:
    """Whether a space has a unit, and is a patient's or that of a volume in millimetres."""
    is_body_sized = space.unit in ("mm", "cm") and len(space.fit_axes) == 3
    return bool((anatomical(space) or is_body_sized) and factor(space.unit, "mm"))
