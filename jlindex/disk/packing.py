"""A JSON header and named arrays as the bytes of one npz archive."""

import io
import json
import math
import struct
import zipfile
import zlib
from collections.abc import Container
from typing import Any

import numpy as np

_ALIGNMENT = 64  # a cache line, and what the header of an npy file is padded to
_LOCAL_HEADER = struct.Struct("<26xHH")  # of a zip member: it ends in the lengths of what follows
_ZIP64_FIELD_BYTES = 20
_PADDING_FIELD = struct.Struct("<HH")  # an extra field's kind and length
_PADDING_KIND = 0xD935  # as Android's zipalign names it


def pack(header: dict[str, Any], arrays: dict[str, Any]) -> memoryview:
    stream = io.BytesIO()
    np.savez(stream, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    return stream.getbuffer()


def unpack(data: Any) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    with _InPlace(data) as stream, np.load(stream, allow_pickle=False) as archive:
        arrays = dict(archive)
    return json.loads(arrays.pop("header").tobytes()), arrays


def pack_aligned(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> list[memoryview]:
    """Like `pack`, but each array starts on a cache line, and the pieces are not copies."""
    stream = _Pieces()
    members = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays}
    with zipfile.ZipFile(stream, "w") as archive:  # type: ignore[call-overload]
        for name, array in members.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            fields = _PADDING_FIELD.size + _ZIP64_FIELD_BYTES
            padding = -(stream.size + _LOCAL_HEADER.size + len(entry.filename) + fields)
            padding %= _ALIGNMENT
            entry.extra = _PADDING_FIELD.pack(_PADDING_KIND, padding) + bytes(padding)
            with archive.open(entry, "w", force_zip64=True) as member:
                description = np.lib.format.header_data_from_array_1_0(array)
                np.lib.format.write_array_header_1_0(member, description)
                member.write(array.reshape(-1).view(np.uint8).data)
    return stream.pieces


def unpack_in_place(
    data: memoryview, unread: Container[str] = ()
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Like `unpack`, but the arrays are views of `data`. Raises ValueError if it is damaged.

    The arrays in `unread` are not compared with their checksums.
    """
    arrays = {}
    try:
        with _InPlace(data) as stream, zipfile.ZipFile(stream) as archive:
            entries = archive.infolist()
        for entry in entries:
            name, lengths = (
                entry.filename[:-4],
                _LOCAL_HEADER.unpack_from(data, entry.header_offset),
            )
            start = entry.header_offset + _LOCAL_HEADER.size + sum(lengths)
            member = data[start : start + entry.file_size]
            if name not in unread and zlib.crc32(member) != entry.CRC:
                raise ValueError(f"{name} does not match its checksum")
            arrays[name] = _array_in(member)
    except Exception as error:  # zipfile and numpy's parser have many kinds
        raise ValueError(error) from error
    return json.loads(arrays.pop("header").tobytes()), arrays


def _array_in(npy: memoryview) -> np.ndarray:
    with _InPlace(npy) as stream:
        np.lib.format.read_magic(stream)
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        return np.frombuffer(npy, dtype, math.prod(shape), stream.tell()).reshape(shape)


class _Pieces:
    """A stream that keeps what it is given."""

    def __init__(self) -> None:
        self.pieces: list[memoryview] = []
        self.size = 0

    def write(self, data: Any) -> int:
        self.pieces.append(memoryview(data))
        self.size += len(data)
        return len(data)

    def flush(self) -> None:
        pass


class _InPlace(io.RawIOBase):
    """Reads a buffer, where `BytesIO` would first copy all of it."""

    def __init__(self, data: Any) -> None:
        self._view, self._at = memoryview(data), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = max(0, (0, self._at, len(self._view))[whence] + offset)
        return self._at

    def read(self, size: int = -1) -> bytes:
        piece = bytes(self._view[self._at : None if size < 0 else self._at + size])
        self._at += len(piece)
        return piece
