"""Stored rows as a table or as a grid of pictures, kept in step with the shared selection."""

from collections.abc import Iterable
from typing import Any

from PySide6.QtCore import QItemSelection, QItemSelectionModel, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QApplication, QCheckBox, QStackedWidget

from ..models import selections
from ..models.listings import RowListing
from ..models.selections import Selection
from ..models.session import Observed
from ..models.tables import Table
from .grid import PictureGrid
from .table import TableView
from .theme import Theme

_MAX_SPANS = 1000
"""Qt is slow with a selection in more pieces than this. Such rows are only tinted."""


class RowBrowser(QStackedWidget):
    """The view places the check box `as_grid` among its own buttons."""

    def __init__(self, theme: Theme, name: str, selection: Observed[Selection]) -> None:
        super().__init__()
        self._selection = selection
        self._is_syncing = False
        self.table = TableView(theme, name, sortable=True)
        self.grid = PictureGrid(self.table, theme)
        self.as_grid = QCheckBox("Grid of pictures")
        for view in (self.table, self.grid):
            self.addWidget(view)
            view.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
            view.addAction("Search from this row", self.table.pick_current)
            view.addAction("Copy", self.table.copy)
        self.as_grid.toggled.connect(self._arrange)
        self.table.rows.modelReset.connect(self._show_selection)
        self.table.selectionModel().selectionChanged.connect(self._share_selection)
        self.table.all_selected.connect(lambda: self._share(self._ids(self._all_spans())))
        selection.subscribe(self._show_selection)

    def show_table(self, table: Table | RowListing) -> None:
        self.table.show_table(table)
        if table.header:  # a blank table, between two others, leaves the choice as it is
            self.as_grid.setVisible(table.has_images)
        self._arrange()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._show_selection()

    def _arrange(self) -> None:
        is_grid = self.as_grid.isChecked() and not self.as_grid.isHidden()
        shown = self.grid if is_grid else self.table
        self.setCurrentWidget(shown)
        self.setFocusProxy(shown)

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
        self.table.viewport().update()
        self.grid.viewport().update()
        if self._is_syncing or not self.isVisible():
            return
        spans = selections.spans(model.table.ids, self._selection.value)
        chosen = QItemSelection()
        for span in spans if len(spans) <= _MAX_SPANS else ():
            chosen.select(model.index(span[0], 0), model.index(span[-1], model.columnCount() - 1))
        self._is_syncing = True
        self.table.selectionModel().select(chosen, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._is_syncing = False
