"""The fits of an annotation, as a function of its state."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.errors import OK, FitError
from ...core.image import Image
from ...core.reasons import Reason
from ...core.space import Space
from ...core.tasks import Monitor
from ...detection.clicks import failed
from ...detection.examples import Examples
from ...detection.fit_clicks import fit_clicks
from ...detection.inputs import POLARITIES
from ...detection.learned.appearance import Appearance
from ...detection.learned.search import Search
from ...detection.like import Taught, taught_by
from ...detection.seeds import Seed, Seeds
from ...detection.snap import snap_each
from ...detection.through import fit_through, usual_shape
from ...table.members import remember_members
from .click_state import ClickState
from .model import SnapSettings

MOST_EXAMPLES = 6  # that a snap learns from; more would keep the click waiting


class ClicksToFit(NamedTuple):
    """Some of an annotation's points, with all that their fits depend on."""

    points: Array
    ids: Array
    seeds: Seeds
    used: Array  # which of the layer's points they are
    space: Space
    options: dict[str, Any]

    @classmethod
    def of(
        cls, state: ClickState, used: Array, space: Space, options: dict[str, Any]
    ) -> "ClicksToFit":
        """Copies of the points in a mask, which any thread may fit."""
        options = {name: value for name, value in options.items() if name != "fit_axes"}
        points = np.array(state.points, float)[used]
        seeds = tuple(compress(state.seeds, used))
        return cls(points, state.ids[used], seeds, used, space, options)

    def fit(self, monitor: Monitor) -> pd.DataFrame:
        """A row for each object."""
        members = np.zeros(len(self.used), np.int32)
        table, members[self.used] = fit_clicks(
            self.points, self.ids, self.seeds, self.space, monitor, **self.options
        )
        remember_members(table, members)
        return table

    def edge_points(self, head: int) -> Array:
        """The points with no seed that are of the same object and time as this one."""
        times = self.points[:, self.space.other_axes].round()
        rows = np.flatnonzero(
            (self.ids == self.ids[head]) & (times == times[head]).all(1)
        )
        return self.points[[i for i in rows if self.seeds[i] is None]]

    def is_led_by_clicks(self, head: int) -> bool:
        """Whether a seed's outline comes from its object's edge points, and not from a snap.

        That is also so in a volume once they correct a snap that is flagged.
        """
        seed = self.seeds[head]
        if seed is None or seed.is_on_edge:
            return seed is not None
        has_failed = (
            seed.at is not None and not seed.is_sound and len(self.space.fit_axes) == 3
        )
        return (has_failed or seed.through is not None) and len(
            self.edge_points(head)
        ) > 0

    def waiting(self) -> dict[int, Seed]:
        """The seeds that are new, have moved since their snap, or are led by other points."""
        return {
            i: x for i, x in enumerate(self.seeds) if x and not self._is_current(i, x)
        }

    def _is_current(self, head: int, seed: Seed) -> bool:
        space = self.space
        if not (seed.is_for(self.points[head], space) and seed.suits_voxels(space)):
            return False
        if self.is_led_by_clicks(head):
            return seed.is_through(self.edge_points(head))
        return seed.through is None

    def seeds_in_layer(self) -> dict[int, Seed]:
        """The seeds, by the position of their point among all of the annotation's."""
        pairs = zip(np.flatnonzero(self.used).tolist(), self.seeds, strict=True)
        return {position: seed for position, seed in pairs if seed}

    def equals(self, other: "ClicksToFit | None") -> bool:
        """Whether both have the same fits."""
        return (
            other is not None
            and (self.space, self.options.keys()) == (other.space, other.options.keys())
            and all(self.options[name] is other.options[name] for name in self.options)
            and np.array_equal(self.points, other.points)
            and np.array_equal(self.ids, other.ids)
            and self.seeds == other.seeds
        )


class Learned(NamedTuple):
    """What some examples have taught. Learning takes far longer than a snap."""

    key: tuple[Any, ...]  # all that it depends on
    appearance: Appearance | None


class AnnotationFits(NamedTuple):
    """The result of `fit_annotation`."""

    table: pd.DataFrame  # of the accepted objects
    preview: pd.DataFrame  # of the current one
    accepted: ClicksToFit | None = (
        None  # what `table` was fitted to, with any new snaps
    )
    current: ClicksToFit | None = None  # and what `preview` was fitted to
    learned: Learned | None = None

    @classmethod
    def empty(cls) -> "AnnotationFits":
        """The fits before the first."""
        nothing = pd.DataFrame({"status": [], "rms": []})
        return cls(nothing, nothing)

    def _sound(self) -> tuple[pd.DataFrame, Array]:
        """The settled objects that are ok, and which of them have clicks on their edge."""
        sound = self.table[self.table["status"] == "ok"]
        if self.accepted is None:
            return sound, np.zeros(0, bool)
        sound = sound[sound["score"].isna()] if "score" in sound else sound
        on_edges = self.accepted.ids[[seed is None for seed in self.accepted.seeds]]
        return sound, sound["label"].isin(on_edges).to_numpy()

    @property
    def has_clicked_edges(self) -> bool:
        """Whether the user has shown where an edge is, and not only accepted snaps."""
        return bool(self._sound()[1].any())

    @property
    def examples(self) -> pd.DataFrame | None:
        """The objects to snap like: the latest whose edge was clicked, or the first snapped."""
        sound, clicked = self._sound()
        if not len(sound):
            return None
        return (
            sound[clicked][-MOST_EXAMPLES:] if clicked.any() else sound[:MOST_EXAMPLES]
        )


