"""The table that every view uses. It asks only for the rows that are on the screen."""

from typing import Any

import numpy as np
from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    QSize,
    Qt,
    Signal,
)
from PySide6.QtGui import QColor, QKeyEvent, QKeySequence, QPaintEvent
from PySide6.QtWidgets import QApplication, QHeaderView, QTableView

from ..models import exports, wording
from ..models.explore.listings import RowListing
from ..models.selections import NOTHING
from ..models.tables import Order, Table, TableRow
from ..models.thumbnails import Thumbnails
from . import basic
from .theme import Theme

_THUMBNAIL = 38
_MEASURED_ROWS = 20
# Looked up once: Qt asks for seven roles of every cell that it paints.
_Role = Qt.ItemDataRole
_DISPLAY = _Role.DisplayRole
_TIP = _Role.ToolTipRole
_PICTURE = _Role.DecorationRole
_ALIGNMENT = _Role.TextAlignmentRole
_BACKGROUND = _Role.BackgroundRole
_ROLES = frozenset((_DISPLAY, _TIP, _PICTURE, _ALIGNMENT, _BACKGROUND))
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()


class TableModel(QAbstractTableModel):
    """Pictures, where there are any, take a first column of their own."""

    wanted = Signal(int)
    """A row that is not loaded is on the screen."""

    def __init__(self, view: "TableView", theme: Theme, thumbnails: Thumbnails | None) -> None:
        super().__init__(view)
        self._ratio = view.devicePixelRatioF
        self._theme = theme
        self._thumbnails = thumbnails
        self.table: Table | RowListing = Table()
        self.tinted = NOTHING
        """The ids of rows that are selected, here or in another view."""
        self.numeric: list[bool] = []
        self.decimals: list[int] = []

    def set_table(self, table: Table | RowListing) -> None:
        self.beginResetModel()
        self.table = table
        rows = _first_rows(table)
        self.numeric = [
            any(type(row.cells[place]) in (int, float) for row in rows)
            for place in range(len(table.header))
        ]
        self.decimals = [
            max((wording.decimals(row.cells[place]) for row in rows), default=0)
            for place in range(len(table.header))
        ]
        self.endResetModel()

    def announce(self, rows: range) -> None:
        """Tell the views, and a screen reader, that these rows have been loaded."""
        self.dataChanged.emit(self.index(rows[0], 0), self.index(rows[-1], self.columnCount() - 1))

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else self.table.count

    def columnCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.table.header) + self.table.has_images

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _DISPLAY) -> Any:
        place = section - self.table.has_images
        if role not in (_DISPLAY, _ALIGNMENT) or orientation != Qt.Orientation.Horizontal:
            return None
        if not 0 <= place < len(self.numeric):
            return "" if role == _DISPLAY else None
        if role == _ALIGNMENT:
            is_sorted = self.table.order is not None and self.table.order.column == place
            return _LEFT if is_sorted else self._alignment(place)  # the arrow is at the right
        return wording.cell(self.table.header[place], 60)

    def data(self, index: _Index, role: int = _DISPLAY) -> Any:
        if role not in _ROLES or not index.isValid():
            return None
        row = self.table.row(index.row())
        place = index.column() - self.table.has_images
        if row is None:
            if role != _DISPLAY:
                return None
            self.wanted.emit(index.row())
            return "…" if place == 0 else None
        if role == _BACKGROUND:
            return (color := self.background(row)) and QColor(color)
        if place < 0:
            if role == _PICTURE and (image := self.image(row)) is not None:
                return basic.pixmap(image, _THUMBNAIL, self._ratio())
            return None
        if role == _DISPLAY:
            return wording.aligned(row.cells[place], self.decimals[place])
        if role == _TIP and len(text := wording.cell(row.cells[place], 1000)) > 20:
            return wording.tooltip(text)
        return self._alignment(place) if role == _ALIGNMENT else None

    def image(self, row: TableRow) -> np.ndarray | None:
        if self._thumbnails is None:
            return row.image
        return self._thumbnails.shown(row.picture_file, row.image)

    def background(self, row: TableRow) -> str | None:
        if row.id in self.tinted:
            return self._theme.colors.selection
        return self._theme.colors.warning if row.flagged else None

    def _alignment(self, place: int) -> Qt.AlignmentFlag:
        return _RIGHT if self.numeric[place] and place < len(self.numeric) - 1 else _LEFT


