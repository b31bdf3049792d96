"""Work in a thread, with a progress bar and a cancel button."""

import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache
from threading import Event
from typing import Any

from magicgui.widgets import Container, ProgressBar
from napari.utils.notifications import show_error
from qtpy.QtCore import QTimer

from ..core.errors import Cancelled
from ..core.tasks import Monitor
from ..detection.warmup import compile_kernels
from ..layers.adapters.background import in_thread
from ..layers.display.drawing import load_shapes
from .parts import button


@contextmanager
def reported() -> Iterator[None]:
    """Show an error as a notification in plain words, and not as a traceback."""
    try:
        yield
    except (ValueError, OSError) as error:
        show_error(str(error))
    except MemoryError:
        show_error("There is not enough memory. Use a coarser level, or a zarr array.")
    except Exception as error:
        logging.getLogger(__name__).exception("Unexpected error")
        show_error(f"This failed unexpectedly. {type(error).__name__}: {error}")


@cache
def warm_up() -> Future[None]:
    """Load the kernels in the background, once. Those that are not cached are compiled."""

    def work() -> None:
        load_shapes()
        compile_kernels()

    return in_thread(work)


class JobBar(Container):
    """Runs one job at a time, and is hidden in between.

    The thread writes only to a plain list, which a timer reads. So it never touches
    a widget, and nothing is delivered to one that is gone.
    """

    def __init__(self) -> None:
        self.bar = ProgressBar(min=0, max=0)
        self.cancel_button = button("Cancel", "Stop, and change nothing.")
        super().__init__(
            widgets=[self.bar, self.cancel_button], layout="horizontal", labels=False
        )
        self.margins, self.visible = (0, 0, 0, 0), False
        self._future: Future[Any] | None = None
        self._cancel = cancel = Event()
        self._timer = QTimer(self.native)
        self._timer.setInterval(30)
        self._timer.timeout.connect(self._poll)
        self.cancel_button.clicked.connect(self.cancel)
        self.native.destroyed.connect(lambda: cancel.set())

    @property
    def running(self) -> bool:
        """Whether a job has started and its result has not been handled."""
        return self._future is not None

    def start(
        self,
        work: Callable[[Monitor], Any],
        done: Callable[[Any], None],
        ended: Callable[[], None] = lambda: None,
        steps: Callable[[Any], Iterable[object]] = lambda _: (),
    ) -> None:
        """Run `work`. Then call `ended` and, unless it failed or was cancelled, `done`.

        Before that, the window gets a turn after each of the result's `steps`.
        """
        if self.running:
            raise ValueError("Wait for the running job, or cancel it.")
        self._cancel.clear()
        self._done, self._ended, self._steps = (
            done,
            ended,
            cache(lambda: iter(steps(future.result()))),
        )
        self._progress = progress = [(0, 0)]
        monitor = Monitor(lambda *step: progress.__setitem__(0, step), self._cancel)
        self._future = future = in_thread(work, monitor)
        self.bar.max, self.visible = 0, True
        self._timer.start()

    def cancel(self) -> None:
        """Ask the job to stop, and drop its result."""
        self._cancel.set()

    def _poll(self) -> None:
        done, total = self._progress[0]
        self.bar.max = total
        self.bar.value = done
        if self._future is None or not self._future.done():
            return
        if not self._cancel.is_set() and self._future.exception() is None:
            with reported():
                if next(self._steps(), None) is not None:
                    self.cancel_button.enabled = False  # as the steps change the viewer
                    return
        self.cancel_button.enabled = True
        future, self._future = self._future, None
        self._timer.stop()
        self.visible = False
        self._ended()
        if not self._cancel.is_set() and not isinstance(future.exception(), Cancelled):
            with reported():
                self._done(future.result())
