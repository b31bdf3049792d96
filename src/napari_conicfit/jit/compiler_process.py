"""A second Python process that compiles kernels into the cache.

Compiling is mostly Python. In a thread it would hold the GIL, which makes NumPy and the
window crawl. The process ends when it has nothing to do, and when this one exits.
"""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from threading import Event
from typing import Any

# A script that ends within so many seconds of its first request starts no process.
START_DELAY = 1.0
# The process ends after so many seconds without a request, which frees its memory.
IDLE_SECONDS = 5.0

_SERVE = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)


def serve() -> None:
    """In the second process: compile each request, and answer with one byte."""
    answers = sys.stdout.buffer
    sys.stdout = sys.stderr
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        kernel, signature = pickle.load(sys.stdin.buffer)
        kernel.compile(signature)
        answers.write(b".")
        answers.flush()


def _can_start_python() -> bool:
    """False in a frozen or embedding application, whose executable is no interpreter."""
    name = Path(sys.executable or "").name.lower()
    return name.startswith("python") and not hasattr(sys, "frozen")


class CompilerProcess:
    """Compiles kernels in the order of their requests.

    Where no process can run, a request ends with nothing compiled. Whoever waited for it
    then compiles the kernel in their own thread.
    """

    def __init__(self) -> None:
        self._reset()
        atexit.register(self._kill)
        if hasattr(os, "register_at_fork"):
            # A fork has neither the thread nor the process.
            os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._ended: dict[tuple[Any, ...], Event] = {}
        self._requests: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        self._awaited = Event()
        self._process: Any = None
        self._usable = _can_start_python()

    @property
    def is_busy(self) -> bool:
        """Whether any request has not ended."""
        with self._lock:
            return not all(x.is_set() for x in self._ended.values())

    def has_request(self, kernel: Any, signature: tuple[Any, ...]) -> bool:
        """Whether this signature was requested earlier."""
        return (kernel, signature) in self._ended

    def request(self, kernel: Any, signature: tuple[Any, ...]) -> None:
        """Have a signature compiled, unless it was requested before. Returns at once."""
        with self._lock:
            if self.has_request(kernel, signature):
                return
            if not self._ended:
                threading.Thread(target=self._run, name="conicfit", daemon=True).start()
            self._ended[kernel, signature] = Event()
            self._requests.put((kernel, signature))

    def wait(self, kernel: Any, signature: tuple[Any, ...]) -> None:
        """Wait until the request for a signature has ended, if there is one."""
        if (ended := self._ended.get((kernel, signature))) is not None:
            self._awaited.set()
            ended.wait()

    def _run(self) -> None:
        self._awaited.wait(START_DELAY)
        while True:
            try:
                request = self._requests.get(timeout=self._process and IDLE_SECONDS)
            except queue.Empty:
                self._close()
                continue
            try:
                if self._usable:
                    self._compile(request)
            except Exception:  # whatever it was, the caller can compile for itself
                self._usable = False
                self._close()
            self._ended[request].set()

    def _compile(self, request: tuple[Any, ...]) -> None:
        if self._process is None:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _SERVE],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            pickle.dump(sys.path, self._process.stdin)
        pickle.dump(request, self._process.stdin)
        if not self._process.stdout.read(1):
            raise ChildProcessError("The compiler's process has ended.")

    def _kill(self) -> None:
        self._usable = False
        if (process := self._process) is not None:
            process.kill()
            process.wait()

    def _close(self) -> None:
        process = self._process
        self._process = None
        if process is not None:
            with suppress(OSError), process:  # which closes its pipes
                process.kill()


COMPILER = CompilerProcess()
