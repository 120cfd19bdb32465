"""Arrow's own files and streams. Feather is another name for the first."""

from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.ipc

from jlindex.errors import InputError
from jlindex.readers.files.streams import head
from jlindex.readers.formats.arrow.table import SAMPLED_ROWS, ArrowTableReader


class IpcReader(ArrowTableReader):
    title = "Arrow"

    def describe(self) -> None:
        if head(self.path, 4) == b"FEA1":
            raise InputError("this is Feather version 1: save it again with a current pyarrow or R")
        with self.reading():
            self.count = 0
            first = None
            for batch in self._stored_batches():  # the file does not state its count
                self.count += batch.num_rows
                if first is None and batch.num_rows:
                    first = _checked(batch.slice(0, SAMPLED_ROWS))
            self.describe_table(first and first.schema, first)

    def batches(self, rows: int, names: Sequence[str]) -> Iterator[Any]:
        for batch in self._stored_batches():
            chosen = _checked(batch.select(names))
            for start in range(0, batch.num_rows, rows):
                yield chosen.slice(start, rows)

    def _stored_batches(self) -> Iterator[Any]:
        # Mapped, a batch that is not compressed takes no memory, however large it is.
        with pa.memory_map(str(self.plain_file.path)) as source:
            is_file = source.read(6) == b"ARROW1"
            source.seek(0)
            if is_file:
                file = pyarrow.ipc.open_file(source)
                yield from map(file.get_batch, range(file.num_record_batches))
            else:
                yield from pyarrow.ipc.open_stream(source)


def _checked(batch: Any) -> Any:
    batch.validate(full=True)  # pyarrow trusts the offsets in a file, and would crash on bad ones
    return batch
