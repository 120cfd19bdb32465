"""One write: files are appended and synced, and then SQLite's commit makes them count."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa

from jlindex.checks.dtypes import as_dtype, numbered_from
from jlindex.checks.filters import Condition, Filter
from jlindex.checks.records import MAX_INT_ID, Id, Metadata, refuse_repeats
from jlindex.checks.vectors import Rows, is_sparse
from jlindex.errors import InputError
from jlindex.progress import ProgressCallback
from jlindex.store import files
from jlindex.store.automatic_ids import list_named_rows
from jlindex.store.filtering import postings
from jlindex.store.filtering.cache import ColumnCache
from jlindex.store.keywords.writing import KeywordChanges
from jlindex.store.metadata_cache import AddedMetadata
from jlindex.store.reading import ReadTransaction
from jlindex.store.row_files import row_contents
from jlindex.store.schema import checksum, deletions, driver_sql, in_chunks, records
from jlindex.store.snapshot import Snapshot, advance
from jlindex.store.staging import Staging
from jlindex.store.state import FEATURES, POSTINGS, CommittedFile, write_format_version, write_state
from jlindex.text.languages import DEFAULT_LANGUAGE
from jlindex.text.terms import RECIPE

Entries = Sequence[tuple[Metadata, str | None]]
_ROWS_NOTED = 20_000  # a larger write leaves the columns to be read from SQLite
_INSERT = driver_sql(sa.insert(records))
_ADD_TOMBSTONE = driver_sql(sa.insert(deletions))
_DROP_FTS5_TABLE = "DROP TABLE IF EXISTS keywords"  # in which earlier releases kept the words
_SET_METADATA = driver_sql(
    sa.update(records)
    .values(crc=sa.bindparam("sum"), metadata=sa.bindparam("text"))
    .where(records.c.row == sa.bindparam("place"))
)


class Transaction(ReadTransaction):
    """The writer's changes. `snapshot` is as of the last `refresh`."""

    def __init__(self, connection: sa.Connection, snapshot: Snapshot, folder: Path) -> None:
        super().__init__(connection, snapshot)
        self.folder = folder
        self.base = self.state = snapshot.state
        self.added_metadata = AddedMetadata()
        self.keywords = KeywordChanges(snapshot)
        self._appenders: dict[str, files.Appender] = {}
        self._adopted: list[Path] = []
        # Since the last refresh, for the columns in memory. None once that is not all of it.
        self._written: dict[int, Metadata] | None = {}
        self._updated = False
        self._kept_rows: set[int] = set()  # upserted with the vectors that they had

    @property
    def changed(self) -> bool:
        return self.state is not self.base

    def set(self, **changes: Any) -> None:
        self.state = dataclasses.replace(self.state, version=self.base.version + 1, **changes)

    def refresh(self) -> Snapshot:
        """Bring `snapshot` up to the changes made so far."""
        if self.snapshot.state is not self.state:
            for role, appender in self._appenders.items():
                if role in files.ROW_ROLES:
                    appender.reserve()
            old = self.snapshot
            if self._updated and self._written is None:
                old = dataclasses.replace(old, columns=ColumnCache(old.live))
            self.snapshot = advance(old, self.state, self.connection, self.folder, self._written)
            self._written = {}
            self._updated = False
        return self.snapshot

    def matching(self, where: Filter) -> np.ndarray:
        """Warns before the commit, so that a warning that is made an error stops a delete."""
        self.refresh()
        self.warn_of_unknown_keys(where)
        return super().matching(where)

    def add(
        self, vectors: Rows, ids: list[Id] | None, metadata: Entries | None, *, replace: bool
    ) -> list[Id]:
        """Store checked rows. With `replace`, they take the place of rows with their ids.

        A row whose vector is the same stays where it is, and only takes the new metadata.
        """
        count, vectors = vectors.shape[0], as_dtype(vectors, self.state.dtype, numbered_from(0))
        entries = metadata or [({}, None)] * count
        if ids is None:
            if self.state.next_id + count - 1 > MAX_INT_ID:
                raise InputError("no int ids are left above the largest one used: give ids")
            ids = list(range(self.state.next_id, self.state.next_id + count))
            self._insert(vectors, ids, entries)
            return ids
        taken = self._taken(ids, replace)
        unchanged = self._unchanged(vectors, ids, taken)
        self._keep(unchanged, entries)
        self.delete([row for row in taken.values() if row not in self._kept_rows])
        if not unchanged:
            self._insert(vectors, ids, entries)
        elif new := [place for place in range(count) if place not in unchanged]:
            self._insert(vectors[new], [ids[at] for at in new], [entries[at] for at in new])
        return ids

    def append_vectors(self, vectors: Rows) -> None:
        for role, contents in row_contents(vectors, self.state.files):
            self._append(role, contents)
        count, width = vectors.shape
        self.set(rows=self.state.rows + count, width=int(width), sparse=is_sparse(vectors))

    def delete(self, rows: list[int]) -> None:
        """Delete distinct live rows. Their vectors stay in the file until it is compacted."""
        for chunk in in_chunks(rows):
            self._unindex(list(chunk))
            self.connection.execute(sa.delete(records).where(records.c.row.in_(chunk)))
            self.connection.exec_driver_sql(
                _ADD_TOMBSTONE, list(enumerate(chunk, self.state.deleted))
            )
            self.set(deleted=self.state.deleted + len(chunk))
            self.keywords.renew_if_outdated()

    def replace_metadata(self, rows: list[int], metadata: Entries) -> None:
        """Replace the metadata of distinct live rows."""
        if rows:
            olds = self._unindex(rows)
            self.keywords.replace(rows, olds, (each for each, _ in metadata))
            changes = [
                (checksum(text), text, row) for row, (_, text) in zip(rows, metadata, strict=True)
            ]
            self.connection.exec_driver_sql(_SET_METADATA, changes)
            self._index(rows, metadata)
            self._note_written(rows, metadata)
            self._updated = True
            self.set(epoch=self.base.epoch + 1)

    def attach(self, role: str, data: Any) -> None:
        """Write a whole file in place of the role's last one."""
        self.detach(role)
        self._append(role, data)
        if role in FEATURES:
            self.require(role)

    def adopt(self, staging: Staging, *roles: str) -> None:
        """Take these synced files in place of their roles' last ones."""
        for role in roles:
            self.detach(role)
            self._adopted.append(self.folder / files.file_name(role, self.base.version + 1))
            self.set(files={**self.state.files, role: staging.move(role, self._adopted[-1])})
            if role in FEATURES:
                self.require(role)

    def detach(self, *roles: str) -> None:
        """Drop these roles' files, and the features that they stand for."""
        for role in roles:
            if role in self._appenders and role not in self.base.files.keys() & files.ROW_ROLES:
                self._appenders.pop(role).undo()  # this write made the file, and no commit names it
        self.set(files={role: kept for role, kept in self.state.files.items() if role not in roles})
        if self.state.features:
            self.set(features=self.state.features.difference(roles))

    def require(self, feature: str) -> None:
        """Bar releases that lack this feature. The first one moves the index to format 2."""
        self.set(features=frozenset({feature, *(self.state.features or ())}))

    def set_settings(self, settings: dict[str, Any]) -> None:
        self.detach("dtype")
        self.set(settings=settings)
        if "dtype" in settings:
            self.require("dtype")

    def set_encoder(self, encoder: dict[str, Any]) -> None:
        self.set(encoder=encoder)
        self.require("encoder")

    def set_keywords(
        self, keys: tuple[str, ...], progress: ProgressCallback | None, language: str | None = None
    ) -> None:
        """Index the words under these metadata keys, in place of any others."""
        language = language or self.state.language
        self.detach("keywords", "language")
        self.set(keywords=keys, language=language)
        if keys:
            self.require("keywords")
        if language != DEFAULT_LANGUAGE:
            self.require("language")
        self.keywords.renew(progress)

    def store_keywords(self) -> None:
        """Write the postings of all the changes. It is the last of them."""
        if not self.keywords.is_due:
            return
        if self.keywords.can_wait(self.state):
            if self.state.first_waiting_row is None:
                self.set(first_waiting_row=self.base.rows)
            return
        staying, segments = self.keywords.finish(self.refresh(), self.metadata)
        self.detach(POSTINGS, *self.state.postings_roles[staying:])
        for segment in segments:
            for piece in segment.pieces():
                self._append(f"{POSTINGS}{staying}", piece)
        if self.base.keywords and self.base.postings is None:
            self.connection.exec_driver_sql(_DROP_FTS5_TABLE)
        self.set(postings=RECIPE if self.state.keywords else None, first_waiting_row=None)
        if self.state.keywords:
            self.require(POSTINGS)

    def prepare(self) -> None:
        """Do all that comes before the commit."""
        self.refresh()
        if self.state.rows > self.base.rows:
            list_named_rows(self.connection, self.state, self.snapshot.ids.item(0))
        for appender in self._appenders.values():
            appender.sync()
        if self.replaced_files():
            files.sync_folder(self.folder)
        if self.state.format_version != self.base.format_version:
            write_format_version(self.connection, self.state)
        write_state(self.connection, self.state)

    def replaced_files(self) -> bool:
        return {file.name for file in self.state.files.values()} != {
            file.name for file in self.base.files.values()
        }

    def close(self, *, undo: bool) -> None:
        for appender in self._appenders.values():
            if undo:
                appender.undo()
            else:
                appender.close()
        for path in self._adopted if undo else ():
            with suppress(OSError):
                path.unlink()

    def _append(self, role: str, data: Any) -> None:
        if role not in self._appenders:
            fresh = CommittedFile(files.file_name(role, self.base.version + 1))
            self._appenders[role] = files.Appender(self.folder, self.state.files.get(role, fresh))
        self._appenders[role].append(data)
        self.set(files={**self.state.files, role: self._appenders[role].written})

    def _insert(self, vectors: Rows, ids: list[Id], metadata: Entries) -> None:
        first = self.state.rows
        rows = range(first, first + len(ids))
        metadata_json = [text for _, text in metadata]
        added = zip(rows, ids, map(checksum, metadata_json), metadata_json, strict=True)
        self.connection.exec_driver_sql(_INSERT, list(added))
        if any(metadata_json):
            self._index(rows, metadata)
        self.keywords.add(rows, (each for each, _ in metadata))
        self._note_written(rows, metadata)
        if self.state.has_metadata and len(self.added_metadata.json) == first - self.base.rows:
            self.added_metadata.extend(metadata_json)
        self.append_vectors(vectors)
        largest = max((each for each in ids if type(each) is int), default=-1)
        self.set(next_id=max(self.state.next_id, largest + 1))

    def _taken(self, ids: list[Id], replace: bool) -> dict[Id, int]:
        """The rows that have these ids. Without `replace` there must be none."""
        taken = self.find(ids) if self.state.rows else {}
        given_earlier = [
            each for each, row in taken.items() if row >= self.base.rows or row in self._kept_rows
        ]
        refuse_repeats([*ids, *given_earlier])
        if taken and not replace:
            first = next(each for each in ids if each in taken)
            raise InputError(f"the id {first!r} is in the index already: upsert replaces rows")
        return taken

    def _unchanged(self, vectors: Rows, ids: list[Id], taken: dict[Id, int]) -> dict[int, int]:
        """By place in `vectors`, the row that holds that very vector under that id."""
        if not taken:
            return {}
        places = np.array([place for place, each in enumerate(ids) if each in taken])
        rows = np.array([taken[ids[place]] for place in places])
        self.snapshot.check_length()
        stored = self.snapshot.vectors[rows]
        if is_sparse(stored):
            same = np.diff((stored != vectors[places]).indptr) == 0
        else:  # bit for bit, since -0.0 equals 0.0
            same = (stored.view(np.uint8) == vectors[places].view(np.uint8)).all(axis=1)
        return dict(zip(places[same].tolist(), rows[same].tolist(), strict=True))

    def _keep(self, unchanged: dict[int, int], metadata: Entries) -> None:
        """Let these rows stay, and write their metadata if it differs."""
        rows = list(unchanged.values())
        self._kept_rows.update(rows)
        stored = dict(zip(unchanged, self.metadata_json(rows), strict=True))
        differing = [place for place in unchanged if metadata[place][1] != stored[place]]
        self.replace_metadata(
            [unchanged[place] for place in differing], [metadata[place] for place in differing]
        )

    def _index(self, rows: Sequence[int], metadata: Entries) -> None:
        entries = list(zip(rows, (each for each, _ in metadata), strict=True))
        postings.insert(self.connection, entries)
        self.set(has_metadata=self.state.has_metadata or any(text for _, text in metadata))

    def _note_written(self, rows: Sequence[int], metadata: Entries) -> None:
        written = self._written
        if written is None:
            return
        if self.snapshot.columns.columns and len(written) + len(rows) <= _ROWS_NOTED:
            written.update(zip(rows, (each for each, _ in metadata), strict=True))
        else:
            self._written = None

    def _unindex(self, rows: list[int]) -> list[Metadata]:
        """Returns the metadata that the rows had."""
        if not self.state.has_metadata:
            return [{}] * len(rows)
        olds = self.metadata(rows)
        postings.remove(self.connection, zip(rows, olds, strict=True))
        return olds

    def _phrase_candidates(self, condition: Condition) -> np.ndarray | None:
        """The keyword index lacks this write's words until it commits."""
        return None if self.keywords.is_due else super()._phrase_candidates(condition)
