"""What a library logs while it reads a file."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def captured(name: str) -> Iterator[list[str]]:
    """Collect, and do not print, the warnings that this thread sends to a logger.

    Some libraries only log that a file is damaged, and return what they could read.
    """
    messages: list[str] = []
    logger = logging.getLogger(name)
    thread = threading.get_ident()

    def divert(record: logging.LogRecord) -> bool:
        mine = record.thread == thread and record.levelno >= logging.WARNING
        if mine:
            messages.append(record.getMessage())
        return not mine

    logger.addFilter(divert)
    try:
        yield messages
    finally:
        logger.removeFilter(divert)
