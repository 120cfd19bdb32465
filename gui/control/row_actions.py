"""What can be done to the selection and the current row. Menus and buttons share these actions."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QAction, QKeySequence

from ..models.selections import NOTHING
from ..models.session import Session
from .row_commands import RowCommands


class RowActions(QObject):
    search_asked = Signal(object)
    """The id of a row to search from."""
    map_asked = Signal()

    def __init__(self, session: Session, rows: RowCommands, parent: QObject) -> None:
        super().__init__(parent)
        self._session = session
        self._rows = rows
        self.find_similar = self._action("Find Si&milar Rows", self._find_similar)
        self.open_file = self._action("&Open Its File", self._open_file)
        self.show_on_map = self._action("Show on the Ma&p", self._show_on_map)
        self.set_field = self._action("&Set a Field…", rows.edit_selection, "F2")
        self.delete = self._action("&Delete Selected Rows…", rows.delete_selection, "Del")
        self.unselect = self._action(
            "Select &None", lambda: session.selection.set(NOTHING), "Ctrl+Shift+A"
        )
        self.on_rows = [
            self.find_similar,
            self.open_file,
            self.show_on_map,
            self.set_field,
            self.delete,
        ]
        for part in (session.selection, session.current, session.job, session.opened):
            part.subscribe(self._enable)
        self._enable()

    def _action(self, text: str, run: Callable[[], Any], key: str = "") -> QAction:
        action = QAction(text, self)
        action.setShortcut(QKeySequence(key))
        action.triggered.connect(lambda: run())
        return action

    def _enable(self) -> None:
        session = self._session
        opened = session.opened.value
        has_current = session.current.value is not None
        has_selection = bool(session.selection.value)
        self.find_similar.setEnabled(has_current)
        self.open_file.setVisible(opened is not None and opened.has_files)
        self.open_file.setEnabled(has_current)
        for action in (self.show_on_map, self.unselect):
            action.setEnabled(has_selection)
        for action in (self.set_field, self.delete):
            action.setEnabled(has_selection and session.can_edit)

    def _find_similar(self) -> None:
        self.search_asked.emit(self._session.current.value)

    def _open_file(self) -> None:
        if (opened := self._session.opened.value) is not None:
            for record in opened.index.get([self._session.current.value], skip_missing=True):
                self._rows.open_file(record.metadata)

    def _show_on_map(self) -> None:
        self._session.region.set(self._session.selection.value)
        self.map_asked.emit()
