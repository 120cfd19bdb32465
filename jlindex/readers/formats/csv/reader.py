"""CSV, TSV and other delimited text.

pyarrow reads blocks of plain numbers. A block that holds anything unusual is read row by row
instead, which knows line numbers and more ways to write a number.
"""

import io
import itertools
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any

import numpy as np

from jlindex.errors import InputError
from jlindex.readers.files.text import TextFile, read_line
from jlindex.readers.formats.csv.columns import converted
from jlindex.readers.formats.csv.dialect import (
    find_delimiter,
)
from jlindex.readers.formats.csv.grid import GridReader
from jlindex.readers.formats.csv.splitting import CsvRow, split_rows
from jlindex.readers.reader import CHUNK_BYTES, CHUNK_ROWS, Chunk
from jlindex.readers.tables.exported import CSV_VECTOR

_SEPARATOR_LINE = re.compile(r'"?sep=([^"\n])"?\s*', re.IGNORECASE)
_EXPORT_HEADER = re.compile(rf"(^|[,;\t]){CSV_VECTOR}$")


class CsvReader(GridReader):
    def describe(self) -> None:
        self._file = TextFile(self.path, self.options.encoding)
        self.notes += self._file.notes
        sample = self._file.sample()
        lines = sample.lines
        declared = _SEPARATOR_LINE.fullmatch(lines[0][1])
        if declared:
            lines = lines[1:]
        if self.options.header:
            lines = self._from_header(self.options.header)
        default = "\t" if {".tsv", ".tab"} & set(map(str.lower, self.path.suffixes)) else ","
        declared = declared or _EXPORT_HEADER.search(lines[0][1])
        self._delimiter = self.options.delimiter or (
            (declared[1] or ",") if declared else find_delimiter(lines, default=default)
        )
        rows = list(split_rows(lines, self._delimiter, self.options.quotes))
        if not sample.whole:  # the sample may end inside a quoted cell
            ends = [at for at, row in enumerate(rows) if row.fault and at > 1]
            rows = rows[: ends[-1] if ends else None]
        self.notes += [row.note for row in rows if row.note][:1]
        data = self.describe_grid(rows, self._delimiter)
        self.exact = sample.whole and not self.nesting.rows_path
        self.count = sum(map(self.is_row, data))
        if not sample.whole:
            spanned = sum(data[0].line <= number <= data[-1].last_line for number, _ in lines)
            self.count = sample.lines_in_file * len(data) // spanned
        self.count = round(self.count * self.nesting.rows_per_record)

    def undecoded(self, text: str) -> str | None:
        return self._file.undecoded(text)

    def _from_header(self, line: int) -> list[tuple[int, str]]:
        lines = [item for item in self._file.sample().lines if item[0] >= line]
        if not lines or lines[0][0] != line:
            raise InputError(f"`header`: line {int(line)} is empty, or too far down the file")
        return lines

    def grid_chunks(self, most: int) -> Iterator[Chunk]:
        with self._file.open(line_ends_as_written=True) as stream:
            for _ in range(self.first_line - 1):
                read_line(stream)
            line = self.first_line
            plain = self.width and not (
                self.in_one_cell or self.nesting or CSV_VECTOR in self.names
            )
            if not plain or most < CHUNK_ROWS:
                lines = enumerate(iter(lambda: read_line(stream), ""), line)
                yield from self.row_by_row(
                    split_rows(lines, self._delimiter, self.options.quotes), most
                )
            else:
                yield from self._blocks(stream, line, most)

    def _blocks(self, stream: IO[str], line: int, most: int) -> Iterator[Chunk]:
        size = min(CHUNK_BYTES, 32 * CHUNK_ROWS * len(self.coordinates))

        def parse_next() -> tuple[str, Any]:
            block = stream.read(size) + read_line(stream)
            text = _with_line_feeds(block)
            table = self._parse(text.rstrip("\n") if text.endswith("\n\n") else text)
            return (block, None) if table is None else (text, self._unpacked(table, text))

        # pyarrow parses the next block while Python makes this one's ids and metadata.
        with ThreadPoolExecutor(1) as worker:
            block, table = parse_next()
            while block:
                if table is None:
                    rest = _BlockLines(block, stream, line)
                    yield from self.row_by_row(
                        rest.rows(self._delimiter, self.options.quotes), most
                    )
                    line = rest.next_line
                    block, table = parse_next()
                    continue
                coming = worker.submit(parse_next)
                vectors, cells = table
                yield Chunk(range(line, line + len(vectors)), vectors, cells=cells)
                line += block.count("\n") if block.endswith("\n\n") else len(vectors)
                block, table = coming.result()

    def _unpacked(self, table: Any, block: str) -> tuple[np.ndarray, dict[str, Any]]:
        quoted = "" if self.options.quotes is False else block
        batches = table.select(range(len(self.coordinates))).to_batches()
        vectors = np.concatenate([batch.to_tensor().to_numpy() for batch in batches])
        return vectors, {
            name: converted(table[name], convert, quoted) for name, _, convert in self.other_cells
        }

    def _parse(self, block: str) -> Any:
        """The block as a pyarrow table, or None unless each line is one regular row."""
        import pyarrow as pa
        import pyarrow.csv

        if not block or not self._delimiter.isascii() or self._file.undecoded(block):
            return None
        data = block.encode()
        has_quotes = self.options.quotes is not False
        if has_quotes and not _quotes_are_regular(data, self._delimiter):
            return None
        types = dict.fromkeys(self.vector_names, pa.float32())
        types |= {name: pa.string() for name, _, _ in self.other_cells}
        # Small enough to keep every core busy, large enough to repay the cost of each column.
        share = min(1 << 21, max(1 << 18, 4096 * len(self.names)))
        try:
            return pyarrow.csv.read_csv(
                pa.py_buffer(data),
                pyarrow.csv.ReadOptions(column_names=self.names, block_size=share),
                # An empty line then fails as a short row, so rows and lines keep in step.
                pyarrow.csv.ParseOptions(
                    delimiter=self._delimiter,
                    quote_char=has_quotes and '"',
                    ignore_empty_lines=False,
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=[],
                    decimal_point=self.numbers.decimal,
                ),
            )
        except pa.ArrowException:  # its threaded reader can also fail on a sound block
            return None


