"""Making a new index folder: an empty one, or a copy of one commit."""

import dataclasses
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from jlindex.errors import BusyError, DamagedError, ExistsError, StorageError
from jlindex.progress import ProgressCallback, report
from jlindex.store import database, files, room
from jlindex.store.commit_counter import COUNTER_FILE, CommitCounter
from jlindex.store.encoded import ENCODED_FILES
from jlindex.store.failures import translated_errors
from jlindex.store.keywords.segments import merged
from jlindex.store.locks import QUEUE_LOCK, WRITE_LOCK, write_lock
from jlindex.store.reading import ReadTransaction
from jlindex.store.requirements import require_usable_sqlite
from jlindex.store.schema import DATABASE
from jlindex.store.state import POSTINGS, CommittedFile, State, lay_out, write_state
from jlindex.text.terms import RECIPE

_BLOCK_BYTES = 1 << 25
_MAKING_SECONDS = 60  # the longest wait for another who is making an index in the same folder
_DRAFT = f"{DATABASE}.partial"
_DRAFT_FILES = tuple(_DRAFT + ending for ending in ("", "-journal", "-wal", "-shm"))
_SCAFFOLDING = (*_DRAFT_FILES, COUNTER_FILE, QUEUE_LOCK, WRITE_LOCK)


def create(folder: Path, state: State) -> None:
    """Lay out an empty index."""
    require_usable_sqlite()  # before any file is made
    with (
        _making(folder, state.version) as draft,
        closing(database.Database(draft, readonly=False)) as pool,
        pool.connection() as connection,
    ):
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        lay_out(connection, state)
        connection.exec_driver_sql("COMMIT")
        # Last, so that all is in the one file that is about to be renamed.
        if connection.exec_driver_sql("PRAGMA journal_mode = WAL").scalar() != "wal":
            raise StorageError(f"cannot use {folder}: SQLite cannot share memory there")


def wait_until_made(folder: Path, timeout: float) -> None:
    """If another thread or process is laying out an index here, wait for it to finish."""
    if (folder / DATABASE).exists() or not (folder / WRITE_LOCK).exists():
        return
    with suppress(BusyError, OSError):
        if _is_free(folder):
            with write_lock(folder, timeout):
                pass


def copy(reading: ReadTransaction, target: Path, progress: ProgressCallback | None) -> None:
    """Write the commit that the transaction sees."""
    snapshot = reading.snapshot
    state = snapshot.state
    copied = {role: file for role, file in state.files.items() if role not in state.postings_roles}
    total = sum(committed.size for committed in copied.values())
    done = 0
    with _making(target, state.version) as draft:
        room.require_room(target, total, "the copy")
        for role, committed in copied.items():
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
                (target / committed.name).unlink(missing_ok=True)
            done += committed.size
        database.backup(reading.connection, draft)
        if state.postings is not None:
            copied |= _write_postings(reading, target)
            new = dataclasses.replace(state, files=copied, postings=RECIPE, first_waiting_row=None)
            with closing(database.Database(draft, readonly=False)) as pool, pool.connection() as to:
                write_state(to, new)


def _write_postings(reading: ReadTransaction, target: Path) -> dict[str, CommittedFile]:
    """In place of the stored files, which may hold words that were deleted or replaced."""
    snapshot, role = reading.snapshot, f"{POSTINGS}0"
    fresh = CommittedFile(files.file_name(role, snapshot.state.version))
    for segment in merged(reading.keyword_index().segments, snapshot.live):
        with closing(files.Appender(target, fresh)) as appender:
            for piece in segment.pieces():
                appender.append(piece)
            appender.sync()
        return {role: appender.written}
    return {}


@contextmanager
def _making(folder: Path, version: int) -> Iterator[Path]:
    """Take a free or missing folder, and give an empty file for the block to write the database to.

    That file gets its real name last, so half an index never opens. Of two who race, the second
    waits at the write lock, and so has a whole index to open once it is refused.
    """
    refusal = ExistsError(f"{folder} already holds something: choose a new or empty folder")
    with translated_errors(folder):
        new_folders = [each for each in (folder, *folder.parents) if not each.exists()]
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except FileExistsError:
            raise refusal from None
        if not _is_free(folder):
            raise refusal
    ours = False
    try:
        with write_lock(folder, _MAKING_SECONDS):
            with translated_errors(folder):
                if not _is_free(folder):
                    raise refusal
                ours = True
                draft = _new_draft(folder)
            with closing(CommitCounter(folder, writable=True)) as counter:
                counter.shared[0] = version
            yield draft
            files.sync_folder(folder)
            with translated_errors(folder):
                draft.rename(folder / DATABASE)
            files.sync_folder(folder)
        for each in new_folders:
            with suppress(StorageError):  # a parent may allow new names and yet not be readable
                files.sync_folder(each.parent)
    except BaseException:
        if ours:
            _clear(folder, new_folders)
        raise


def _is_free(folder: Path) -> bool:
    """Whether it is empty, but for an index that is not laid out yet, or a failed one's vectors."""
    return all(path.name in _SCAFFOLDING + ENCODED_FILES for path in folder.iterdir())


def _new_draft(folder: Path) -> Path:
    for name in _DRAFT_FILES:  # a killed maker's
        (folder / name).unlink(missing_ok=True)
    # SQLite would make the file without write access for the group, whatever the umask allows.
    (folder / _DRAFT).touch()
    return folder / _DRAFT


def _clear(folder: Path, new_folders: list[Path]) -> None:
    with suppress(OSError):
        files.remove_stale(folder, [])
        for name in (DATABASE, *_SCAFFOLDING):
            (folder / name).unlink(missing_ok=True)
        for each in new_folders:
            each.rmdir()
