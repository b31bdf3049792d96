"""Why a fit is flagged: the cause in a few words, and what to try."""

import re
from enum import IntEnum, auto

import numpy as np

from . import errors as e
from .arrays import Array


class Reason(IntEnum):
    """A cause that says more than its status. Compiled code passes it as a number."""

    NONE = 0
    # Points
    PATTERN = auto()
    FLAT_STRETCH = auto()
    NOT_FILLED = auto()
    NO_OUTLINES = auto()
    NOT_STRAIGHT = auto()
    DROWNED = auto()
    CAPPED = auto()
    UNCHECKED = auto()
    CENTRE_OUTSIDE = auto()
    TWO_CAPS = auto()
    # Labels
    IRREGULAR = auto()
    NECK = auto()
    BENT = auto()
    TUBE = auto()
    HOLLOW = auto()
    PIECES = auto()
    FLAT_SIDE = auto()
    NOT_ROUND = auto()
    MOSTLY_OUTSIDE = auto()
    OUTSIDE = auto()
    MOSTLY_HIDDEN = auto()
    HIDDEN = auto()
    THROUGH = auto()
    TINY = auto()
    VISIBLE_PART = auto()
    BOUNDS_VISIBLE = auto()
    STRAYED = auto()
    UNSUITED = auto()
    FEW_FACES = auto()
    ONE_SLICE = auto()
    INSIDE_OUT = auto()
    SYMMETRIC = auto()
    SMALL_FOR_ITS_IMAGE = auto()
    FLAT_FOR_ITS_IMAGE = auto()
    # Snaps
    NO_EDGE = auto()
    BACKGROUND = auto()
    NEAR_NAN = auto()
    NO_CONTRAST = auto()
    OFF_IMAGE = auto()
    ON_NAN = auto()
    NO_PLACE = auto()
    FEW_CLICKS = auto()
    NO_ELLIPSOID = auto()
    NOT_SNAPPED = auto()
    SEVERAL_EDGES = auto()
    UNLIKE_EXAMPLES = auto()
    UNEXPLAINED = auto()
    NOISE = auto()
    GUESSED = auto()
    ONE_POINT = auto()


IN_N_PIECES = "in {} pieces: split it"

