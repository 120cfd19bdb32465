"""Reading every committed byte, and describing whatever is wrong."""

import sqlite3
from pathlib import Path

import numpy as np
import sqlalchemy as sa

from jlindex.errors import DamagedError
from jlindex.progress import ProgressCallback, report
from jlindex.store import files, schema, sources
from jlindex.store.filtering import postings
from jlindex.store.keywords import loading
from jlindex.store.reading import ReadTransaction
from jlindex.store.schema import damaged, deletions, records
from jlindex.store.state import State, read_state


def file_problems(state: State, folder: Path, progress: ProgressCallback | None) -> dict[str, str]:
    """What is wrong with each file, by its name."""
    found = {}
    for number, (role, committed) in enumerate(state.files.items()):
        report(progress, "checking files", number, len(state.files))
        try:
            files.verify(files.map_file(folder, committed), committed)
        except DamagedError as error:
            remedy = " (opening the index builds it again)" if role in files.DERIVED_ROLES else ""
            is_unread = role == "faiss" and committed.size >= files.LEAST_UNREAD_BYTES
            if is_unread or role in state.postings_roles:
                remedy = " (`build` makes it again)"
            found[committed.name] = f"{error}{remedy}"
    return found


def database_problems(
    reading: ReadTransaction, folder: Path, progress: ProgressCallback | None
) -> list[str]:
    try:
        _check_structure(reading, folder)
        _check_metadata(reading, progress)
        sources.check(reading.connection)
        loading.check(reading.snapshot, reading.metadata, progress)
    except DamagedError as error:
        return [str(error)]
    return []


def _check_structure(reading: ReadTransaction, folder: Path) -> None:
    connection = reading.connection
    snapshot = reading.snapshot
    connection.exec_driver_sql("PRAGMA shrink_memory")  # cached pages would hide the file's damage
    for scope in _integrity_scopes(connection):
        verdict = connection.exec_driver_sql(f"PRAGMA integrity_check({scope})").scalar()
        if verdict != "ok":
            raise damaged(" ".join(str(verdict).split()))
    read_state(connection, folder)
    count = connection.scalar(sa.select(sa.func.count()).select_from(records))
    if count != snapshot.count:
        raise damaged(f"it has {count:,} records instead of {snapshot.count:,}")
    gone = connection.scalars(sa.select(deletions.c.row).order_by(deletions.c.row)).all()
    if gone != np.flatnonzero(~snapshot.live).tolist():
        raise damaged("its list of deleted rows disagrees with the records")


def _integrity_scopes(connection: sa.Connection) -> list[str]:
    """The arguments of `PRAGMA integrity_check` that together cover the database."""
    # These releases check an FTS5 table by writing to it, which a reader may not do.
    if not (3, 44) <= sqlite3.sqlite_version_info <= (3, 45, 0):
        return ["1"]  # all of it, up to the first fault
    stored = "SELECT quote(name) FROM sqlite_master WHERE type = 'table' AND rootpage > 0"
    return list(connection.exec_driver_sql(stored).scalars())


def _check_metadata(reading: ReadTransaction, progress: ProgressCallback | None) -> None:
    # A sum of hashes compares the two sets of entries without holding either.
    snapshot = reading.snapshot
    expected_hash = 0
    done = 0
    for page in snapshot.pages(np.flatnonzero(snapshot.live)):
        report(progress, "checking metadata", done, snapshot.count)
        rows = page.tolist()
        entries = list(zip(rows, reading.metadata(rows), strict=True))
        expected_hash += sum(map(hash, postings.expected(entries)))
        done += len(rows)
    stored = reading.connection.execute(schema.postings.select())
    if expected_hash != sum(hash(tuple(entry)) for entry in stored):
        raise damaged("its filter index disagrees with the metadata")
