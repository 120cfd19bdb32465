"""Append-only files beside the database. Bytes past a file's committed size mean nothing."""

import mmap
import os
import re
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeAlias

from jlindex.disk.huge_pages import prefer_huge_pages
from jlindex.disk.syncing import sync_file, sync_names
from jlindex.errors import DamagedError
from jlindex.store.failures import translated_errors
from jlindex.store.state import POSTINGS, CommittedFile

try:
    from jlindex.disk._file_size import file_size
except ImportError:  # it was not compiled

    def file_size(descriptor: int, /) -> int:
        return os.lseek(descriptor, 0, os.SEEK_END)


class FileMap(mmap.mmap):
    """A whole file, read-only."""

    file_size: Callable[[], int]
    """Every search asks this, and a seek is several times as quick as `size`'s stat."""

    @classmethod
    def of(cls, path: Path) -> Self:
        with path.open("rb") as file:
            mapped = cls(file.fileno(), 0, access=mmap.ACCESS_READ)
            descriptor = os.dup(file.fileno())
        weakref.finalize(mapped, os.close, descriptor).atexit = False
        mapped.file_size = partial(file_size, descriptor)
        return mapped


Mapped: TypeAlias = FileMap | bytes  # an empty file cannot be mapped

# A file's role is the first word of its name.
ROW_ROLES = ("vectors", "scales", "columns", "ends")  # appended to; "scales" holds inverse norms
DERIVED_ROLES = ("transform", "faiss")  # these can be made again from the rows
ESSENTIAL_ROLES = (*ROW_ROLES, "layout", "intake")  # without one of these, no row can be read
_ATTACHED_ROLES = ("layout", "intake", "queries", *DERIVED_ROLES)  # written whole, once
_BIN_ROLES = (*ROW_ROLES, POSTINGS)
_OUR_NAMES = re.compile(
    rf"({'|'.join(_BIN_ROLES)})-\d+\.bin|({'|'.join(_ATTACHED_ROLES)})-\d+\.npz"
)
_VALID_NAMES = re.compile(r"[a-z]+-\d+\.(bin|npz)")  # a later release may have more roles

LEAST_MAPPED_BYTES = 1 << 24
"""From this size, the FAISS file is searched where it is mapped. A smaller one is copied."""
LEAST_UNREAD_BYTES = 1 << 28
"""From this size, opening does not read it through."""

_SMALL_APPEND_SHARE = 1 / 64  # of a file's size
_RESERVED_SHARE = 1 / 16  # so that at least four more small appends fit


def file_name(role: str, version: int) -> str:
    """A commit begins at most one postings file, so its name needs no number of its own."""
    word = POSTINGS if role.startswith(POSTINGS) else role
    return f"{word}-{version}.{'bin' if word in _BIN_ROLES else 'npz'}"


def pieces_of(data: Any) -> Iterator[memoryview]:
    """The bytes of an array or a buffer, or of a list of those."""
    for piece in data if isinstance(data, list) else [data]:
        view = memoryview(piece)
        yield view.cast("B") if view.nbytes else memoryview(b"")


