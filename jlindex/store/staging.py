"""Files that are written without the write lock, for a later commit to adopt.

They lie in a folder of their own, which belongs to whoever holds `staging.lock`. No commit names
them there, so a kill leaves only litter, which the next holder removes.
"""

import os
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from jlindex.disk.locking import lock, lock_file, unlock
from jlindex.errors import BusyError, StateError
from jlindex.store import files
from jlindex.store.failures import translated_errors
from jlindex.store.locks import Mutex
from jlindex.store.state import CommittedFile

STAGING_FOLDER = "staging"
STAGING_LOCK = "staging.lock"
# Some file systems make a writer's sync wait for every file's unsynced bytes.
_UNSYNCED_BYTES = 1 << 22


class StagingBusyError(BusyError):
    """Another thread or process is rebuilding the index."""


class Staging:
    """Any thread may `close` it, after which it never touches the disk again."""

    def __init__(self, folder: Path, timeout: float) -> None:
        self.files: dict[str, CommittedFile] = {}  # by role
        self._folder = folder / STAGING_FOLDER
        self._appenders: dict[str, files.Appender] = {}
        self._unsynced_bytes = 0
        self._mutex = Mutex()
        self._process = os.getpid()
        with translated_errors(folder):
            self._lock = lock_file(folder / STAGING_LOCK)
            if not lock(self._lock, timeout):
                self._lock.close()
                raise StagingBusyError(
                    f"{folder} is busy: another writer has been rebuilding it for {timeout:g} s. "
                    "Try again, or open it with a longer timeout."
                )

    def append(self, role: str, data: Any) -> None:
        for view in files.pieces_of(data):
            # Pieces end at round places in the file, so that the system can cache huge pages.
            size = self.files[role].size if role in self.files else 0
            cuts = range(_UNSYNCED_BYTES - size % _UNSYNCED_BYTES, len(view), _UNSYNCED_BYTES)
            for start, stop in pairwise([0, *cuts, len(view)]):
                self._append_piece(role, view[start:stop])

    def sync(self) -> None:
        with self._mutex.lock:
            self._require_open()
            for appender in self._appenders.values():
                appender.sync()
            self._unsynced_bytes = 0

    def map(self, role: str) -> files.Mapped:
        """Drop the map before the file is moved, which Windows would refuse."""
        with self._mutex.lock:
            self._require_open()
            return files.map_file(self._folder, self.files[role])

    def move(self, role: str, target: Path) -> CommittedFile:
        """Give a synced file its place in the index."""
        with self._mutex.lock, translated_errors(target):
            self._require_open()
            self._appenders.pop(role).close()
            staged = self.files.pop(role)
            (self._folder / staged.name).replace(target)
            return CommittedFile(target.name, staged.size, staged.crc)

    def close(self) -> None:
        """Remove what was not moved, and free the lock."""
        with self._mutex.lock:
            if self._lock.closed or os.getpid() != self._process:
                return
            with self._lock:
                try:
                    self._clear()
                finally:
                    unlock(self._lock)

    def _append_piece(self, role: str, piece: memoryview) -> None:
        with self._mutex.lock:
            self._require_open()
            if role not in self._appenders:
                with translated_errors(self._folder):
                    self._folder.mkdir(exist_ok=True)
                fresh = CommittedFile(files.file_name(role, 0))
                self._appenders[role] = files.Appender(self._folder, fresh)
            self._appenders[role].append(piece)
            self.files[role] = self._appenders[role].written
            self._unsynced_bytes += len(piece)
            if self._unsynced_bytes >= _UNSYNCED_BYTES:
                self.sync()

    def _require_open(self) -> None:
        if self._lock.closed:
            raise StateError("the index is closed")
        with translated_errors(self._folder):
            if not self._is_same_folder():
                raise StateError(
                    f"{self._folder.parent} was moved, removed or replaced while it was open: "
                    "open it again"
                )

    def _is_same_folder(self) -> bool:
        with suppress(FileNotFoundError):
            there = (self._folder.parent / STAGING_LOCK).stat()
            return os.path.samestat(os.fstat(self._lock.fileno()), there)
        return False

    def _clear(self) -> None:
        for appender in self._appenders.values():
            appender.close()
        with suppress(OSError):
            if self._folder.exists() and self._is_same_folder():
                files.remove_stale(self._folder, [])
                self._folder.rmdir()
