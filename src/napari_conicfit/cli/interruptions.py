"""Keeps signals and a closed standard error from losing finished work."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from typing import Any

# Ctrl-C, `kill`, and a terminal that closes. Windows lacks the last.
STOPPING = [x for x in signal.Signals if x.name in ("SIGINT", "SIGTERM", "SIGHUP")]


@contextmanager
def on_stopping_signals(handler: Callable[[int], None]) -> Iterator[None]:
    """Call `handler` for those that are not ignored, as SIGHUP is under nohup."""
    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in STOPPING:
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                before[number] = signal.signal(number, lambda n, _: handler(n))
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off a stopping signal until the block ends."""
    received: list[int] = []
    with on_stopping_signals(received.append):
        yield
    if received:
        signal.raise_signal(received[0])


class _UnfailingStream:
    """A text stream that drops what cannot be written."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            # Python flushes the stream again at its exit, which must not fail either.
            with suppress(OSError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
        return len(text)

    def flush(self) -> None:
        self.write("")


@contextmanager
def unfailing_stderr() -> Iterator[None]:
    """Messages that nobody reads any more, as after `2>&1 | head`, stop no work."""
    with open(os.devnull, "w") as nowhere:
        stream: Any = _UnfailingStream(sys.stderr or nowhere)
        with redirect_stderr(stream):
            yield
