"""Work in a thread, with a progress bar and a cancel button."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from typing import Any
from weakref import WeakMethod

from magicgui.widgets import Container, ProgressBar, PushButton
from napari.utils.notifications import show_error

from ..core.tasks import Monitor
from ..detection.warmup import compile_kernels
from ..layers.adapters.background import BackgroundTask, Delivery, in_thread
from ..layers.adapters.dock_words import in_dock_words
from ..layers.results.canvas.drawing import load_shapes
from .parts import alive, button

_warming: Future[None] | None = None


@contextmanager
def reported() -> Iterator[None]:
    """Show an error as a notification in plain words, and not as a traceback."""
    try:
        yield
    except (ValueError, OSError) as error:
        show_error(in_dock_words(str(error)))
    except MemoryError:
        show_error("There is not enough memory. Use a coarser level, or a zarr array.")
    except Exception as error:
        logging.getLogger(__name__).exception("Unexpected error")
        show_error(f"This failed unexpectedly. {type(error).__name__}: {error}")


def on_click(widget: PushButton, action: Callable[[], object]) -> None:
    """Have a button do something whose errors are `reported`. It does not keep that alive."""
    method = WeakMethod(action)

    def act() -> None:
        if (alive_action := method()) is not None:
            with reported():
                alive_action()

    widget.clicked.connect(act)


def warm_up(snaps_first: bool = False) -> Future[None]:
    """Load the kernels in the background, once. Those that are not cached are compiled.

    The tab that opens first chooses the order.
    """
    global _warming

    def work() -> None:
        load_shapes()
        compile_kernels(snaps_first)

    _warming = _warming or in_thread(work)
    return _warming


class JobBar(Container):
    """The view of a `BackgroundTask`: its progress and a Cancel button, hidden in between."""

    def __init__(self) -> None:
        self.bar = ProgressBar(min=0, max=1)
        self.cancel_button = button("Cancel", "Stop. Cases that are done stay done.")
        super().__init__(
            widgets=[self.bar, self.cancel_button], layout="horizontal", labels=False
        )
        self.margins = (0, 0, 0, 0)
        self.visible = False
        self.task = task = BackgroundTask(wait=0)
        task.progressed.connect(self._show_progress)
        task.ended.connect(self._hide)
        self.cancel_button.clicked.connect(self.cancel)
        self.native.destroyed.connect(lambda: task.cancel())

    @property
    def running(self) -> bool:
        """Whether a job has started and its result has not been handled."""
        return self.task.running

    def start(
        self,
        work: Callable[[Monitor], Any],
        done: Callable[[Any], None],
        steps: Callable[[Any], Iterator[object]] = lambda _: iter(()),
    ) -> None:
        """Run `work` and, unless it fails or is cancelled, call `done` with its result.

        Before that, the window gets a turn after each of the result's `steps`.
        """
        if self.running:
            raise ValueError("Wait for the running job, or cancel it.")

        def advance(future: Future[Any], rest: Iterator[object] | None = None) -> None:
            with reported():
                rest = rest or steps(future.result())
                if next(rest, None) is None:
                    done(future.result())
                else:  # the steps change the viewer, so it is too late to cancel
                    self._run(
                        lambda _: future.result(), partial(advance, rest=rest), False
                    )

        self._run(work, advance, True)

    def replace(self, work: Callable[[Monitor], Any], deliver: Delivery) -> None:
        """Run `work` in the place of any that is running, and `deliver` its future."""
        self._run(work, deliver, False)

    def cancel(self) -> None:
        """Ask the job to stop, and drop its result."""
        self.task.cancel()

    def _run(
        self, work: Callable[[Monitor], Any], deliver: Delivery, can_cancel: bool
    ) -> None:
        self.cancel_button.enabled = can_cancel
        self.bar.max, self.bar.value = 1, 0  # a bar in motion would slow the canvas
        self.visible = True
        self.task.start(work, deliver)

    def _show_progress(self, done: int, total: int) -> None:
        if alive(self):
            self.bar.max = max(total, 1)
            self.bar.value = done

    def _hide(self) -> None:
        if alive(self):
            self.visible = False
