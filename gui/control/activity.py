"""A task that the user watches: it has a title and progress, and can be cancelled."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jlindex

from ..models.session import JobStatus, Observed
from .tasks import Report, Tasks


class Activity:
    """`state` is None while nothing is under way. A `JobBar` shows it."""

    def __init__(
        self, tasks: Tasks, channel: str, state: Observed[JobStatus | None] | None = None
    ) -> None:
        self._tasks = tasks
        self._channel = channel
        self.state = state or Observed[JobStatus | None](None)

    def start(
        self,
        title: str,
        work: Callable[[Report], Any],
        done: Callable[[Any], None],
        failed: Callable[[Exception], None],
        *,
        is_edit: bool = False,
    ) -> None:
        def succeeded(result: Any) -> None:
            self.state.set(None)
            done(result)

        def stopped(error: Exception) -> None:
            self.state.set(None)
            failed(error)

        self.state.set(JobStatus(title, is_edit=is_edit))
        self._tasks.start(self._channel, work, succeeded, stopped, self._progressed)

    def cancel(self) -> None:
        """Ask the work to stop. If it does, `failed` gets a `CancelledError`."""
        if job := self.state.value:
            self._tasks.cancel(self._channel)
            self.state.set(replace(job, cancelling=True))

    def drop(self) -> None:
        """Ask the work to stop, and hear no more of it."""
        self._tasks.drop(self._channel)
        self.state.set(None)

    def _progressed(self, progress: jlindex.Progress) -> None:
        if job := self.state.value:
            self.state.set(replace(job, progress=progress))
