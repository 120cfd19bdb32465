"""The line under a view that says how many rows are selected, and acts on them."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from jlindex.fronts import amounts

from ..control.commands import Commands
from ..models.selections import NOTHING
from ..widgets.basic import button, label
from ..widgets.layouts import row


class SelectionBar(QWidget):
    listing_asked = Signal()

    def __init__(self, commands: Commands) -> None:
        super().__init__()
        self._session = commands.session
        self.text = label()
        self.show_rows = button("List", self.listing_asked.emit)
        self.show_rows.setToolTip("List only the selected rows, in Rows")
        self.export = button("Export selection…", commands.rows.export_selection)
        self.delete = button("Delete…", commands.rows.delete_selection)
        self.clear = button("Select none", lambda: self._session.selection.set(NOTHING))
        buttons = (self.show_rows, self.export, self.delete, self.clear)
        self.setLayout(row(self.text, *buttons, grow=self.text))
        for part in (self._session.selection, self._session.job, self._session.opened):
            part.subscribe(self._show_state)
        self._show_state()

    def _show_state(self) -> None:
        count = len(self._session.selection.value)
        self.text.setText(f"{amounts.counted(count)} selected" if count else "No row is selected")
        self.show_rows.setEnabled(count > 0)
        self.clear.setEnabled(count > 0)
        self.export.setEnabled(count > 0 and self._session.job.value is None)
        self.delete.setEnabled(count > 0 and self._session.can_write)
