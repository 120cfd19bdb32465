"""CSV, TSV and other delimited text.

pyarrow reads blocks of plain numbers. A block that holds anything unusual is read row by row
instead, which knows line numbers and more ways to write a number.
"""

import io
import itertools
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any

import numpy as np

from jlindex.errors import InputError
from jlindex.readers.files.text import TextFile, read_line
from jlindex.readers.formats.csv.columns import column_names, converted, converter, exported_cell
from jlindex.readers.formats.csv.dialect import (
    CsvRow,
    find_decimal,
    find_delimiter,
    find_header,
    is_comment,
    split_rows,
)
from jlindex.readers.reader import CHUNK_BYTES, CHUNK_ROWS, BadRow, Chunk, NoRows, Row
from jlindex.readers.tables.cells import Numbers
from jlindex.readers.tables.exported import CSV_VECTOR, exported_roles
from jlindex.readers.tables.roles import CELL_NAMES, KNOWN_NAMES
from jlindex.readers.tables.table import TableReader

_SEPARATOR_LINE = re.compile(r'"?sep=([^"\n])"?\s*', re.IGNORECASE)
_EXPORT_HEADER = re.compile(rf"(^|[,;\t]){CSV_VECTOR}$")
_TOTALS = ("total", "totals", "grand total", "sum")


