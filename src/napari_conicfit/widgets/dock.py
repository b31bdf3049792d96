"""The dock: the cases on top, a tab for each kind of work, and one area for messages."""

from magicgui.widgets import Container
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QSizePolicy, QTabWidget

from ..layers.adapters.window import call_later
from ..layers.review.all_cases import AllCases
from ..layers.review.undo import Steps
from ..layers.workspace.workspace import Workspace
from .cases.adding import AddMenu
from .cases.case_list import CaseList
from .cases.running import RunAll
from .compare.tab import CompareTab
from .compiling import compiling_note
from .dock_keys import DockKeys
from .export.tab import ExportTab
from .find.tab import FindTab
from .fit.tab import FitTab
from .focus import DockFocus
from .jobs import JobBar, on_click, warm_up
from .keys import WindowKeys
from .measure.tab import MeasureTab
from .panel import Panel
from .parts import Scrolled, Tab, alive, button, group, row, tell, warning
from .planes.page import PlanesPage
from .project.bar import ProjectBar
from .review.tab import ReviewTab
from .table.view import CaseTable
from .tracks.page import TracksPage

MESSAGE_LINES = 6
# The page below the canvas that a tab opens.
PAGES = {"Review": "Gallery", "Compare": "Groups"}
_NARROW_TABS = "QTabBar::tab { min-width: 0px; padding: 3px 5px; }"


