"""Lines of tiles, each with a few words and a button: a doubtful row or a group of copies."""

from collections.abc import Iterable, Sequence
from typing import Any

from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    QRect,
    QRectF,
    Qt,
    Signal,
)
from PySide6.QtGui import QAction, QColor, QKeyEvent, QMouseEvent, QPainter, QResizeEvent
from PySide6.QtWidgets import (
    QHeaderView,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableView,
)

from ..models import wording
from ..models.clean.strips import Member, Strip
from ..models.selections import Selection
from .tiles import Tiles, bold, draw_line

_MARGIN = 8
_SUMMARY_CHARACTERS = 25
_DIMMED_OPACITY = 0.45
_Role = Qt.ItemDataRole
_Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
_KEEP_SELECTION = QItemSelectionModel.SelectionFlag.NoUpdate


class _StripModel(QAbstractTableModel):
    """The first column is a strip's words, and the others are its members."""

    strips: Sequence[Strip] = ()
    columns = 0

    def member(self, index: _Index) -> Member | None:
        """A strip's words stand for its first member."""
        members = self.strips[index.row()].members if index.isValid() else ()
        place = max(0, index.column() - 1)
        return members[place] if place < len(members) else None

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.strips)

    def columnCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else self.columns

    def flags(self, index: _Index) -> Qt.ItemFlag:
        return super().flags(index) if self.member(index) else Qt.ItemFlag.NoItemFlags

    def data(self, index: _Index, role: int = _Role.DisplayRole) -> Any:
        if role not in (_Role.DisplayRole, _Role.ToolTipRole) or not (member := self.member(index)):
            return None
        strip = self.strips[index.row()]
        text = member.row.name if index.column() else f"{strip.title}. {strip.detail}"
        return text if role == _Role.DisplayRole else wording.tooltip(text)


