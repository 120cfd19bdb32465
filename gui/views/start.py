"""The first view: open something, or try a sample."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import (
    QFrame,
    QLabel,
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QSizePolicy,
    QWidget,
)

from ..control.commands import Commands
from ..models import wording
from ..models.index.drafts import Abandoned
from ..widgets import icons
from ..widgets.basic import button, configured, heading, label
from ..widgets.layouts import STRETCH, card, column, holder, padded, panel, row
from ..widgets.theme import Theme
from .base import View

SAMPLES = {
    "fashion": ("Fashion images", "8,000 pictures of clothes, from Fashion-MNIST", "picture"),
    "wordnet": (
        "Word definitions",
        "5,000 definitions to search by text, from WordNet",
        "passages",
    ),
}
_WIDEST_CHARACTERS = 104


class Choice(QPushButton):
    """A large button with an icon, a title and a few words."""

    def __init__(self, title: str, about: str, icon: str, clicked: Callable[[], None]) -> None:
        super().__init__(autoDefault=True)
        self.setProperty("role", "choice")
        self.setAccessibleName(title)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        sign = icons.Sign(icon, 28, is_accented=True)
        self._parts = padded(
            column(sign, label(title, scale=1.1), label(about, muted=True), STRETCH)
        )
        self._parts.setSpacing(6)
        self.setLayout(self._parts)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.clicked.connect(lambda: clicked())

    def sizeHint(self) -> QSize:
        return self._parts.sizeHint()


class AbandonedLine(QWidget):
    def __init__(self, abandoned: Abandoned, commands: Commands) -> None:
        super().__init__()
        when = time.strftime("%Y-%m-%d %H:%M", time.localtime(abandoned.built_at))
        self.name = label(f"{wording.cell(abandoned.name, 60)}, built {when}")
        self.recover = button("Recover", partial(commands.recover, abandoned))
        self.discard = button("Discard…", partial(commands.discard_abandoned, abandoned))
        self.setLayout(row(self.name, self.recover, self.discard, grow=self.name))


class StartView(View):
    title = "Start"
    icon = "home"

    def __init__(self, commands: Commands, theme: Theme) -> None:
        super().__init__(commands, theme)
        self.open_folder = Choice(
            "Open a folder",
            "Pictures to sort and clean, or documents to search.",
            "folder",
            commands.choose_folder,
        )
        self.open_data = Choice(
            "Open a data file",
            "Vectors or texts in NumPy, CSV, Parquet, JSON, HDF5 and more.",
            "file",
            commands.choose_data,
        )
        self.open_index = Choice(
            "Open an index",
            "One that you saved here, or made in Python.",
            "index",
            commands.choose_index,
        )
        self.samples = {
            name: Choice(*about, partial(commands.open_sample, name))
            for name, about in SAMPLES.items()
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
        self._recent_card = holder(column(heading("Recent"), self.recent))

        self._abandoned = column()
        self.abandoned_lines: list[AbandonedLine] = []
        about = "The app ended before these indexes were saved."
        self._abandoned_card = card(
            column(label("Unsaved work", scale=1.1), label(about, muted=True), self._abandoned)
        )

        logo = QLabel(pixmap=icons.logo().pixmap(64))
        name = column(
            STRETCH,
            label("jlindex", scale=2.2),
            label("Search, explore and clean your pictures, documents and vectors.", muted=True),
            STRETCH,
        )
        name.setSpacing(0)
        choices = row(self.open_folder, self.open_data, self.open_index)
        samples = row(*self.samples.values())
        for line in (choices, samples):
            line.setSpacing(12)
        drop = label("You can also drop files or a folder anywhere on this window.", muted=True)
        own = column(heading("Your data"), choices, drop)
        header = row(logo, name, grow=name)
        header.setSpacing(16)
        cards = column(
            holder(header),
            self._abandoned_card,
            own,
            column(heading("Try a sample"), samples),
            self._recent_card,
        )
        cards.setSpacing(26)
        body = holder(cards)
        body.setMaximumWidth(self.fontMetrics().horizontalAdvance("0") * _WIDEST_CHARACTERS)
        middle = row(STRETCH, STRETCH)
        middle.insertWidget(1, body, 100)
        self.setLayout(column(panel(column(STRETCH, middle, STRETCH, STRETCH))))
        self.first_focus = self.open_folder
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
