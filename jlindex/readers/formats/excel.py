"""Excel and OpenDocument workbooks, through python-calamine. A sheet is held in memory."""

import datetime
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import python_calamine

from jlindex.checks.frames import listed
from jlindex.errors import InputError, unknown_name
from jlindex.readers.faults import NoRows
from jlindex.readers.files.archives import is_zip, open_zip
from jlindex.readers.files.streams import head
from jlindex.readers.files.unpacking import check_expansion
from jlindex.readers.formats.csv.grid import GridReader
from jlindex.readers.formats.csv.splitting import CsvRow
from jlindex.readers.reader import Chunk

MAX_CELLS = 1 << 27  # from the first filled cell to the last: calamine makes room for them all
_SAMPLED_ROWS = 1000
_EXTENT = re.compile(rb'<dimension ref="([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})"')
_EXACT_WHOLES = 1 << 53


class ExcelReader(GridReader):
    unit = "row"
    exact = True

    def describe(self) -> None:
        self._check_size()
        with self._open() as book:
            sheets = [
                s for s in book.sheets_metadata if s.typ == python_calamine.SheetTypeEnum.WorkSheet
            ]
            shown = [
                s.name for s in sheets if s.visible == python_calamine.SheetVisibleEnum.Visible
            ]
            if (key := self.options.key) is not None and key not in book.sheet_names:
                raise unknown_name("`key`", key, book.sheet_names)
            filled = [key] if key else [name for name in shown if book.get_sheet_by_name(name).end]
        if not filled:
            raise NoRows
        chosen = (
            filled if len(filled) == 1 else [name for name in filled if self._has_vectors(name)]
        )
        if len(chosen) != 1:
            raise InputError(
                f"the sheets {listed(chosen or filled, 'sheets')} hold rows: set `key` to one"
            )
        self._describe_sheet(chosen[0])
        if len(filled) > 1:
            self.notes.append(f"Only the sheet {chosen[0]!r} is read (`key`).")

    def grid_chunks(self, most: int) -> Iterator[Chunk]:
        return self.row_by_row((row for row in self._rows() if row.line >= self.first_line), most)

    def _has_vectors(self, sheet: str) -> bool:
        try:
            self._describe_sheet(sheet)
        except InputError:
            return False
        return bool(self.named("vector"))

    def _describe_sheet(self, sheet: str) -> None:
        self._sheet = sheet
        self.notes = []
        rows = (row for row in self._rows() if row.line >= (self.options.header or 0))
        sample = list(islice(rows, _SAMPLED_ROWS))
        if self.options.header and (not sample or sample[0].line != self.options.header):
            raise InputError(f"`header`: row {self.options.header} is empty")
        self.count = len(self.describe_grid(sample, ",")) + sum(1 for _ in rows)

    def _rows(self) -> Iterator[CsvRow]:
        with self._open() as book:
            sheet = book.get_sheet_by_name(self._sheet)
        # calamine starts at the sheet's first row, and at its first filled column.
        for number, values in enumerate(sheet.iter_rows() if sheet.end else (), 1):
            cells = list(map(_as_text, values))
            if any(map(str.strip, cells)):
                yield CsvRow(number, cells, last_line=number)

    def _check_size(self) -> None:
        if not is_zip(head(self.path, 4)):
            return
        with open_zip(self.plain_file) as archive:
            check_expansion(self.path, sum(member.file_size for member in archive.infolist()))
            for name in archive.namelist():
                if not (name.startswith("xl/worksheets/") and name.endswith(".xml")):
                    continue
                with archive.open(name) as sheet:
                    extent = _EXTENT.search(sheet.read(1 << 12))
                if extent and _cells_in(*extent.groups()) > MAX_CELLS:
                    raise InputError(
                        f"a sheet reaches to {(extent[3] + extent[4]).decode()}, over "
                        f"{MAX_CELLS:,} cells: clear its stray cells, or save it as CSV"
                    )

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            with self.plain_file.path.open("rb") as file:
                yield python_calamine.CalamineWorkbook.from_filelike(file)
        except python_calamine.PasswordError:
            raise InputError("the workbook has a password: save it without one") from None
        except python_calamine.CalamineError as error:
            raise InputError(f"the file is incomplete or is not a workbook: {error}") from error


def _cells_in(left: bytes, top: bytes, right: bytes, bottom: bytes) -> int:
    def number(letters: bytes) -> int:
        return sum((letter - ord("A") + 1) * 26**at for at, letter in enumerate(reversed(letters)))

    return (number(right) - number(left) + 1) * (int(bottom) - int(top) + 1)


def _as_text(value: Any) -> str:
    """A cell as a CSV file would have it, with every digit."""
    if isinstance(value, float) and value.is_integer() and abs(value) < _EXACT_WHOLES:
        return str(int(value))  # a workbook stores 7 as 7.0
    if isinstance(value, datetime.timedelta):
        return _as_text(value.total_seconds())
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)
