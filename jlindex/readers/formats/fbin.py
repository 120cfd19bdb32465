"""fbin, u8bin and i8bin: the count and the width as uint32, then the rows."""

import struct

import numpy as np

from jlindex.readers.files.streams import check_size, known_size, open_bytes, read_exactly
from jlindex.readers.formats.arrays import ArrayReader, contiguous_array


class FbinReader(ArrayReader):
    def describe(self) -> None:
        with open_bytes(self.path) as file:
            count, width = struct.unpack("<II", read_exactly(file, 8))
        dtype = np.dtype({"fbin": "<f4", "u8bin": "u1", "i8bin": "i1"}[self.options.format or ""])
        check_size(known_size(self.path), 8 + count * width * dtype.itemsize)
        array = contiguous_array(lambda: open_bytes(self.path), 8, (count, width), dtype)
        self.choose_columns({"vector": array}, "vector")
