"""Keeps a result up to date with its layer, or says that it no longer is."""

import time
import zlib
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import numpy as np
from napari.utils.notifications import show_info

from ...core.tasks import Monitor
from ...study.result_model import UP_TO_DATE, UPDATING, Freshness, Staleness
from ..adapters.background import BackgroundTask
from ..adapters.fit_options import in_other_unit, unit_ratio
from ..adapters.fit_request import Fitted, Request, prepare
from ..adapters.intensity_layers import given_layers, with_their_channels
from ..adapters.window import has_window
from .edit_watcher import EditWatcher
from .result import Result

# After two refits in a row of more seconds than this, the next waits to be asked for.
SLOW = 2.0
# Looking for edits that napari does not announce takes at most this share of the time.
IDLE_SHARE = 0.01
CHECKSUM_PAUSE = 10.0  # seconds, if it looks by a checksum


def _checksum(arrays: list[Any]) -> int:
    total = 0
    for array in arrays:
        array = np.asarray(array)
        for part in array.T if array.flags.f_contiguous else np.atleast_2d(array):
            total = zlib.crc32(np.ascontiguousarray(part).view(np.uint8).data, total)
    return total


class LiveRefit:
    """Follows the layer that a result was fitted to.

    `fitted` is None for a table of unknown origin, which can only be marked out of date.
    `draw` shows a newer fit. A `trusted` table, as from a project, is known to be of the
    voxels as they are, so it keeps its digits until they change.
    """

    def __init__(
        self,
        result: Result,
        fitted: Fitted | None,
        draw: Callable[[Fitted], None],
        trusted: bool = False,
    ) -> None:
        self._result = result
        self._fitted = fitted
        self._draw = draw
        self._options = fitted.options if fitted else {}
        self._task = BackgroundTask.for_viewer(result.viewer)
        self._windowed = has_window(result.viewer)
        self._slow = 0
        self._next_look = 0.0
        self._closed = False
        request = prepare(result.source, **self._options)
        self._read = (fitted or request).space, (fitted or request).mark
        self._options_space = self._read[0]  # whose unit the options are in
        self._sum: int | None = None
        self._is_trusted = trusted
        if trusted and not request.lazy:
            self._sum = _checksum(request.voxels)
        layers = [
            result.source,
            *given_layers(self._options.get("mask")),
            *with_their_channels(given_layers(self._options.get("image"))),
        ]
        self._watcher = EditWatcher(
            result.viewer, layers, self.check, self._expire, result.move_to_source
        )
        self._watcher.is_lazy = request.lazy
        if fitted and fitted.mark != request.mark:  # it was edited during the fit
            self._fitted = fitted._replace(measured=None)
        same = self._read == (request.space, request.mark)
        if not (same and fitted) or (self._windowed and not trusted):
            self.check(quiet=same)

    @property
    def can_refit(self) -> bool:
        """Whether `refit` would help."""
        return bool(
            self._fitted
            and self._result.source
            and self._result.model.staleness != UPDATING
        )

    @property
    def _automatic(self) -> bool:
        costly = self._watcher.is_lazy or self._slow > 1
        return not (self._fitted is None or costly or self._options.get("selected"))

    def close(self) -> None:
        """Stop following."""
        self._closed = True
        self._task.cancel()
        self._watcher.close()

    def settle(self) -> None:
        """Look for edits now, and wait until the result is up to date or says it is not."""
        self.check(quiet=True)
        self._task.settle()

    def poll(self) -> None:
        """Look for voxels that were changed in place, unless that was just done."""
        idle = not (
            self._task.busy
            or self._watcher.check_due
            or self._result.model.stale
            or self._watcher.is_lazy
        )
        if (
            idle
            and self._fitted
            and (self._fitted.measured or self._is_trusted)
            and time.monotonic() > self._next_look
        ):
            self.check(quiet=True)

    def refit(self) -> None:
        """Bring the result up to date, whatever it costs."""
        self.check(forced=True)

    def check(self, quiet: bool = False, forced: bool = False) -> None:
        """Compare the result with its layer. If `quiet`, no change is expected."""
        self._watcher.checked()
        if self._closed or (source := self._result.source) is None:
            return
        try:
            request = prepare(source, **self._options)
            if unit_ratio(self._options_space, request.space) != 1:
                self._options = in_other_unit(
                    self._options, self._options_space, request.space
                )
                request = prepare(source, **self._options)
            self._options_space = request.space
        except (ValueError, TypeError) as error:
            self._expire(str(error))
            return
        same = self._read == (request.space, request.mark)
        self._watcher.is_lazy = request.lazy
        if not forced and same and not request.voxels:
            self._task.cancel()
            self._result.model.staleness = UP_TO_DATE
        elif forced or (self._automatic and not (same and self._is_trusted)):
            self._start(request, quiet and same)
        elif not same:
            self._expire()
        elif not (self._watcher.is_lazy or self._result.model.stale):
            self._task.start(lambda _: _checksum(request.voxels), self._compare, False)

    def _start(self, request: Request, quiet: bool) -> None:
        earlier = self._fitted
        self._is_trusted = False

        def work(monitor: Monitor) -> tuple[Fitted, float, int | None]:
            start = time.monotonic()
            wanted = self._slow and not request.lazy
            total = _checksum(request.voxels) if wanted else None
            return request.run(monitor, earlier), time.monotonic() - start, total

        self._task.start(work, self._arrived, not quiet)
        if self._task.busy and not quiet:
            self._result.model.staleness = UPDATING

    def _arrived(self, future: Future[tuple[Fitted, float, int | None]]) -> None:
        if future.exception() is not None:
            self._expire(str(future.exception()) or "There is not enough memory.")
            return
        fitted, seconds, self._sum = future.result()
        self._slow = self._slow + 1 if seconds > SLOW else 0
        self._next_look = time.monotonic() + seconds / IDLE_SHARE
        moved = self._read[0] != fitted.space
        self._read = (fitted.space, fitted.mark)
        old = self._fitted
        self._fitted = fitted
        if self._result.source is None or not self._result.layers:
            return
        if (
            moved
            or old is None
            or not (fitted.table is old.table or fitted.table.equals(old.table))
        ):
            self._draw(fitted)
        else:
            self._result.model.staleness = UP_TO_DATE

    def _compare(self, future: Future[int]) -> None:
        self._next_look = time.monotonic() + CHECKSUM_PAUSE
        if self._sum is None:
            self._sum = future.result()
        elif self._sum != future.result() and self._is_trusted and self._automatic:
            self._is_trusted = False
            self.check()
        elif self._sum != future.result():
            self._expire()

    def _expire(self, cause: str = "") -> None:
        result = self._result
        source = self._result.source
        self._task.cancel()
        if source is None:
            return
        if (
            result.model.staleness.freshness is not Freshness.OUT_OF_DATE
            and self._windowed
        ):
            show_info(
                f"The fits of {source.name!r} are out of date, and shown in grey."
            )
        result.move_to_source()
        advice = cause or ("Fit it again." if self._fitted is None else "")
        message = f"Out of date: {source.name!r} has changed. {advice}".strip()
        result.model.staleness = Staleness(Freshness.OUT_OF_DATE, message)
