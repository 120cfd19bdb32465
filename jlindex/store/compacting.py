"""Rewriting a store without its deleted rows."""

import numpy as np
import sqlalchemy as sa

from jlindex.progress import ProgressCallback, report
from jlindex.store import files, schema
from jlindex.store.filtering import postings
from jlindex.store.schema import deletions, records
from jlindex.store.transaction import Transaction

_RENUMBER = schema.driver_sql(
    sa.update(records).values(row=sa.bindparam("new")).where(records.c.row == sa.bindparam("old"))
)


def drop_deleted(transaction: Transaction, progress: ProgressCallback | None) -> None:
    """Copy the live rows to new files and number them from 0. The FAISS file is then void."""
    old = transaction.snapshot
    connection = transaction.connection
    for role in old.state.files.keys() & files.ROW_ROLES:
        old.verified(role)  # or damage would pass into the new files, under a new checksum
    kept = np.flatnonzero(old.live)
    transaction.detach(*files.ROW_ROLES, "faiss")
    transaction.set(rows=0, deleted=0, plan=None)
    transaction.set(epoch=old.state.epoch + 1, generation=old.state.generation + 1)
    transaction.append_vectors(old.vectors[:0])
    connection.execute(sa.delete(deletions))
    connection.execute(sa.delete(schema.postings))
    done = 0
    for page in old.pages(kept):
        report(progress, "compacting", done, len(kept))
        rows = page.tolist()
        if old.state.has_metadata:
            postings.insert(connection, enumerate(transaction.metadata(rows), done))
        # In rising order each row moves to a number that is already free.
        connection.exec_driver_sql(_RENUMBER, list(enumerate(rows, done)))
        transaction.append_vectors(old.vectors[page])
        done += len(rows)
    if old.state.keywords:
        transaction.set_keywords(old.state.keywords, progress)
