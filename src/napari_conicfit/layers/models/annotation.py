"""The state of an annotation: the clicks, their objects, the options, and the undo history."""

from dataclasses import dataclass, field
from operator import is_
from typing import Any, ClassVar, NamedTuple

import numpy as np
from psygnal import Signal, evented

from ...core.arrays import Array
from ...core.errors import FitError, choose
from ...core.image import Image
from ...core.space import Space
from ...detection.inputs import POLARITIES
from ...detection.seeds import OBJECT_ID, SNAP, Seed
from .click_state import ClickState
from .history import History

# A click this many radii from the centre of a sound snap starts the next object.
NEXT_OBJECT = 1.7
CHANNELS = {"red": 0, "green": 1, "blue": 2}


class SnapSettings(NamedTuple):
    """What the user has said of the objects; see `Annotator.set_snap`."""

    on: bool = False
    radius: float | None = None
    polarity: str = "auto"
    channel: str | None = None

    def intensities(self, image: Image | None) -> Image:
        """The channel of an image to snap on. Raises if these settings do not suit it."""
        choose(self.polarity, POLARITIES, "polarity")
        if image is None:
            raise FitError(
                "A snap needs an Image layer, on the same voxels as the clicks."
            )
        if self.radius is not None and not 0 < self.radius < np.inf:
            raise ValueError(
                f"The radius must be a positive number, not {self.radius}."
            )
        if self.channel is None:
            return image
        choose(self.channel, CHANNELS if image.rgb else (), "channel")
        return image.channel(CHANNELS[self.channel])


@evented(equality_operators={"clicks": is_, "options": is_})
@dataclass(eq=False)
class Annotation:
    """Objects that are clicked. Assigning a field emits the signal of that name in `events`.

    Attributes
    ----------
    clicks : ClickState
        Change it with the methods, which keep the history.
    options : dict
        Those of `fit_groups`, and `fit_axes`.
    snap : SnapSettings
        Whether and how a first click is snapped.
    """

    events: ClassVar[Any]
    # The clicks have been given their snaps. That is no step, and needs no new fit.
    snapped: ClassVar[Any] = Signal()

    clicks: ClickState
    options: dict[str, Any] = field(default_factory=dict)
    snap: SnapSettings = SnapSettings()

    def __post_init__(self) -> None:
        self._history = History[ClickState]()

    @property
    def accepted_ids(self) -> list[int]:
        """The objects but the current one."""
        return [
            i for i in np.unique(self.clicks.ids).tolist() if i != self.clicks.current
        ]

    def edit(self, clicks: ClickState) -> None:
        """Go on to the user's clicks, as one step. Found objects that they lack are false."""
        self.step(clicks.with_rejections_since(self.clicks))

    def step(self, clicks: ClickState) -> None:
        """Go on to other clicks, as one step that can be undone."""
        if not clicks.equals(self.clicks):
            self._history.record(self.clicks)
            self.clicks = clicks

    def amend(self, clicks: ClickState) -> None:
        """Replace the clicks by equivalent ones, with no step and no signal."""
        with self.events.clicks.blocked():
            self.clicks = clicks

    def store_snaps(self, texts: Array) -> None:
        """Keep the snaps that a fit has found for the points."""
        self.amend(
            self.clicks._replace(features=self.clicks.features.assign(**{SNAP: texts}))
        )
        self.snapped.emit()

    def accept(self) -> None:
        """Keep the current object, and start the next."""
        clicks = self.clicks.with_settled(self.clicks.current)
        self.edit(clicks._replace(current=clicks.next_id))

    def keep(self, object_id: int) -> None:
        """Settle a found object as it is."""
        self._require(object_id)
        self.edit(self.clicks.with_settled(object_id))

    def reopen(self, object_id: int) -> None:
        """Make an object the current one."""
        self._require(object_id)
        self.edit(self.clicks._replace(current=object_id))

    def delete(self, object_id: int) -> None:
        """Remove an object's points."""
        self._require(object_id)
        self.edit(self.clicks.without(self.clicks.ids == object_id))

    def undo(self) -> None:
        """Take back the last step."""
        self.clicks = self._history.undo(self.clicks)

    def redo(self) -> None:
        """Do again what `undo` took back."""
        self.clicks = self._history.redo(self.clicks)

    def _require(self, object_id: int) -> None:
        if object_id not in self.clicks.ids:
            raise ValueError(f"There is no object {object_id}.")


def with_seeds(
    clicks: ClickState, first_new: int, space: Space, radius: float | None
) -> ClickState:
    """The clicks with a `Seed` for each new point that begins an object.

    A point does if it is its object's first, if it is far from a sound snap, or if it was
    dragged to give a `radius`. A drag inside a lone snap, or on a doubtful one, replaces it.
    """
    ids = clicks.ids.copy()
    snaps = clicks.snaps
    current = clicks.current
    replaced = np.zeros(len(ids), bool)
    for new in range(first_new, len(ids)):
        earlier = np.flatnonzero((ids == current)[:new] & ~replaced[:new])
        seed = Seed.read(snaps[earlier[0]]) if len(earlier) == 1 else None
        distance = (
            seed.reach(clicks.points[earlier[0]], clicks.points[new], space)
            if seed
            else 0
        )
        if seed and radius and (distance < 1 or not seed.is_sound):
            replaced[earlier] = True
        elif len(earlier):
            if not (radius or (seed and seed.is_sound and distance > NEXT_OBJECT)):
                continue  # a point on the edge
            current = max(int(ids.max()) + 1, clicks.next_id)
        ids[new:] = current
        snaps[new] = Seed(radius).text()
    features = clicks.features.assign(**{OBJECT_ID: ids, SNAP: snaps})
    return clicks._replace(features=features, current=current).without(replaced)
