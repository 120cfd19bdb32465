"""The rows that are least like any other."""

from jlindex.fronts import amounts

from ..control.activity import Activity
from ..control.commands import Commands
from ..control.tasks import Report
from ..models.search import queries
from ..models.tables import Table
from ..widgets.basic import Notice, button, label, whole_spin
from ..widgets.filter_form import FilterForm
from ..widgets.job_bar import JobBar
from ..widgets.layouts import STRETCH, beside, column, panel, row
from ..widgets.row_browser import RowBrowser
from ..widgets.theme import Theme
from .base import SidebarView

_MAX_COUNT = 1000
_ABOUT = "Distance is the mean distance from a row to its ten nearest."


class OutliersView(SidebarView):
    title = "Outliers"
    shares_selection = True

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self._activity = Activity(self.tasks, "outliers")
        self.count = whole_spin(1, _MAX_COUNT, 100, "Rows to show")
        self.find_again = button("Find", self.start_over)
        self.filter = FilterForm(self.session)
        self.heading = label(scale=1.3)
        self.problem = Notice()
        self.browser = RowBrowser(theme, "Outliers", self.session.selection, commands.thumbnails)
        self.table = self.browser.table

        controls = column(
            label("Rows to show", scale=1), row(self.count, self.find_again, grow=self.count)
        )
        controls.addSpacing(10)
        controls.addLayout(column(self.filter, STRETCH))
        hint = label("Double-click a row to search from it.", muted=True)
        shown = column(
            self.heading,
            label(_ABOUT, muted=True),
            self.problem,
            self.browser,
            JobBar(self._activity.state, self._activity.cancel),
            row(hint, self.browser.looks, grow=hint),
            grow=self.browser,
        )
        self.setLayout(beside(panel(controls), shown, 32))
        self.first_focus = self.browser

        self.count.valueChanged.connect(self.start_over)
        self.table.picked.connect(self.picked)
        self.session.where.subscribe(self.start_over)

    def forget(self) -> None:
        self._activity.drop()
        self.problem.say("")
        self.heading.setText("Outliers")
        self.browser.show_table(Table())

    def refresh(self) -> None:
        if (opened := self.session.opened.value) is None:
            return
        count = self.count.value()
        where = self.session.where.value

        def find(report: Report) -> Table:
            hits = opened.index.outliers(count, where=where, progress=report)
            return queries.hits_table(opened, hits)

        self._activity.start("Finding outliers", find, self._show, self.problem.show_error)

    def _show(self, table: Table) -> None:
        self.heading.setText(f"The {amounts.counted(table.count, 'most isolated row')}")
        self.browser.show_table(table)
