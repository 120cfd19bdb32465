"""safetensors: the length of a JSON header, that header, and then the tensors that it lists.

The header is read here, since the format's own library gives numpy no bfloat16, and cannot read
from a stream.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from jlindex.errors import InputError
from jlindex.readers.files.streams import check_size, known_size, open_bytes, read_exactly
from jlindex.readers.formats.arrays import Array, ArrayReader, Take
from jlindex.readers.tables.cells import parse_json

_MAX_HEADER_BYTES = 100_000_000  # the format's own limit
_TYPES = {
    "BOOL": "?",
    "BF16": "<u2",
    **{f"F{8 * size}": f"<f{size}" for size in (2, 4, 8)},
    **{f"{kind}{8 * size}": f"<{kind.lower()}{size}" for kind in "IU" for size in (1, 2, 4, 8)},
}


class SafetensorsReader(ArrayReader):
    def describe(self) -> None:
        with open_bytes(self.path) as file:
            length = int.from_bytes(read_exactly(file, 8), "little")
            if length > _MAX_HEADER_BYTES:
                raise InputError("the file does not start as a safetensors file does")
            header = parse_json(read_exactly(file, length).decode())
        self._data_start = 8 + length
        try:
            tensors = {name: about for name, about in header.items() if name != "__metadata__"}
            arrays = {name: self._array(name, about) for name, about in tensors.items()}
            end = max((about["data_offsets"][1] for about in tensors.values()), default=0)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"the header is damaged: {error}") from error
        check_size(known_size(self.path), self._data_start + end)
        self.choose_columns(arrays)

    def _array(self, name: str, about: dict[str, Any]) -> Array:
        shape = tuple(about["shape"])
        start, end = about["data_offsets"]
        if not all(type(number) is int and number >= 0 for number in (*shape, start, end)):
            raise ValueError(f"{name!r} has a size that is no whole number")
        kind = str(about["dtype"])
        if kind in _TYPES and math.prod(shape) * np.dtype(_TYPES[kind]).itemsize != end - start:
            raise ValueError(f"the bytes of {name!r} do not fit its shape")
        return Array(
            shape, np.dtype(_TYPES.get(kind, "f4")), partial(self._open, kind, shape, start)
        )

    @contextmanager
    def _open(self, kind: str, shape: tuple[int, ...], start: int) -> Iterator[Take]:
        if kind not in _TYPES:
            raise InputError(f"tensors of type {kind} cannot be read: save them as float16")
        dtype = np.dtype(_TYPES[kind])
        with open_bytes(self.path) as file:
            file.seek(self._data_start + start)

            def take(rows: int) -> np.ndarray:
                data = read_exactly(file, rows * math.prod(shape[1:]) * dtype.itemsize)
                values = np.frombuffer(data, dtype).reshape(rows, *shape[1:])
                # A bfloat16 is the upper half of a float32.
                return (values.astype("<u4") << 16).view("<f4") if kind == "BF16" else values

            yield take