class _BlockLines:
    """The lines of a block, and as many more as it takes to finish its last record."""

    def __init__(self, block: str, stream: IO[str], first_line: int) -> None:
        self._lines = itertools.chain(
            io.StringIO(block, newline=""), iter(lambda: read_line(stream), "")
        )
        self._last_line = first_line + _with_line_feeds(block).count("\n", 0, -1)
        self.next_line = first_line

    def rows(self, delimiter: str, quotes: bool | None) -> Iterator[CsvRow]:
        for record in split_rows(self._numbered(), delimiter, quotes):
            yield record
            if self._last_line <= record.last_line == self.next_line - 1:
                return

    def _numbered(self) -> Iterator[tuple[int, str]]:
        for line in self._lines:
            self.next_line += 1
            yield self.next_line - 1, line


def _with_line_feeds(block: str) -> str:
    return block.replace("\r\n", "\n").replace("\r", "\n") if "\r" in block else block


def _quotes_are_regular(data: bytes, delimiter: str) -> bool:
    """Whether quotes only enclose whole cells, each within one line."""
    if b'"' not in data:
        return True
    text = np.frombuffer(b"\n" + data + b"\n", np.uint8)
    quotes = np.flatnonzero(text == ord('"'))
    neighbours = np.concatenate([text[quotes[0::2] - 1], text[quotes[1::2] + 1]])
    quotes_before_line_ends = np.searchsorted(quotes, np.flatnonzero(text == ord("\n")))
    return not (quotes_before_line_ends % 2).any() and bool(
        np.isin(neighbours, list(f'{delimiter}\n"'.encode())).all()
    )
