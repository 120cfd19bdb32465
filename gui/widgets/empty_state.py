"""What stands in the place of a list or a plot while there is nothing to show."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QStackedWidget, QWidget

import jlindex

from ..models import wording
from .basic import button, configured, label
from .icons import Sign
from .layouts import STRETCH, column, holder, padded, row

_WIDEST_CHARACTERS = 56


class OrEmpty(QStackedWidget):
    """Some content, or else an icon with a few words on what to do."""

    def __init__(self, content: QWidget, icon: str) -> None:
        super().__init__()
        self._content = content
        self._icon = icon
        self._act: Callable[[], None] | None = None
        centered = Qt.AlignmentFlag.AlignCenter
        self._sign = Sign(icon, 40)
        self.title = configured(label(scale=1.15), alignment=centered)
        self.advice = configured(label(muted=True), alignment=centered)
        self.action = button("", lambda: self._act and self._act())
        words = holder(column(self.title, self.advice))
        words.setMaximumWidth(_WIDEST_CHARACTERS * self.fontMetrics().horizontalAdvance("0"))
        middle = row(STRETCH, STRETCH)
        middle.insertWidget(1, words, 100)
        lines = (row(STRETCH, self._sign, STRETCH), middle, row(STRETCH, self.action, STRETCH))
        layout = padded(column(STRETCH, *lines, STRETCH))
        layout.setSpacing(12)
        self._empty = holder(layout)
        self.addWidget(content)
        self.addWidget(self._empty)
        self.setFocusProxy(content)

    def text(self) -> str:
        """The words that are shown in place of the content, if any are."""
        is_empty = self.currentWidget() is self._empty
        return f"{self.title.text()}\n{self.advice.text()}" if is_empty else ""

    def show_content(self) -> None:
        had_focus = self._empty.hasFocus()
        self.setCurrentWidget(self._content)
        if had_focus:
            self._content.setFocus()

    def take_focus(self) -> None:
        """Content that comes later gets the focus then."""
        (self._empty if self.text() else self._content).setFocus()

    def say(
        self,
        title: str,
        advice: str = "",
        action: tuple[str, Callable[[], None]] | None = None,
        *,
        icon: str | None = None,
    ) -> None:
        had_focus = self._content.hasFocus()
        self._sign.name = icon or self._icon
        self._sign.update()
        self.title.setText(title)
        self.advice.setText(advice)
        text, self._act = action or ("", None)
        self.action.setText(text)
        self.action.setVisible(action is not None)
        self.setCurrentWidget(self._empty)
        if had_focus:
            self._empty.setFocus()

    def show_error(self, error: Exception, retry: Callable[[], None] | None = None) -> None:
        if isinstance(error, jlindex.CancelledError):
            self.say("Cancelled", "", retry and ("Start again", retry))
        else:
            self.say("This cannot be shown", wording.cause(error), icon="warning")
