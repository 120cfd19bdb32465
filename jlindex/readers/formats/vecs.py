"""fvecs, ivecs and bvecs: each row is its width as an int32, then its values."""

from collections.abc import Iterator

import numpy as np

from jlindex.errors import InputError
from jlindex.readers.files.streams import head, known_size, open_bytes, rough_size
from jlindex.readers.reader import Chunk, Reader, checked_width
from jlindex.readers.tables.roles import fixed_columns


class VecsReader(Reader):
    unit = "row"

    def describe(self) -> None:
        start = head(self.path, 4)
        if len(start) < 4:
            raise EOFError
        self.width = checked_width(int.from_bytes(start, "little", signed=True))
        value = {"fvecs": "<f4", "ivecs": "<i4", "bvecs": "u1"}[self.options.format or "fvecs"]
        self._row = np.dtype([("width", "<i4"), ("values", value, (self.width,))])
        self.exact = known_size(self.path) is not None
        self.count, extra = divmod(rough_size(self.path), self._row.itemsize)
        if self.exact and extra:
            raise InputError(f"the file is incomplete: it ends within row {self.count}")
        self.columns = fixed_columns({"vector": "vector"}, self.options)

    def chunks(self, most: int) -> Iterator[Chunk]:
        start = 0
        with open_bytes(self.path) as file:
            while data := file.read(self.rows_at_once(most) * self._row.itemsize):
                if len(data) % self._row.itemsize:
                    raise EOFError
                rows = np.frombuffer(data, self._row)
                # Past a row of another width, nothing shows where the next one starts.
                if len(odd := np.flatnonzero(rows["width"] != self.width)):
                    found = rows["width"][odd[0]]
                    raise InputError(f"row {start + odd[0]} has {found} values, not {self.width}")
                yield Chunk(range(start, start + len(rows)), rows["values"].copy())
                start += len(rows)
