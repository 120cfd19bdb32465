"""Append-only files beside the database. Bytes past a file's committed extent mean nothing."""

import mmap
import os
import re
import weakref
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeAlias

from jlindex.disk.syncing import sync_file, sync_names
from jlindex.errors import DamagedError
from jlindex.store.failures import explained
from jlindex.store.state import CommittedFile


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
        mapped.file_size = partial(os.lseek, descriptor, 0, os.SEEK_END)
        return mapped


Mapped: TypeAlias = FileMap | bytes  # an empty file cannot be mapped

# A file's role is the first word of its name.
ROW_ROLES = ("vectors", "scales", "columns", "ends")  # appended to; "scales" holds inverse norms
DERIVED_ROLES = ("transform", "faiss")  # these can be made again from the rows
ESSENTIAL_ROLES = (*ROW_ROLES, "layout", "intake")  # without one of these, no row can be read
_ATTACHED_ROLES = ("layout", "intake", "queries", *DERIVED_ROLES)  # written whole, once
_OUR_NAMES = re.compile(rf"({'|'.join(ROW_ROLES)})-\d+\.bin|({'|'.join(_ATTACHED_ROLES)})-\d+\.npz")
_VALID_NAMES = re.compile(r"[a-z]+-\d+\.(bin|npz)")  # a later release may have more roles


def file_name(role: str, version: int) -> str:
    return f"{role}-{version}.{'bin' if role in ROW_ROLES else 'npz'}"


class Appender:
    """Writes after an extent, and can take that back."""

    def __init__(self, folder: Path, extent: CommittedFile) -> None:
        self.file = extent
        self._start = extent.size
        self._path = _path(folder, extent)
        with explained(self._path):
            if extent.size:
                _check_size(self._path, extent)
            else:
                self._path.touch()
            self._file = self._path.open("r+b", buffering=0)
            if not extent.size:
                # Windows cannot cut what an abandoned write still maps. It is overwritten instead.
                with suppress(OSError):
                    self._file.truncate(0)
            self._room = self._file.seek(0, os.SEEK_END)
            self._file.seek(extent.size)

    def append(self, data: Any) -> None:
        view = memoryview(data)
        if not view.nbytes:
            return
        view = view.cast("B")
        written = 0
        with explained(self._path):
            while written < len(view):
                written += self._file.write(view[written:])
        size, crc = self.file.size + len(view), zlib.crc32(view, self.file.crc)
        self.file = CommittedFile(self.file.name, size, crc)

    def reserve(self) -> None:
        """After a small append, lengthen the file, so that readers' maps outlast the next ones."""
        size = self.file.size
        if size > self._room and size - self._start < size // 64:
            self._room = size + size // 16
            with suppress(OSError):
                self._file.truncate(self._room)

    def sync(self) -> None:
        with explained(self._path):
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


def map_file(folder: Path, extent: CommittedFile) -> Mapped:
    """The whole file, read-only, which is at least as long as its extent."""
    path = _path(folder, extent)
    if not extent.size:
        return b""
    with explained(path):
        _check_size(path, extent)
        try:
            return FileMap.of(path)
        except FileNotFoundError:  # a writer has just replaced it
            raise DamagedError(f"{path} is missing") from None


def committed(mapped: Mapped, extent: CommittedFile) -> memoryview:
    """The extent's bytes. Reading a map past the end of its file would kill the process."""
    if isinstance(mapped, FileMap) and mapped.file_size() < extent.size:
        raise DamagedError(f"{extent.name} was cut short while the index was open")
    return memoryview(mapped)[: extent.size]


def verify(mapped: Mapped, extent: CommittedFile, known: CommittedFile | None = None) -> None:
    """Compare the file with its checksum, from the end of a part that is known to be right."""
    start, crc = (known.size, known.crc) if known else (0, 0)
    if zlib.crc32(committed(mapped, extent)[start:], crc) != extent.crc:
        raise DamagedError(f"{extent.name} is damaged: its checksum does not match")


def sync_folder(folder: Path) -> None:
    with explained(folder):
        sync_names(folder)


def remove_stale(folder: Path, listed: Iterable[CommittedFile]) -> None:
    """Remove our own files that are not among these. Only the writer may call this."""
    keep = {extent.name for extent in listed}
    with suppress(OSError):
        for path in folder.iterdir():
            if path.name not in keep and _OUR_NAMES.fullmatch(path.name):
                with suppress(OSError):  # on Windows a reader's map holds it until a later write
                    path.unlink()


def trim(folder: Path, listed: Iterable[CommittedFile]) -> None:
    """Cut off what lies past each extent. Only the writer may call this."""
    for extent in listed:
        path = _path(folder, extent)
        with suppress(OSError):
            if path.stat().st_size > extent.size:
                os.truncate(path, extent.size)


def _path(folder: Path, extent: CommittedFile) -> Path:
    if not _VALID_NAMES.fullmatch(extent.name):
        raise DamagedError(f"{folder} is damaged: it names the file {extent.name!r}")
    return folder / extent.name


def _check_size(path: Path, extent: CommittedFile) -> None:
    try:
        size = path.stat().st_size
    except FileNotFoundError:
        raise DamagedError(f"{path} is missing") from None
    if size < extent.size:
        raise DamagedError(f"{path} is cut short: it has {size:,} of {extent.size:,} bytes")
