"""Each field's values with their counts. A click on a value filters by it."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import (
    QAbstractListModel,
    QModelIndex,
    QPersistentModelIndex,
    QRect,
    QRectF,
    QSize,
    Qt,
    Signal,
)
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter
from PySide6.QtWidgets import QListView, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from ..models import wording
from ..models.facets import FacetLine
from . import icons
from .theme import Theme, mixed
from .tiles import bold, draw_line

_DOT = 9
_Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class _Model(QAbstractListModel):
    lines: Sequence[FacetLine] = ()

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.lines)

    def data(self, index: _Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            return None
        line = self.lines[index.row()]
        text = line.text if line.bucket is None else f"{line.text}: {line.count:,}"
        return text if role == Qt.ItemDataRole.DisplayRole else wording.tooltip(text)


class _Line(QStyledItemDelegate):
    def __init__(self, view: QListView, model: _Model, theme: Theme) -> None:
        super().__init__(view)
        self._model = model
        self._theme = theme

    def sizeHint(self, option: QStyleOptionViewItem, index: _Index) -> QSize:
        return QSize(1, option.fontMetrics.height() + 11)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: _Index) -> None:
        line = self._model.lines[index.row()]
        colors = self._theme.colors
        rect = option.rect.adjusted(8, 1, -8, -1)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        if option.state & (QStyle.StateFlag.State_MouseOver | QStyle.StateFlag.State_HasFocus):
            painter.setBrush(QColor(colors.hover))
            painter.drawRoundedRect(rect, 5, 5)
        inside = rect.adjusted(6, 0, -6, 0)
        if line.kind == "value":
            self._paint_value(painter, rect, inside, line)
        elif line.kind == "more":
            painter.setPen(QColor(colors.link))
            draw_line(painter, inside, line.text)
        else:
            sign = QRectF(inside.right() - 12, inside.center().y() - 5, 12, 12)
            icons.paint(painter, "up" if line.is_on else "down", colors.muted, sign)
            painter.setFont(bold(option.font))
            painter.setPen(QColor(colors.text))
            draw_line(painter, inside.adjusted(0, 0, -16, 0), line.text)
        painter.restore()

    def _paint_value(self, painter: QPainter, rect: QRect, inside: QRect, line: FacetLine) -> None:
        colors = self._theme.colors
        assert line.bucket is not None
        color = self._theme.color(line.bucket.style, line.bucket.shade)
        if line.is_on:
            painter.setBrush(QColor(colors.accent))
            painter.drawRoundedRect(rect, 5, 5)
        elif line.share:
            painter.setBrush(mixed(color if line.is_colored else colors.muted, colors.window, 0.17))
            bar = QRectF(rect.left(), rect.top(), max(3, line.share * rect.width()), rect.height())
            painter.drawRoundedRect(bar, 5, 5)
        if line.is_colored:
            painter.setBrush(color)
            painter.setPen(QColor("white") if line.is_on else Qt.PenStyle.NoPen)
            painter.drawEllipse(QRectF(inside.left(), rect.center().y() + 1 - _DOT / 2, _DOT, _DOT))
            inside = inside.adjusted(_DOT + 6, 0, 0, 0)
        count = f"{line.count:,}"
        painter.setPen(QColor("white" if line.is_on else colors.muted))
        painter.drawText(inside, _RIGHT, count)
        if line.count and not line.is_on:
            painter.setPen(QColor(colors.text))
        taken = painter.fontMetrics().horizontalAdvance(f" {count}")
        draw_line(painter, inside.adjusted(0, 0, -taken, 0), line.text)


class FacetList(QListView):
    chosen = Signal(object)
    """The `FacetLine` that was clicked, or had Space or Return pressed on it."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._model = _Model(self)
        self.setModel(self._model)
        self.setItemDelegate(_Line(self, self._model, theme))
        self.setAccessibleName("Counts by field")
        self.setProperty("role", "plain")
        self.setUniformItemSizes(True)
        self.setMouseTracking(True)
        self.setSelectionMode(QListView.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)

    @property
    def lines(self) -> Sequence[FacetLine]:
        return self._model.lines

    def show_lines(self, lines: Sequence[FacetLine]) -> None:
        if len(lines) == len(self.lines):
            self._model.lines = lines
            self.viewport().update()
            return
        current = self.currentIndex().row()
        scrolled = self.verticalScrollBar().value()
        self._model.beginResetModel()
        self._model.lines = lines
        self._model.endResetModel()
        self.setCurrentIndex(self._model.index(current))
        self.verticalScrollBar().setValue(scrolled)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        super().mousePressEvent(event)
        if event.button() == Qt.MouseButton.LeftButton:
            self._choose(self.indexAt(event.position().toPoint()))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Space, Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._choose(self.currentIndex())
        else:
            super().keyPressEvent(event)

    def _choose(self, index: QModelIndex) -> None:
        if index.isValid():
            self.chosen.emit(self.lines[index.row()])
