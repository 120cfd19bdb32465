"""Parquet, as pyarrow, pandas, Spark and Hive write it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow.parquet

from jlindex.readers.formats.arrow.table import SAMPLED_ROWS, ArrowTableReader

_BUFFER_BYTES = 1 << 16


class ParquetReader(ArrowTableReader):
    title = "Parquet"

    def describe(self) -> None:
        with self.reading(), self._open() as file:
            footer = file.metadata
            self.count = footer.num_rows
            self.julian = _uses_julian_calendar(footer.metadata or {})
            groups = map(footer.row_group, range(footer.num_row_groups))
            row_bytes = sum(group.total_byte_size for group in groups) // max(1, footer.num_rows)
            first = next(file.iter_batches(batch_size=SAMPLED_ROWS), None)
            self.describe_table(file.schema_arrow, first, row_bytes)

    def batches(self, rows: int, names: Sequence[str]) -> Iterator[Any]:
        with self._open() as file:
            # A group at a time: given the whole file, pyarrow's memory grows as it reads.
            for group in range(file.num_row_groups):
                yield from file.iter_batches(rows, [group], names)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with self.plain_file.path.open("rb") as stream:
            yield pyarrow.parquet.ParquetFile(
                stream,
                buffer_size=_BUFFER_BYTES,
                pre_buffer=False,
                page_checksum_verification=True,
                # In nanoseconds, the INT96 times of Spark and Hive wrap outside 1677 to 2262.
                coerce_int96_timestamp_unit="us",
            )


def _uses_julian_calendar(about: Mapping[bytes, bytes]) -> bool:
    """Spark before 3.0 does for dates before 1582. Later Spark, and Hive, say when they do."""
    return (
        about.get(b"org.apache.spark.version", b"").startswith((b"1.", b"2."))
        or b"org.apache.spark.legacyDateTime" in about
        or about.get(b"writer.date.proleptic") == b"false"
    )
