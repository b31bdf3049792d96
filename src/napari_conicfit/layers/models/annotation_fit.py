"""The fits of an annotation, as a function of its state."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.errors import OK, FitError
from ...core.image import Image
from ...core.space import Space
from ...core.tasks import Monitor
from ...detection.fit_clicks import fit_clicks
from ...detection.seeds import Seed
from ...detection.snap import POLARITIES, snap_each
from ...table.members import remember_members
from .annotation import ClickState, SnapSettings


class Clicks(NamedTuple):
    """Some of an annotation's points, with all that their fits depend on."""

    points: Array
    ids: Array
    snaps: Array  # the text of each point; see `Seed`
    used: Array  # which of the layer's points they are
    space: Space
    options: dict[str, Any]

    @classmethod
    def of(
        cls, state: ClickState, used: Array, space: Space, options: dict[str, Any]
    ) -> "Clicks":
        """Copies of the points in a mask, which any thread may fit."""
        options = {name: value for name, value in options.items() if name != "fit_axes"}
        points = np.array(state.points, float)[used]
        return cls(points, state.ids[used], state.snaps[used], used, space, options)

    def fit(self, monitor: Monitor) -> pd.DataFrame:
        """A row for each object."""
        members = np.zeros(len(self.used), np.int32)
        table, members[self.used] = fit_clicks(
            self.points, self.ids, self.snaps, self.space, monitor, **self.options
        )
        remember_members(table, members)
        return table

    def waiting(self) -> dict[int, Seed]:
        """The seeds that are new, or have moved since their snap."""
        seeds = {
            int(i): Seed.read(self.snaps[i]) for i in np.flatnonzero(self.snaps != "")
        }
        return {
            i: s
            for i, s in seeds.items()
            if s and not s.is_for(self.points[i], self.space)
        }

    def equals(self, other: "Clicks | None") -> bool:
        """Whether both have the same fits."""
        return (
            other is not None
            and (self.space, self.options.keys()) == (other.space, other.options.keys())
            and all(self.options[name] is other.options[name] for name in self.options)
            and np.array_equal(self.points, other.points)
            and np.array_equal(self.ids, other.ids)
            and np.array_equal(self.snaps, other.snaps)
        )


class AnnotationFits(NamedTuple):
    """The result of `fit_annotation`."""

    table: pd.DataFrame  # of the accepted objects
    preview: pd.DataFrame  # of the current one
    accepted: Clicks | None = None  # what `table` was fitted to, with any new snaps
    current: Clicks | None = None  # and what `preview` was fitted to

    @classmethod
    def empty(cls) -> "AnnotationFits":
        """The fits before the first."""
        nothing = pd.DataFrame({"status": [], "rms": []})
        return cls(nothing, nothing)

    @property
    def examples(self) -> pd.DataFrame | None:
        """The sound objects to snap like, latest first.

        They are those whose edge the user has clicked or, without any, the snapped ones.
        """
        if self.accepted is None:
            return None
        sound = self.table[self.table["status"] == "ok"]
        clicked = sound[
            sound["label"].isin(self.accepted.ids[self.accepted.snaps == ""])
        ]
        return (clicked if len(clicked) else sound)[::-1]


def fit_annotation(
    accepted: Clicks,
    current: Clicks,
    image: Image | None,
    settings: SnapSettings,
    earlier: AnnotationFits,
    monitor: Monitor,
) -> AnnotationFits:
    """Snap the seeds that are new or have moved, if there is an image, and fit all objects.

    The accepted objects are fitted again only if they differ from the `earlier` ones.
    """

    def snapped(clicks: Clicks, fits: AnnotationFits) -> Clicks:
        if image is None or not (waiting := clicks.waiting()):
            return clicks
        texts = clicks.snaps.copy()
        for i, seed in waiting.items():
            point = clicks.points[i]
            texts[i] = _snapped(
                image, settings, seed, point, clicks.space, fits.examples, monitor
            ).text()
        return clicks._replace(snaps=texts)

    fits = earlier
    accepted = snapped(accepted, earlier)
    if not accepted.equals(earlier.accepted):
        fits = earlier._replace(table=accepted.fit(monitor))
    fits = fits._replace(accepted=accepted)
    current = snapped(current, fits)
    return fits._replace(preview=current.fit(monitor), current=current)


def _snapped(
    image: Image,
    settings: SnapSettings,
    seed: Seed,
    point: Array,
    space: Space,
    like: pd.DataFrame | None,
    monitor: Monitor,
) -> Seed:
    """A seed with its fit. The examples are set aside where they only hinder."""
    step = space.steps.min()
    radius = np.array(seed.radius * step if seed.radius else settings.radius or np.nan)
    arguments = (
        image,
        point[None],
        space,
        monitor,
        radius,
        POLARITIES[settings.polarity],
    )
    fit = None
    if like is not None and len(like):
        try:
            fit = snap_each(*arguments, like)[0]
        except FitError:  # as for ellipses in the slices of a volume
            fit = None
    if fit is None or fit.status[0] != OK:
        alone = snap_each(*arguments, None)[0]
        fit = (
            alone if fit is None or alone.status[0] == OK or not fit.has_fit[0] else fit
        )
    return Seed.of(fit, point, space, seed.radius)
