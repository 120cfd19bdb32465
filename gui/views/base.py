"""What the window's views have in common."""

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from ..control.commands import Commands
from ..models.indexes import OpenIndex
from ..widgets import plot_export
from ..widgets.plot import PlotView
from ..widgets.theme import Theme


class SidebarView(QWidget):
    """A view catches up with the index only when it is on the screen."""

    title: str
    can_export = False
    shares_selection = False
    picked = Signal(object)
    """The id of a row to search from."""

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__()
        self.commands = commands
        self.theme = theme
        self.session = commands.session
        self.tasks = commands.tasks
        self.first_focus: QWidget = self  # as a focus proxy, it would make Tab skip the others
        self._is_stale = False
        self._identity: object = None
        self.session.opened.subscribe(self.start_over)

    def is_available(self) -> bool:
        return self.session.opened.value is not None

    def is_new_index(self, opened: OpenIndex) -> bool:
        """Whether this is another index than when the view last asked, not just a changed one."""
        is_new = self._identity is not opened.identity
        self._identity = opened.identity
        return is_new

    def forget(self) -> None:
        """Drop what was shown of the index as it was, and the tasks that read it."""

    def refresh(self) -> None:
        """Show the index as it is now."""

    def export(self) -> None:
        """Ask for a file, and write what the view shows to it."""

    def export_plot(self, plot: PlotView, name: str) -> None:
        if plot.charts and (path := self.commands.dialogs.file_to_write(name, plot_export.KINDS)):
            self.commands.jobs.export(path, plot_export.writer(plot, path))

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._catch_up()

    def start_over(self) -> None:
        """What the view shows is out of date."""
        self._is_stale = True
        self.forget()
        if self.isVisible():
            self._catch_up()

    def _catch_up(self) -> None:
        if self._is_stale:
            self._is_stale = False
            self.refresh()
