"""The state of an annotation: the clicks, their objects, the options, and the undo history."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from operator import is_
from typing import Any, ClassVar, NamedTuple

import numpy as np
from psygnal import Signal, evented

from ...core.errors import FitError, choose
from ...core.image import COLOURS, Image
from ...detection.examples import Examples
from ...detection.inputs import POLARITIES, check_radius_range
from ...detection.seeds import Seed
from .click_state import ClickState
from .history import History


class SnapSettings(NamedTuple):
    """What the user has said of the objects; see `Annotator.set_snap`."""

    on: bool = False
    radius: float | None = None
    polarity: str = "auto"
    channel: str | None = None
    contrast_limits: tuple[float, float] | None = None
    radius_range: tuple[float, float] | None = None
    through: bool = False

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
        check_radius_range(self.radius_range)
        image = image.within(self.contrast_limits)
        if self.channel is None:
            return image
        choose(self.channel, COLOURS if image.rgb else (), "channel")
        return image.channel(COLOURS.index(self.channel))


@evented(equality_operators={"clicks": is_, "options": is_, "examples": is_})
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
    examples : Examples or None
        From another image or a file. Find all learns from them too.
    """

    events: ClassVar[Any]
    # The clicks have been given their snaps. That is no step, and needs no new fit.
    snapped: ClassVar[Any] = Signal()
    stepped: ClassVar[Any] = Signal()  # there is one more step to undo

    clicks: ClickState
    options: dict[str, Any] = field(default_factory=dict)
    snap: SnapSettings = SnapSettings()
    examples: Examples | None = None

    def __post_init__(self) -> None:
        self._history = History[ClickState]()
        self.clicks = self.clicks.with_ids_used(self.clicks.highest_id)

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
            with self._all_or_nothing():
                self._history.record(self.clicks)
                self._go_to(clicks)
            self.stepped.emit()

    def assume(self, other: "Annotation") -> None:
        """Take over all of another, with its history. Nothing is told of the new clicks."""
        self._history = other._history.copy()
        self.amend(other.clicks)
        self.options, self.snap, self.examples = (
            other.options,
            other.snap,
            other.examples,
        )

    def adjust(self, clicks: ClickState) -> None:
        """Go on to other clicks, which is no step of its own."""
        with self._all_or_nothing():
            self._go_to(clicks)

    def _go_to(self, clicks: ClickState) -> None:
        self.clicks = clicks.with_ids_used(self.clicks.highest_id)

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """If a view fails to follow a change, put the clicks and their history back."""
        clicks, history = self.clicks, self._history.copy()
        try:
            yield
        except Exception:
            self._history = history
            with suppress(Exception):  # the first error is the one to tell
                self.clicks = clicks
            raise

    def amend(self, clicks: ClickState) -> None:
        """Replace the clicks by equivalent ones, with no step and no signal."""
        with self.events.clicks.blocked():
            self.clicks = clicks

    def store_snaps(self, seeds: Mapping[int, Seed]) -> None:
        """Keep the snaps that a fit has found, by the positions of their points."""
        self.amend(self.clicks.with_seeds(seeds))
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

    def delete(self, *object_ids: int) -> None:
        """Remove the points of some objects."""
        for object_id in object_ids:
            self._require(object_id)
        self.edit(self.clicks.without(np.isin(self.clicks.ids, object_ids)))

    def undo(self) -> None:
        """Take back the last step."""
        with self._all_or_nothing():
            self._go_to(self._history.undo(self.clicks))

    def redo(self) -> None:
        """Do again what `undo` took back."""
        with self._all_or_nothing():
            self._go_to(self._history.redo(self.clicks))

    def _require(self, object_id: int) -> None:
        if object_id not in self.clicks.ids:
            raise ValueError(f"There is no object {object_id}.")
