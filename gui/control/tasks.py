"""The app's one task runner: slow work in threads, its outcome in the GUI thread."""

import time
import traceback
from collections.abc import Callable
from concurrent import futures
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal, Slot

import jlindex

from ..models import wording

Report = Callable[[jlindex.Progress], bool]
_REPORT_SECONDS = 0.05


@dataclass(eq=False)
class _Task:
    channel: str
    done: Callable[[Any], None]
    failed: Callable[[Exception], None]
    progressed: Callable[[jlindex.Progress], None] | None
    cancelled: bool = False
    stage: str = ""
    reported: float = 0


class Tasks(QObject):
    """Each named channel runs one task at a time, in a thread of its own.

    Starting a task cancels the channel's earlier one, whose result is then never delivered.
    """

    idle = Signal()
    _progressed = Signal(object, object)
    _finished = Signal(object, object, object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._channels: dict[str, futures.ThreadPoolExecutor] = {}
        self._latest: dict[str, _Task] = {}
        self._unfinished: dict[_Task, futures.Future] = {}
        self._progressed.connect(self._deliver_progress, Qt.ConnectionType.QueuedConnection)
        self._finished.connect(self._deliver_outcome, Qt.ConnectionType.QueuedConnection)

    def start(
        self,
        channel: str,
        work: Callable[[Report], Any],
        done: Callable[[Any], None],
        failed: Callable[[Exception], None],
        progressed: Callable[[jlindex.Progress], None] | None = None,
    ) -> None:
        """`work` gets a progress callback for the library, and must touch no widget."""
        self.drop(channel)
        self._latest[channel] = task = _Task(channel, done, failed, progressed)
        self._submit(task, work)

    def afterwards(self, work: Callable[[], None]) -> None:
        """Run something that cannot be cancelled, once all present tasks have ended."""
        present = list(self._unfinished.values())

        def wait_and_work(_: Report) -> None:
            futures.wait(present)
            work()

        self._submit(_Task("afterwards", _ignore, _ignore, None), wait_and_work)

    def cancel(self, channel: str) -> None:
        """Ask the task to stop. Its result is still delivered, since it may finish anyway."""
        if task := self._latest.get(channel):
            task.cancelled = True

    def drop(self, *channels: str) -> None:
        """Ask these tasks to stop, and deliver nothing from them."""
        for channel in channels:
            self.cancel(channel)
            self._latest.pop(channel, None)

    def drop_all(self) -> None:
        self.drop(*self._latest)

    def is_busy(self, channel: str | None = None) -> bool:
        return channel in self._latest if channel else bool(self._unfinished)

    def shut_down(self) -> None:
        """Cancel the tasks and end the threads. This blocks unless the runner is idle."""
        self.drop_all()
        while self._channels:
            self._channels.popitem()[1].shutdown()

    def _submit(self, task: _Task, work: Callable[[Report], Any]) -> None:
        if task.channel not in self._channels:
            self._channels[task.channel] = futures.ThreadPoolExecutor(
                1, f"jlindex-gui {task.channel}"
            )
        self._unfinished[task] = self._channels[task.channel].submit(self._run, task, work)

    def _run(self, task: _Task, work: Callable[[Report], Any]) -> None:
        def report(progress: jlindex.Progress) -> bool:
            now = time.monotonic()
            is_due = progress.stage != task.stage or now - task.reported > _REPORT_SECONDS
            if task.progressed and is_due:
                task.stage = progress.stage
                task.reported = now
                self._progressed.emit(task, progress)
            return not task.cancelled

        try:
            if task.cancelled:
                raise jlindex.CancelledError("cancelled before it began")
            self._finished.emit(task, work(report), None)
        except Exception as error:
            if not wording.is_expected(error):
                traceback.print_exc()
            self._finished.emit(task, None, error)

    @Slot(object, object)
    def _deliver_progress(self, task: _Task, progress: jlindex.Progress) -> None:
        if self._latest.get(task.channel) is task and task.progressed:
            task.progressed(progress)

    @Slot(object, object, object)
    def _deliver_outcome(self, task: _Task, result: Any, error: Exception | None) -> None:
        del self._unfinished[task]
        try:
            if self._latest.get(task.channel) is task:
                del self._latest[task.channel]
                if error is None:
                    task.done(result)
                else:
                    task.failed(error)
        finally:
            if not self._unfinished:
                self.idle.emit()


def _ignore(_: object) -> None:
    """The outcome of a task that nobody waits for."""
