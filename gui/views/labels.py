"""Rows whose neighbours have another label, to be mended with one key."""

from PySide6.QtCore import Qt

from jlindex.fronts import amounts

from ..control.commands import Commands
from ..models import wording
from ..models.clean import labels
from ..models.clean.labels import Doubt, Review
from ..widgets.basic import Line, choose, combo, configured, label, refill, tool_button
from ..widgets.empty_state import OrEmpty
from ..widgets.job_bar import JobBar
from ..widgets.layouts import column, flush, toolbar
from ..widgets.strips import StripList
from ..widgets.theme import Theme
from .base import View

_ABOUT = "Each row’s 50 nearest rows vote on its label."


class LabelsView(View):
    title = "Labels"
    icon = "label"
    section = "Clean"
    lists_rows = True
    hint = "Press A to accept the suggestion, or ↓ to pass."

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self._doubts: tuple[str, list[Doubt]] | None = None
        self._review: Review | None = None
        self._activity = self.new_activity("labels")
        self.heading = Line(scale=1)
        self.field = configured(combo({}, "The field of the labels"), minimumContentsLength=10)
        self.again = tool_button(
            "refresh", "Vote again, with the labels as they are now", self.start_over
        )
        self.list = StripList("Doubtful labels", Qt.Key.Key_A, self.tiles, commands.actions.on_rows)
        self.list.fits_width = True
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.content = OrEmpty(self.list, "label")
        self.progress = JobBar(self._activity.state, self._activity.cancel)
        name = label("Field", muted=True, wrap=False)
        tools = toolbar(self.heading, name, self.field, self.again, grow=self.heading)
        self.setLayout(flush(column(tools, self.content, self.progress, grow=self.content)))

        self.field.activated.connect(self.start_over)
        self.list.picked.connect(commands.actions.search_asked)
        self.list.pressed_button.connect(lambda strip: self._accept([strip]))
        self.list.pressed_key.connect(lambda: self._accept(self.list.selected_strips()))
        self.session.where.subscribe(self.start_over)

    def take_focus(self) -> None:
        self.content.take_focus()

    def forget(self) -> None:
        self._activity.drop()
        self.tasks.drop("label review")
        self._doubts = self._review = None
        self.heading.clear()
        self.list.show_strips([])

    def refresh(self) -> None:
        if (opened := self.session.opened.value) is None:
            return
        is_first_choice = self.is_new_index(opened) or not self.field.count()
        refill(self.field, ((name, name) for name in opened.editable_fields))
        if is_first_choice:
            choose(self.field, opened.label_field)
        if (field := self.field.currentData()) is None:
            advice = "Select some rows in Explore, and press F2 to give them one."
            explore = ("Go to Explore", lambda: self.commands.view_asked.emit("Explore"))
            self.content.say("These rows have no labels", advice, explore)
            return
        where = self.session.where.value

        def found(doubts: list[Doubt]) -> None:
            self._doubts = (field, doubts)
            self.show_edits()

        self.content.say("Looking for wrong labels…", _ABOUT)
        self._activity.start(
            "Checking labels",
            lambda report: labels.find(opened, field, where, report),
            found,
            self._failed,
        )

    def show_edits(self) -> None:
        opened = self.session.opened.value
        if opened is None or self._doubts is None:
            self.start_over()
            return
        field, doubts = self._doubts
        self.tasks.start(
            "label review",
            lambda report: labels.review(opened, field, doubts, report),
            self._show,
            self._failed,
        )

    def _show(self, review: Review) -> None:
        opened = self.session.opened.value
        is_first = self._review is None
        self._review = review
        count = len(review.doubts)
        title = amounts.counted(count, "doubtful label")
        if count == labels.MAX_DOUBTS:
            title = f"The {count:,} most doubtful labels"
        self.heading.setText(f"{title} · {review.settled:,} changed" if review.settled else title)
        self.list.show_strips(review.strips, has_pictures=bool(opened and opened.has_pictures))
        if not count:
            again = ("Vote again", self.start_over)
            self.content.say("No label is in doubt", f"{_ABOUT} They agree.", again, icon="check")
            return
        self.content.show_content()
        if is_first and self.isVisible():
            self.list.go_to(0)

    def _failed(self, error: Exception) -> None:
        self.content.show_error(error, self.start_over)

    def _accept(self, strips: list[int]) -> None:
        if (review := self._review) is None or not strips:
            return
        undecided = [n for n in strips if review.strips[n].state == "open"]
        if doubts := [review.doubts[n] for n in undecided]:
            title = f"Changed {amounts.counted(len(doubts), 'label')}"
            if len(doubts) == 1:
                name = review.strips[undecided[0]].title
                title = f"Changed {name} to “{wording.cell(doubts[0].suggestion, 40)}”"
            values = {doubt.id: doubt.suggestion for doubt in doubts}
            self.commands.rows.set_values(title, review.field, values)
        self.list.go_to(strips[-1] + 1)
