"""Points that are sorted by group, as every estimator takes them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array


class PointGroups(NamedTuple):
    """Group n is points[starts[n]:starts[n + 1]]."""

    points: Array  # (n_points, d)
    weights: Array | None  # None if all are equal; a point of weight 0 is left out
    starts: Array

    @classmethod
    def single(cls, points: Array, weights: Array | None = None) -> "PointGroups":
        """All points as one group."""
        return cls(points, weights, np.array([0, len(points)]))

    @classmethod
    def of_sizes(
        cls, points: Array, weights: Array | None, sizes: ArrayLike
    ) -> "PointGroups":
        """Consecutive groups with these numbers of points."""
        return cls(points, weights, np.r_[0, np.cumsum(sizes, dtype=np.int64)])

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return len(self.starts) - 1

    @property
    def ndim(self) -> int:
        """The number of coordinates of a point."""
        return self.points.shape[1]

    @property
    def sizes(self) -> Array:
        """The number of points in each group."""
        return np.diff(self.starts)

    @property
    def group_of_point(self) -> Array:
        """The number of each point's group."""
        return np.repeat(np.arange(self.n_groups), self.sizes)

    @property
    def all_weights(self) -> Array:
        """The weight of each point, which is 1 if none were given."""
        return np.ones(len(self.points)) if self.weights is None else self.weights

    def span(self, groups: slice) -> slice:
        """The positions of the points of consecutive groups."""
        return slice(self.starts[groups.start], self.starts[groups.stop])

    def sliced(self, groups: slice) -> "PointGroups":
        """Consecutive groups, with views of their points."""
        span = self.span(groups)
        weights = None if self.weights is None else self.weights[span]
        starts = self.starts[groups.start : groups.stop + 1] - span.start
        return PointGroups(self.points[span], weights, starts)

    def take(
        self, groups: Array, most: int | None = None
    ) -> tuple["PointGroups", Array]:
        """A copy of the groups with these numbers, and the positions of their points.

        A group of more than `most` points keeps so many, evenly spaced.
        """
        firsts = self.starts[groups]
        sizes = self.starts[groups + 1] - firsts
        taken = sizes if most is None else np.minimum(sizes, most)
        starts = np.append(0, np.cumsum(taken))
        if np.array_equal(taken, sizes):
            positions = np.arange(starts[-1]) + (firsts - starts[:-1]).repeat(sizes)
        else:
            ranks = np.arange(starts[-1]) - starts[:-1].repeat(taken)
            positions = firsts.repeat(taken) + ranks * sizes.repeat(
                taken
            ) // taken.repeat(taken)
        weights = None if self.weights is None else self.weights[positions]
        return PointGroups(self.points.take(positions, 0), weights, starts), positions

    def select(self, wanted: Array) -> "PointGroups":
        """The same groups with only the points in a mask."""
        positions = np.flatnonzero(wanted)
        weights = None if self.weights is None else self.weights[positions]
        starts = np.searchsorted(positions, self.starts)
        return PointGroups(self.points.take(positions, 0), weights, starts)

    def only(self, wanted: Array) -> "PointGroups":
        """The same points, with weight 0 for those that are not in a mask."""
        return self._replace(weights=self.all_weights * wanted)

    def totals(self, values: Array) -> Array:
        """The sum over each group of a value for each point."""
        return np.bincount(self.group_of_point, values, self.n_groups)
