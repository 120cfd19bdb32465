"""A table's pictures as a grid. It shares the table's model and selection."""

from PySide6.QtCore import QItemSelection, QModelIndex, QPersistentModelIndex, QRect, QSize, Qt
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPaintEvent, QRegion
from PySide6.QtWidgets import QListView, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from ..models import wording
from . import basic
from .table import TableView
from .theme import Theme

_SIDE = 72
_MARGIN = 5
_LAID_OUT_AT_ONCE = 2000
"""Qt places every item of a list. In batches, a million of them do not hold up the window."""
_Index = QModelIndex | QPersistentModelIndex


class _Tile(QStyledItemDelegate):
    """A picture above its id."""

    def __init__(self, table: TableView, theme: Theme) -> None:
        super().__init__(table)
        self._model = table.rows
        self._theme = theme

    def sizeHint(self, option: QStyleOptionViewItem, index: _Index) -> QSize:
        side = _SIDE + 2 * _MARGIN
        return QSize(side, side + option.fontMetrics.height())

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: _Index) -> None:
        row = self._model.table.row(index.row())
        if row is None:
            self._model.wanted.emit(index.row())
            return
        colors = self._theme.colors
        is_selected = bool(option.state & QStyle.StateFlag.State_Selected)
        background = colors.accent if is_selected else self._model.background(row)
        if background:
            painter.fillRect(option.rect.adjusted(1, 1, -1, -1), QColor(background))
        inside = option.rect.adjusted(_MARGIN, _MARGIN, -_MARGIN, -_MARGIN // 2)
        if row.image is not None:
            picture = basic.pixmap(row.image, _SIDE, painter.device().devicePixelRatioF())
            frame = QRect(inside.topLeft(), picture.deviceIndependentSize().toSize())
            frame.moveCenter(QRect(inside.topLeft(), QSize(_SIDE, _SIDE)).center())
            painter.drawPixmap(frame, picture)
        name = option.fontMetrics.elidedText(
            wording.cell(row.id), Qt.TextElideMode.ElideLeft, _SIDE
        )
        painter.setPen(QColor("white" if is_selected else colors.muted))
        painter.drawText(inside, Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignHCenter, name)


class PictureGrid(QListView):
    def __init__(self, table: TableView, theme: Theme) -> None:
        super().__init__()
        self._table = table
        self.setAccessibleName(f"{table.accessibleName()}, as pictures")
        self.setModel(table.model())
        self.setSelectionModel(table.selectionModel())
        self.setSelectionMode(QListView.SelectionMode.ExtendedSelection)
        self.setSelectionBehavior(QListView.SelectionBehavior.SelectRows)
        self.setItemDelegate(_Tile(table, theme))
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setUniformItemSizes(True)
        self.setLayoutMode(QListView.LayoutMode.Batched)
        self.setBatchSize(_LAID_OUT_AT_ONCE)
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
