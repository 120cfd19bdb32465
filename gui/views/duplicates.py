"""Rows that are copies of one another, side by side."""

from dataclasses import replace

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit

import jlindex
from jlindex.fronts import amounts

from ..control.commands import Commands
from ..models.clean import duplicates
from ..models.clean.duplicates import Keepers, Review
from ..widgets.basic import Line, button, choose, combo, configured, label, refill
from ..widgets.empty_state import OrEmpty
from ..widgets.job_bar import JobBar
from ..widgets.layouts import STRETCH, column, flush, toolbar
from ..widgets.strips import StripList
from ..widgets.theme import Theme
from .base import View

_ABOUT_RADIUS = (
    "Rows within this distance count as copies, and 0 finds only exact ones. "
    "Leave it empty for a cautious choice."
)


class DuplicatesView(View):
    title = "Duplicates"
    icon = "copies"
    section = "Clean"
    lists_rows = True
    hint = "To choose a group’s keeper, click “Keep” on it, or press K."

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self._found: jlindex.Duplicates | None = None
        self._review: Review | None = None
        self._keepers = Keepers()
        self._activity = self.new_activity("duplicates")
        self.heading = Line(scale=1)
        self.keep_one = button("Keep one of each…", self._keep_one, primary=True)
        self.radius = configured(QLineEdit(), accessibleName="Radius", toolTip=_ABOUT_RADIUS)
        self.radius.setMaximumWidth(14 * self.fontMetrics().horizontalAdvance("0"))
        self.rule = combo({"the first": False, "the last": True}, "Which row to keep")
        self.rule.setToolTip("In the order in which the rows were stored")
        self.field = configured(combo({}, "The field of the labels"), minimumContentsLength=8)
        self.field.setToolTip("A group whose rows differ in this field waits for your choice")
        self.list = StripList(
            "Groups of copies", Qt.Key.Key_K, self.tiles, commands.actions.on_rows
        )
        self.content = OrEmpty(self.list, "copies")
        self.progress = JobBar(self._activity.state, self._activity.cancel)
        radius, keep, same = (
            label(text, muted=True, wrap=False) for text in ("Radius", "Keep", "if they agree on")
        )
        tools = toolbar(self.heading, self.keep_one, grow=self.heading)
        options = toolbar(keep, self.rule, same, self.field, STRETCH, radius, self.radius)
        self.setLayout(
            flush(column(tools, options, self.content, self.progress, grow=self.content))
        )

        self.radius.returnPressed.connect(self.start_over)
        self.rule.activated.connect(self._show_keepers)
        self.field.activated.connect(self.show_edits)
        self.list.picked.connect(commands.actions.search_asked)
        self.list.pressed_key.connect(self._keep_current)
        self.session.where.subscribe(self.start_over)
        self.session.job.subscribe(self._enable)

    def take_focus(self) -> None:
        self.content.take_focus()

    def forget(self) -> None:
        self._activity.drop()
        self.tasks.drop("duplicate review")
        self._found = self._review = None
        self.heading.clear()
        self.list.show_strips([])
        self._enable()

    def refresh(self) -> None:
        if (opened := self.session.opened.value) is None:
            return
        names = opened.editable_fields
        refill(self.field, [("anything", None), *((name, name) for name in names)])
        if self.is_new_index(opened):
            self.radius.clear()
            self._keepers = Keepers()
            choose(self.field, opened.label_field)
        typed = self.radius.text()
        where = self.session.where.value

        def found(groups: jlindex.Duplicates) -> None:
            self._found = groups
            self.radius.setPlaceholderText(f"{groups.radius:g}")
            self.show_edits()

        self.content.say("Looking for copies…", "Each row is compared with its nearest rows.")
        self._activity.start(
            "Finding duplicates",
            lambda report: opened.index.duplicates(
                duplicates.parse_radius(typed), where=where, progress=report
            ),
            found,
            self._failed,
        )

    def show_edits(self) -> None:
        opened, found = self.session.opened.value, self._found
        field = self.field.currentData()
        if opened is None or found is None:
            self.start_over()
            return

        def reviewed(review: Review) -> None:
            self._review = review
            self._show_keepers()

        self.tasks.start(
            "duplicate review",
            lambda report: duplicates.review(opened, found, field, report),
            reviewed,
            self._failed,
        )
        self._enable()

    def _show_keepers(self) -> None:
        opened, review = self.session.opened.value, self._review
        if opened is None or review is None:
            return
        self._keepers = replace(self._keepers, is_last=self.rule.currentData())
        parts = [review.title if review.groups else ""]
        if held := review.held(self._keepers):
            parts.append(f"{held:,} held back")
        if len(review.groups) > len(review.shown):
            parts.append(f"the first {len(review.shown):,} are shown")
        self.heading.setText(" · ".join(parts))
        self.list.show_strips(review.strips(self._keepers), has_pictures=opened.has_pictures)
        if review.groups:
            self.content.show_content()
        else:
            advice = f"No two rows are within {review.radius:g}. Type a larger radius to find more."
            self.content.say("No duplicates", advice, icon="check")
        self._enable()

    def _failed(self, error: Exception) -> None:
        self.content.show_error(error, self.start_over)

    def _enable(self) -> None:
        review = self._review
        has_copies = review is not None and len(review.groups) > review.held(self._keepers)
        is_current = not self.tasks.is_busy("duplicate review")
        self.keep_one.setEnabled(has_copies and is_current and self.session.can_edit)

    def _keep_current(self) -> None:
        member = self.list.current_member()
        if self._review is None or member is None:
            return
        group = self._review.groups[self.list.currentIndex().row()]
        chosen = self._keepers.chosen.difference(group) | {member.id}
        self._keepers = replace(self._keepers, chosen=chosen)
        self._show_keepers()

    def _keep_one(self) -> None:
        if (review := self._review) is None:
            return
        copies = review.copies(self._keepers)
        advice = f"One row of each of {amounts.counted(len(copies), 'group')} is kept."
        if held := review.held(self._keepers):
            advice += f" Held back, since their labels differ: {amounts.counted(held, 'group')}."
        self.commands.rows.delete(
            [id for spare in copies.values() for id in spare],
            lambda opened: duplicates.still_spare(opened, copies),
            advice=advice,
        )
