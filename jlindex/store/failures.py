"""The errors of SQLite and of the file system, in jlindex's terms."""

import errno
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jlindex.errors import BusyError, DamagedError, JLIndexError, StateError, StorageError
from jlindex.store.requirements import ADVICE

_BUSY = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)
# Our statements are fixed, so a missing column or a broken constraint is damage too.
_DAMAGED = (
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_NOTADB,
    sqlite3.SQLITE_ERROR,
    sqlite3.SQLITE_CONSTRAINT,
)


@contextmanager
def translated_errors(path: Path) -> Iterator[None]:
    """For our own work on this path. Keep the user's code out of it: its errors are its own."""
    try:
        yield
    except (sqlite3.Error, UnicodeDecodeError, OSError) as error:
        if (failure := translate_error(error, path)) is None:
            raise
        raise failure from error


def translate_error(error: BaseException, path: Path) -> JLIndexError | None:
    """The error to raise in this one's place, if it came from the disk or the database."""
    if isinstance(error, sqlite3.Error | UnicodeDecodeError):
        extended = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
        code = extended & 0xFF
        if extended == sqlite3.SQLITE_IOERR_SHMSIZE:
            return _refusal(path, "there is no room for SQLite's side files", None)
        if code in _BUSY:
            return BusyError(f"{path} is busy: another program has locked it")
        if code == sqlite3.SQLITE_ERROR and str(error).lower() == "no such module: fts5":
            return StateError(f"{path} has keywords in FTS5, which this Python lacks: {ADVICE}")
        if code in _DAMAGED:
            return DamagedError(f"{path} is damaged: {error}")
        return _refusal(path, str(error), errno.ENOSPC if code == sqlite3.SQLITE_FULL else None)
    if isinstance(error, OSError) and not isinstance(error, JLIndexError):
        return _refusal(error.filename or path, error.strerror or str(error), error.errno)
    return None


def _refusal(path: Path | str, reason: str, number: int | None) -> StorageError:
    failure = StorageError(f"cannot use {path}: {reason}")
    failure.errno = number
    return failure
