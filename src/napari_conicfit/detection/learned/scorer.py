"""The shipped networks that judge a candidate from its `features`.

`training/scorer.py` fits them to many kinds of object, and writes scorer.json.
"""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ...learning.network import NamedNetwork

PATH = Path(__file__).with_suffix(".json")
# A score is the expected value of a ramp between these Dice overlaps with a real object.
DICE_RAMP = 0.55, 0.9


class Scorer(NamedTuple):
    """One model for 2D and 3D.

    Attributes
    ----------
    found : NamedNetwork
        The log odds of the score of a candidate anywhere in an image.
    clicked : NamedNetwork
        The same for one at a click, which says that an object is there.
    size_error : NamedNetwork
        The log of the standard error of a log area or volume.
    """

    found: NamedNetwork
    clicked: NamedNetwork
    size_error: NamedNetwork


@cache
def load_scorer(path: Path = PATH) -> Scorer:
    """By default the one that is shipped."""
    stored = json.loads(path.read_text())["2D and 3D"]
    return Scorer(*(NamedNetwork.from_stored(stored[part]) for part in Scorer._fields))
