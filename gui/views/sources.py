"""The folders that the index is kept in step with, and what the last update did."""

from functools import partial

from PySide6.QtWidgets import QFrame

from jlindex.fronts import amounts

from ..control.commands import Commands
from ..models import wording
from ..models.index.sources import Source, report_table
from ..widgets.basic import Line, button, heading, label, tool_button
from ..widgets.empty_state import OrEmpty
from ..widgets.icons import Sign
from ..widgets.layouts import card, column, flush, holder, padded, row, toolbar
from ..widgets.table import TableView
from ..widgets.theme import Theme
from .base import View

_COLUMN_CHARACTERS = 24
_ABOUT_UPDATES = (
    "An update reads new and changed files, and drops the rows of those that have gone. "
    "Your edits stay."
)


class SourceCard(QFrame):
    def __init__(self, source: Source, commands: Commands) -> None:
        super().__init__()
        self.name = Line(scale=1.1)
        self.name.setText(wording.cell(source.name, 80))
        self.about = Line(muted=True)
        self.about.setText(f"{amounts.counted(source.files, 'file')} in {source.folder}")
        self.remove = tool_button(
            "delete", "Remove this source", partial(commands.sources.remove, source.name)
        )
        words = flush(column(self.name, self.about))
        line = row(Sign("folder", 28, is_accented=True), words, self.remove, grow=words)
        line.setSpacing(14)
        self.setLayout(column(card(line)))


class SourcesView(View):
    title = "Sources"
    icon = "folder"

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self.cards: list[SourceCard] = []
        self._cards = column()
        self.heading = Line(scale=1)
        self.add = button("Add a folder…", commands.choose_folder_to_add, icon="add")
        self.update_all = button(
            "Update from folder", commands.sources.update, primary=True, icon="refresh"
        )
        self.summary = label(scale=1.1)
        self.table = TableView(theme, "What the last update did", sortable=True)
        self.report = OrEmpty(self.table, "refresh")
        self.table.horizontalHeader().setMinimumSectionSize(
            _COLUMN_CHARACTERS * self.fontMetrics().horizontalAdvance("0")
        )
        self._report_title = holder(column(heading("The last update"), self.summary))
        above = padded(column(self._cards, self._report_title))
        above.setSpacing(20)
        listed = holder(flush(column(above, self.report, grow=self.report)))
        self.content = OrEmpty(listed, "folder")
        tools = toolbar(self.heading, self.add, self.update_all, grow=self.heading)
        self.setLayout(flush(column(tools, self.content, grow=self.content)))
        self.first_focus = self.update_all
        self.session.job.subscribe(self._enable)
        self.session.sync_report.subscribe(self._show_report)
        self._show_report()

    def is_available(self) -> bool:
        opened = self.session.opened.value
        return opened is not None and (opened.has_files or bool(opened.sources))

    def refresh(self) -> None:
        if (opened := self.session.opened.value) is None:
            return
        for each in self.cards:
            each.hide()
            each.deleteLater()
        self.cards = [SourceCard(source, self.commands) for source in opened.sources]
        for each in self.cards:
            self._cards.addWidget(each)
        self.heading.setText(amounts.counted(len(self.cards), "source"))
        if self.cards:
            self.content.show_content()
        else:
            advice = "Add the folder that these rows came from. They are kept, with your edits."
            add = ("Add a folder…", self.commands.choose_folder_to_add)
            self.content.say("No folder is followed", advice, add)
        self._enable()

    def _enable(self) -> None:
        self.add.setEnabled(self.session.can_write)
        self.update_all.setEnabled(self.session.can_write and bool(self.cards))
        for each in self.cards:
            each.remove.setEnabled(self.session.can_write)

    def _show_report(self) -> None:
        report = self.session.sync_report.value
        self._report_title.setVisible(report is not None)
        if report is None:
            self.report.say("Have the files changed?", _ABOUT_UPDATES)
            return
        self.summary.setText(str(report))
        self.table.show_table(table := report_table(report))
        if table.count:
            self.report.show_content()
        else:
            self.report.say("Everything is up to date", icon="check")
