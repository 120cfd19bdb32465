"""The rows that are least like any other."""

import jlindex
from jlindex.fronts import amounts

from ..control.commands import Commands
from ..models.search import queries
from ..models.tables import Table
from ..widgets.basic import Line, label, whole_spin
from ..widgets.empty_state import OrEmpty
from ..widgets.job_bar import JobBar
from ..widgets.layouts import column, flush, toolbar
from ..widgets.row_browser import RowBrowser
from ..widgets.theme import Theme
from .base import View

_MAX_COUNT = 1000
_ABOUT = "Rows are ranked by their mean distance to their ten nearest."


class OutliersView(View):
    title = "Outliers"
    icon = "outlier"
    section = "Clean"
    lists_rows = True
    hint = _ABOUT

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self._hits: jlindex.Hits | None = None
        self._activity = self.new_activity("outliers")
        self.heading = Line(scale=1)
        self.count = whole_spin(1, _MAX_COUNT, 100, "Rows to show")
        actions = commands.actions.on_rows
        self.browser = RowBrowser("Outliers", self.tiles, actions, with_passages=True)
        self.table = self.browser.table
        self.content = OrEmpty(self.browser, "outlier")
        self.progress = JobBar(self._activity.state, self._activity.cancel)
        name = label("Show", muted=True, wrap=False)
        tools = toolbar(self.heading, name, self.count, self.browser.looks, grow=self.heading)
        self.setLayout(flush(column(tools, self.content, self.progress, grow=self.content)))

        self.count.valueChanged.connect(self.start_over)
        self.table.picked.connect(commands.actions.search_asked)
        self.session.where.subscribe(self.start_over)

    def take_focus(self) -> None:
        self.content.take_focus()

    def forget(self) -> None:
        self._activity.drop()
        self.tasks.drop("outlier rows")
        self._hits = None
        self.heading.clear()
        self.browser.show_table(Table())

    def refresh(self) -> None:
        if (opened := self.session.opened.value) is None:
            return
        count = self.count.value()
        where = self.session.where.value

        def found(hits: jlindex.Hits) -> None:
            self._hits = hits
            self.show_edits()

        self.content.say("Looking for outliers…", _ABOUT)
        self._activity.start(
            "Finding outliers",
            lambda report: opened.index.outliers(count, where=where, progress=report),
            found,
            self._failed,
        )

    def show_edits(self) -> None:
        opened, hits = self.session.opened.value, self._hits
        if opened is None or hits is None:
            self.start_over()
        else:
            self.tasks.start(
                "outlier rows", lambda _: queries.hits_table(opened, hits), self._show, self._failed
            )

    def _show(self, table: Table) -> None:
        if table.count:
            self.heading.setText(f"The {amounts.counted(table.count, 'most isolated row')}")
            self.content.show_content()
        else:
            self.heading.clear()
            self.content.say("No outliers are left", _ABOUT, ("Look again", self.start_over))
        self.browser.show_table(table, keep_place=True)

    def _failed(self, error: Exception) -> None:
        self.content.show_error(error, self.start_over)
