"""An open folder: it hands out snapshots, and transactions to read and to write."""

import errno
import mmap
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from jlindex.checks.records import Id
from jlindex.disk.locking import finish_interrupted
from jlindex.errors import (
    BusyError,
    DamagedError,
    JLIndexWarning,
    NotFoundError,
    StateError,
    StorageError,
    warn_caller,
)
from jlindex.progress import ProgressCallback
from jlindex.store import checking, database, files, folders, room
from jlindex.store.commit_counter import CommitCounter
from jlindex.store.connecting import can_write, log_bytes
from jlindex.store.failures import translated_errors
from jlindex.store.locks import Mutex, ThreadQueue, write_lock
from jlindex.store.reading import ReadTransaction
from jlindex.store.schema import DATABASE, driver_sql, records
from jlindex.store.snapshot import Snapshot, advance
from jlindex.store.staging import STAGING_FOLDER, Staging
from jlindex.store.state import first_state, read_state, read_version
from jlindex.store.transaction import Transaction
from jlindex.text.languages import DEFAULT_LANGUAGE

NESTED_WRITE = "a write cannot start inside another, as from a progress callback"

_ROW_OF_ID = driver_sql(sa.select(records.c.row).where(records.c.id == sa.bindparam("id")))
_LONG_LOG_BYTES = 1 << 24
# How long a checkpoint waits for readers: after a write, and after a compaction.
_WRITE_WAIT_SECONDS = 0.1
_ERASING_WAIT_SECONDS = 1.0
_BELIEVABLE_LOSS = 1 << 20  # commits: a counter that is farther ahead than this is just damaged


