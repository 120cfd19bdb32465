"""Files as bytes: compression is undone, and every failure names its file."""

import errno
import importlib
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from jlindex.errors import InputError, JLIndexError, NotFoundError, StorageError

# Each module is imported when a file needs it: Python can be built without bz2 and lzma.
_DECOMPRESSORS = {"gzip": rb"\x1f\x8b\x08", "bz2": rb"BZh[1-9]1AY&SY", "lzma": rb"\xfd7zXZ\0"}
_PIECE = 1 << 24


def decompressor_of(path: Path) -> Any:
    """The module that unpacks a file; None unless it is compressed."""
    with path.open("rb") as file:
        start = file.read(10)
    name = next((name for name, mark in _DECOMPRESSORS.items() if re.match(mark, start)), None)
    try:
        return name and importlib.import_module(name)
    except ImportError:
        raise InputError(f"this Python lacks the module {name}: unpack the file first") from None


def open_bytes(path: Path) -> Any:
    return decompressor.open(path) if (decompressor := decompressor_of(path)) else path.open("rb")


def head(path: Path, size: int) -> bytes:
    with open_bytes(path) as file:
        return bytes(file.read(size))


def known_size(path: Path) -> int | None:
    """The size of the content, unless it is compressed."""
    return None if decompressor_of(path) else path.stat().st_size


def rough_size(path: Path) -> int:
    """The size of the content; if it is compressed, judged by how well its start was."""
    size = path.stat().st_size
    if not (decompressor := decompressor_of(path)):
        return size
    with path.open("rb") as packed, decompressor.open(packed) as file:
        return len(file.read(1 << 22)) * size // packed.tell()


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
def naming_file(path: Path) -> Iterator[None]:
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
    except (OSError, zlib.error, zipfile.BadZipFile, UnicodeError, _lzma_error()) as error:
        # EINVAL is a seek to a place that a damaged archive made up.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise StorageError(f"{path}: {error.strerror}") from error
        raise InputError(f"{path}: the file is incomplete or damaged: {error}") from error


def _lzma_error() -> type[Exception]:
    error: type[Exception] = getattr(sys.modules.get("lzma"), "LZMAError", OSError)
    return error
