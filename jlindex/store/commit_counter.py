"""How a reader learns of a commit without asking SQLite."""

import mmap
import os
from contextlib import suppress
from pathlib import Path

from jlindex.errors import StateError
from jlindex.store.failures import translated_errors

COUNTER_FILE = "beacon"


class CommitCounter:
    """One number in shared memory: the version that a writer has committed, or is about to.

    Where the file cannot be used, `shared` holds a number that no version equals, so that a reader
    always asks.
    """

    def __init__(self, folder: Path, *, writable: bool) -> None:
        self._path = folder / COUNTER_FILE
        self.close()
        if writable:
            with translated_errors(self._path):
                with self._path.open("ab") as file:
                    file.write(bytes(max(0, 8 - file.tell())))
                self._map("r+b", mmap.ACCESS_WRITE)
            return
        # An overlay file system copies a file when it is first opened for writing, and a map
        # that was made before then would never change.
        for mode in ("r+b", "rb"):
            with suppress(OSError, ValueError):
                self._map(mode, mmap.ACCESS_READ)
                return

    def require_same_folder(self) -> None:
        """Raise if the folder now holds another index, which a write of ours would ruin."""
        if self._identity is None:
            return
        with translated_errors(self._path), suppress(FileNotFoundError):
            if os.path.samestat(self._identity, self._path.stat()):
                return
        raise StateError(
            f"{self._path.parent} was moved, removed or replaced while it was open: open it again"
        )

    def close(self) -> None:
        self.shared = memoryview(bytearray(b"\xff" * 8)).cast("q")
        self._identity: os.stat_result | None = None

    def _map(self, mode: str, access: int) -> None:
        with self._path.open(mode) as file:
            self.shared = memoryview(mmap.mmap(file.fileno(), 8, access=access)).cast("q")
            self._identity = os.fstat(file.fileno())  # the map keeps it from being used again
