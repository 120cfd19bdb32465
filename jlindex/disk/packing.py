"""A JSON header and named arrays as the bytes of one npz archive."""

import io
import json
from typing import Any

import numpy as np


def pack(header: dict[str, Any], arrays: dict[str, Any]) -> memoryview:
    stream = io.BytesIO()
    np.savez(stream, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    return stream.getbuffer()


def unpack(data: Any) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    with _InPlace(data) as stream, np.load(stream, allow_pickle=False) as archive:
        arrays = dict(archive)
    return json.loads(arrays.pop("header").tobytes()), arrays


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
