"""Stored rows as a table, a grid or passages, in step with the session's selection."""

from collections.abc import Iterable
from typing import Any

from PySide6.QtCore import QItemSelection, QItemSelectionModel, Qt
from PySide6.QtGui import QAction, QShowEvent
from PySide6.QtWidgets import QAbstractItemView, QApplication, QStackedWidget

from jlindex.fronts.internals import Id

from ..models import selections
from ..models.explore.listings import RowListing
from ..models.selections import Selection
from ..models.tables import Table
from . import icons
from .basic import configured, tool_button
from .grid import TileGrid
from .layouts import flush, holder, row
from .passage_list import PassageList
from .table import TableView
from .tiles import Tiles

_MAX_SPANS = 1000
"""Qt is slow with a selection in more pieces than this. Such rows are only tinted."""
_Select = QItemSelectionModel.SelectionFlag


class RowBrowser(QStackedWidget):
    """The view places the buttons in `looks` on its own toolbar."""

    def __init__(
        self, name: str, tiles: Tiles, actions: Iterable[QAction], *, with_passages: bool
    ) -> None:
        """The `actions` are offered on a right click."""
        super().__init__()
        self._session = tiles.session
        self._is_syncing = False
        self._wants_table: bool | None = None
        self._has_pictures = self._has_passages = self._has_texts = False
        self.table = TableView(tiles.theme, name, tiles.thumbnails, sortable=True)
        self.grid = TileGrid(self.table, tiles)
        self._views: list[QAbstractItemView] = [self.table, self.grid]
        if with_passages:  # Qt measures every item of a list, so it is not for a listing
            self.passages = PassageList(self.table, tiles.theme)
            self._views.append(self.passages)
        self.as_tiles = tool_button("grid", "Show as tiles", lambda: self._choose(False))
        self.as_table = tool_button("data", "Show as a table", lambda: self._choose(True))
        for each in (self.as_tiles, self.as_table):
            configured(each, checkable=True)
        self.looks = holder(flush(row(self.as_tiles, self.as_table)))
        for view in self._views:
            self.addWidget(view)
            view.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
            view.addActions(list(actions))
            view.addAction("Copy", self.table.copy)
        self.table.selectionModel().currentChanged.connect(self._share_current)
        self.table.selectionModel().selectionChanged.connect(self._share_selection)
        self.table.rows.modelReset.connect(self._show_selection)
        self.table.all_selected.connect(self._select_all)
        self._session.selection.subscribe(self._show_selection)

    def show_table(self, table: Table | RowListing, *, keep_place: bool = False) -> None:
        """Rows that are no longer listed are unselected, so that no command acts on them."""
        bars = [view.verticalScrollBar() for view in self._views]
        scrolled = [bar.value() if keep_place else 0 for bar in bars]
        current = self.table.currentIndex().row()
        self.table.show_table(table, keep_order=keep_place)
        self._narrow_selection()
        if table.count:  # a blank table, between two others, leaves the look as it is
            first = table.row(0)
            self._has_pictures = table.has_images
            self._has_passages = table.has_passages
            self._has_texts = first is not None and first.has_prose
            icons.give(self.as_tiles, "passages" if table.has_passages else "grid")
            self._arrange()
        if keep_place and current >= 0 and not self.table.currentIndex().isValid():
            index = self.table.rows.index(min(current, table.count - 1), 0)
            self.table.selectionModel().setCurrentIndex(index, _Select.NoUpdate)
        self.table.updateGeometries()
        for bar, value in zip(bars, scrolled, strict=True):
            bar.setValue(value)

    def go_to(self, id: Id) -> None:
        """Select this row and scroll to it, if it is listed."""
        ids: Any = self.table.rows.table.ids
        if id in ids:
            index = self.table.rows.index(ids.index(id), 0)
            self.table.selectionModel().setCurrentIndex(
                index, _Select.ClearAndSelect | _Select.Rows
            )

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._show_selection()

    def _choose(self, wants_table: bool) -> None:
        self._wants_table = wants_table
        self._arrange()

    def _arrange(self) -> None:
        has_tiles = self._has_pictures or self._has_passages or self._has_texts
        is_table = not has_tiles or bool(self._wants_table)
        shown = self.table if is_table else self.passages if self._has_passages else self.grid
        had_focus = self.hasFocus()
        self.looks.setVisible(has_tiles)
        self.as_table.setChecked(is_table)
        self.as_tiles.setChecked(not is_table)
        self.setCurrentWidget(shown)
        self.setFocusProxy(shown)
        if had_focus:
            shown.setFocus()

    def _ids(self, spans: Iterable[range]) -> Selection:
        ids: Any = self.table.rows.table.ids
        return frozenset().union(*(ids[span.start : span.stop] for span in spans))

    def _narrow_selection(self) -> None:
        selection = self._session.selection
        if selection.value and self._is_in_front():
            selection.set(selection.value.intersection(self.table.rows.table.ids))

    def _is_in_front(self) -> bool:
        """Whether its view is the present one, even if an empty state hides the rows."""
        parent = self.parentWidget()
        return parent is not None and parent.isVisible()

    def _select_all(self) -> None:
        self._share(self._ids([range(self.table.rows.table.count)]))

    def _share_current(self) -> None:
        if (current := self.table.currentIndex()).isValid() and self._is_in_front():
            self._session.current.set(self.table.rows.table.ids[current.row()])

    def _share_selection(self, _: QItemSelection, deselected: QItemSelection) -> None:
        if self._is_syncing:
            return
        selection = self._ids(self.table.selected_spans())
        if QApplication.keyboardModifiers() & Qt.KeyboardModifier.ControlModifier:
            # Ctrl adds to the selection, which may have rows that are only tinted.
            parts: Any = deselected
            dropped = self._ids(range(part.top(), part.bottom() + 1) for part in parts)
            selection |= self._session.selection.value - dropped
        self._share(selection)

    def _share(self, selection: Selection) -> None:
        self._is_syncing = True
        self._session.selection.set(selection)
        self._is_syncing = False

    def _show_selection(self) -> None:
        model = self.table.rows
        model.tinted = self._session.selection.value
        for view in self._views:
            view.viewport().update()
        if self._is_syncing or not self.isVisible():
            return
        spans = selections.spans(model.table.ids, model.tinted)
        chosen = QItemSelection()
        for span in spans if len(spans) <= _MAX_SPANS else ():
            chosen.select(model.index(span[0], 0), model.index(span[-1], model.columnCount() - 1))
        self._is_syncing = True
        self.table.selectionModel().select(chosen, _Select.ClearAndSelect)
        self._is_syncing = False
