"""Copies of unsaved work, in the user's own folder for such files.

Each window has a folder there, with a lock. A folder whose lock is free was left by a crash, or
by a window that was closed without saving.
"""

import os
import shutil
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar
from uuid import uuid4

import platformdirs
from qtpy.QtCore import QLockFile

from ...layers.files.project.save_project import Snapshot
from ...study.project.places import ENDING

FOLDER_VARIABLE = "NAPARI_CONICFIT_RECOVERY"
MOST_KEPT = 10  # folders of earlier windows
LATEST = f"latest{ENDING}"

T = TypeVar("T")


def recovery_folder() -> Path:
    """Where the copies of all windows are."""
    default = platformdirs.user_state_path("napari-conicfit") / "recovery"
    return Path(os.environ.get(FOLDER_VARIABLE) or default)


def _lock(folder: Path) -> QLockFile | None:
    """The lock of a folder, if no running window has it. It is free again once dropped."""
    lock = QLockFile(str(folder / "lock"))
    lock.setStaleLockTime(0)  # so that only the end of its process frees it
    return lock if lock.tryLock(0) else None


def left_copies() -> list[Path]:
    """The last copy of each earlier window, newest first. The oldest are deleted."""
    copies = []
    with suppress(OSError):
        for folder in recovery_folder().glob("window-*"):
            if _lock(folder) is None:
                continue
            if files := list(folder.glob(f"*{ENDING}")):
                copies.append(max(files, key=os.path.getmtime))
            else:
                shutil.rmtree(folder, ignore_errors=True)
        copies.sort(key=os.path.getmtime, reverse=True)
    for copy in copies[MOST_KEPT:]:
        discard_left(copy)
    return copies[:MOST_KEPT]


def discard_left(copy: Path) -> None:
    """Delete one of `left_copies`, with all else that its window left."""
    shutil.rmtree(copy.parent, ignore_errors=True)


class RecoveryCopies:
    """The copies of one window. They are written and deleted in order, in the background."""

    def __init__(self) -> None:
        self.folder = recovery_folder() / f"window-{uuid4().hex}"
        self._lock: QLockFile | None = None
        self._pool = ThreadPoolExecutor(1, "conicfit-recovery")

    def write(self, snapshot: Snapshot, name: str = LATEST) -> Future[float]:
        """Write a copy. The future has the seconds that it took."""

        def work() -> float:
            start = time.monotonic()
            if self._lock is None:
                self.folder.mkdir(0o700, parents=True, exist_ok=True)
                self._lock = _lock(self.folder)
            snapshot.write(self.folder / name, True)
            return time.monotonic() - start

        return self._in_turn(work)

    def remove(self, name: str = LATEST) -> None:
        """Delete a copy, if it exists."""
        self._in_turn(lambda: (self.folder / name).unlink(missing_ok=True))

    def _in_turn(self, work: Callable[[], T]) -> Future[T]:
        try:
            return self._pool.submit(work)
        except (
            RuntimeError
        ):  # Python is exiting with the window open, and starts no thread
            future = Future[T]()
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)
            return future

    def close(self) -> None:
        """Finish all writing, and leave what remains to the next window."""
        self._pool.shutdown()
        self._pool = ThreadPoolExecutor(1, "conicfit-recovery")  # if it is shown again
        if self._lock is not None:
            self._lock.unlock()
            self._lock = None
            with suppress(OSError):
                self.folder.rmdir()
