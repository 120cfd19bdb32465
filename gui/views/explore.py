"""The map, beside the rows that are picked out on it."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSplitter

from jlindex.fronts import amounts

from ..control.commands import Commands
from ..control.row_commands import FindIds
from ..widgets.basic import configured
from ..widgets.layouts import column
from ..widgets.theme import Theme
from .base import View
from .map import MapView
from .row_list import RowList

_SIDE_BY_SIDE_CHARACTERS = 84


class ExploreView(View):
    title = "Explore"
    icon = "explore"
    lists_rows = True
    hint = "Shift+drag on the map to select, and scroll to zoom."

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self.map = MapView(commands, theme)
        self.rows = RowList(commands, theme)
        self._halves = configured(QSplitter(), handleWidth=1, childrenCollapsible=False)
        for half in (self.map, self.rows):
            self._halves.addWidget(half)
            self.activities += half.activities
            half.work_changed.connect(self.work_changed)
        self._halves.setSizes([5500, 4500])  # only their ratio counts
        self.setLayout(column(self._halves))
        self.setMinimumWidth(self.rows.minimumSizeHint().width())
        self.map.clicked.connect(self.rows.go_to)

    def take_focus(self) -> None:
        self.rows.content.take_focus()

    def resizeEvent(self, event: QResizeEvent) -> None:
        is_wide = self.width() >= _SIDE_BY_SIDE_CHARACTERS * self.fontMetrics().horizontalAdvance(
            "0"
        )
        way = Qt.Orientation
        self._halves.setOrientation(way.Horizontal if is_wide else way.Vertical)

    def exports(self) -> Sequence[tuple[str, Callable[[], None]]]:
        return [("The Map…", self.map.export)] if self.map.map else []

    def rows_to_export(self) -> tuple[str, FindIds]:
        if (listing := self.rows.listing) is None:
            return super().rows_to_export()
        return f"The {amounts.counted(listing.count, 'listed row')}", lambda _: listing.ids
