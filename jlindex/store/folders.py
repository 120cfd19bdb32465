"""Making a new index folder: an empty one, or a copy of one commit."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from jlindex.errors import DamagedError, ExistsError, StorageError
from jlindex.progress import ProgressCallback, report
from jlindex.store import database, files
from jlindex.store.commit_counter import COUNTER_FILE, CommitCounter
from jlindex.store.failures import translated_errors
from jlindex.store.reading import ReadTransaction
from jlindex.store.schema import DATABASE
from jlindex.store.state import CommittedFile, State, lay_out

_BLOCK_BYTES = 1 << 25


def create(folder: Path, settings: dict[str, Any]) -> None:
    """Lay out an empty index."""
    state = State(settings)
    with (
        _claimed(folder, state.version),
        closing(database.Database(folder, readonly=False, create=True)) as pool,
        pool.connection() as connection,
    ):
        if connection.exec_driver_sql("PRAGMA journal_mode = WAL").scalar() != "wal":
            raise StorageError(f"cannot use {folder}: SQLite cannot share memory there")
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        lay_out(connection, state)
        connection.exec_driver_sql("COMMIT")


def copy(reading: ReadTransaction, target: Path, progress: ProgressCallback | None) -> None:
    """Write the reading's commit. The database comes last, so half a copy never opens."""
    snapshot = reading.snapshot
    state = snapshot.state
    total = sum(committed.size for committed in state.files.values())
    done = 0
    partial = target / f"{DATABASE}.partial"
    with _claimed(target, state.version):
        for role, committed in state.files.items():
            try:
                source = snapshot.contents(role)
                with closing(files.Appender(target, CommittedFile(committed.name))) as appender:
                    for start in range(0, committed.size, _BLOCK_BYTES):
                        report(progress, "copying", done + start, total)
                        appender.append(source[start : start + _BLOCK_BYTES])
                    appender.sync()
                if appender.written != committed:
                    raise DamagedError(f"{committed.name} is damaged: its checksum does not match")
            except DamagedError:
                if role not in files.DERIVED_ROLES:  # those the copy makes again when it is opened
                    raise
            done += committed.size
        database.backup(reading.connection, partial)
        files.sync_folder(target)
        with translated_errors(target):
            partial.rename(target / DATABASE)


@contextmanager
def _claimed(folder: Path, version: int) -> Iterator[None]:
    """Take an empty or missing folder, and leave it as it was if the block fails."""
    refusal = ExistsError(f"{folder} already holds something: choose a new or empty folder")
    with translated_errors(folder):
        made = [each for each in (folder, *folder.parents) if not each.exists()]
        if not made and (not folder.is_dir() or any(folder.iterdir())):
            raise refusal
        try:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / COUNTER_FILE).open("xb").close()  # of two who race, only one gets past this
        except FileExistsError:
            raise refusal from None
    try:
        with closing(CommitCounter(folder, writable=True)) as counter:
            counter.shared[0] = version
        yield
        files.sync_folder(folder)
        for each in made:
            with suppress(StorageError):  # a parent may allow new names and yet not be readable
                files.sync_folder(each.parent)
    except BaseException:
        with suppress(OSError):
            files.remove_stale(folder, [])
            for path in (*folder.glob(f"{DATABASE}*"), folder / COUNTER_FILE):
                path.unlink()
            for each in made:
                each.rmdir()
        raise
