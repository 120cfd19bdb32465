"""The session's message, floating over the foot of the views."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, QTimer
from PySide6.QtWidgets import QWidget

from ..models.session import Session
from .basic import Notice, tool_button

_SHOWN_MS = 8000
_WIDEST = 640
_MARGIN = 16


class Toast(Notice):
    """An error, or a message of several lines, stays until it is dismissed."""

    def __init__(self, session: Session, undo: Callable[[], None], area: QWidget) -> None:
        undo_button = tool_button("undo", "Undo (Ctrl+Z)", undo, text="Undo")
        super().__init__(undo_button, tool_button("close", "Dismiss", lambda: session.say("")))
        self.undo = undo_button
        self._session = session
        self._area = area
        self.setObjectName("toast")
        self.setParent(area)
        self._hide_soon = QTimer(self, singleShot=True, interval=_SHOWN_MS)
        self._hide_soon.timeout.connect(self.hide)
        area.installEventFilter(self)
        session.message.subscribe(self._show_message)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def _show_message(self) -> None:
        message = self._session.message.value
        self.undo.setVisible(message.can_undo)
        self.say(message.text, is_error=message.is_error)
        self._hide_soon.stop()
        if not message.is_error and "\n" not in message.text:
            self._hide_soon.start()
        self._place()
        self.raise_()

    def _place(self) -> None:
        area = self._area
        controls = self.minimumSizeHint().width()
        wanted = self.fontMetrics().size(0, self.text()).width() + controls + _MARGIN
        width = min(wanted, _WIDEST, area.width() - 2 * _MARGIN)
        height = max(self.heightForWidth(width), self.undo.sizeHint().height() + _MARGIN)
        top = area.height() - height - _MARGIN
        self.setGeometry((area.width() - width) // 2, top, width, height)
