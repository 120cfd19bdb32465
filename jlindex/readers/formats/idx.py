"""IDX, the format of MNIST: a type, the dimensions, then big-endian values."""

import math
import struct

import numpy as np

from jlindex.errors import InputError
from jlindex.readers.files.streams import check_size, known_size, open_bytes, read_exactly
from jlindex.readers.formats.arrays import ArrayReader, contiguous_array

_TYPES = {0x08: "u1", 0x09: "i1", 0x0B: ">i2", 0x0C: ">i4", 0x0D: ">f4", 0x0E: ">f8"}


def is_idx(start: bytes) -> bool:
    return len(start) >= 4 and start[:2] == b"\0\0" and start[2] in _TYPES and 1 <= start[3] <= 8


class IdxReader(ArrayReader):
    def describe(self) -> None:
        with open_bytes(self.path) as file:
            start = bytes(read_exactly(file, 4))
            if not is_idx(start):
                raise InputError("the file does not start as an IDX file does")
            shape = struct.unpack(f">{start[3]}I", read_exactly(file, 4 * start[3]))
        if len(shape) == 1 and not self.side:
            raise InputError("the file holds labels: give it as the images' `metadata_file`")
        dtype, offset = np.dtype(_TYPES[start[2]]), 4 + 4 * len(shape)
        check_size(known_size(self.path), offset + math.prod(shape) * dtype.itemsize)
        array = contiguous_array(lambda: open_bytes(self.path), offset, shape, dtype)
        self.choose_columns({"vector": array}, "vector")
