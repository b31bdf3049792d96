"""Where the objects go in a drawing of their lineages."""

import numpy as np

from ...core.arrays import Array
from .lineages import first_of, goes_on


def tree_heights(previous: Array) -> Array:
    """For each object, the line of its track. A mother lies midway between her daughters."""
    firsts, tracks = np.unique(
        first_of(previous, goes_on(previous)), return_inverse=True
    )
    daughters: dict[int, list[int]] = {}
    for track, mother in enumerate(np.r_[tracks, -1][previous[firsts]].tolist()):
        daughters.setdefault(mother, []).append(track)
    order, waiting = [], daughters.get(-1, [])[::-1]
    while waiting:
        order.append(track := waiting.pop())
        waiting += daughters.get(track, [])[::-1]
    leaves = [track for track in order if track not in daughters]
    heights = np.zeros(len(firsts))
    heights[leaves] = np.arange(len(leaves))
    for track in filter(daughters.__contains__, reversed(order)):
        heights[track] = heights[daughters[track]].mean()
    return heights[tracks]
