"""What CSV files and workbooks share: rows of cells, with a header somewhere near the top."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from jlindex.errors import InputError
from jlindex.readers.faults import BadRow, NoRows
from jlindex.readers.formats.csv.columns import column_names, exported_cell
from jlindex.readers.formats.csv.dialect import find_decimal, find_header, is_comment
from jlindex.readers.formats.csv.splitting import CsvRow
from jlindex.readers.reader import Chunk, Row
from jlindex.readers.tables.cells import Numbers
from jlindex.readers.tables.converters import converter
from jlindex.readers.tables.exported import CSV_VECTOR, exported_roles
from jlindex.readers.tables.roles import CELL_NAMES, KNOWN_NAMES
from jlindex.readers.tables.shapes import ENOUGH_ROWS
from jlindex.readers.tables.table import TableReader

_TOTALS = ("total", "totals", "grand total", "sum")
_SAMPLED_CELLS = 20_000


class GridReader(TableReader):
    @abstractmethod
    def grid_chunks(self, most: int) -> Iterator[Chunk]:
        """The rows from `first_line` on."""

    def undecoded(self, text: str) -> str | None:
        """The fault of a row with bytes that its encoding does not allow."""
        return None

    def describe_grid(self, rows: list[CsvRow], delimiter: str) -> list[CsvRow]:
        """Find the header and the columns in the first rows, and return those below the header."""
        if not rows:
            raise NoRows
        header, data = self._split_header(rows)
        self.first_line = header.last_line + 1 if header else data[0].line
        self._describe_columns(header, data, delimiter)
        return data

    def read_chunks(self, most: int) -> Iterator[Chunk]:
        total: Any = 0.0
        for chunk in self.grid_chunks(most):
            if self.other_cells and not self.in_one_cell and self.width:
                with np.errstate(all="ignore"):
                    # Not `sum`, which is slow on narrow rows.
                    total = total + np.einsum("ij->j", chunk.vectors)
                    last = chunk.record(-1).values()
                    if any(str(cell).lower().rstrip(":") in _TOTALS for cell in last) and (
                        np.allclose(total, 2 * chunk.vectors[-1], rtol=1e-3, atol=1e-2)
                    ):
                        chunk.faults[len(chunk.places) - 1] = "this is a row of totals"
            yield chunk

    def row_by_row(self, rows: Iterable[CsvRow], most: int) -> Iterator[Chunk]:
        parsed = (row for cells in filter(self.is_row, rows) for row in self._parse_row(cells))
        return self.gather(parsed, most)

    def is_row(self, row: CsvRow) -> bool:
        """A # starts a comment only where a coordinate would be: an id can start with one."""
        return not (is_comment(row) and 0 in self.coordinates)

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

    def _describe_columns(self, header: CsvRow | None, data: list[CsvRow], delimiter: str) -> None:
        self.names = column_names(header, data)
        if header and (fault := header.fault or self.undecoded("".join(header.cells))):
            raise InputError(f"line {header.line}: {fault}")
        rows = [cells for record in data if (cells := self._fitted(record.cells))]
        if not rows:
            raise InputError(f"line {data[0].line}: {self._fault(data[0])}")
        few = rows[: max(ENOUGH_ROWS, _SAMPLED_CELLS // len(self.names))]
        sample = dict(zip(self.names, zip(*few, strict=True), strict=True))
        # The first column may hold ids, which one late repeat or gap in a count can tell.
        sample[self.names[0]] = tuple(row[0] for row in rows)
        exported = CSV_VECTOR in sample
        if self.options.decimal:
            self.numbers = Numbers(self.options.decimal, stated=True)
        elif not exported:
            scalars = [at for at, name in enumerate(sample) if name.lower() not in CELL_NAMES]
            self.numbers = find_decimal(data[:100], scalars, delimiter)
            if self.numbers.decimal == ",":
                self.notes.append("Numbers have decimal commas (`decimal`).")
        usual = exported_roles(self.names, CSV_VECTOR) if exported else {}
        if header is None and not any(map(str.strip, sample[self.names[-1]])):
            usual[self.names[-1]] = "ignored"
        self.choose_columns(sample, headed=header is not None, usual=usual)
        positions = {name: at for at, name in enumerate(self.names)}
        self.coordinates = [positions[name] for name in self.vector_names if name in positions]
        self.other_cells: list[tuple[str, int, Callable[[str], Any]]] = []
        for column in self.columns:
            if column.role not in ("vector", "ignored") and column.name in positions:
                # Every sampled row counts here: one "007" makes a column text.
                at = positions[column.name]
                values = [r.text(at) for r in data if len(r.cells) == len(positions)]
                convert = converter(column.role, values, self.numbers)
                self.other_cells.append((column.name, at, exported_cell if exported else convert))

    def _fitted(self, cells: list[str]) -> list[str] | None:
        """One cell for each column, if the row has them; an empty last one may come and go."""
        length = len(self.names)
        if len(cells) == length - 1 and self.names[-1].startswith("unnamed"):
            return [*cells, ""]
        if len(cells) < length or any(map(str.strip, cells[length:])):
            return None
        return cells[:length]

    def _fault(self, record: CsvRow) -> str:
        return record.fault or (
            f"the table has {len(self.names):,} columns, but the row has {len(record.cells):,} "
            "(see `delimiter` and `header`)"
        )

    def _parse_row(self, row: CsvRow) -> Iterable[Row]:
        cells = None if row.fault else self._fitted(row.cells)
        if cells is None:
            return [Row(row.line, fault=self._fault(row))]
        text = "".join(cells)
        try:
            if fault := self.undecoded(text):
                raise BadRow(fault)
            values = {
                name: convert(row.text(at) if at < len(row.cells) else "")
                for name, at, convert in self.other_cells
            }
        except BadRow as error:
            return [Row(row.line, fault=str(error))]
        if self.nesting:
            record = {
                name: cell.strip() or None for name, cell in zip(self.names, cells, strict=True)
            }
            return self.rows_of(row.line, len(text), record | values)
        return [self.row(row.line, len(text), [cells[at] for at in self.coordinates], values)]
