"""Vectors that an encoder has made for a write that is not committed yet.

They outlive a failure or a kill, so that a second try pays only for what is left. The file is a
cache: no commit names it, it is not synced, and nothing that goes wrong with it is an error.
"""

import sqlite3
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path

ENCODED_FILE = "encoded.sqlite"
ENCODED_FILES = (ENCODED_FILE, f"{ENCODED_FILE}-journal")
_KEPT_SECONDS = 7 * 24 * 3600
_BUSY_SECONDS = 2
_TABLES = """
    CREATE TABLE IF NOT EXISTS models (id INTEGER PRIMARY KEY, description TEXT);
    CREATE TABLE IF NOT EXISTS vectors (
        digest BLOB, model INTEGER, time INTEGER, crc INTEGER, vector BLOB, UNIQUE (digest, model));
    CREATE INDEX IF NOT EXISTS by_time ON vectors (time);
"""
_VECTOR = "SELECT crc, vector FROM vectors WHERE digest = ? AND model = ?"


class EncodedVectors:
    """One model's vectors, as bytes, by the digest of what they were made from."""

    def __init__(self, folder: Path, description: str, is_same: Callable[[str], bool]) -> None:
        """`is_same` tells whether a stored description is of this model too."""
        self._path = folder / ENCODED_FILE
        self._description = description
        self._is_same = is_same

    def get(self, digests: Iterable[bytes]) -> dict[bytes, bytes]:
        found = {}
        if self._exists():
            with self._quietly(), self._transaction() as connection:
                model = self._model(connection)
                for digest in digests:
                    for crc, vector in connection.execute(_VECTOR, (digest, model)):
                        if isinstance(vector, bytes) and zlib.crc32(digest + vector) == crc:
                            found[digest] = vector
        return found

    def put(self, vectors: Mapping[bytes, bytes]) -> None:
        with self._quietly(), self._transaction() as connection:
            model = self._model(connection)
            if model is None:
                added = "INSERT INTO models (description) VALUES (?)"
                model = connection.execute(added, (self._description,)).lastrowid
            rows = [
                (digest, model, int(time.time()), zlib.crc32(digest + vector), vector)
                for digest, vector in vectors.items()
            ]
            connection.executemany("INSERT OR REPLACE INTO vectors VALUES (?, ?, ?, ?, ?)", rows)

    def drop(self, digests: Iterable[bytes]) -> None:
        """Drop these, and any that no second try has come for. An empty file is removed."""
        if not self._exists():
            return
        with self._quietly():
            with self._transaction() as connection:
                model = self._model(connection)
                keys = ((digest, model) for digest in digests)
                connection.executemany("DELETE FROM vectors WHERE digest = ? AND model = ?", keys)
                oldest = time.time() - _KEPT_SECONDS
                connection.execute("DELETE FROM vectors WHERE time < ?", (oldest,))
                is_empty = not connection.execute("SELECT 1 FROM vectors LIMIT 1").fetchall()
            if is_empty:
                remove_encoded(self._path.parent)

    def _exists(self) -> bool:
        with suppress(OSError):
            return self._path.exists()
        return False

    def _model(self, connection: sqlite3.Connection) -> int | None:
        models = connection.execute("SELECT id, description FROM models").fetchall()
        return next((model for model, description in models if self._is_same(description)), None)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        if self._path.is_symlink():  # it could lead to someone else's database
            self._path.unlink()
        with closing(sqlite3.connect(self._path, timeout=_BUSY_SECONDS)) as connection:
            connection.executescript(f"PRAGMA synchronous = OFF; {_TABLES} BEGIN IMMEDIATE;")
            with connection:
                yield connection

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, OSError):  # it is busy, or the disk is full
            pass
        except (sqlite3.DatabaseError, ValueError, LookupError, TypeError):  # it is damaged
            remove_encoded(self._path.parent)


def remove_encoded(folder: Path) -> None:
    for name in ENCODED_FILES:
        with suppress(OSError):
            (folder / name).unlink()
