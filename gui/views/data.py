"""A data file's first rows and how they were understood, to be corrected before a build."""

from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox

from jlindex.fronts.internals import ROLES

from ..control.commands import Commands
from ..models import media, wording
from ..models.tables import Table, TableRow
from ..widgets.basic import Line, Notice, button, combo, heading, label, set_role
from ..widgets.encoding_form import EncodingForm
from ..widgets.layouts import (
    STRETCH,
    beside,
    column,
    flush,
    form,
    frame,
    holder,
    padded,
    panel,
    row,
)
from ..widgets.reading_form import ReadingForm
from ..widgets.table import TableView
from ..widgets.theme import Theme
from .base import View

_CHANGE_THE_COLUMNS = ("format", "delimiter", "header", "key")


class DataView(View):
    title = "Import"
    icon = "data"

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self._options: dict[str, Any] = {}
        self.name = label(scale=1.3)
        self.description = label()
        self.notes = label(muted=True)
        self.problem = Notice()
        self.table = TableView(theme, "The first rows", commands.thumbnails)
        self.reading = ReadingForm(commands.dialogs)
        self.reading.changed.connect(self._correct)
        self.encoding = EncodingForm(commands.dialogs, self.session.download)
        self.encoding.changed.connect(commands.choose_encoding)
        self.columns = TableView(theme, "Columns and their roles")
        self.columns.selectionModel().selectionChanged.connect(self._show_role)
        self.role = combo({name: name for name in ROLES})
        self.role.setPlaceholderText("Select a column")
        self.role.activated.connect(self._assign_role)
        self.reset = button("Undo corrections", self._reset)

        self.build = button(
            "Build index",
            lambda: commands.build_new(from_view=self.title),
            primary=True,
        )
        self.settings = button("Settings…", lambda: commands.view_asked.emit("Index"))
        self.metric_label = Line(muted=True)
        self.replace_rows = QCheckBox(wording.REPLACE_ROWS)
        self.add = button(
            "Add to the index",
            lambda: commands.add_preview(replace_rows=self.replace_rows.isChecked()),
        )
        self.discard = button("Close", commands.discard_preview)

        self._column_list = holder(column(heading("Columns"), self.columns))
        reading = column(self.encoding, heading("How to read it"), self.reading)
        parts = column(reading, self._column_list, STRETCH)
        parts.setStretch(1, 100)
        scrolled = panel(parts)
        # The role stays out of the part that scrolls, so that a low window still shows it.
        self._role_line = holder(form([("Role", self.role)]))
        chooser = column(self._role_line, row(self.reset, STRETCH))
        chooser.setContentsMargins(16, 0, 16, 12)
        self._controls = holder(column(scrolled, chooser, grow=scrolled))
        about = padded(column(self.name, self.description, self.notes, self.problem))
        about.addWidget(self.replace_rows)
        body = beside(self._controls, flush(column(about, self.table, grow=self.table)), 40)
        buttons = (self.add, self.settings, self.build)
        actions = row(self.discard, self.metric_label, *buttons, grow=self.metric_label)
        self.metric_label.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.setLayout(flush(column(body, frame("bottom", actions, 16, 10, 16, 10), grow=body)))
        self.session.preview.subscribe(self._show_preview)
        self.session.job.subscribe(self._enable)
        self.session.settings.subscribe(self._enable)
        self.session.encoding.subscribe(self._enable)

    def is_available(self) -> bool:
        return self.session.preview.value is not None

    def refresh(self) -> None:
        self._enable()

    def _show_preview(self) -> None:
        if (preview := self.session.preview.value) is None:
            self.replace_rows.setChecked(False)
            return
        self._options = dict(preview.options)
        likely = self.add if self.session.is_adding else self.build
        self.first_focus = likely
        for each in (self.add, self.build):
            set_role(each, "primary" if each is likely else "")
        self.name.setText(preview.title)
        missing = "" if self.session.is_adding else preview.content.static_problem
        hint = "" if self.session.is_adding else preview.dtype_hint
        notes = "\n".join(filter(None, [*map(wording.cell, preview.notes[:5]), hint, missing]))
        for shown, text in ((self.description, preview.description), (self.notes, notes)):
            shown.setText(text)
            shown.setVisible(bool(text))
        self.problem.say(preview.problem or "")
        self.table.show_table(preview.table)
        self.reading.show_preview(preview)
        scrolled = self.columns.verticalScrollBar().value()
        self.columns.show_table(
            Table(("Column", "Role"), [TableRow(each) for each in preview.columns])
        )
        self.columns.setColumnWidth(0, 18 * self.fontMetrics().horizontalAdvance("0"))
        self.columns.verticalScrollBar().setValue(scrolled)
        for part in (self._column_list, self._role_line):  # a folder's columns are fixed
            part.setVisible(preview.format not in media.FORMATS)
        self._show_role()
        self._enable()

    def _enable(self) -> None:
        preview = self.session.preview.value
        is_free = self.session.job.value is None
        has_index = self.session.opened.value is not None
        is_ready = is_free and preview is not None and preview.problem is None
        has_ids = preview is not None and preview.has_role("id")
        self.build.setText("Build a new index" if has_index else "Build index")
        self.build.setEnabled(is_ready)
        chosen = f"Metric: {self.session.settings.value.metric}"
        if preview is not None and preview.content.kind and not self.session.is_adding:
            content = preview.content
            self.encoding.show_encoding(content, self.session.encoding.value, content.encoders)
        else:
            self.encoding.hide()
        self.metric_label.setText(chosen if is_ready and not self.session.is_adding else "")
        self.settings.setEnabled(is_ready)
        self.add.setVisible(has_index)
        self.add.setEnabled(is_ready and self.session.can_write)
        self.replace_rows.setVisible(has_index and has_ids)
        self.replace_rows.setChecked(has_ids and self.replace_rows.isChecked())
        self.discard.setEnabled(is_free)
        self._controls.setEnabled(is_free)
        self.reset.setEnabled(preview is not None and self._options != preview.first_options)

    def _selected_columns(self) -> list[tuple[str, str]]:
        preview = self.session.preview.value
        spans = self.columns.selected_spans()
        return [preview.columns[place] for span in spans for place in span] if preview else []

    def _show_role(self) -> None:
        roles = {role for _, role in self._selected_columns()}
        self.role.setEnabled(bool(roles))
        self.role.setCurrentIndex(self.role.findData(roles.pop()) if len(roles) == 1 else -1)

    def _assign_role(self) -> None:
        given = {name: self.role.currentData() for name, _ in self._selected_columns()}
        self._correct("roles", self._options.get("roles", {}) | given)

    def _correct(self, option: str, value: Any) -> None:
        options = self._options | {option: value}
        if option in _CHANGE_THE_COLUMNS:
            options.pop("roles", None)
        self._reread({name: each for name, each in options.items() if each is not None})

    def _reset(self) -> None:
        if (preview := self.session.preview.value) is not None:
            self._reread(dict(preview.first_options))

    def _reread(self, options: dict[str, Any]) -> None:
        self._options = options
        self.commands.reread_preview(options)
