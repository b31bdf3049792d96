"""Undo and redo for a layer of clicks."""

from collections import deque
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array

MOST_STEPS = 500


class State(NamedTuple):
    """The clicks, and which object is the current one."""

    points: Array
    features: pd.DataFrame
    current: int

    def equals(self, other: "State") -> bool:
        """Whether nothing differs."""
        return (
            self.current == other.current
            and np.array_equal(self.points, other.points, equal_nan=True)
            and self.features.equals(other.features)
        )


class History:
    """The states before and after the present one."""

    def __init__(self, state: State) -> None:
        self.now = state
        self.past: deque[State] = deque(maxlen=MOST_STEPS)
        self.future: deque[State] = deque()

    def record(self, state: State) -> bool:
        """Go on to a state. Returns whether it is a new one."""
        if state.equals(self.now):
            return False
        self.past.append(self.now)
        self.future.clear()
        self.now = state
        return True

    def step(self, back: bool) -> State | None:
        """Go one step back or forth, if there is one."""
        source, target = (self.past, self.future) if back else (self.future, self.past)
        if not source:
            return None
        target.append(self.now)
        self.now = source.pop()
        return self.now
