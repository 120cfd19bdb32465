"""Changes to stored rows that can be undone. Applying one gives the change that undoes it."""

import json
import pickle
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import jlindex
from jlindex.fronts.internals import Id

from . import selections
from .indexes import OpenIndex

NO_VALUE = object()
"""Stands for a field that a row does not have."""
_BYTES_IN_MEMORY = 1 << 20
_MAX_STEPS = 1000


class Edit(Protocol):
    @property
    def ids(self) -> Sequence[Id]: ...

    def apply(self, opened: OpenIndex, progress: Any) -> "Edit | None":
        """Change the index, all or nothing. None if that cannot be undone."""


@dataclass(frozen=True, eq=False)
class SetField:
    """It touches one field, so it keeps what others have done to the rest of the row."""

    name: str
    values: Mapping[Id, Any]

    @property
    def ids(self) -> list[Id]:
        return list(self.values)

    def apply(self, opened: OpenIndex, progress: Any) -> "SetField":
        clears = any(value is NO_VALUE for value in self.values.values())
        before: dict[Id, Any] = {}
        after = []
        for records in selections.pages(opened, self.ids, progress):
            for record in records:
                before[record.id] = record.metadata.get(self.name, NO_VALUE)
                changed = {self.name: self.values[record.id]}
                if clears:  # a merge cannot take a key away
                    changed = record.metadata | changed
                after.append({key: each for key, each in changed.items() if each is not NO_VALUE})
        opened.index.update(list(before), after, merge=not clears)
        return SetField(self.name, before)


@dataclass(frozen=True, eq=False)
class Delete:
    ids: Sequence[Id]

    def apply(self, opened: OpenIndex, progress: Any) -> "Restore | None":
        restore = None
        if opened.info.settings.keep_originals:
            restore = Restore(selections.batches(opened, self.ids, progress))
        opened.index.delete(self.ids, progress=progress)
        return restore


class Restore:
    """Deleted rows. Many of them wait in a temporary file that has no name."""

    def __init__(self, batches: Iterator[jlindex.Batch]) -> None:
        self.ids: list[Id] = []
        self._count = 0
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for batch in batches:
            pickle.dump(batch, self._file, pickle.HIGHEST_PROTOCOL)
            self.ids += batch.ids or ()
            self._count += 1

    def apply(self, opened: OpenIndex, progress: Any) -> Delete:
        """A row whose id has been used again since is left as it now is."""
        taken = {row.id for page in selections.pages(opened, self.ids, None) for row in page}
        return Delete(opened.index.add(self._batches(taken), progress=progress))

    def _batches(self, taken: set[Id]) -> Iterator[jlindex.Batch]:
        self._file.seek(0)
        for _ in range(self._count):
            batch = pickle.load(self._file)
            free = [place for place, id in enumerate(batch.ids) if id not in taken]
            ids = [batch.ids[place] for place in free]
            yield jlindex.Batch(batch.vectors[free], ids, [batch.metadata[n] for n in free])


@dataclass(frozen=True)
class Step:
    title: str
    """What the user did, such as "Deleted 3 rows"."""
    edit: Edit


@dataclass(frozen=True)
class History:
    """The last item of each side comes next."""

    undo: tuple[Step, ...] = ()
    redo: tuple[Step, ...] = ()

    def after_edit(self, inverse: Step) -> "History":
        return History((*self.undo[-_MAX_STEPS:], inverse))

    def after_undo(self, inverse: Step) -> "History":
        return History(self.undo[:-1], (*self.redo, inverse))

    def after_redo(self, inverse: Step) -> "History":
        return History((*self.undo, inverse), self.redo[:-1])


def parse_value(text: str, like: Any) -> Any:
    """What was typed, as a text if the field's value `like` is one, and otherwise as JSON."""
    if isinstance(like, str):
        return text
    try:
        value = json.loads(text)
        json.dumps(value, allow_nan=False)
    except (ValueError, RecursionError):
        return text
    return value
