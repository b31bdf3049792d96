"""Tables and labels of movies whose tracks are known."""

import numpy as np
import pandas as pd
from shapes import solid


def apart(count, gap=20, side=300, d=2, seed=0):
    """Random places, of which no two are nearer than `gap`."""
    rng, places = np.random.default_rng(seed), np.empty((0, d))
    while len(places) < count:
        place = rng.uniform(0, side, d)
        if np.linalg.norm(places - place, axis=1).min(initial=np.inf) > gap:
            places = np.r_[places, [place]]
    return places


def walks(starts, frames=8, step=0.5, seed=0):
    """(frame, cell, axis)."""
    steps = np.random.default_rng(seed).normal(0, step, (frames, *np.shape(starts)))
    return starts + steps.cumsum(0)


def table_of(paths, seen=True, radius=5.0):
    """Balls at (frame, cell, axis), where a mask says so. `cell` is the truth."""
    frames, cells = np.nonzero(np.broadcast_to(seen, paths.shape[:2]))
    radii = np.broadcast_to(radius, paths.shape[:2])[frames, cells]
    table = pd.DataFrame({"position_0": 1.0 * frames, "index_0": frames, "cell": cells})
    for axis, values in enumerate(paths[frames, cells].T):
        table[f"center_{axis}"], table[f"radius_{axis}"] = values, radii
    return table.assign(label=table.index + 1, status="ok")


def dividing(speed=2, frames=6):
    """Labels of one cell that moves right, and one that stays and divides at frame 3.

    Their numbers change from frame to frame.
    """
    labels = np.zeros((frames, 70, 80), np.uint8)
    for t, frame in enumerate(labels):
        cells = [((14, 14 + speed * t), (8, 6))]
        cells += (
            [((48, 40), (10, 10))] if t < 3 else [((48, x), (7, 7)) for x in (32, 48)]
        )
        for number, (center, radii) in zip(np.roll([1, 2, 3], t), cells, strict=False):
            frame[solid(frame.shape, center, radii)] = number
    return labels