class _Cell(QStyledItemDelegate):
    def __init__(self, view: "StripList", model: _StripModel, tiles: Tiles) -> None:
        super().__init__(view)
        self._view = view
        self._model = model
        self._tiles = tiles

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: _Index) -> None:
        colors = self._tiles.theme.colors
        strip = self._model.strips[index.row()]
        painter.save()
        if index.row() == self._view.currentIndex().row():
            painter.fillRect(option.rect, QColor(colors.window))
        painter.setPen(QColor(colors.border))
        painter.drawLine(option.rect.bottomLeft(), option.rect.bottomRight())
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if index.column() == 0:
            self._paint_words(painter, option.rect, strip)
        elif member := self._model.member(index):
            rect = self._tile_rect(option.rect)
            is_current = bool(option.state & QStyle.StateFlag.State_HasFocus)
            painter.setOpacity(_DIMMED_OPACITY if member.is_dimmed else 1)
            self._tiles.paint(painter, rect, member.row, is_current=is_current, field=strip.field)
            painter.setOpacity(1)
            if member.badge:
                self._paint_badge(painter, option.rect, member)
        painter.restore()

    def button_rect(self, cell: QRect, strip: Strip) -> QRect:
        metrics = self._view.fontMetrics()
        height = metrics.height() + 12
        width = min(metrics.horizontalAdvance(strip.action) + 24, cell.width() - 3 * _MARGIN)
        return QRect(cell.left() + 2 * _MARGIN, cell.bottom() - height - 2 * _MARGIN, width, height)

    def _paint_words(self, painter: QPainter, cell: QRect, strip: Strip) -> None:
        colors = self._tiles.theme.colors
        usual = painter.font()
        spacing = painter.fontMetrics().lineSpacing()
        button = self.button_rect(cell, strip)
        line = QRect(button.left(), cell.top() + 2 * _MARGIN, cell.width() - 3 * _MARGIN, spacing)
        painter.setFont(bold(usual))
        painter.setPen(QColor(colors.text))
        draw_line(painter, line, strip.title)
        painter.setFont(usual)
        painter.setPen(QColor(colors.muted))
        body = line.adjusted(0, spacing + 4, 0, 0)
        body.setHeight((button.top() - body.top()) // spacing * spacing)
        painter.drawText(body, Qt.TextFlag.TextWordWrap, strip.detail)
        grounds = {"open": colors.button, "held": colors.warning, "done": colors.success}
        painter.setBrush(QColor(grounds[strip.state]))
        painter.setPen(QColor(colors.outline) if strip.state == "open" else Qt.PenStyle.NoPen)
        painter.drawRoundedRect(QRectF(button).adjusted(0.5, 0.5, -0.5, -0.5), 6, 6)
        painter.setPen(QColor(colors.text))
        draw_line(painter, button.adjusted(12, 0, -10, 0), strip.action)

    def badge_rect(self, cell: QRect, member: Member) -> QRect:
        metrics = self._view.fontMetrics()
        badge = QRect(0, 0, metrics.horizontalAdvance(member.badge) + 12, metrics.height() + 4)
        badge.moveTopRight(self._tile_rect(cell).adjusted(0, _MARGIN, -_MARGIN, 0).topRight())
        return badge

    def _tile_rect(self, cell: QRect) -> QRect:
        """The last cell may be wider than its tile."""
        width = self._view.horizontalHeader().defaultSectionSize()
        return QRect(cell.left(), cell.top() + _MARGIN, width, cell.height() - 2 * _MARGIN)

    def _paint_badge(self, painter: QPainter, cell: QRect, member: Member) -> None:
        colors = self._tiles.theme.colors
        badge = self.badge_rect(cell, member)
        painter.setPen(QColor(colors.outline if member.is_offer else colors.accent))
        painter.setBrush(QColor(colors.button if member.is_offer else colors.accent))
        painter.drawRoundedRect(QRectF(badge).adjusted(0.5, 0.5, -0.5, -0.5), 5, 5)
        painter.setPen(QColor(colors.text if member.is_offer else "white"))
        painter.drawText(badge, Qt.AlignmentFlag.AlignCenter, member.badge)


class StripList(QTableView):
    picked = Signal(object)
    """The id of a row that was double-clicked, or had Return pressed on it."""
    pressed_button = Signal(int)
    """The number of the strip."""
    pressed_key = Signal()
    """Also for a click on a badge that is an offer."""

    def __init__(self, name: str, key: Qt.Key, tiles: Tiles, actions: Iterable[QAction]) -> None:
        """The view acts on one `key`. The `actions` are offered on a right click."""
        super().__init__()
        self._key = key
        self._session = tiles.session
        self._has_pictures = False
        self.fits_width = False
        """Whether the tiles that find no room are left out, and not scrolled to."""
        self._model = _StripModel(self)
        self._cell = _Cell(self, self._model, tiles)
        self.setModel(self._model)
        self.setItemDelegate(self._cell)
        self.setAccessibleName(name)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.horizontalHeader().setStretchLastSection(True)
        # If it came and went, it would change the width from which the tiles' size follows.
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.addActions(list(actions))
        for header in (self.horizontalHeader(), self.verticalHeader()):
            header.hide()
            header.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.selectionModel().selectionChanged.connect(self._share_selection)
        self.selectionModel().currentChanged.connect(self._share_current)
        self.doubleClicked.connect(self._pick_current)
        self._session.selection.subscribe(self._show_selection)
        tiles.repaint_on_change(self.viewport().update)

    @property
    def strips(self) -> Sequence[Strip]:
        return self._model.strips

    def show_strips(self, strips: Sequence[Strip], *, has_pictures: bool = False) -> None:
        """If they hold the same rows as before, the selection and the scrolling stay."""
        model = self._model
        is_same = [each.ids for each in strips] == [each.ids for each in model.strips]
        current = self.currentIndex().row()
        if not is_same:
            model.beginResetModel()
        model.strips = strips
        model.columns = 1 + max((len(each.members) for each in strips), default=0)
        if not is_same:
            model.endResetModel()
            self._has_pictures = has_pictures
            self._size_cells()
            if strips and current >= 0:
                index = model.index(min(current, len(strips) - 1), 1)
                self.selectionModel().setCurrentIndex(index, _KEEP_SELECTION)
            parent = self.parentWidget()
            if parent is not None and parent.isVisible():
                self._share_selection()  # which is now empty
        self.viewport().update()

    def go_to(self, strip: int) -> None:
        self.setCurrentIndex(self._model.index(min(strip, len(self.strips) - 1), 1))

    def current_member(self) -> Member | None:
        return self._model.member(self.currentIndex())

    def selected_strips(self) -> list[int]:
        """Those with a selected tile, or else the current one."""
        indexes = self.selectedIndexes() or [self.currentIndex()]
        return sorted({index.row() for index in indexes if index.isValid()})

    def button_rect(self, strip: int) -> QRect:
        cell = self.visualRect(self._model.index(strip, 0))
        return self._cell.button_rect(cell, self.strips[strip])

    def badge_rect(self, index: QModelIndex) -> QRect:
        member = self._model.member(index)
        return self._cell.badge_rect(self.visualRect(index), member) if member else QRect()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._pick_current()
        elif event.key() == self._key and not event.modifiers():
            self.pressed_key.emit()
        else:
            super().keyPressEvent(event)

    def keyboardSearch(self, search: str) -> None:
        """Letters are commands here."""

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        point = event.position().toPoint()
        index = self.indexAt(point)
        member = self._model.member(index)
        if event.button() != Qt.MouseButton.LeftButton or member is None:
            return
        if self.button_rect(index.row()).contains(point):
            self.pressed_button.emit(index.row())
        elif index.column() and member.is_offer and self.badge_rect(index).contains(point):
            self.pressed_key.emit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._size_cells()

    def _size_cells(self) -> None:
        metrics = self.fontMetrics()
        summary = _SUMMARY_CHARACTERS * metrics.horizontalAdvance("0")
        room = max(1, self.viewport().width() - summary - _MARGIN)
        usual = Tiles.size(metrics, has_pictures=self._has_pictures).width()
        fitting = max(2, round(room / usual))
        width = max(usual // 2, room // fitting)
        tile = Tiles.size(metrics, has_pictures=self._has_pictures, width=width)
        for column in range(self._model.columns):
            self.setColumnHidden(column, self.fits_width and column > fitting)
        self.horizontalHeader().setDefaultSectionSize(tile.width())
        self.verticalHeader().setDefaultSectionSize(tile.height() + 2 * _MARGIN)
        self.verticalScrollBar().setSingleStep(tile.height() // 4)
        self.setColumnWidth(0, summary)

    def _selected_ids(self) -> Selection:
        members = map(self._model.member, self.selectedIndexes())
        return frozenset(member.id for member in members if member)

    def _share_selection(self) -> None:
        self._session.selection.set(self._selected_ids())

    def _share_current(self) -> None:
        self.viewport().update()
        if (member := self.current_member()) and self.isVisible():
            self._session.current.set(member.id)

    def _show_selection(self) -> None:
        if self._selected_ids() != self._session.selection.value:
            current = self.currentIndex()
            self.selectionModel().blockSignals(True)  # or the emptiness would be shared
            self.selectionModel().setCurrentIndex(current, QItemSelectionModel.SelectionFlag.Clear)
            self.selectionModel().blockSignals(False)

    def _pick_current(self) -> None:
        if self.currentIndex().column() and (member := self.current_member()):
            self.picked.emit(member.id)
