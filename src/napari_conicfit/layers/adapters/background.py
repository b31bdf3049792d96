"""Short work off the GUI thread, whose result is shown at once if it comes at once."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from threading import Event
from typing import Any

from ...core.tasks import Monitor
from .window import call_after, has_window

# The window waits this many seconds for a result, which spares it a flicker of "busy".
PATIENCE = 0.06


def in_thread(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """Call a function in a thread of its own."""
    pool = ThreadPoolExecutor(1, "conicfit")
    future = pool.submit(function, *arguments)
    pool.shutdown(wait=False)
    return future


class Errand:
    """Runs one piece of work at a time. A newer one cancels it, and starts when it ends.

    With no window, or with a `patience` of None, `start` returns only when all is done.
    """

    def __init__(self, viewer: Any, patience: float | None = PATIENCE) -> None:
        self._patience = patience if has_window(viewer) else None
        self._running: tuple[Future[Any], Event, Callable[[Future[Any]], None]] | None
        self._running = None
        self._next: (
            tuple[Callable[[Monitor], Any], Callable[[Future[Any]], None]] | None
        )
        self._next = None

    @property
    def busy(self) -> bool:
        """Whether a result is awaited."""
        running = self._running is not None and not self._running[1].is_set()
        return running or self._next is not None

    def start(
        self,
        work: Callable[[Monitor], Any],
        done: Callable[[Future[Any]], None],
        eager: bool = True,
    ) -> None:
        """Run `work`, and call `done` with its future. Unless `eager`, never wait for it."""
        if self._running is not None and not self._running[0].done():
            self.cancel()
            self._next = work, done
            return
        self.cancel()
        cancel = Event()
        future = in_thread(work, Monitor(None, cancel))
        self._running = future, cancel, done
        if wait(
            [future], self._patience if eager or self._patience is None else 0
        ).done:
            self._deliver()
        else:
            call_after(lambda: wait([future]), self._deliver)

    def cancel(self) -> None:
        """Drop all work."""
        self._next = None
        if self._running is not None:
            self._running[1].set()

    def settle(self) -> None:
        """Wait for all work, and deliver its result."""
        while self.busy and self._running is not None:
            wait([self._running[0]])
            self._deliver()

    def _deliver(self) -> None:
        if self._running is None or not self._running[0].done():
            return
        (future, cancel, done), self._running = self._running, None
        if self._next is not None:
            self.start(*self._next)
        elif not cancel.is_set():
            done(future)
