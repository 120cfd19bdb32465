"""Groups of rows, one group to a line, with its members side by side."""

import html
from typing import Any

from PySide6.QtCore import (
    QAbstractTableModel,
    QModelIndex,
    QPersistentModelIndex,
    QSize,
    Qt,
    Signal,
)
from PySide6.QtGui import QColor, QKeyEvent
from PySide6.QtWidgets import QHeaderView, QTableView

from jlindex.fronts import amounts

from ..models.clean.duplicates import Copies, GroupMember
from ..models.selections import NOTHING, Selection
from ..models.session import Observed
from ..models.thumbnails import Thumbnails
from . import basic
from .theme import Theme

_PICTURE_SIDE = 64
_TEXT_CHARACTERS = 34
_CAPTION_CHARACTERS = 13
_Role = Qt.ItemDataRole
_Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()


class _GroupModel(QAbstractTableModel):
    def __init__(self, view: QTableView, theme: Theme, thumbnails: Thumbnails) -> None:
        super().__init__(view)
        self._ratio = view.devicePixelRatioF
        self._theme = theme
        self._thumbnails = thumbnails
        self.shown: list[list[GroupMember]] = []
        self.tinted = NOTHING
        self._sizes: list[int] = []
        self._columns = 0

    def set_copies(self, copies: Copies | None) -> None:
        self.beginResetModel()
        self.shown = copies.shown if copies else []
        self._sizes = list(map(len, copies.groups)) if copies else []
        self._columns = max(map(len, self.shown), default=0)
        self.endResetModel()

    def member(self, index: _Index) -> GroupMember | None:
        members = self.shown[index.row()] if index.isValid() else []
        return members[index.column()] if 0 <= index.column() < len(members) else None

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.shown)

    def columnCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else self._columns

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole
    ) -> Any:
        if role != _Role.DisplayRole:
            return None
        if orientation == Qt.Orientation.Horizontal:
            return f"Copy {section}" if section else "First"
        return amounts.counted(self._sizes[section]) if 0 <= section < len(self._sizes) else None

    def flags(self, index: _Index) -> Qt.ItemFlag:
        return super().flags(index) if self.member(index) else Qt.ItemFlag.NoItemFlags

    def data(self, index: _Index, role: int = _Role.DisplayRole) -> Any:
        if (member := self.member(index)) is None:
            return None
        if role == _Role.DisplayRole:
            return member.text
        if role == _Role.ToolTipRole:
            return f"<qt>{html.escape(member.text)}</qt>"  # a tooltip has no plain mode
        if role == _Role.DecorationRole:
            image = self._thumbnails.shown(member.picture_file, member.image)
            return None if image is None else basic.pixmap(image, _PICTURE_SIDE, self._ratio())
        if role == _Role.BackgroundRole and member.id in self.tinted:
            return QColor(self._theme.colors.selection)
        return None


class GroupTable(QTableView):
    """A click selects one member. Rows that were selected elsewhere are tinted."""

    picked = Signal(object)

    def __init__(
        self, theme: Theme, name: str, selection: Observed[Selection], thumbnails: Thumbnails
    ) -> None:
        super().__init__()
        self._selection = selection
        self._groups = _GroupModel(self, theme, thumbnails)
        thumbnails.arrived.subscribe(self.viewport().update)
        self.setModel(self._groups)
        self.setAccessibleName(name)
        self.setTabKeyNavigation(False)
        self.setCornerButtonEnabled(False)
        self.setIconSize(QSize(_PICTURE_SIDE, _PICTURE_SIDE))
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.selectionModel().selectionChanged.connect(self._share_selection)
        self.doubleClicked.connect(self._pick_current)
        selection.subscribe(self._show_selection)

    def show_copies(self, copies: Copies | None, *, has_images: bool = False) -> None:
        self._groups.set_copies(copies)
        metrics = self.fontMetrics()
        character = metrics.horizontalAdvance("0")
        width = _TEXT_CHARACTERS * character
        if has_images:
            width = _PICTURE_SIDE + _CAPTION_CHARACTERS * character + 20
        self.horizontalHeader().setDefaultSectionSize(width)
        self.verticalHeader().setDefaultSectionSize(max(_PICTURE_SIDE, 4 * metrics.height()) + 8)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._pick_current()
        else:
            super().keyPressEvent(event)

    def _selected_ids(self) -> Selection:
        members = map(self._groups.member, self.selectedIndexes())
        return frozenset(member.id for member in members if member)

    def _share_selection(self) -> None:
        self._selection.set(self._selected_ids())

    def _show_selection(self) -> None:
        self._groups.tinted = self._selection.value
        if self._selected_ids() != self._selection.value:
            self.selectionModel().reset()  # without a signal, which would share the emptiness
        self.viewport().update()

    def _pick_current(self) -> None:
        if member := self._groups.member(self.currentIndex()):
            self.picked.emit(member.id)
