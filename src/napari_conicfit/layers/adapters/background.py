"""Work in a thread, whose result is delivered on the GUI thread."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from threading import Event
from typing import Any

from psygnal import Signal

from ...core.tasks import Monitor
from .window import call_later

# The window waits this many seconds for a result, which spares it a flicker of "busy".
SHORT_WAIT = 0.06
POLL_SECONDS = 0.01

Work = Callable[[Monitor], Any]
Delivery = Callable[[Future[Any]], None]


def in_thread(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """Call a function in a thread of its own."""
    pool = ThreadPoolExecutor(1, "conicfit")
    future = pool.submit(function, *arguments)
    pool.shutdown(wait=False)
    return future


@dataclass
class _Run:
    """One piece of work that has started."""

    future: Future[Any]
    cancel: Event
    deliver: Delivery


class BackgroundTask:
    """Runs one piece of work at a time. A newer one cancels it, and starts when it ends.

    `start` waits up to `wait` seconds for the result. With None, as for a script or where
    there is no window, it returns only when all is done. The thread touches no widget: a
    timer on the GUI thread looks for its result.
    """

    progressed = Signal(int, int)  # done and total, while the work runs
    ended = Signal()  # also if it was cancelled, and before any delivery

    def __init__(self, wait: float | None) -> None:
        self._wait = wait
        self._run: _Run | None = None
        self._next: tuple[Work, Delivery] | None = None
        self._progress = (0, 0)

    @property
    def running(self) -> bool:
        """Whether work has started, and has not `ended`."""
        return self._run is not None

    @property
    def busy(self) -> bool:
        """Whether a result is awaited."""
        awaited = self._run is not None and not self._run.cancel.is_set()
        return awaited or self._next is not None

    def start(self, work: Work, deliver: Delivery, eager: bool = True) -> None:
        """Run `work`, and call `deliver` with its future. Unless `eager`, never wait for it."""
        self.cancel()
        if self._run is not None and not self._run.future.done():
            self._next = work, deliver
            return
        cancel = Event()
        self._progress = (0, 0)
        future = in_thread(work, Monitor(self._note_progress, cancel))
        self._run = run = _Run(future, cancel, deliver)
        seconds = self._wait if eager or self._wait is None else 0
        if seconds != 0 and wait([future], seconds).done:
            self._finish(run)
        else:
            call_later(POLL_SECONDS, partial(self._poll, run))

    def cancel(self) -> None:
        """Ask all work to stop, and drop its result."""
        self._next = None
        if self._run is not None:
            self._run.cancel.set()

    def settle(self) -> None:
        """Wait for all work, and deliver its result."""
        while self.busy and self._run is not None:
            wait([self._run.future])
            self._finish(self._run)

    def _note_progress(self, done: int, total: int) -> None:
        self._progress = done, total

    def _poll(self, run: _Run) -> None:
        if run is not self._run:  # it was settled, or replaced
            return
        if run.future.done():
            self._finish(run)
        else:
            self.progressed.emit(*self._progress)
            call_later(POLL_SECONDS, partial(self._poll, run))

    def _finish(self, run: _Run) -> None:
        self._run = None
        if self._next is not None:
            self.start(*self._next)
            return
        self.ended.emit()
        if not run.cancel.is_set():
            run.deliver(run.future)
