"""Another look at a table's rows. It shares the table's model and selection."""

from PySide6.QtCore import QItemSelection
from PySide6.QtGui import QKeyEvent, QPaintEvent, QRegion
from PySide6.QtWidgets import QListView

from .table import TableView


class RowList(QListView):
    def __init__(self, table: TableView, look: str, laid_out_at_once: int) -> None:
        """Qt places every item of a list. In batches, that does not hold up the window."""
        super().__init__()
        self._table = table
        self.setAccessibleName(f"{table.accessibleName()}, as {look}")
        self.setModel(table.model())
        self.setSelectionModel(table.selectionModel())
        self.setSelectionMode(QListView.SelectionMode.ExtendedSelection)
        self.setSelectionBehavior(QListView.SelectionBehavior.SelectRows)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setLayoutMode(QListView.LayoutMode.Batched)
        self.setBatchSize(laid_out_at_once)
        self.doubleClicked.connect(table.pick_current)

    def copy(self) -> None:
        self._table.copy()

    def selectAll(self) -> None:
        self._table.selectAll()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not self._table.handle_key(event):
            super().keyPressEvent(event)

    def visualRegionForSelection(self, selection: QItemSelection) -> QRegion:
        """What to repaint. Qt's own answer visits every selected item."""
        return QRegion(self.viewport().rect())

    def keyboardSearch(self, search: str) -> None:
        """Qt's type-ahead would read every row."""

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)  # holds the GIL for the whole paint, as the table does
