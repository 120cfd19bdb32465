"""Stored rows as a table, a grid of pictures or passages, in step with the shared selection."""

from collections.abc import Iterable
from typing import Any

from PySide6.QtCore import QItemSelection, QItemSelectionModel, Qt, QUrl
from PySide6.QtGui import QAction, QDesktopServices, QShowEvent
from PySide6.QtWidgets import QApplication, QCheckBox, QStackedWidget, QWidget

from ..models import selections
from ..models.explore.listings import RowListing
from ..models.selections import Selection
from ..models.session import Observed
from ..models.tables import Table
from ..models.thumbnails import Thumbnails
from .grid import PictureGrid
from .layouts import row
from .passage_list import PassageList
from .table import TableView
from .theme import Theme

_MAX_SPANS = 1000
"""Qt is slow with a selection in more pieces than this. Such rows are only tinted."""


class RowBrowser(QStackedWidget):
    """The view places the check boxes in `looks` among its own buttons."""

    def __init__(
        self, theme: Theme, name: str, selection: Observed[Selection], thumbnails: Thumbnails
    ) -> None:
        super().__init__()
        self._selection = selection
        self._is_syncing = False
        self.table = TableView(theme, name, thumbnails, sortable=True)
        self.grid = PictureGrid(self.table, theme)
        self.passages = PassageList(self.table, theme)
        self._views = (self.table, self.grid, self.passages)
        self.as_grid = QCheckBox("Grid of pictures")
        self.as_passages = QCheckBox("Passages")
        self.as_passages.setChecked(True)
        self.as_passages.hide()
        self.looks = row(self.as_grid, self.as_passages)
        self.open_file = QAction("Open its file", self)
        self.open_file.setVisible(False)
        self.open_file.triggered.connect(self._open_file)
        for view in self._views:
            self.addWidget(view)
            view.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
            view.addAction("Search from this row", self.table.pick_current)
            view.addAction(self.open_file)
            view.addAction("Copy", self.table.copy)
        thumbnails.arrived.subscribe(self.grid.viewport().update)
        self.table.selectionModel().currentChanged.connect(self._offer_file)
        self.as_passages.toggled.connect(self._arrange)
        self.as_grid.toggled.connect(self._arrange)
        self.table.rows.modelReset.connect(self._show_selection)
        self.table.selectionModel().selectionChanged.connect(self._share_selection)
        self.table.all_selected.connect(lambda: self._share(self._ids(self._all_spans())))
        selection.subscribe(self._show_selection)

    def show_table(self, table: Table | RowListing) -> None:
        self.table.show_table(table)
        if table.header:  # a blank table, between two others, leaves the choice as it is
            self.as_grid.setVisible(table.has_images)
            self.as_passages.setVisible(table.has_passages)
        self._offer_file()
        self._arrange()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._show_selection()

    def _arrange(self) -> None:
        shown: QWidget = self.table
        for box, view in ((self.as_grid, self.grid), (self.as_passages, self.passages)):
            if box.isChecked() and not box.isHidden():
                shown = view
        self.setCurrentWidget(shown)
        self.setFocusProxy(shown)

    def _offer_file(self) -> None:
        current = self.table.current_row()
        self.open_file.setVisible(current is not None and current.file is not None)

    def _open_file(self) -> None:
        if (current := self.table.current_row()) and current.file is not None:
            QDesktopServices.openUrl(QUrl.fromLocalFile(current.file))

    def _all_spans(self) -> list[range]:
        return [range(self.table.rows.table.count)]

    def _ids(self, spans: Iterable[range]) -> Selection:
        ids: Any = self.table.rows.table.ids
        return frozenset(id for span in spans for id in ids[span.start : span.stop])

    def _share_selection(self, _: QItemSelection, deselected: QItemSelection) -> None:
        if self._is_syncing:
            return
        selection = self._ids(self.table.selected_spans())
        if QApplication.keyboardModifiers() & Qt.KeyboardModifier.ControlModifier:
            # Ctrl adds to the selection, which may have rows that are not in this table.
            parts: Any = deselected
            dropped = self._ids(range(part.top(), part.bottom() + 1) for part in parts)
            selection |= self._selection.value - dropped
        self._share(selection)

    def _share(self, selection: Selection) -> None:
        self._is_syncing = True
        self._selection.set(selection)
        self._is_syncing = False

    def _show_selection(self) -> None:
        model = self.table.rows
        model.tinted = self._selection.value
        for view in self._views:
            view.viewport().update()
        if self._is_syncing or not self.isVisible():
            return
        spans = selections.spans(model.table.ids, self._selection.value)
        chosen = QItemSelection()
        for span in spans if len(spans) <= _MAX_SPANS else ():
            chosen.select(model.index(span[0], 0), model.index(span[-1], model.columnCount() - 1))
        self._is_syncing = True
        self.table.selectionModel().select(chosen, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._is_syncing = False
