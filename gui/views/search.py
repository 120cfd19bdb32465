"""Search, and see the hits."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtGui import QKeySequence

import jlindex

from ..control.commands import Commands
from ..models import media
from ..models.search import queries
from ..models.search.queries import SearchInput
from ..models.selections import NOTHING
from ..models.tables import Table
from ..widgets.basic import Notice, Picture, button, label
from ..widgets.layouts import STRETCH, beside, column, panel, row
from ..widgets.query_form import QueryForm
from ..widgets.row_browser import RowBrowser
from ..widgets.theme import Theme
from .base import SidebarView

_HISTORY = 100
_WITHOUT_ENCODER = "Searches from a stored row, by a vector or by keywords still work."


class SearchView(SidebarView):
    title = "Search"
    can_export = True
    shares_selection = True

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self._query: SearchInput | None = None
        self._history: list[SearchInput] = []
        self.form = QueryForm(self.session, commands.dialogs)
        self.form.asked.connect(lambda: self._search(self.form.query()))
        self.form.options_changed.connect(self._search_again)
        self.picture = Picture(56)
        self.heading = label(scale=1.3)
        self.detail = label(muted=True)
        self.outcome = label()
        self.problem = Notice()
        self.missing = Notice()
        self.browser = RowBrowser(theme, "Hits", self.session.selection, commands.thumbnails)
        self.table = self.browser.table
        self.table.picked.connect(self.search_row)
        self.back = button("Back", self._go_back)
        self.back.setShortcut(QKeySequence(QKeySequence.StandardKey.Back))
        self.back.setToolTip("The query before this one")
        self.copy = button("Copy", self.table.copy)
        self.save = button("Export hits…", self.export)

        about = column(self.heading, self.detail, self.outcome)
        about.setSpacing(2)
        header = row(self.picture, about, grow=about)
        header.setSpacing(12)
        hint = label("Double-click a hit to search from it.", muted=True)
        actions = row(self.back, hint, self.browser.looks, self.copy, self.save, grow=hint)
        shown = column(header, self.missing, self.problem, self.browser, actions, grow=self.browser)
        self.setLayout(beside(panel(column(self.form, STRETCH)), shown, 36))
        self.first_focus = self.form.kind
        self.session.answer.subscribe(self._show_answer)
        self.session.indexed.subscribe(self._show_options)

    def search_row(self, name: int | str) -> None:
        # A double click selects too. No hit shows that row, yet Export and Delete would act on it.
        if self.session.selection.value == {name}:
            self.session.selection.set(NOTHING)
        self._ask(SearchInput("row", name, typed=False))

    def search_dropped(self, paths: Sequence[Path]) -> bool:
        """Search with a picture, if that is what was dropped and the index takes one."""
        opened = self.session.opened.value
        if opened is None or not opened.takes_pictures or len(paths) != 1:
            return False
        if not media.is_of_format(paths[0], media.IMAGES):
            return False
        self.commands.view_asked.emit(self.title)
        self.form.ask_picture(paths[0])
        return True

    def start_typing(self) -> None:
        """Come to the front, ready for a new query."""
        self.commands.view_asked.emit(self.title)
        opened = self.session.opened.value
        if opened is not None and opened.text_modes:
            self.form.choose_text()  # a search from a hit leaves the form on row ids
        self.form.focus_input()

    def forget(self) -> None:
        """The map marks the answer too, so it is renewed even while this view is hidden."""
        self.tasks.drop("search")
        opened = self.session.opened.value
        if opened is None:
            return
        self.form.show_index(opened)
        problem = opened.encoder_problem
        self.missing.say(f"{problem} {_WITHOUT_ENCODER}" if problem else "")
        is_new = self.is_new_index(opened)
        if not is_new and self._query is not None and self.form.offers(self._query.kind):
            self._search(self._query, is_renewal=True)
        else:
            self._history.clear()
            self._search_first_row()
            self.first_focus = self.form.kind
            if opened.text_modes:
                self.form.show_query(SearchInput("text", ""))
                self.first_focus = self.form.text
            elif opened.takes_pictures:
                self.form.show_query(SearchInput("picture", ""))

    def export(self) -> None:
        opened = self.session.opened.value
        answer = self.session.answer.value
        if opened is None or answer is None:
            return
        if path := self.commands.dialogs.file_to_write("hits", {"CSV table (*.csv)": ".csv"}):
            self.commands.jobs.export(
                path, lambda report: queries.export(opened, answer, path, report)
            )

    def _show_options(self) -> None:
        if (opened := self.session.opened.value) is not None:
            self.form.show_index(opened)

    def _search_first_row(self) -> None:
        opened = self.session.opened.value
        self._query = None
        if opened is not None and opened.first_id is not None:
            self.search_row(opened.first_id)
        else:
            self.problem.say("The index is empty. Add a file to it.", is_error=False)

    def _ask(self, query: SearchInput) -> None:
        self.form.show_query(query)
        self._search(query)

    def _go_back(self) -> None:
        # The last one is the present query, unless that failed.
        if self._history[-1] == self._query:
            self._history.pop()
        self._ask(self._history[-1])

    def _search_again(self) -> None:
        if self._query is not None:
            self._search(self._query)

    def _search(self, query: SearchInput, *, is_renewal: bool = False) -> None:
        opened = self.session.opened.value
        options = self.form.options()
        if opened is None:
            return

        def failed(error: Exception) -> None:
            self.session.answer.set(None)
            if is_renewal and isinstance(error, jlindex.UnknownIdError):  # the row was deleted
                self._search_first_row()
            else:
                self.problem.show_error(error)

        self._query = query
        self.outcome.setText("Searching…")
        self.back.setEnabled(False)
        self.tasks.start(
            "search",
            lambda _: queries.answer(opened, query, options),
            self.session.answer.set,
            failed,
        )

    def _show_answer(self) -> None:
        answer = self.session.answer.value
        self.problem.say("")
        self.heading.setText(answer.title if answer else "Search")
        self.detail.setText(answer.detail if answer else "")
        self.detail.setVisible(bool(self.detail.text()))
        self.outcome.setText(answer.outcome if answer else "")
        self.picture.show_image(answer.image if answer else None)
        self.browser.show_table(answer.table if answer else Table())
        if answer is not None and self.isVisible():  # or Delete could aim at an earlier hit
            self.session.selection.set(self.session.selection.value & set(answer.table.ids))
        self.form.show_file_count(answer.file_count if answer else 0)
        for each in (self.copy, self.save):
            each.setEnabled(answer is not None)
        is_file = answer is not None and answer.query.kind == "file"
        self.save.setText("Export all queries…" if is_file else "Export hits…")
        if answer is not None and self._history[-1:] != [answer.query]:
            self._history = [*self._history[-_HISTORY:], answer.query]
        self.back.setEnabled(any(query != self._query for query in self._history))