def fit_annotation(
    accepted: ClicksToFit,
    current: ClicksToFit,
    image: Image | None,
    settings: SnapSettings,
    earlier: AnnotationFits,
    monitor: Monitor,
    others: Examples | None = None,
) -> AnnotationFits:
    """Snap the seeds that are new or have moved, if there is an image, and fit all objects.

    The accepted objects are fitted again only if they differ from the `earlier` ones.
    `others` are examples from other images.
    """

    teacher = (
        None if image is None else _Teacher(image, settings, earlier.learned, others)
    )

    def snapped(clicks: ClicksToFit, fits: AnnotationFits) -> ClicksToFit:
        if teacher is None or not (waiting := clicks.waiting()):
            return clicks
        seeds = list(clicks.seeds)
        for i, seed in waiting.items():
            point = clicks.points[i]
            if clicks.is_led_by_clicks(i):
                seeds[i] = teacher.through(
                    seed, point, clicks.edge_points(i), clicks.space
                )
            else:
                seeds[i] = teacher.snapped(seed, point, clicks.space, fits, monitor)
        return clicks._replace(seeds=tuple(seeds))

    fits = earlier
    accepted = snapped(accepted, earlier)
    if not accepted.equals(earlier.accepted):
        fits = earlier._replace(table=accepted.fit(monitor))
    fits = fits._replace(accepted=accepted)
    current = snapped(current, fits)
    learned = earlier.learned if teacher is None else teacher.learned
    return fits._replace(preview=current.fit(monitor), current=current, learned=learned)


def snap_at(
    point: Array,
    radius: float | None,
    image: Image,
    settings: SnapSettings,
    fits: AnnotationFits,
) -> tuple[Seed, AnnotationFits]:
    """The snap that a new object would get at a point, and the fits with what that taught.

    `radius` is as in `Seed`.
    """
    assert fits.current is not None
    teacher = _Teacher(image, settings, fits.learned)
    seed = teacher.snapped(Seed(radius), point, fits.current.space, fits, Monitor())
    return seed, fits._replace(learned=teacher.learned)


class _Teacher:
    """Learns from the examples of some fits when first asked, unless an earlier one has."""

    def __init__(
        self,
        image: Image,
        settings: SnapSettings,
        earlier: Learned | None,
        others: Examples | None = None,
    ) -> None:
        self._others = others  # from other images
        self._image = image
        self._settings = settings
        self.learned = earlier

    def taught(self, like: pd.DataFrame | None, space: Space) -> Taught | None:
        """None if there are no examples, or they cannot be used."""
        if like is None:
            return None
        outlines = like.filter(regex=r"^(position|center|radius|axis)_[\d_]+$")
        key = (
            outlines.to_numpy(float).tobytes(),
            space,
            self._image.limits,
            self._settings,
        )
        if self.learned is None or self.learned.key != key:
            signs = POLARITIES[self._settings.polarity]
            try:
                appearance = taught_by(
                    like, self._image, space, signs
                ).search.appearance
            except FitError:  # as for ellipses in the slices of a volume
                appearance = None
            self.learned = Learned(key, appearance)
        if self.learned.appearance is None:
            return None
        return Taught.of(Search(self.learned.appearance, self._image, space), [])

    def through(self, seed: Seed, point: Array, others: Array, space: Space) -> Seed:
        """A seed with the outline that its object's points on the edge lead."""
        edge, inside = (
            (np.r_[[point], others], None) if seed.is_on_edge else (others, point)
        )
        if seed.is_on_edge and not np.ptp(edge[:, space.fit_axes], axis=0).any():
            fit = failed(Reason.ONE_POINT, len(space.fit_axes))
        else:
            fit, origin = fit_through(
                self._image, space, edge, self._usual(space), inside
            )
            fit.centers[0] += space.linear @ (origin - point)[list(space.fit_axes)]
        through = tuple(map(tuple, others.tolist()))
        led = Seed.of(fit, point, space, seed.radius)
        steps = tuple(space.steps.tolist())
        return led._replace(is_on_edge=seed.is_on_edge, through=through, steps=steps)

    def _usual(self, space: Space) -> Array | None:
        is_suited = self._others is not None and self._others.ndim == len(
            space.fit_axes
        )
        return usual_shape(self._others, space) if is_suited else None

    def snapped(
        self,
        seed: Seed,
        point: Array,
        space: Space,
        fits: AnnotationFits,
        monitor: Monitor,
    ) -> Seed:
        """A seed with its fit, with and without the examples until one is sound.

        Edges that the user has clicked come first. Mere snaps teach only where a snap fails.
        """
        settings = self._settings
        step = space.steps.min()
        radius = np.array(
            seed.radius * step if seed.radius else settings.radius or np.nan
        )
        signs = POLARITIES[settings.polarity]
        best = None
        for use_examples in (fits.has_clicked_edges, not fits.has_clicked_edges):
            taught = self.taught(fits.examples, space) if use_examples else None
            if use_examples and taught is None:
                continue
            fit, _ = snap_each(
                self._image, point[None], space, monitor, radius, signs, taught
            )
            if best is None or fit.status[0] == OK or not best.has_fit[0]:
                best = fit
            if best.status[0] == OK:
                break
        assert best is not None
        steps = tuple(space.steps.tolist()) if seed.radius else None
        return Seed.of(best, point, space, seed.radius)._replace(steps=steps)
