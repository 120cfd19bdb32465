"""Room on the index's disk: whether there is enough, and some for the length of a build."""

import errno
import mmap
import os
import shutil
import tempfile
from pathlib import Path
from typing import IO

from jlindex.disk.huge_pages import prefer_huge_pages
from jlindex.errors import StorageError
from jlindex.store.failures import translated_errors

_ZEROS_AT_ONCE = 1 << 22


def require_room(folder: Path, size: int, work: str) -> None:
    """Raise StorageError unless this many bytes are free."""
    try:
        free = shutil.disk_usage(folder)
    except OSError:
        return
    if free.total and free.free < size:  # some file systems report no size at all
        failure = StorageError(
            f"the disk of {folder} has too little space: {work} needs about {size / 1e6:,.0f} MB, "
            f"and {free.free / 1e6:,.0f} MB are free. Nothing was changed"
        )
        failure.errno = errno.ENOSPC
        raise failure


def map_scratch(folder: Path, size: int) -> mmap.mmap:
    """A writable map of a file with no name, which goes with the map or with the process."""
    with translated_errors(folder), tempfile.TemporaryFile(dir=folder) as file:
        _allocate(file, size)
        mapped = mmap.mmap(file.fileno(), size)
    prefer_huge_pages(mapped)
    return mapped


def _allocate(file: IO[bytes], size: int) -> None:
    """Take the blocks now. A write to a map that finds the disk full kills the process."""
    if hasattr(os, "posix_fallocate"):
        try:
            os.posix_fallocate(file.fileno(), 0, size)
            return
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise
    for start in range(0, size, _ZEROS_AT_ONCE):
        file.write(bytes(min(_ZEROS_AT_ONCE, size - start)))
    file.flush()
