"""Opening an index's SQLite file, also where nothing can be written."""

import os
import sqlite3
import time
from pathlib import Path

from jlindex.store.failures import translated_errors

_BUSY_SECONDS = 30
_PAGE_CACHE_KIB = 32 * 1024
_IDLE_LOG_BYTES = 1 << 23  # SQLite cuts its log to this after a checkpoint
_NO_SIDE_FILES = (
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_FULL,
)


class DriverConnection(sqlite3.Connection):
    """A connection. An immutable one takes no locks, and is right only while the file is unchanged.

    A reader of a WAL database must find its side files or make them, which a read-only or full
    disk forbids. But while the log is empty the main file is complete, and can be read alone.
    """

    path: Path
    in_use = False
    immutable_stamp: tuple[int, int] | None = None  # the file's time and size when it was opened
    log: os.stat_result | None = None  # of the log file that it has open

    def has_lost_log(self) -> bool:
        """Whether its commits would go to a file that nobody else can find.

        POSIX drops a process's locks on a file when the process closes any descriptor of it, as a
        copy does. The next process to close then believes that it is the last, and removes the log.
        """
        if self.log is None:
            return False
        with translated_errors(self.path):
            now = _log_status(self.path)
        return now is None or not os.path.samestat(self.log, now)

    def is_overwritten(self) -> bool:
        """Whether what it has read may mix two commits."""
        return self.immutable_stamp is not None and self.immutable_stamp != _stamp(self.path)

    def is_behind(self) -> bool:
        """Whether there may be a commit that it cannot see."""
        return self.immutable_stamp is not None and (
            log_bytes(self.path) > 0 or self.is_overwritten()
        )


def can_write(path: Path) -> bool:
    """Whether this process may change the database and make files beside it."""
    effective = os.access in os.supports_effective_ids
    return all(os.access(each, os.W_OK, effective_ids=effective) for each in (path.parent, path))


def log_bytes(path: Path) -> int:
    status = _log_status(path)
    return status.st_size if status else 0


def connect(path: Path, *, readonly: bool) -> DriverConnection:
    if not readonly:
        return _open(path, "mode=rw", readonly)
    for pause in (0.001, 0.01, 0.1):  # a writer's side files come and go one at a time
        try:
            return _open_to_read(path)
        except sqlite3.OperationalError as error:
            if not _lacks_side_files(error):
                raise
        time.sleep(pause)
    return _open_to_read(path)


def _open_to_read(path: Path) -> DriverConnection:
    try:
        if can_write(path):  # so that the last to close can fold the log in and remove it
            return _open(path, "mode=rw", readonly=True)
        if log_bytes(path):
            return _open(path, "mode=ro", readonly=True)
    except sqlite3.OperationalError as error:
        if not _lacks_side_files(error) or log_bytes(path):
            raise
    stamp = _stamp(path)
    driver = _open(path, "mode=ro&immutable=1", readonly=True)
    driver.immutable_stamp = stamp
    return driver


def _open(path: Path, options: str, readonly: bool) -> DriverConnection:
    # An empty authority, so that a Windows share's server is read as a part of the path.
    address = path.as_uri().replace("file://", "file:////", path.drive.startswith("\\\\"))
    driver = sqlite3.connect(
        f"{address}?{options}",
        uri=True,
        timeout=_BUSY_SECONDS,
        isolation_level=None,
        check_same_thread=False,
        factory=DriverConnection,
    )
    driver.path = path
    try:
        driver.execute("PRAGMA synchronous = FULL")  # in WAL mode, less is not durable
        driver.execute("PRAGMA fullfsync = ON")  # only macOS needs, and heeds, this
        driver.execute(f"PRAGMA cache_size = -{_PAGE_CACHE_KIB}")
        driver.execute(f"PRAGMA journal_size_limit = {_IDLE_LOG_BYTES}").fetchall()
        driver.execute(f"PRAGMA query_only = {int(readonly)}")
        driver.execute("PRAGMA schema_version").fetchall()  # a read, which opens the side files
        driver.log = None if "immutable" in options else _log_status(path)
    except BaseException:
        driver.close()
        raise
    return driver


def _lacks_side_files(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _NO_SIDE_FILES


def _log_status(path: Path) -> os.stat_result | None:
    try:
        return os.stat(f"{path}-wal")  # noqa: PTH116 - making a Path costs more than the call
    except FileNotFoundError:
        return None


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_size