class TableView(QTableView):
    picked = Signal(object)
    """The id of a row that was double-clicked, or had Return pressed on it."""
    copy_asked = Signal()
    """For a `RowListing`, whose selected rows may have to be read first."""
    sort_asked = Signal(object)
    """For a `RowListing`: an `Order`, or None for the stored order."""
    all_selected = Signal()

    def __init__(
        self,
        theme: Theme,
        name: str,
        thumbnails: Thumbnails | None = None,
        *,
        sortable: bool = False,
    ) -> None:
        super().__init__()
        self._unsorted: Table | RowListing = Table()
        self.rows = TableModel(self, theme, thumbnails)
        if thumbnails is not None:
            thumbnails.arrived.subscribe(self.viewport().update)
        self.setModel(self.rows)
        self.setAccessibleName(name)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setIconSize(QSize(_THUMBNAIL, _THUMBNAIL))
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        header = self.horizontalHeader()
        header.setStretchLastSection(True)
        header.setSectionsClickable(sortable)
        header.setSortIndicatorShown(sortable)
        header.setHighlightSections(False)
        header.sectionPressed.disconnect()  # Qt would select the column
        header.sectionEntered.disconnect()
        header.sectionClicked.connect(self._sort)
        # With the table's selection, painting the header would visit every selected row.
        header.setSelectionModel(QItemSelectionModel(self.rows, self))
        self.doubleClicked.connect(self.pick_current)

    def show_table(self, table: Table | RowListing, *, keep_order: bool = False) -> None:
        """If it has the same rows and columns, the selection and the columns' widths stay."""
        old = self.rows.table
        self._unsorted = table
        if keep_order and isinstance(table, Table) and old.order and old.header == table.header:
            table = table.sorted_by(old.order)
        if keep_order and (old.header, old.order, old.ids) == (
            table.header,
            table.order,
            table.ids,
        ):
            self.rows.table = table
            if table.count:
                self.rows.announce(range(table.count))
            return
        self.rows.set_table(table)
        self._show_order()
        metrics = self.fontMetrics()
        height = max(metrics.height() + 12, (_THUMBNAIL + 4) * table.has_images)
        self.verticalHeader().setDefaultSectionSize(height)
        rows = _first_rows(table)
        if table.has_images:
            self.setColumnWidth(0, _THUMBNAIL + 20)
        for place, name in enumerate(table.header):
            cells = (wording.aligned(row.cells[place], self.rows.decimals[place]) for row in rows)
            texts = [text[:40] for text in (name, "0000000", *cells)]
            width = max(map(metrics.horizontalAdvance, texts)) + 30
            if place == len(table.header) - 1:  # it stretches, and need not bring a scroll bar
                width = min(width, 20 * metrics.averageCharWidth())
            self.setColumnWidth(place + table.has_images, width)

    def selected_spans(self) -> list[range]:
        """The selected rows, which may be millions, as sorted ranges."""
        spans: list[range] = []
        selection: Any = self.selectionModel().selection()
        for start, stop in sorted((part.top(), part.bottom() + 1) for part in selection):
            if spans and start <= spans[-1].stop:
                last = spans.pop()
                start, stop = last.start, max(stop, last.stop)
            spans.append(range(start, stop))
        return spans

    def copy(self) -> None:
        """Put the selected rows on the clipboard, or all of a table where none is selected."""
        table = self.rows.table
        if isinstance(table, RowListing):
            self.copy_asked.emit()
            return
        rows = [table.rows[n] for span in self.selected_spans() for n in span] or table.rows
        QApplication.clipboard().setText(exports.clipboard_text(table.header, rows))

    def current_row(self) -> TableRow | None:
        current = self.currentIndex()
        return self.rows.table.row(current.row()) if current.isValid() else None

    def pick_current(self) -> None:
        row = self.current_row()
        if row is not None and row.id is not None:
            self.picked.emit(row.id)

    def selectAll(self) -> None:
        super().selectAll()
        self.all_selected.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not self.handle_key(event):
            super().keyPressEvent(event)

    def handle_key(self, event: QKeyEvent) -> bool:
        """Whether the key was one that a grid of these rows shares."""
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy()
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.pick_current()
        else:
            return False
        return True

    def _sort(self, section: int) -> None:
        """Clicks on a heading go from rising to falling, and back to the first order."""
        table = self.rows.table
        column = section - table.has_images
        if 0 <= column < len(table.sortable):
            order: Order | None = Order(column)
            if table.order is not None and table.order.column == column:
                order = None if table.order.descending else Order(column, descending=True)
            if isinstance(self._unsorted, RowListing):
                self.sort_asked.emit(order)
            else:
                self.rows.set_table(self._unsorted.sorted_by(order) if order else self._unsorted)
        self._show_order()

    def _show_order(self) -> None:
        table = self.rows.table
        section = table.order.column + table.has_images if table.order else -1
        is_falling = table.order is not None and table.order.descending
        way = Qt.SortOrder.DescendingOrder if is_falling else Qt.SortOrder.AscendingOrder
        self.horizontalHeader().setSortIndicator(section, way)

    def keyboardSearch(self, search: str) -> None:
        """Qt's type-ahead would read every row."""

    def paintEvent(self, event: QPaintEvent) -> None:
        # Entering Python once holds the GIL for the whole paint. Otherwise each of the model's
        # thousand calls would queue for it behind a busy worker.
        super().paintEvent(event)


def _first_rows(table: Table | RowListing) -> list[TableRow]:
    return [row for n in range(min(table.count, _MEASURED_ROWS)) if (row := table.row(n))]
