"""gzip, bzip2, xz and zstd around a file, told by its first bytes."""

import importlib
import io
import re
from typing import IO, Any

from jlindex.errors import InputError

SIGNATURE_BYTES = 10
_SIGNATURES = {
    "gzip": rb"\x1f\x8b\x08",
    "bz2": rb"BZh[1-9]1AY&SY",
    "lzma": rb"\xfd7zXZ\0",
    "zstd": rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18\x04\0\0\0",  # pzstd starts with a skippable frame
}
_SKIPPED_AT_ONCE = 1 << 20


def compression_in(start: bytes) -> str | None:
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, start)), None)


def decompressed(file: IO[bytes], compression: str) -> Any:
    if compression == "zstd":
        import pyarrow as pa

        return io.BufferedReader(ForwardStream(pa.CompressedInputStream(file, "zstd")))
    try:  # Python can be built without bz2 and lzma
        return importlib.import_module(compression).open(file)
    except ImportError:
        raise InputError(
            f"this Python lacks the module {compression}: unpack the file first"
        ) from None


class ForwardStream(io.RawIOBase):
    """What is left of a stream, or its next `size` bytes. It can seek forwards only."""

    def __init__(self, source: Any, size: int | None = None) -> None:
        self._source = source
        self._size = size
        self._position = 0

    def readinto(self, buffer: Any) -> int:
        wanted = len(buffer)
        if self._size is not None:
            wanted = min(wanted, self._size - self._position)
        data = self._source.read(wanted)
        if wanted and not data and self._size is not None:
            raise EOFError
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def seek(self, position: int, whence: int = io.SEEK_SET) -> int:
        position += self._position if whence == io.SEEK_CUR else 0
        if whence == io.SEEK_END or position < self._position:
            raise io.UnsupportedOperation("the stream cannot go back")
        while self.read(min(_SKIPPED_AT_ONCE, position - self._position)):
            pass
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True
