"""A pool of connections to an index's SQLite file, none of which is used across a fork."""

import os
import sqlite3
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast

import sqlalchemy as sa

from jlindex.errors import BusyError, JLIndexError, StateError
from jlindex.store import erasing
from jlindex.store.connecting import DriverConnection, connect
from jlindex.store.failures import translate_error, translated_errors
from jlindex.store.isolating import isolate, isolated_connection
from jlindex.store.requirements import require_usable_sqlite


class _Pooled(NamedTuple):
    connection: sa.Connection
    driver: DriverConnection  # the driver's connection under it


# The connections in use. Holding them here keeps the garbage collector from closing a dropped
# iterator's connection before the iterator has given it back.
_lent: set[sa.Connection] = set()


class Database:
    """Transactions begin and end only when told to. Errors come out as jlindex's."""

    def __init__(self, path: Path, *, readonly: bool) -> None:
        require_usable_sqlite()
        self.path = path
        self.before_connecting: Callable[[], None] | None = None
        self.closed = False
        self._real_path = os.path.realpath(path)
        self._idle: list[_Pooled] = []
        self._drivers: weakref.WeakSet[DriverConnection] = weakref.WeakSet()
        self._lock = threading.RLock()
        self._engine = sa.create_engine(
            "sqlite://",
            creator=partial(connect, path, readonly=readonly),
            poolclass=sa.NullPool,
            isolation_level="AUTOCOMMIT",
        )
        sa.event.listen(self._engine, "handle_error", partial(_on_error, path))
        isolate(self._engine)
        weakref.finalize(self, _close_all, self._idle)
        with _forking:
            _databases.add(self)
        self._close_orphaned()

    @property
    def inherited(self) -> bool:
        """Whether this process was forked from one that was in the middle of using the file."""
        return self._real_path in _inherited

    def require_usable(self) -> None:
        if self.closed:
            raise StateError("the index is closed")
        if self.inherited:
            raise StateError(
                f"this process was forked while {self.path.parent} was in use, and cannot use it: "
                "fork between calls, or start processes with 'spawn'"
            )

    @contextmanager
    def connection(self) -> Iterator[sa.Connection]:
        """A connection outside any transaction. One that is left open is rolled back."""
        pooled = self._take_with_log()
        healthy = False
        try:
            _lent.add(pooled.connection)
            yield pooled.connection
            healthy = True
        except (JLIndexError, GeneratorExit) as error:
            # After anything else a statement may be half read, and would pin an old commit.
            healthy = not isinstance(error, OSError)
            if not healthy:
                self._keep_side_files()
            raise
        finally:
            try:
                _lent.discard(pooled.connection)
                self._give_back(pooled, healthy)
            except KeyboardInterrupt:
                if pooled.driver.in_use:  # perhaps with SQLite's write lock
                    self._give_back(pooled, healthy=False)
                raise

    def fetch(self, sql: str, values: tuple[Any, ...]) -> list[tuple[Any, ...]]:
        """Run one statement on the driver: a search cannot afford SQLAlchemy's result objects."""
        pooled = self._take()
        healthy = False
        try:
            found = _fetch(pooled.driver, sql, values)
            healthy = True
        finally:
            self._give_back(pooled, healthy)
        return found

    def rewrite(self) -> None:
        """Erase what was deleted or replaced. The main file has it until a checkpoint."""
        with self.connection() as connection, translated_errors(self.path):
            erasing.rewrite(_driver_of(connection))

    def checkpoint(self, *, wait_seconds: float) -> bool:
        """Move the log into the main file and cut it. False if a reader stays in the way.

        Only the writer may call this: before 3.51.3, SQLite can lose a commit that meets another
        connection's checkpoint.
        """
        with self.connection() as connection:
            milliseconds = connection.exec_driver_sql("PRAGMA busy_timeout").scalar_one()
            try:
                connection.exec_driver_sql(
                    f"PRAGMA busy_timeout = {wait_seconds * 1e3:.0f}"
                ).close()
                blocked = connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()
            finally:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {milliseconds}").close()
        return not blocked

    def close(self) -> None:
        """Close every connection; one that is in use, when its user is done."""
        with self._lock:
            self.closed = True
            _close_all(self._idle)

    def _take(self) -> _Pooled:
        with self._lock:
            pooled = self._idle.pop() if self._idle else self._connect()
            while pooled.driver.immutable_stamp and self._is_behind(pooled):
                pooled = self._idle.pop() if self._idle else self._connect()
            pooled.driver.in_use = True
            return pooled

    def _take_with_log(self) -> _Pooled:
        pooled = self._take()
        if not pooled.driver.has_lost_log():
            return pooled
        self._give_back(pooled, healthy=False)
        self._close_orphaned()
        return self._take()

    def _keep_side_files(self) -> None:
        """Connect again before a failed connection is closed.

        The last one to close removes SQLite's side files. On a full disk they could not be made
        again, and then nothing could be read.
        """
        with self._lock, suppress(JLIndexError):
            if not self._idle:
                self._idle.append(self._connect())

    def _close_orphaned(self) -> None:
        """Close this process's connections that have lost the log: new ones would join them."""
        with _forking:
            alike = [each for each in _databases if each._real_path == self._real_path]
        for database in alike:
            with database._lock:
                if any(pooled.driver.has_lost_log() for pooled in database._idle):
                    _close_all(database._idle)
                database._require_none_orphaned()

    def _require_none_orphaned(self) -> None:
        if any(driver.has_lost_log() for driver in self._in_use()) and not self.inherited:
            raise StateError(
                f"{self.path.parent} was removed, replaced or copied other than by backup while "
                "this process was reading it: end that call or iteration, and try again"
            )

    def _connect(self) -> _Pooled:
        self.require_usable()
        if self.before_connecting:
            self.before_connecting()
        self._require_none_orphaned()
        with translated_errors(self.path):
            connection = isolated_connection(self._engine)
        self._drivers.add(driver := _driver_of(connection))
        return _Pooled(connection, driver)

    def _in_use(self) -> list[DriverConnection]:
        return [driver for driver in self._drivers if driver.in_use]

    def _is_behind(self, pooled: _Pooled) -> bool:
        with translated_errors(self.path):
            behind = pooled.driver.is_behind()
        if behind:
            pooled.connection.close()
        return behind

    def _give_back(self, pooled: _Pooled, healthy: bool) -> None:
        if _inherited and self.inherited:
            _abandoned.append(pooled)  # even a rollback would change memory that the parent shares
            return
        reusable = False
        try:
            try:
                pooled.driver.rollback()
                reusable = healthy
            except sqlite3.Error:  # then closing it rolls it back
                pass
            if pooled.driver.immutable_stamp:
                _require_one_commit(pooled.driver)
        finally:
            with self._lock:
                pooled.driver.in_use = False
                if reusable and not self.closed:
                    self._idle.append(pooled)
                else:
                    pooled.connection.close()


