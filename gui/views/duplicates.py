"""Rows that are copies of one another, side by side."""

from PySide6.QtWidgets import QLineEdit

from ..control.activity import Activity
from ..control.commands import Commands
from ..models.clean import duplicates
from ..models.clean.duplicates import Copies
from ..widgets.basic import Notice, button, configured, label
from ..widgets.filter_form import FilterForm
from ..widgets.group_table import GroupTable
from ..widgets.job_bar import JobBar
from ..widgets.layouts import STRETCH, beside, column, panel, row
from ..widgets.theme import Theme
from .base import SidebarView

_ABOUT_RADIUS = (
    "Rows within this distance count as copies, and 0 finds only exact ones. "
    "Leave it empty for a cautious choice."
)


class DuplicatesView(SidebarView):
    title = "Duplicates"
    shares_selection = True

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self._copies: Copies | None = None
        self._activity = Activity(self.tasks, "duplicates")
        self.radius = configured(QLineEdit(), placeholderText="Automatic", accessibleName="Radius")
        self.find_again = button("Find", self.start_over)
        self.filter = FilterForm(self.session)
        self.heading = label(scale=1.3)
        self.detail = label(muted=True)
        self.problem = Notice()
        self.table = GroupTable(
            theme, "Groups of copies", self.session.selection, commands.thumbnails
        )
        self.select = button("Select the copies", self._select_copies)
        self.keep_one = button("Keep one of each…", self._keep_one)
        self.keep_one.setToolTip("Delete all but the first row of every group")

        controls = column(
            label("Radius", scale=1),
            row(self.radius, self.find_again),
            label(_ABOUT_RADIUS, muted=True),
        )
        controls.addSpacing(10)
        controls.addLayout(column(self.filter, STRETCH))
        hint = label("Double-click a row to search from it.", muted=True)
        actions = row(hint, self.select, self.keep_one, grow=hint)
        progress = JobBar(self._activity.state, self._activity.cancel)
        shown = column(
            self.heading, self.detail, self.problem, self.table, progress, actions, grow=self.table
        )
        self.setLayout(beside(panel(controls), shown, 32))
        self.first_focus = self.table

        self.radius.returnPressed.connect(self.start_over)
        self.table.picked.connect(self.picked)
        self.session.where.subscribe(self.start_over)
        self.session.job.subscribe(self._enable)

    def forget(self) -> None:
        self._activity.drop()
        self._show(None)

    def refresh(self) -> None:
        if (opened := self.session.opened.value) is None:
            return
        if self.is_new_index(opened):
            self.radius.clear()
        typed = self.radius.text()
        where = self.session.where.value
        self._activity.start(
            "Finding duplicates",
            lambda report: duplicates.find(opened, duplicates.parse_radius(typed), where, report),
            self._show,
            self.problem.show_error,
        )

    def _show(self, copies: Copies | None) -> None:
        opened = self.session.opened.value
        self._copies = copies
        self.problem.say("")
        self.heading.setText(copies.title if copies else "Duplicates")
        self.detail.setText(copies.detail if copies else "")
        self.table.show_copies(copies, has_images=bool(opened and opened.has_pictures))
        self._enable()

    def _enable(self) -> None:
        has_groups = self._copies is not None and bool(self._copies.groups)
        self.select.setEnabled(has_groups)
        self.keep_one.setEnabled(has_groups and self.session.can_write)

    def _select_copies(self) -> None:
        if self._copies is not None:
            self.session.selection.set(frozenset(self._copies.spare_ids))

    def _keep_one(self) -> None:
        if self._copies is not None:
            self.commands.rows.delete(len(self._copies.spare_ids), self._copies.still_spare)
