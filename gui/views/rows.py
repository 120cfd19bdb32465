"""Browse, export and delete the stored rows."""

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QApplication

import jlindex
from jlindex import amounts

from ..control.commands import Commands
from ..control.tasks import Report
from ..models import documents
from ..models.documents import Document
from ..models.listings import PAGE_ROWS, Listing
from ..models.tables import Row, Table
from ..widgets.basic import Notice, button, label
from ..widgets.filter_form import FilterForm
from ..widgets.layouts import STRETCH, beside, column, panel, row
from ..widgets.table import TableView
from ..widgets.theme import Theme
from .base import View

_EXPORTS = {
    "Parquet (*.parquet)": ".parquet",
    "CSV table (*.csv)": ".csv",
    "JSON Lines (*.jsonl)": ".jsonl",
    "NumPy (*.npz)": ".npz",
}


class RowsView(View):
    title = "Rows"
    can_export = True
    picked = Signal(object)

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self._listing: Listing | None = None
        self._resume_at = 0
        self._wanted: set[int] = set()
        self._fetch_soon = QTimer(self, singleShot=True, interval=0)
        self._fetch_soon.timeout.connect(self._fetch)
        self.filter = FilterForm()
        self.filter.changed.connect(self._list)
        self.heading = label(scale=1.3)
        self.selection = label(muted=True)
        self.problem = Notice()
        self.table = TableView(theme, "Stored rows")
        self.table.rows.wanted.connect(self._want)
        self.table.add_menu()
        self.table.picked.connect(self.picked)
        self.table.copy_asked.connect(self._copy)
        self.table.selectionModel().selectionChanged.connect(self._enable)
        self._delete_action = self.table.addAction("Delete…", self._delete)
        self._delete_action.setShortcut(QKeySequence(QKeySequence.StandardKey.Delete))
        self._delete_action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        self.delete = button("Delete…", self._delete)
        self.save = button("Export…", self.export)

        actions = row(self.selection, self.delete, self.save, grow=self.selection)
        shown = column(self.heading, self.problem, self.table, actions, grow=self.table)
        self.setLayout(beside(panel(column(self.filter, STRETCH)), shown, 36))
        self.first_focus = self.table
        self.session.job.subscribe(self._enable)

    def forget(self) -> None:
        self.tasks.drop("listing", "pages", "copy")
        self._show(None)

    def refresh(self) -> None:
        if (document := self.session.document.value) is not None:
            self.filter.show_document(document)
            self._list()

    def export(self) -> None:
        if (listing := self._listing) is None:
            return
        if path := self.commands.dialogs.file_to_write(listing.document.name, _EXPORTS):
            self.commands.jobs.export(
                path,
                lambda report: jlindex.write(
                    path, listing.batches(report), layout=listing.document.layout
                ),
            )

    def _list(self) -> None:
        document = self.session.document.value
        where = self.filter.where()
        if document is not None:
            self.forget()
            self.tasks.start(
                "listing", lambda _: Listing(document, where), self._show, self.problem.show_error
            )

    def _show(self, listing: Listing | None) -> None:
        self._listing = listing
        self._wanted.clear()
        self.problem.say("")
        self.heading.setText(listing.title if listing else "Rows")
        self.table.show_table(listing or Table())
        if listing is not None:
            top = min(self._resume_at, listing.count - 1)
            self._resume_at = 0
            self.table.scrollTo(self.table.rows.index(top, 0), TableView.ScrollHint.PositionAtTop)
        self._enable()

    def _enable(self) -> None:
        count = sum(map(len, self.table.selected_spans()))
        hint = "Double-click a row to search from it."
        self.selection.setText(f"{amounts.counted(count, 'row')} selected" if count else hint)
        for each in (self.delete, self._delete_action):
            each.setEnabled(count > 0 and self.session.can_write)
        self.save.setEnabled(self._listing is not None and self.session.job.value is None)

    def _want(self, position: int) -> None:
        self._wanted.add(position // PAGE_ROWS)
        self._fetch_soon.start()

    def _fetch(self) -> None:
        """Pages that scroll past while one is being read are forgotten: a repaint asks again."""
        listing = self._listing
        pages = self._wanted
        self._wanted = set()
        if listing is None or not pages or self.tasks.is_busy("pages") or self.problem.text():
            return

        def fetched(rows: dict[int, list[Row]]) -> None:
            listing.keep(rows)
            for page in rows:
                self.table.rows.announce(listing.positions(page))
            self.table.viewport().update()

        self.tasks.start("pages", lambda _: listing.fetch(pages), fetched, self.problem.show_error)

    def _copy(self) -> None:
        listing = self._listing
        spans = self.table.selected_spans()
        if listing is not None and spans:
            self.tasks.start(
                "copy",
                lambda _: listing.clipboard_text(spans),
                QApplication.clipboard().setText,
                self.session.show_error,
            )

    def _delete(self) -> None:
        listing = self._listing
        spans = self.table.selected_spans()
        if listing is None or not spans:
            return

        def delete(report: Report) -> tuple[Document, str]:
            deleted = amounts.counted(listing.delete(spans, report), "row")
            return documents.refreshed(listing.document), f"Deleted {deleted}."

        rows = amounts.counted(sum(map(len, spans)), "row")
        question = f"Delete {rows} from the index?"
        if self.commands.dialogs.confirm(question, "This cannot be undone.", "Delete"):
            self.commands.jobs.run("Deleting", delete, self._deleted)

    def _deleted(self, result: tuple[Document, str]) -> None:
        self._resume_at = self.table.rowAt(0)
        self.commands.changed(result)