class Appender:
    """Writes after a file's committed bytes, and can take that back."""

    def __init__(self, folder: Path, committed: CommittedFile) -> None:
        self.written = committed
        self._start = committed.size
        self._path = _path(folder, committed)
        with translated_errors(self._path):
            if committed.size:
                _check_size(self._path, committed)
            else:
                self._path.touch()
            self._file = self._path.open("r+b", buffering=0)
            if not committed.size:
                # Windows cannot cut what an abandoned write still maps. It is overwritten instead.
                with suppress(OSError):
                    self._file.truncate(0)
            self._room = self._file.seek(0, os.SEEK_END)
            self._file.seek(committed.size)

    def append(self, data: Any) -> None:
        for view in pieces_of(data):
            self._append_piece(view)

    def _append_piece(self, view: memoryview) -> None:
        written = 0
        with translated_errors(self._path):
            while written < len(view):
                written += self._file.write(view[written:])
        size = self.written.size + len(view)
        crc = zlib.crc32(view, self.written.crc)
        self.written = CommittedFile(self.written.name, size, crc)

    def reserve(self) -> None:
        """After a small append, lengthen the file, so that readers' maps outlast the next ones."""
        size = self.written.size
        is_small = size - self._start < size * _SMALL_APPEND_SHARE
        if size > self._room and is_small:
            self._room = size + int(size * _RESERVED_SHARE)
            with suppress(OSError):
                self._file.truncate(self._room)

    def sync(self) -> None:
        with translated_errors(self._path):
            sync_file(self._file.fileno())

    def close(self) -> None:
        with suppress(OSError):  # nothing is buffered, and what counts has been synced
            self._file.close()

    def undo(self) -> None:
        self.close()
        with suppress(OSError):
            if self._start:
                os.truncate(self._path, self._start)
            else:
                self._path.unlink()


def map_file(folder: Path, committed: CommittedFile) -> Mapped:
    """The whole file, read-only, which is at least as long as its committed size."""
    path = _path(folder, committed)
    if not committed.size:
        return b""
    with translated_errors(path):
        _check_size(path, committed)
        try:
            mapped = FileMap.of(path)
        except FileNotFoundError:  # a writer has just replaced it
            raise DamagedError(f"{path} is missing") from None
    if committed.name.startswith("faiss") and committed.size >= LEAST_MAPPED_BYTES:
        prefer_huge_pages(mapped)
    return mapped


def committed_bytes(mapped: Mapped, committed: CommittedFile) -> memoryview:
    """The bytes that count. Reading a map past the end of its file would kill the process."""
    if isinstance(mapped, FileMap) and mapped.file_size() < committed.size:
        raise DamagedError(f"{committed.name} was cut short while the index was open")
    return memoryview(mapped)[: committed.size]


def verify(mapped: Mapped, committed: CommittedFile, known: CommittedFile | None = None) -> None:
    """Compare the file with its checksum, from the end of a part that is known to be right."""
    start, crc = (known.size, known.crc) if known else (0, 0)
    if zlib.crc32(committed_bytes(mapped, committed)[start:], crc) != committed.crc:
        raise DamagedError(f"{committed.name} is damaged: its checksum does not match")


def sync_folder(folder: Path) -> None:
    with translated_errors(folder):
        sync_names(folder)


def stale(folder: Path, listed: Iterable[CommittedFile]) -> list[Path]:
    """Our own files that are not among these."""
    keep = {committed.name for committed in listed}
    with translated_errors(folder):
        ours = [path for path in folder.iterdir() if _OUR_NAMES.fullmatch(path.name)]
    return [path for path in ours if path.name not in keep]


def remove_stale(folder: Path, listed: Iterable[CommittedFile]) -> None:
    """Only the writer may call this."""
    with suppress(OSError):
        for path in stale(folder, listed):
            with suppress(OSError):  # on Windows a reader's map holds it until a later write
                path.unlink()


def trim(folder: Path, listed: Iterable[CommittedFile]) -> None:
    """Cut off what lies past each committed size. Only the writer may call this."""
    for committed in listed:
        path = _path(folder, committed)
        with suppress(OSError):
            if path.stat().st_size > committed.size:
                os.truncate(path, committed.size)


def _path(folder: Path, committed: CommittedFile) -> Path:
    if not _VALID_NAMES.fullmatch(committed.name):
        raise DamagedError(f"{folder} is damaged: it names the file {committed.name!r}")
    return folder / committed.name


def _check_size(path: Path, committed: CommittedFile) -> None:
    try:
        size = path.stat().st_size
    except FileNotFoundError:
        raise DamagedError(f"{path} is missing") from None
    if size < committed.size:
        raise DamagedError(f"{path} is cut short: it has {size:,} of {committed.size:,} bytes")