_BY_STATUS = {
    e.OK: "",
    e.POOR_FIT: "far from the points: remove strays, or try robust=True",
    e.UNDERDETERMINED: "too little of the outline: add points on the far side",
    e.NOT_DEFINITE: "the projections disagree: add points, or use method auto",
    e.TOO_FEW_POINTS: "too few distinct points: add more",
    e.FLAT: "all on one line or plane: add points off it",
    e.DEGENERATE: "many shapes fit equally: add points elsewhere on the outline",
    e.NOT_ELLIPSOID: "no ellipsoid by this method or within its limits: use method auto",
    e.NOT_FINITE: "a coordinate is NaN or infinite: remove it, or give it weight 0",
}
_CAUSES = {
    e.POOR_FIT: {
        Reason.PATTERN: "misses the points in a pattern: is it two objects, or cut off?",
        Reason.FLAT_STRETCH: "a flat side or dent: leave it out, or try robust=True",
        Reason.NOT_FILLED: "the points do not fill it evenly: use method auto",
        Reason.NO_OUTLINES: "the points do not reach its outlines: use method auto",
        Reason.NOT_STRAIGHT: "the points are not along a line: fit a conic",
        Reason.IRREGULAR: "too irregular for this shape: check the label",
        Reason.NECK: "a neck or notch: if it is two objects, split it",
        Reason.BENT: "bent or notched, like a kidney: if it is two objects, split it",
        Reason.TWO_CAPS: "two caps, like a drop and its reflection: fit one of them",
        Reason.SYMMETRIC: "regular, but of another shape: two caps, a rod or a box",
        Reason.INSIDE_OUT: "it surrounds its fit: if it is the background, set it to 0",
        Reason.TUBE: "a tube: fit slice by slice",
        Reason.HOLLOW: "hollow or folded: try holes='fill'",
        Reason.PIECES: IN_N_PIECES.format("several"),
        Reason.FLAT_SIDE: "a flat side: if it is cut off there, give a mask",
        Reason.NO_EDGE: "no clear edge: give its radius or examples, or click its edge",
        Reason.SEVERAL_EDGES: "it has several edges: give its radius or examples",
        Reason.UNLIKE_EXAMPLES: "unlike the examples: check it, and correct its edge",
        Reason.UNEXPLAINED: "the examples do not explain the image: check them, or add more",
        Reason.NOISE: "the image round it is no different from noise: check it",
        Reason.NO_ELLIPSOID: "no ellipsoid passes through these clicks: remove a stray",
        Reason.BACKGROUND: "it looks like background: click inside an object",
        Reason.NOT_ROUND: "not round: use method auto",
    },
    e.UNDERDETERMINED: {
        Reason.DROWNED: "too thin for its noise: use more precise points, or fit in its plane",
        Reason.CAPPED: "held by max_radius: raise it",
        Reason.UNCHECKED: "too few points to tell which is a stray: add more",
        Reason.MOSTLY_OUTSIDE: "over half is outside the image: leave it out",
        Reason.OUTSIDE: "too much is outside the image: go by its standard errors",
        Reason.MOSTLY_HIDDEN: "over half is hidden: leave it out",
        Reason.HIDDEN: "too much is hidden: go by its standard errors",
        Reason.SMALL_FOR_ITS_IMAGE: "far smaller than the whole ones: it may have lost more",
        Reason.FLAT_FOR_ITS_IMAGE: "far flatter than the whole ones: it may have lost more",
        Reason.THROUGH: "runs through the image, like a tube: fit slice by slice",
        Reason.TINY: "too few voxels across: use finer voxels, or fit slice by slice",
        Reason.VISIBLE_PART: "moments measure only the part that is seen: use method auto",
        Reason.BOUNDS_VISIBLE: "it is cut off, so this bounds only the part that is seen",
        Reason.FEW_CLICKS: "the snap is in doubt: click more of its edge",
        Reason.GUESSED: "much of its edge is a guess: click more of it, in other planes too",
        Reason.NEAR_NAN: "the image holds NaN there, so part of it is unseen",
        Reason.STRAYED: "this method ran away, so the fit is that of auto: use method auto",
        Reason.UNSUITED: "this method misjudges its size: use method auto",
    },
    e.TOO_FEW_POINTS: {
        Reason.FEW_FACES: "a speck, or hardly any of its edge is seen: leave it out",
        Reason.ONE_POINT: "one point on its edge: add the opposite one",
    },
    e.NOT_ELLIPSOID: {
        Reason.CENTRE_OUTSIDE: "the centre is not among the points: leave center out"
    },
    e.DEGENERATE: {
        Reason.NO_CONTRAST: "nothing stands out there: click inside an object",
        Reason.NOT_SNAPPED: "it is yet to be snapped there: open it with its image in napari",
        Reason.OFF_IMAGE: "the point is outside the image: give it in world units",
    },
    e.NOT_FINITE: {
        Reason.ON_NAN: "the image is NaN or infinite at the point: fill it, or click elsewhere",
        Reason.NO_PLACE: "a coordinate of the point is NaN or infinite: remove it",
    },
    e.FLAT: {Reason.ONE_SLICE: "one voxel thick: fit slice by slice, or leave it out"},
}

STATUS_OF = np.zeros(len(Reason), np.int8)
# By status and reason. A reason that belongs to another status is out of date.
REASON_TEXTS = np.array(
    [[_BY_STATUS[status]] * len(Reason) for status in _BY_STATUS], object
)
for _status, _texts in _CAUSES.items():
    for _reason, _text in _texts.items():
        STATUS_OF[_reason] = _status
        REASON_TEXTS[_status, _reason] = _text
_BY_TEXT = {text: (status, Reason.NONE) for status, text in _BY_STATUS.items()} | {
    text: (status, reason)
    for status, texts in _CAUSES.items()
    for reason, text in texts.items()
}


def in_words(status: Array | int, reasons: Array | int = Reason.NONE) -> Array:
    """The `reason` of each fit: empty if it is ok."""
    return REASON_TEXTS[status, reasons]


def code_of(text: str) -> tuple[int, Reason]:
    """The status and the reason that `in_words` gives a text for. Any other text is ok."""
    if re.fullmatch(IN_N_PIECES.format(r"\d+"), text):
        return e.POOR_FIT, Reason.PIECES
    return _BY_TEXT.get(text, (e.OK, Reason.NONE))
