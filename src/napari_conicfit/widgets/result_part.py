"""The base of the dock's parts, each of which shows one aspect of a result."""

from abc import ABC, abstractmethod

from magicgui.widgets import Widget

from ..layers.results.result import Result
from ..study.result_model import ResultModel
from .parts import alive


class ResultPart(ABC):
    """Shows the result that it is bound to, and again when some `fields` of it change."""

    fields: tuple[str, ...] = ()

    def __init__(self, owner: Widget) -> None:
        self.owner = owner  # a widget that Qt deletes together with this part
        self.result: Result | None = None

    def bind(self, result: Result | None) -> None:
        """Show another result, or none."""
        for name in self.fields:
            if self.result is not None:
                self.result.model.events[name].disconnect(self._on_change)
            if result is not None:
                result.model.events[name].connect(self._on_change)
        self.result = result
        self._on_change()

    @property
    def model(self) -> ResultModel | None:
        """The model of the result."""
        return None if self.result is None else self.result.model

    @abstractmethod
    def refresh(self) -> None:
        """Show the model as it is now."""

    def _on_change(self) -> None:
        if alive(self.owner):
            self.refresh()