class Dock(Container):
    """A window has one, which outlasts being closed. Its parts are its attributes."""

    def __init__(self, workspace: Workspace) -> None:
        self._cases = AllCases.of(workspace)
        self._is_open = False
        steps = Steps.of(workspace)
        self.project = ProjectBar(workspace)
        self.undo_button = button("Undo", "Take the last step back (Ctrl+Z).")
        self.redo_button = button("Redo", "Do it again (Ctrl+Shift+Z).")
        self.cases = CaseList(workspace)
        self.table = CaseTable(workspace)
        self.find, self.fit = FindTab(workspace), FitTab(workspace)
        self.review = ReviewTab(workspace, self.table.switches)
        self.measure = MeasureTab(workspace)
        self.compare = CompareTab(workspace)
        self.export = ExportTab(
            workspace, self.table.table, self.measure.image, self.compare.table_button
        )
        self._tabs: dict[str, Tab] = {
            name: getattr(self, name.lower())
            for name in ("Find", "Fit", "Review", "Measure", "Compare", "Export")
        }
        self.planes = PlanesPage(workspace, self.find.click)
        self.tracks = TracksPage(workspace)
        pages = {
            "Table": self.table.native,
            "Gallery": self.review.gallery.native,
            "Planes": self.planes.native,
            "Groups": self.compare.plot.canvas,
            "Tracks": self.tracks.native,
        }
        self.panel = Panel(workspace.viewer, pages)
        self._offer_tracks(False)
        self.tracks.has_tracks.connect(self._offer_tracks)
        self.table_button = button("Table", "List the objects of the chosen case.")
        self.job = JobBar()
        self.add = AddMenu(workspace, self.job)
        self.run = RunAll(workspace, self.job, self.fit.values)
        self.case_note, self.compiling = warning(), compiling_note()
        self._lay_out()
        self._keep_panel()
        DockFocus(workspace.viewer, self.native)
        DockFocus(workspace.viewer, self.panel.native)
        self._keys = WindowKeys(
            self.native, DockKeys(workspace, self.find, self.review).actions
        )
        on_click(self.undo_button, steps.undo)
        on_click(self.redo_button, steps.redo)
        on_click(self.table_button, self.show_table)
        on_click(self.find.planes_button, self.show_planes)
        on_click(self.measure.tracks.plot_button, self.show_tracks)
        self.export.labels_saved.connect(self.run.run_waiting)
        self.fit.fitted.connect(self.show_table)
        for section in self.measure.sections:
            section.run_wanted.connect(self.run.run_waiting)
        self.tabs.currentChanged.connect(self._on_tab)
        self.panel.native_parent_changed.connect(self._on_panel)
        self._cases.changed.connect(self._show_case_note)

    def _lay_out(self) -> None:
        self.project.extend([self.undo_button, self.redo_button])
        buttons = self.table_button, self.add.button, self.run.button
        for widget in buttons:
            widget.native.setSizePolicy(
                QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Fixed
            )
        for label in (x for tab in self._tabs.values() for x in tab.messages):
            tell(label, label.value)  # so that an empty one takes no line
        self._messages = {
            name: group(tab.messages, labels=False) for name, tab in self._tabs.items()
        }
        general = self.project.notice, self.table.notice, self.case_note
        last = self.run.message, self.compiling
        height = MESSAGE_LINES * (self.case_note.native.fontMetrics().lineSpacing() + 2)
        self.messages = Scrolled([*general, *self._messages.values(), *last], height)
        self._jobs = [
            self.job,
            *(job for tab in self._tabs.values() for job in tab.jobs),
        ]
        foot = row(*self._jobs, self.table.refit_button, self.project.answers)
        foot.native.setFixedHeight(self.run.button.native.sizeHint().height() + 4)
        foot.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        top = self.project, row(self.project.state, *buttons), self.cases
        super().__init__(widgets=[*top, self.messages, foot], labels=False)
        self.margins = (4, 2, 4, 0)
        self.tabs = QTabWidget(usesScrollButtons=False, styleSheet=_NARROW_TABS)
        for name, tab in self._tabs.items():
            self.tabs.addTab(tab.native, name)
        self.native.layout().insertWidget(len(top), self.tabs, 1)
        self.native.layout().setSpacing(4)

    @property
    def tab(self) -> str:
        """The name of the one in front."""
        return list(self._tabs)[self.tabs.currentIndex()]

    def show_tab(self, name: str) -> None:
        """Turn to a tab or, with "Table", open that below the canvas."""
        if name == "Table":
            self.show_table()
        else:
            self.tabs.setCurrentIndex(list(self._tabs).index(name))

    def show_table(self) -> None:
        """List the chosen case below the canvas."""
        if self._is_open:
            self.panel.show_page("Table")

    def show_planes(self) -> None:
        """Show the chosen volume's other two planes below the canvas."""
        self.panel.show_page("Planes")

    def show_tracks(self) -> None:
        """Plot the tracks below the canvas."""
        self._offer_tracks(True)
        self.panel.show_page("Tracks")

    def _offer_tracks(self, is_offered: bool) -> None:
        self.panel.offer_page("Tracks", is_offered)

    def set_open(self, is_open: bool) -> None:
        """Note that it is in the window, or that the user has closed it. Nothing is lost."""
        self._is_open = is_open
        self._keys.listen(is_open)
        if is_open:
            warm_up(snaps_first=self.tab == "Find")
        else:
            if any(job.running for job in self._jobs):
                show_info(
                    "Closing the dock has cancelled its work. What was done is kept."
                )
            for job in self._jobs:
                job.cancel()
            self.find.stop()
            self.panel.close_panel()
        self._on_tab()

    def _on_tab(self) -> None:
        current = self.tab
        for name, tab in self._tabs.items():
            self._messages[name].visible = name == current
            if tab.is_current and not (self._is_open and name == current):
                tab.set_current(False)
        if not self.job.running:
            tell(self.run.message, "")
        if self._is_open and not self._tabs[current].is_current:
            self._tabs[current].set_current(True)
            if current in PAGES:
                self.panel.show_page(PAGES[current])

    def _on_panel(self) -> None:
        if self.panel.native.parent() is None:
            self.table.unfilter()
            call_later(0, self._keep_panel)

    def _keep_panel(self) -> None:
        """With no parent, Python might delete it in any thread."""
        if alive(self) and self.panel.native.parent() is None:
            self.panel.native.setParent(self.native)
            self.panel.native.hide()

    def _show_case_note(self) -> None:
        """Why the case on view has failed, or lacks a layer."""
        view = self._cases.study.view
        case = view.cases.cases.get(view.name or "")
        if alive(self):
            tell(self.case_note, (case.error or view.message) if case else "")
