"""The first view: open something, or try a sample."""

import time
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QLabel, QListWidget, QListWidgetItem, QWidget

from ..control.commands import Commands
from ..models import wording
from ..models.index.drafts import Abandoned
from ..widgets.basic import button, configured, icon, label
from ..widgets.layouts import STRETCH, card, column, holder, panel, row
from ..widgets.theme import Theme
from .base import SidebarView

SAMPLES = {
    "fashion": ("Fashion images", "8,000 pictures of clothes, from Fashion-MNIST"),
    "wordnet": ("Word definitions", "5,000 definitions to search by text, from WordNet"),
}


class AbandonedLine(QWidget):
    def __init__(self, abandoned: Abandoned, commands: Commands) -> None:
        super().__init__()
        when = time.strftime("%Y-%m-%d %H:%M", time.localtime(abandoned.built_at))
        self.name = label(f"{wording.cell(abandoned.name, 60)}, built {when}")
        self.recover = button("Recover", partial(commands.recover, abandoned))
        self.discard = button("Discard…", partial(commands.discard_abandoned, abandoned))
        self.setLayout(row(self.name, self.recover, self.discard, grow=self.name))


class StartView(SidebarView):
    title = "Start"

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self.open_data = button("Open a data file…", commands.choose_data, primary=True)
        self.open_folder = button("Open a folder…", commands.choose_folder)
        self.open_index = button("Open an index…", commands.choose_index)
        self.samples = {
            name: button(text, partial(commands.open_sample, name))
            for name, (text, _) in SAMPLES.items()
        }
        self.recent = configured(
            QListWidget(), accessibleName="Recent items", frameShape=QFrame.Shape.NoFrame
        )
        self.recent.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.recent.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.recent.setCursor(Qt.CursorShape.PointingHandCursor)
        self.recent.setSpacing(2)
        self.recent.itemClicked.connect(self._open_recent)
        self.recent.itemActivated.connect(self._open_recent)
        self._recent_card = card(column(label("Recent", scale=1.1), self.recent))

        self._abandoned = column()
        self.abandoned_lines: list[AbandonedLine] = []
        about = "The app ended before these indexes were saved."
        self._abandoned_card = card(
            column(label("Unsaved work", scale=1.1), label(about, muted=True), self._abandoned)
        )

        logo = QLabel(pixmap=icon().pixmap(72))
        name = column(
            STRETCH,
            label("jlindex", scale=2.2),
            label("Find the nearest among your vectors, texts or pictures, quickly.", muted=True),
            STRETCH,
        )
        name.setSpacing(0)
        own = column(
            label("Your data", scale=1.1),
            label(
                "A file of vectors or texts: NumPy, CSV, Parquet, JSON, HDF5, word vectors and "
                "more. Or a folder of documents (text, Markdown, HTML, PDF) or of pictures. "
                "You can also drop any of them on this window.",
                muted=True,
            ),
            STRETCH,
            row(self.open_data, self.open_folder, self.open_index, STRETCH),
        )
        samples = column(label("Try a sample", scale=1.1))
        for key, (_, about) in SAMPLES.items():
            self.samples[key].setFixedWidth(self.fontMetrics().horizontalAdvance("0") * 20)
            text = label(about, muted=True)
            samples.addLayout(row(self.samples[key], text, grow=text))
        header = row(logo, name, grow=name)
        header.setSpacing(16)
        cards = column(
            holder(header), self._abandoned_card, card(own), card(samples), self._recent_card
        )
        cards.setSpacing(14)
        body = holder(cards)
        body.setMaximumWidth(self.fontMetrics().horizontalAdvance("0") * 88)
        middle = row(STRETCH, STRETCH)
        middle.insertWidget(1, body, 100)
        self.setLayout(column(panel(column(STRETCH, middle, STRETCH, STRETCH))))
        self.first_focus = self.open_data
        commands.recent.changed.connect(self._list_recent)
        self._list_recent()
        self.session.abandoned.subscribe(self._list_abandoned)
        self._list_abandoned()

    def is_available(self) -> bool:
        return True

    def _list_abandoned(self) -> None:
        for line in self.abandoned_lines:
            line.hide()
            line.deleteLater()
        found = self.session.abandoned.value
        self.abandoned_lines = [AbandonedLine(each, self.commands) for each in found]
        for line in self.abandoned_lines:
            self._abandoned.addWidget(line)
        self._abandoned_card.setVisible(bool(found))

    def _list_recent(self) -> None:
        self.recent.clear()
        for name in self.commands.recent.names:
            item = QListWidgetItem(f"{Path(name).name}  —  {Path(name).parent}", self.recent)
            item.setData(Qt.ItemDataRole.UserRole, name)
        self._recent_card.setVisible(self.recent.count() > 0)
        self.recent.setFixedHeight(self.recent.count() * (self.recent.sizeHintForRow(0) + 4) + 4)

    def _open_recent(self, item: QListWidgetItem) -> None:
        if self.session.job.value is None:  # a click may also count as an activation
            self.commands.open_path(item.data(Qt.ItemDataRole.UserRole))
