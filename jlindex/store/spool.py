"""Pieces of a write that wait for the write lock: in memory if they are small, or else on disk."""

import pickle
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Generic, TypeVar

from jlindex.store.failures import translated_errors

T = TypeVar("T")

_MEMORY_BYTES = 1 << 24
# Each file is given back once it is read, so storing needs little more room than the rows take.
_LEAST_FILE_BYTES = 1 << 27
_FILE_SHARE = 1 / 16  # of all the bytes before it


class Spool(Generic[T]):
    """Append the pieces, then `drain` them. Its files have no names, so a kill leaves nothing."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: deque[IO[bytes]] = deque()
        self._earlier_bytes = 0

    def append(self, piece: T) -> None:
        """The piece is copied, so its arrays may be used again."""
        with translated_errors(self._folder):
            if not self._files:
                first = tempfile.SpooledTemporaryFile(_MEMORY_BYTES, dir=str(self._folder))  # noqa: SIM115
                self._files.append(first)
            size = self._files[-1].tell()
            if size > max(_LEAST_FILE_BYTES, _FILE_SHARE * self._earlier_bytes):
                self._earlier_bytes += size
                self._files.append(tempfile.TemporaryFile(dir=self._folder))  # noqa: SIM115
            pickle.dump(piece, self._files[-1], pickle.HIGHEST_PROTOCOL)

    def drain(self) -> Iterator[T]:
        with translated_errors(self._folder):
            while self._files:
                file = self._files[0]
                end = file.tell()
                file.seek(0)
                while file.tell() < end:
                    yield pickle.load(file)
                self._files.popleft().close()

    def close(self) -> None:
        while self._files:
            with suppress(OSError):  # closing flushes, which a full disk refuses
                self._files.pop().close()
