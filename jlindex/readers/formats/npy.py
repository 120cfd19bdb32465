"""NumPy's npy files. Nothing is ever unpickled."""

import io
import math
import shutil
import tempfile
import tokenize
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import IO

import numpy as np

from jlindex.errors import InputError
from jlindex.readers.files.streams import check_size, known_size, open_bytes
from jlindex.readers.formats.arrays import Array, ArrayReader, Take, contiguous_array, take_from

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


class NpyReader(ArrayReader):
    def describe(self) -> None:
        array = npy_array(lambda: open_bytes(self.path), known_size(self.path))
        self.choose_columns({"vector": array}, "vector")


def npy_array(open_file: Opener, size: int | None) -> Array:
    with open_file() as file:
        shape, by_column, dtype = _read_header(file)
        offset = file.tell()
    stated = offset + math.prod(shape) * dtype.itemsize
    if not dtype.hasobject:
        check_size(size, stated)
    if not by_column or len(shape) < 2:
        return contiguous_array(open_file, offset, shape, dtype)

    @contextmanager
    def open_rows() -> Iterator[Take]:
        # Each row is spread over the whole file, so a compressed one must be unpacked first.
        with open_file() as file, tempfile.TemporaryFile() as copy:
            mapped = file
            if not isinstance(getattr(file, "raw", None), io.FileIO):
                shutil.copyfileobj(file, copy)
                copy.flush()
                check_size(copy.tell(), stated)
                mapped = copy
            yield take_from(np.memmap(mapped, dtype, "r", offset, shape, "F"))

    return Array(shape, dtype, open_rows)


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    npy = np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            major, _ = npy.read_magic(file)
            if major not in (1, 2, 3):
                raise ValueError(f"its version is {major}, and only 1 to 3 are known")
            read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
            shape, by_column, dtype = read(_Limited(file))  # type: ignore[arg-type]
    except (ValueError, SyntaxError, TypeError, RecursionError, tokenize.TokenError) as error:
        raise InputError(f"the file is incomplete or is not npy: {str(error)[:200]}") from error
    if any(length < 0 for length in shape) or dtype.itemsize > 1 << 22:
        raise InputError(f"the header is damaged: it gives the shape {shape} of {dtype}")
    return shape, by_column, dtype


class _Limited:
    """NumPy reads as long a header as the file claims before it checks the length."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def read(self, size: int) -> bytes:
        if size > 1 << 16:
            raise ValueError(f"its header claims {size:,} bytes")
        return self._file.read(size)
