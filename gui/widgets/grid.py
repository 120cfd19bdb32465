"""A table's rows as a grid of tiles. It shares the table's model and selection."""

from PySide6.QtCore import (
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    QPoint,
    QRect,
    QSize,
    Qt,
)
from PySide6.QtGui import QKeyEvent, QPainter, QPaintEvent, QRegion
from PySide6.QtWidgets import QAbstractItemView

from .table import TableView
from .tiles import Tiles

_MARGIN = 8
_SCROLL_STEP = 30
_Index = QModelIndex | QPersistentModelIndex
_Move = QAbstractItemView.CursorAction
_Hint = QAbstractItemView.ScrollHint


class TileGrid(QAbstractItemView):
    """A tile's place is worked out from its number. Qt's own grid would lay out every row first."""

    def __init__(self, table: TableView, tiles: Tiles) -> None:
        super().__init__()
        self._table = table
        self._tiles = tiles
        self._columns = 1
        self._tile = QSize(1, 1)
        self.setAccessibleName(f"{table.accessibleName()}, as a grid")
        self.setModel(table.model())
        self.setSelectionModel(table.selectionModel())
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        # If it came and went, it would change the width from which the tiles' size follows.
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.doubleClicked.connect(table.pick_current)
        table.rows.modelReset.connect(self.updateGeometries)
        tiles.repaint_on_change(self.viewport().update)

    def copy(self) -> None:
        self._table.copy()

    def selectAll(self) -> None:
        self._table.selectAll()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not self._table.handle_key(event):
            super().keyPressEvent(event)

    def keyboardSearch(self, search: str) -> None:
        """Qt's type-ahead would read every row."""

    def paintEvent(self, event: QPaintEvent) -> None:
        model = self._table.rows
        current = self.currentIndex().row() if self.hasFocus() else None
        first = self._nearest(QPoint(0, 0))
        last = self._nearest(self.viewport().rect().bottomRight())
        with QPainter(self.viewport()) as painter:
            for place in range(first, last + 1) if model.table.count else ():
                if (row := model.table.row(place)) is None:
                    model.wanted.emit(place)
                else:
                    rect = self._rect(place)
                    self._tiles.paint(
                        painter, rect, row, is_current=place == current, note=row.note
                    )

    def updateGeometries(self) -> None:
        table = self._table.rows.table
        metrics = self.fontMetrics()
        room = max(1, self.viewport().width() - _MARGIN)
        usual = Tiles.size(metrics, has_pictures=table.has_images)
        self._columns = max(1, round(room / usual.width()))
        width = room // self._columns
        self._tile = Tiles.size(metrics, has_pictures=table.has_images, width=width)
        height = -(-table.count // self._columns) * self._tile.height() + 2 * _MARGIN
        bar = self.verticalScrollBar()
        bar.setRange(0, min(height - self.viewport().height(), 2**31 - 1))
        bar.setPageStep(self.viewport().height())
        bar.setSingleStep(_SCROLL_STEP)

    def visualRect(self, index: _Index) -> QRect:
        return self._rect(index.row()) if index.isValid() else QRect()

    def indexAt(self, point: QPoint) -> QModelIndex:
        place = self._nearest(point)
        return self._index(place) if self._rect(place).contains(point) else QModelIndex()

    def scrollTo(self, index: _Index, hint: _Hint = _Hint.EnsureVisible) -> None:
        rect = self.visualRect(index)
        below = rect.bottom() + _MARGIN - self.viewport().height()
        bar = self.verticalScrollBar()
        if index.isValid() and (rect.top() < 0 or below > 0):
            bar.setValue(bar.value() + (rect.top() if rect.top() < 0 else below))

    def moveCursor(self, action: _Move, modifiers: Qt.KeyboardModifier) -> QModelIndex:
        count = self._table.rows.table.count
        page = self._columns * max(1, self.viewport().height() // self._tile.height())
        steps = {
            _Move.MoveLeft: -1,
            _Move.MoveRight: 1,
            _Move.MoveUp: -self._columns,
            _Move.MoveDown: self._columns,
            _Move.MovePageUp: -page,
            _Move.MovePageDown: page,
            _Move.MoveHome: -count,
            _Move.MoveEnd: count,
        }
        current = self.currentIndex()
        place = current.row() + steps.get(action, 0) if current.isValid() else 0
        return self._index(max(0, min(place, count - 1)))

    def setSelection(self, rect: QRect, command: QItemSelectionModel.SelectionFlag) -> None:
        """All the rows between two corners, in reading order."""
        chosen = QItemSelection()
        ends = [self.indexAt(rect.topLeft()), self.indexAt(rect.bottomRight())]
        if any(end.isValid() for end in ends):
            first, last = sorted(map(self._nearest, (rect.topLeft(), rect.bottomRight())))
            chosen.select(self._index(first), self._index(last))
        self.selectionModel().select(chosen, command)

    def visualRegionForSelection(self, selection: QItemSelection) -> QRegion:
        return QRegion(self.viewport().rect())

    def horizontalOffset(self) -> int:
        return 0

    def verticalOffset(self) -> int:
        return self.verticalScrollBar().value()

    def isIndexHidden(self, index: _Index) -> bool:
        return False

    def _index(self, place: int) -> QModelIndex:
        return self._table.rows.index(place, 0)

    def _rect(self, place: int) -> QRect:
        line, column = divmod(place, self._columns)
        top = _MARGIN + line * self._tile.height() - self.verticalOffset()
        return QRect(QPoint(_MARGIN + column * self._tile.width(), top), self._tile)

    def _nearest(self, point: QPoint) -> int:
        column = min(max(0, point.x() - _MARGIN) // self._tile.width(), self._columns - 1)
        line = max(0, point.y() + self.verticalOffset() - _MARGIN) // self._tile.height()
        return max(0, min(line * self._columns + column, self._table.rows.table.count - 1))
