"""Undo and redo, over states that never change."""

from collections import deque
from typing import Generic, TypeVar

MOST_STEPS = 500

T = TypeVar("T")


class History(Generic[T]):
    """The states before and after the present one, which its owner keeps."""

    def __init__(self) -> None:
        self._past: deque[T] = deque(maxlen=MOST_STEPS)
        self._future: list[T] = []

    def copy(self) -> "History[T]":
        """A history with the same states, which goes on by itself."""
        other = History[T]()
        other._past = self._past.copy()
        other._future = self._future.copy()
        return other

    def record(self, present: T) -> None:
        """Keep a state that is about to be left by an edit."""
        self._past.append(present)
        self._future.clear()

    def undo(self, present: T) -> T:
        """The state before this one; itself if there is none."""
        if not self._past:
            return present
        self._future.append(present)
        return self._past.pop()

    def redo(self, present: T) -> T:
        """The state that `undo` left; this one if there is none."""
        if not self._future:
            return present
        self._past.append(present)
        return self._future.pop()
