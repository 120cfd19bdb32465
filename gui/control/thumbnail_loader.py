"""Reads, in a worker, the pictures that the views have asked for."""

from PySide6.QtCore import QObject, QTimer

from ..models import thumbnails
from ..models.session import Session
from .tasks import Tasks


class ThumbnailLoader(QObject):
    def __init__(self, session: Session, tasks: Tasks, parent: QObject) -> None:
        super().__init__(parent)
        self.thumbnails = thumbnails.Thumbnails()
        self._session = session
        self._tasks = tasks
        self._after_painting = QTimer(self, singleShot=True, interval=0)
        self._after_painting.timeout.connect(self._load)
        self.thumbnails.wanted.subscribe(self._after_painting.start)
        for part in (session.preview, session.opened):  # files may have changed or come back
            part.subscribe(self._forget)

    def _forget(self) -> None:
        self._tasks.drop("thumbnails")  # another index may use the same ids
        self.thumbnails.forget()

    def _load(self) -> None:
        wanted = self.thumbnails.take_wanted()
        opened = self._session.opened.value
        if not wanted or self._tasks.is_busy("thumbnails"):
            return

        def failed(error: Exception) -> None:
            self.thumbnails.keep(dict.fromkeys(wanted))  # or each repaint would fail again
            self._session.show_error(error)

        self._tasks.start(
            "thumbnails",
            lambda _: thumbnails.load_some(wanted, opened),
            self.thumbnails.keep,
            failed,
        )
