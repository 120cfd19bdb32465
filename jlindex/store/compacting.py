"""Rewriting a store without its deleted rows, and perhaps in another dtype.

The vectors are copied while others go on writing. Only SQLite's tables are renumbered under the
write lock, each by a few statements.
"""

import dataclasses

import numpy as np
import sqlalchemy as sa

from jlindex.checks.dtypes import as_dtype, named_by
from jlindex.checks.vectors import Rows, is_sparse
from jlindex.progress import ProgressCallback, report
from jlindex.store import files
from jlindex.store.row_files import mapped_inverse_norms, mapped_vectors, row_contents
from jlindex.store.snapshot import Snapshot
from jlindex.store.staging import Staging
from jlindex.store.transaction import Transaction

_CREATE_NUMBERS = "CREATE TEMP TABLE numbers (old INTEGER PRIMARY KEY, new INTEGER)"
# Rows that were deleted since the copy began are in the new files too.
_FILL_NUMBERS = """INSERT INTO numbers SELECT row, row_number() OVER (ORDER BY row) - 1 FROM
    (SELECT row FROM records UNION ALL SELECT row FROM deletions WHERE number >= ? ORDER BY row)"""
# CROSS JOIN makes SQLite read the first table in the order of its key, which the new numbers keep.
_RENUMBERED = {
    "records": "new, id, crc, metadata FROM records CROSS JOIN numbers ON old = row",
    "postings": "key, kind, listed, value, new FROM postings CROSS JOIN numbers ON old = row",
    "deletions": "number - ?, new FROM deletions CROSS JOIN numbers ON old = row",
}


class Compaction:
    """A copy of one commit's live rows, numbered from 0."""

    def __init__(
        self, snapshot: Snapshot, dtype: str, staging: Staging, progress: ProgressCallback | None
    ) -> None:
        self._dtype = dtype
        self._snapshot = snapshot
        self._staging = staging
        self._progress = progress
        self._roles = [role for role in files.ROW_ROLES if role in snapshot.state.files]
        for role in self._roles:
            snapshot.verified(role)  # or damage would pass into the new files, under a new checksum
        self._append(self._converted(snapshot, np.arange(0)))
        done = 0
        for page in snapshot.pages(np.flatnonzero(snapshot.live)):
            report(progress, "compacting", done, snapshot.count)
            self._append(self._converted(snapshot, page))
            done += len(page)

    def rows(self) -> tuple[Rows, np.ndarray]:
        """The copied vectors and their inverse norms. Let go of them before `swap_in`."""
        maps = {role: self._staging.map(role) for role in self._roles}
        state = dataclasses.replace(
            self._snapshot.state,
            settings={"dtype": self._dtype},
            rows=self._snapshot.count,
            files=self._staging.files,
        )
        return mapped_vectors(maps, state), mapped_inverse_norms(maps, state)

    def swap_in(self, transaction: Transaction) -> None:
        """Put the copy in place, with all that has changed since. The FAISS file is then void."""
        then, latest = self._snapshot.state, transaction.snapshot
        now = latest.state
        for role in self._roles:
            files.verify(latest.maps[role], now.files[role], then.files[role])
        transaction.detach("faiss")
        transaction.adopt(self._staging, *self._roles)
        transaction.set(rows=self._snapshot.count, deleted=now.deleted - then.deleted, plan=None)
        transaction.set(epoch=now.epoch + 1, generation=now.generation + 1)
        for page in latest.pages(np.arange(then.rows, now.rows)):
            transaction.append_vectors(self._converted(latest, page))
        if then.deleted:
            self._renumber(transaction.connection)
        if now.keywords:
            came_since = np.ones(now.rows - then.rows, bool)
            transaction.keywords.merge_all(np.append(self._snapshot.live, came_since))

    def _converted(self, snapshot: Snapshot, rows: np.ndarray) -> Rows:
        vectors = snapshot.vectors[rows]
        if vectors.dtype != self._dtype and not is_sparse(vectors):
            vectors[~snapshot.live[rows]] = 0  # a deleted row must not stand in the way
        return as_dtype(vectors, self._dtype, named_by(snapshot.ids[rows]))

    def _append(self, vectors: Rows) -> None:
        for role, contents in row_contents(vectors, self._staging.files):
            self._staging.append(role, contents)

    def _renumber(self, connection: sa.Connection) -> None:
        run, dropped = connection.exec_driver_sql, self._snapshot.state.deleted
        run(_CREATE_NUMBERS)
        run(_FILL_NUMBERS, (dropped,))
        for done, (table, selected) in enumerate(_RENUMBERED.items()):
            report(self._progress, "renumbering", done, len(_RENUMBERED))
            run(f"CREATE TEMP TABLE moved AS SELECT {selected}", (dropped,) * selected.count("?"))
            run(f"DELETE FROM {table}")
            run(f"INSERT INTO {table} SELECT * FROM moved")
            run("DROP TABLE moved")
        run("DROP TABLE numbers")
