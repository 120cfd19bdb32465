"""Notices when the open index has finished indexing in the background."""

from dataclasses import replace

from PySide6.QtCore import QObject, QTimer

import jlindex

from ..models.session import Message, Session
from .tasks import Tasks

_POLL_MILLISECONDS = 250


class IndexingWatcher(QObject):
    def __init__(self, session: Session, tasks: Tasks, parent: QObject) -> None:
        super().__init__(parent)
        self._session = session
        self._tasks = tasks
        self._timer = QTimer(self, singleShot=True, interval=_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)
        session.opened.subscribe(self._watch)
        session.job.subscribe(self._watch)
        session.edited.subscribe(self._watch)

    def _watch(self) -> None:
        self._tasks.drop("indexing")
        self._timer.stop()
        opened = self._session.opened.value
        # A rebuild pauses the background, which would then seem to have finished.
        if opened is not None and opened.is_indexing and self._session.job.value is None:
            self._timer.start()

    def _poll(self) -> None:
        if (opened := self._session.opened.value) is None:
            return

        def polled(info: jlindex.Info) -> None:
            if (indexed := replace(opened, info=info)).is_indexing:
                self._timer.start()
                return
            self._session.show_new_info(indexed)
            for note in info.notes:
                if note.code == "indexing_failed":
                    self._session.message.set(Message(note, is_error=True))

        self._tasks.start(
            "indexing", lambda _: opened.index.info(), polled, self._session.show_error
        )
