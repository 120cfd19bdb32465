"""Search, and see the hits."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtGui import QKeySequence

import jlindex

from ..control.commands import Commands
from ..models import media, wording
from ..models.indexes import OpenIndex
from ..models.search import queries
from ..models.search.queries import SearchInput
from ..models.tables import Table
from ..widgets.basic import Line, Notice, Picture, tool_button
from ..widgets.empty_state import OrEmpty
from ..widgets.layouts import STRETCH, column, flush, toolbar
from ..widgets.query_form import QueryForm
from ..widgets.row_browser import RowBrowser
from ..widgets.theme import Theme
from .base import View

_HISTORY = 100
_WITHOUT_ENCODER = "Searches from a stored row, by a vector or by keywords still work."
_HOW_TO_SEARCH = {
    False: "Type some words, and press Return.",
    True: 'Type some words, and press Return.\n"Quotes" make a phrase, and -minus excludes a word.',
}


class SearchView(View):
    title = "Search"
    icon = "search"
    lists_rows = True
    hint = "Double-click a hit to search from it."

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self._query: SearchInput | None = None
        self._shown: SearchInput | None = None
        self._history: list[SearchInput] = []
        self.form = QueryForm(self.session, commands.dialogs)
        self.form.asked.connect(lambda: self._search(self.form.query()))
        self.form.options_changed.connect(self._search_again)
        self.form.reranker_chosen.connect(commands.choose_reranker)
        self.picture = Picture(36)
        self.heading = Line(scale=1)
        self.outcome = Line(muted=True)
        self.missing = Notice()
        self.browser = RowBrowser("Hits", self.tiles, commands.actions.on_rows, with_passages=True)
        self.table = self.browser.table
        self.table.picked.connect(self.search_row)
        self.content = OrEmpty(self.browser, "search")
        self.back = tool_button("back", "The query before this one", self._go_back)
        self.back.setShortcut(QKeySequence(QKeySequence.StandardKey.Back))
        self.on_map = tool_button("explore", "Show the hits on the map", self._show_on_map)

        about = flush(column(STRETCH, self.heading, self.outcome, STRETCH))
        self._header = toolbar(
            self.back, self.picture, about, self.on_map, self.browser.looks, grow=about
        )
        self._header.setFixedHeight(2 * self.fontMetrics().height() + 22)
        parts = (self.form, self.missing, self._header, self.content)
        self.setLayout(flush(column(*parts, grow=self.content)))
        self.first_focus = self.form.box
        self.session.answer.subscribe(self._show_answer)
        self.session.indexed.subscribe(self._show_options)

    def search_row(self, name: int | str) -> None:
        self._ask(SearchInput("row", name, typed=False))
        self.commands.view_asked.emit(self.title)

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
        self.tasks.drop("search")
        if (opened := self.session.opened.value) is None:
            return
        self.form.show_index(opened)
        problem = opened.encoder_problem
        self.missing.say(f"{problem} {_WITHOUT_ENCODER}" if problem else "")
        if self.is_new_index(opened) or (self._query and not self.form.offers(self._query.kind)):
            self._history.clear()
            self._query = None
            self._start_afresh(opened)

    def refresh(self) -> None:
        if self._query is not None:
            self._search(self._query, is_renewal=True)
        elif (opened := self.session.opened.value) is not None:
            self._start_afresh(opened)

    def exports(self) -> Sequence[tuple[str, Callable[[], None]]]:
        if (answer := self.session.answer.value) is None:
            return []
        is_file = answer.query.kind == "file"
        return [("The Hits of All Queries…" if is_file else "The Hits…", self.export)]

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

    def _start_afresh(self, opened: OpenIndex) -> None:
        """Texts wait for a query. Other rows start with the neighbours of the first."""
        self._query = None
        if opened.first_id is None:
            add = ("Add a file…", self.commands.choose_addition)
            self.content.say(
                "The index is empty", "Add a file or a folder to it.", add, icon="data"
            )
        elif opened.is_text and opened.text_modes:
            self.form.show_query(SearchInput("text", ""))
            self.content.say(f"Search {opened.name}", _HOW_TO_SEARCH[bool(opened.info.keywords)])
        else:
            self._query = SearchInput("row", opened.first_id, typed=False)
            self.form.show_query(self._query)
            self._search_again()

    def _show_on_map(self) -> None:
        if answer := self.session.answer.value:
            self.session.region.set(frozenset(id for id in answer.table.ids if id is not None))
            self.commands.actions.map_asked.emit()

    def _ask(self, query: SearchInput) -> None:
        self.form.show_query(query)
        self._search(query)

    def _go_back(self) -> None:
        # The last one is the present query, unless that failed.
        if self._history[-1] == self._query:
            self._history.pop()
        self._ask(self._history[-1])

    def _search_again(self) -> None:
        if self._query is not None and self.isVisible():
            self._search(self._query, is_renewal=True)
        else:
            self.put_off()

    def _search(self, query: SearchInput, *, is_renewal: bool = False) -> None:
        opened = self.session.opened.value
        options = self.form.options()
        if opened is None:
            return

        def failed(error: Exception) -> None:
            self.session.answer.set(None)
            if is_renewal and isinstance(error, jlindex.UnknownIdError):  # the row was deleted
                self._start_afresh(opened)
            else:
                self.content.say(
                    "This cannot be searched for", wording.cause(error), icon="warning"
                )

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
        self.heading.setText(answer.title if answer else "")
        self.outcome.setText(
            " · ".join(filter(None, [answer.outcome, answer.detail])) if answer else ""
        )
        self.picture.show_image(answer.image if answer else None)
        self.form.show_file_count(answer.file_count if answer else 0)
        self.on_map.setVisible(bool(answer and answer.table.count))
        if answer is not None and self._history[-1:] != [answer.query]:
            self._history = [*self._history[-_HISTORY:], answer.query]
        self.back.setEnabled(any(query != self._query for query in self._history))
        self._header.setVisible(bool(self._history))
        if answer is None:
            self.browser.show_table(Table())
            return
        is_same = answer.query == self._shown
        self._shown = answer.query
        if answer.table.count:
            self.content.show_content()
        else:
            self.content.say("No hits", "Try other words, another mode, or a wider filter.")
        self.browser.show_table(answer.table, keep_place=is_same)
        is_due = not is_same or self.session.current.value is None
        if answer.table.count and self.isVisible() and is_due:
            self.session.current.set(answer.table.ids[0])