class CsvReader(TableReader):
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
        records = list(split_rows(lines, self._delimiter))
        if not sample.whole:  # the sample may end inside a quoted cell
            ends = [at for at, record in enumerate(records) if record.fault and at > 1]
            records = records[: ends[-1] if ends else None]
        if not records:
            raise NoRows
        header, data = self._split_header(records)
        self._first_line = header.last_line + 1 if header else data[0].line
        self._describe_columns(header, data)
        self.exact = sample.whole
        self.count = sum(map(self._is_row, data))
        if not sample.whole:
            spanned = sum(data[0].line <= number <= data[-1].last_line for number, _ in lines)
            self.count = sample.lines_in_file * len(data) // spanned

    def chunks(self, most: int) -> Iterator[Chunk]:
        total: Any = 0.0
        for chunk in self._chunks(most):
            if self._cells and not self.in_one_cell and self.width:
                with np.errstate(all="ignore"):
                    # Not `sum`, which is slow on narrow rows.
                    total = total + np.einsum("ij->j", chunk.vectors)
                    last = chunk.record(-1).values()
                    if any(str(cell).lower().rstrip(":") in _TOTALS for cell in last) and (
                        np.allclose(total, 2 * chunk.vectors[-1], rtol=1e-3, atol=1e-2)
                    ):
                        chunk.faults[len(chunk.places) - 1] = "this is a row of totals"
            yield chunk

    def _from_header(self, line: int) -> list[tuple[int, str]]:
        lines = [item for item in self._file.sample().lines if item[0] >= line]
        if not lines or lines[0][0] != line:
            raise InputError(f"`header`: line {int(line)} is empty, or too far down the file")
        return lines

    def _split_header(self, records: list[CsvRow]) -> tuple[CsvRow | None, list[CsvRow]]:
        header: int | None
        if self.options.header or records[0].cells[-1] == CSV_VECTOR:
            header, start = 0, 1
        elif self.options.header is not None:
            header, start = None, 0
        else:
            header, start = find_header(records)
            top = records[start if header is None else header]
            if top is not records[0]:
                self.notes.append(f"The lines above line {top.line} are left out (`header`).")
            if header is None:
                self.notes.append("No line is taken for a header (`header`).")
            elif not KNOWN_NAMES.intersection(cell.strip().lower() for cell in top.cells):
                self.notes.append(f"Line {top.line} is taken for the header (`header`).")
        if start >= len(records):
            raise NoRows("the file holds a header, but no rows")
        return None if header is None else records[header], records[start:]

    def _describe_columns(self, header: CsvRow | None, data: list[CsvRow]) -> None:
        self._names = column_names(header, data)
        if header and (fault := header.fault or self._file.undecoded("".join(header.cells))):
            raise InputError(f"line {header.line}: {fault}")
        rows = [cells for record in data if (cells := self._fitted(record.cells))]
        if not rows:
            raise InputError(f"line {data[0].line}: {self._fault(data[0])}")
        rows = rows[: max(20, 20_000 // len(self._names))]
        sample = dict(zip(self._names, zip(*rows, strict=True), strict=True))
        exported = CSV_VECTOR in sample
        if self.options.decimal:
            self.numbers = Numbers(self.options.decimal, stated=True)
        elif not exported:
            scalars = [at for at, name in enumerate(sample) if name.lower() not in CELL_NAMES]
            self.numbers = find_decimal(data[:100], scalars, self._delimiter)
            if self.numbers.decimal == ",":
                self.notes.append("Numbers have decimal commas (`decimal`).")
        usual = exported_roles(self._names, CSV_VECTOR) if exported else {}
        if header is None and not any(map(str.strip, sample[self._names[-1]])):
            usual[self._names[-1]] = "ignored"
        self.choose_columns(sample, headed=header is not None, usual=usual)
        positions = {name: at for at, name in enumerate(self._names)}
        self._coordinates = [positions[name] for name in self.vector_names]
        self._cells: list[tuple[str, int, Callable[[str], Any]]] = []
        for column in self.columns:
            if column.role not in ("vector", "ignored"):
                # Every sampled row counts here: one "007" makes a column text.
                at = positions[column.name]
                values = [r.cells[at].strip() for r in data if len(r.cells) == len(positions)]
                convert = converter(column.role, values, self.numbers)
                self._cells.append((column.name, at, exported_cell if exported else convert))

    def _fitted(self, cells: list[str]) -> list[str] | None:
        """One cell for each column, if the row has them; an empty last one may come and go."""
        length = len(self._names)
        if len(cells) == length - 1 and self._names[-1].startswith("unnamed"):
            return [*cells, ""]
        if len(cells) < length or any(map(str.strip, cells[length:])):
            return None
        return cells[:length]

    def _fault(self, record: CsvRow) -> str:
        return record.fault or (
            f"the table has {len(self._names):,} columns, but the row has {len(record.cells):,} "
            "(see `delimiter` and `header`)"
        )

    def _chunks(self, most: int) -> Iterator[Chunk]:
        with self._file.open() as stream:
            for _ in range(self._first_line - 1):
                read_line(stream)
            line = self._first_line
            if self.in_one_cell or not self.width or most < CHUNK_ROWS or CSV_VECTOR in self._names:
                lines = enumerate(iter(lambda: read_line(stream), ""), line)
                yield from self._row_by_row(split_rows(lines, self._delimiter), most)
            else:
                yield from self._blocks(stream, line, most)

    def _blocks(self, stream: IO[str], line: int, most: int) -> Iterator[Chunk]:
        size = min(CHUNK_BYTES, 32 * CHUNK_ROWS * len(self._coordinates))

        def parse_next() -> tuple[str, Any]:
            block = stream.read(size) + read_line(stream)
            table = self._parse(block.rstrip("\n") if block.endswith("\n\n") else block)
            return block, None if table is None else self._unpacked(table)

        # pyarrow parses the next block while Python makes this one's ids and metadata.
        with ThreadPoolExecutor(1) as worker:
            block, table = parse_next()
            while block:
                if table is None:
                    rest = _BlockLines(block, stream, line)
                    yield from self._row_by_row(rest.records(self._delimiter), most)
                    line = rest.next_line
                    block, table = parse_next()
                    continue
                coming = worker.submit(parse_next)
                vectors, cells = table
                yield Chunk(range(line, line + len(vectors)), vectors, cells=cells)
                line += block.count("\n") if block.endswith("\n\n") else len(vectors)
                block, table = coming.result()

    def _row_by_row(self, records: Iterator[CsvRow], most: int) -> Iterator[Chunk]:
        return self.gather(map(self._row, filter(self._is_row, records)), most)

    def _is_row(self, record: CsvRow) -> bool:
        """A # starts a comment only where a coordinate would be: an id can start with one."""
        return not (is_comment(record) and 0 in self._coordinates)

    def _row(self, record: CsvRow) -> Row:
        cells = None if record.fault else self._fitted(record.cells)
        if cells is None:
            return Row(record.line, fault=self._fault(record))
        text = "".join(cells)
        try:
            if fault := self._file.undecoded(text):
                raise BadRow(fault)
            values = {name: convert(cells[at].strip()) for name, at, convert in self._cells}
        except BadRow as error:
            return Row(record.line, fault=str(error))
        return self.row(record.line, len(text), [cells[at] for at in self._coordinates], values)

    def _unpacked(self, table: Any) -> tuple[np.ndarray, dict[str, Any]]:
        batches = table.select(range(len(self._coordinates))).to_batches()
        vectors = np.concatenate([batch.to_tensor().to_numpy() for batch in batches])
        return vectors, {name: converted(table[name], convert) for name, _, convert in self._cells}

    def _parse(self, block: str) -> Any:
        """The block as a pyarrow table, or None unless each line is one regular row."""
        import pyarrow as pa
        import pyarrow.csv

        if not block or not self._delimiter.isascii() or self._file.undecoded(block):
            return None
        data = block.encode()
        if not _quotes_are_regular(data, self._delimiter):
            return None
        types = dict.fromkeys(self.vector_names, pa.float32())
        types |= {name: pa.string() for name, _, _ in self._cells}
        # Small enough to keep every core busy, large enough to repay the cost of each column.
        share = min(1 << 21, max(1 << 18, 4096 * len(self._names)))
        try:
            return pyarrow.csv.read_csv(
                pa.py_buffer(data),
                pyarrow.csv.ReadOptions(column_names=self._names, block_size=share),
                # An empty line then fails as a short row, so rows and lines keep in step.
                pyarrow.csv.ParseOptions(delimiter=self._delimiter, ignore_empty_lines=False),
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
        self._lines = itertools.chain(io.StringIO(block), iter(lambda: read_line(stream), ""))
        self._last_line = first_line + block.count("\n", 0, -1)
        self.next_line = first_line

    def records(self, delimiter: str) -> Iterator[CsvRow]:
        for record in split_rows(self._numbered(), delimiter):
            yield record
            if self._last_line <= record.last_line == self.next_line - 1:
                return

    def _numbered(self) -> Iterator[tuple[int, str]]:
        for line in self._lines:
            self.next_line += 1
            yield self.next_line - 1, line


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
