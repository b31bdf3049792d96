"""Tells the user why the first use is slow."""

from weakref import ref

from magicgui.widgets import Label
from qtpy.QtCore import QTimer

from ..jit.compiler_process import COMPILER
from .parts import note, tell

COMPILING = "Compiling, once for this installation. Until then, fits are slower."
INTERVAL = 500  # milliseconds


def compiling_note() -> Label:
    """A note that is shown while any kernel is being compiled."""
    label = note()
    tell(label, "")
    reference = ref(label)  # so that the timer does not keep it alive

    def update() -> None:
        text = COMPILING if COMPILER.is_busy else ""
        if (shown := reference()) is not None and shown.value != text:
            tell(shown, text)

    timer = QTimer(label.native)
    timer.timeout.connect(update)
    timer.start(INTERVAL)
    return label
