"""The commands that act on some of the stored rows."""

import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices

import jlindex
from jlindex.fronts import amounts, documents
from jlindex.fronts.internals import Id

from ..models import edits, row_exports, selections, tables, wording
from ..models.edits import NO_VALUE, Delete, SetField
from ..models.indexes import OpenIndex
from ..models.session import Message, Session
from ..widgets.dialogs import Dialogs
from .editor import Editor
from .jobs import Jobs
from .tasks import Report

FindIds = Callable[[OpenIndex], Sequence[Id]]
"""It runs in a worker."""
_EXPORTS = {
    "Parquet (*.parquet)": ".parquet",
    "CSV table (*.csv)": ".csv",
    "JSON Lines (*.jsonl)": ".jsonl",
    "NumPy (*.npz)": ".npz",
}
_NAMED_ROWS = 5


class RowCommands:
    def __init__(self, session: Session, jobs: Jobs, editor: Editor, dialogs: Dialogs) -> None:
        self._session = session
        self._jobs = jobs
        self._editor = editor
        self._dialogs = dialogs

    def export(self, find_ids: FindIds) -> None:
        opened = self._session.opened.value
        if opened is None or not (path := self._dialogs.file_to_write(opened.name, _EXPORTS)):
            return

        def write(report: Report) -> None:
            batches = selections.batches(opened, find_ids(opened), report)
            jlindex.write(path, batches, layout=opened.layout)

        self._jobs.export(path, write)

    def export_list(self, find_ids: FindIds) -> None:
        opened = self._session.opened.value
        kinds = {"CSV table (*.csv)": ".csv"}
        if opened is not None and (path := self._dialogs.file_to_write(opened.name, kinds)):
            self._jobs.export(
                path, lambda report: row_exports.write_list(opened, find_ids(opened), path, report)
            )

    def export_classes(self, find_ids: FindIds) -> None:
        if (opened := self._session.opened.value) is None:
            return
        names = opened.editable_fields
        if not names:
            self._session.say("The rows have no classes yet. Select some, and set a field.")
            return
        field: str | None = names[0]
        if len(names) > 1:
            question = "Make a folder for each value of:"
            field = self._dialogs.one_of(question, names, self._session.class_field.value)
        title = "Export the classes to a new folder"
        if field is not None and (
            path := self._dialogs.folder_to_make(title, f"{opened.name}-classes")
        ):
            self._jobs.run(
                "Exporting",
                lambda report: row_exports.write_class_folders(
                    opened, find_ids(opened), field, path, report
                ),
                self._session.say,
            )

    def delete(self, ids: Collection[Id], find_ids: FindIds, *, advice: str = "") -> None:
        """Ask about these rows by name, and then delete those that `find_ids` gives."""
        opened = self._session.opened.value
        if opened is None or not ids:
            return
        count = amounts.counted(len(ids))
        some = itertools.islice(ids, _NAMED_ROWS)
        names = [
            tables.name_of(id) for id in sorted(some, key=lambda id: (isinstance(id, str), id))
        ]
        if len(ids) > len(names):
            names.append(f"and {len(ids) - len(names):,} more")
        way_back = "You can undo this until the index is closed."
        if not opened.info.settings.keep_originals:
            way_back = "No originals are kept, so this and earlier edits cannot be undone."
        files = "Their files are not touched. " * opened.has_files
        detail = "\n\n".join(filter(None, ["\n".join(names), advice, files + way_back]))
        if self._dialogs.confirm(f"Delete {count} from the index?", detail, "Delete"):
            self._editor.edit(f"Deleted {count}", lambda opened: Delete(find_ids(opened)))

    def delete_selection(self) -> None:
        selection = self._session.selection.value
        self.delete(selection, lambda opened: selections.in_stored_order(opened, selection))

    def edit_selection(self) -> None:
        self.ask_field(self._session.selection.value, self._session.class_field.value)

    def ask_field(self, ids: Collection[Id], usual: str | None) -> None:
        """Ask for a field, offering the `usual` one, and set or clear it on these rows."""
        if (opened := self._session.opened.value) is None or not ids:
            return
        known = {name: self.values_of(name) for name in opened.editable_fields}
        if answer := self._dialogs.field_and_value(amounts.counted(len(ids)), known, usual):
            self.set_typed(ids, *answer)

    def set_typed(
        self, ids: Collection[Id], field: str, text: str | None, like: Any = None
    ) -> None:
        """Give the rows what was typed, in the kind of the field's values. None clears it."""
        rows = tables.name_of(next(iter(ids))) if len(ids) == 1 else amounts.counted(len(ids))
        name = wording.cell(field, 40)
        if text is None:
            title, value = f"Cleared “{name}” on {rows}", NO_VALUE
        else:
            title = f"Set “{name}” to “{wording.cell(text, 40)}” on {rows}"
            value = edits.parse_value(text, self._a_value_of(field) if like is None else like)
        self._set(title, field, lambda: dict.fromkeys(ids, value))

    def set_values(self, title: str, field: str, values: Mapping[Id, Any]) -> None:
        self._set(title, field, lambda: values)

    def save_field(self, field: str, values: Callable[[], Mapping[Id, Any]]) -> None:
        """Give each row its value, but ask before a field is replaced."""
        if (opened := self._session.opened.value) is None:
            return
        is_new = field not in (*opened.fields, *opened.info.fields)
        question = f"Replace the values of the field “{field}”?"
        if is_new or self._dialogs.confirm(question, "You can undo this.", "Replace"):
            self._set(f"Saved as the field “{field}”", field, values)

    def values_of(self, field: str) -> list[str]:
        """Those to suggest."""
        counts = self._session.counts.value
        column = counts.table.columns.get(field) if counts else None
        return [wording.full_text(value) for _, value in column.code_of] if column else []

    def open_file(self, metadata: Mapping[str, Any]) -> None:
        """In the system's own program, and at the row's place if that program can go there."""
        file, url = documents.file_of(metadata), documents.url_of(metadata)
        if file is None:
            problem = "This row does not come from a file."
        elif not file.is_file():
            problem = f"{file} is no longer there."
        elif url is None:
            problem = f"{file} is not opened from here, since the system might run it."
        elif QDesktopServices.openUrl(QUrl(url)):
            return
        else:
            problem = f"No program was found to open {file}. On Linux, install xdg-utils."
        self._session.message.set(Message(problem, is_error=True))

    def _set(self, title: str, field: str, values: Callable[[], Mapping[Id, Any]]) -> None:
        opened = self._session.opened.value
        if opened is not None and field in opened.fixed_keys:
            problem = f"“{field}” comes from the row’s file or text, and cannot be edited."
            self._session.message.set(Message(problem, is_error=True))
        else:
            self._editor.edit(title, lambda _: SetField(field, values()))

    def _a_value_of(self, field: str) -> Any:
        counts = self._session.counts.value
        if counts is None or field not in counts.table.columns:
            return None
        return next((value for _, value in counts.table.columns[field].code_of), None)
