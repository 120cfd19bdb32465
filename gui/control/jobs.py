"""Long work that changes or writes something. There is one such job at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import jlindex

from ..models.session import Session
from .activity import Activity
from .tasks import Report, Tasks


class Jobs:
    def __init__(self, session: Session, tasks: Tasks) -> None:
        self._session = session
        self._activity = Activity(tasks, "job", session.job)

    def run(
        self,
        title: str,
        work: Callable[[Report], Any],
        done: Callable[[Any], None],
        stopped: Callable[[], None] | None = None,
        *,
        is_edit: bool = False,
    ) -> None:
        if self.refuse_if_busy():
            return

        def failed(error: Exception) -> None:
            if stopped:
                stopped()
            if isinstance(error, jlindex.CancelledError):
                self._session.say("Cancelled. Nothing was changed.")
            else:
                self._session.show_error(error)

        if not is_edit:  # its own message follows at once
            self._session.say("")
        self._activity.start(title, work, done, failed, is_edit=is_edit)

    def export(self, path: Path, write: Callable[[Report], Any]) -> None:
        self.run("Exporting", write, lambda _: self._session.say(f"Exported to {path}."))

    def cancel(self) -> None:
        self._activity.cancel()

    def refuse_if_busy(self) -> bool:
        """Whether a job is under way. If so, the user is told."""
        if job := self._session.job.value:
            self._session.say(f"{job.title} is under way. Wait for it, or cancel it.")
        return job is not None
