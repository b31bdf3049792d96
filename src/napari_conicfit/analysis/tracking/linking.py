"""Links for a whole movie: laptrack's first, then those that its own motion makes likely."""

import numpy as np
import pandas as pd
import scipy

from ...core.arrays import Array
from ...core.tasks import Monitor
from .events import Transition, likeliest_links
from .motion import (
    FLOW_NEIGHBOURS,
    DivisionFeatures,
    LinkFeatures,
    Motion,
    MovingObjects,
    flow,
    learn_motion,
)
from .movies import rows_by_frame
from .nearest_links import nearest_links

ROUNDS = 3  # of learning the motion and linking again
# Without `max_distance` a link may be this many typical radii long or, where objects move
# faster, this many times the usual distance to the nearest object of the next frame.
FIRST_RADII = 2.0
MOST_RADII = 3.0
MOST_USUAL_STEPS = 3.0
# Few objects have a usual distance only if the second nearest is this many times as far.
CLEARLY_NEAREST = 3.0
SPACINGS = 3.0, 10.0  # the least and the most, in radii


class Linker:
    """Links objects that are in numbered frames. Their `times` are in usual time steps.

    Attributes
    ----------
    previous : ndarray
        For each object, the one that it comes from, or -1.
    """

    def __init__(
        self,
        objects: MovingObjects,
        frames: Array,
        times: Array,
        max_distance: float | None,
        max_gap: int,
    ) -> None:
        self._objects = objects
        self._frames = frames
        self._max_distance = max_distance
        self._max_gap = max_gap
        self._times = times
        self._rows = rows_by_frame(frames)
        self._radius = float(np.exp(np.median(objects.sizes)))
        self._usual_steps = self._usual_step_by_frame()
        self.previous = np.full(len(frames), -1)

    def run(self, divisions: bool, monitor: Monitor) -> Array:
        """Find all links, and return `previous`."""
        later = list(self._rows)[1:]
        for i, frame in enumerate(later):
            self._link_the_rest(frame, 1)
            monitor.stage(0, ROUNDS + 1).report(i + 1, len(later))
        for turn in range(1, ROUNDS + 1):
            motion = self._motion()
            if turn == 1 and divisions:
                # So far every second daughter has merely appeared.
                within, at_edge = motion.appearing
                motion = motion._replace(
                    dividing=within, appearing=(within / 4, at_edge)
                )
            for i, frame in enumerate(later):
                self._link_by_motion(frame, motion, divisions)
                for frames in range(1, self._max_gap + 2) if turn == ROUNDS else ():
                    self._link_the_rest(frame, frames)
                monitor.stage(turn, ROUNDS + 1).report(i + 1, len(later))
        return self.previous

    def _in(self, first: int, last: int) -> Array:
        """The objects of these frames and those between."""
        rows = [
            self._rows[i] for i in range(max(first, 0), last + 1) if i in self._rows
        ]
        return np.concatenate([np.empty(0, np.int64), *rows])

    def _ends(self, frame: int, frames: int, last: int) -> Array:
        """The objects of some `frames` before one that nothing up to `last` comes from."""
        rows = self._in(frame - frames, frame - 1)
        return rows[~np.isin(rows, self.previous[self._in(frame - frames + 1, last)])]

    def _scales(self, frame: int, radii: float) -> tuple[float, float]:
        """The typical radius before a frame, and the longest link into it."""
        sources, radius = self._in(frame - 1, frame - 1), self._radius
        if len(sources):
            radius = float(np.exp(np.median(self._objects.sizes[sources])))
        usual = MOST_USUAL_STEPS * self._usual_steps.get(frame, 0)
        return radius, self._max_distance or max(
            radii * max(radius, self._radius), usual
        )

    def _usual_step_by_frame(self) -> dict[int, float]:
        """How far the objects before a frame usually are from the nearest in it."""
        centers, gap = self._objects.centers, self._max_gap

        def distances(rows: Array, others: Array) -> Array:
            return scipy.spatial.KDTree(centers[others]).query(centers[rows], 2)[0]

        usual, of_few = {}, {}
        for frame, targets in self._rows.items():
            if len(sources := self._in(frame - 1, frame - 1)):
                to_targets = distances(sources, targets)
                usual[frame] = step = float(np.median(to_targets[:, 0]))
                # An object that blinks is far nearer to itself in another frame.
                ahead = distances(sources, self._in(frame, frame + gap))[:, 0]
                behind = distances(targets, self._in(frame - 1 - gap, frame - 1))[:, 0]
                if CLEARLY_NEAREST * min(np.median(ahead), np.median(behind)) < step:
                    usual[frame] = 0
                if len(sources) <= FLOW_NEIGHBOURS:
                    of_few[frame] = to_targets
        if of_few:
            nearest, second = np.concatenate(list(of_few.values())).T
            is_clear = np.isfinite(second) & (second > CLEARLY_NEAREST * nearest)
            step = float(np.median(nearest)) if is_clear.mean() > 0.75 else 0.0
            usual |= dict.fromkeys(of_few, step)
        return usual

    def _link_the_rest(self, frame: int, frames: int) -> None:
        """Link what has no link yet to the ends of so many frames before, by distance alone."""
        targets = self._rows[frame][self.previous[self._rows[frame]] < 0]
        sources = self._ends(frame, frames, frame)
        sources = sources[self._frames[sources] == frame - frames]
        if len(sources) and len(targets):
            centers = self._objects.centers
            limit = self._scales(frame, FIRST_RADII)[1]
            linked = nearest_links(centers[sources], centers[targets], limit)
            self.previous[targets[linked >= 0]] = sources[linked[linked >= 0]]

    def _transition(self, frame: int) -> tuple[Array, Transition, Array]:
        """The rows that may go on into a frame, that transition, and its links so far."""
        targets = self._rows[frame]
        sources = np.sort(self._ends(frame, self._max_gap + 1, frame - 1))
        old, new = self._objects.take(sources), self._objects.take(targets)
        linked = pd.Index(sources).get_indexer(self.previous[targets])
        frames = frame - self._frames[sources]
        children = np.bincount(linked[linked >= 0], minlength=len(sources))
        is_plain = np.r_[(children == 1) & (frames == 1), False][linked]
        starts = old.centers[linked[is_plain]]
        steps = new.centers[is_plain] - starts
        shifts = flow(old.centers, starts, steps)
        # Where neighbours move each their own way, their flow says nothing.
        guesses = shifts[linked[is_plain]]
        trust = np.clip((steps * guesses).sum() / ((guesses**2).sum() or 1), 0, 1)
        expected = old._replace(centers=old.centers + trust * frames[:, None] * shifts)
        elapsed = self._times[targets[0]] - self._times[sources]
        scales = self._scales(frame, MOST_RADII)
        step = Transition(old, expected, frames, elapsed, new, *scales)
        return sources, step, linked

    def _link_by_motion(self, frame: int, motion: Motion, divisions: bool) -> None:
        sources, step, linked = self._transition(frame)
        if len(sources):
            linked = likeliest_links(step, linked, motion, divisions)
        self.previous[self._rows[frame]] = np.r_[sources, -1][linked]

    def _motion(self) -> Motion:
        """The motion that the links so far show."""
        links = [LinkFeatures(*np.empty((3, 0)))]
        divisions = [DivisionFeatures(*np.empty((4, 0)))]
        for frame in list(self._rows)[1:]:
            _, step, linked = self._transition(frame)
            targets = np.flatnonzero(linked >= 0)
            targets = targets[np.argsort(linked[targets], kind="stable")]
            children = np.bincount(linked[targets], minlength=len(step.frames))
            only = targets[children[linked[targets]] == 1]
            one, other = targets[children[linked[targets]] == 2].reshape(-1, 2).T
            old, new = step.expected, step.targets
            found = LinkFeatures.of(old.take(linked[only]), new.take(only), step.radius)
            elapsed = step.elapsed[linked[only]]
            links.append(found._replace(step=found.step / np.sqrt(elapsed)))
            divisions.append(
                DivisionFeatures.of(
                    old.take(linked[one]), new.take(one), new.take(other), step.radius
                )
            )
        return learn_motion(
            LinkFeatures(*np.hstack(links)),
            DivisionFeatures(*np.hstack(divisions)),
            self._objects,
            self._frames,
            self.previous,
        )._replace(spacing=self._spacing())

    def _spacing(self) -> float:
        """The side of the cube that an object has to itself, in typical radii."""
        gaps = [
            scipy.spatial.KDTree(centers).query(centers, [2])[0][:, 0] / np.exp(sizes)
            for centers, sizes, *_ in map(self._objects.take, self._rows.values())
        ]
        # Between random points, the nearest is about half a side away.
        return float(np.clip(2 * np.median(np.concatenate(gaps)), *SPACINGS))
