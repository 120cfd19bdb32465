"""The stored rows as a grid or a table. It is one half of Explore."""

from dataclasses import replace

from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtWidgets import QApplication, QLineEdit

from jlindex.fronts.internals import Id

from ..control.commands import Commands
from ..models import selections
from ..models.explore.listings import PAGE_ROWS, Criteria, RowListing
from ..models.filters import Filter
from ..models.selections import NOTHING
from ..models.tables import Order, Table, TableRow
from ..widgets.basic import Line, configured, set_role, tool_button
from ..widgets.empty_state import OrEmpty
from ..widgets.job_bar import JobBar
from ..widgets.layouts import column, flush, toolbar
from ..widgets.row_browser import RowBrowser
from ..widgets.theme import Theme
from .base import Pane

_TYPING_PAUSE_MS = 300
_FIND_CHARACTERS = 18


class RowList(Pane):
    """It lists the rows that pass the filter, and that are picked out on the map if any are."""

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self.listing: RowListing | None = None
        self._criteria = Criteria()
        """Those of the listing that is shown."""
        self._order: Order | None = None
        self._row_to_show: Id | None = None
        self._wanted: set[int] = set()
        self._activity = self.new_activity("listing")
        self._fetch_soon = QTimer(self, singleShot=True, interval=0)
        self._find_soon = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)

        self.heading = Line(scale=1)
        self.region = tool_button("close", "List all rows again", self._drop_region, text="…")
        self.region.setLayoutDirection(Qt.LayoutDirection.RightToLeft)
        set_role(self.region, "chip")
        self.region.hide()
        self.words = configured(
            QLineEdit(),
            placeholderText="Find in fields",
            accessibleName="Find",
            clearButtonEnabled=True,
            maximumWidth=_FIND_CHARACTERS * self.fontMetrics().horizontalAdvance("0"),
        )
        actions = commands.actions.on_rows
        self.browser = RowBrowser("Stored rows", self.tiles, actions, with_passages=False)
        self.table = self.browser.table
        self.content = OrEmpty(self.browser, "filter")
        self.progress = JobBar(self._activity.state, self._activity.cancel)
        tools = toolbar(
            self.region, self.heading, self.words, self.browser.looks, grow=self.heading
        )
        self.setLayout(flush(column(tools, self.content, self.progress, grow=self.content)))

        self._fetch_soon.timeout.connect(self._fetch)
        self._find_soon.timeout.connect(self._find)
        self.words.textChanged.connect(lambda: self._find_soon.start())
        self.words.returnPressed.connect(self._find)
        self.table.rows.wanted.connect(self._want)
        self.table.picked.connect(commands.actions.search_asked)
        self.table.copy_asked.connect(self._copy)
        self.table.sort_asked.connect(self._sort)
        self.session.where.subscribe(self.start_over)
        self.session.region.subscribe(self.start_over)

    def go_to(self, id: Id) -> None:
        """Select a row that was clicked on the map."""
        self.session.current.set(id)
        self._row_to_show = id
        if not self.tasks.is_busy("listing"):
            self._show_wanted_row()

    def forget(self) -> None:
        """The rows stay on the screen until the next are listed, so that they do not flicker."""
        self._activity.drop()
        self.tasks.drop("pages", "copy")
        if self.session.opened.value is None:
            self.listing = None
            self.heading.clear()
            self.browser.show_table(Table())

    def refresh(self) -> None:
        if (opened := self.session.opened.value) is None:
            return
        if self.is_new_index(opened):
            self._order = None
            with QSignalBlocker(self.words):
                self.words.clear()
        session = self.session
        criteria = Criteria(
            session.where.value, self.words.text(), session.region.value, self._order
        )
        old = self._criteria
        is_same_region = criteria.only is old.only
        is_same = is_same_region and replace(criteria, only=None) == replace(old, only=None)
        pages = self.listing.recent_pages if self.listing and is_same else ()

        def listed(listing: RowListing) -> None:
            self._criteria = criteria
            self._show(listing, keep_place=is_same)
            if criteria.only is not None and not is_same_region and self.isVisible():
                self.table.selectAll()
            self._show_wanted_row()

        self._activity.start(
            "Listing",
            lambda report: RowListing(opened, criteria, report, pages),
            listed,
            self._failed,
        )

    def _find(self) -> None:
        self._find_soon.stop()
        if self.words.text() != self._criteria.words or self.tasks.is_busy("listing"):
            self.start_over()

    def _sort(self, order: Order | None) -> None:
        self._order = order
        self.start_over()

    def _drop_region(self) -> None:
        self.session.region.set(None)
        self.session.selection.set(NOTHING)

    def _list_all(self) -> None:
        self.words.clear()
        self.session.filter.set(Filter())
        self._drop_region()

    def _show(self, listing: RowListing, *, keep_place: bool) -> None:
        self.listing = listing
        self._wanted.clear()
        has_region = self._criteria.only is not None
        self.heading.setText("" if has_region else listing.title)
        self.region.setText(f"{listing.count:,} on the map")
        self.region.setVisible(has_region)
        if listing.count:
            self.content.show_content()
        elif listing.opened.info.count:
            advice = "Nothing passes the filter, has these words and is picked out on the map."
            self.content.say("No rows to list", advice, ("List all rows", self._list_all))
        else:
            add = ("Add a file…", self.commands.choose_addition)
            self.content.say(
                "The index is empty", "Add a file or a folder to it.", add, icon="data"
            )
        self.browser.show_table(listing, keep_place=keep_place)

    def _show_wanted_row(self) -> None:
        id, self._row_to_show = self._row_to_show, None
        if id is not None:
            self.browser.go_to(id)

    def _failed(self, error: Exception) -> None:
        self.listing = None
        self.content.show_error(error, self.start_over)
        self.browser.show_table(Table())

    def _want(self, position: int) -> None:
        self._wanted.add(position // PAGE_ROWS)
        self._fetch_soon.start()

    def _fetch(self) -> None:
        """Pages that scroll past while one is being read are forgotten: a repaint asks again."""
        listing = self.listing
        pages = self._wanted
        self._wanted = set()
        is_busy = self.tasks.is_busy("pages") or self.tasks.is_busy("listing")
        if listing is None or not pages or is_busy:
            return

        def fetched(rows: dict[int, list[TableRow]]) -> None:
            listing.keep(rows)
            for page in rows:
                self.table.rows.announce(listing.positions(page))
            self.table.viewport().update()
            self.browser.grid.viewport().update()

        self.tasks.start("pages", lambda _: listing.fetch(pages), fetched, self._failed)

    def _copy(self) -> None:
        listing = self.listing
        if listing is None:
            return
        if spans := selections.spans(listing.ids, self.session.selection.value):
            self.tasks.start(
                "copy",
                lambda _: listing.clipboard_text(spans),
                QApplication.clipboard().setText,
                self.session.show_error,
            )
