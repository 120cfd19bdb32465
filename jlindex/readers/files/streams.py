"""Files as bytes: compression is undone, and every failure names its file."""

import errno
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from jlindex.errors import InputError, JLIndexError, NotFoundError, StorageError
from jlindex.readers.files.compression import SIGNATURE_BYTES, compression_in, decompressed
from jlindex.readers.files.members import FilePath, stored_size

_PIECE = 1 << 24
_SIZED_BY = 1 << 22  # so much of a compressed file shows how well it was compressed
_DAMAGE = (OSError, zlib.error, zipfile.BadZipFile, tarfile.TarError, UnicodeError)


def compression_of(path: FilePath) -> str | None:
    with path.open("rb") as file:
        return compression_in(file.read(SIGNATURE_BYTES))


@contextmanager
def open_bytes(path: FilePath) -> Iterator[Any]:
    """The content, as a stream that can be relied on to go forwards only."""
    compression = compression_of(path)
    with path.open("rb") as file:
        if compression is None:
            yield file
        else:
            with decompressed(file, compression) as content:
                yield content


def head(path: FilePath, size: int) -> bytes:
    with open_bytes(path) as file:
        return bytes(file.read(size))


def known_size(path: FilePath) -> int | None:
    """The size of the content, unless it is compressed."""
    return None if compression_of(path) else stored_size(path)


def rough_size(path: FilePath) -> int:
    """The size of the content; if it is compressed, judged by how well its start was."""
    size = stored_size(path)
    if not (compression := compression_of(path)):
        return size
    with path.open("rb") as file, decompressed(file, compression) as content:
        return len(content.read(_SIZED_BY)) * size // file.tell()


def read_exactly(file: IO[bytes], size: int) -> bytearray:
    """Memory grows with what the file holds, not with what its header claims."""
    data = bytearray()
    while len(data) < size:
        piece = file.read(min(_PIECE, size - len(data)))
        if not piece:
            raise EOFError
        data += piece
    return data


def check_size(found: int | None, stated: int) -> None:
    """Compare a file's size, where it is known, with what its header calls for."""
    if found is not None and found != stated:
        fault = "is incomplete" if found < stated else "goes on past its last row"
        raise InputError(
            f"the file {fault}: its header calls for {stated:,} bytes, and it has {found:,}"
        )


@contextmanager
def naming_file(path: FilePath) -> Iterator[None]:
    """Turn whatever goes wrong with a file into a jlindex error that starts with its path."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error.__cause__
    except JLIndexError:
        raise
    except (FileNotFoundError, NotADirectoryError) as error:
        raise NotFoundError(f"{path}: no such file or folder") from error
    except EOFError as error:
        raise InputError(f"{path}: the file is incomplete") from error
    except (*_DAMAGE, _lzma_error()) as error:
        # EINVAL is a seek to a place that a damaged archive made up.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise StorageError(f"{path}: {error.strerror}") from error
        raise InputError(f"{path}: the file is incomplete or damaged: {error}") from error


def _lzma_error() -> type[Exception]:
    error: type[Exception] = getattr(sys.modules.get("lzma"), "LZMAError", OSError)
    return error
