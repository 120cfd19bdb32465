"""The commands that keep the open index in step with its folders."""

from collections.abc import Callable
from pathlib import Path

from jlindex.fronts import amounts

from ..models import indexes
from ..models.edits import History
from ..models.index.sources import SyncReport
from ..models.indexes import OpenIndex
from ..models.session import Session
from ..widgets.dialogs import Dialogs
from .jobs import Jobs
from .tasks import Report


class SourceCommands:
    def __init__(
        self, session: Session, jobs: Jobs, dialogs: Dialogs, show: Callable[[OpenIndex], None]
    ) -> None:
        """`show` takes the index after a change."""
        self._session = session
        self._jobs = jobs
        self._dialogs = dialogs
        self._show = show

    def update(self, folder: Path | None = None) -> None:
        """From this folder, which becomes a source, or else from every source."""
        if (opened := self._session.opened.value) is None:
            return

        def sync(report: Report) -> tuple[SyncReport, OpenIndex]:
            return opened.index.sync(folder, progress=report), indexes.refreshed(opened)

        def done(result: tuple[SyncReport, OpenIndex]) -> None:
            outcome, changed = result
            if outcome.changed or outcome.removed:  # an undo could bring back a stale row
                self._session.history.set(History())
            self._session.sync_report.set(outcome)
            self._show(changed)

        self._jobs.run("Updating", sync, done)

    def remove(self, name: str) -> None:
        opened = self._session.opened.value
        detail = "Its rows go, with your edits to them, and this cannot be undone. Its files stay."
        question = f"Remove the source “{name}”?"
        if opened is None or not self._dialogs.confirm(question, detail, "Remove"):
            return

        def remove(report: Report) -> tuple[int, OpenIndex]:
            return opened.index.remove_source(name, progress=report), indexes.refreshed(opened)

        def done(result: tuple[int, OpenIndex]) -> None:
            self._session.history.set(History())
            self._session.sync_report.set(None)
            self._show(result[1])
            self._session.say(f"Removed the source, with {amounts.counted(result[0])}.")

        self._jobs.run("Removing", remove, done)
