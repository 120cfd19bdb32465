"""The commands that act on some of the stored rows."""

from collections.abc import Callable, Sequence
from typing import Any

import jlindex
from jlindex.fronts import amounts
from jlindex.fronts.internals import Id

from ..models import documents, selections
from ..models.documents import Document
from ..models.session import Session
from ..widgets.dialogs import Dialogs
from .jobs import Jobs
from .tasks import Report, Tasks

_EXPORTS = {
    "Parquet (*.parquet)": ".parquet",
    "CSV table (*.csv)": ".csv",
    "JSON Lines (*.jsonl)": ".jsonl",
    "NumPy (*.npz)": ".npz",
}


class RowCommands:
    def __init__(
        self,
        session: Session,
        tasks: Tasks,
        jobs: Jobs,
        dialogs: Dialogs,
        changed: Callable[[tuple[Document, str]], None],
    ) -> None:
        """`changed` takes the index after a change, and a sentence on that."""
        self._session = session
        self._tasks = tasks
        self._jobs = jobs
        self._dialogs = dialogs
        self._changed = changed
        session.where.subscribe(self._narrow_selection)
        session.document.subscribe(self._narrow_selection)

    def export(self, find_ids: Callable[[Document], Sequence[Id]]) -> None:
        document = self._session.document.value
        if document is None or not (path := self._dialogs.file_to_write(document.name, _EXPORTS)):
            return

        def write(report: Report) -> None:
            batches = selections.batches(document, find_ids(document), report)
            jlindex.write(path, batches, layout=document.layout)

        self._jobs.export(path, write)

    def delete(self, count: int, find_ids: Callable[[Document], Sequence[Id]]) -> None:
        """Ask, and then delete the rows, of which there are about `count`."""
        document = self._session.document.value
        if document is None:
            return

        def delete(report: Report) -> tuple[Document, str]:
            deleted = document.index.delete(find_ids(document), progress=report)
            return documents.refreshed(document), f"Deleted {amounts.counted(deleted)}."

        question = f"Delete {amounts.counted(count)} from the index?"
        if self._dialogs.confirm(question, "This cannot be undone.", "Delete"):
            self._jobs.run("Deleting", delete, self._changed)

    def export_selection(self) -> None:
        if selection := self._session.selection.value:
            self.export(lambda document: selections.in_stored_order(document, selection))

    def delete_selection(self) -> None:
        if (selection := self._session.selection.value) and self._session.can_write:
            self.delete(len(selection), lambda _: list(selection))

    def save_field(self, field: str, ids: Sequence[Id], values: Sequence[Any]) -> None:
        """Give each row its value under this metadata key."""
        document = self._session.document.value
        if document is None:
            return

        def save(_: Report) -> tuple[Document, str]:
            document.index.update(ids, [{field: value} for value in values], merge=True)
            return documents.refreshed(document), f"Saved as the field “{field}”."

        is_new = field not in (*document.fields, *document.info.fields)
        question = f"Replace the values of the field “{field}”?"
        if is_new or self._dialogs.confirm(question, "This cannot be undone.", "Replace"):
            self._jobs.run("Saving the field", save, self._changed)

    def _narrow_selection(self) -> None:
        """Unselect rows that are gone or filtered out, so that no command acts on unseen rows."""
        session = self._session
        document = session.document.value
        where = session.where.value
        if document is None or not session.selection.value:
            self._tasks.drop("selection")
            return
        self._tasks.start(
            "selection",
            lambda _: frozenset(document.index.ids(where=where)),
            lambda passing: session.selection.set(session.selection.value & passing),
            session.show_error,
        )
