"""The clicks of an annotation at one moment, with what Find all has suggested."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...detection.detect import MIN_SCORE
from ...detection.seeds import OBJECT_ID, Seed, Seeds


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
    first_id: int | None = None  # of the first search; all objects from it on are later


class ClickState(NamedTuple):
    """The clicks at one moment. Nothing in it is changed afterwards."""

    points: Array  # (n, ndim), in array coordinates
    features: pd.DataFrame  # OBJECT_ID, and any that the user has added
    seeds: Seeds
    current: int  # the object that new points belong to
    suggestions: Suggestions = Suggestions()
    # Of any object so far but the current one, even if it has been deleted or undone.
    highest_id: int = 0

    @property
    def ids(self) -> Array:
        """The object of each point."""
        return self.features[OBJECT_ID].to_numpy(np.int64)

    @property
    def on_edge(self) -> Array:
        """The mask of the points that have no seed."""
        return np.array([seed is None for seed in self.seeds], bool)

    def with_seeds(self, seeds: Mapping[int, Seed]) -> "ClickState":
        """The state in which the points at these positions have other seeds."""
        return self._replace(
            seeds=tuple(seeds.get(i, x) for i, x in enumerate(self.seeds))
        )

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

    def unsettled(self) -> dict[int, Suggestion]:
        """By their point, the found objects that the user has neither kept nor edited."""
        ids = self.ids
        _, first, counts = np.unique(ids, return_index=True, return_counts=True)
        seeds = {i: self.seeds[i] for i in first[counts == 1].tolist()}
        return {
            i: Suggestion(int(ids[i]), seed)
            for i, seed in seeds.items()
            if seed is not None and seed.score is not None
        }

    @property
    def is_corrected(self) -> bool:
        """Whether the user has deleted, kept or edited a found object, or added one since."""
        found = {x.object_id for x in self.unsettled().values()}
        first = self.suggestions.first_id or min(found, default=self.next_id)
        settled = set(self.ids.tolist()) - found
        return bool(self.suggestions.rejected) or max(settled, default=0) >= first

    def with_settled(self, object_id: int) -> "ClickState":
        """The state in which a found object counts as the user's own."""
        seeds = {
            i: self.seeds[i] for i in np.flatnonzero(self.ids == object_id).tolist()
        }
        return self.with_seeds(
            {i: x._replace(score=None) for i, x in seeds.items() if x}
        )

    def with_rejections_since(self, earlier: "ClickState") -> "ClickState":
        """The state in which the found objects that have since been deleted are rejected."""
        gone = set(earlier.ids.tolist()) - set(self.ids.tolist())
        found = earlier.unsettled().values() if gone else ()
        if not (deleted := tuple(x for x in found if x.object_id in gone)):
            return self
        rejected = self.suggestions.rejected + deleted
        return self._replace(suggestions=self.suggestions._replace(rejected=rejected))

    def with_points(
        self, points: Array, ids: Sequence[int], seeds: Sequence[Seed | None]
    ) -> "ClickState":
        """The state with more points, which have no value in the user's features."""
        columns = {
            name: [*values, *(ids if name == OBJECT_ID else [np.nan] * len(ids))]
            for name, values in self.features.to_dict("list").items()
        }
        return self._replace(
            points=np.r_[self.points, points],
            features=pd.DataFrame(columns),
            seeds=(*self.seeds, *seeds),
        )

    def without(self, points: Array) -> "ClickState":
        """The state without the points in a mask."""
        return self._replace(
            points=self.points[~points],
            features=self.features[~points].reset_index(drop=True),
            seeds=tuple(compress(self.seeds, ~points)),
        )

    def equals(self, other: "ClickState") -> bool:
        """Whether nothing differs."""
        return (
            self.current == other.current
            and self.suggestions == other.suggestions
            and self.seeds == other.seeds
            and np.array_equal(self.points, other.points, equal_nan=True)
            and self.features.equals(other.features)
        )