class Store:
    """Any number of threads may share one. Each commit is read once, when it is first needed."""

    def __init__(self, folder: Path, *, readonly: bool, timeout: float) -> None:
        with translated_errors(folder):
            folders.wait_until_made(folder, timeout)
            if not (folder / DATABASE).is_file():
                raise NotFoundError(f"{folder} is not an index: {_why_no_index(folder)}")
        if not readonly and not can_write(folder / DATABASE):
            raise StorageError(f"cannot write to {folder}: open it with readonly=True")
        self.folder = folder
        self.readonly = readonly
        self.timeout = timeout
        self._database = database.Database(folder / DATABASE, readonly=readonly)
        self._snapshot: Snapshot | None = None
        self._committing: Snapshot | None = None  # what this process's writer is about to commit
        self._advancing = Mutex()
        self._writers = ThreadQueue()
        self._staging: Staging | None = None
        self._log_allowed = _LONG_LOG_BYTES
        try:
            with self._database.connection() as connection:
                connection.exec_driver_sql("BEGIN")  # the format and the state are of one commit
                read_state(connection, folder)  # refuses a newer format before any file is made
            self._counter = CommitCounter(folder, writable=not readonly)
        except BaseException:
            self._database.close()
            raise
        self._database.before_connecting = self._counter.require_same_folder

    @staticmethod
    def create(
        folder: Path,
        settings: dict[str, Any],
        encoder: dict[str, Any] | None = None,
        keywords: tuple[str, ...] = (),
        language: str = DEFAULT_LANGUAGE,
    ) -> None:
        """Lay out an empty index in a folder that is missing or empty."""
        folders.create(folder, first_state(settings, encoder, keywords, language))

    @property
    def closed(self) -> bool:
        return self._database.closed

    def current(self) -> Snapshot:
        """The latest commit. When nothing has changed, this reads one number in shared memory."""
        snapshot = self._snapshot
        if snapshot is not None and snapshot.state.version == self._counter.shared[0]:
            snapshot.check_length()
            return snapshot
        with self.reading() as reading:
            return reading.snapshot

    def metadata_json(self, snapshot: Snapshot, rows: list[int]) -> list[str] | None:
        """These rows' JSON as of the snapshot, or None if a later commit may have changed it."""
        return snapshot.metadata_cache.get(rows, snapshot.state, self._database.fetch)

    def row_of(self, snapshot: Snapshot, id: Id) -> int | None:
        """The id's row in the snapshot, or None if only a read transaction can tell."""
        row = id
        if type(row) is not int or not snapshot.has_at(row, id):  # automatic ids are row numbers
            [(row,)] = self._database.fetch(_ROW_OF_ID, (id,)) or [(None,)]
        return row if type(row) is int and snapshot.has_at(row, id) else None

    @contextmanager
    def reading(self) -> Iterator[ReadTransaction]:
        """The latest commit, which stays in view however others write meanwhile."""
        with self._database.connection() as connection:
            yield ReadTransaction(connection, self._begin(connection))

    @contextmanager
    def writing(self, timeout: float | None = None) -> Iterator[Transaction]:
        """Make changes that are committed together at the end of the block, or not at all."""
        try:
            with self._write_turn(timeout):
                with self._transaction() as transaction:
                    yield transaction
                self._limit_log_size()
        except KeyboardInterrupt as interrupt:
            finish_interrupted(interrupt)
            raise

    @contextmanager
    def staging(self, timeout: float | None = None) -> Iterator[Staging]:
        """Be the only one who prepares files for a later commit. Others may write meanwhile."""
        self.require_writable()
        self._counter.require_same_folder()
        with closing(Staging(self.folder, self.timeout if timeout is None else timeout)) as staging:
            self._staging = staging
            self._database.require_usable()  # or `close` has missed it
            yield staging

    def map_scratch(self, size: int) -> mmap.mmap:
        """Writable memory that lies on the index's disk."""
        return room.map_scratch(self.folder, size)

    def is_writing_here(self) -> bool:
        """Whether this thread is inside a write."""
        return self._writers.is_mine()

    def require_writable(self) -> None:
        """Raise unless this thread may start a write."""
        self._database.require_usable()
        if self.readonly:
            raise StateError(f"{self.folder} was opened with readonly=True")
        if self.is_writing_here():
            raise BusyError(NESTED_WRITE)

    def settle(self) -> None:
        """Put right what a killed writer left behind, unless a live one is at work."""
        announced = self._counter.shared[0]
        version = self.current().state.version
        if version + 1 < announced < version + _BELIEVABLE_LOSS:
            warning = JLIndexWarning(
                f"{self.folder} lacks its last {announced - version - 1:,} or more changes: "
                f"{DATABASE}-wal was lost or damaged, or the folder was copied while in use"
            )
            warn_caller(warning)
        if not self.readonly and version != announced:
            with suppress(BusyError, StorageError), self._write_turn(0):
                pass
        if not self.readonly and (self.folder / STAGING_FOLDER).exists():
            with suppress(BusyError, StorageError), self.staging(0):
                pass

    def shrink(self) -> None:
        """Erase what was deleted, and give its space back. No row changes, so a failure warns."""
        try:
            self._shrink()
        except DamagedError:
            raise
        except (BusyError, StorageError) as error:
            text = f"the index is compacted, but its files still hold what was deleted: {error}"
            warn_caller(JLIndexWarning(text))

    def check(self, progress: ProgressCallback | None) -> None:
        with self.reading() as reading:
            of_files = checking.file_problems(reading.snapshot.state, self.folder, progress)
            of_database = checking.database_problems(reading, self.folder, progress)
        named = {committed.name for committed in self.current().state.files.values()}
        # A writer may have replaced a file meanwhile, and removed the old one.
        if found := [text for name, text in of_files.items() if name in named] + of_database:
            raise DamagedError("; ".join(found))

    def copy(self, target: Path, progress: ProgressCallback | None) -> None:
        with self.reading() as reading:
            folders.copy(reading, target, progress)

    def close(self) -> None:
        """Wait for this process's writers, then let go. Maps go when their last reader does."""
        turn = nullcontext() if self._writers.is_mine() else self._writers.turn()
        with turn, self._advancing.lock:
            self._database.close()
            self._counter.close()
            self._snapshot = None
        if self._staging is not None:
            self._staging.close()

    @contextmanager
    def _write_turn(self, timeout: float | None) -> Iterator[None]:
        """Threads of this process wait without limit; other processes, for the timeout."""
        self.require_writable()
        with self._writers.turn():
            self._database.require_usable()
            # Before the lock too, whose files may be another index's.
            self._counter.require_same_folder()
            with write_lock(self.folder, self.timeout if timeout is None else timeout):
                self._counter.require_same_folder()
                self._recover()
                yield

    def _recover(self) -> None:
        """Settle a commit that was announced and never made.

        Its writer may have died with the whole of it in SQLite's log, but not yet in the log's
        index. It would then come to life in the recovery after a power cut, and find that we had
        removed or overwritten its bytes. An empty commit takes its place in the log first.
        """
        version = self.current().state.version
        if self._counter.shared[0] == version + 1:
            with self._transaction() as transaction:
                transaction.set()
            self._remove_leftovers()
        elif self._counter.shared[0] != version:
            self._counter.shared[0] = version

    @contextmanager
    def _transaction(self) -> Iterator[Transaction]:
        with self._database.connection() as connection:
            snapshot = self.current()  # the latest, for as long as we have the write lock
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            if read_version(connection) != snapshot.state.version:
                raise StateError(f"{self.folder} was changed by another program: open it again")
            transaction = Transaction(connection, snapshot, self.folder)
            announced = self._counter.shared[0]
            undo = True
            try:
                yield transaction
                transaction.store_keywords()
                if not transaction.changed:
                    return
                self._database.require_usable()
                transaction.prepare()
                self._committing = transaction.snapshot
                undo = False  # from here only SQLite knows whether the new bytes count
                self._counter.shared[0] = transaction.state.version
                connection.exec_driver_sql("COMMIT")
                self._publish(snapshot, transaction)
            except StorageError as error:
                if not undo and error.errno == errno.ENOSPC:  # so the log lacks the commit's end
                    undo = True
                    self._counter.shared[0] = announced
                raise
            finally:
                self._committing = None
                transaction.close(undo=undo and not self._database.inherited)
        if transaction.replaced_files():
            files.remove_stale(self.folder, transaction.state.files.values())

    def _publish(self, before: Snapshot, transaction: Transaction) -> None:
        if transaction.state.epoch == before.state.epoch:
            before.metadata_cache.adopt(before.state.rows, transaction.added_metadata)
        with self._advancing.lock:
            if self._snapshot is before:  # or else a reader has taken this commit already
                self._snapshot = transaction.snapshot

    def _begin(self, connection: sa.Connection) -> Snapshot:
        # Beginning under the lock means that no transaction is older than the shared snapshot.
        with self._advancing.lock:
            failed_at = None
            while True:
                database.fetch_on(connection, "BEGIN")
                old = self._snapshot
                version = read_version(connection)
                if old is not None and old.state.version == version:
                    old.check_length()
                    return old
                ours = self._committing
                if ours is not None and ours.state.version == version:
                    self._snapshot = ours  # with its columns, which only the writer could update
                    return ours
                try:
                    state = read_state(connection, self.folder)
                    new = advance(old, state, connection, self.folder)
                    database.require_one_commit(connection)
                    if not new.lost or failed_at == version:
                        self._snapshot = None if self.closed else new
                        return new
                except DamagedError:
                    if failed_at == version:
                        raise
                # A writer may have replaced a file since this transaction began.
                failed_at = version
                connection.exec_driver_sql("ROLLBACK")

    def _shrink(self) -> None:
        with self._write_turn(None):
            with self._transaction() as transaction:
                transaction.keywords.merge_all()
            self._remove_leftovers()
            self._database.rewrite()
            if not self._database.checkpoint(wait_seconds=_ERASING_WAIT_SECONDS):
                raise BusyError("an earlier commit is being read, so compact again when that ends")
            if stale := files.stale(self.folder, self.current().state.files.values()):
                raise BusyError(f"{stale[0].name} is in use, so compact again when it is closed")

    def _limit_log_size(self) -> None:
        """SQLite keeps a large write's log until the next, and for ever while readers overlap."""
        with suppress(BusyError, OSError):  # the commit is made, whatever happens here
            size = log_bytes(self._database.path)
            if size <= _LONG_LOG_BYTES:
                self._log_allowed = _LONG_LOG_BYTES
            elif size > self._log_allowed:
                self._log_allowed = 2 * size  # so that a long reader delays only a few writes
                self._database.checkpoint(wait_seconds=_WRITE_WAIT_SECONDS)

    def _remove_leftovers(self) -> None:
        listed = self.current().state.files.values()
        files.remove_stale(self.folder, listed)
        files.trim(self.folder, listed)


def _why_no_index(folder: Path) -> str:
    if folder.is_file():
        return "an index is a folder, and this is a file"
    return f"it has no {DATABASE}" if folder.is_dir() else "there is no such folder"
