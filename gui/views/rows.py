"""Browse, find and sort the stored rows."""

from PySide6.QtCore import QSignalBlocker, QTimer
from PySide6.QtWidgets import QApplication, QCheckBox, QLineEdit

from ..control.activity import Activity
from ..control.commands import Commands
from ..models import selections
from ..models.explore.listings import PAGE_ROWS, Criteria, RowListing
from ..models.tables import Order, Table, TableRow
from ..widgets.basic import Notice, button, configured, label
from ..widgets.filter_form import FilterForm
from ..widgets.job_bar import JobBar
from ..widgets.layouts import STRETCH, beside, column, panel, row
from ..widgets.row_browser import RowBrowser
from ..widgets.table import TableView
from ..widgets.theme import Theme
from .base import SidebarView

_TYPING_PAUSE_MS = 300


class RowsView(SidebarView):
    title = "Rows"
    can_export = True
    shares_selection = True

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self._listing: RowListing | None = None
        self._order: Order | None = None
        self._listed_words = ""
        self._resume_at = 0
        self._wanted: set[int] = set()
        self._activity = Activity(self.tasks, "listing")
        self._fetch_soon = QTimer(self, singleShot=True, interval=0)
        self._find_soon = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)

        self.words = configured(
            QLineEdit(),
            placeholderText="Words in any field",
            accessibleName="Find",
            clearButtonEnabled=True,
        )
        self.only_selected = QCheckBox("Only the selected rows")
        self.filter = FilterForm(self.session)
        self.heading = label(scale=1.3)
        self.problem = Notice()
        self.browser = RowBrowser(theme, "Stored rows", self.session.selection, commands.thumbnails)
        self.table = self.browser.table
        self.save = button("Export these rows…", self.export)

        controls = column(label("Find", scale=1), self.words, self.only_selected)
        controls.addSpacing(10)
        controls.addLayout(column(self.filter, STRETCH))
        hint = label("Double-click a row to search from it.", muted=True)
        actions = row(hint, self.browser.looks, self.save, grow=hint)
        progress = JobBar(self._activity.state, self._activity.cancel)
        shown = column(
            self.heading, self.problem, self.browser, progress, actions, grow=self.browser
        )
        self.setLayout(beside(panel(controls), shown, 36))
        self.first_focus = self.browser

        self._fetch_soon.timeout.connect(self._fetch)
        self._find_soon.timeout.connect(self._find)
        self.words.textChanged.connect(lambda: self._find_soon.start())
        self.words.returnPressed.connect(self._find)
        self.only_selected.toggled.connect(self._list_again)
        self.table.rows.wanted.connect(self._want)
        self.table.picked.connect(self.picked)
        self.table.copy_asked.connect(self._copy)
        self.table.sort_asked.connect(self._sort)
        self.session.where.subscribe(self._list_again)
        self.session.selection.subscribe(self._selection_changed)
        self.session.job.subscribe(self._enable)

    def list_selection(self) -> None:
        with QSignalBlocker(self.only_selected), QSignalBlocker(self.words):
            self.only_selected.setChecked(True)
            self.words.clear()
        self._list_again()
        self.commands.view_asked.emit(self.title)

    def forget(self) -> None:
        self._activity.drop()
        self.tasks.drop("pages", "copy")
        if self._listing is not None:  # after a change, the rows are shown from the same place
            self._resume_at = max(0, self.table.rowAt(0))
        self._show(None)

    def refresh(self) -> None:
        if (opened := self.session.opened.value) is None:
            return
        if self.is_new_index(opened):
            self._order = None
            self._resume_at = 0
            with QSignalBlocker(self.words):
                self.words.clear()
        self._listed_words = self.words.text()
        criteria = Criteria(
            where=self.session.where.value,
            words=self._listed_words,
            only=self.session.selection.value if self.only_selected.isChecked() else None,
            order=self._order,
        )
        self._activity.start(
            "Listing",
            lambda report: RowListing(opened, criteria, report),
            self._show,
            self.problem.show_error,
        )

    def export(self) -> None:
        if (listing := self._listing) is not None:
            self.commands.rows.export(lambda _: listing.ids)

    def _list_again(self) -> None:
        """Other rows, or another order: start from the top."""
        self.start_over()
        self._resume_at = 0

    def _find(self) -> None:
        self._find_soon.stop()
        if self.words.text() != self._listed_words:
            self._list_again()

    def _sort(self, order: Order | None) -> None:
        self._order = order
        self._list_again()

    def _selection_changed(self) -> None:
        if not self.session.selection.value:
            self.only_selected.setChecked(False)
        elif self.only_selected.isChecked() and not self.isVisible():
            self._list_again()  # here, a click on one of the rows must not hide the others
        self._enable()

    def _show(self, listing: RowListing | None) -> None:
        self._listing = listing
        self._wanted.clear()
        self.problem.say("")
        self.heading.setText(listing.title if listing else "Rows")
        self.browser.show_table(listing or Table())
        if listing is not None:
            top = self.table.rows.index(min(self._resume_at, listing.count - 1), 0)
            self.table.scrollTo(top, TableView.ScrollHint.PositionAtTop)
        self._enable()

    def _enable(self) -> None:
        self.only_selected.setEnabled(bool(self.session.selection.value))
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

        def fetched(rows: dict[int, list[TableRow]]) -> None:
            listing.keep(rows)
            for page in rows:
                self.table.rows.announce(listing.positions(page))
            self.table.viewport().update()
            self.browser.grid.viewport().update()

        self.tasks.start("pages", lambda _: listing.fetch(pages), fetched, self.problem.show_error)

    def _copy(self) -> None:
        listing = self._listing
        if listing is None:
            return
        if spans := selections.spans(listing.ids, self.session.selection.value):
            self.tasks.start(
                "copy",
                lambda _: listing.clipboard_text(spans),
                QApplication.clipboard().setText,
                self.session.show_error,
            )
