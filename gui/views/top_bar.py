"""The line above the views: what is open, with undo, save and export."""

from PySide6.QtWidgets import QFrame, QMenu, QToolButton

from ..control.commands import Commands
from ..models import wording
from ..models.filters import Filter
from ..widgets.basic import Line, button, configured, set_role, tool_button
from ..widgets.layouts import row


class TopBar(QFrame):
    def __init__(self, commands: Commands, export_menu: QMenu) -> None:
        super().__init__()
        self._session = session = commands.session
        self.name = Line(scale=1.1)
        self.status = Line(muted=True)
        self.filtered = tool_button(
            "filter", "Clear the filter", lambda: session.filter.set(Filter()), text="Filtered"
        )
        set_role(self.filtered, "chip")
        self.undo = tool_button("undo", "Undo", commands.editor.undo)
        self.redo = tool_button("redo", "Redo", commands.editor.redo)
        self.export = tool_button("export", "Export", text="Export")
        self.export.setMenu(export_menu)
        self.export.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.save = button("Save", commands.save, primary=True)
        self.save.setToolTip("This index is not saved yet")
        self.filter_panel = configured(tool_button("fields", "The filter’s panel"), checkable=True)
        self.row_panel = configured(tool_button("row", "The current row’s panel"), checkable=True)
        layout = row(self.name, self.status, self.filtered, self.undo, self.redo, grow=self.status)
        for each in (self.filter_panel, self.row_panel, self.export, self.save):
            layout.addWidget(each)
        layout.setSpacing(6)
        layout.insertSpacing(1, 8)
        layout.setContentsMargins(14, 0, 10, 0)
        self.setLayout(layout)
        self.setProperty("role", "top")
        self.setFixedHeight(self.fontMetrics().height() + 30)
        for part in (session.opened, session.edited, session.indexed, session.job, session.where):
            part.subscribe(self._show_state)
        session.history.subscribe(self._show_state)

    def _show_state(self) -> None:
        session = self._session
        if (opened := session.opened.value) is None:
            return
        history = session.history.value
        self.name.setText(wording.cell(opened.name, 40))
        self.name.setToolTip(
            wording.tooltip(str(opened.info.path) if opened.saved else "Not saved")
        )
        self.status.setText(opened.status)
        self.filtered.setVisible(session.where.value is not None)
        self.save.setVisible(not opened.saved)
        for each, steps in ((self.undo, history.undo), (self.redo, history.redo)):
            each.setEnabled(bool(steps) and session.can_edit)
            verb = each.accessibleName()
            each.setToolTip(wording.tooltip(f"{verb}: {steps[-1].title}" if steps else verb))
