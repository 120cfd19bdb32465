"""Long work, with progress and Cancel. There is one job at a time."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import jlindex

from ..models.session import Job, Session
from .tasks import Report, Tasks


class Jobs:
    def __init__(self, session: Session, tasks: Tasks) -> None:
        self._session = session
        self._tasks = tasks

    def run(
        self,
        title: str,
        work: Callable[[Report], Any],
        done: Callable[[Any], None],
        stopped: Callable[[], None] | None = None,
    ) -> None:
        session = self._session
        job = self._session.job
        if self.refuse_if_busy():
            return

        def progressed(progress: jlindex.Progress) -> None:
            if job.value is not None:
                job.set(replace(job.value, progress=progress))

        def succeeded(result: Any) -> None:
            job.set(None)
            done(result)

        def failed(error: Exception) -> None:
            job.set(None)
            if stopped:
                stopped()
            if isinstance(error, jlindex.CancelledError):
                session.say("Cancelled. Nothing was changed.")
            else:
                session.show_error(error)

        session.say("")
        job.set(Job(title))
        self._tasks.start("job", work, succeeded, failed, progressed)

    def export(self, path: Path, write: Callable[[Report], Any]) -> None:
        self.run("Exporting", write, lambda _: self._session.say(f"Exported to {path}."))

    def cancel(self) -> None:
        if job := self._session.job.value:
            self._tasks.cancel("job")
            self._session.job.set(replace(job, cancelling=True))

    def refuse_if_busy(self) -> bool:
        """Whether a job is under way. If so, the user is told."""
        if job := self._session.job.value:
            self._session.say(f"{job.title} is under way. Wait for it, or cancel it.")
        return job is not None
