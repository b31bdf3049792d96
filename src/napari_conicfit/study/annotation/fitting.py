"""The fits of an annotation, as a function of its state."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.errors import OK, FitError
from ...core.image import Image
from ...core.space import Space
from ...core.tasks import Monitor
from ...detection.fit_clicks import fit_clicks
from ...detection.inputs import POLARITIES
from ...detection.learned.appearance import Appearance
from ...detection.learned.search import Search
from ...detection.like import Taught, taught_by
from ...detection.seeds import Seed, Seeds
from ...detection.snap import snap_each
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

    def waiting(self) -> dict[int, Seed]:
        """The seeds that are new, or have moved since their snap."""
        return {
            i: seed
            for i, seed in enumerate(self.seeds)
            if seed and not seed.is_for(self.points[i], self.space)
        }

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
) -> AnnotationFits:
    """Snap the seeds that are new or have moved, if there is an image, and fit all objects.

    The accepted objects are fitted again only if they differ from the `earlier` ones.
    """

    teacher = None if image is None else _Teacher(image, settings, earlier.learned)

    def snapped(clicks: ClicksToFit, fits: AnnotationFits) -> ClicksToFit:
        if teacher is None or not (waiting := clicks.waiting()):
            return clicks
        seeds = list(clicks.seeds)
        for i, seed in waiting.items():
            point = clicks.points[i]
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
        self, image: Image, settings: SnapSettings, earlier: Learned | None
    ) -> None:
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
        return Seed.of(best, point, space, seed.radius)
