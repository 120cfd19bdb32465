"""The ways in which some rows, and what a view shows, can be exported."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtWidgets import QMenu, QWidget

from ..control.commands import Commands
from ..control.row_commands import FindIds

Items = Sequence[tuple[str, Callable[[], None]]]


class ExportMenu(QMenu):
    """It is filled as it opens."""

    def __init__(
        self,
        commands: Commands,
        rows: Callable[[], tuple[str, FindIds]],
        others: Callable[[], Items],
        parent: QWidget,
    ) -> None:
        super().__init__("&Export", parent)
        self._commands = commands
        self._rows = rows
        self._others = others
        self.aboutToShow.connect(self._fill)

    def _fill(self) -> None:
        self.clear()
        if (opened := self._commands.session.opened.value) is None:
            return
        commands = self._commands.rows
        title, find_ids = self._rows()
        self.addAction(f"{title}, as:").setEnabled(False)
        for text, export, is_possible in (
            ("Vectors and Fields…", commands.export, opened.info.settings.keep_originals),
            ("A List of Files and Fields…", commands.export_list, True),
            ("Class Folders…", commands.export_classes, opened.has_files or opened.has_pictures),
        ):
            self._add(text, partial(export, find_ids), is_possible)
        self.addSeparator()
        for text, run in self._others():
            self._add(text, run, True)

    def _add(self, text: str, run: Callable[[], None], is_enabled: bool) -> None:
        action = self.addAction(text)
        action.setEnabled(is_enabled)
        action.triggered.connect(lambda: run())
