"""A table's texts as wrapped passages, with the matched words marked. Nothing is read as markup."""

import math

from PySide6.QtCore import (
    QItemSelection,
    QModelIndex,
    QPersistentModelIndex,
    QPointF,
    QRect,
    QSize,
    Qt,
)
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetrics,
    QKeyEvent,
    QPainter,
    QRegion,
    QTextCharFormat,
    QTextLayout,
    QTextOption,
)
from PySide6.QtWidgets import QListView, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from ..models.passages import Passage
from ..models.tables import TableRow
from .table import TableView
from .theme import Theme

_MARGIN = 14
_GAP = 5
_LINE_SPACING = 1.15
_LAID_OUT_AT_ONCE = 20
_LINE_SEPARATOR = "\u2028"  # a QTextLayout breaks lines at this, and not at "\n"
_Index = QModelIndex | QPersistentModelIndex


class _Card(QStyledItemDelegate):
    """The rank, the origin and the score on one line, above the text."""

    def __init__(self, view: QListView, table: TableView, theme: Theme) -> None:
        super().__init__(view)
        self._width = view.viewport().width
        self._model = table.rows
        self._theme = theme

    def sizeHint(self, option: QStyleOptionViewItem, index: _Index) -> QSize:
        row = self._model.table.row(index.row())
        if row is None or row.passage is None:
            return QSize()
        text_height = self._wrapped(row.passage, option.font).boundingRect().bottom()
        height = option.fontMetrics.height() + _GAP + math.ceil(text_height)
        return QSize(self._width(), height + 2 * _MARGIN)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: _Index) -> None:
        row = self._model.table.row(index.row())
        if row is None or row.passage is None:
            return
        colors = self._theme.colors
        painter.save()
        if background := self._model.background(row):
            painter.fillRect(option.rect, QColor(background))
        if option.state & QStyle.StateFlag.State_HasFocus:
            painter.fillRect(option.rect.adjusted(0, 0, 3 - option.rect.width(), 0), colors.accent)
        painter.setPen(QColor(colors.border))
        painter.drawLine(option.rect.bottomLeft(), option.rect.bottomRight())
        inside = option.rect.adjusted(_MARGIN, _MARGIN, -_MARGIN, -_MARGIN)
        self._paint_heading(painter, option, inside, row, row.passage)
        painter.setPen(QColor(colors.text))
        corner = QPointF(inside.left(), inside.top() + option.fontMetrics.height() + _GAP)
        self._wrapped(row.passage, option.font).draw(painter, corner, self._marks(row.passage))
        painter.restore()

    def _paint_heading(
        self,
        painter: QPainter,
        option: QStyleOptionViewItem,
        inside: QRect,
        row: TableRow,
        passage: Passage,
    ) -> None:
        colors = self._theme.colors
        bold = QFont(option.font)
        bold.setWeight(QFont.Weight.DemiBold)
        painter.setPen(QColor(colors.muted))
        painter.drawText(inside, Qt.AlignmentFlag.AlignRight, passage.measure)
        room = inside.adjusted(0, 0, -option.fontMetrics.horizontalAdvance(passage.measure), 0)
        for text, font, color, elision in (
            (f"{row.cells[0]}.  {passage.origin}", bold, colors.link, Qt.TextElideMode.ElideMiddle),
            (passage.about, option.font, colors.muted, Qt.TextElideMode.ElideRight),
        ):
            metrics = QFontMetrics(font)
            text = metrics.elidedText(text, elision, room.width() - _MARGIN)
            painter.setFont(font)
            painter.setPen(QColor(color))
            painter.drawText(room, Qt.AlignmentFlag.AlignLeft, text)
            room.setLeft(room.left() + metrics.horizontalAdvance(text) + _MARGIN)

    def _wrapped(self, passage: Passage, font: QFont) -> QTextLayout:
        layout = QTextLayout(passage.text.replace("\n", _LINE_SEPARATOR), font)
        wrapping = QTextOption()
        wrapping.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        layout.setTextOption(wrapping)
        layout.beginLayout()
        top = 0
        while (line := layout.createLine()).isValid():
            line.setLineWidth(self._width() - 2 * _MARGIN)
            line.setPosition(QPointF(0, top))
            top += round(line.height() * _LINE_SPACING)
        layout.endLayout()
        return layout

    def _marks(self, passage: Passage) -> list[QTextLayout.FormatRange]:
        style = QTextCharFormat()
        style.setBackground(QColor(self._theme.colors.mark))
        style.setForeground(QColor(self._theme.colors.text))
        marks = []
        for start, end in passage.marks:
            mark = QTextLayout.FormatRange()
            mark.start = _qt_length(passage.text[:start])
            mark.length = _qt_length(passage.text[start:end])
            mark.format = style
            marks.append(mark)
        return marks


class PassageList(QListView):
    """It shares the table's model and selection."""

    def __init__(self, table: TableView, theme: Theme) -> None:
        super().__init__()
        self._table = table
        self.setAccessibleName(f"{table.accessibleName()}, as passages")
        self.setSelectionMode(QListView.SelectionMode.ExtendedSelection)
        self.setSelectionBehavior(QListView.SelectionBehavior.SelectRows)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setLayoutMode(QListView.LayoutMode.Batched)  # so that it does not hold up the window
        self.setBatchSize(_LAID_OUT_AT_ONCE)
        self.setModel(table.model())
        self.setSelectionModel(table.selectionModel())
        self.doubleClicked.connect(table.pick_current)
        self.setItemDelegate(_Card(self, table, theme))
        self.setWordWrap(True)  # so that a new width has the items measured again
        self.setVerticalScrollMode(QListView.ScrollMode.ScrollPerPixel)
        self.verticalScrollBar().setSingleStep(self.fontMetrics().height())
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        # If it came and went, it would change the width by which the texts are wrapped.
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)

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


def _qt_length(text: str) -> int:
    """Qt counts in UTF-16, where an emoji is two characters."""
    return len(text.encode("utf-16-le", "surrogatepass")) // 2
