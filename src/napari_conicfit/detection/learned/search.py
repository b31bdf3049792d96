"""Candidate bodies with their features: at a click, or all over a region."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.image import Image
from ...core.space import Space
from ..bodies import bodies_at, radial_position, semi_axis_lengths
from ..suppression import distinct
from .appearance import Appearance
from .contours import REACHING, SETTLING, SHORT_STEP, fit_to_edges
from .features import Features, ImageEvidence
from .network_starts import network_starts
from .regions import Region, region_round
from .scale_space import ScaleSpace
from .slice_starts import slice_starts

# At a click, starts have these multiples of the examples' radius, or of one that is given.
SIZES = 0.45, 0.65, 0.9, 1.25, 1.7
SIZES_IF_GIVEN = 0.75, 1.0, 1.3
ASIDE = 0.4  # radii by which further starts are beside the click, along each axis
CLICK_REACH = {
    2: 3.0,
    3: 2.2,
}  # of the voxels that are read, in the largest start's radius
FARTHEST_CLICK = 1.1  # radii from the centre; a click on the rim still counts
# Bodies within these dissimilarities are merged: after reaching an edge, and at the end.
MERGED_EARLY = 0.08
MERGED = 0.05
THINNEST = 1.0  # voxel steps in a radius
MOST_ASPECT = 8.0


class Candidates(NamedTuple):
    """A row for each body that may be an object."""

    bodies: Array
    features: Features
    measures: ImageEvidence
    qualities: Array | None = None  # of their starts, unless those were at a click


class Search:
    """Looks for objects of one appearance in one image."""

    def __init__(
        self,
        appearance: Appearance,
        image: Image,
        space: Space,
    ) -> None:
        first = appearance.sources[0]
        self.appearance = appearance
        self.image = image
        self.space = space
        # The examples' typical radius, in this image's unit.
        self.radius = appearance.radius * first.length_in(space.unit, space.steps.min())

    def _scale_space(self, region: Region, radius: float) -> ScaleSpace:
        """A region in the channels of the examples, and at their exposure."""
        if self.image.limits is None:  # limits fix what intensities mean
            region = self.appearance.exposure.matched(region, radius)
        return self.appearance.channels.of(region, self.radius)

    def at_click(self, index: Array, radius: float) -> Candidates | None:
        """The candidates round an index, if any. `radius` is NaN unless the user gave one."""
        d = len(self.space.fit_axes)
        given = radius > 0
        radius = radius if given else self.radius
        sizes = radius * np.array(SIZES_IF_GIVEN if given else SIZES)
        reach = CLICK_REACH[d] * sizes[-1]
        region = region_round(self.image, self.space, index, reach, radius)
        image = self._scale_space(region, radius)
        click = self.space.linear @ index[list(self.space.fit_axes)]
        shifts = ASIDE * np.r_[np.zeros((1, d)), np.eye(d), -np.eye(d)]
        shape = self.appearance.proportions
        starts = np.concatenate(
            [bodies_at(click + r * shifts, r * shape) for r in sizes]
        )
        bodies = self._settled(image, starts)
        bodies = bodies[radial_position(click, bodies) < FARTHEST_CLICK]
        if (candidates := self._measured(image, bodies, radius)) is not None:
            candidates.features["click"] = radial_position(click, bodies)
            candidates.features["radius_given"] = np.full(len(bodies), given)
        return candidates

    def in_region(
        self, region: Region, radius: float, is_wanted: Callable[[Array], Array]
    ) -> Candidates | None:
        """The candidates that start at the wanted places."""
        image, appearance = self._scale_space(region, radius), self.appearance
        starts, qualities = (
            network_starts(image, appearance.lesson, radius)
            if image.d == 2
            else slice_starts(image, appearance.lesson, appearance.proportions, radius)
        )
        rows = is_wanted(starts[:, -1])
        bodies = fit_to_edges(image, appearance.classifier, starts[rows], SETTLING)
        kept = self._is_plausible(image, bodies)
        candidates = self._measured(image, bodies[kept], radius)
        return candidates and candidates._replace(qualities=qualities[rows][kept])

    def _is_plausible(self, image: ScaleSpace, bodies: Array) -> Array:
        radii = semi_axis_lengths(bodies)
        is_thick = radii[:, -1] > THINNEST * image.region.steps.min()
        return is_thick & (radii[:, 0] < MOST_ASPECT * radii[:, -1])

    def _settled(self, image: ScaleSpace, starts: Array) -> Array:
        """The bodies that starts end at. Each also takes a single short step, as in a clump a
        full search may run on to a neighbour's edge.
        """
        classifier = self.appearance.classifier
        reached = distinct(
            fit_to_edges(image, classifier, starts, REACHING), MERGED_EARLY
        )
        bodies = np.r_[
            fit_to_edges(image, classifier, reached, SETTLING),
            fit_to_edges(image, classifier, starts, SHORT_STEP),
        ]
        return distinct(bodies[self._is_plausible(image, bodies)], MERGED)

    def _measured(
        self, image: ScaleSpace, bodies: Array, radius: float
    ) -> Candidates | None:
        if not len(bodies):
            return None
        return Candidates(bodies, *self.appearance.features(image, bodies, radius))
