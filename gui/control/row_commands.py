"""The commands that act on some of the stored rows."""

from collections.abc import Callable, Sequence
from typing import Any

import jlindex
from jlindex.fronts import amounts
from jlindex.fronts.internals import Id

from ..models import indexes, selections
from ..models.indexes import OpenIndex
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
        changed: Callable[[tuple[OpenIndex, str]], None],
    ) -> None:
        """`changed` takes the index after a change, and a sentence on that."""
        self._session = session
        self._tasks = tasks
        self._jobs = jobs
        self._dialogs = dialogs
        self._changed = changed
        session.where.subscribe(self._narrow_selection)
        session.opened.subscribe(self._narrow_selection)

    def export(self, find_ids: Callable[[OpenIndex], Sequence[Id]]) -> None:
        opened = self._session.opened.value
        if opened is None or not (path := self._dialogs.file_to_write(opened.name, _EXPORTS)):
            return

        def write(report: Report) -> None:
            batches = selections.batches(opened, find_ids(opened), report)
            jlindex.write(path, batches, layout=opened.layout)

        self._jobs.export(path, write)

    def delete(self, count: int, find_ids: Callable[[OpenIndex], Sequence[Id]]) -> None:
        """Ask, and then delete the rows, of which there are about `count`."""
        opened = self._session.opened.value
        if opened is None:
            return

        def delete(report: Report) -> tuple[OpenIndex, str]:
            deleted = opened.index.delete(find_ids(opened), progress=report)
            return indexes.refreshed(opened), f"Deleted {amounts.counted(deleted)}."

        question = f"Delete {amounts.counted(count)} from the index?"
        if self._dialogs.confirm(question, "This cannot be undone.", "Delete"):
            self._jobs.run("Deleting", delete, self._changed)

    def export_selection(self) -> None:
        if selection := self._session.selection.value:
            self.export(lambda opened: selections.in_stored_order(opened, selection))

    def delete_selection(self) -> None:
        if (selection := self._session.selection.value) and self._session.can_write:
            self.delete(len(selection), lambda _: list(selection))

    def save_field(self, field: str, ids: Sequence[Id], values: Sequence[Any]) -> None:
        """Give each row its value under this metadata key."""
        opened = self._session.opened.value
        if opened is None:
            return

        def save(_: Report) -> tuple[OpenIndex, str]:
            opened.index.update(ids, [{field: value} for value in values], merge=True)
            return indexes.refreshed(opened), f"Saved as the field “{field}”."

        is_new = field not in (*opened.fields, *opened.info.fields)
        question = f"Replace the values of the field “{field}”?"
        if is_new or self._dialogs.confirm(question, "This cannot be undone.", "Replace"):
            self._jobs.run("Saving the field", save, self._changed)

    def _narrow_selection(self) -> None:
        """Unselect rows that are gone or filtered out, so that no command acts on unseen rows."""
        session = self._session
        opened = session.opened.value
        where = session.where.value
        if opened is None or not session.selection.value:
            self._tasks.drop("selection")
            return
        self._tasks.start(
            "selection",
            lambda _: frozenset(opened.index.ids(where=where)),
            lambda passing: session.selection.set(session.selection.value & passing),
            session.show_error,
        )
