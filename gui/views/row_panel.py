"""The panel at the right: the current row, to be looked at and edited."""

from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QStackedWidget, QTabBar

from jlindex.fronts.internals import FOLDER_KEY

from ..control.commands import Commands
from ..models import details
from ..models.details import RowDetails
from ..widgets.basic import Line, configured, heading, tool_button
from ..widgets.document_text import DocumentTextView
from ..widgets.empty_state import OrEmpty
from ..widgets.layouts import STRETCH, column, flush, frame, holder, panel, row, toolbar
from ..widgets.row_parts import FieldEditor, LargePicture, NearestRows
from ..widgets.theme import Theme
from .base import Pane


class RowPanel(Pane):
    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self.details: RowDetails | None = None
        actions = commands.actions
        self.name = Line(scale=1)
        self.find_similar = tool_button("search", "Find similar rows", actions.find_similar.trigger)
        self.open_file = tool_button("launch", "Open its file", actions.open_file.trigger)
        self.picture = LargePicture()
        self.fields = FieldEditor()
        self.add_field = tool_button(
            "add", "Set another field", self._add_field, text="Add a field"
        )
        self.nearest = NearestRows(self.tiles)
        self.document = DocumentTextView(theme)
        self.tabs = configured(QTabBar(), drawBase=False, expanding=False)
        for title in ("In its document", "Fields"):
            self.tabs.addTab(title)

        about = column(self.picture, self.fields, row(self.add_field, STRETCH))
        about.addLayout(column(heading("Nearest rows"), self.nearest, STRETCH))
        about.setSpacing(10)
        scrolled = panel(about, 12)
        scrolled.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.document)
        self._pages.addWidget(scrolled)
        top = toolbar(self.name, self.find_similar, self.open_file, grow=self.name)
        self.content = OrEmpty(holder(flush(column(top, self.tabs, self._pages))), "row")
        self.setLayout(column(frame("right", column(self.content))))

        self.tabs.currentChanged.connect(self._show_page)
        self.fields.edited.connect(self._edit)
        self.nearest.clicked.connect(self.session.current.set)
        self.session.current.subscribe(self.start_over)
        self._show(None)

    def forget(self) -> None:
        self.tasks.drop("details")
        if self.session.opened.value is None:
            self.details = None  # first, so that what is being typed goes to no other index
        if self.session.current.value is None:
            self._show(None)

    def refresh(self) -> None:
        opened, id = self.session.opened.value, self.session.current.value
        answer = self.session.answer.value
        words = answer.words if answer else ""
        if opened is not None and id is not None:
            self.tasks.start(
                "details",
                lambda _: details.read(opened, id, words),
                self._show,
                self.content.show_error,
            )

    def _show(self, found: RowDetails | None) -> None:
        opened = self.session.opened.value
        if found is None or self.details is None or found.row.id != self.details.row.id:
            self.fields.commit()
        self.details = found
        if found is None or opened is None:
            self.content.say("No row is chosen", "Click a row to see it here, and to edit it.")
            return
        self.name.setText(found.row.name)
        self.open_file.setVisible(found.row.file is not None)
        self.picture.show_image(found.picture)
        can_edit = not opened.index.readonly
        metadata = found.metadata
        if found.picture is not None:
            metadata.pop(FOLDER_KEY, None)  # it is long, and the same for all
        fixed = opened.fixed_keys if can_edit else metadata
        self.fields.show_fields(metadata, fixed, self.commands.rows.values_of)
        self.add_field.setVisible(can_edit)
        self.nearest.show_rows(found.neighbors)
        self.document.show_text(found.document or [])
        self.tabs.setVisible(found.document is not None)
        self._show_page()
        self.content.show_content()

    def _show_page(self) -> None:
        has_document = self.details is not None and self.details.document is not None
        self._pages.setCurrentIndex(self.tabs.currentIndex() if has_document else 1)

    def _edit(self, field: str, text: str | None, before: Any) -> None:
        if self.details is not None and self.details.row.id is not None:
            self.commands.rows.set_typed([self.details.row.id], field, text, like=before)

    def _add_field(self) -> None:
        if self.details is not None and self.details.row.id is not None:
            self.commands.rows.ask_field([self.details.row.id], usual="")
