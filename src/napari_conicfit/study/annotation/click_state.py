"""The clicks of an annotation at one moment, with what Find all has suggested."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...detection.detect import MIN_SCORE
from ...detection.seeds import OBJECT_ID, SNAP, Seed


class Suggestion(NamedTuple):
    """An object that Find all has found, as the point and the `Seed` that stand for it."""

    object_id: int
    seed: Seed


class Suggestions(NamedTuple):
    """Those that are not among the clicks."""

    # For their score, or for lying on a settled object.
    hidden: tuple[Suggestion, ...] = ()
    rejected: tuple[Suggestion, ...] = ()  # the user has deleted them
    min_score: float = MIN_SCORE


class ClickState(NamedTuple):
    """The clicks at one moment. Neither array is changed afterwards."""

    points: Array  # (n, ndim), in array coordinates
    features: pd.DataFrame  # OBJECT_ID, perhaps SNAP, and any that the user has added
    current: int  # the object that new points belong to
    suggestions: Suggestions = Suggestions()
    # Of any object so far but the current one, even if it has been deleted or undone.
    highest_id: int = 0

    @property
    def ids(self) -> Array:
        """The object of each point."""
        return self.features[OBJECT_ID].to_numpy(np.int64)

    @property
    def snaps(self) -> Array:
        """A copy of each point's `Seed` as text, which is empty for a point on an edge."""
        return snap_texts(self.features)

    @property
    def next_id(self) -> int:
        """An id that no object has, or has had."""
        unshown = self.suggestions.hidden + self.suggestions.rejected
        ids = [int(self.ids.max(initial=0)), *(x.object_id for x in unshown)]
        return max(self.highest_id, *ids) + 1

    def with_ids_used(self, highest_id: int) -> "ClickState":
        """The state in which no new object gets an id up to this one."""
        others = self.without(self.ids == self.current)
        highest_id = max(highest_id, others.next_id - 1)
        state = (
            self
            if highest_id == self.highest_id
            else self._replace(highest_id=highest_id)
        )
        if self.current <= state.highest_id and self.current not in self.ids:
            return state._replace(current=state.next_id)
        return state

    def check(self) -> None:
        """Raise ValueError unless each point has an id, and any snap can be read."""
        ids = self.features.get(OBJECT_ID, pd.Series([np.nan]))
        if not (pd.to_numeric(ids.astype(object), errors="coerce") % 1 == 0).all():
            raise ValueError(f"The feature {OBJECT_ID} must hold whole numbers.")
        for text in self.snaps:
            Seed.read(text)

    def unsettled(self) -> dict[int, Suggestion]:
        """By their point, the found objects that the user has neither kept nor edited."""
        ids, snaps = self.ids, self.snaps
        _, first, counts = np.unique(ids, return_index=True, return_counts=True)
        seeds = {i: Seed.read(snaps[i]) for i in first[counts == 1].tolist()}
        return {
            i: Suggestion(int(ids[i]), seed)
            for i, seed in seeds.items()
            if seed is not None and seed.score is not None
        }

    def with_settled(self, object_id: int) -> "ClickState":
        """The state in which a found object counts as the user's own."""
        snaps = self.snaps
        for i in np.flatnonzero(self.ids == object_id):
            if (seed := Seed.read(snaps[i])) and seed.score is not None:
                snaps[i] = seed._replace(score=None).text()
        if np.array_equal(snaps, self.snaps):
            return self
        return self._replace(features=self.features.assign(**{SNAP: snaps}))

    def with_rejections_since(self, earlier: "ClickState") -> "ClickState":
        """The state in which the found objects that have since been deleted are rejected."""
        gone = set(earlier.ids.tolist()) - set(self.ids.tolist())
        found = earlier.unsettled().values() if gone else ()
        if not (deleted := tuple(x for x in found if x.object_id in gone)):
            return self
        rejected = self.suggestions.rejected + deleted
        return self._replace(suggestions=self.suggestions._replace(rejected=rejected))

    def with_points(
        self, points: Array, ids: Sequence[int], snaps: Sequence[str]
    ) -> "ClickState":
        """The state with more points, which have no value in the user's features."""
        features = self.features
        if SNAP in features or any(snaps):
            features = features.assign(**{SNAP: self.snaps})
        added: dict[str, Sequence[Any]] = {OBJECT_ID: ids, SNAP: snaps}
        columns = {
            name: [*values, *added.get(name, [np.nan] * len(ids))]
            for name, values in features.to_dict("list").items()
        }
        return self._replace(
            points=np.r_[self.points, points], features=pd.DataFrame(columns)
        )

    def without(self, points: Array) -> "ClickState":
        """The state without the points in a mask."""
        features = self.features[~points].reset_index(drop=True)
        return self._replace(points=self.points[~points], features=features)

    def equals(self, other: "ClickState") -> bool:
        """Whether nothing differs."""
        return (
            self.current == other.current
            and self.suggestions == other.suggestions
            and np.array_equal(self.points, other.points, equal_nan=True)
            and self.features.equals(other.features)
        )


def snap_texts(features: pd.DataFrame) -> Array:
    """The feature SNAP as text. A file may have made it numbers, categories or NaN."""
    values = (
        features[SNAP].to_numpy(object) if SNAP in features else [""] * len(features)
    )
    return np.array(
        [x if isinstance(x, str) and x != "nan" else "" for x in values], object
    )
