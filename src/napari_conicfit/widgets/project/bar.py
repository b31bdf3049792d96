"""Save and Open, whether work is unsaved, and what can be brought back."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import NamedTuple

from magicgui.widgets import Container

from ...core.layer_id import LayerId
from ...layers.workspace.workspace import Workspace
from ..jobs import reported
from ..parts import alive, button, note, row, tell, warning
from .actions import ProjectActions


class _Offer(NamedTuple):
    """A notice, with the text and the action of each of its two buttons."""

    text: str
    accept: tuple[str, Callable[[], object]]
    decline: tuple[str, Callable[[], object]]


class ProjectBar(Container):
    """A view of `ProjectActions`. The dock places `state`, `notice` and `answers`."""

    def __init__(self, workspace: Workspace) -> None:
        self.save_button = button("Save", "Save the whole study as a project (Ctrl+S).")
        self.save_as_button = button("Save as…", "Save it under another name.")
        self.open_button = button("Open…", "Open a project, or a table of the command.")
        self.state = note()
        self.notice = warning()
        self.accept_button = button("", "")
        self.decline_button = button("", "")
        self.answers = row(self.accept_button, self.decline_button)
        buttons = [self.save_button, self.save_as_button, self.open_button]
        super().__init__(widgets=buttons, layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)
        self.state.native.setWordWrap(False)
        self.actions = actions = ProjectActions.of(workspace)
        actions.start(self)
        self._put_off: set[LayerId] = (
            set()
        )  # missing images that are not asked for any more
        self.save_button.clicked.connect(lambda: actions.save())
        self.save_as_button.clicked.connect(lambda: actions.save(ask=True))
        self.open_button.clicked.connect(lambda: actions.open())
        self.accept_button.clicked.connect(lambda: self._answer(True))
        self.decline_button.clicked.connect(lambda: self._answer(False))
        actions.net.changed.connect(self._refresh)
        self._refresh()

    def _offer(self) -> _Offer | None:
        actions, net = self.actions, self.actions.net
        if net.deletions:
            names = net.deletions[-1].names
            more = f" and {len(names) - 1} more" if names[1:] else ""
            return _Offer(
                f"You have deleted {names[0]!r}{more}.",
                ("Bring back", net.restore_deleted),
                ("Dismiss", net.forget_deleted),
            )
        for missing in actions.state.missing:
            if missing.record["id"] not in self._put_off:
                return _Offer(
                    missing.message,
                    ("Locate…", partial(actions.locate, missing)),
                    ("Later", partial(self._put_off.add, missing.record["id"])),
                )
        net.left = [copy for copy in net.left if copy.exists()]
        if net.left:
            when = datetime.fromtimestamp(net.left[0].stat().st_mtime)
            return _Offer(
                f"Work from {when:%d %b, %H:%M} was not saved.",
                ("Recover", net.recover),
                ("Discard", net.discard_left),
            )
        return None

    def _answer(self, accept: bool) -> None:
        if (offer := self._offer()) is not None:
            with reported():
                (offer.accept if accept else offer.decline)[1]()
        self._refresh()

    def _refresh(self) -> None:
        if not alive(self):
            return
        net, path = self.actions.net, self.actions.state.last_path
        if net.is_saved:
            text = "Nothing to save yet" if path is None else f"Saved in {path.name}"
        else:
            text = "● Unsaved changes"
        if net.failure:
            text += f". No recovery copy: {net.failure}"
        self.state.value, self.state.tooltip = text, str(path or "")
        offer = self._offer()
        tell(self.notice, offer.text if offer else "")
        self.answers.visible = offer is not None
        if offer is not None:
            self.accept_button.text = offer.accept[0]
            self.decline_button.text = offer.decline[0]
