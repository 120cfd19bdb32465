"""The line under a view that says how many rows are selected, and acts on them."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QToolButton

from jlindex.fronts import amounts

from ..control.commands import Commands
from ..control.row_commands import FindIds
from ..models import selections
from ..widgets.basic import Line, label, tool_button
from ..widgets.layouts import row
from .export_menu import ExportMenu

_CHARACTERS_FOR_TEXTS = 86


class SelectionBar(QFrame):
    def __init__(self, commands: Commands) -> None:
        super().__init__()
        self._session = commands.session
        actions = commands.actions
        self.text = label(scale=1, wrap=False)
        self.hint = Line(muted=True)
        self.set_field = tool_button("label", "Set or clear a field (F2)", text="Set a field")
        self.show_on_map = tool_button("explore", "Show on the map", text="Show on the map")
        self.export = tool_button("export", "Export the selected rows", text="Export")
        self.delete = tool_button("delete", "Delete the selected rows (Del)", text="Delete")
        self.clear = tool_button("close", "Select none (Ctrl+Shift+A)")
        self._actions = {
            self.set_field: actions.set_field,
            self.show_on_map: actions.show_on_map,
            self.delete: actions.delete,
            self.clear: actions.unselect,
        }
        for each, action in self._actions.items():
            each.clicked.connect(action.trigger)
        self.export_menu = ExportMenu(commands, self._selected_rows, lambda: (), self)
        self.export.setMenu(self.export_menu)
        self.export.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self._buttons = (self.set_field, self.show_on_map, self.export, self.delete, self.clear)
        layout = row(self.text, self.hint, *self._buttons, grow=self.hint)
        layout.setContentsMargins(14, 0, 8, 0)
        self.setLayout(layout)
        self.setProperty("role", "bottom")
        self.setFixedHeight(self.fontMetrics().height() + 24)
        self.setMinimumWidth(1)
        for part in (self._session.selection, self._session.job, self._session.opened):
            part.subscribe(self._show_state)

    def resizeEvent(self, event: QResizeEvent) -> None:
        is_wide = self.width() >= _CHARACTERS_FOR_TEXTS * self.fontMetrics().horizontalAdvance("0")
        style = Qt.ToolButtonStyle
        for each in self._buttons[:-1]:
            each.setToolButtonStyle(
                style.ToolButtonTextBesideIcon if is_wide else style.ToolButtonIconOnly
            )

    def _selected_rows(self) -> tuple[str, FindIds]:
        selection = self._session.selection.value
        title = f"The {amounts.counted(len(selection), 'selected row')}"
        return title, lambda opened: selections.in_stored_order(opened, selection)

    def _show_state(self) -> None:
        count = len(self._session.selection.value)
        self.text.setText(f"{amounts.counted(count)} selected")
        for each in (self.text, *self._buttons):
            each.setVisible(count > 0)
        for each, action in self._actions.items():
            each.setEnabled(action.isEnabled())