def fetch_on(connection: sa.Connection, sql: str, values: Any = ()) -> list[tuple[Any, ...]]:
    """Like `Database.fetch`, for a statement that must be part of this connection's transaction."""
    return _fetch(_driver_of(connection), sql, values)


def require_one_commit(connection: sa.Connection) -> None:
    """Raise unless all that the connection has read is of one commit."""
    _require_one_commit(_driver_of(connection))


def backup(connection: sa.Connection, path: Path) -> None:
    """Copy the database, as this connection's transaction sees it, to an empty file.

    It passes through a temporary file, so that nothing deleted ever reaches the target's disk.
    """
    source = _driver_of(connection)
    with closing(sqlite3.connect("", isolation_level=None)) as temporary:
        with translated_errors(Path(f"a temporary copy of {source.path}")):
            source.backup(temporary)
            require_one_commit(connection)
            erasing.rewrite(temporary)
        with translated_errors(path), closing(sqlite3.connect(path)) as target:
            temporary.backup(target)
            target.execute("PRAGMA journal_mode = WAL")


def _fetch(driver: DriverConnection, sql: str, values: Any) -> list[tuple[Any, ...]]:
    try:
        return driver.execute(sql, values).fetchall()
    except (sqlite3.Error, UnicodeDecodeError):
        with translated_errors(driver.path):
            raise


def _on_error(path: Path, context: sa.engine.ExceptionContext) -> JLIndexError | None:
    # At Ctrl-C SQLAlchemy would close the connection with no rollback, and SQLite would then keep
    # its write lock for as long as the traceback keeps the cursor.
    context.is_disconnect = False
    return translate_error(context.original_exception, path)


def _require_one_commit(driver: DriverConnection) -> None:
    with translated_errors(driver.path):
        if driver.is_overwritten():
            raise BusyError(
                f"{driver.path.parent} changed while it was read, and without permission to write "
                "there a reader cannot hold its place: try again"
            )


def _driver_of(connection: sa.Connection) -> DriverConnection:
    return cast(DriverConnection, connection.connection.dbapi_connection)


def _close_all(idle: list[_Pooled]) -> None:
    while idle:
        idle.pop().connection.close()


# SQLite forbids carrying a connection across a fork. The child would believe that it holds the
# parent's locks, and so would any new connection of its own to the same file.
_databases: "weakref.WeakSet[Database]" = weakref.WeakSet()
_forking = threading.RLock()
_held_over_fork: list[Database] = []
_inherited: set[str] = set()
_abandoned: list[_Pooled] = []


def _before_fork() -> None:
    _forking.acquire()
    for database in list(_databases):
        database._lock.acquire()
        _held_over_fork.append(database)
        _close_all(database._idle)


def _after_fork(child: bool) -> None:
    while _held_over_fork:
        database = _held_over_fork.pop()
        if child and database._in_use():
            _inherited.add(database._real_path)
        database._lock.release()
    _forking.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork,
        after_in_parent=partial(_after_fork, child=False),
        after_in_child=partial(_after_fork, child=True),
    )
