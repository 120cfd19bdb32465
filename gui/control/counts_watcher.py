"""Keeps the session's counts by field in step with the index and the filter."""

from jlindex.fronts.internals import Id

from ..models import facets, fields
from ..models.facets import Counts
from ..models.fields import FieldTable
from ..models.session import Session
from .tasks import Report, Tasks


class CountsWatcher:
    def __init__(self, session: Session, tasks: Tasks) -> None:
        self._session = session
        self._tasks = tasks
        self._table: FieldTable | None = None
        self._edited: dict[Id, None] = {}
        """The rows that have changed since the table was made."""
        session.opened.subscribe(self._start_over)
        session.edited.subscribe(self._note_edit)
        session.where.subscribe(self._count)
        session.counted_region.subscribe(self._count)

    def _start_over(self) -> None:
        self._tasks.drop("counts")
        self._table = None
        self._edited = {}
        self._count()

    def _note_edit(self) -> None:
        self._edited |= dict.fromkeys(self._session.edited.value)
        self._count()

    def _count(self) -> None:
        """Reading a table may take seconds, so a change meanwhile waits for it."""
        opened = self._session.opened.value
        if opened is None or self._tasks.is_busy("counts"):
            return
        old, filter = self._table, self._session.filter.value
        region = self._session.counted_region.value
        edited, self._edited = list(self._edited), {}

        def work(report: Report) -> Counts:
            if old is None:
                return facets.count(opened, fields.read(opened, report), filter, region)
            table = fields.updated(old, opened, edited, report) if edited else old
            return facets.count(opened, table, filter, region)

        def done(counts: Counts) -> None:
            self._table = counts.table
            self._session.counts.set(counts)
            session = self._session
            is_behind = (
                filter is not session.filter.value or region is not session.counted_region.value
            )
            if self._edited or is_behind:
                self._count()

        def failed(error: Exception) -> None:
            self._table = None
            self._session.show_error(error)

        self._tasks.start("counts", work, done, failed)
