"""A table's pictures as a grid."""

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QRect, QSize, Qt
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import QListView, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from ..models import wording
from . import basic
from .row_list import RowList
from .table import TableView
from .theme import Theme

_SIDE = 72
_MARGIN = 5
_LAID_OUT_AT_ONCE = 2000
_Index = QModelIndex | QPersistentModelIndex


class _Tile(QStyledItemDelegate):
    """A picture above its file's name, or else its id."""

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
        if (image := self._model.image(row)) is not None:
            picture = basic.pixmap(image, _SIDE, painter.device().devicePixelRatioF())
            frame = QRect(inside.topLeft(), picture.deviceIndependentSize().toSize())
            frame.moveCenter(QRect(inside.topLeft(), QSize(_SIDE, _SIDE)).center())
            painter.drawPixmap(frame, picture)
        name = wording.cell(row.file.stem if row.file else row.id)
        name = option.fontMetrics.elidedText(name, Qt.TextElideMode.ElideMiddle, _SIDE)
        painter.setPen(QColor("white" if is_selected else colors.muted))
        painter.drawText(inside, Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignHCenter, name)


class PictureGrid(RowList):
    def __init__(self, table: TableView, theme: Theme) -> None:
        super().__init__(table, "pictures", _LAID_OUT_AT_ONCE)
        self.setItemDelegate(_Tile(table, theme))
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setUniformItemSizes(True)
