"""What the window's views have in common."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from ..control.activity import Activity
from ..control.commands import Commands
from ..control.row_commands import FindIds
from ..models.indexes import OpenIndex
from ..widgets.theme import Theme
from ..widgets.tiles import Tiles


class Pane(QWidget):
    """A part of the window that catches up with the index only when it is on the screen."""

    work_changed = Signal()

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__()
        self.commands = commands
        self.theme = theme
        self.session = commands.session
        self.tasks = commands.tasks
        self.tiles = Tiles(theme, commands.thumbnails, commands.session)
        self.activities: list[Activity] = []
        """The work that Esc cancels while this is on the screen."""
        self._is_stale = False
        self._has_missed_edits = False
        self._identity: object = None
        self.session.opened.subscribe(self.start_over)
        self.session.edited.subscribe(self._note_edit)

    def new_activity(self, channel: str) -> Activity:
        self.activities.append(activity := Activity(self.tasks, channel))
        activity.state.subscribe(self.work_changed.emit)
        return activity

    def is_new_index(self, opened: OpenIndex) -> bool:
        """Whether this is another index than when the pane last asked, not just a changed one."""
        is_new = self._identity is not opened.identity
        self._identity = opened.identity
        return is_new

    def forget(self) -> None:
        """Drop what was shown of the index as it was, and the tasks that read it."""

    def refresh(self) -> None:
        """Show the index as it is now."""

    def show_edits(self) -> None:
        """Some rows were edited, deleted or restored. What was worked out can often stay."""
        self.start_over()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._catch_up()

    def start_over(self) -> None:
        """What the pane shows is out of date."""
        self._is_stale = True
        self.forget()
        if self.isVisible():
            self._catch_up()

    def put_off(self) -> None:
        """Refresh when it next comes on the screen."""
        self._is_stale = not self.isVisible()

    def _note_edit(self) -> None:
        self._has_missed_edits = True
        if self.isVisible():
            self._catch_up()

    def _catch_up(self) -> None:
        is_stale, has_missed_edits = self._is_stale, self._has_missed_edits
        self._is_stale = self._has_missed_edits = False
        if is_stale:
            self.refresh()
        elif has_missed_edits:
            self.show_edits()


class View(Pane):
    title: str
    icon: str
    section: str | None = None
    """Views of one section share a button on the rail, and have a tab each."""
    lists_rows = False
    """Whether it has the panels for the filter and the current row, and a selection."""
    hint = ""
    """What the foot of the window says."""

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self.first_focus: QWidget = self  # as a focus proxy, it would make Tab skip the others

    def is_available(self) -> bool:
        return self.session.opened.value is not None

    def take_focus(self) -> None:
        self.first_focus.setFocus()

    def exports(self) -> Sequence[tuple[str, Callable[[], None]]]:
        """The menu items that export what only this view shows."""
        return ()

    def rows_to_export(self) -> tuple[str, FindIds]:
        """In words, and as ids."""
        where = self.session.where.value
        title = "All rows" if where is None else "The rows that pass the filter"
        return title, lambda opened: opened.index.ids(where=where)
